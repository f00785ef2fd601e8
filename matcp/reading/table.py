"""A table of named columns, and its cells as text."""

import datetime
import itertools
import re
import unicodedata
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from matcp.panel import label_text
from matcp.reading.numbers import MARKERS, is_number
from matcp.reading.options import TEXT, fold, quote

SAMPLE = 200  # Rows that are searched for the header, or that tell the kind of a column.
WIDE = 1000  # Columns beyond which the work for each one must be slight.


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
    indexed: bool = False  # The first column labels the rows, as the index of a DataFrame does.
    _keys: dict[str, Key] = field(default_factory=dict)
    _samples: dict[str, list[str]] = field(default_factory=dict)
    _drawn: dict[str, Any] = field(default_factory=dict)

    def copy(self) -> "Table":
        """Return a table with the same cells, which may drop rows without altering this one."""
        return Table(self.frame, self.levels, self.separator, self.indexed)

    @property
    def names(self) -> list[str]:
        """The names of the columns."""
        return self.frame.columns.tolist()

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
                if column.dtype == object and pd.api.types.infer_dtype(column).startswith("mixed"):
                    column = column.map(text)  # It may hold lists, which have no hash.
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
        self._drawn.clear()
        if self.frame.empty:
            raise ValueError("No rows of data are left. Check the file, and ignore= if it is set.")

    def replace(self, name: str, cells: pd.Series) -> None:
        """Put other cells in a column."""
        self.frame = self.frame.copy(deep=False)
        self.frame[name] = cells
        self._keys.pop(name, None)

    def sample(self, name: str) -> list[str]:
        """Return cells from all over a column, without those that mark a missing value."""
        if name not in self._samples:
            cells = (cell for cell in map(text, self._draw(name)) if cell.lower() not in MARKERS)
            found = list(itertools.islice(cells, 3))
            if len(self._drawn) <= WIDE or not all(map(is_number, found)):
                found += cells
            self._samples[name] = found
        return self._samples[name]

    def _draw(self, name: str) -> Any:
        """Return the cells of a column in some random rows, the same for every column."""
        if name not in self._drawn:
            size = len(self.frame)
            rows = np.random.default_rng(0).choice(size, min(size, SAMPLE // 4), replace=False)
            if size < 10**5:
                columns = self.frame.take(rows).to_numpy(object).T
                self._drawn = dict(zip(self.names, columns, strict=True))
            else:  # Taking many cells at once would first join the pieces of a long column.
                column = self.frame[name].array
                self._drawn[name] = [column[row] for row in rows]
        return self._drawn[name]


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
    if cell.isascii() and cell.isprintable() and " " not in cell and '"' not in cell:
        return cell
    cell = " ".join(unicodedata.normalize("NFC", re.sub("[\ufeff\u200b]", "", cell)).split())
    return wrapped[1].strip() if (wrapped := re.fullmatch(r'=?"([^"]*)"', cell)) else cell


def texts(cells: pd.Index) -> pd.Index:
    """Apply `text` to many cells, skipping those that it would leave alone."""
    if not isinstance(cells.dtype, pd.StringDtype):
        return pd.Index([text(cell) for cell in cells], dtype=TEXT)
    tidied = pd.Series(cells.astype(TEXT).fillna(""))
    odd = tidied.str.contains(r"[^ !#-~]|^ | $|  ")
    if not odd.any():
        return pd.Index(tidied)
    every = tidied.to_numpy(object)
    every[odd] = [text(cell) for cell in every[odd]]
    return pd.Index(every, dtype=TEXT)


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
    table = named(frame, list(frame.columns), levels)
    table.indexed = frame.shape[1] == len(names) + 1
    return table


def named(frame: pd.DataFrame, names: list[str], levels: pd.DataFrame | None) -> Table:
    """Return the cells as a table whose columns have distinct names."""
    names = [name or f"unnamed {i + 1}" for i, name in enumerate(names)]
    if frame.empty:
        raise ValueError("The table has no rows of data. Check that it is the right one.")
    if (twice := pd.Index(names).duplicated()).any():
        raise ValueError(
            f"The header names {quote(names[twice.argmax()])} more than once. Rename one of the "
            "columns, or set skip= to the number of rows above the real header."
        )
    return Table(frame.set_axis(names, axis=1), levels)
