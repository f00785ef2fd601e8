"""Cycles and trends, which a model of steps would misread: remove the one, warn of both."""

import dataclasses
from collections.abc import Iterator

import numpy as np
import pandas as pd
import scipy

from matcp.locate import locate, long_run_variance, without_step
from matcp.noise import unit_series
from matcp.panel import Panel, label_text
from matcp.scaling import constant
from matcp.settings import integer

_PEAK = 30  # Times the median of its neighbours, for a periodogram value to count as a cycle.
_NEIGHBOURS = 21
_SLOPE = 3  # The t statistic from which a slope counts as a trend.


class PatternWarning(UserWarning):
    """The data hold a trend or a cycle, which a search for steps may misread."""


def remove_cycle(panel: Panel, period: int | str | None) -> tuple[Panel, int]:
    """Give every phase of a cycle the series' overall mean; also return the number of phases."""
    if period is None:
        return panel, 1
    size = len(panel.time)
    if not isinstance(period, str):
        phase = np.arange(size) % integer("period", period, 2, max(2, size // 3))
    elif period == "weekday" and (weekday := _weekday(panel.time)) is not None:
        phase = weekday
    else:
        raise ValueError(
            f"period={period!r} does not fit. Give the cycle's length in steps, or 'weekday' for "
            "three weeks or more of dates."
        )
    flat = panel.values - _cycle(panel.values, phase)
    noise = 8 * np.finfo(float).eps * np.abs(panel.values).max(axis=0)
    pure = constant(panel.values) | (np.ptp(flat, axis=0) <= noise)  # Nothing but the cycle.
    flat[:, pure] = flat[0, pure]
    return dataclasses.replace(panel, values=flat), len(np.unique(phase))


def _weekday(time: pd.Index) -> np.ndarray | None:
    if not isinstance(time, pd.DatetimeIndex | pd.PeriodIndex):
        return None
    weekday = np.asarray(time.day_of_week)
    return weekday if len(time) >= 3 * len(np.unique(weekday)) else None


def _cycle(x: np.ndarray, phase: np.ndarray) -> np.ndarray:
    centred = x - x[0]
    means = pd.DataFrame(centred).groupby(phase).transform("mean").to_numpy()
    return means - centred.mean(axis=0)


def find_patterns(panel: Panel, points: list[int], likeliest: int) -> Iterator[str]:
    """Yield a message for a cycle and for a trend, given the change points found.

    With none found, a trend is sought around the `likeliest` split, since it can hide changes.
    """
    x, time = panel.values, panel.time
    if (period := _find_period(x, time)) is not None:
        what = "the weekday" if period == "weekday" else f"a cycle of {period} steps"
        yield (
            f"The data follow {what}, which can be cut into steps or hide real changes. "
            f"Remove it with period={period!r}."
        )
    edges = [0, *(points or [likeliest]), len(x)]
    slopes = {
        label_text(time[k]): _slope(locate(x[a:b], k - a, panel.shape, 1).series, k - a)
        for a, k, b in zip(edges, edges[1:], edges[2:], strict=False)
    }
    # A finely cut trend leaves little slope in each regime, but the same in all of them.
    together = sum(slopes.values()) > _SLOPE * len(slopes) ** 0.5
    sloping = [label for label, t in slopes.items() if t > (1 if together else _SLOPE)]
    if sloping:
        effect = "is being cut into steps" if points else "may be hiding changes"
        yield (
            f"The data keep moving the same way on both sides of {', '.join(sloping)}: a trend or "
            f"slow cycle {effect}. Subtract the trend or take differences first, or give period= "
            "for a cycle."
        )


def _find_period(x: np.ndarray, time: pd.Index) -> int | str | None:
    z = unit_series(x)[0].T
    steps = np.diff(z, axis=0)  # In differences, a change is a single value.

    def excess(phase: np.ndarray) -> float:
        """Return the variation between phases as a multiple of what chance would give."""
        means = _cycle(steps, phase[1:])
        between = np.sum(means**2) / max(len(np.unique(phase)) - 1, 1)
        return float(between / (np.sum((steps - means) ** 2) / len(steps) + 1e-300))

    if (weekday := _weekday(time)) is not None and excess(weekday) > 10:
        return "weekday"
    power = (np.abs(scipy.fft.rfft(z * np.hanning(len(z))[:, None], axis=0)) ** 2).mean(axis=1)[1:]
    usual = scipy.ndimage.median_filter(power, _NEIGHBOURS, mode="mirror")
    # Steps and memory put their power at the slowest frequencies, and never as a lone peak.
    slower = np.append(np.full(3, np.inf), np.minimum(power[:-3], power[1:-2]))
    floor = np.maximum(usual, slower / 3) + 1e-3 * power.mean()
    peaks = np.flatnonzero(power > _PEAK * floor) + 1
    if not len(peaks):
        return None
    cycles = max(peaks[peaks <= peaks[0] + 2], key=lambda count: power[count - 1])
    low, high = (int(len(x) / (cycles + side)) for side in (1, -1))
    candidates = np.unique(np.linspace(max(low, 2), min(high + 1, len(x) // 3), 40).astype(int))
    return int(max(candidates, key=lambda p: np.sum(_cycle(z, np.arange(len(x)) % p) ** 2)))


def _slope(series: np.ndarray, k: int) -> float:
    """Return the t statistic of a slope within the two regimes, in a series that rises at `k`."""
    y, t = without_step(series, k), without_step(np.arange(float(len(series))), k)
    slope = y @ t / (t @ t)
    return float(slope * np.sqrt(t @ t / long_run_variance(y - slope * t)))
