"""Workbooks (xlsx, xlsb, xls and ods): choose the sheet, and return its cells."""

import datetime
import io
import re
import zipfile

import numpy as np
import pandas as pd
from python_calamine import CalamineWorkbook, SheetTypeEnum

from matcp.reading import layout, stacked
from matcp.reading.options import Request, pick, quote
from matcp.reading.table import SAMPLE, Table, text

_FRONT_MATTER = r"(?i)summary|structure|contents?|index|cover.*|notes?|read ?me|metadata.*"
_FAR = 10**7  # Cells in the rectangle around everything on a sheet.


def cells(data: bytes, request: Request) -> pd.DataFrame:
    """Return the cells of the sheet with the data, indexed by row number."""
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    xlsx = b"xl/workbook.xml" in data
    scattered = xlsx and _scattered(data)

    def load(name: str, rows: int | None = None) -> pd.DataFrame:
        if scattered:
            return _cell_by_cell(data, name, rows)
        grid = book.get_sheet_by_name(name).to_python(skip_empty_area=False, nrows=rows)
        clocks = {cell for row in grid for cell in row if isinstance(cell, datetime.time)}
        if xlsx and clocks == {datetime.time(0)}:  # How calamine returns dates before 1900.
            return _cell_by_cell(data, name, rows)
        return pd.DataFrame(grid, index=range(1, len(grid) + 1), dtype=object)

    if request.sheet is None and len(names) > 1:
        names = [name for name in names if _holds_data(load(name, SAMPLE))]
        names = [name for name in names if not re.fullmatch(_FRONT_MATTER, name)] or names
        if len(names) == 1:
            request.note(f"Read the sheet {quote(names[0])}, the only one with a table of data.")
    return load(names[pick(names, "sheet", "sheet", request)])


def _holds_data(sheet: pd.DataFrame) -> bool:
    return sum(layout.has_data(map(text, row)) for row in sheet.to_numpy()) > 1


def _scattered(data: bytes) -> bool:
    """Say whether a sheet of an xlsx file has a stray cell far from the rest.

    calamine holds the whole rectangle in memory, and ends the process if that fails.
    """
    archive = zipfile.ZipFile(io.BytesIO(data))
    for entry in archive.infolist():
        rows, columns = 0, 26
        with archive.open(entry) as part:  # The size that a sheet declares may be false.
            while xml := part.read(1 << 22):
                rows = max([rows, *map(int, re.findall(rb'row r="(\d{1,9})"', xml))])
                names = set(re.findall(rb'c r="([A-Z]{2,3})\d', xml))
                columns = max([columns, *map(_column_number, names)])
        if rows * columns > max(_FAR, entry.file_size):
            return True
    return False


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**i for i, letter in enumerate(reversed(letters)))


def _cell_by_cell(data: bytes, name: str, rows: int | None) -> pd.DataFrame:
    """Return only the rows and columns that hold something, through the slower openpyxl."""
    import openpyxl  # Slow to import.

    sheet = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)[name]
    sheet.reset_dimensions()
    found = {}
    for number, row in enumerate(sheet.iter_rows(max_row=rows, values_only=True), 1):
        if filled := {i: cell for i, cell in enumerate(row) if cell is not None}:
            found[number] = filled
    grid = pd.DataFrame(list(found.values()), index=list(found), dtype=object)
    return grid.sort_index(axis=1)


def table(sheet: pd.DataFrame, request: Request) -> Table:
    """Return the table in the cells of a sheet."""

    def head(part: pd.DataFrame, rows: int) -> layout.Rows:
        return dict(zip(part.index[:rows], part.iloc[:rows].to_numpy().tolist(), strict=True))

    filled = (sheet.notna() & (sheet != "")).to_numpy()
    sheet = sheet[filled.any(axis=1)]
    filled = filled[filled.any(axis=1)]
    if sheet.empty:
        raise ValueError("The sheet has no rows of data. Check that it is the right one.")
    margin = filled.any(axis=0).argmax()
    titles = ~filled[:, margin + 1 :].any(axis=1)
    after_break = np.append(True, titles[:-1] | (np.diff(sheet.index) > 1))
    blocks = []
    for i in np.flatnonzero(after_break & ~titles)[: stacked.MOST]:
        title = text(sheet.iat[i - 1, margin]) if i and titles[i - 1] else ""
        rows = head(sheet.iloc[i:, margin:], stacked.DEPTH)
        after = sheet.index[:i][~titles[:i]].max()
        blocks.append(stacked.Block(sheet.index[i], after, title, list(rows.values())))
    first, last = stacked.choose(blocks, request)
    sheet = sheet.loc[first:last]
    header = layout.find_header(head(sheet.loc[(request.skip or 0) + 1 :], SAMPLE), request)
    return layout.tidy(sheet.loc[header.rows + 1 :], header, request)
