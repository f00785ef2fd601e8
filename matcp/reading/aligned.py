"""Text whose columns are set apart by spaces: turn it into cells by their places on the line."""

import collections
import re

import numpy as np

from matcp.reading.layout import is_data
from matcp.reading.numbers import MARKERS, is_value
from matcp.reading.table import SAMPLE

_WORD = re.compile(r"\S+")
_PHRASE = re.compile(r"\S+(?: \S+)*")  # Words with single spaces between them.


def is_row(line: str) -> bool:
    """Say whether a line is a row of data: numbers are a third of its words or more."""
    words = line.split()[:50]
    numbers = sum(is_value(word) or is_data(word) for word in words)
    blanks = sum(word.lower() in MARKERS for word in words)
    comment = line.lstrip().startswith(("#", "%"))
    return len(words) > 1 and numbers > 0 and 3 * (numbers + blanks) >= len(words) and not comment


def to_tabs(content: str) -> str:
    """Put tabs between the cells. A line that is no part of the table stays one cell."""
    lines = re.split(r"\r\n?|\n", content.expandtabs())
    filled = [line for line in lines if line][: 5 * SAMPLE]
    rows = [line for line in filled[: max(10, 10**6 // len(max(filled, key=len)))] if is_row(line)]
    if not rows:
        return content
    cell = max((_WORD, _PHRASE), key=lambda pattern: _usual(pattern, rows)[1])
    width = _usual(cell, rows)[0]
    spans = np.array([found for row in rows if len(found := _spans(cell, row)) == width])
    padded = (spans[:, 1:, 0] - spans[:, :-1, 1] > 1).any()
    straight = (np.ptp(spans, axis=0).min(axis=1) <= 1).all()
    columns = np.median(spans, axis=0) if padded and straight else None
    first = next(
        i for i, line in enumerate(lines) if line in rows and len(cell.findall(line)) == width
    )
    for i, line in enumerate(lines):
        if i in (first - 1, first - 2):  # A header may be written as a comment.
            bare = re.sub(r"^\s*[#%]", lambda mark: " " * len(mark[0]), line)
            line = bare if len(cell.findall(bare)) == width else line
        cells = cell.findall(line)
        prose = i < first - 1 and columns is not None and "  " not in line
        if prose or line.lstrip().startswith(("# ", "% ")):
            cells = [line]
        elif len(cells) != width and columns is not None:
            cells = _place(line, columns) or (cells if i > first and is_row(line) else [line])
        lines[i] = "\t".join(cells)
    return "\n".join(lines)


def _spans(pattern: re.Pattern[str], line: str) -> list[tuple[int, int]]:
    return [match.span() for match in pattern.finditer(line)]


def _usual(pattern: re.Pattern[str], rows: list[str]) -> tuple[int, int]:
    """Return the commonest number of cells in a row, and the number of rows that have it."""
    width, rows_alike = collections.Counter(len(pattern.findall(r)) for r in rows).most_common(1)[0]
    return width, rows_alike if width > 1 else 0


def _place(line: str, columns: np.ndarray) -> list[str]:
    """Return the cells under the columns that they overlap most, or nothing if two share one.

    Words to the right of the last column are remarks, such as "Provisional", and are left out.
    """
    last = columns[-1, 1]
    for pattern in (_WORD, _PHRASE):
        cells = [""] * len(columns)
        for start, end in _spans(pattern, line):
            if start > last and not is_value(_PHRASE.findall(line[start:])[0].split()[0]):
                return cells
            overlap = np.minimum(end, columns[:, 1]) - np.maximum(start, columns[:, 0])
            if cells[overlap.argmax()] or (start < last and (overlap > 0).sum() > 1):
                break
            cells[overlap.argmax()] = line[start:end]
        else:
            return cells
    return []
