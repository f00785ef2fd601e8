"""The null distribution of the largest norms: what the bootstrap draws from, and its p-values."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from matcp.bootstrap.kernel import WINDOW


def bounded(innovations: np.ndarray, cells: int, alone: float, together: float) -> np.ndarray:
    """Scale down the bootstrap's loudest windows, where changes not yet found would hide others.

    Each series' root mean square is at most `alone`. Then, among the cells and among the factors,
    a window's singular values are at most `together` times the median of the windows' largest.
    The result is (windows, series, WINDOW).
    """
    size, series = innovations.shape
    windows = np.pad(innovations, ((0, -size % WINDOW), (0, 0))).reshape(-1, WINDOW, series)
    counts = np.maximum((windows != 0).sum(axis=1, dtype=np.float32), 1)
    loudness = np.sqrt(np.einsum("wts,wts->ws", windows, windows) / counts)
    windows /= np.maximum(loudness / alone, 1)[:, None]
    seen = counts.sum(axis=1)
    full = seen >= seen.max() / 2  # Windows that are mostly gaps say little of what is usual.
    for part in (windows[:, :, :cells], windows[:, :, cells:]):
        usual = full & part.any(axis=(1, 2))
        if part.shape[2] > 1 and usual.any():
            squares, vectors = np.linalg.eigh(part @ part.swapaxes(1, 2))
            bound = together**2 * np.median(squares[usual, -1])
            for w in np.flatnonzero(squares[:, -1] > bound):
                shrunk = vectors[w] * np.sqrt(bound / np.maximum(squares[w], bound))
                part[w] = shrunk @ vectors[w].T @ part[w]
    return np.ascontiguousarray(windows.swapaxes(1, 2))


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
