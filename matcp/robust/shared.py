"""Allow for faint drift that cells share, and that no factor took.

Such cells look white one by one, and the bootstrap takes them to be. Their sums show the drift.
"""

import math

import numpy as np
import scipy

from matcp.norms import Norms
from matcp.robust.constants import SLOW


def persistence(innovations: np.ndarray, errors: float = 1) -> float:
    """Return the mean square of the columns' slow cosines over that of all their cosines.

    It is taken to be so many standard `errors` lower, and at least 1.
    """
    squares = scipy.fft.dct(innovations, axis=0, norm="ortho") ** 2
    squares = squares[:, squares.any(axis=0)]
    slow = squares[: math.ceil(len(squares) * SLOW)] / squares.mean(axis=0)
    return max(1.0, slow.mean() / (1 + errors * math.sqrt(2 / slow.size))) if slow.size else 1.0


def of_those_moved(t: np.ndarray, innovations: np.ndarray) -> float:
    """Return the persistence of the sum of the cells with large `t`."""
    direction = t * np.abs(t) / (np.max(t**2) + 1e-300)
    return persistence(innovations @ direction.astype(np.float32)[:, None])


def slice_statistics(t: np.ndarray, innovations: np.ndarray, shape: tuple) -> list[np.ndarray]:
    """Return, for each axis, the sum of `t` in each slice over its standard deviation."""
    pairs = zip(*(Norms(shape, 1).slice_sums(a) for a in (t, innovations)), strict=True)
    return [sums / np.sqrt(np.mean(noise**2, axis=0) + 1e-30) for sums, noise in pairs]


def _apart(slices: np.ndarray) -> np.ndarray:
    """Take out what all the slices have in common."""
    return slices - np.median(slices, axis=1, keepdims=True)


def net_of_slices(t: np.ndarray, alike: list, innovations: np.ndarray, shape: tuple) -> np.ndarray:
    """Shrink the slices' means of `t`, along each axis whose slices persist despite the shift.

    Their variance is read from the `slice_statistics` of contrasts that are `alike`: it is the
    median over the slices, so that a change in a few of them does not count.
    """
    norms, seen = Norms(shape, 1), t != 0
    axes = zip(alike, norms.slice_sums(innovations), np.indices(shape), strict=True)
    for axis, (statistics, sums, member) in enumerate(axes):
        live = sums.any(axis=0)
        if 1 < live.sum() < seen.sum() and persistence(_apart(sums[:, live]), 2) > 1:
            variance = max(1.0, np.median(np.mean(_apart(statistics[:, live]) ** 2, axis=0)))
            totals, counts = (norms.slice_sums(a)[axis][0] for a in (t, 1.0 * seen))
            means = totals / np.maximum(counts, 1)
            t = t - (1 - variance**-0.5) * means[member.ravel()] * seen
    return t
