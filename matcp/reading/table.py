"""Find the table in a grid of cells: its header, and the rows and columns that hold data."""

import datetime
import re
import statistics
import unicodedata
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from matcp.panel import label_text
from matcp.reading.dates import is_date
from matcp.reading.numbers import MARKERS, is_number
from matcp.reading.options import Request, count, fold, listing, quote

SAMPLE = 200  # Rows that are searched for the header, or that tell the kind of a column.
_FOOTER = 30


@dataclass
class Key:
    """One axis of the data: `labels[codes]` is the label of each value, by broadcasting."""

    name: str
    codes: np.ndarray
    labels: pd.Index


@dataclass
class Table:
    """Named columns, indexed by their row number in the file."""

    frame: pd.DataFrame
    levels: pd.DataFrame | None = None  # For a header of several rows: its parts, by column name.
    separator: str | None = None
    indexed: bool = False  # The first column was the index of a DataFrame.
    _keys: dict[str, Key] = field(default_factory=dict)
    _samples: dict[str, list[str]] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        """The names of the columns."""
        return list(self.frame.columns)

    def find(self, name: str) -> str | None:
        """Return the column of that name, whatever its case and spacing."""
        alike = [name] if name in self.frame else [n for n in self.names if fold(n) == fold(name)]
        return alike[0] if len(alike) == 1 else None

    def key(self, name: str) -> Key:
        """Return the distinct cells of a column, and which of them each row has."""
        if name not in self._keys:
            column = self.frame[name]
            if isinstance(column.dtype, pd.CategoricalDtype) and not column.hasnans:
                codes, labels = column.array.codes, column.cat.categories  # type: ignore[attr-defined]
            else:
                codes, labels = pd.factorize(column, use_na_sentinel=False)
            used = np.zeros(len(labels), bool)
            used[pa.array(codes).unique()] = True
            if labels.dtype.kind == "O" and not isinstance(labels, pd.PeriodIndex):
                labels = texts(labels)
            merged, labels = pd.factorize(labels[used], use_na_sentinel=False)
            codes = recode(merged[np.cumsum(used) - 1], codes)
            self._keys[name] = Key(name, codes, labels)
        return self._keys[name]

    def drop(self, rows: np.ndarray) -> None:
        """Remove the rows marked true."""
        self.frame = self.frame[~rows]
        self._keys.clear()
        self._samples.clear()
        if self.frame.empty:
            raise ValueError("No rows of data are left. Check the file, and ignore= if it is set.")

    def sample(self, name: str) -> list[str]:
        """Return cells from all over a column, without those that mark a missing value."""
        if name not in self._samples:
            size, column = len(self.frame), self.frame[name].array
            rows = np.random.default_rng(0).choice(size, min(size, SAMPLE // 4), replace=False)
            # Taking many cells at once would first join the pieces of a long column.
            cells = column.take(rows).tolist() if size < 10**5 else [column[row] for row in rows]
            self._samples[name] = [c for c in map(text, cells) if c.lower() not in MARKERS]
        return self._samples[name]


@dataclass
class Header:
    """The column names, and the number of rows down to the first row of data."""

    names: list[str]
    rows: int
    levels: pd.DataFrame | None = None


def recode(new: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Return `new[codes]` in 32 bits, several times faster than NumPy for narrow codes."""
    return pa.array(new, pa.int32()).take(codes.ravel()).to_numpy().reshape(codes.shape)


def text(cell: Any) -> str:
    """Return a cell as text, without stray spaces or the wrapping that spreadsheets add."""
    if not isinstance(cell, str):
        if pd.isna(cell) is True:
            return ""
        if isinstance(cell, datetime.datetime):
            return str(cell).removesuffix(" 00:00:00")
        return str(
            int(cell) if isinstance(cell, float | np.floating) and cell.is_integer() else cell
        )
    cell = " ".join(unicodedata.normalize("NFC", re.sub("[\ufeff\u200b]", "", cell)).split())
    return wrapped[1].strip() if (wrapped := re.fullmatch(r'=?"([^"]*)"', cell)) else cell


def texts(cells: pd.Index) -> pd.Index:
    """Apply `text` to many cells, skipping those that it would leave alone."""
    if not isinstance(cells.dtype, pd.StringDtype):
        return pd.Index([text(cell) for cell in cells], dtype="str")
    tidied = pd.Series(cells.fillna(""))
    odd = tidied.str.contains(r"[^ !#-~]|^ | $|  ")
    tidied[odd] = [text(cell) for cell in tidied[odd]]
    return pd.Index(tidied)


def is_data(cell: str) -> bool:
    """Say whether a cell is a number or a date, and so not a word of a title or header."""
    return is_number(cell) or is_date(cell)


def find_header(grid: list[list[Any]], request: Request) -> Header:
    """Find the header among the first rows: the first row as full as those that follow it."""
    rows = {n: [text(c) for c in row] for n, row in enumerate(grid[:SAMPLE], 1)}
    rows = {n: row for n, row in rows.items() if any(row) and n > (request.skip or 0)}
    if len(rows) < 2:
        raise ValueError("The file has no rows of data under a header. Check the file and skip=.")
    filled = {n: sum(map(bool, row)) for n, row in rows.items()}
    usual = statistics.median_high(filled.values())
    margin = min(next(i for i, cell in enumerate(row) if cell) for row in rows.values())
    width = statistics.median_high(map(len, rows.values()))
    rows = {n: row + [""] * (width - len(row)) for n, row in rows.items()}
    order = list(rows)
    at = 0
    if usual == 2 and request.skip is None:  # Pairs such as "Unit,kg" look like rows of the table.
        for i, n in enumerate(order[1:-1][:_FOOTER], 1):
            words = filled[n] == 2 and not any(map(is_data, rows[n])) and rows[n] != rows[order[0]]
            if words and n - 1 not in rows and is_data(rows[order[i + 1]][margin]):
                at = i
    while request.skip is None and at < len(order) - 2:
        this, below = rows[order[at]], rows[order[at + 1]]
        full = filled[order[at]] + (usual > 1 and not this[margin]) >= usual
        heading = filled[order[at + 1]] >= usual and not any(map(is_data, below))
        apart = order[at + 1] > order[at] + 1 or this[margin].startswith("#") or usual <= 2
        if _stacked(this, below, margin) or (full and not (heading and apart)):
            break
        if filled[order[at]] > 1 and not any(map(is_data, this)) and is_data(below[margin]):
            break  # A header with too few names, which `delimited` or `tidy` reports.
        at += 1
    number, names = order[at], rows[order[at]]
    above = [next(filter(None, rows[n])) for n in order[:at]]
    if above:
        request.note(f"Skipped {count(at, 'row')} above the header: {listing(above, 2)}.")
    if levels := _stacked(names, below := rows[order[at + 1]], margin):
        title = [names[margin] or "row", below[margin] or "column"]
        third = rows[order[min(at + 2, len(order) - 1)]]
        named = not any(third[margin + 1 :]) and not is_data(third[margin])  # As pandas saves it.
        first = third[margin] if named else below[margin] or names[margin]
        parts = pd.DataFrame(levels, columns=title if named else ["row", "column"])
        parts.index = pd.Index([label_text(level) for level in levels])
        return Header([""] * margin + [first, *parts.index], order[at + 1 + named], parts)
    if is_data(names[margin]) and names != [str(i) for i in range(len(names))]:
        if not all(line.startswith("#") for line in above):
            raise ValueError(
                f"Row {number} holds data in {len(names)} cells, but no row above names as many "
                "columns. Mend the header, or set skip= to the number of rows above it."
            )
        request.note("The file has no header, so its columns are named V1, V2 and so on.")
        return Header([f"V{i + 1}" for i in range(len(names))], number - 1)
    names[margin] = names[margin].removeprefix("# ")
    return Header(names, number)


def _stacked(upper: list[str], lower: list[str], margin: int) -> list[tuple[str, str]]:
    """Return the pairs of a header in two rows, whose upper cells may be merged; else nothing."""
    groups, inner = pd.Series(upper[margin + 1 :]).replace("", None).ffill(), lower[margin + 1 :]
    if is_data(lower[margin]) or len(groups) != len(inner) or groups.isna().any():
        return []
    pairs = list(zip(groups, inner, strict=True))
    crossed = len(set(pairs)) == len(pairs) == groups.nunique() * len(set(inner))
    return pairs if crossed and all(inner) and 1 < groups.nunique() < len(pairs) else []


def from_rows(grid: list[list[Any]], request: Request) -> Table:
    """Return the table in the cells of a worksheet."""
    cells = pd.DataFrame(grid, index=range(1, len(grid) + 1), dtype=object)
    header = find_header(cells[:SAMPLE].to_numpy().tolist(), request)
    return tidy(cells[header.rows :], header, request)


def from_pandas(data: pd.DataFrame | pd.Series) -> Table:
    """Return a frame as a table, its index as columns unless it only numbers the rows."""
    frame = data.to_frame(data.name or "value") if isinstance(data, pd.Series) else data
    names = [label_text(name) if isinstance(name, tuple) else text(name) for name in frame.columns]
    levels = None
    if frame.columns.nlevels > 1:
        spare = ["row", "column", *(f"axis{i}" for i in range(3, frame.columns.nlevels + 1))]
        titles = [
            text(name) or other for name, other in zip(frame.columns.names, spare, strict=True)
        ]
        levels = pd.DataFrame(list(frame.columns), names, titles)
    elif frame.columns.name is not None:
        levels = pd.DataFrame({text(frame.columns.name): frame.columns}, index=names)
    index = frame.index.to_frame(index=False)
    index.columns = pd.Index([text(name) for name in frame.index.names])
    frame = frame.set_axis(names, axis=1).reset_index(drop=True).infer_objects()
    if not index.set_axis(index.columns, axis=1).equals(pd.DataFrame({"": np.arange(len(frame))})):
        frame = pd.concat([index.loc[:, ~index.columns.isin(names)], frame], axis=1)
    table = _named(frame, list(frame.columns), levels)
    table.indexed = frame.shape[1] == len(names) + 1
    return table


def tidy(cells: pd.DataFrame, header: Header, request: Request) -> Table:
    """Name the columns; drop blank rows and columns, comments, repeated headers and a footer."""
    used = [
        i
        for i, name in enumerate(header.names)
        if name or not _equal(cells.iloc[:, [i]], [""]).all()
    ]
    cells, names = cells.iloc[:, used], [header.names[i] for i in used]
    if (blank := _equal(cells, [""] * len(names))).any():
        cells = cells[~blank]
    if (again := _equal(cells, names)).any():
        request.note(f"Skipped {count(again.sum(), 'repeat')} of the header.")
        cells = cells[~again]
    footer: list[str] = []
    labelled = len(cells) and not is_data(text(cells.iat[0, 0]))  # Then words may begin a row.
    for row in cells[: -_FOOTER - 1 : -1].to_numpy().tolist():
        said = [cell for cell in map(text, row) if cell]
        prose = len(said) < len(names) and re.match(r"#|\*|[^\W\d][\w ]*:", said[0])
        if not prose and (any(map(is_data, said)) or (labelled and len(said) > 1)):
            break
        footer.insert(0, said[0])
    if 0 < len(footer) < min(_FOOTER, len(cells)):
        request.note(f"Skipped {count(len(footer), 'row')} under the table: {listing(footer, 2)}.")
        cells = cells[: -len(footer)]
    return _named(cells, names, header.levels)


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


def _named(frame: pd.DataFrame, names: list[str], levels: pd.DataFrame | None) -> Table:
    names = [name or f"unnamed {i + 1}" for i, name in enumerate(names)]
    if frame.empty:
        raise ValueError("The table has no rows of data. Check that it is the right one.")
    if (twice := pd.Index(names).duplicated()).any():
        raise ValueError(
            f"The header names {quote(names[twice.argmax()])} more than once. Rename one of the "
            "columns, or set skip= to the number of rows above the real header."
        )
    return Table(frame.set_axis(names, axis=1), levels)
