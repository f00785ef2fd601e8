"""The fitted level of each cell, and its shift at a change, in the data's units."""

import functools
from dataclasses import dataclass

import numpy as np
import scipy

from matcp.robust import scores
from matcp.robust.constants import SHORTEST, Tuning
from matcp.robust.models import Models, drifting
from matcp.robust.noise import Noise, weigh
from matcp.robust.prepare import Adjusted
from matcp.robust.series import Filtered, Series
from matcp.robust.volatility import Cleaned

_NEARBY = 256  # Times about a change whose innovations stand for the noise of its shifts.
_WANDERS = 0.9  # A few hundred times can hardly tell a larger phi from a random walk.
_MODELS = 8  # Quantiles of each series' posterior that stand for the doubt about its noise model.


@dataclass(frozen=True, eq=False)
class Shifts:
    """The levels on each side of a change, net of drift and cycles, with their errors.

    `errors` is (2, terms, cells), for `before` and `after`. The variance of a sum of cells is the
    sum of squares, over the terms, of that sum.
    """

    before: np.ndarray  # NaN where a cell has no value on one side, as is `after`.
    after: np.ndarray
    gls: np.ndarray  # (2, cells): `before` and `after`, moved to differ by the GLS step.
    errors: np.ndarray
    t: np.ndarray  # The GLS step over its standard error; 0 where there is none.
    noise: np.ndarray  # (times, cells), with variance 1 and the correlation of `t`.

    @functools.cached_property
    def shift(self) -> np.ndarray:
        """The shift of each cell; 0 where it is unknown."""
        return np.nan_to_num(self.after - self.before)

    @functools.cached_property
    def error(self) -> np.ndarray:
        """The root mean square error of `shift`."""
        distance = np.nan_to_num(self.gls[1] - self.gls[0]) - self.shift
        return np.sqrt((self.errors**2).sum(axis=(0, 1)) + distance**2)


def drifts(noise: Noise) -> np.ndarray:
    """Flag the cells, and then the factors, that drift. If they may, a long memory counts too."""
    wanders = (noise.filtered.phi > _WANDERS) & drifting(noise.models.rows).any()
    return (drifting(noise.filtered.rows) | wanders) & noise.filtered.innovations.any(axis=0)


def _short_memory(models: Models) -> Models:
    """Keep no longer a memory than the models with drift have, so that slow moves count as drift.

    Otherwise a cell's shift would compare whole regimes, and not the levels at the change.
    """
    phi = models.rows[:, 0]
    return models[phi <= phi[drifting(models.rows)].max()]


class Fit:
    """The level of each cell: a constant in each regime, plus its smoothed drift.

    Each cell is fitted alone, so that its level follows its own values and its error is not made
    small by factors that fit chance. The factors of `noise` give only the errors' correlation.
    """

    def __init__(
        self, adjusted: Adjusted, data: Cleaned, noise: Noise, changes: list[int], tuning: Tuning
    ) -> None:
        self.adjusted, self.data, self.loadings = adjusted, data, noise.loadings
        self.tails = tuning.tails * noise.kurtosis
        self.factored = noise.filtered.series.given(changes).filtered(noise.filtered.rows)
        cells = len(data.unit)
        variance = noise.filtered.series.variance[:, :cells].copy()
        self.series = Series(data.y, variance, tuple(changes))
        moves = drifts(noise).any()
        filtered, self.models, self.loglik, _, self.prior, _ = weigh(
            self.series, _short_memory(noise.models) if moves else noise.models, cells, tuning
        )
        self.edges = self.series.edges
        self.kept = ~np.isnan(adjusted.values)
        self.kept[data.spikes] = False
        self.drift = np.zeros(data.y.shape)
        if moves:
            self.drift = _smoothed_drift(filtered) * data.unit
        self.means = self._regime_means(adjusted.y - self.drift)
        self._readmit(tuning.spike)
        self.means = self._regime_means(adjusted.y - self.drift)

    def _readmit(self, limit: float) -> None:
        """Keep the values beside a change that only the running median, biased there, found odd."""
        t, j = self.data.spikes
        beside = np.abs(t[:, None] - self.edges[1:-1]).min(axis=1, initial=SHORTEST) < SHORTEST
        residual = self.adjusted.y[t, j] - self.drift[t, j] - self.means[self.series.regime[t], j]
        deviation = self.data.unit[j] * self.data.scale[t, j] / np.sqrt(2)
        self.kept[t, j] = beside & (np.abs(residual) < limit * deviation)

    def _regime_means(self, values: np.ndarray) -> np.ndarray:
        """Return the means without gaps and spikes, as (regimes, cells); NaN if nothing is left."""
        sums = np.add.reduceat(np.where(self.kept, values, 0), self.edges[:-1], axis=0)
        counts = np.add.reduceat(self.kept, self.edges[:-1], axis=0, dtype=int)
        return sums / np.where(counts > 0, counts, np.nan)

    @functools.cached_property
    def _constants(self) -> np.ndarray:
        """What each regime adds to the drift. After a log, it keeps the mean of the values."""
        adjusted, logged = self.adjusted, self.adjusted.logged
        constants = self.means.copy()
        if logged.any():
            movement = np.exp((self.drift + adjusted.cycle) * logged)
            raised = self._regime_means(adjusted.values + adjusted.offset)
            constants[:, logged] = np.log((raised / self._regime_means(movement))[:, logged])
        return constants

    @functools.cached_property
    def _still(self) -> np.ndarray:
        """The value of a cell that repeats it throughout a regime, as in a closure; else NaN."""
        values = np.where(self.kept, self.adjusted.values, np.nan)
        lowest = np.fmin.reduceat(values, self.edges[:-1], axis=0)
        highest = np.fmax.reduceat(values, self.edges[:-1], axis=0)
        counts = np.add.reduceat(self.kept, self.edges[:-1], axis=0, dtype=int)
        return np.where((lowest == highest) & (counts > 1), lowest, np.nan)

    def _level(self, regimes: np.ndarray, drift: np.ndarray) -> np.ndarray:
        level = self.adjusted.in_units(self._constants[regimes] + drift)
        level = np.where(self.adjusted.logged, np.maximum(level, 0), level)
        return np.where(np.isnan(self._still[regimes]), level, self._still[regimes])

    @functools.cached_property
    def levels(self) -> np.ndarray:
        """The fitted level at each time, without the cycles."""
        return self._level(self.series.regime, self.drift)

    @functools.cached_property
    def _plausible(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Noise models at evenly spaced quantiles of each cell's posterior, with their sigma.

        Half of the prior is flat, as the panel's own can be too sure of one model.
        """
        prior = np.logaddexp(self.prior, np.log(self.models.prior))
        cumulative = scipy.special.softmax(prior + self.loglik, axis=1).cumsum(axis=1)
        found = []
        for quantile in (np.arange(_MODELS) + 0.5) / _MODELS:
            rows = self.models.rows[(cumulative < quantile).sum(axis=1)]
            found.append((rows, self.series.filtered(rows).sigma))
        return found

    def _step(self, i: int, series: Series, rows: np.ndarray, sigma: np.ndarray) -> np.ndarray:
        """Return the GLS step of each series at change `i`, and its standard error."""
        start, k, stop = self.edges[i : i + 3]
        stretch = Series(series.y[start:stop], series.variance[start:stop]).filtered(rows, sigma)
        contrast = np.array([[k - start, stop - start, 0]])
        t, weights, leverage = scores.statistics(stretch, contrast)
        tempering = scores.tempering(leverage, self.tails[: len(rows)])
        return np.vstack([t * weights, weights / tempering], dtype=float) * sigma

    def _correlated(self, i: int) -> np.ndarray:
        """Return noise (times, cells) of variance 1, correlated as the steps at change `i` are."""
        factored, cells = self.factored, len(self.loadings)
        errors = self._step(i, factored.series, factored.rows, factored.sigma)[1]
        first = max(0, min(self.edges[i + 1] - _NEARBY // 2, len(self.drift) - _NEARBY))
        parts = factored.innovations[first : first + _NEARBY] * errors
        noise = parts[:, :cells] + parts[:, cells:] @ self.loadings.T
        return noise / (np.sqrt((noise**2).mean(axis=0)) + 1e-300)

    def shifts(self, i: int) -> Shifts:
        """Compare the levels on both sides of change `i`, at the time of the change.

        The error is that of the GLS step: its variance within the plausible noise models, plus
        that between them. So it allows for doubt about the memory and the drift.
        """
        start, k, stop = self.edges[i : i + 3]
        levels = self._level(np.array([i, i + 1]), self.drift[k])
        known = ~np.isnan(levels).any(axis=0)
        levels[:, ~known] = np.nan
        unit = self.data.unit * known
        estimates = [self._step(i, self.series, rows, sigma) for rows, sigma in self._plausible]
        steps, errors = np.stack(estimates, axis=1) * unit
        error = np.sqrt((errors**2).mean(axis=0))
        total = np.hypot(error, steps.std(axis=0))
        t = np.divide(steps.mean(axis=0), total, out=np.zeros(len(unit)), where=error > 0)

        noise = self._correlated(i)
        doubt = (steps - steps.mean(axis=0)) / np.sqrt(_MODELS)
        terms = np.vstack([noise * error / np.sqrt(len(noise)), doubt])
        # The shorter regime has the larger error. Under drift, only the nearest values count.
        share = 0.5 if self.drift.any() else (stop - k) / (stop - start)
        logged, offset = self.adjusted.logged, self.adjusted.offset
        slopes = np.where(logged, levels + offset, 1)  # Of the inverse transform.
        sides = np.nan_to_num(slopes) * np.sqrt([[share], [1 - share]])

        gap = (steps.mean(axis=0) - (self.means[i + 1] - self.means[i])) * (error > 0)
        moves = np.outer([-share, 1 - share], gap)
        gls = levels + np.where(logged, slopes * np.expm1(moves * logged), moves)
        return Shifts(levels[0], levels[1], gls, sides[:, None] * terms, t, noise)


def _smoothed_drift(filtered: Filtered) -> np.ndarray:
    """Return the expected path of the level, less its steps (Koopman's disturbance smoother)."""
    variance = filtered.series.variance
    t, weights, _ = scores.statistics(filtered, scores.contrasts(len(variance)))
    # The smoother's r for the level is d'Py of a step; that for the slope sums the later ones.
    latest_first = np.divide(t, weights, out=np.zeros(t.shape), where=weights > 0) * filtered.sigma
    level = np.pad(latest_first[::-1], ((1, 0), (0, 0)))
    slope = level[::-1].cumsum(axis=0)[::-1] - level
    walk, bend, start = filtered.rows.T[3:]
    slopes = start * slope[0] + (bend * variance * slope).cumsum(axis=0)
    return (walk * variance * level + np.pad(slopes[:-1], ((1, 0), (0, 0)))).cumsum(axis=0)
