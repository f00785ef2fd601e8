"""Transform the data and remove their cycles. Arrays are (time, series); NaN is missing."""

from dataclasses import dataclass

import numpy as np

from matcp.panel import Panel, label_text
from matcp.robust import cycles
from matcp.robust.constants import FLOOR, SHORTEST
from matcp.robust.cycles import Cycle
from matcp.robust.ranks import local
from matcp.scaling import constant, filled


@dataclass(frozen=True, eq=False)
class Adjusted:
    """The data as the noise model sees them: `y = log(values + offset) - cycle` where `logged`."""

    transform: str
    values: np.ndarray  # In their own units; after differencing, the differences.
    logged: np.ndarray  # A flag for each series.
    offset: np.ndarray
    cycles: list[Cycle]
    cycle: np.ndarray
    y: np.ndarray

    def resolution(self, times: slice, series: np.ndarray) -> np.ndarray:
        """Return the least gap between two values, or second difference, other than 0."""
        y = self.values[times].take(series, axis=1)
        np.log(y + self.offset[series], out=y, where=self.logged[series])
        least = np.full(len(series), np.inf)
        for steps in (np.abs(np.diff(y, 2, axis=0)), np.diff(np.sort(y, axis=0), axis=0)):
            least = np.minimum(least, np.min(steps, axis=0, where=steps > 0, initial=np.inf))
        return least

    def in_units(self, y: np.ndarray) -> np.ndarray:
        """Undo the log of `y`, which has no cycle, and keep the mean that the cycle gives it."""
        if not self.logged.any():
            return y
        mean = np.exp(self.cycle * self.logged).mean(axis=0)
        return np.where(self.logged, np.exp(y * self.logged) * mean - self.offset, y)


def adjust(panel: Panel, transform: str, period: float | str | tuple | None) -> Adjusted:
    """Apply the options `transform` and `period`, and settle those that are "auto"."""
    values = panel.values
    lowest = np.fmin.reduce(values, axis=0)
    logged = (lowest >= 0) & ~constant(values) & (transform in ("auto", "log", "logdiff"))
    if transform in ("log", "logdiff") and (lowest < 0).any():
        raise ValueError(
            f"transform={transform!r} needs values of 0 or more, and series "
            f"({label_text(panel.cells[np.argmax(lowest < 0)])}) has {lowest[lowest < 0][0]:g}. "
            "Use transform='auto', which leaves such series as they are, or transform='diff'."
        )
    offset = np.zeros(len(lowest))
    if logged.any():
        offset[logged] = np.maximum(FLOOR * np.nanmean(values[:, logged], 0) - lowest[logged], 0)
    if transform == "logdiff":
        offset *= lowest == 0  # Growth rates stay exact wherever they exist.
    if transform == "auto":
        logged &= logged.any() and _multiplicative(values[:, logged] + offset[logged])
        transform = "log" if logged.any() else "none"
    offset *= logged
    y = np.log(values + offset, out=values.copy(), where=logged) if logged.any() else values
    if transform in ("diff", "logdiff"):
        values = y = np.diff(y, axis=0, prepend=np.nan)
        logged, offset = np.zeros_like(logged), np.zeros_like(offset)

    found, cycle = [], np.zeros((1, len(lowest)))
    if period is not None:
        centred = y - filled(y)[0]
        automatic = period == "auto"
        found = cycles.find(centred, panel.time) if automatic else cycles.given(period, panel.time)
    if found:
        cycle = cycles.estimate(centred, found)
        y = y - cycle
        pure = np.ptp(filled(y), axis=0) <= 1e-9 * np.ptp(cycle, axis=0)  # Nothing but the cycle.
        y[:, pure] = filled(y[:, pure])[0]
    return Adjusted(transform, values, logged, offset, found, cycle, y)


def _multiplicative(x: np.ndarray) -> bool:
    """Tell whether increments are likelier with a scale in proportion to the level than without.

    The level comes from other times than the increment, or skewness alone would favour logs.
    The density is exp(-sqrt|increment / scale|), so that a few steps do not decide.
    """
    seen = ~np.isnan(x)
    seen = seen[1:] & np.logical_or.accumulate(seen, axis=0)[:-1]  # A gap is no calm stretch.
    x = filled(x)
    x = x / x.mean(axis=0)
    medians = np.maximum(local(x).median, x.min(axis=0))
    medians = np.pad(medians, ((SHORTEST, SHORTEST), (0, 0)), mode="reflect")
    root = (medians[: len(x) - 1] * medians[2 * SHORTEST + 1 :]) ** 0.25
    moves = np.sqrt(np.abs(np.diff(x, axis=0))) * seen
    spreads = np.log(moves.sum(axis=0) / (moves / root).sum(axis=0))
    gain = np.mean(seen * (spreads - np.log(root)), axis=0)
    return bool(2 * len(x) * gain.sum() > np.log(x.size) / 2)  # Schwarz's price of a parameter.
