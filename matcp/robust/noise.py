"""Fit the noise of a panel, given its changes. Arrays are (time, series)."""

from dataclasses import dataclass

import numpy as np

from matcp.robust import factors, volatility
from matcp.robust.constants import MANY, Tuning
from matcp.robust.models import Models, drifting, likeliest, log_prior
from matcp.robust.series import Filtered, Series
from matcp.robust.volatility import Cleaned

_LOOKS = 3  # Two may add factors, and the last only refits the loadings.


@dataclass(frozen=True, eq=False)
class Noise:
    """The fit. Its series are the cells net of the factors, then the factors."""

    filtered: Filtered  # By each series' likeliest model.
    models: Models
    loglik: np.ndarray  # (series, models), as is `prior`, a log too.
    prior: np.ndarray
    best: np.ndarray  # The position of each series' likeliest model.
    loadings: np.ndarray  # (cells, factors)
    share: float  # Of the innovations' variance, held by the largest factor.
    kurtosis: np.ndarray


def fit(data: Cleaned, changes: list[int], models: Models, tuning: Tuning) -> Noise:
    """Fit the factors, and weigh the `models` for each factor and for what is left of each cell."""
    cells = data.y.shape[1]
    panel = Series(data.y, data.scale**2, tuple(changes))
    filtered, *_ = weigh(panel, models[::3], cells, tuning)  # A rough first fit.
    # Where nothing drifts, a jump that fades is a shock. Under drift, it is a step.
    still = drifting(filtered.rows).mean() < MANY

    def variance(y: np.ndarray, scale: np.ndarray) -> np.ndarray:
        return scale**2 * (volatility.shocks(y, scale, tuning.shock) if still else 1)

    series = panel = Series(data.y, variance(data.y, data.scale), panel.changes)
    weights = loadings = np.zeros((cells, 0))
    share = 0.0
    for look in range(_LOOKS):  # What is left of the cells may show more, and sharpens loadings.
        innovations = filtered.innovations[:, :cells]
        room = min(tuning.most_factors, cells // 4) - weights.shape[1]
        new = factors.directions(innovations, room * (look < _LOOKS - 1), tuning.strong, not look)
        if not look and new.size:
            share = ((innovations @ new) ** 2).sum(axis=0).max() / np.sum(innovations**2)
        elif not look:
            break
        new = new * (filtered.gains[:, :cells, 3].max(axis=0) / filtered.sigma[:cells])[:, None]
        weights = np.hstack([weights, new - weights @ (loadings.T @ new)])
        scores, loadings = factors.split(panel.filtered(filtered.rows[:cells]), weights)
        y = np.hstack([data.y - scores @ loadings.T, scores])
        shared = np.repeat(data.common, weights.shape[1], axis=1)
        series = Series(y, np.hstack([panel.variance, variance(scores, shared)]), panel.changes)
        if not new.size:
            break
        filtered, *_ = weigh(series, models[::3], cells, tuning)
    del filtered, innovations
    scale = np.hstack([data.held_out, np.repeat(data.common, weights.shape[1], axis=1)])
    kurtosis = volatility.kurtosis(series.y, scale, cells)
    return Noise(*weigh(series, models, cells, tuning, refine=True), loadings, share, kurtosis)


def weigh(
    series: Series, models: Models, cells: int, tuning: Tuning, refine: bool = False
) -> tuple[Filtered, Models, np.ndarray, np.ndarray, np.ndarray]:
    """Return the first five fields of `Noise`."""
    loglik = series.likelihoods(models.rows)[0]
    if refine and np.ptp(models.rows[:, 0]):
        finer = models.around(loglik[:cells])
        loglik = np.hstack([loglik, series.likelihoods(finer)[0]])
        prior = np.append(models.prior, np.full(len(finer), models.prior.min() / len(finer)))
        models = Models(np.vstack([models.rows, finer]), prior, models.optional)
    prior = log_prior(loglik, models, cells, tuning.flat_prior)
    best = likeliest(loglik, prior, models, cells, tuning.flat_prior)
    return series.filtered(models.rows[best]), models, loglik, prior, best
