"""The robust procedure's model of the noise: common factors and a rest, each an autoregression.

Arrays here are (series, time) and centred. A filter is given by its partial autocorrelations k,
as (series, lags). docs/method.md gives the reason for each rule.
"""

import math
from dataclasses import dataclass

import numpy as np

from matcp.factors import Factors, split_factors
from matcp.pilot import partial_autocorrelations, remove_steps
from matcp.scaling import standardise

_PEERS = 10  # Series needed to estimate their memory jointly.
_PERSISTENT = 0.3  # A factor whose first coefficient tops the rest's by this much keeps every lag.
_LARGEST = 0.98
_PRICE = 2.5  # Times log N: what a pilot step must add to twice the log likelihood.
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
    cells = max(1, np.count_nonzero(series.any(axis=1)))
    price = _step_price(series)
    guide = clear_steps(series, price)
    changed = (guide != series).any(axis=1).sum()
    parts = split_factors(series, guide)
    del series, guide
    k_factors, k_rest = np.zeros((len(parts.scores), 0)), np.zeros((len(parts.rest), 0))
    if prewhiten:
        # Peers vouch for each other's memory, unless too many of them changed.
        peers = parts.rest if changed <= _FEW * cells else clear_steps(parts.rest, price)
        k_rest = _memory_of_rest(peers, price, parts.scores)
        del peers
        k_factors = _memory_of_factors(parts, k_rest[:, 0].sum() / cells)
    shares = (parts.loadings**2).sum(axis=0) * parts.scores.var(axis=1) / cells
    factors, rest = _whiten(parts.scores, k_factors, price), _whiten(parts.rest, k_rest, price)
    return Noise(
        unit, parts.loadings, factors, rest, parts.strong, shares[parts.strong].max(initial=0)
    )


def _step_price(series: np.ndarray) -> float:
    """Return the evidence that a pilot step needs.

    It needs up to four times more among series that mostly stand still, such as sparse counts,
    whose noise itself looks like steps. Of Gaussian increments, a sixth are this small.
    """
    moves = np.abs(np.diff(series[series.any(axis=1)]))
    still = np.mean(moves < moves.mean(axis=1, keepdims=True) / 4) if len(moves) else 0
    return _PRICE * math.log(series.shape[1]) * float(np.clip(6 * still, 1, 4))


def _pilot(
    series: np.ndarray, entry: float, price: float, lags: int
) -> tuple[np.ndarray, np.ndarray]:
    return remove_steps(series, float(entry), price, lags, max(1, min(10, series.shape[1] // 5)))


def clear_steps(series: np.ndarray, price: float | None = None) -> np.ndarray:
    """Return each series less the steps that an AR(2) process would hardly make."""
    price = price or _PRICE * math.log(series.shape[1])
    return _pilot(np.ascontiguousarray(series), 5, price, min(2, _lags(series.shape[1])))[0]


def _lags(size: int) -> int:
    return max(1, min(int(size ** (1 / 3)) + 1, size // 12, 12))


def _coefficients(series: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Return partial autocorrelations, corrected for their bias of order 1 / N."""
    size = series.shape[1]
    k = partial_autocorrelations(series, _lags(size))
    means, later = 1 + steps[:, None], np.arange(1, k.shape[1])
    k[:, :1] += (means * (1 + k[:, :1]) + 2 * k[:, :1]) / max(size - 3, 3)
    k[:, 1:] += (means + later % 2) / (size - later)
    return k * series.any(axis=1, keepdims=True)


def _order(evidence: np.ndarray, price: float) -> np.ndarray:
    """Flag the first lag, and the later ones up to where squared scores stop paying `price`."""
    profit = np.cumsum(evidence - price, axis=-1)
    return np.arange(evidence.shape[-1]) <= profit.argmax(axis=-1)[..., None]


def _memory_alone(series: np.ndarray, price: float) -> tuple[np.ndarray, np.ndarray]:
    """Fit each series by itself, twice: less its unmistakable steps, and less one step at least.

    The first fit gives the filter, as it errs towards no change. The second says which lags are
    needed, as a moderate change would otherwise pass for long memory.
    """
    lags = _lags(series.shape[1])
    first, second = (_coefficients(*_pilot(series, entry, price, lags)) for entry in (8, -1e6))
    return first, second


def _memory_of_factors(parts: Factors, usual: float) -> np.ndarray:
    """Fit each factor. Weak ones keep every lag, as do those with more memory than is `usual`.

    Persistence under white noise shows as many small coefficients, none significant alone.
    """
    size = parts.scores.shape[1]
    k, check = _memory_alone(parts.scores, _PRICE * math.log(size))
    buried = ~parts.strong | (check[:, 0] > usual + _PERSISTENT)
    return k * (_order(check**2 * size, 6) | buried[:, None])


def _memory_of_rest(series: np.ndarray, price: float, scores: np.ndarray) -> np.ndarray:
    live = series.any(axis=1)
    if live.sum() < _PEERS:
        k, check = _memory_alone(series, price)
        return k * _order(check**2 * series.shape[1], 6)
    k = np.zeros((len(series), _lags(series.shape[1])))
    k[live] = _memory_pooled(series if live.all() else series[live], price, scores)
    return k


def _memory_pooled(series: np.ndarray, price: float, scores: np.ndarray) -> np.ndarray:
    """Fit all series jointly: they share one filter, but for differences beyond sampling error."""
    cells, size = series.shape
    k = _coefficients(series, np.zeros(cells))
    lags, usual = np.arange(1, k.shape[1] + 1), np.median(k, axis=0)
    error = (1 - np.minimum(usual**2, 1) + 14 * usual**2 / size) * (1 + 6 / size) / (size - lags)

    # A series with more memory than its peers may owe it to a change.
    high = np.flatnonzero(k[:, 0] > usual[0] + 2 * np.sqrt(error[0]))
    refit = _coefficients(*_pilot(series[high], 0, price, 1))
    refit[:, 0] = np.maximum(refit[:, 0], usual[0])
    k[high] = refit

    # Regressing on a factor takes its memory out of every series: put it back.
    white = scores[:, 1:] - usual[0] * scores[:, :-1]
    white /= np.linalg.norm(white, axis=1, keepdims=True) + 1e-300
    k += np.array([np.sum(white[:, h:] * white[:, :-h]) for h in lags]) * error

    centre, variance = k.mean(axis=0), k.var(axis=0)
    pooled = centre * _order(centre**2 / error * _independent(series), 4)
    differ = variance > error * (1 + 2 * math.sqrt(2 / cells))
    weight = differ * (1 - (error / np.maximum(variance, error)) ** 2)
    return pooled + np.where(k - centre > 4 * np.sqrt(error), 1, weight) * (k - centre)


def _independent(series: np.ndarray) -> float:
    """Return how many independent series these are worth, from products of distant increments."""
    steps = np.diff(series)
    half, weights = steps.shape[1] // 2, 1 / (steps.var(axis=1) + 1e-300)
    products = weights @ (steps[:, :half] * steps[:, half : 2 * half])
    return max(1, len(series) ** 2 / max(np.mean(products**2), len(series)))


def _whiten(series: np.ndarray, k: np.ndarray, price: float) -> Whitened:
    """Run the lattice filter. The first values, which lack a past, are scaled to match."""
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
    residual, steps = _pilot(data, entry, price, 0)
    gain = 1 / np.prod(1 - k, axis=1, keepdims=True)
    return Whitened(data, residual if steps.any() else data, gain, order)
