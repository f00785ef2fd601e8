"""Split a panel into common factors and the rest. Arrays here are (series, time) and centred."""

from dataclasses import dataclass

import numpy as np
import scipy

# Factors are sought twice: in the slower half of the frequencies, then in the slowest tenth, where
# a weak but persistent one stands out. Each pass lists its divisor, and by what ratio an eigenvalue
# must exceed the largest that noise alone would give.
_PASSES = ((2, 1.4), (10, 1.0))
_STRONG = 2.5  # The ratio, in the first pass, beyond which a factor is measured almost exactly.
_MOST_FACTORS = 6  # In each pass.
_FREQUENCIES = (8, 100)  # The fewest and most in a pass.


@dataclass(frozen=True, eq=False)
class Factors:
    """The decomposition `series = loadings @ scores + rest`."""

    loadings: np.ndarray
    scores: np.ndarray
    rest: np.ndarray
    strong: np.ndarray  # One flag for each factor.


def split_factors(series: np.ndarray) -> Factors:
    """Find the factors of series of unit variance; there may be none."""
    cells, size = series.shape
    found = Factors(np.zeros((cells, 0)), np.zeros((0, size)), series, np.zeros(0, bool))
    for narrow, (divisor, threshold) in enumerate(_PASSES):
        band = min(int(np.clip(size // divisor, *_FREQUENCIES)), size - 1)
        directions, ratios = _leading(found.rest, band, threshold)
        if len(ratios):
            scores = np.vstack([found.scores, directions.T @ found.rest])
            loadings = series @ np.linalg.pinv(scores)
            rest = series - loadings @ scores
            rest[np.einsum("ij,ij->i", rest, rest) < 1e-16 * size] = 0  # Only rounding is left.
            strong = np.append(found.strong, (ratios > _STRONG) & (not narrow))
            found = Factors(loadings, scores, rest, strong)
    return found


def _leading(series: np.ndarray, band: int, threshold: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the principal directions at the `band` slowest frequencies, and their ratios."""
    cells = np.count_nonzero(series.any(axis=1))
    most = min(_MOST_FACTORS, cells // 4, band // 3)
    if most == 0:
        return np.zeros((len(series), 0)), np.zeros(0)
    slow = scipy.fft.dct(series, axis=1)[:, 1 : band + 1]
    lengths = np.linalg.norm(slow, axis=0)
    slow = slow / (lengths + 1e-8 * lengths.max() + 1e-300)  # Memory that all share is no factor.
    weights = np.linalg.norm(slow, axis=1, keepdims=True) + 1e-300
    slow /= weights
    values, vectors = np.linalg.eigh(slow.T @ slow)
    values, vectors, taken = values[::-1], vectors[:, ::-1], np.arange(most)
    noise = (values.sum() - values.cumsum()[:most]) / ((band - taken - 1) * (cells - taken - 1))
    edge = noise * (np.sqrt(band - taken) + np.sqrt(cells - taken)) ** 2  # Marchenko and Pastur's.
    ratios = values[:most] / (np.abs(edge) + 1e-9)
    count = np.max(np.flatnonzero(ratios > threshold) + 1, initial=0)
    return np.linalg.qr(slow @ vectors[:, :count] * weights)[0], ratios[:count]
