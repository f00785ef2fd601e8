"""Place times on a grid of equal steps, which shows the gaps between them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from matcp.panel import label_text
from matcp.reading.dates import WEEKDAYS
from matcp.reading.options import Request, count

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
_WHOLE = 0.9  # A period whose times span less than this share of the usual span looks cut short.


@dataclass
class Grid:
    """The slot of each time, -1 where it is left out. Labels are made once the size is approved."""

    slots: np.ndarray
    labels: Callable[[], pd.Index]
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
        raise ValueError(f"freq={freq!r} needs dates, not {label_text(local[0])}. Check time=.")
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
            grid = Grid(np.arange(len(distinct)), lambda: distinct, "")
            if freq:
                request.note("Took the times as equal steps, whatever lies between them.")
        else:
            grid = _infer_dates(distinct) if dated else _infer_numbers(distinct)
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
                low, high = period.start_time, period.end_time
            else:
                low = high = float(bound)  # type: ignore[assignment]
            keep &= times >= low if name == "start" else times <= high
        except (ValueError, TypeError) as error:
            raise ValueError(
                f"{name}={bound!r} is not a time of these data. Write it like "
                f"{name}={label_text(times[0])!r}."
            ) from error
        request.note(
            f"Kept only the times {'from' if name == 'start' else 'up to'} {label_text(bound)}."
        )
    return keep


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
    hint = "For holidays, use missing='drop_times'. " if freq == "business" else ""
    return Grid(
        ordinals - low, lambda: pd.Index(_starts(np.arange(low, high + 1), freq)), step, hint
    )


def _infer_dates(times: pd.Index) -> Grid:
    """Return the grid with the fewest slots: a fixed step, or one of days, weeks or months."""
    stamps, index = times.to_numpy(), pd.DatetimeIndex(times)
    options = []
    for unit in ("month", "day", "week", "exact"):
        ordinals = stamps.astype(np.int64) if unit == "exact" else _ordinals(stamps, unit)
        if (steps := np.diff(ordinals)).all():
            stride = int(np.gcd.reduce(steps))
            options.append(((ordinals - ordinals[0]) // stride, unit, stride, ordinals[0]))
    slots, unit, stride, origin = min(options, key=lambda option: option[0][-1])

    def labels() -> pd.Index:
        every = origin + stride * np.arange(slots[-1] + 1)
        if unit == "exact":
            made = every.astype("M8[us]")
        elif unit == "month" and index.is_month_end.all():
            made = _starts(every + 1, unit) - np.timedelta64(1, "D")
        else:
            made = _starts(every, unit) + (stamps - _starts(every[slots], unit)).min()
        made[slots] = stamps
        return pd.Index(made)

    if unit == "exact":
        hint = (
            "Daylight saving skips and repeats an hour of local time. To pool times, use "
            "freq='day' or another period. "
        )
        return Grid(slots, labels, str(pd.Timedelta(stride, "us")).removeprefix("0 days "), hint)
    step = {("month", 3): "quarter", ("month", 12): "year", ("day", 7): "week"}.get((unit, stride))
    weekdays = (unit, stride) == ("day", 1) and (index.day_of_week < 5).all()
    hint = "No time is on a weekend: for business days only, use freq='business'. " * bool(weekdays)
    return Grid(slots, labels, step or count(stride, unit).removeprefix("1 "), hint)


def _infer_numbers(times: pd.Index) -> Grid:
    numbers, whole = times.to_numpy(), times.dtype.kind == "i"
    steps = np.diff(numbers)
    stride = np.gcd.reduce(steps) if whole else np.median(steps[steps < 1.5 * steps.min()])
    jumps = steps / stride
    if np.abs(jumps - np.rint(jumps)).max() > 0.2 or jumps.sum() > 1e15:  # Allows 2019.08, 2019.17.
        raise ValueError(
            f"The times are unevenly spaced: the steps run from {steps.min():g} to "
            f"{steps.max():g}. To take them as equal steps, use freq='as_is'."
        )
    slots = np.append(0, np.cumsum(np.rint(jumps))).astype(np.int64)

    def labels() -> pd.Index:
        every = np.arange(slots[-1] + 1)
        made = numbers[0] + stride * every if whole else np.interp(every, slots, numbers).round(9)
        made[slots] = numbers
        return pd.Index(made)

    return Grid(slots, labels, f"{stride:g}")
