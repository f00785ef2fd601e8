"""Settle which columns give the time, the axes and the values."""

import collections
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from matcp.reading.dates import is_date, is_time
from matcp.reading.numbers import is_value
from matcp.reading.options import Request, Stop, count, fold, items, listing, quote
from matcp.reading.periods import PER_YEAR, unit_of
from matcp.reading.table import WIDE, Key, Table, text
from matcp.reading.timeline import PARTS

INDEX, HEADER = "index", "header"  # As `time`: the order of the rows, or the column names.
_TIMES = (
    r"t|(.*[ _])?(time|date|timestamp|period|year|quarter|month|week|day|step)|yr"
    r"|yyyy(mm|mmdd|ww|q)|(epi|year)(week|month|mon|qtr)"
)
_CALENDAR = ("year", "quarter", "month", "week", "day")
_LABELS = (
    r"(.*[ _.])?(id|code|hour|weekday)|row|col|column|zip|fips|index|unnamed:? [01]"
    r"|((mmwr|iso|epi|calendar|fiscal)[ _.]?)?(year|quarter|month|week|day)"
    r"|.+[ _.](flags?|attributes|footnotes?|cd)"
)
_VALUES = r"(obs[ _])?value"  # The name that statistical offices give the values.
_AUXILIARY = r"population|weight|(.*[ _.])?(se|sd|unc|error)|.*(low|high|lower|upper)"
_PLACES = r"(lat|latitude|lon|long_?|lng|longitude|elevation|elev|altitude)( ?\(.*\))?"
_WITH_YEAR = ("month day", "month", "quarter", "week", "half", "doy", "day", "period")
_CROSSED = 0.8  # Whole numbers are an axis if this share of them occurs with each other key.
_GROWTH = 1.05  # Labels are an axis if they multiply the distinct keys by more than this.
_FULL = 0.3  # Axes are plain only if the rows fill this share of their grid.


@dataclass
class Roles:
    """The columns of each axis, those of the values, and the labels that were left unused.

    An axis with no column is a part of the time, such as its hour. One with several joins them.
    """

    axes: dict[str, list[str]]
    values: list[str]
    spare: list[str]


def _share(table: Table, name: str, test: Callable[[str], object]) -> float:
    cells = table.sample(name)
    return sum(bool(test(cell)) for cell in cells) / max(1, len(cells))


def _mostly(table: Table, name: str, test: Callable[[str], object]) -> bool:
    return _share(table, name, test) > 0.5


def _whole(table: Table, name: str) -> bool:
    return all(re.fullmatch(r"-?\d+", cell) for cell in table.sample(name))


def _numeric(table: Table, name: str) -> bool:
    cells = table.sample(name)
    padded = any(re.fullmatch(r"0\d+", cell) for cell in cells)
    labels = all(re.fullmatch(r"\d+ ?[a-z]", cell) for cell in cells)  # Classes such as 5 b.
    if _mostly(table, name, is_value) and not padded and not labels:
        return True
    if table.frame[name].dtype.kind in "biuf":
        return True
    if cells:
        return False
    # Numbers may be so rare that the sample missed them.
    return any(is_value(text(cell)) for cell in table.frame[name].unique()[:20])


def _calendar(table: Table, name: str) -> str | None:
    """Return the part of a date that a column holds. One named q or mm must also look like it."""
    unit = unit_of(name)
    if unit is None or fold(name) in (*_CALENDAR, "period"):
        return unit
    if unit == "year":
        return unit if all(map(is_time, table.sample(name))) else None
    numbers = [cell for cell in table.sample(name) if is_value(cell)]
    numbers = [cell.removesuffix(".0") for cell in numbers]
    fits = all(cell.isdecimal() and 0 < int(cell[:9]) <= PER_YEAR[unit] for cell in numbers)
    return unit if fits else None


def is_measure(table: Table, name: str) -> bool:
    """Say whether a column holds measurements, not labels or times that happen to be numbers."""
    if re.fullmatch(r"decimal[ _]?(date|year)", fold(name)):
        return False
    label = bool(re.fullmatch(_LABELS, fold(name)))
    if fold(name) == "time":  # The hour, where another column has it too.
        label = any(re.fullmatch(r"date.?time", fold(other)) for other in table.names)
    return _numeric(table, name) and not (label and _whole(table, name))


def is_dated(table: Table, name: str) -> bool:
    """Say whether a column holds dates, or is named like a time."""
    return _mostly(table, name, is_date) or bool(re.fullmatch(_TIMES, fold(name)))


def _varies(table: Table, name: str, within: np.ndarray | None = None) -> bool:
    """Say whether a column takes several values, in all or for one same code of `within`."""
    if within is None:
        return len(set(table.sample(name))) > 1 or len(table.key(name).labels) > 1
    return _distinct(_cross(within, table.key(name))) > _distinct(within)


def _column(table: Table, option: str, name: str, request: Request) -> str:
    if (found := table.find(name)) is None:
        ask(table, request, f"{option}={name!r} names no column.", option)
    return found


def ask(table: Table, request: Request, problem: str, wrong: str) -> NoReturn:
    """Stop with the columns of the table, and roles that are likely to be right.

    `wrong` is the option whose present value, or lack of one, causes the problem.
    """
    shown = [
        f"{quote(name)} (like {listing(table.sample(name)[:1]) or 'nothing'})"
        for name in table.names[:30]
    ]
    if len(table.names) > 30:
        shown[-1] += f" and {len(table.names) - 30:,} more"
    guess = _guess(table, request.changed(**{wrong: None}), wrong == "value")
    guess.setdefault(wrong, None)
    log = " The rows look like events, which can be counted." if "events" in guess else ""
    raise Stop(f"{problem} The columns are {', '.join(shown)}. Name their roles.{log}", **guess)


def _guess(table: Table, request: Request, one_value: bool) -> dict[str, Any]:
    """Return likely options for the roles that `request` leaves open."""
    names = table.names[:200]
    dated = [name for name in names if _mostly(table, name, is_date) and _varies(table, name)]
    timed = dated + [name for name in names if re.fullmatch(_TIMES, fold(name))]
    time = (
        request.time or _joint(table, names) or (timed[0] if timed else _by_content(table, names))
    )
    clock = [column for name in items(time, names) if (column := table.find(name))]
    rest = [name for name in names if name not in (*timed, *clock, *_taken(table, request))]
    guess: dict[str, Any] = {"time": time}
    measures = [name for name in rest if is_measure(table, name)]
    stamps = _series(table, clock)
    labels = [name for name in rest if 1 < len(table.key(name).labels) <= len(table.frame) / 2]
    scattered = bool(clock) and clock[0] in dated and _distinct(stamps) > len(stamps) / 2
    log = scattered and len(dated) > 1 and ":" in table.sample(clock[0])[0] and bool(labels)
    if not request.events and request.value is None and (log or not measures):
        guess |= {"events": "count", "duplicates": None}
        guess["freq"] = request.freq or ("day" if dated else None)
    elif request.events != "count" and request.value is None and one_value and measures:
        main = [
            name for name in measures if not re.fullmatch(f"{_AUXILIARY}|{_PLACES}", fold(name))
        ]
        guess["value"] = _likeliest(table, main or measures)
    if request.events or "value" not in guess or _axis_names(table, request):
        return guess
    free = [name for name in rest if name != guess["value"]]
    keys = _keys(table, stamps, free, measures)
    return guess | (naming(keys) if _fill(table, stamps, keys) >= _FULL / 10 else {})


def _by_content(table: Table, names: list[str]) -> str | list[str]:
    """Return the first column of years or the like, with the next if it counts within the year."""
    years = [name for name in names if _mostly(table, name, is_time) and _varies(table, name)]
    if not years:
        return names[0]
    for part in names[names.index(years[0]) + 1 :][:1]:
        labels = set(map(text, table.key(part).labels))
        counts = any(labels == {str(i + 1) for i in range(n)} for n in (4, 12))
        if counts or _calendar(table, part):
            return [years[0], part]
    return years[0]


def naming(keys: list[str]) -> dict[str, Any]:
    """Return the options that make these columns the axes."""
    options: dict[str, Any] = dict(zip(("row", "column"), keys, strict=False))
    return options | {"axes": keys[2:]} if keys[2:] else options


def _axis_names(table: Table, request: Request) -> list[str]:
    options = (request.row, request.column, request.axes)
    return [name for option in options for name in items(option, table.names)]


def _taken(table: Table, request: Request) -> set[str | None]:
    """Return the columns that are named as axes or values."""
    return set(map(table.find, _axis_names(table, request) + items(request.value, table.names)))


def _joint(table: Table, names: list[str]) -> list[str]:
    """Return the columns that spell a date between them, such as year and quarter."""
    units = {unit: name for name in names if (unit := _calendar(table, name))}
    if "month" in units:  # It tells the quarter too.
        units.pop("quarter", None)
    if "year" in units and not _is_needed(table, units["year"], list(units.values())):
        units = {unit: name for unit, name in units.items() if fold(name) in _CALENDAR}
    for parts in _WITH_YEAR:
        joint = ["year", *parts.split()]
        if set(joint) == set(units):
            return [units[unit] for unit in joint]
    return []


def _is_needed(table: Table, year: str, joint: list[str]) -> bool:
    """Say whether columns with short names, such as q or mm, must be parts of the date."""
    if all(fold(name) in _CALENDAR for name in joint):
        return True
    if not all(re.fullmatch(r"\d{4}(\.0)?", cell) for cell in table.sample(year)):
        return False
    before = table.names[: table.names.index(year)]
    others = [name for name in table.names[:WIDE] if name not in joint]
    labels = [name for name in others if name in before or not is_measure(table, name)]
    labels = [name for name in labels if len(table.key(name).labels) <= len(table.frame) / 2]
    return _distinct(_series(table, [year, *labels])) < len(table.frame)


def time_columns(table: Table, request: Request) -> list[str] | str:
    """Return the columns that together give the time, or INDEX or HEADER."""
    if given := items(request.time, table.names):
        if given in ([INDEX], [HEADER]) and not table.find(given[0]):
            return given[0]
        return [_column(table, "time", name, request) for name in given]
    taken = _taken(table, request)
    free = [name for name in table.names if name not in taken]
    dated = [name for name in free if _mostly(table, name, is_date)]
    if any(map(is_date, dated)) and len(dated) == 1:
        raise ValueError(f"The header holds the date {quote(dated[0])}. Add a row of column names.")
    named = [name for name in free if re.fullmatch(_TIMES, fold(name))]
    clock = next((name for name in named if fold(name) == "time"), None)
    clocked = clock and _mostly(table, clock, re.compile(r"\d\d?:\d\d").match)
    if not (clocked and len(dated) == 1):  # A date that never changes is that of the release.
        dated = [name for name in dated if _varies(table, name)]
    found = dated or [name for name in named if _varies(table, name)] or named
    if len(dated) == 1 and clock and clocked:
        found = [*dated, clock]
    elif not dated and (joint := _joint(table, free)):
        found = joint
    elif not dated and _has_header_times(table, bool(found)):
        request.note("Took the times from the header.")
        return HEADER
    elif len(found) > 1:
        found = _finest(table, found, request)
    elif not found and len(days := [name for name in free if _is_packed(table, name)]) == 1:
        found = days
    elif not found:
        first = table.names[0]
        counters = [name for name in free[:WIDE] if _counts_up(table, name)]
        index = table.indexed or re.fullmatch(r"unnamed:? [01]|index", fold(first))
        sure = len(counters) == 1 or table.indexed or _mostly(table, first, is_time)
        if index and counters[:1] == [first] and sure:
            found = [first]
        elif counters[: len(table.names) - 1] or not all(is_measure(table, n) for n in table.names):
            problem = "No column is plainly the time (time='index' takes the rows in order)."
            ask(table, request, problem, "time")
        else:
            request.note("No column gives the time, so the rows were taken in order.")
            return INDEX
    request.note(f"Took the time from {listing(found)}.")
    return found


def _is_packed(table: Table, name: str) -> bool:
    """Say whether a column holds days written like 20190731."""
    cells = table.sample(name)
    packed = all(re.fullmatch(r"(19|20)\d\d(0\d|1[0-2])[0-3]\d", cell) for cell in cells)
    return packed and len(set(cells)) > 5


def _finest(table: Table, found: list[str], request: Request) -> list[str]:
    """Choose among columns that all tell one time, such as the first and last day of a week."""
    best = max(found, key=lambda name: len(table.key(name).labels))
    timed = all(re.search("time|date|period|year|quarter|month|week|day", fold(n)) for n in found)
    codes = table.key(best).codes
    instants = sum(any(":" in cell for cell in table.sample(name)) for name in found)
    log = request.events or instants > 1  # Such as the start and the end of a trip.
    if log or not timed or any(_varies(table, name, codes) for name in found):
        ask(table, request, f"The time could be any of {listing(found)}.", "time")
    return [best]


def header_times(table: Table) -> list[str]:
    """Return the column names that are dates or years."""
    return [name for name in table.names if is_time(name)]


def _has_header_times(table: Table, rival: bool) -> bool:
    """Say whether the times are in the header. `rival`: a column is named like a time."""
    times = header_times(table)
    if len(times) < 3:
        return False
    if len(times) > len(table.names) / 2:
        return not rival or any(name[0].isdecimal() or is_date(name) for name in times)
    return not rival and not is_measure(table, table.names[0])


def _counts_up(table: Table, name: str) -> bool:
    """Say whether a column of numbers could be a time: in order, or many evenly spaced ones."""
    numbers = pd.to_numeric(pd.Series(table.key(name).labels), errors="coerce").dropna()
    even = len(numbers) > len(table.frame) / 2 and numbers.sort_values().diff().nunique() == 1
    ordered = numbers.is_monotonic_increasing or numbers.is_monotonic_decreasing
    return len(numbers) > 2 and (even or ordered)


def others(
    table: Table, time: list[str], stamps: np.ndarray, across: list[str], request: Request
) -> Roles:
    """Return the roles of the other columns, given the code in `stamps` of each row's time.

    `across` are the columns whose names are times, if any.
    """
    axes = _named_axes(table, request)
    named = items(request.value, table.names)
    values = across or [_column(table, "value", name, request) for name in named]
    keys = [column for columns in axes.values() for column in columns]
    used = collections.Counter([*time, *keys, *values])
    if twice := [name for name, n in used.items() if n > 1]:
        raise ValueError(f"{quote(twice[0])} is given two roles. Give each column one.")
    free = [name for name in table.names if name not in used]
    wanted = not values and request.events != "count"
    measures = [name for name in free if wanted and is_measure(table, name)]
    if not keys and not request.events:
        keys = _keys(table, stamps, free, measures)
        axes = _as_axes(table, stamps, keys, request) | axes
        measures = [name for name in measures if name not in keys]
    if wanted:
        numeric = {*keys, *measures}
        doubtful = [name for name in free if name not in numeric and _is_mixed(table, name)]
        if not measures:
            ask(table, request, "No column holds the values.", "value")
        if doubtful:
            ask(table, request, f"Numbers and text are mixed in {listing(doubtful)}.", "value")
        values = _values(table, stamps, keys, measures, len(axes), request)
        request.note(f"Took the values from {listing(values)}.")
    used.update([*keys, *values])
    if unused := [name for name in free if name not in used]:
        request.note(f"Did not use {listing(unused)}.")
    return Roles(axes, values, unused)


def _is_mixed(table: Table, name: str) -> bool:
    return 0.1 < _share(table, name, is_value) <= 0.5 and not re.search(
        "flag|attrib|footnote", fold(name)
    )


def _values(
    table: Table,
    stamps: np.ndarray,
    keys: list[str],
    measures: list[str],
    axes: int,
    request: Request,
) -> list[str]:
    """Return the columns of numbers but those that only describe a series, such as its latitude."""
    if len(measures) == 1:
        return measures
    series = _series(table, keys)
    stamps = _series(table, keys, stamps)
    only_one = axes > 1 or request.events or _distinct(stamps) < 0.9 * len(stamps)
    official = keys and any(re.fullmatch(_VALUES, fold(name)) for name in measures)
    values = []
    for name in measures:
        if re.fullmatch(_PLACES, fold(name)):  # A station may move now and then.
            places = _distinct(_cross(series, table.key(name)))
            describes = places <= max(_distinct(series), len(series) / 20)
        else:
            suspect = (only_one or official) and not re.fullmatch(_VALUES, fold(name))
            describes = bool(suspect) and not _varies(table, name, series)
        if not describes:
            values.append(name)
    if not values or (only_one and len(values) > 1):
        ask(table, request, f"The values could be in any of {listing(measures)}.", "value")
    return values


def _named_axes(table: Table, request: Request) -> dict[str, list[str]]:
    axes: dict[str, list[str]] = {}
    for option in ("row", "column", "axes"):
        for name in items(getattr(request, option), table.names):
            part = fold(name).removeprefix("time.")
            derived = part in PARTS and not table.find(name)
            if (name := part if derived else name) in axes:
                raise ValueError(f"{quote(name)} is given two roles. Check {option}=.")
            axes[name] = [] if derived else [_column(table, option, name, request)]
    return axes


def _keys(table: Table, stamps: np.ndarray, free: list[str], measures: list[str]) -> list[str]:
    """Return the columns that tell apart the rows of one time: labels, then whole numbers."""
    distinct = times = _distinct(stamps)
    if distinct == len(stamps):
        return []
    numbers = set(measures)
    values = _likeliest(table, measures) if measures else None
    fractional = {name for name in free if _numeric(table, name) and not _whole(table, name)}
    words = [name for name in free[:WIDE] if name not in numbers and name not in fractional]
    blank = {name for name in words if has_blanks(table, name)}
    codes = stamps
    found: list[str] = []
    for name in sorted(free, key=lambda name: (name in fractional, name in numbers, name in blank))[
        :WIDE
    ]:
        if distinct == len(codes):
            break
        if name == values or (name in numbers and name in fractional):
            continue
        key = table.key(name)
        if times > 1 and len(key.labels) > len(codes) / 2:
            continue  # It numbers the rows.
        crossed = _cross(codes, key)
        least = _CROSSED * len(key.labels) if name in numbers else 1
        grown = _distinct(crossed)
        if grown > max(least, _GROWTH) * distinct or (times == 1 and grown == len(codes)):
            codes, distinct = crossed, grown
            found.append(name)
    if _fill(table, stamps, found, distinct) < 1:
        for (
            name
        ) in found.copy():  # One that the others imply, as a town does its state, is no axis.
            rest = [other for other in found if other != name]
            if _distinct(_series(table, rest, stamps)) == distinct and not blank.intersection(rest):
                found = rest
    if len(found) == 1 and found[0] in blank:  # A blank province goes by the name of its country.
        found += [name for name in words if name != found[0] and _varies(table, name)][:1]
    return [name for name in free if name in found]


def has_blanks(table: Table, name: str) -> bool:
    """Say whether some row has no label in a column."""
    labels = table.key(name).labels
    return labels.hasnans or "" in labels


def _series(table: Table, keys: list[str], codes: np.ndarray | None = None) -> np.ndarray:
    """Return a code for each row's labels in `keys`, crossed with any `codes`."""
    codes = np.zeros(len(table.frame), int) if codes is None else codes
    for name in keys:
        codes = _cross(codes, table.key(name))
    return codes


def _fill(table: Table, stamps: np.ndarray, keys: list[str], distinct: int = 0) -> float:
    """Return the share of the grid of `stamps` and `keys` that the rows fill."""
    grid = _distinct(stamps) * math.prod(len(table.key(name).labels) for name in keys)
    return (distinct or _distinct(_series(table, keys, stamps))) / grid


def _as_axes(
    table: Table, stamps: np.ndarray, keys: list[str], request: Request
) -> dict[str, list[str]]:
    """Make each key an axis; or one axis of all, if they are more like a list than a grid."""
    if not keys:
        return {}
    blank = any(has_blanks(table, name) for name in keys)
    if _fill(table, stamps, keys, len(stamps)) >= _FULL and not blank:
        request.note(f"Took the axes from {listing(keys)}.")
        return {name: [name] for name in keys}
    series = _series(table, keys)
    rows = np.unique(series, return_counts=True)[1]
    if _distinct(_series(table, keys, stamps)) < _FULL * len(rows) * _distinct(stamps):
        cause = f"The columns {listing(keys)} do not form a grid with the time."
        raise Stop(f"{cause} For an event log, add events='count'.", **naming(keys))
    if len(keys) == 1 or (blank and rows.min() < np.median(rows) / 2):
        return {name: [name] for name in keys}  # The blank is a slip, which `records` reports.
    request.note(
        f"{listing(keys)} do not form a grid, so together they label {count(len(rows), 'series')}."
    )
    return {"series": keys}


def _likeliest(table: Table, measures: list[str]) -> str:
    """Return the column most like the values: by its name, the last with fractions, or the last."""
    if official := [name for name in measures if re.fullmatch(_VALUES, fold(name))]:
        return official[0]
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
