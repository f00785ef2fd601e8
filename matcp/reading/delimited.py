"""Delimited text: settle its encoding and separator, and split it into cells of text."""

import codecs
import collections
import contextlib
import csv
import io
import itertools
import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from matcp.reading import aligned, limits, stacked
from matcp.reading.layout import Rows, find_header, tidy
from matcp.reading.numbers import raw
from matcp.reading.options import TEXT, Request, Stop, count, quote
from matcp.reading.table import SAMPLE, WIDE, Table, text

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
_COMMENTS = rb"(?:(?:[#%](?![\w])[^\r\n]*)?(?:\r?\n|\r)){3,10000}"
_STACKED = 10**8  # Bytes. A larger file is taken for one table, to spare it the search.


def parse(data: bytes, request: Request) -> Table:
    """Return the table in a text file."""
    limits.check_lines(data)
    data = _to_utf8(data, request).removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a")
    if b"\0" in data:
        raise ValueError("The file is not text. Save it as CSV, xlsx, Parquet or .npz.")
    data = _blank_comments(data, request)
    separator = _separator(data, request.skip or 0)
    data = _one_table(data, separator, request)
    written = separator
    if separator == " " and b'"' in data:
        data = re.sub(rb" +", b" ", re.sub(rb"(?m)^ +| +(?=\r?$)", b"", data))
    elif separator == " ":
        data, separator = aligned.to_tabs(data.decode()).encode(), "\t"
    rows = _head(data, separator, request.skip or 0)
    if data.startswith(b'"') and separator in " \t" and _has_row_names(rows):
        data = separator.encode().join([b'""', data])
        rows = _head(data, separator)
    header = find_header(rows, request)
    width = len(header.names)
    if width > WIDE and width > data.count(b"\n") + data.count(b"\r"):
        cells, odd = _split_wide(data, separator, width)
    else:
        body = [row for number, row in rows.items() if number > header.rows]
        cells, odd = _split(data, separator, width, body)
        if b'"' in data:
            _check_quotes(cells, separator)
    cells = cells.loc[header.rows + 1 :]
    table = tidy(cells, header, request)
    table.separator = separator
    if header.rows in rows and len(rows[header.rows]) < width and not header.names[-1]:
        width, odd = len(rows[header.rows]), rows | odd
    needed = max(i for i, name in enumerate(header.names, 1) if name or i == 1)
    for number, row in odd.items():
        short = len(row) < needed
        if (short or "".join(row[width:]).strip()) and number in table.frame.index:
            raise ValueError(
                f"Row {number} has {len(row)} cells where the header has {width}: "
                f"{quote(written.join(row))}. Complete the row, or put quotes around cells that "
                f"hold {written!r}. If row {header.rows} is not the header, set skip= to the "
                "number of rows above the header."
            )
    return table


def _blank_comments(data: bytes, request: Request) -> bytes:
    """Empty the comment lines at the start, but for the last two, which may be the header."""
    if not (opening := re.match(_COMMENTS, data)):
        return data
    lines = opening[0].splitlines(keepends=True)
    said = [i for i, line in enumerate(lines) if line.strip(b"#% \r\n")]
    kept = [i for i in said[-2:] if lines[i].count(b'"') % 2 == 0]
    if len(kept) == len(said):
        return data
    request.note(f"Skipped {count(len(said) - len(kept), 'line')} of comments.")
    lines = [line if i in kept else b"\n" for i, line in enumerate(lines)]
    return b"".join([*lines, data[opening.end() :]])


def _separator(data: bytes, skip: int) -> str:
    """Return the mark that splits the first rows most evenly. A space stands for aligned text."""
    agreement = {mark: _agreement(_head(data, mark, skip)) for mark in _SEPARATORS}
    best = max(_SEPARATORS, key=agreement.__getitem__)
    if agreement[best] >= 0.5:
        return best
    words = {n: list(filter(None, row)) for n, row in _head(data, " ", skip).items()}
    rows = [" ".join(row[:50]) for row in words.values()]
    numeric = sum(aligned.is_row(row) for row in rows) / max(1, len(rows))
    return " " if _agreement(words) > 0.9 or numeric > max(0.3, agreement[best]) else best


def _one_table(data: bytes, separator: str, request: Request) -> bytes:
    """Empty every line outside the table that is asked for, if the file has several."""
    if len(data) > _STACKED and request.table is None:
        return data
    mark = re.escape(separator.encode())
    if separator == " ":
        title = rb"(?:[^\r\n]*:)? *"
    else:
        title = rb'(?:"[^"\r\n]*+"|[^\r\n%b]*+)[ %b]*+' % (mark, mark)
    breaks = re.compile(rb"(?:%b\r?\n)++" % title)
    starts = re.finditer(rb"\n(%b)" % breaks.pattern, data)
    opening = breaks.match(data)
    found = [(opening.end(), opening[0]) if opening else (0, b"")]
    for match in itertools.islice(starts, stacked.MOST):
        if match.end() > found[0][0]:
            found.append((match.end(), match[1]))
    if len(found) == 1 and request.table is None:
        return data
    blocks = []
    number, previous = 1, 0
    for start, above in found:
        number += data.count(b"\n", previous, start)
        previous = start
        rows = _head(data[start : start + 100_000], separator, most=stacked.DEPTH)
        titles = [text(line.strip(separator + " ")) for line in above.decode().splitlines()]
        name = next(filter(None, reversed(titles)), "")
        after = number - above.count(b"\n") - 1
        if rows:
            blocks.append(stacked.Block(number, after, name, list(rows.values())))
    first, last = stacked.choose(blocks, request)
    if first is None:
        return data
    return b"\n" * (first - 1) + b"\n".join(data.split(b"\n")[first - 1 : last])


def _has_row_names(rows: Rows) -> bool:
    """Say whether the header lacks the cell above the row names, as from R's write.table."""
    widths = [len(row) for row in rows.values()]
    return (
        len(widths) > 1
        and set(widths[1:]) == {widths[0] + 1}
        and all(row[-1] for row in rows.values())
    )


def _split_wide(data: bytes, separator: str, width: int) -> tuple[pd.DataFrame, Rows]:
    """Do as `_split`, but with all cells in one block, since each Arrow column has a fixed cost."""
    reader = _reader(data, separator)
    try:
        rows = dict(enumerate(reader, 1))
    except csv.Error as error:
        raise ValueError("A quotation mark is never closed. Close or remove it.") from error
    odd = {number: row for number, row in rows.items() if len(row) != width}
    block = np.full((len(rows), width), "", object)
    for number, row in rows.items():
        block[number - 1, : len(row)] = row[:width]
    cells = pd.DataFrame(block, list(rows), dtype=object)
    if reader.line_num > len(rows):
        _check_quotes(cells, separator)
    return cells, odd


def _split(
    data: bytes, separator: str, width: int, sample: list[list[str]]
) -> tuple[pd.DataFrame, dict[int, list[str]]]:
    """Return every row by its number, cut or padded to `width`; and those that needed it."""
    odd: dict[int, list[str]] = {}

    def keep(row: pyarrow.csv.InvalidRow) -> str:
        odd[row.number] = _head(row.text.encode(), separator).get(1, [row.text])
        return "skip"

    # Labels and dates recur, so they are stored once each. Decimals and clock times seldom do.
    varied = {i for row in sample[:20] for i, cell in enumerate(row) if re.search(_VARIED, cell)}
    varied.add(width - 1)  # As a rule, the values.
    label = pa.dictionary(pa.int32(), pa.string()) if width < 20 else pa.large_string()
    schema = pa.schema({str(i): pa.large_string() if i in varied else label for i in range(width)})

    # Allowing for line ends in cells costs time; closed quotes in the first line do not need it.
    first = data[: 1 << 16].splitlines()[0]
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
        last = data[-10_000:].rstrip().rpartition(b"\n")[2]
        even = read(threads=pa.cpu_count() > 1 and last.count(separator.encode()) == width - 1)
    except pa.ArrowInvalid:
        try:
            even = read(threads=False)
        except pa.ArrowInvalid as error:  # A row longer than a block.
            raise ValueError("A quotation mark is never closed. Close or remove it.") from error
    fitted = [dict(zip(schema.names, row + [""] * width, strict=False)) for row in odd.values()]
    cells = pa.concat_tables([even, pa.Table.from_pylist(fitted, schema)])
    cells = cells.to_pandas(types_mapper={pa.large_string(): TEXT}.get)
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
        raise Stop(f"encoding={encoding!r} is unknown.", encoding=None) from error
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


def _reader(data: bytes, separator: str) -> Any:
    lines = io.TextIOWrapper(io.BytesIO(data), "utf-8", "replace", newline="")
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _head(data: bytes, separator: str, skip: int = 0, most: int = SAMPLE) -> Rows:
    """Return the first rows that are not empty, by number; fewer if they are very long."""
    rows: Rows = {}
    cells = 0
    with contextlib.suppress(csv.Error):  # An endless quoted cell; `_check_quotes` names it.
        lines = itertools.islice(enumerate(_reader(data, separator), 1), skip, skip + 10**6)
        for number, row in lines:
            if separator != " ":
                limits.check_columns(len(row))
            if row:
                rows[number] = row
            cells += len(row)
            if len(rows) == most or (cells > SAMPLE * WIDE and len(rows) > 5):
                break
    return rows


def _agreement(rows: Rows) -> float:
    """Return the share of the rows, comments apart, that have one same number of cells."""
    said = [row for row in rows.values() if "".join(row).strip()]
    widths = [len(row) for row in said if not row[0].startswith("# ")]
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
