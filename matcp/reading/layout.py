"""Find the table in a grid of cells: its header, and the rows and columns that hold data."""

import collections
import itertools
import re
import statistics
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from matcp.panel import label_text
from matcp.reading.dates import is_date, is_time
from matcp.reading.numbers import MARKERS, is_number, is_value
from matcp.reading.options import TEXT, Request, Stop, count, fold, listing, quote
from matcp.reading.periods import unit_of
from matcp.reading.table import Table, named, text, texts

_EDGE = 30  # Rows at the top of a table that may be something other than data.
_NOTES = 300  # Likewise for the notes under it.
_WIDTH = 50  # Cells of a row that tell what kind of row it is.

Rows = dict[int, list[Any]]  # Cells by row number.


@dataclass
class Header:
    """The column names, and the number of rows down to the first row of data."""

    names: list[str]
    rows: int
    levels: pd.DataFrame | None = None


def is_data(cell: str) -> bool:
    """Say whether a cell is a number or a date, and so not a word of a title or header."""
    return is_number(cell) or is_date(cell)


def has_data(row: Iterable[str]) -> bool:
    """Say whether a number, flagged or not, or a date is among the first filled cells of a row."""
    cells = itertools.islice(filter(None, row), _WIDTH)
    return any(is_value(cell) or is_date(cell) for cell in cells)


def heads_times(row: list[str]) -> bool:
    """Say whether a row is a header: some names, then distinct times. Years must be in step."""
    cells = [cell for cell in row[:_WIDTH] if cell]
    times = list(itertools.dropwhile(lambda cell: not is_data(cell), cells))
    if len(set(times)) < max(3, len(times)) or is_data(row[0]) or not all(map(is_time, times)):
        return False
    years = [int(cell) for cell in times if re.fullmatch(r"\d{4}", cell)]
    return len(set(np.diff(years))) <= 1


def find_header(grid: Rows, request: Request) -> Header:
    """Find the header among the first rows: the first row as full as those that follow it."""
    rows = {n: [text(c) for c in row] for n, row in grid.items() if n > (request.skip or 0)}
    rows = {n: row for n, row in rows.items() if any(row)}
    if len(rows) < 2:
        raise ValueError("The file has no rows of data under a header. Check the file and skip=.")
    filled = {n: sum(map(bool, row)) for n, row in rows.items()}
    body = [n for n in rows if has_data(rows[n])] or list(rows)
    usual = statistics.median_high(filled[n] for n in body)
    margin = min(next(i for i, cell in enumerate(row) if cell) for row in rows.values())
    width = statistics.median_high(len(rows[n]) for n in body)
    rows = {n: row + [""] * (max(width, margin + 1) - len(row)) for n, row in rows.items()}
    order = list(rows)
    at = 0
    if usual == 2 and request.skip is None:  # Pairs such as "Unit,kg" look like rows of the table.
        for i, n in enumerate(order[1:-1][:_EDGE], 1):
            words = filled[n] == 2 and not has_data(rows[n]) and rows[n] != rows[order[0]]
            if words and n - 1 not in rows and is_data(rows[order[i + 1]][margin]):
                at = i
    while request.skip is None and at < len(order) - 2:
        this, below = rows[order[at]], rows[order[at + 1]]
        full = filled[order[at]] + (usual > 1 and not this[margin]) >= usual
        heading = filled[order[at + 1]] >= usual and not has_data(below)
        comment = this[margin].startswith("#")
        apart = order[at + 1] > order[at] + 1 or comment or usual <= 2
        if _two_rows(this, below, margin) or heads_times(this[margin:]):
            break
        if full and not (heading and apart) and not (comment and heads_times(below[margin:])):
            break
        if filled[order[at]] > 1 and not has_data(this) and is_data(below[margin]) and not comment:
            break  # A header with too few names, which `delimited` or `tidy` reports.
        at += 1
    number, names = order[at], rows[order[at]]
    above = [next(filter(None, rows[n])) for n in order[:at]]
    if above:
        request.note(f"Skipped {count(at, 'row')} above the header: {listing(above, 2)}.")
    if levels := _two_rows(names, below := rows[order[at + 1]], margin):
        title = [names[margin] or "row", below[margin] or "column"]
        third = rows[order[min(at + 2, len(order) - 1)]]
        titled = not any(third[margin + 1 :]) and not is_data(third[margin])  # As pandas saves it.
        first = third[margin] if titled else below[margin] or names[margin]
        parts = pd.DataFrame(levels, columns=title if titled else ["row", "column"])
        parts.index = pd.Index([label_text(level) for level in levels])
        last = order[min(at + 1 + titled, len(order) - 1)]
        return Header([""] * margin + [first, *parts.index], last, parts)
    if is_data(names[margin]) and names != [str(i) for i in range(len(names))]:
        if not all(line.startswith(("#", "%")) for line in above):
            cause = (
                f"Row {number} holds data in {len(names)} cells, but no row above names as many "
                "columns. Mend the header, or set skip= to the number of rows above it."
            )
            # A few cells are more likely to be numbers split at their decimal commas.
            raise Stop(cause, skip=number - 1) if len(names) > 4 else ValueError(cause)
        request.note("The file has no header, so its columns are named V1, V2 and so on.")
        return Header([f"V{i + 1}" for i in range(len(names))], number - 1)
    stubs = len(list(itertools.takewhile(lambda name: fold(name) in ("", "time"), names)))
    if heads_times(names) and any(below[:stubs]) and not any(below[stubs:]):
        # The row of times has the names of the label columns under it.
        return Header(below[:stubs] + names[stubs:], order[at + 1])
    names[margin] = names[margin].removeprefix("# ")
    return Header(names, number)


def _two_rows(upper: list[str], lower: list[str], margin: int) -> list[tuple[str, str]]:
    """Return the pairs of a header in two rows, whose upper cells may be merged; else nothing."""
    groups: list[str] = []
    for cell in upper[margin + 1 :]:
        groups.append(cell or (groups[-1] if groups else ""))
    inner = lower[margin + 1 :]
    if is_data(lower[margin]) or len(groups) != len(inner) or not all(groups):
        return []
    pairs = list(zip(groups, inner, strict=True))
    crossed = len(set(pairs)) == len(pairs) == len(set(groups)) * len(set(inner))
    return pairs if crossed and all(inner) and 1 < len(set(groups)) < len(pairs) else []


def tidy(cells: pd.DataFrame, header: Header, request: Request) -> Table:
    """Name the columns, and drop the rows and columns that are blank or hold no data."""
    used = [
        i
        for i, name in enumerate(header.names[: cells.shape[1]])
        if name or not _equal(cells.iloc[:, [i]], [""]).all()
    ]
    cells, names = cells.iloc[:, used], [header.names[i] for i in used]
    if (blank := _equal(cells, [""] * len(names))).any():
        cells = cells[~blank]
    if (again := _equal(cells, names)).any():
        request.note(f"Skipped {count(again.sum(), 'repeat')} of the header.")
        cells = cells[~again]
    if cells.empty:
        raise ValueError("The table has no rows of data. Check that it is the right one.")
    cells = _skip(cells, _comments(cells), "of comments", request)
    cells = _skip(cells, _footer(cells), "under the table", request)
    described = _descriptions(cells, names)
    cells = _skip(cells, described, "under the header", request)
    table = named(cells, _qualify(names), header.levels)
    table.indexed = bool(described) and is_time(text(cells.iat[0, 0]))
    return _split_keys(table, request)


def _rows(cells: pd.DataFrame) -> Rows:
    rows = ([text(cell) for cell in row] for row in cells.to_numpy(object)[:, : 4 * _WIDTH])
    return dict(zip(cells.index, rows, strict=True))


def _skip(cells: pd.DataFrame, rows: Rows, place: str, request: Request) -> pd.DataFrame:
    if not 0 < len(rows) < len(cells):
        return cells
    starts = [next(filter(None, rows[number]), "") for number in sorted(rows)]
    request.note(f"Skipped {count(len(rows), 'row')} {place}: {listing(starts, 2)}.")
    return cells[~cells.index.isin(list(rows))]


def _comments(cells: pd.DataFrame) -> Rows:
    """Return the rows that begin with #, other than data with a label such as #1."""
    first = cells.iloc[:, 0]
    marked = (first.map(text) if first.dtype == object else first).str.startswith("#")
    if not marked.any() or marked.mean() > 0.5:
        return {}
    rows = _rows(cells[marked.to_numpy(bool)])
    return {n: row for n, row in rows.items() if row[0].startswith("# ") or not has_data(row)}


def _descriptions(cells: pd.DataFrame, names: list[str]) -> Rows:
    """Return the rows between the header and the data, such as units or series codes."""
    rows = _rows(cells.iloc[:_EDGE])
    *_, usual = rows.values()
    usual = max(list(rows.values())[len(rows) // 2], usual, key=lambda row: any(map(is_time, row)))
    times = [
        i
        for i, cell in enumerate(usual)
        if is_date(cell) or (is_time(cell) and (i == 0 or unit_of(names[i])))
    ]
    if heads_times(names):
        times = []
    found: Rows = {}
    for number, row in rows.items():
        words = [i for i, cell in enumerate(row) if cell.lower() not in MARKERS]
        units = not has_data(row) and any(is_value(usual[i]) for i in words)
        if times:  # Then a word in place of the time marks such a row.
            cell = row[times[0]]
            worded = times[0] == 0 and 0 in words and not re.search(r"\d", cell)
            described = worded or units or not words
        else:
            described = units and (is_value(usual[0]) or fold(row[0]) in ("", "unit", "units"))
            described |= not words and not row[0] and not is_value(usual[0])
        if not described:
            return found
        found[number] = row
    return {}


def _footer(cells: pd.DataFrame) -> Rows:
    """Return the notes under the table, and any legend that a blank row sets apart from it."""
    top = list(_rows(cells.iloc[:_EDGE]).values())
    labelled = not any(is_data(row[0]) for row in top[: len(top) // 2 + 1])  # Words begin a row.
    dated = [i for i, cell in enumerate(top[len(top) // 2]) if is_date(cell)]
    end = cells.iloc[-_NOTES:]
    spaced = (np.diff(end.index) > 1).sum() > 0.9 * (len(end) - 1)  # A blank row after each.
    footer: Rows = {}
    legend: Rows = {}
    for number, raw in zip(end.index[::-1], end.to_numpy(object)[::-1], strict=True):
        row = [text(cell) for cell in raw[: 4 * _WIDTH]]
        said = [cell for cell in row if cell] or [""]
        prose = len(said) < len(row) and _is_note(said)
        if not prose and (any(map(is_value, said)) or any(is_date(row[i]) for i in [0, *dated])):
            return footer
        legend[number] = row
        plain = prose or not (has_data(said) or (labelled and len(said) > 1))
        apart = number - 1 not in cells.index and not spaced and len(said) <= 2
        if apart or (plain and len(legend) == len(footer) + 1):
            footer = dict(legend)
    return footer if len(footer) < len(end) else {}


def _is_note(said: list[str]) -> bool:
    """Say whether the filled cells of a row are a remark such as "Source: X", or a footnote."""
    numbered = len(said) == 2 and re.fullmatch(r"\d\d?", said[0]) and len(said[1].split()) > 1
    return bool(re.match(r"#|\*|[^\W\d][\w ]*:", said[0]) or (numbered and not is_value(said[1])))


def _qualify(names: list[str]) -> list[str]:
    """Tell apart a name that follows each of several others, such as "flag" or "anomaly"."""
    tally = collections.Counter(names)
    repeated = [i for i, name in enumerate(names) if name and tally[name] > 1]
    if not repeated or repeated[0] < 2 or set(np.diff(repeated)) != {2}:
        return names
    return [f"{names[i - 1]} {n}" if n and tally[n] > 1 else n for i, n in enumerate(names)]


def _split_keys(table: Table, request: Request) -> Table:
    """Split a first column that joins several labels, under a name such as "unit,geo\\time"."""
    name = table.names[0]
    parts = name.partition("\\")[0].split(",")
    if len(parts) < 2 or "\\" not in name:
        return table
    labels = texts(pd.Index(table.frame[name].astype(object)))
    if not (labels.str.count(",") == len(parts) - 1).all():
        return table
    request.note(f"Split {quote(name)} into {listing(parts)}.")
    keys = pd.DataFrame([label.split(",") for label in labels], table.frame.index, dtype=TEXT)
    frame = pd.concat([keys, table.frame.iloc[:, 1:]], axis=1)
    return named(frame, [part.strip() for part in parts] + table.names[1:], None)


def _equal(cells: pd.DataFrame, row: list[str]) -> np.ndarray:
    """Mark the rows that read as `row`."""
    same = np.ones(len(cells), bool)
    for i, wanted in enumerate(row):
        column = cells.iloc[:, i] if i == 0 else cells.iloc[same, i]
        if isinstance(column.dtype, pd.CategoricalDtype):
            alike = np.flatnonzero(column.cat.categories.str.strip() == wanted)
            match = np.isin(column.cat.codes, alike.astype(column.cat.codes.dtype))
        else:
            match = (column.map(text) if column.dtype == object else column.str.strip()) == wanted
        same[np.s_[:] if i == 0 else same.copy()] = match
        if not same.any():
            break
    return same
