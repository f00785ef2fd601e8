"""The fitted level of each cell, and its shift at a change, in the data's units."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from matcp.robust import scores
from matcp.robust.constants import Tuning
from matcp.robust.models import drifting, log_prior, log_sum_exp
from matcp.robust.noise import Noise, weigh
from matcp.robust.prepare import Adjusted
from matcp.robust.series import Filtered, Series
from matcp.robust.volatility import Cleaned

_NEARBY = 256  # Times about a change whose innovations stand for the noise of its shifts.
_MODELS = 8  # Quantiles of each series' posterior that stand for the doubt about its noise model.
_PROBABLE = 0.8  # The posterior probability from which a factor is said to drift.


@dataclass(frozen=True, eq=False)
class Shifts:
    """The levels on each side of a change, net of drift and cycles, with their errors.

    `errors` is (2, terms, cells), for `before` and `after`. The variance of a sum of cells is the
    sum of squares, over the terms, of that sum.
    """

    before: np.ndarray  # NaN where a cell has no value on one side, as is `after`.
    after: np.ndarray
    errors: np.ndarray
    t: np.ndarray  # The GLS step over its standard error; 0 where there is none.
    noise: np.ndarray  # (times, cells), with variance 1 and the correlation of `t`.

    @functools.cached_property
    def shift(self) -> np.ndarray:
        """The shift of each cell; 0 where it is unknown."""
        return np.nan_to_num(self.after - self.before)

    @functools.cached_property
    def error(self) -> np.ndarray:
        """The standard error of `shift`."""
        return np.sqrt((self.errors**2).sum(axis=(0, 1)))


class Model(NamedTuple):
    """Series, with a noise model and the standard deviation of its shocks for each."""

    series: Series
    rows: np.ndarray
    sigma: np.ndarray


def drifts(noise: Noise) -> np.ndarray:
    """Flag the cells, and then the factors, whose likeliest model drifts.

    The faintest drift fits stationary series about as well as none. So nothing is flagged unless a
    factor probably drifts, or the cells are clearly likelier with the drifting models than without.
    """
    flags = drifting(noise.filtered.rows) & noise.filtered.innovations.any(axis=0)
    if not flags.any():
        return flags
    cells, moving = len(noise.loadings), drifting(noise.models.rows)

    def evidence(chosen: np.ndarray) -> float:
        loglik = noise.loglik[:cells, chosen]
        prior = log_prior(loglik, noise.models[chosen].prior, cells, Tuning.flat_prior)
        return log_sum_exp(prior + loglik).sum()

    factors = scipy.special.softmax(np.log(noise.models.prior) + noise.loglik, axis=1)[cells:]
    if np.any(factors @ moving > _PROBABLE):
        return flags
    log_bayes_factor = evidence(np.ones_like(moving)) - evidence(~moving)
    # Chance moves it by about the root of the number of series. For one series the bound is 3,
    # which is strong evidence on Kass and Raftery's scale.
    return flags & (log_bayes_factor > 2 + np.sqrt(cells))


class Fit:
    """The level of each cell: a constant in each regime, plus its smoothed drift."""

    def __init__(
        self, adjusted: Adjusted, data: Cleaned, noise: Noise, changes: list[int], tails: float
    ) -> None:
        self.adjusted, self.data, self.noise = adjusted, data, noise
        self.tails = tails * noise.kurtosis
        self.series = noise.filtered.series.given(changes)
        self.filtered = self.series.filtered(noise.filtered.rows)
        self.edges = self.series.edges
        self.kept = ~np.isnan(adjusted.values)
        self.kept[data.spikes] = False
        self.drift = np.zeros(data.y.shape)
        if drifts(noise).any():
            self.drift = self._in_cells(_smoothed_drift(self.filtered)) * data.unit
        self.means = self._regime_means(adjusted.y - self.drift)

    def _in_cells(self, series: np.ndarray) -> np.ndarray:
        """Add the factors, the last of `series`, back to the cells."""
        cells = len(self.noise.loadings)
        return series[..., :cells] + series[..., cells:] @ self.noise.loadings.T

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
    def _plausible(self) -> list[Model]:
        """Noise models at evenly spaced quantiles of each series' posterior.

        Half of the prior is flat, as the panel's own can be too sure of one model.
        """
        prior = np.logaddexp(self.noise.prior, np.log(self.noise.models.prior))
        cumulative = scipy.special.softmax(prior + self.noise.loglik, axis=1).cumsum(axis=1)
        found = []
        for quantile in (np.arange(_MODELS) + 0.5) / _MODELS:
            rows = self.noise.models.rows[(cumulative < quantile).sum(axis=1)]
            found.append(Model(self.series, rows, self.series.filtered(rows).sigma))
        return found

    @functools.cached_property
    def _alone(self) -> Model:
        """The likeliest model of each cell, without the factors."""
        cells = len(self.data.unit)
        series = Series(self.data.y, self.series.variance[:, :cells].copy(), self.series.changes)
        filtered = weigh(series, self.noise.models, cells, Tuning())[0]
        return Model(series, filtered.rows, filtered.sigma)

    def _step(self, model: Model, i: int) -> np.ndarray:
        """Return the GLS step of each series at change `i`, and its variance."""
        start, k, stop = self.edges[i : i + 3]
        stretch = Series(model.series.y[start:stop], model.series.variance[start:stop])
        filtered = stretch.filtered(model.rows, model.sigma)
        contrast = np.array([[k - start, stop - start, 0]])
        t, weights = scores.statistics(filtered, contrast)
        tempering = scores.tempering(filtered, contrast, weights, self.tails[: len(model.rows)])
        error = weights * model.sigma
        return np.vstack([t * error, (error / tempering) ** 2], dtype=float)

    def shifts(self, i: int) -> Shifts:
        """Compare the levels on both sides of change `i`, at the time of the change.

        A shift's squared error is the variance of the GLS step plus its squared distance from that
        step, averaged over the noise models. So it allows for doubt about the memory and the drift.
        """
        start, k, stop = self.edges[i : i + 3]
        levels = self._level(np.array([i, i + 1]), self.drift[k])
        known = ~np.isnan(levels).any(axis=0)
        levels[:, ~known] = np.nan
        unit = self.data.unit * known
        steps, variances = np.stack([self._step(model, i) for model in self._plausible], axis=1)
        steps = self._in_cells(steps) * unit

        # Each cell's error is its own, plus that of the factors through its loadings.
        cells, variance = len(unit), variances.mean(axis=0)
        error = np.sqrt(variance[:cells] + self.noise.loadings**2 @ variance[cells:]) * unit
        first = max(0, min(k - _NEARBY // 2, len(self.drift) - _NEARBY))
        noise = self.filtered.innovations[first : first + _NEARBY] * np.sqrt(variance)
        noise = self._in_cells(noise)
        noise /= np.sqrt((noise**2).mean(axis=0)) + 1e-300
        if self.noise.loadings.size:  # Factors that are fitted to chance make errors look small.
            error = np.maximum(error, np.sqrt(self._step(self._alone, i)[1]) * unit)
        total = np.hypot(error, steps.std(axis=0))
        t = np.divide(steps.mean(axis=0), total, out=np.zeros(cells), where=error > 0)

        distances = steps - np.nan_to_num(self.means[i + 1] - self.means[i])
        terms = np.vstack([noise * error / np.sqrt(len(noise)), distances / np.sqrt(_MODELS)])
        # The shorter regime has the larger error. Under drift, only the nearest values count.
        share = 0.5 if self.drift.any() else (stop - k) / (stop - start)
        slopes = np.where(self.adjusted.logged, levels + self.adjusted.offset, 1)  # Of exp.
        sides = np.nan_to_num(slopes) * np.sqrt([[share], [1 - share]])
        return Shifts(levels[0], levels[1], sides[:, None] * terms, t, noise)


def _smoothed_drift(filtered: Filtered) -> np.ndarray:
    """Return the expected path of the level, less its steps (Koopman's disturbance smoother)."""
    variance = filtered.series.variance
    t, weights = scores.statistics(filtered, scores.contrasts(len(variance)))
    # The smoother's r for the level is d'Py of a step; that for the slope sums the later ones.
    latest_first = np.divide(t, weights, out=np.zeros(t.shape), where=weights > 0) * filtered.sigma
    level = np.pad(latest_first[::-1], ((1, 0), (0, 0)))
    slope = level[::-1].cumsum(axis=0)[::-1] - level
    walk, bend, start = filtered.rows.T[3:]
    slopes = start * slope[0] + (bend * variance * slope).cumsum(axis=0)
    return (walk * variance * level + np.pad(slopes[:-1], ((1, 0), (0, 0)))).cumsum(axis=0)
