"""Settle which columns give the time, the axes and the values."""

import re
from collections.abc import Callable
from typing import NoReturn

import numpy as np
import pandas as pd

from matcp.reading.dates import is_date
from matcp.reading.numbers import is_number
from matcp.reading.options import Request, fold, items, listing, quote
from matcp.reading.table import Table
from matcp.reading.timeline import PARTS

INDEX, HEADER = "index", "header"  # As `time`: the order of the rows, or the column names.
_TIMES = r"t|(.*[ _])?(time|date|timestamp|period|year|quarter|month|week|day|step)|yyyymm(dd)?|yr"
_LABELS = r"(.*[ _.])?(id|code|hour|weekday)|row|col|column|zip|fips|index|unnamed:? [01]"
_CALENDAR = ("year", "quarter", "month", "week", "day")
_JOINT = ("year month day", "year month", "year quarter", "year week")
_CROSSED = 0.8  # Whole numbers are an axis if this share of them occurs with each other key.
_FULL = 0.3  # Axes are plain only if the rows fill this share of their grid.


def _mostly(table: Table, name: str, test: Callable[[str], object]) -> bool:
    cells = table.sample(name)
    return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)


def _numeric(table: Table, name: str) -> bool:
    if table.frame[name].dtype.kind in "biuf":
        return True
    padded = any(re.fullmatch(r"0\d+", cell) for cell in table.sample(name))
    return not padded and (_mostly(table, name, is_number) or _sparse(table, name))


def _sparse(table: Table, name: str) -> bool:
    """Say whether a column holds numbers so rarely that the sample missed them."""
    return not table.sample(name) and any(map(is_number, map(str, table.key(name).labels[:20])))


def is_measure(table: Table, name: str) -> bool:
    """Say whether a column holds measurements, not labels that happen to be numbers."""
    return (
        _numeric(table, name)
        and not re.fullmatch(_LABELS, fold(name))
        and fold(name) not in _CALENDAR
    )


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
    measures = [n for n in rest if is_measure(table, n)][-1:]
    labels = [
        n for n in rest if n not in measures and len(table.key(n).labels) <= len(table.frame) / 2
    ]
    labels.sort(key=lambda n: _numeric(table, n))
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
        if counters == table.names[:1] and re.fullmatch(r"unnamed:? [01]|index", fold(counters[0])):
            found = counters
        elif counters or not all(is_measure(table, name) for name in table.names):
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
    table: Table, time: list[str], stamps: np.ndarray, values: list[str], request: Request
) -> tuple[dict[str, str | None], list[str]]:
    """Return the axes and the columns of values, given the code in `stamps` of each row's time.

    An axis maps to its column, or to None if it is a part of the time such as its hour.
    """
    axes: dict[str, str | None] = {}
    for option in ("row", "column", "axes"):
        for name in items(getattr(request, option), table.names):
            part = fold(name).removeprefix("time.")
            derived = part in PARTS and not table.find(name)
            name, column = (
                (part, None) if derived else (name, _column(table, option, name, request))
            )
            if name in axes:
                raise ValueError(f"{quote(name)} is given two roles. Check {option}=.")
            axes[name] = column
    values = values or [
        _column(table, "value", n, request) for n in items(request.value, table.names)
    ]
    used = [*time, *filter(None, axes.values()), *values]
    if twice := [name for name in used if used.count(name) > 1]:
        raise ValueError(f"{quote(twice[0])} is given two roles. Give each column one.")
    free = [name for name in table.names if name not in used]
    measures = (
        [] if values or request.events == "count" else [n for n in free if is_measure(table, n)]
    )
    keys, distinct, grid = stamps, len(pd.unique(stamps)), len(pd.unique(stamps))
    inferred = []
    search = not any(axes.values()) and not request.events
    for name in [*filter(None, axes.values()), *sorted(free, key=measures.__contains__) * search]:
        if not (search or len(measures) > 1) or distinct == len(stamps):
            break
        whole = name in measures
        if whole and (
            len(measures) == 1 or not all(re.fullmatch(r"-?\d+", c) for c in table.sample(name))
        ):
            continue
        key = table.key(name)
        if search and time and len(key.labels) > len(stamps) / 2:
            continue  # It numbers the rows.
        joined = keys * len(key.labels) + key.codes
        grown = _distinct(joined)
        if search and (
            grown <= 1.05 * distinct or (whole and grown < _CROSSED * distinct * len(key.labels))
        ):
            continue
        keys = pd.factorize(joined)[0] if joined.max() > 2**31 else joined
        distinct, grid = grown, grid * len(key.labels)
        inferred += [name] * search
        measures = [n for n in measures if n != name]
    axes = {name: name for name in table.names if name in inferred} | axes
    repeats = distinct < 0.9 * len(stamps)
    if inferred and (distinct < _FULL * grid):
        ask(table, request, f"The columns {listing(inferred)} do not form a grid with the time.")
    if not (values or measures or request.events == "count"):
        ask(table, request, "No column holds the values.")
    if len(measures) > 1 and (len(axes) > 1 or repeats or request.events):
        ask(table, request, f"The values could be in any of {listing(measures)}.")
    said = [f"the axes from {listing(inferred)}"] * bool(inferred)
    said += [f"the values from {listing(measures)}"] * bool(measures)
    if said:
        request.note(f"Took {' and '.join(said)}.")
    if unused := [name for name in free if name not in (*inferred, *measures)]:
        request.note(f"Did not use {listing(unused)}.")
    return axes, values or measures


def _distinct(codes: np.ndarray) -> int:
    small = codes.max() < 20 * len(codes)
    return int(np.count_nonzero(np.bincount(codes))) if small else len(pd.unique(codes))
