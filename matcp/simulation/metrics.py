"""How close estimated change points are to the true ones, in a series of length `size`."""

from collections.abc import Sequence

import numpy as np

Points = Sequence[int] | np.ndarray


def hausdorff(found: Points, truth: Points, size: int) -> int:
    """Return the farthest that a point of either set lies from the other set.

    Both ends of the series belong to both sets, so the distance exists when one is empty.
    """
    gaps = np.abs(_edges(found, size)[:, None] - _edges(truth, size))
    return int(max(gaps.min(axis=0).max(), gaps.min(axis=1).max()))


def adjusted_rand(found: Points, truth: Points, size: int) -> float:
    """Return the adjusted Rand index of the two partitions of time: 1 if they are the same."""

    def pairs(points: Points) -> float:
        lengths = np.diff(_edges(points, size)).astype(float)
        return float(lengths @ (lengths - 1)) / 2

    first, second, both = pairs(found), pairs(truth), pairs([*found, *truth])
    if first == second == both:
        return 1.0
    chance = first * second / pairs([])
    return (both - chance) / ((first + second) / 2 - chance)


def _edges(points: Points, size: int) -> np.ndarray:
    if not all(0 < point < size and point == int(point) for point in points):
        raise ValueError(f"{list(points)} are not change points. Give integers, 1 to {size - 1}.")
    return np.unique([0, *points, size])
