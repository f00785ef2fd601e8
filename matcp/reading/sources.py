"""Open a file by its content: unpack it, and return a table or named arrays."""

import bz2
import gzip
import io
import itertools
import lzma
import warnings
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd
import pyarrow as pa

from matcp.reading import delimited
from matcp.reading.options import Request, fold, listing, quote
from matcp.reading.table import SAMPLE, Table, from_pandas, from_rows, is_data, text

_PACKED = {b"\x1f\x8b": gzip.decompress, b"BZh9": bz2.decompress, b"\xfd7zXZ": lzma.decompress}
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"\x89HDF": "an HDF5 or netCDF file",
    b"CDF\x01": "a netCDF file",
    b"\x80\x04": "a pickle",
    b"\x80\x05": "a pickle",
    b"<stata_dta>": "a Stata file",
    b"%PDF": "a PDF",
    b"<!DOCTYPE": "a web page",
    b"<!doctype": "a web page",
    b"<html": "a web page",
    b'{"': "JSON",
    b"[{": "JSON",
}
_DAMAGE = (
    OSError, EOFError, KeyError, SyntaxError, RuntimeError, zipfile.BadZipFile, zlib.error,
    lzma.LZMAError, pa.ArrowException,
)  # fmt: skip

Content = Table | dict[str, np.ndarray]


def load(path: str) -> bytes:
    """Return the bytes of a file."""
    try:
        return Path(path).expanduser().read_bytes()
    except OSError as error:
        raise ValueError(f"Cannot open {path!r}: {error.strerror}. Give a file's path.") from error


def parse(data: bytes, request: Request) -> Content:
    """Return what a file holds."""
    try:
        return _parse(data, request)
    except _DAMAGE as error:
        raise ValueError(
            f"The file is damaged, cut short or encrypted ({error}). Save or fetch it again."
        ) from error


def _parse(data: bytes, request: Request, member: bool = False) -> Content:
    for magic, unpack in _PACKED.items():
        if data.startswith(magic) and not member:
            return _parse(unpack(data), request, member=True)
    for magic, kind in _FOREIGN.items():
        if data.startswith(magic):
            raise ValueError(f"The file is {kind}. Save it as CSV, xlsx, Parquet or .npz.")
    if data.startswith(b"PK\x03\x04"):
        archive = zipfile.ZipFile(io.BytesIO(data))
        names = [name for name in archive.namelist() if not _clutter(name)]
        if "xl/workbook.xml" in names:
            return _workbook(data, request)
        if names and all(name.endswith(".npy") for name in names):
            return {name[:-4]: _array(archive.read(name)) for name in names}
        if member or "mimetype" in names:
            raise ValueError("The file is not a table that can be read. Save it as CSV or xlsx.")
        return _parse(archive.read(_pick(names, "file", request)), request, member=True)
    if request.sheet is not None and not member:
        raise ValueError("sheet= applies to workbooks and zip files only. Omit it.")
    if data.startswith(b"\x93NUMPY"):
        return {"value": _array(data)}
    if data.startswith(b"PAR1"):
        return from_pandas(pd.read_parquet(pa.BufferReader(data)))
    return delimited.parse(data, request)


def _clutter(name: str) -> bool:
    hidden = PurePosixPath(name).name.lower().startswith((".", "readme", "licen"))
    return hidden or name.endswith("/") or name.startswith("__MACOSX")


def _pick(names: Sequence[str], noun: str, request: Request) -> str:
    if not names:
        raise ValueError(f"The file holds no {noun} with data. Check that it is the right one.")
    wanted = [name for name in names if request.sheet is None or fold(name) == fold(request.sheet)]
    if len(wanted) != 1:
        raise ValueError(
            f"The file holds these {noun}s: {listing(names, 30)}. Choose one, as in "
            f"sheet={names[0]!r}."
        )
    return wanted[0]


def _array(data: bytes) -> np.ndarray:
    try:
        return np.load(io.BytesIO(data), allow_pickle=False)
    except ValueError as error:
        raise ValueError(
            "The array is damaged or holds pickled Python objects, which could run code and are "
            "never loaded. Save numbers with astype(float) and labels with astype(str)."
        ) from error


def _workbook(data: bytes, request: Request) -> Table:
    import openpyxl  # Slow to import.

    with warnings.catch_warnings(action="ignore"):  # Of styles and extensions that it skips.
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        tables = []
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # Some programs record a wrong size.
            rows = itertools.islice(sheet.values, SAMPLE)
            if sum(any(is_data(text(cell)) for cell in row) for row in rows) > 1:
                tables.append(sheet.title)
        title = _pick(tables if request.sheet is None else book.sheetnames, "sheet", request)
        if len(book.sheetnames) > 1 and request.sheet is None:
            request.note(f"Read the sheet {quote(title)}, the only one with a table of data.")
        return from_rows([list(row) for row in book[title].values], request)
