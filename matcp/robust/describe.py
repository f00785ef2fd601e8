"""The fitted level of each cell, and its shift at a change, in the data's units."""

from dataclasses import dataclass

import numpy as np

from matcp.robust import scores
from matcp.robust.models import drifting
from matcp.robust.noise import Noise
from matcp.robust.prepare import Adjusted
from matcp.robust.series import Filtered
from matcp.robust.volatility import Cleaned

_NEARBY = 256  # Times about a change whose innovations stand for the noise of its shifts.


@dataclass(frozen=True, eq=False)
class Shifts:
    """The levels on each side of a change, net of drift and cycles, with their errors.

    `noise` (times, cells) has variance 1 and the correlation of those errors.
    """

    before: np.ndarray  # NaN where a cell has no value on one side, as is `after`.
    after: np.ndarray
    errors: np.ndarray  # (2, cells): the standard errors of `before` and `after`.
    t: np.ndarray
    noise: np.ndarray


class Fit:
    """The level of each cell: a constant in each regime, plus its smoothed drift."""

    def __init__(
        self, adjusted: Adjusted, data: Cleaned, noise: Noise, changes: list[int], tails: float
    ) -> None:
        self.adjusted, self.data, self.noise = adjusted, data, noise
        self.tails = tails * noise.kurtosis
        self.filtered = noise.filtered.series.given(changes).filtered(noise.filtered.rows)
        self.edges = self.filtered.series.edges
        self.drift = self._in_cells(_smoothed_drift(self.filtered)) * data.unit
        self.constants = self._constants()

    def _in_cells(self, series: np.ndarray) -> np.ndarray:
        """Add the factors, the last of `series`, back to the cells."""
        cells = len(self.noise.loadings)
        return series[..., :cells] + series[..., cells:] @ self.noise.loadings.T

    def _constants(self) -> np.ndarray:
        """Return the means that each regime adds to the drift; NaN where it has no value."""
        adjusted, logged = self.adjusted, self.adjusted.logged
        kept = ~np.isnan(adjusted.values)
        kept[self.data.spikes] = False

        def sums(values: np.ndarray) -> np.ndarray:
            return np.add.reduceat(np.where(kept, values, 0), self.edges[:-1], axis=0)

        with np.errstate(invalid="ignore", divide="ignore"):
            constants = sums(adjusted.y - self.drift) / sums(np.ones(1))
            if logged.any():  # The mean of the values, not of their logs.
                movement = np.exp((self.drift + adjusted.cycle) * logged)
                ratio = sums(adjusted.values + adjusted.offset) / sums(movement)
                constants[:, logged] = np.log(ratio[:, logged])
        return constants

    def _in_units(self, y: np.ndarray) -> np.ndarray:
        level = self.adjusted.in_units(y)
        return np.where(self.adjusted.logged, np.maximum(level, 0), level)

    def levels(self) -> np.ndarray:
        """Return the fitted level at each time, without the cycles."""
        return self._in_units(self.constants[self.filtered.series.regime] + self.drift)

    def shifts(self, i: int) -> Shifts:
        """Compare the levels on both sides of change `i`, at the time of the change."""
        start, k, stop = self.edges[i : i + 3]
        levels = self._in_units(self.constants[i : i + 2] + self.drift[k])
        levels[:, np.isnan(levels).any(axis=0)] = np.nan
        window, step = self.filtered.between(start, stop), np.array([[k - start, stop - start, 0]])
        weights = scores.statistics(window, step)[1]
        errors = weights / scores.tempering(window, step, weights, self.tails) * window.sigma

        # Each cell's error is its own, plus that of the factors through its loadings.
        error = np.sqrt(
            errors[0, : len(levels.T)] ** 2
            + self.noise.loadings**2 @ errors[0, len(levels.T) :] ** 2
        )
        first = max(0, min(k - _NEARBY // 2, len(self.drift) - _NEARBY))
        noise = self._in_cells(self.filtered.innovations[first : first + _NEARBY] * errors)
        noise /= np.sqrt((noise**2).mean(axis=0)) + 1e-300
        error *= self.data.unit
        with np.errstate(invalid="ignore", divide="ignore"):
            t = np.nan_to_num(
                np.diff(self.constants[i : i + 2], axis=0)[0] / error, posinf=0, neginf=0
            )
        # The shorter regime has the larger error. Under drift, only the nearest values count.
        share = np.where(np.ptp(self.drift, axis=0) > 0, 0.5, (stop - k) / (stop - start))
        slopes = np.where(self.adjusted.logged, levels + self.adjusted.offset, 1)
        return Shifts(levels[0], levels[1], slopes * error * np.sqrt([share, 1 - share]), t, noise)


def _smoothed_drift(filtered: Filtered) -> np.ndarray:
    """Return the expected path of the level, less its steps (Koopman's disturbance smoother)."""
    variance = filtered.series.variance
    if not drifting(filtered.rows).any():
        return np.zeros(variance.shape)
    t, weights = scores.statistics(filtered, scores.contrasts(len(variance)))
    # The smoother's r for the level is d'Py of a step; that for the slope sums the later ones.
    latest_first = np.divide(t, weights, out=np.zeros(t.shape), where=weights > 0) * filtered.sigma
    level = np.pad(latest_first[::-1], ((1, 0), (0, 0)))
    slope = level[::-1].cumsum(axis=0)[::-1] - level
    walk, bend, start = filtered.rows.T[3:]
    slopes = start * slope[0] + (bend * variance * slope).cumsum(axis=0)
    return (walk * variance * level + np.pad(slopes[:-1], ((1, 0), (0, 0)))).cumsum(axis=0)
