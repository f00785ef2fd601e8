"""Three families of s-sparsely convex sets, and the Kolmogorov distance over each.

A set is {y: f(y) <= t}. For "top", f is the Euclidean length of the s largest entries; for
"groups", the largest length among fixed groups of s entries; for "sums", the largest sum of s.
"""

import functools
import itertools
from collections.abc import Callable

import numpy as np
import scipy

from matcp.simulation.theory.sums import correlate

FAMILIES = {"top": "Top-s balls", "groups": "Fixed groups", "sums": "One-sided sums"}
SPARSITIES = (1, 2, 4, 8, 20, 40, 100, 200)
THRESHOLDS = 41
_CHUNK = 2**17  # Values worked on at a time, so that they stay in the cache.
_PILOT = 4000  # Gaussian draws that place the thresholds.


def sparsities(p: int) -> list[int]:
    """Return the values of s that are studied in dimension `p`: those that divide it."""
    return [s for s in SPARSITIES if p % s == 0]


def labels(p: int) -> list[tuple[str, int]]:
    """Return the (family, s) of each row of `statistics`."""
    return list(itertools.product(FAMILIES, sparsities(p)))


def statistics(y: np.ndarray) -> np.ndarray:
    """Return f of each row of `y` (draws, p) for every family and s, as (labels, draws)."""
    p = y.shape[1]
    sizes, squares = sparsities(p), y * y
    largest = (np.arange(p) >= p - np.array(sizes)[:, None]).astype(y.dtype)
    by_cell = np.ascontiguousarray(squares.T)
    groups = [by_cell.reshape(p // s, s, -1).sum(axis=1).max(axis=0) for s in sizes]
    squares.sort(axis=1)
    return np.vstack([np.sqrt(largest @ squares.T), np.sqrt(groups), largest @ np.sort(y).T])


def simulate(vectors: Callable[[int], np.ndarray], count: int, p: int) -> np.ndarray:
    """Return the `statistics` of `count` vectors of length `p`, which `vectors(rows)` draws."""
    step = max(1, _CHUNK // p)
    return np.hstack([statistics(vectors(min(step, count - i))) for i in range(0, count, step)])


def gaussian_statistics(
    p: int, correlation: float, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Return the `statistics` of Gaussian vectors with variance 1 and equal correlations."""
    return simulate(
        lambda rows: correlate(rng.standard_normal((rows, p + 1), np.float32), correlation),
        count,
        p,
    )


@functools.cache
def thresholds(p: int, correlation: float) -> np.ndarray:
    """Return the values of t at which laws are compared, as (labels, THRESHOLDS).

    They are quantiles of the Gaussian limit, equally spaced on the normal scale.
    """
    pilot = gaussian_statistics(p, correlation, _PILOT, np.random.default_rng(0))
    return np.quantile(pilot, scipy.special.ndtr(np.linspace(-3, 3, THRESHOLDS)), axis=1).T


def shares(values: np.ndarray, p: int, correlation: float) -> np.ndarray:
    """Return the share of the draws in each set, as (labels, THRESHOLDS)."""
    rows = zip(np.sort(values), thresholds(p, correlation).astype(values.dtype), strict=True)
    return np.array([np.searchsorted(row, t, "right") for row, t in rows]) / values.shape[1]


def floor(draws: int, other: int) -> float:
    """Return the distance that two samples of one law stay under with probability 95%.

    It is also the half-width of a 95% band for the distance between any two laws: the sampling
    error of their difference is largest when they are equal.
    """
    return float(scipy.special.kolmogi(0.05) * np.sqrt(1 / draws + 1 / other))
