"""Settle which columns give the time, the axes and the values."""

import collections
import re
from collections.abc import Callable
from typing import NoReturn

import numpy as np
import pandas as pd

from matcp.reading.dates import is_date
from matcp.reading.numbers import is_number
from matcp.reading.options import Request, fold, items, listing, quote
from matcp.reading.table import Key, Table
from matcp.reading.timeline import PARTS

INDEX, HEADER = "index", "header"  # As `time`: the order of the rows, or the column names.
_TIMES = r"t|(.*[ _])?(time|date|timestamp|period|year|quarter|month|week|day|step)|yyyymm(dd)?|yr"
_LABELS = r"(.*[ _.])?(id|code|hour|weekday)|row|col|column|zip|fips|index|unnamed:? [01]"
_CALENDAR = ("year", "quarter", "month", "week", "day")
_JOINT = ("year month day", "year month", "year quarter", "year week")
_CROSSED = 0.8  # Whole numbers are an axis if this share of them occurs with each other key.
_GROWTH = 1.05  # Labels are an axis if they multiply the distinct keys by more than this.
_FULL = 0.3  # Axes are plain only if the rows fill this share of their grid.


def _share(table: Table, name: str, test: Callable[[str], object]) -> float:
    cells = table.sample(name)
    return sum(bool(test(cell)) for cell in cells) / max(1, len(cells))


def _mostly(table: Table, name: str, test: Callable[[str], object]) -> bool:
    return _share(table, name, test) > 0.5


def _whole(table: Table, name: str) -> bool:
    return all(re.fullmatch(r"-?\d+", cell) for cell in table.sample(name))


def _numeric(table: Table, name: str) -> bool:
    if table.frame[name].dtype.kind in "biuf":
        return True
    if not (cells := table.sample(name)):  # Numbers may be so rare that the sample missed them.
        return any(map(is_number, map(str, table.key(name).labels[:20])))
    return _mostly(table, name, is_number) and not any(re.fullmatch(r"0\d+", c) for c in cells)


def is_measure(table: Table, name: str) -> bool:
    """Say whether a column holds measurements, not labels that happen to be numbers."""
    label = re.fullmatch(_LABELS, fold(name)) or fold(name) in _CALENDAR
    return _numeric(table, name) and not (label and _whole(table, name))


def _column(table: Table, option: str, name: str, request: Request) -> str:
    if (found := table.find(name)) is None:
        ask(table, request, f"{option}={name!r} names no column.", option)
    return found


def ask(table: Table, request: Request, problem: str, wrong: str = "") -> NoReturn:
    """Stop with the columns of the table, and a call that is likely to be right."""
    names = table.names
    dated = [n for n in names if _mostly(table, n, is_date)]
    dated += [n for n in names if re.fullmatch(_TIMES, fold(n))]
    given = {k: v for k, v in request.given().items() if k != wrong}
    time = given.get("time", dated[0] if dated else names[0])
    taken = [
        table.find(n)
        for k in ("row", "column", "axes", "value")
        for n in items(given.get(k), names)
    ]
    rest = [n for n in names if n not in (*dated, *taken, time)]
    measures = [n for n in rest if is_measure(table, n)]
    measures = [_likeliest(table, measures)] if measures else []
    labels = [
        n for n in rest if n not in measures and len(table.key(n).labels) <= len(table.frame) / 2
    ]
    labels.sort(key=lambda n: (_numeric(table, n), len(table.key(n).labels) > 100))
    guess: dict[str, object] = {wrong: None} if wrong else {}
    guess |= {"time": time} | dict(
        zip([k for k in ("row", "column") if k not in given], labels, strict=False)
    )
    log = {"events": "count", "freq": request.freq or "day", "value": None, "duplicates": None}
    calls = request.call(**guess | log)
    if measures or "value" in given:
        value = {"value": given.get("value") or measures[0]} if request.events != "count" else {}
        calls = request.call(
            **guess | value
        ) + f"\nor, to count the rows of an event log:{calls}" * (not request.events)
    shown = [f"{quote(n)} (like {listing(table.sample(n)[:1]) or 'nothing'})" for n in names[:30]]
    more = f" and {len(names) - 30:,} more" * (len(names) > 30)
    raise ValueError(
        f"{problem} The columns are {', '.join(shown)}{more}. Name their roles, for example:{calls}"
    )


def time_columns(table: Table, request: Request) -> list[str] | str:
    """Return the columns that together give the time, or INDEX or HEADER."""
    if given := items(request.time, table.names):
        if given in ([INDEX], [HEADER]) and not table.find(given[0]):
            return given[0]
        return [_column(table, "time", name, request) for name in given]
    roles = (request.row, request.column, request.axes, request.value)
    taken = {table.find(name) for role in roles for name in items(role, table.names)}
    free = {fold(name): name for name in table.names if name not in taken}
    dated = [name for name in free.values() if _mostly(table, name, is_date)]
    named = [name for key, name in free.items() if re.fullmatch(_TIMES, key)]
    found = dated or named
    if any(map(is_date, dated)) and len(dated) == 1:
        raise ValueError(f"The header holds the date {quote(dated[0])}. Add a row of column names.")
    clock = free.get("time")
    if len(dated) == 1 and clock and _mostly(table, clock, re.compile(r"\d\d?:\d\d").match):
        found = [*dated, clock]
    elif not dated and " ".join(joint := [k for k in _CALENDAR if k in free]) in _JOINT:
        found = [free[key] for key in joint]
    elif not dated and len(header_times(table)) > max(2, len(table.names) / 2):
        request.note("Took the times from the header.")
        return HEADER
    elif len(found) > 1:
        ask(table, request, f"The time could be any of {listing(found)}.")
    elif not found:
        counters = [name for name in free.values() if _counts_up(table, name)]
        first = table.names[0]
        index = table.indexed or re.fullmatch(r"unnamed:? [01]|index", fold(first))
        if index and counters[:1] == [first] and (len(counters) == 1 or table.indexed):
            found = [first]
        elif counters[: len(table.names) - 1] or not all(is_measure(table, n) for n in table.names):
            ask(
                table,
                request,
                "No column is plainly the time (time='index' takes the rows in order).",
            )
        else:
            request.note("No column gives the time, so the rows were taken in order.")
            return INDEX
    request.note(f"Took the time from {listing(found)}.")
    return found


def header_times(table: Table) -> list[str]:
    """Return the column names that are dates or years."""
    return [n for n in table.names if is_date(n) or re.fullmatch(r"(1[5-9]|20)\d\d(\d\d){0,2}", n)]


def _counts_up(table: Table, name: str) -> bool:
    """Say whether a column of numbers could be a time: in order, or many evenly spaced ones."""
    numbers = pd.to_numeric(pd.Series(table.key(name).labels), errors="coerce").dropna()
    even = len(numbers) > len(table.frame) / 2 and numbers.sort_values().diff().nunique() == 1
    ordered = numbers.is_monotonic_increasing or numbers.is_monotonic_decreasing
    return len(numbers) > 2 and (even or ordered)


def others(
    table: Table, time: list[str], stamps: np.ndarray, across: list[str], request: Request
) -> tuple[dict[str, str | None], list[str]]:
    """Return the axes and the columns of values, given the code in `stamps` of each row's time.

    An axis maps to its column, or to None if it is a part of the time such as its hour.
    `across` are the columns whose names are times, if any.
    """
    axes = _named_axes(table, request)
    named = items(request.value, table.names)
    values = across or [_column(table, "value", name, request) for name in named]
    keys = [column for column in axes.values() if column]
    used = [*time, *keys, *values]
    if twice := [name for name, n in collections.Counter(used).items() if n > 1]:
        raise ValueError(f"{quote(twice[0])} is given two roles. Give each column one.")
    free = [name for name in table.names if name not in used]
    wanted = not values and request.events != "count"
    measures = [name for name in free if wanted and is_measure(table, name)]
    if not keys and not request.events:
        keys = _find_axes(table, stamps, free, measures, request)
        axes = {**{name: name for name in keys}, **axes}
        measures = [name for name in measures if name not in keys]
        if keys:
            request.note(f"Took the axes from {listing(keys)}.")
    unused = [name for name in free if name not in (*keys, *measures)]
    if wanted:
        doubtful = [name for name in unused if 0.1 < _share(table, name, is_number) <= 0.5]
        if not measures:
            ask(table, request, "No column holds the values.")
        if doubtful:
            ask(table, request, f"Numbers and text are mixed in {listing(doubtful)}.")
        if len(measures) > 1:
            for name in keys:
                stamps = _cross(stamps, table.key(name))
            if len(axes) > 1 or request.events or _distinct(stamps) < 0.9 * len(stamps):
                ask(table, request, f"The values could be in any of {listing(measures)}.")
        request.note(f"Took the values from {listing(measures)}.")
    if unused:
        request.note(f"Did not use {listing(unused)}.")
    return axes, values or measures


def _named_axes(table: Table, request: Request) -> dict[str, str | None]:
    axes: dict[str, str | None] = {}
    for option in ("row", "column", "axes"):
        for name in items(getattr(request, option), table.names):
            part = fold(name).removeprefix("time.")
            derived = part in PARTS and not table.find(name)
            if (name := part if derived else name) in axes:
                raise ValueError(f"{quote(name)} is given two roles. Check {option}=.")
            axes[name] = None if derived else _column(table, option, name, request)
    return axes


def _find_axes(
    table: Table, codes: np.ndarray, free: list[str], measures: list[str], request: Request
) -> list[str]:
    """Return the columns that tell apart the rows of one time: labels, then whole numbers."""
    distinct = grid = times = _distinct(codes)
    found: list[str] = []
    for name in sorted(free, key=measures.__contains__):
        if distinct == len(codes):
            break
        if name in measures and (name == _likeliest(table, measures) or not _whole(table, name)):
            continue
        key = table.key(name)
        if times > 1 and len(key.labels) > len(codes) / 2:
            continue  # It numbers the rows.
        crossed = _cross(codes, key)
        least = _CROSSED * len(key.labels) if name in measures else 1
        if (grown := _distinct(crossed)) > max(least, _GROWTH) * distinct:
            codes, distinct, grid = crossed, grown, grid * len(key.labels)
            found.append(name)
    if distinct < _FULL * grid:
        ask(table, request, f"The columns {listing(found)} do not form a grid with the time.")
    return [name for name in free if name in found]


def _likeliest(table: Table, measures: list[str]) -> str:
    """Return the column most like the values: the last with fractions, or else the last."""
    return next((name for name in reversed(measures) if not _whole(table, name)), measures[-1])


def _cross(codes: np.ndarray, key: Key) -> np.ndarray:
    if (int(codes.max()) + 1) * len(key.labels) >= 2**31:  # Renumber, and widen to 64 bits.
        codes = pd.factorize(codes)[0]
    return codes * len(key.labels) + key.codes


def _distinct(codes: np.ndarray) -> int:
    if (top := int(codes.max())) > 20 * len(codes):
        return len(pd.unique(codes))
    seen = np.zeros(top + 1, bool)
    seen[codes] = True
    return int(np.count_nonzero(seen))
