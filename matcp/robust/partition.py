"""Cut a panel into stages of constant level, by least squares. Arrays are (time, series)."""

import math

import numpy as np

from matcp.robust.constants import SHORTEST

_GRID = 1000  # At most so many times are tried for a cut, which bounds the work.


def apart(times: int | np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Flag the times that are at none of the `edges`."""
    return np.abs(np.subtract.outer(times, edges)).min(axis=-1) >= SHORTEST


def cuts(z: np.ndarray, edges: np.ndarray, most: int) -> list[int]:
    """Return the cuts of the best partition by Schwarz's criterion. `z` has variance 1.

    At most `most` of them are `apart` from the `edges`, which are 0, the changes and N.
    A cut costs log N in each series that the partition pays for, and twice that for its time.
    """
    size = len(z)
    grid = np.union1d(np.arange(0, size, math.ceil(size / _GRID)), edges)
    sums = np.pad(np.add.reduceat(z, grid[:-1]).cumsum(axis=0), ((1, 0), (0, 0)))

    def criterion(ends: np.ndarray) -> float:
        explained = (np.diff(sums[ends], axis=0) ** 2 / np.diff(grid[ends])[:, None]).sum(axis=0)
        ratio = -size * np.log(np.maximum(1 - explained / size, 1e-15))
        price = (len(ends) - 2) * math.log(size)
        return np.maximum(ratio - price, 0).sum() - 2 * price

    partitions = _partitions(sums, grid, most + len(edges) - 2)
    few = [ends for ends in partitions if apart(grid[ends], edges).sum() <= most]
    return grid[max(few, key=criterion)[1:-1]].tolist()


def _partitions(sums: np.ndarray, grid: np.ndarray, most: int) -> list[np.ndarray]:
    """Return the least squares partitions with 0 to `most` cuts, by Bai and Perron's recursion.

    Each lists its edges as places in `grid`, at which `sums` are the cumulative sums.
    """
    products, length = sums @ sums.T, grid - grid[:, None]
    squares = np.diag(products)
    explained = (squares + squares[:, None] - 2 * products) / np.maximum(length, 1)
    explained[length < SHORTEST] = -np.inf
    best = explained[0]
    found: list[np.ndarray] = []
    previous: list[np.ndarray] = []  # For each number of cuts, the last cut before each end.
    while len(found) <= most and best[-1] > -np.inf:
        edges = [len(grid) - 1]
        for last in reversed(previous):
            edges.append(last[edges[-1]])
        found.append(np.array([0, *reversed(edges)]))
        totals = best[:, None] + explained
        best = totals.max(axis=0)
        previous.append(totals.argmax(axis=0))
    return found
