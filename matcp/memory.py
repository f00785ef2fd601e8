"""Estimate the serial dependence of noise that may hold changes.

Arrays here are (series, time) and centred. The estimates are partial autocorrelations k, as
(series, lags).
"""

import math

import numpy as np

from matcp.factors import Factors
from matcp.pilot import most_lags, partial_autocorrelations, pilot

_PEERS = 10  # Series needed to estimate their memory jointly.
_PERSISTENT = 0.3  # A factor whose first coefficient tops the rest's by this much keeps every lag.


def _coefficients(series: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Return partial autocorrelations, corrected for their bias of order 1 / N."""
    size = series.shape[1]
    k = partial_autocorrelations(series, most_lags(size))
    means, later = 1 + steps[:, None], np.arange(1, k.shape[1])
    k[:, :1] += (means * (1 + k[:, :1]) + 2 * k[:, :1]) / max(size - 3, 3)
    k[:, 1:] += (means + later % 2) / (size - later)
    return k * series.any(axis=1, keepdims=True)


def _order(evidence: np.ndarray, price: float) -> np.ndarray:
    """Flag the first lag, and the later ones up to where squared scores stop paying `price`."""
    profit = np.cumsum(evidence - price, axis=-1)
    return np.arange(evidence.shape[-1]) <= profit.argmax(axis=-1)[..., None]


def _memory_alone(series: np.ndarray, caution: float) -> tuple[np.ndarray, np.ndarray]:
    """Fit each series by itself, twice: less its unmistakable steps, and less one step at least.

    The first fit gives the filter, as it errs towards no change. The second says which lags are
    needed, as a moderate change would otherwise pass for long memory.
    """
    lags = most_lags(series.shape[1])
    first, second = (_coefficients(*pilot(series, entry, lags, caution)) for entry in (8, -1e6))
    return first, second


def memory_of_factors(parts: Factors, usual: float) -> np.ndarray:
    """Fit each factor. Weak ones keep every lag, as do those with more memory than is `usual`.

    Persistence under white noise shows as many small coefficients, none significant alone.
    """
    size = parts.scores.shape[1]
    k, check = _memory_alone(parts.scores, 1)
    buried = ~parts.strong | (check[:, 0] > usual + _PERSISTENT)
    return k * (_order(check**2 * size, 6) | buried[:, None])


def memory_of_rest(series: np.ndarray, caution: float, scores: np.ndarray) -> np.ndarray:
    """Fit what is left of the series after regression on the factors' `scores`."""
    live = series.any(axis=1)
    if live.sum() < _PEERS:
        k, check = _memory_alone(series, caution)
        return k * _order(check**2 * series.shape[1], 6)
    k = np.zeros((len(series), most_lags(series.shape[1])))
    k[live] = _memory_pooled(series if live.all() else series[live], caution, scores)
    return k


def _memory_pooled(series: np.ndarray, caution: float, scores: np.ndarray) -> np.ndarray:
    """Fit all series jointly: they share one filter, but for differences beyond sampling error."""
    cells, size = series.shape
    k = _coefficients(series, np.zeros(cells))
    lags, usual = np.arange(1, k.shape[1] + 1), np.median(k, axis=0)
    error = (1 - np.minimum(usual**2, 1) + 14 * usual**2 / size) * (1 + 6 / size) / (size - lags)

    # A series with more memory than its peers may owe it to a change.
    high = np.flatnonzero(k[:, 0] > usual[0] + 2 * np.sqrt(error[0]))
    refit = _coefficients(*pilot(series[high], 0, 1, caution))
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
