"""Limits on a file, far above real use, so that a damaged or hostile one is refused quickly."""

import io
from typing import IO

from matcp.panel import MAX_VALUES

UNPACKED = 10**9  # Bytes that a compressed file may unpack to.
LINE = 16 * 10**6  # Bytes in a line of text.
COLUMNS = 10**6
_KEPT = 1 << 26  # Bytes that are unpacked into memory before the whole size is known.


def check_unpacked(size: int) -> None:
    """Refuse a compressed file that holds `size` bytes, if that is too many."""
    if size > UNPACKED:
        raise ValueError(
            f"The file unpacks to more than the limit of {UNPACKED:,} bytes. If it really is that "
            "large, save the data as Parquet or as uncompressed CSV."
        )


def unpack(stream: IO[bytes] | io.BufferedIOBase) -> bytes:
    """Return what a compressed stream holds. A long one is first measured, without keeping it."""
    data = stream.read(_KEPT)
    if len(data) < _KEPT:
        return data
    check_unpacked(stream.seek(UNPACKED + 1))
    stream.seek(0)
    return stream.read()


def check_lines(data: bytes) -> None:
    """Refuse text with an endless line."""
    start = 0
    while len(data) - start > LINE:
        stop = start + LINE + 1
        end = data.rfind(b"\n", start, stop)
        if end < 0:
            end = data.rfind(b"\r", start, stop)
        if end < 0:
            raise ValueError(
                f"A line is longer than the limit of {LINE:,} bytes. Check that the file is a "
                "table, with a line for each row."
            )
        start = end + 1


def check_columns(columns: int) -> None:
    """Refuse a table with too many columns."""
    if columns > COLUMNS:
        raise ValueError(
            f"The table has {columns:,} columns, and the limit is {COLUMNS:,}. Save it with a row "
            "for each value, or as .npy."
        )


def check_values(values: int) -> None:
    """Refuse a file that declares more values than any test takes."""
    if values > MAX_VALUES:
        raise ValueError(
            f"The file declares {values:,} values, and the limit is {MAX_VALUES:,}. Save the part "
            "that you need, or fetch the file again if it should be smaller."
        )
