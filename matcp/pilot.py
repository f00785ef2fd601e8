"""Fits to single series: their autoregression, and the steps too large to be noise.

Arrays here are (series, time) and centred.
"""

import math

import numpy as np

from matcp.compiled import compiled

_MOST_STEPS = 12
SPARSE = 4.0  # The caution for series that mostly stand still.


@compiled(fastmath=True)
def _burg(x: np.ndarray, k: np.ndarray) -> float:
    """Fill `k` with partial autocorrelations by Burg's method; return the innovation variance."""
    ahead, behind = x.copy(), x.copy()
    for lag in range(len(k)):
        ahead, behind = ahead[1:], behind[:-1]
        cross = square = 0.0
        for i in range(len(ahead)):
            cross += 2 * ahead[i] * behind[i]
            square += ahead[i] ** 2 + behind[i] ** 2
        k[lag] = r = cross / square if square > 0 else 0.0
        for i in range(len(ahead)):
            ahead[i], behind[i] = ahead[i] - r * behind[i], behind[i] - r * ahead[i]
    square = 0.0
    for i in range(len(ahead)):
        square += ahead[i] ** 2
    return square / len(ahead)


@compiled
def partial_autocorrelations(series: np.ndarray, lags: int) -> np.ndarray:
    """Return those of each series at lags 1 to `lags`, as (series, lags)."""
    k = np.zeros((len(series), lags))
    for j in range(len(series)):
        _burg(series[j], k[j])
    return k


@compiled(fastmath=True)
def _remove_steps(
    series: np.ndarray, entry: float, price: float, lags: int, shortest: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return each series less the steps that pay for themselves, and how many it had.

    Steps are placed greedily by least squares, `shortest` apart at least. They must raise twice
    the log likelihood of an autoregression of order `lags` by `entry`, plus `price` for each.
    """
    size = series.shape[1]
    residuals, steps, k = series.copy(), np.zeros(len(series)), np.zeros(lags)
    sums, inverse = np.zeros(size + 1), 1 / np.maximum(np.arange(size + 1.0), 1)
    for j in range(len(series)):
        x = series[j].copy()
        for i in range(size):
            sums[i + 1] = sums[i] + x[i]
        edges, record = [0, size], 1e300
        rounding = 1e-20 * _burg(x, k[:0]) + 1e-300
        for count in range(_MOST_STEPS + 1):
            variance = _burg(x, k) + rounding
            if variance < 2 * rounding:
                x[:] = 0
            score = size * np.log(variance) + price * count + entry * (count > 0)
            if score < record:
                record, residuals[j], steps[j] = score, x, count
            gain, split, piece = 0.0, 0, 0
            for segment in range(count + 1):
                a, b = edges[segment], edges[segment + 1]
                mean = (sums[b] - sums[a]) / (b - a)
                for n in range(a + shortest, b - shortest + 1):
                    fall = (sums[n] - sums[a] - (n - a) * mean) ** 2
                    fall *= inverse[n - a] + inverse[b - n]
                    if fall > gain:
                        gain, split, piece = fall, n, segment
            if gain <= variance * min(price, size / 4) / 2:
                break
            for a, b in ((edges[piece], split), (split, edges[piece + 1])):
                x[a:b] = series[j, a:b] - (sums[b] - sums[a]) / (b - a)
            edges.insert(piece + 1, split)
    return residuals, steps


def pilot(
    series: np.ndarray, entry: float, lags: int, caution: float = 1
) -> tuple[np.ndarray, np.ndarray]:
    """Run `_remove_steps` at a price of 2.5 log N for each step, times `caution`.

    Among sparse series, a level must also last longer, so that a burst is not taken for two steps.
    """
    size = series.shape[1]
    price = 2.5 * math.log(size) * caution
    shortest = max(1, min(25, size // 4) if caution == SPARSE else min(10, size // 5))
    return _remove_steps(np.ascontiguousarray(series), float(entry), price, lags, shortest)


def clear_steps(series: np.ndarray, caution: float = 1) -> np.ndarray:
    """Return each series less the steps that an AR(2) process would hardly make."""
    return pilot(series, 5, min(2, most_lags(series.shape[1])), caution)[0]


def most_lags(size: int) -> int:
    """Return the highest order of autoregression that a series of this length can support."""
    return max(1, min(int(size ** (1 / 3)) + 1, size // 12, 12))


def caution_for(series: np.ndarray) -> float:
    """Return how much more evidence than usual a step needs among these series.

    It needs up to four times more where they mostly stand still, as sparse counts do, because
    such noise itself looks like steps. Of Gaussian increments, a sixth are this small.
    """
    moves = np.abs(np.diff(series[series.any(axis=1)]))
    still = np.mean(moves < moves.mean(axis=1, keepdims=True) / 4) if len(moves) else 0
    return SPARSE if still > 1 / 3 else max(1.0, 6 * float(still))
