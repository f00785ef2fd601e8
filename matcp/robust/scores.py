"""The GLS statistics of steps and episodes, and their null distribution."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from matcp.bootstrap.kernel import WINDOW
from matcp.robust import kalman
from matcp.robust.constants import SHORTEST
from matcp.robust.models import log_prior, log_sum_exp
from matcp.robust.noise import Noise
from matcp.robust.series import Filtered, Series


def contrasts(size: int, nu: int | None = None) -> np.ndarray:
    """Return (start, stop, slot) for every step, latest first; see `kalman.smooth`.

    With `nu`, add episodes of nu, 2 nu, 4 nu, ... steps that overlap by half their length.
    """
    starts = np.arange(size - 1, 0, -1)
    found = [np.column_stack([starts, np.full(size - 1, size), np.zeros(size - 1, int)])]
    half = math.ceil((nu or size) / 2)
    while 4 * half <= size:
        for overlap in (0, half):
            starts = np.arange(size - 2 * half + overlap, 0, -2 * half)
            stops = np.minimum(starts + 2 * half, size)
            found.append(np.column_stack([starts, stops, np.full(len(starts), len(found))]))
        half *= 2
    table = np.vstack(found)
    return table[np.argsort(-table[:, 0], kind="stable")]


def allowed(table: np.ndarray, series: Series, nu: int) -> np.ndarray:
    """Flag the contrasts that leave no regime shorter than `nu`."""
    start, stop, slot = table.T
    first, end = series.edges[series.regime[start]], series.edges[series.regime[start] + 1]
    return (start >= first + nu) & (np.where(slot > 0, stop, start) <= end - nu)


def statistics(filtered: Filtered, table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return T = d'Py / sqrt(d'Pd) and 1 / sqrt(d'Pd), as (contrasts, series); 0 where d'Pd is."""
    t, weights = kalman.smooth(filtered.innovations, filtered.gains, filtered.phi, table)
    weights[weights < 1e-9] = np.inf
    weights **= -0.5
    t *= weights
    return t, weights


def tempering(
    filtered: Filtered, table: np.ndarray, weights: np.ndarray, tails: np.ndarray
) -> np.ndarray:
    """Return the factor that gives T Gaussian tails: (1 + `tails` w^2)^(-1/4), by Cramer's series.

    w is the weight of one value in T. Spikes are gone, so a change rests on SHORTEST at least.
    """
    squares = np.minimum((weights * filtered.gains[table[:, 0], :, 3]) ** 2, 1 / SHORTEST)
    return 1 / np.sqrt(np.sqrt(1 + tails * squares))


def _as_t(ratio: np.ndarray, n: np.ndarray) -> np.ndarray:
    """Return the |T| that has this likelihood ratio under one model: -n log(1 - T^2 / n)."""
    return np.sqrt(-n * np.expm1(-np.maximum(ratio, 0) / n))


class Hint(NamedTuple):
    """The largest |T| of each contrast under short memory, whatever the fit, and its series."""

    t: np.ndarray
    series: np.ndarray
    rows: np.ndarray  # That model, for every series.


def short_memory(noise: Noise, table: np.ndarray, t: np.ndarray) -> Hint | None:
    """Raise |T| in `t` where a model of short memory gives more, after paying for its poorer fit.

    Otherwise a step that the likeliest model takes for memory or drift would never be proposed.
    The model is the AR(1) with the series' ratio of two-step to one-step moves, sqrt(1 + phi),
    without and with a straight trend.
    """
    whole, rows = noise.filtered.series, noise.models.rows
    one, two = (np.nansum(np.abs(whole.y[lag:] - whole.y[:-lag]), axis=0) for lag in (1, 2))
    phi = np.maximum((two / np.maximum(one, 1e-30)) ** 2 - 1, np.minimum(noise.filtered.phi, 0))
    each, best = np.arange(len(phi)), noise.best
    plain = rows[:, 2:].sum(axis=1) == 0
    sloping = ~rows[:, 2:5].any(axis=1) & (rows[:, 5] > 1)
    suspect = ~plain[best] | (phi < noise.filtered.phi)
    hint = None
    for family, chosen in ((plain, suspect), (sloping, rows[best, 3:5].any(axis=1))):
        other = np.where(family, np.abs(rows[:, 0] - phi[:, None]), np.inf).argmin(axis=1)
        price = 2 * (noise.loglik[each, best] - noise.loglik[each, other])
        if len(chosen := np.flatnonzero(chosen & (price > 2))):
            series = Series(whole.y.take(chosen, 1), whole.variance.take(chosen, 1), whole.changes)
            u, n = statistics(series.filtered(rows[other[chosen]]), table)[0], series.freedom
            n, price = n.astype(np.float32), price[chosen].astype(np.float32)
            ratio = -n * np.log1p(-np.minimum(u**2 / n, 1 - 1e-6)) - price
            t[:, chosen] = np.maximum(np.abs(t[:, chosen]), _as_t(ratio, n))
            if family is plain:
                hint = Hint(np.abs(u).max(axis=1), chosen[np.abs(u).argmax(axis=1)], rows[other])
    return hint


def averaged(
    noise: Noise, start: int, stop: int, flat_prior: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return |T| for one contrast from its likelihood ratio, averaged over the noise models.

    This counts the error in the fitted noise. Also return the likeliest models given the shift.
    """
    series = noise.filtered.series
    without, given, error = series.likelihoods(noise.models.rows, start, stop)
    # A shift in many cells changes what is usual among them, so the shift may use either prior.
    fitted = log_prior(given, noise.models, len(noise.loadings), flat_prior)
    prior = np.logaddexp(noise.prior, fitted) - math.log(2)
    # As in restricted likelihood, a model counts in proportion to the standard error of the shift.
    ratio = 2 * (log_sum_exp(prior + given + error) - log_sum_exp(noise.prior + without + error))
    return _as_t(ratio, series.freedom), noise.models.rows[(prior + given).argmax(axis=1)]


def bounded(innovations: np.ndarray, loudest: float) -> np.ndarray:
    """Scale down the bootstrap's loudest windows, where changes not yet found would hide others."""
    starts = np.arange(0, len(innovations), WINDOW)
    counts = np.add.reduceat(innovations != 0, starts, dtype=np.float32)
    loudness = np.sqrt(np.add.reduceat(innovations**2, starts) / np.maximum(counts, 1))
    return innovations / np.maximum(loudness / loudest, 1).repeat(WINDOW, 0)[: len(innovations)]


@dataclass(frozen=True, eq=False)
class Null:
    """Bootstrap maxima, as (draws, step or episode, norms), and each one's share of the level."""

    draws: np.ndarray
    shares: np.ndarray

    @functools.cached_property
    def _quantiles(self) -> np.ndarray:
        return np.quantile(self.draws, [0.5, 0.97], axis=0)

    def scores(self, norms: np.ndarray, kind: int | slice | np.ndarray) -> np.ndarray:
        """Return log(share / tail probability), along a straight line through two quantiles."""
        middle, high = self._quantiles[:, kind]
        width = np.maximum(high - middle, 1e-3 * high + 1e-9)
        with np.errstate(divide="ignore"):
            return math.log(0.5 / 0.03) * (norms - middle) / width + np.log(2 * self.shares[kind])

    @functools.cached_property
    def maxima(self) -> np.ndarray:
        """The largest score of each draw."""
        return self.scores(self.draws, slice(None)).max(axis=(1, 2))

    def pvalue(self, norms: np.ndarray, kind: int) -> float:
        """Return the rank of the data's largest score, with the data counted as one more draw."""
        data = self._quantiles[:1].copy()
        data[0, kind] = norms
        maxima = Null(np.vstack([data, self.draws]), self.shares).maxima
        return float(np.mean(maxima >= maxima[0]))

    def beaten_by(self, score: float) -> bool:
        """Tell whether a score tops that of every draw."""
        return bool(score > self.maxima.max())

    def tail(self, score: float) -> float:
        """Return the p-value of a score."""
        return float((1 + np.sum(self.maxima >= score)) / (1 + len(self.maxima)))
