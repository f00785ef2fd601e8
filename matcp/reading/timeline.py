"""Place times on a grid of equal steps, which shows the gaps between them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from matcp.panel import label_text
from matcp.reading.dates import WEEKDAYS, thirty_day_numbers
from matcp.reading.options import TEXT, Request, Stop, count

PARTS = {"hour": "day", "weekday": "week", "month": "year"}  # Axes of a time, and their cycles.
_UNITS = {  # NumPy's unit, the number of them in a period, and the shift that starts it on Monday.
    "minute": ("m", 1, 0),
    "hour": ("h", 1, 0),
    "day": ("D", 1, 0),
    "week": ("D", 7, 3),
    "month": ("M", 1, 0),
    "quarter": ("M", 3, 0),
    "year": ("Y", 1, 0),
}
_MONDAY = np.datetime64("1970-01-05")
_RECURRING = (
    0.7  # Share of a monthly or yearly timetable that must occur for it to be taken as one.
)
_WHOLE = 0.9  # A period whose times span less than this share of the usual span looks cut short.


@dataclass
class Grid:
    """The slot of each time, -1 where it is left out. Labels are made only when needed."""

    slots: np.ndarray
    label: Callable[[np.ndarray], pd.Index]  # Of any slots.
    step: str
    hint: str = ""  # On the likely cause of gaps or duplicates.

    @property
    def size(self) -> int:
        """The number of slots, the empty ones included."""
        return int(self.slots.max()) + 1


def part(times: pd.Index, name: str) -> tuple[np.ndarray, pd.Index]:
    """Return the hour, weekday or month of each time, as codes and labels."""
    if not isinstance(times, pd.DatetimeIndex):
        raise ValueError(f"The times are not dates, so they have no {name}. Check time=.")
    if name == "hour" and (times == times.normalize()).all():
        raise ValueError("The times are dates without hours. Set time= to the date and the clock.")
    codes, found = pd.factorize(getattr(times, name.replace("weekday", "day_of_week")), sort=True)
    names = [WEEKDAYS[day][:3].title() for day in found] if name == "weekday" else found.astype(int)
    return codes, pd.Index(names)


def build(local: pd.Index, utc: pd.Index | None, freq: str | None, request: Request) -> Grid:
    """Return the grid of `freq`, or else the coarsest one that gives each time its own slot."""
    keep = _window(local, request)
    dated = isinstance(local, pd.DatetimeIndex)
    if freq not in (None, "as_is") and not dated:
        raise Stop(f"freq={freq!r} needs dates, not {label_text(local[0])}.", freq=None)
    if freq == "business":
        keep &= np.asarray(pd.DatetimeIndex(local).day_of_week < 5)
        request.note("Kept business days only: Monday to Friday.")
    if not keep.any():
        raise ValueError(
            f"No time is left of {label_text(local.min())} to {label_text(local.max())}. "
            "Check start= and end=."
        )
    times = local[keep]
    if utc is not None and (local - utc)[keep].nunique() > 1:
        within_day = pd.DatetimeIndex(times.unique()).normalize().has_duplicates
        if freq in ("minute", "hour") or (freq in (None, "as_is") and within_day):
            request.note("The offset from UTC varies, so the times are given in UTC.")
            times = utc[keep]
    if freq not in (None, "as_is"):
        grid = _periods(times.to_numpy(), str(freq), request)
    else:
        codes, distinct = pd.factorize(times, sort=times.dtype.kind != "O")
        if freq or len(distinct) < 3:
            grid = Grid(np.arange(len(distinct)), distinct.take, "")
            if freq:
                request.note("Took the times as equal steps, whatever lies between them.")
        elif dated:
            grid = _infer_dates(distinct, request)
        elif distinct.dtype.kind == "O":
            grid = _thirty_days(distinct, local)
        else:
            grid = _infer_numbers(distinct)
        grid.slots = grid.slots[codes]
    slots = np.full(len(local), -1)
    slots[keep] = grid.slots
    grid.slots = slots
    return grid


def _window(times: pd.Index, request: Request) -> np.ndarray:
    keep = np.ones(len(times), bool)
    for name, bound in (("start", request.start), ("end", request.end)):
        if bound is None:
            continue
        try:
            if isinstance(times, pd.DatetimeIndex):
                text = label_text(bound)
                period = pd.Period(text if text[:4].isdecimal() else "no year first")
                low, high = _bounds(period)
                keep &= times >= low if name == "start" else times <= high
            elif times.dtype.kind == "O":  # Text, in the order of its calendar or of the file.
                days = thirty_day_numbers(times)
                ranks = np.arange(len(times)) if days is None else days
                exact = times == str(bound)
                named = ranks[exact if exact.any() else times.str.startswith(str(bound))]
                keep &= ranks >= named.min() if name == "start" else ranks <= named.max()
            else:
                keep &= times >= float(bound) if name == "start" else times <= float(bound)
        except (ValueError, TypeError) as error:
            raise ValueError(
                f"{name}={bound!r} is not a time of these data. Write it like "
                f"{name}={label_text(times[0])!r}."
            ) from error
        request.note(
            f"Kept only the times {'from' if name == 'start' else 'up to'} {label_text(bound)}."
        )
    return keep


def _bounds(period: pd.Period) -> tuple[np.datetime64, np.datetime64]:
    """Return the first and last microsecond of a period, in any century."""
    low, high = period.asfreq("us", "start"), period.asfreq("us", "end")
    return np.datetime64(low.ordinal, "us"), np.datetime64(high.ordinal, "us")


def _ordinals(times: np.ndarray, freq: str) -> np.ndarray:
    if freq == "business":
        return np.busday_count(_MONDAY, times.astype("M8[D]"))
    unit, length, shift = _UNITS[freq]
    return (times.astype(f"M8[{unit}]").astype(np.int64) + shift) // length


def _starts(ordinals: Any, freq: str) -> np.ndarray:
    if freq == "business":
        return np.busday_offset(_MONDAY, ordinals).astype("M8[us]")
    unit, length, shift = _UNITS[freq]
    return (ordinals * length - shift).astype(f"M8[{unit}]").astype("M8[us]")


def _periods(times: np.ndarray, freq: str, request: Request) -> Grid:
    ordinals = _ordinals(times, freq)
    low, high = ordinals.min(), ordinals.max()
    spans = pd.Series(times).groupby(ordinals).agg(["min", "max"])
    spans = spans["max"] - spans["min"]
    for which, option, at in (("first", "start", low), ("last", "end", high)):
        if spans[at] < _WHOLE * spans.quantile(0.1, interpolation="higher"):
            request.note(
                f"The {which} period, from {label_text(pd.Timestamp(_starts(at, freq)))}, looks "
                f"incomplete, which can pass for a change. Cut it off with {option}=."
            )
    step = "business day" if freq == "business" else freq
    return Grid(ordinals - low, lambda slots: pd.Index(_starts(low + slots, freq)), step)


def _labeller(
    known: np.ndarray, times: np.ndarray, make: Callable[[np.ndarray], np.ndarray]
) -> Callable[[np.ndarray], pd.Index]:
    """Label the slots `known`, which ascend, by their own `times`, and any others by `make`."""

    def label(slots: np.ndarray) -> pd.Index:
        made = make(slots)
        made[np.isin(slots, known)] = times[np.isin(known, slots)]
        return pd.Index(made)

    return label


def _infer_dates(times: pd.Index, request: Request) -> Grid:
    """Return the grid with the fewest slots: a fixed step, business days or a timetable."""
    index = pd.DatetimeIndex(times)
    grid = _fixed_step(index)
    if grid.size == len(index) or request.events:
        return grid
    by_day = not index.normalize().has_duplicates
    weekends = (index[-1] - index[0]).days >= 7 and (index.day_of_week < 5).all()
    if grid.step == "day" and weekends and request.missing in (None, "keep"):
        days = _ordinals(index.to_numpy(), "business")
        if len(index) >= _RECURRING * (np.ptp(days) + 1):
            request.note("No time is on a weekend, so the step is a business day.")
            label = _labeller(
                days - days[0], index.to_numpy(), lambda slots: _starts(days[0] + slots, "business")
            )
            return Grid(days - days[0], label, "business day")
    for cycle in ("month", "year") if by_day else ():
        if (timetable := _timetable(index, cycle)) and timetable.size < grid.size:
            request.note(f"The times fall on the same days of each {cycle}: {timetable.step}.")
            return timetable
    return grid


def _fixed_step(index: pd.DatetimeIndex) -> Grid:
    """Return the coarsest grid of a fixed step, or of a number of days, weeks or months."""
    stamps = index.to_numpy()
    options = []
    for unit in ("month", "day", "week", "exact"):
        ordinals = stamps.astype(np.int64) if unit == "exact" else _ordinals(stamps, unit)
        if (steps := np.diff(ordinals)).all():
            stride = int(np.gcd.reduce(steps))
            options.append(((ordinals - ordinals[0]) // stride, unit, stride, ordinals))
    known, unit, stride, ordinals = min(options, key=lambda option: option[0][-1])

    def make(slots: np.ndarray) -> np.ndarray:
        every = ordinals[0] + stride * slots
        if unit == "exact":
            return every.astype("M8[us]")
        if unit == "month" and index.is_month_end.all():
            return _starts(every + 1, unit) - np.timedelta64(1, "D")
        return _starts(every, unit) + (stamps - _starts(ordinals, unit)).min()

    label = _labeller(known, stamps, make)
    if unit == "exact":
        hint = (
            "Daylight saving skips and repeats an hour of local time. To pool times, use "
            "freq='day' or another period. "
        )
        step = str(pd.Timedelta(np.timedelta64(stride, "us"))).removeprefix("0 days ")
        return Grid(known, label, step, hint)
    names = {("month", 3): "quarter", ("month", 12): "year", ("day", 7): "week"}
    return Grid(known, label, names.get((unit, stride), count(stride, unit).removeprefix("1 ")))


def _timetable(index: pd.DatetimeIndex, cycle: str) -> Grid | None:
    """Return the grid of times that recur on the same, roughly even days of each month or year.

    Such are the 1st and the 15th, and steps of 16 days that start again on 1 January.
    """
    days = index.day_of_year if cycle == "year" else index.day.where(index.day < 28, 31)
    places, place = np.unique(days, return_inverse=True)
    length = 365 if cycle == "year" else 30
    steps = np.diff(places, append=places[0] + length)
    if not 2 < np.median(steps) < length or steps.max() > 1.5 * np.median(steps):
        return None
    cycles = _ordinals(index.to_numpy(), cycle)
    ordinals = cycles * len(places) + place
    known = ordinals - ordinals[0]
    enough = len(index) >= _RECURRING * (known[-1] + 1) and len(index) > len(places) + 1
    if not enough or not np.diff(known).all():
        return None

    def make(slots: np.ndarray) -> np.ndarray:
        cycles, place = np.divmod(ordinals[0] + slots, len(places))
        days = _starts(cycles, cycle) + (places[place] - 1).astype("m8[D]")
        return np.minimum(days, _starts(cycles + 1, cycle) - np.timedelta64(1, "D"))

    step = f"{np.median(steps):.0f} days, {len(places)} times a {cycle}"
    return Grid(known, _labeller(known, index.to_numpy(), make), step)


def _thirty_days(times: pd.Index, every: pd.Index) -> Grid:
    """Return the grid of `times`, a part of `every` day in a calendar of 360."""
    days = pd.Series(thirty_day_numbers(every), every).loc[times].to_numpy()

    def label(slots: np.ndarray) -> pd.Index:
        numbers = days.min() + slots - 31
        spelt = [f"{n // 360:04}-{n % 360 // 30 + 1:02}-{n % 30 + 1:02}" for n in numbers]
        return pd.Index(spelt, dtype=TEXT)

    return Grid(days - days.min(), label, "day")


def _infer_numbers(times: pd.Index) -> Grid:
    numbers, whole = times.to_numpy(), times.dtype.kind == "i"
    steps = np.diff(numbers)
    stride = np.gcd.reduce(steps) if whole else np.median(steps[steps < 1.5 * steps.min()])
    jumps = steps / stride
    if not (
        np.abs(jumps - np.rint(jumps)).max() <= 0.2 and jumps.sum() < 1e15
    ):  # 2019.08, 2019.17.
        raise Stop(
            f"The times are unevenly spaced: the steps run from {steps.min():g} to "
            f"{steps.max():g}. They can be taken as equal steps.",
            freq="as_is",
        )
    known = np.append(0, np.cumsum(np.rint(jumps))).astype(np.int64)

    def make(slots: np.ndarray) -> np.ndarray:
        return numbers[0] + stride * slots if whole else np.interp(slots, known, numbers).round(9)

    return Grid(known, _labeller(known, numbers, make), f"{stride:g}")
