"""Find the header of a delimited text file, however it was saved."""

import codecs
import csv
import gzip
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from data_pipeline.errors import DataError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


@dataclass(frozen=True)
class Layout:
    """How to read a table, and where the wanted columns are."""

    encoding: str
    delimiter: str
    skip: int  # Lines down to the header, itself included.
    width: int
    columns: tuple[int, ...]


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


def sniff(path: Path, wanted: Sequence[Sequence[str]]) -> Layout:
    """Find the first line that names all wanted columns. Text with no byte-order mark is UTF-8."""
    with gzip.open(path) if path.suffix == ".gz" else path.open("rb") as file:
        start = file.read(2**16)
    encoding = next((name for mark, name in _MARKS.items() if start.startswith(mark)), "utf-8")
    for number, line in enumerate(re.split(r"\r\n|\r|\n", start.decode(encoding, "replace")), 1):
        for delimiter in ",;\t|":
            header = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            if columns := locate(header, wanted):
                return Layout(encoding, delimiter, number, len(header), columns)
    names = " and one of ".join(", ".join(names) for names in wanted)
    raise DataError(f"no header line has one of {names}. Add one, and save as UTF-8 CSV.")
