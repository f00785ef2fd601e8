"""JSON: find the table in a document, whether it is stored by rows, by columns or as a cube."""

import collections
import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from matcp.reading import limits
from matcp.reading.options import Request, pick
from matcp.reading.table import WIDE

_MINOR = 0.2  # A table under this share of the largest is taken for metadata.
_UNTELLING = ("raw", "values", "data")  # Keys that say less than the name of what holds them.


def parse(data: bytes, request: Request) -> pd.DataFrame:
    """Return the table in a JSON document, or in a file with a record on each line."""
    try:
        document = json.loads(data)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
        document = [json.loads(line) for line in data.splitlines() if line.strip()]
    tables = []
    lists = collections.defaultdict(list)  # Those of one length are the columns of one table.
    for name, frame in _tables(document, "value"):
        if frame.shape[1] == 1:
            lists[len(frame)].append(frame)
        else:
            tables.append((name, frame))
    tables += [(parts[0].columns[0], pd.concat(parts, axis=1)) for parts in lists.values()]
    if not tables:
        raise ValueError("The JSON holds no table. Save it as a list of records, one for each row.")
    largest = max(frame.size for _, frame in tables)
    tables = [(str(name), frame) for name, frame in tables if frame.size >= _MINOR * largest]
    frame = tables[pick([name for name, _ in tables], "table", "table", request)][1]
    return frame.apply(_milliseconds) if frame.shape[1] < WIDE else frame


def _tables(item: Any, name: str) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield each table with the key that holds it. A plain list is a table of one column."""
    if isinstance(item, dict) and {"id", "size", "dimension", "value"} <= item.keys():
        yield name, _cube(item)
    elif isinstance(item, dict) and {"columns", "data"} <= item.keys():
        yield name, _indexed(pd.DataFrame(item["data"], item.get("index"), item["columns"]))
    elif _is_numbered(item) and (_flat(item.values()) or all(map(_is_record, item.values()))):
        yield name, _indexed(pd.DataFrame.from_dict(item, orient="index"))
    elif isinstance(item, dict) and item and all(map(_is_series, item.values())):
        yield name, _indexed(pd.DataFrame(item))
    elif isinstance(item, dict):
        own = str(item.get("label", item.get("name", name)))
        for key, part in item.items():
            yield from _tables(part, own if key in _UNTELLING else key)
    elif isinstance(item, list) and item:
        if _flat(item):
            yield name, pd.DataFrame({name: item})
        elif all(isinstance(row, list) and _flat(row) for row in item):
            named = all(isinstance(cell, str) for cell in item[0])
            yield name, pd.DataFrame(item[1:], columns=item[0]) if named else pd.DataFrame(item)
        elif all(map(_is_record, item)):
            yield name, pd.json_normalize(item).dropna(axis=1, how="all")
        else:
            for part in item:
                yield from _tables(part, name)


def _flat(cells: Any) -> bool:
    return not any(isinstance(cell, list | dict) for cell in cells)


def _is_numbered(item: Any) -> bool:
    """Say whether `item` is a mapping whose keys are times or row numbers."""
    return isinstance(item, dict) and len(item) > 1 and all(re.match(r"-?\d", key) for key in item)


def _is_series(item: Any) -> bool:
    return _is_numbered(item) and _flat(item.values())


def _is_record(item: Any) -> bool:
    """Say whether `item` is one row, and not the holder of a column."""
    if not isinstance(item, dict):
        return False
    return not any(isinstance(part, list) and len(part) > 2 for part in item.values())


def _indexed(frame: pd.DataFrame) -> pd.DataFrame:
    """Make the index a column, unless it only numbers the rows."""
    if list(map(str, frame.index)) == list(map(str, range(len(frame)))):
        return frame.reset_index(drop=True)
    return frame.reset_index()


def _cube(cube: dict[str, Any]) -> pd.DataFrame:
    """Return a JSON-stat data set, whose values run through the dimensions in row-major order."""
    limits.check_values(int(np.prod(cube["size"], dtype=float)))
    values = pd.Series(cube["value"])  # A list, or a mapping from positions.
    places = np.unravel_index(values.index.astype(int), cube["size"])
    columns = {}
    for name, place in zip(cube["id"], places, strict=True):
        category = cube["dimension"][name]["category"]
        index = category.get("index") or list(category["label"])
        codes = sorted(index, key=index.__getitem__) if isinstance(index, dict) else index
        columns[name] = np.array(codes)[place]
    return pd.DataFrame(columns | {"value": values.to_numpy()})


def _milliseconds(column: pd.Series) -> pd.Series:
    """Turn times in milliseconds since 1970, as pandas and JavaScript write them, into dates."""
    if not re.search(r"(?i)date|time|index", str(column.name)):
        return column
    numbers = pd.to_numeric(column, errors="coerce")
    if (numbers % 1000 == 0).all() and 1e11 < numbers.abs().max() < 9e12:
        return pd.to_datetime(numbers, unit="ms")
    return column
