"""Tell apart the tables that lie under one another in a file or on a sheet."""

import itertools
from dataclasses import dataclass
from typing import Any

from matcp.reading.layout import heads_times
from matcp.reading.numbers import MARKERS, is_value
from matcp.reading.options import Request, pick, quote
from matcp.reading.table import text

MOST = 500  # Blocks that are looked at.
DEPTH = 6  # Rows of each that are looked at.
_WIDTH = 50  # Likewise columns.


@dataclass
class Block:
    """The first rows after a blank line or a title."""

    start: int  # The number of the first row.
    after: int  # The number of the last row of the block before.
    title: str
    rows: list[list[Any]]


def choose(blocks: list[Block], request: Request) -> tuple[int | None, int | None]:
    """Return the first and last row of the table asked for; None stands for an end of the file."""
    if request.table is None and (request.skip is not None or len(blocks) < 2):
        return None, None
    for block, following in itertools.pairwise(blocks):
        block.rows = block.rows[: max(1, following.after - block.start + 1)]
    tables = [block for block in blocks if _rows_of_numbers(block) >= 3]
    if len(tables) == 1 and request.table is None:
        above = blocks[: blocks.index(tables[0])]
        if any(_rows_of_numbers(b) and b.rows[0] != tables[0].rows[0] for b in above):
            request.note(f"Skipped the details of the file above row {tables[0].start}.")
            return tables[0].start, None
    repeats = all(not block.title and block.rows[0] == tables[0].rows[0] for block in tables[1:])
    if repeats and request.table in (None, 1, "1"):
        return None, None
    names = [block.title or f"from row {block.start}" for block in tables]
    at = pick(names, "table", "table", request)
    request.note(f"Read table {at + 1} of {len(tables)}, {quote(names[at])}.")
    if at == len(tables) - 1:
        return tables[at].start, None
    return tables[at].start, tables[at + 1].after


def _rows_of_numbers(block: Block) -> int:
    """Count the rows of numbers under the header of a block; none if it has no header."""
    header, *body = ([text(cell) for cell in row[:_WIDTH]] for row in block.rows)
    if any(map(is_value, header)) and not heads_times(header):
        return 0
    named = [i for i, cell in enumerate(header) if i and cell.lower() not in MARKERS]
    return sum(any(is_value(row[i]) for i in named if i < len(row)) for row in body)
