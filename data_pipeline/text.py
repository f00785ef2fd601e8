"""Stream a few columns of a delimited text file, however it was saved."""

import csv
import gzip
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from data_pipeline.errors import DataError
from matcp.reading.delimited import marked_encoding

_HEADER_WITHIN = 50  # Lines.


def locate(header: Iterable[str], wanted: Sequence[Sequence[str]]) -> tuple[int, ...] | None:
    """Return where each wanted column is, by the first of its names that the header has.

    Letter case, spaces and punctuation do not matter.
    """

    def key(name: str) -> str:
        return re.sub(r"[^a-z0-9]", "", name.lower())

    keys = [key(name) for name in header]
    hits = [[key(name) for name in names if key(name) in keys] for names in wanted]
    if not all(hits):
        return None
    if twice := [hit[0] for hit in hits if keys.count(hit[0]) > 1]:
        raise DataError(f"it has two columns called {twice[0]}. Remove one.")
    return tuple(keys.index(hit[0]) for hit in hits)


def rows(path: Path, wanted: Sequence[Sequence[str]]) -> Iterator[tuple[int, list[str]]]:
    """Yield the line number and the wanted cells of each row below the header that is not blank.

    Text with no byte-order mark is UTF-8, and bytes that do not fit become U+FFFD.
    """
    opener = gzip.open if path.suffix == ".gz" else open
    with opener(path, "rb") as raw:
        encoding = (marked_encoding(raw.read(4)) or "utf-8").replace("utf-8", "utf-8-sig")
    with opener(path, "rt", encoding=encoding, errors="replace", newline="") as file:
        above, delimiter, width, columns = _header(file, wanted)
        reader = csv.reader(file, delimiter=delimiter, skipinitialspace=True, strict=True)
        try:
            for row in reader:
                if not any(map(str.strip, row)):
                    continue
                if len(row) < width or any(row[width:]):
                    raise csv.Error(f"{len(row)} fields, where the header has {width}")
                yield above + reader.line_num, [row[i] for i in columns]
        except csv.Error as error:
            raise DataError(f"line {above + reader.line_num}: {error}. Mend it.") from error


def _header(
    lines: Iterable[str], wanted: Sequence[Sequence[str]]
) -> tuple[int, str, int, tuple[int, ...]]:
    for number, line in enumerate(itertools.islice(lines, _HEADER_WITHIN), 1):
        for delimiter in ",;\t|":
            header = next(csv.reader([line[:9999]], delimiter=delimiter, skipinitialspace=True))
            if columns := locate(header, wanted):
                return number, delimiter, len(header), columns
    names = " and one of ".join(", ".join(names) for names in wanted)
    raise DataError(f"no header line has one of {names}. Add one, and save as UTF-8 CSV.")
