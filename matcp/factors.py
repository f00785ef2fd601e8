"""Split a panel into common factors and the rest. Arrays here are (series, time) and centred."""

from dataclasses import dataclass

import numpy as np
import scipy

_STRONG = 2.5  # Times the largest eigenvalue that noise alone would give.
_COMPANION = 0.75  # Weak factors mask each other: once one is found, the bar for others falls.
_KEEP = 3  # Times log N: what each segment of a series must add to twice the log likelihood.
_MOST_FACTORS = 6  # Of each kind.
_FREQUENCIES = (8, 100)  # The fewest and most that a search uses.


@dataclass(frozen=True, eq=False)
class Factors:
    """The decomposition `series = loadings @ scores + rest`."""

    loadings: np.ndarray
    scores: np.ndarray
    rest: np.ndarray
    strong: np.ndarray  # One flag for each factor.


def split_factors(series: np.ndarray, guide: np.ndarray) -> Factors:
    """Split series of unit variance along their factors, if they have any.

    `guide` is the same series less their clear steps, which must not pass for factors.
    Strong factors dominate the slower half of the frequencies. Weak ones count only if they are
    persistent: if they stand out in the slowest tenth, beyond what their increments lead one to
    expect.
    """
    cells, size = series.shape
    slow = scipy.fft.dct(guide, axis=1)[:, 1 : _FREQUENCIES[1] + 1].copy()
    directions, ratios = _leading(slow[:, : max(size // 2, _FREQUENCIES[0])], _STRONG)
    strong = np.ones(len(ratios), bool)

    band = slow[:, : max(size // 10, _FREQUENCIES[0])]
    band = band - directions @ (directions.T @ band)
    band[np.abs(band) < 1e-9 * size] = 0  # Only rounding is left.
    weak, ratios = _leading(band, 1)
    if len(ratios):
        steps = np.diff(guide)
        fast, taken = (np.sum((d.T @ steps) ** 2, axis=1) for d in (weak, directions))
        left = np.einsum("ij,ij", steps, steps) - taken.sum() - fast.cumsum()
        live = np.count_nonzero(band.any(axis=1)) - len(taken) - np.arange(1, len(fast) + 1)
        own, overfit = np.sqrt(fast * live / (np.abs(left) + 1e-300)), np.sqrt(live / band.shape[1])
        ratios = ratios * ((1 + overfit) / (own + overfit)) ** 2
        weak = weak[:, (ratios > _COMPANION) & (ratios.max() > 1)]
        directions = np.hstack([directions, weak])
        strong = np.append(strong, np.zeros(weak.shape[1], bool))

    scores = directions.T @ series
    if not len(scores):
        return Factors(directions, scores, series, strong)
    loadings = _regress(series, guide, scores)
    rest = series - loadings @ scores
    rest[np.einsum("ij,ij->i", rest, rest) < 1e-16 * size] = 0
    return Factors(loadings, scores, rest, strong)


def _regress(series: np.ndarray, guide: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Return the loadings. A series keeps its own steps where the scores do not explain them."""
    size, gram, sums = series.shape[1], scores @ scores.T, scores.cumsum(axis=1)
    loadings = series @ np.linalg.pinv(scores)
    gram += 1e-12 * np.trace(gram) * np.eye(len(scores))
    for j in np.flatnonzero((series != guide).any(axis=1)):
        ends = np.append(np.flatnonzero(np.abs(np.diff(series[j] - guide[j])) > 1e-9), size - 1)
        totals, cross = np.diff(sums[:, ends], prepend=0), scores @ guide[j]
        own = np.linalg.solve(gram - totals / np.diff(ends, prepend=-1) @ totals.T, cross)
        without = np.sum((series[j] - loadings[j] @ scores) ** 2)
        if without > (guide[j] @ guide[j] - own @ cross) * size ** (_KEEP * len(ends) / size):
            loadings[j] = own
    return loadings


def _leading(slow: np.ndarray, threshold: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the principal directions down to the last whose ratio passes, and their ratios."""
    ratios = _ratios(slow)
    count = np.max(np.flatnonzero(ratios > threshold) + 1, initial=0)
    if count == 0:
        return slow[:, :0], ratios[:0]
    directions = slow @ np.linalg.eigh(slow.T @ slow)[1][:, ::-1][:, :count]
    return directions / np.linalg.norm(directions, axis=0), ratios[:count]


def _ratios(slow: np.ndarray) -> np.ndarray:
    """Return the leading eigenvalues of (series, frequency) coefficients, relative to noise."""
    cells, band = np.count_nonzero(slow.any(axis=1)), slow.shape[1]
    most = min(_MOST_FACTORS, cells // 4, band // 3)
    if most == 0:
        return np.zeros(0)
    slow = slow / (np.linalg.norm(slow, axis=0) + 1e-300)  # Memory that all share is no factor.
    slow /= np.linalg.norm(slow, axis=1, keepdims=True) + 1e-300
    values, taken = np.linalg.eigvalsh(slow.T @ slow)[::-1], np.arange(most)
    noise = (values.sum() - values.cumsum()[:most]) / ((band - taken - 1) * (cells - taken - 1))
    edge = noise * (np.sqrt(band - taken) + np.sqrt(cells - taken)) ** 2  # Marchenko and Pastur's.
    return values[:most] / (np.abs(edge) + 1e-9)
