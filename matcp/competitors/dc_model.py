"""V-DC's model of the noise: principal components, autoregressions and a stationary bootstrap.

It follows Cho's R package hdbinseg 1.0.2, including two rules marked below that the textbook
stationary bootstrap does not have.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from matcp.compiled import compiled

BURN_IN = 100
NORMAL_MAD = 1.4826


def mad(x: np.ndarray) -> np.ndarray:
    """Return each column's median absolute deviation, scaled to estimate a normal deviation."""
    series, half = x.T.copy(), len(x) // 2

    def median() -> np.ndarray:  # Several times faster than np.median, which selects twice.
        series.partition(half, axis=1)
        return (series[:, half] + series[:, : len(x) - half].max(axis=1)) / 2

    series -= median()[:, None]
    np.abs(series, out=series)
    return NORMAL_MAD * median()


def positive_mad(x: np.ndarray) -> np.ndarray:
    """Return `mad(x)` for use as a divisor."""
    if not ((spread := mad(x)) > 0).all():
        raise ValueError(
            f"Series {spread.argmin()} (counting from 0) takes one value over half the time, so "
            "V-DC's bootstrap cannot scale it by its median absolute deviation. Leave it out, "
            "or aggregate sparse counts."
        )
    return spread


def autocovariances(x: np.ndarray, lags: int) -> np.ndarray:
    """Return those of each column at lags 0, ..., `lags`, with divisor len(x)."""
    x = x - x.mean(axis=0)
    products = [np.einsum("ij,ij->j", x[h:], x[: len(x) - h]) for h in range(lags + 1)]
    return np.array(products) / len(x)


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """A replicate is `factors @ loadings + rest[rows]`, for `rows` and `factors` from `draw`."""

    size: int  # N
    loadings: np.ndarray  # (r, p)
    coefficients: list[np.ndarray]  # Of each factor's autoregression, from lag 1.
    innovations: np.ndarray  # (times, r)
    rest: np.ndarray  # (L, p)
    block_length: float

    def draw(self, rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Return rows (count, N) and factors (count, N, r) for `count` replicates."""
        rows = rng.integers(len(self.rest), size=(count, self.size))
        lengths = rng.geometric(1 / max(2, self.block_length), size=rows.shape) - 1
        _join_blocks(rows.copy(), lengths, len(self.rest), rows)
        times = rng.integers(len(self.innovations), size=(count, BURN_IN + self.size))
        factors = np.empty((count, self.size, len(self.loadings)))
        for k, a in enumerate(self.coefficients):
            shocks = self.innovations[times, k]
            series = scipy.signal.lfilter([1], [1, *-a], shocks) if len(a) else shocks
            factors[:, :, k] = series[:, BURN_IN:]
        return rows, factors


def fit(residuals: np.ndarray, start: int, stop: int) -> NoiseModel:
    """Fit the model to the window `residuals[start:stop]`."""
    size, length = len(residuals), stop - start
    if length < (needed := round(math.log(size) ** 1.5)):
        raise ValueError(
            f"V-DC's longest stretch without a candidate change has {length} times, and its "
            f"bootstrap needs {needed}. Use a longer series or a larger nu."
        )
    window = residuals[start:stop]
    spread = positive_mad(window)
    z = (window - window.mean(axis=0)) / spread
    ratios, directions = growth_ratios(z)
    loadings = np.ascontiguousarray(directions[: ratios.argmax()])
    factors = z @ loadings.T
    rest = z - factors @ loadings
    block = block_length(rest, size)
    if not len(loadings):  # As in hdbinseg: the first rows of the sample, not the window's.
        rest = (residuals[:length] - residuals[:length].mean(axis=0)) / spread
    longest = int(min(math.sqrt(length), 10 * math.log10(length)))
    coefficients = [_yule_walker(g, length) for g in autocovariances(factors, longest).T]
    innovations = np.empty((length - longest, len(loadings)))
    for k, a in enumerate(coefficients):
        innovations[:, k] = np.convolve(factors[:, k], [1, *-a])[longest:length]
    return NoiseModel(size, loadings, coefficients, innovations, rest, block)


def growth_ratios(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the criterion for 0, 1, ... factors, and the leading unit eigenvectors as rows."""
    length, p = z.shape
    rank = min(length, p)
    count = round(math.sqrt(rank)) + 1
    gram = (z.T @ z if p <= length else z @ z.T) / length
    values, vectors = scipy.linalg.eigh(gram, subset_by_index=(max(0, rank - count), rank - 1))
    values, vectors, total = values[::-1], vectors.T[::-1], np.trace(gram)
    remaining = total - np.cumsum([0, *values])
    if not remaining[-1] > 1e-13 * total:
        raise ValueError(
            f"V-DC needs more than {count} linearly independent series to count factors among "
            f"{p} series over {length} times. Use more series, or drop the redundant ones."
        )
    growth = np.log1p([min(values[0] + 1, total / math.log(rank)), *values] / remaining)
    if p > length:
        vectors = vectors @ z / np.sqrt(length * values)[:, None]
    return growth[:-1] / growth[1:], vectors


def block_length(rest: np.ndarray, size: int) -> float:
    """Return the mean over columns of the block length from a flat-top lag window."""
    length = len(rest)
    limit = math.ceil(math.sqrt(length))
    gamma = autocovariances(rest, max(limit, 2 * (limit - 5)))
    small = np.abs(gamma) < 2 * math.sqrt(math.log(length) / length) * gamma[0]
    first = np.full(rest.shape[1], limit)
    for h in range(limit - 1, 4, -1):
        first[small[h - 4 : h + 1].all(axis=0)] = h
    lag = np.arange(1, len(gamma))[:, None]
    tapered = 2 * np.clip(2 * (1 - lag / np.maximum(1, 2 * (first - 5))), 0, 1) * gamma[1:]
    ratio = (lag * tapered).sum(axis=0) / (gamma[0] + tapered.sum(axis=0))
    return float(size**0.2 * np.mean(np.abs(ratio) ** (2 / 3)))


def _yule_walker(gamma: np.ndarray, length: int) -> np.ndarray:
    """Return the coefficients at the order with the smallest AIC, by Levinson's recursion."""
    fits, variances = [np.empty(0)], [gamma[0]]
    for order in range(1, len(gamma)):
        a = fits[-1]
        last = (gamma[order] - a @ gamma[order - 1 : 0 : -1]) / variances[-1]
        fits.append(np.append(a - last * a[::-1], last))
        variances.append(variances[-1] * (1 - last**2))
    return fits[np.argmin(length * np.log(variances) + 2 * np.arange(len(gamma)))]


@compiled
def _join_blocks(starts: np.ndarray, lengths: np.ndarray, period: int, rows: np.ndarray) -> None:
    count, size = rows.shape
    for b in range(count):
        filled = block = 0
        while filled < size:
            row, length, step = starts[b, block], lengths[b, block], 1
            if length == 0:  # As in hdbinseg: an empty block is a row and the one before it.
                length, step = min(2, row + 1), -1
            for _ in range(min(length, size - filled)):
                rows[b, filled] = row
                row = 0 if row + step == period else row + step
                filled += 1
            block += 1
