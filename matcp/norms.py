"""CUSUM matrices and their norms, in double precision."""

import math
from dataclasses import dataclass

import numpy as np

CHUNK = 2**20  # Values worked on at a time, which bounds the size of temporary arrays.


def cusum(x: np.ndarray, nu: int = 1) -> np.ndarray:
    """Return the CUSUM C_n of `x`, time first, for n = nu, ..., N - nu.

    C_n is sqrt(n (N - n) / N) times the mean of `x[n:]` less the mean of `x[:n]`.
    """
    x = np.asarray(x, dtype=float)
    size = len(x)
    sums = x - x[0]
    sums -= sums.mean(axis=0)
    np.cumsum(sums, axis=0, out=sums)
    n = np.arange(nu, size - nu + 1.0).reshape(-1, *[1] * (x.ndim - 1))
    sums = sums[nu - 1 : size - nu]
    sums *= -np.sqrt(size / (n * (size - n)))
    return sums


@dataclass(frozen=True)
class Norms:
    """The norms of an array of `shape`, in the order: one for each axis, top-s, max.

    The norm of an axis is the largest Euclidean length among its slices: rows, then columns.
    """

    shape: tuple[int, ...]
    s: int

    def __call__(self, c: np.ndarray) -> np.ndarray:
        """Return the norms of each of `c[0]`, `c[1]`, ..., as (len(c), axes + 2)."""
        cells = math.prod(self.shape)
        c, step = c.reshape(len(c), cells), max(1, CHUNK // cells)
        parts, unit = [], max(c.max(), -c.min()) or 1.0  # Squares stay in range for any units.
        for start in range(0, len(c), step):
            squares = (c[start : start + step] / unit) ** 2
            columns = [sums.max(axis=1) for sums in self.slice_sums(squares)]
            squares.partition(cells - self.s, axis=1)
            top = squares[:, cells - self.s :]
            parts.append(np.column_stack([*columns, top.sum(axis=1), top.max(axis=1)]))
        return unit * np.sqrt(np.concatenate(parts))

    def slice_sums(self, values: np.ndarray) -> list[np.ndarray]:
        """Sum (n, cells) values within the slices of each axis, giving one (n, length) for each."""
        shaped, every = values.reshape(-1, *self.shape), list(range(len(self.shape) + 1))
        return [np.einsum(shaped, every, [0, axis]) for axis in every[1:]]
