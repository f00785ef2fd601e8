"""The robust procedure's model of the noise: common factors and a rest, each an autoregression.

Arrays here are (series, time) and centred. docs/method.md gives the reason for each rule.
"""

import math
from dataclasses import dataclass

import numpy as np

from matcp.factors import split_factors
from matcp.memory import memory_of_factors, memory_of_rest
from matcp.pilot import SPARSE, caution_for, clear_steps, pilot
from matcp.scaling import standardise

_LARGEST = 0.98  # Of a filter's coefficients.
_FEW = 0.3  # Of the cells.


@dataclass(frozen=True, eq=False)
class Whitened:
    """Series with their memory filtered out."""

    data: np.ndarray
    residual: np.ndarray  # The same, less any unmistakable steps.
    gain: np.ndarray  # (series, 1): undoes what the filter does to a lasting shift.
    order: int


@dataclass(frozen=True, eq=False)
class Noise:
    """The fit `x.T = unit * (loadings @ factors + rest)`, with both parts whitened."""

    unit: np.ndarray
    loadings: np.ndarray
    factors: Whitened
    rest: Whitened
    strong: np.ndarray  # Flags the factors that are measured almost exactly.
    share: float  # Of all variance, held by the largest of those.
    sparse: bool  # The series mostly stand still, as sparse counts do.

    def long_run(self) -> np.ndarray:
        """Return (N, cells) noise without memory whose covariance is the data's long-run one."""
        common = self.loadings @ (self.factors.residual * self.factors.gain)
        return (common + self.rest.residual * self.rest.gain).T * self.unit


def unit_series(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return (N, cells) data as centred (cells, N) series of variance 1 or 0, and their units."""
    series = np.ascontiguousarray(standardise(x).T)
    series /= np.sqrt(np.einsum("ij,ij->i", series, series) / len(x))[:, None] + 1e-300
    return series, np.ptp(x, axis=0) / np.maximum(np.ptp(series, axis=1), 1)


def fit_noise(x: np.ndarray, *, prewhiten: bool = True) -> Noise:
    """Fit the model to (N, cells) data, which may hold large changes."""
    series, unit = unit_series(x)
    cells = max(1, int(series.any(axis=1).sum()))
    caution = caution_for(series)
    guide = clear_steps(series, caution)
    changed = (guide != series).any(axis=1).sum()
    parts = split_factors(series, guide)
    del series, guide
    k_factors, k_rest = np.zeros((len(parts.scores), 0)), np.zeros((len(parts.rest), 0))
    if prewhiten:
        # Peers vouch for each other's memory, unless too many of them changed.
        peers = parts.rest if changed <= _FEW * cells else clear_steps(parts.rest, caution)
        k_rest = memory_of_rest(peers, caution, parts.scores)
        del peers
        k_factors = memory_of_factors(parts, k_rest[:, 0].sum() / cells)
    shares = (parts.loadings**2).sum(axis=0) * parts.scores.var(axis=1) / cells
    factors, rest = _whiten(parts.scores, k_factors, caution), _whiten(parts.rest, k_rest, caution)
    share = shares[parts.strong].max(initial=0)
    return Noise(unit, parts.loadings, factors, rest, parts.strong, share, caution == SPARSE)


def _whiten(series: np.ndarray, k: np.ndarray, caution: float) -> Whitened:
    """Filter by the partial autocorrelations `k`. The first values, with no past, are rescaled."""
    order = int(np.max(np.flatnonzero(k.any(axis=0)) + 1, initial=0))
    k = np.clip(k[:, :order], -_LARGEST, _LARGEST)
    data, behind = series.copy(), series
    for lag, r in enumerate(k.T[:, :, None], start=1):
        ahead, before = data[:, lag:], behind[:, :-1]
        if lag < order:
            behind = before - r * ahead
        ahead -= r * before
        data[:, :lag] *= np.sqrt(1 - r**2)
    data -= data.mean(axis=1, keepdims=True)
    entry = 10 + 2 * math.log(1 + np.count_nonzero(data.any(axis=1)))
    residual, steps = pilot(data, entry * (SPARSE if caution == SPARSE else 1), 0, caution)
    gain = 1 / np.prod(1 - k, axis=1, keepdims=True)
    return Whitened(data, residual if steps.any() else data, gain, order)
