"""Delimited text: settle its encoding and separator, and split it into cells of text."""

import codecs
import collections
import contextlib
import csv
import io
import itertools
import re

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from matcp.reading.numbers import raw
from matcp.reading.options import Request, quote
from matcp.reading.table import SAMPLE, Table, find_header, tidy

_MARKS = {  # UTF-32 first: its mark begins with that of UTF-16.
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_SEPARATORS = "\t;|,"  # On a tie the comma loses, as it may be a decimal mark.
_VARIED = r"\d:\d|^\W*\d+[.,]\d+$|\d[eE][+-]\d"
_NOT_WESTERN = rb"[\xc0-\xff]{4}|[\xc2\xc3][\x80-\xbf]|[\x81\x8d\x8f\x90\x9d]|[\x80-\xff]{5}"


def parse(data: bytes, request: Request) -> Table:
    """Return the table in a text file."""
    data = _to_utf8(data, request).removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a")
    if b"\0" in data:
        raise ValueError("The file is not text. Save it as CSV, xlsx, Parquet or .npz.")
    separator = max(_SEPARATORS, key=lambda mark: _agreement(data, mark))
    if _agreement(data, separator) < 0.5:
        spaced = re.sub(rb"(?m)^ +| +(?=\r?$)", b"", data)
        spaced = re.sub(rb" +", b" ", spaced)
        data, separator = (spaced, " ") if _agreement(spaced, " ") > 0.9 else (data, separator)
    rows = _head(data, separator)
    header = find_header(rows, request)
    width = len(header.names)
    cells, odd = _split(data, separator, width, rows[header.rows :])
    if b'"' in data:
        _check_quotes(cells, separator)
    cells = cells.loc[header.rows + 1 :]
    table = tidy(cells, header, request)
    table.separator = separator
    if header.rows and len(rows[header.rows - 1]) < width and not header.names[-1]:
        width, odd = len(rows[header.rows - 1]), dict(enumerate(rows, 1)) | odd
    needed = max(i for i, name in enumerate(header.names, 1) if name or i == 1)
    for number, row in odd.items():
        short = len(row) < needed
        if (short or "".join(row[width:]).strip()) and number in table.frame.index:
            raise ValueError(
                f"Row {number} has {len(row)} cells where the header has {width}: "
                f"{quote(separator.join(row))}. Complete the row, or put quotes around cells that "
                f"hold {separator!r}. If row {header.rows} is not the header, set skip= to the "
                "number of rows above the header."
            )
    return table


def _split(
    data: bytes, separator: str, width: int, sample: list[list[str]]
) -> tuple[pd.DataFrame, dict[int, list[str]]]:
    """Return every row by its number, cut or padded to `width`; and those that needed it."""
    odd: dict[int, list[str]] = {}

    def keep(row: pyarrow.csv.InvalidRow) -> str:
        odd[row.number] = next(iter(_head(row.text.encode(), separator)), [row.text])
        return "skip"

    # Labels and dates recur, so they are stored once each. Decimals and clock times seldom do.
    varied = {i for row in sample[:20] for i, cell in enumerate(row) if re.search(_VARIED, cell)}
    varied.add(width - 1)  # As a rule, the values.
    label = pa.dictionary(pa.int32(), pa.string()) if width < 20 else pa.large_string()
    schema = pa.schema({str(i): pa.large_string() if i in varied else label for i in range(width)})

    # Allowing for line ends in cells costs time; closed quotes in the first line do not need it.
    first = data[: 1 << 16].splitlines()[0] if data else b""
    quoted = first.count(b'"') % 2 == 1 or data.find(b'"', len(first)) > 0

    def read(threads: bool) -> pa.Table:
        return pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(
                column_names=schema.names, use_threads=threads, block_size=1 << 24
            ),
            pyarrow.csv.ParseOptions(
                delimiter=separator,
                newlines_in_values=quoted,
                ignore_empty_lines=False,
                invalid_row_handler=None if threads else keep,
            ),
            pyarrow.csv.ConvertOptions(column_types=schema, check_utf8=False),
        )

    try:  # Threads cannot number odd rows, so they are used only if the file ends evenly.
        last = data[-10_000:].rstrip().splitlines()[-1]
        even = read(threads=pa.cpu_count() > 1 and last.count(separator.encode()) == width - 1)
    except pa.ArrowInvalid:
        try:
            even = read(threads=False)
        except pa.ArrowInvalid as error:  # A row longer than a block.
            raise ValueError("A quotation mark is never closed. Close or remove it.") from error
    fitted = [dict(zip(schema.names, row + [""] * width, strict=False)) for row in odd.values()]
    cells = pa.concat_tables([even, pa.Table.from_pylist(fitted, schema)]).to_pandas()
    cells.index = pd.RangeIndex(1, len(cells) + 1)
    if odd:
        numbers = pd.Index(list(odd))
        cells = cells.set_axis(cells.index.delete(numbers - 1).append(numbers)).sort_index()
    return cells, odd


def marked_encoding(data: bytes) -> str | None:
    """Return the encoding that a byte-order mark names, if the data start with one."""
    return next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)


def _to_utf8(data: bytes, request: Request) -> bytes:
    encoding = marked_encoding(data) or request.encoding
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if encoding is None and abs(even - odd) > len(data[:2000]) / 4:
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    if encoding is None and data.isascii():
        return data
    try:
        return data.decode(encoding or "utf-8").encode()
    except LookupError as error:
        raise ValueError(f"encoding={encoding!r} is unknown. Try encoding='cp1252'.") from error
    except UnicodeError as error:
        at = getattr(error, "start", 0)
    if b"\0" in data and encoding is None:
        return data
    row = data.count(b"\n", 0, at) + 1
    if encoding or re.search(_NOT_WESTERN, data):
        raise ValueError(
            f"Row {row} is not {encoding or 'UTF-8 or Western European'} text. Name the encoding, "
            "such as encoding='cp1251' (Cyrillic) or encoding='cp932' (Japanese), or save the "
            "whole file as UTF-8."
        )
    word = re.split(rb'[,;|"\s]', data[max(0, at - 30) : at])[-1]
    word += re.split(rb'[,;|"\s]', data[at : at + 30])[0]
    request.note(
        f"The file is not UTF-8 and was read as Windows-1252. If {quote(word.decode('cp1252'))} in "
        f"row {row} is misspelt, name the code page, such as encoding='cp1250'."
    )
    return data.decode("cp1252").encode()


def _head(data: bytes, separator: str) -> list[list[str]]:
    lines = io.TextIOWrapper(io.BytesIO(data), "utf-8", newline="")
    rows: list[list[str]] = []
    with contextlib.suppress(csv.Error):  # An endless quoted cell; `_check_quotes` names it.
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        rows += itertools.islice(reader, SAMPLE)
    return rows


def _agreement(data: bytes, separator: str) -> float:
    """Return the share of the first rows that `separator` splits into one same number of cells."""
    widths = [len(row) for row in _head(data, separator) if "".join(row).strip()]
    tally = collections.Counter(width for width in widths if width > 1)
    return max(tally.values(), default=0) / max(1, len(widths))


def _check_quotes(cells: pd.DataFrame, separator: str) -> None:
    """Refuse a quoted cell that has swallowed the rows after it."""
    row = rf"[\r\n](?:[^\r\n{separator}]*[{separator}]){{{min(cells.shape[1] - 1, 50)}}}"
    for _, column in cells.items():
        words = getattr(column.array, "categories", column)
        if all(part.min(initial=ord(" ")) > ord("\r") for part in raw(words)):
            continue  # It has no line ends.
        broken = column[column.str.contains(r"[\r\n]")]
        if (swallowed := broken.str.contains(row)).any():
            raise ValueError(
                f"A quotation mark in row {swallowed.idxmax()} is not closed, so the cell runs on "
                "into the next rows. Close or remove it."
            )
