"""Open a file by its content: unpack it, and hand it to the parser of its format."""

import bz2
import gzip
import io
import lzma
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd

from matcp.reading import binary, delimited, jsonfiles, limits, rfiles, workbooks
from matcp.reading.options import Request, pick, quote
from matcp.reading.table import from_pandas

# Each format is known by a pattern for its first bytes.
_PACKED: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_PARSERS: dict[bytes, Callable[[bytes, Request], Any]] = {
    rb"\x93NUMPY": binary.npy,
    rb"PAR1": binary.parquet,
    rb"ARROW1|FEA1|\xff{4}": binary.arrow,
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01": binary.stata,
    rb"CDF[\x01\x02]|\x89HDF": binary.netcdf,
    rb"RD[XAB][23]\n|[XB]\n[\0\2\3]\0\0|A\n[23]\n\d{6}\n": rfiles.parse,
    rb"\xff\xfe[\[{]\0": jsonfiles.parse,  # In UTF-16.
    rb'(\xef\xbb\xbf)?\s*(\{\s*["}]|\[\s*([\[{"\]]|-?[\d.]+\s*,))': jsonfiles.parse,
}
_FOREIGN = {
    rb"\x80[\x02-\x05]": "a pickle",
    rb"%PDF": "a PDF",
    rb"(?i)\s*<(!doctype|html)": "a web page",
    rb"<\?xml": "XML",
    rb"\$FL[23]": "an SPSS file",
    rb"\0{12}\xc2\xea\x81|HEADER RECORD\*": "a SAS file",
    rb"CDF\x05": "NetCDF in the CDF-5 variant",
}
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"


def load(path: str) -> bytes:
    """Return the bytes of a file."""
    try:
        return Path(path).expanduser().read_bytes()
    except OSError as error:
        raise ValueError(f"Cannot open {path!r}: {error.strerror}. Give a file's path.") from error


def parse(data: bytes, request: Request, packed: bool = False, member: bool = False) -> Any:
    """Return what a file holds: a table, or arrays by name.

    `packed` and `member` say that it came out of a compressed file or a zip file.
    """
    if not packed and (opener := _lookup(_PACKED, data)):
        with _library():
            data = limits.unpack(opener(io.BytesIO(data)))
        return parse(data, request, True, member)
    if kind := _lookup(_FOREIGN, data):
        raise ValueError(f"The file is {kind}. Save it as CSV, xlsx, Parquet or .npz.")
    if data.startswith(b"PK\x03\x04"):
        return _archive(data, request, member)
    if data.startswith(_OLD_WORKBOOK):
        with _library("The Excel workbook"):
            cells = workbooks.cells(data, request)
        return workbooks.table(cells, request)
    if request.sheet is not None and not member:
        raise ValueError("sheet= applies to workbooks and zip files only. Omit it.")
    if parser := _lookup(_PARSERS, data):
        if request.table is not None and parser not in (rfiles.parse, jsonfiles.parse):
            raise ValueError("table= applies to text, workbooks, JSON and R files only. Omit it.")
        with _library():
            content = parser(data, request)
            return from_pandas(content) if isinstance(content, pd.DataFrame) else content
    return delimited.parse(data, request)


def _lookup(formats: dict[bytes, Any], data: bytes) -> Any:
    return next((entry for start, entry in formats.items() if re.match(start, data[:1000])), None)


@contextmanager
def _library(subject: str = "The file") -> Iterator[None]:
    """Turn whatever another library raises on a bad file into one message. Ours pass."""
    try:
        with warnings.catch_warnings(action="ignore"):  # Of styles and classes that it skips.
            yield
    except (KeyboardInterrupt, SystemExit):
        raise
    except MemoryError as error:
        raise ValueError(
            f"{subject} is damaged, or too large for the free memory. Save the part that you need."
        ) from error
    except BaseException as error:  # A panic in Rust is no Exception.
        trace = error.__traceback__
        while trace and trace.tb_next:
            trace = trace.tb_next
        origin = trace.tb_frame.f_globals.get("__name__", "") if trace else ""
        if isinstance(error, ValueError) and origin.startswith("matcp") and str(error)[-1:] == ".":
            raise
        raise ValueError(
            f"{subject} is damaged, cut short or encrypted ({quote(error)}). "
            "Save or fetch it again."
        ) from error


def _archive(data: bytes, request: Request, member: bool) -> Any:
    """Return the content of a zip file: a workbook, arrays, or one of its members."""
    with _library():
        archive = zipfile.ZipFile(io.BytesIO(data))
        names = [name for name in archive.namelist() if not _clutter(name)]
        workbook = bool(_WORKBOOK_PARTS.intersection(names))
        arrays = bool(names) and all(name.endswith(".npy") for name in names)
        if workbook or arrays:
            limits.check_unpacked(sum(entry.file_size for entry in archive.infolist()))
        if arrays:
            return {name[:-4]: binary.array(limits.unpack(archive.open(name))) for name in names}
        if workbook:
            if broken := archive.testzip():  # Also finds a part larger than it claims to be.
                raise zipfile.BadZipFile(broken)
            cells = workbooks.cells(data, request)
        elif member or "mimetype" in names:
            raise ValueError("The file is not a table that can be read. Save it as CSV or xlsx.")
        else:
            tables = [name for name in names if "metadata" not in name.lower()]
            if request.sheet is None and len(tables) == 1 < len(names):
                request.note(f"Read {quote(tables[0])}; the other files hold metadata.")
                names = tables
            name = names[pick(names, "file", "sheet", request)]
            limits.check_unpacked(archive.getinfo(name).file_size)
            data = limits.unpack(archive.open(name))
    return workbooks.table(cells, request) if workbook else parse(data, request, member=True)


def _clutter(name: str) -> bool:
    hidden = PurePosixPath(name).name.lower().startswith((".", "readme", "licen"))
    return hidden or name.endswith("/") or name.startswith("__MACOSX")
