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
    loglik: np.ndarray  # (series, models), as are the next two.
    squares: np.ndarray  # y'Py
    prior: np.ndarray  # A log too.
    best: np.ndarray  # The position of each series' likeliest model.
    loadings: np.ndarray  # (cells, factors)
    share: float  # Of the innovations' variance, held by the largest factor.
    kurtosis: np.ndarray


def fit(data: Cleaned, changes: list[int], models: Models, tuning: Tuning) -> Noise:
    """Fit the factors, and weigh the `models` for each factor and for what is left of each cell."""
    cells = data.y.shape[1]
    series, loadings, share = _factored(data, tuple(changes), models[::3], tuning)
    scale = np.hstack([data.held_out, data.common.repeat(loadings.shape[1], axis=1)])
    kurtosis = volatility.kurtosis(series.y, scale, cells)
    del scale
    return Noise(*weigh(series, models, cells, tuning, refine=True), loadings, share, kurtosis)


def _factored(
    data: Cleaned, changes: tuple[int, ...], rough: Models, tuning: Tuning
) -> tuple[Series, np.ndarray, float]:
    """Return the series, the loadings and the share of `Noise`, from fits of the `rough` models."""
    size, cells = data.y.shape
    filtered = weigh(Series(data.y, np.square(data.scale), changes), rough, cells, tuning)[0]
    # Where nothing drifts, a jump that fades is a shock. Under drift, it is a step.
    still = drifting(filtered.rows).mean() < MANY

    def weighted(y: np.ndarray, scale: np.ndarray) -> Series:
        shocks = volatility.shocks(y, scale, tuning.shock) if still else 1
        return Series(y, np.square(scale) * shocks, changes)

    series = panel = weighted(data.y, data.scale)
    weights = loadings = np.zeros((cells, 0), np.float32)
    scores, share = np.zeros((size, 0), np.float32), 0.0
    spare_steps = tuning.spare_steps and bool(drifting(rough.rows).any())
    for look in range(_LOOKS):  # What is left of the cells may show more, and sharpens loadings.
        room = min(tuning.most_factors, cells // 4) - weights.shape[1] if look < _LOOKS - 1 else 0
        new = factors.directions(filtered, cells, room, not look, tuning.strong, spare_steps)
        if not look and not new.size:
            break
        share = share or factors.share(filtered.innovations, new)
        new = new * factors.sensitivity(filtered)[:cells, None]
        weights = np.hstack([weights, new - weights @ (loadings.T @ new)], dtype=np.float32)
        filtered = panel.filtered(filtered.rows[:cells])
        scores, loadings = factors.split(filtered, weights, (scores, loadings))
        seen = np.where(np.isnan(data.y).all(axis=1, keepdims=True), np.nan, scores)
        common = weighted(seen, data.common.repeat(seen.shape[1], axis=1))
        y = np.hstack([data.y - scores @ loadings.T, common.y])
        series = Series(y, np.hstack([panel.variance, common.variance]), changes)
        if not new.size:
            break
        filtered = weigh(series, rough, cells, tuning)[0]
    return series, loadings, share


def weigh(
    series: Series, models: Models, cells: int, tuning: Tuning, refine: bool = False
) -> tuple[Filtered, Models, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return the first six fields of `Noise`."""
    loglik, squares = series.likelihoods(models.rows)
    if refine and np.ptp(models.rows[:, 0]):
        finer = models.around(loglik[:cells])
        loglik, squares = np.concatenate([(loglik, squares), series.likelihoods(finer)], axis=2)
        prior = np.append(models.prior, np.full(len(finer), models.prior.min() / len(finer)))
        models = Models(np.vstack([models.rows, finer]), prior, models.optional)
    prior = log_prior(loglik, models, cells, tuning.flat_prior)
    best = likeliest(loglik, prior, models, cells, tuning.flat_prior)
    return series.filtered(models.rows[best]), models, loglik, squares, prior, best
