"""Series with their changes, as the Kalman filter takes them. Arrays are (time, series)."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from matcp.bootstrap.lanes import LANES
from matcp.robust import kalman


@dataclass(frozen=True, eq=False)
class Series:
    """Values `y`, the factor on their noise `variance` at each time, and where levels restart."""

    y: np.ndarray
    variance: np.ndarray
    changes: tuple[int, ...] = ()

    @functools.cached_property
    def edges(self) -> np.ndarray:
        """0, the changes in order, and N."""
        return np.array([0, *sorted(self.changes), len(self.y)])

    @functools.cached_property
    def regime(self) -> np.ndarray:
        """The number of the regime that each time lies in."""
        return np.repeat(np.arange(len(self.edges) - 1), np.diff(self.edges))

    @functools.cached_property
    def freedom(self) -> np.ndarray:
        """The number of values of each series, less one for each level that they set."""
        counts = np.add.reduceat(~np.isnan(self.y), self.edges[:-1], axis=0, dtype=int)
        return np.maximum(np.maximum(counts - 1, 0).sum(axis=0), 1)

    def likelihoods(self, rows: np.ndarray, start: int = 0, stop: int = 0) -> np.ndarray:
        """Return the restricted log likelihood of each series and model, as (3, series, models).

        The second allows a shift from `start` to `stop`. Each has its own best variance. The third
        is the log of the shift's standard error, but for a constant. An empty series has zeros.
        """
        shift = np.zeros(len(self.y))
        shift[start:stop] = 1
        groups = np.resize(rows, (-(-len(rows) // LANES), LANES, 6)).swapaxes(1, 2)
        groups = np.ascontiguousarray(groups, np.float32)
        sums = kalman.regress(self.y, self.variance, self.regime, shift, groups)
        yy, dy, dd, logdet = np.moveaxis(sums, 2, 0).reshape(4, len(sums), -1)[..., : len(rows)]
        yy = np.maximum(yy, 1e-18)
        explained = np.minimum(dy**2 / (yy * (dd + 1e-12)), 1 - 1e-7)
        loglik = -(self.freedom[:, None] * np.log([yy, yy * (1 - explained)]) + logdet) / 2
        error = np.log(yy * (1 - explained) / (dd + 1e-12)) / 2
        return np.stack([*loglik, error]) * (yy > 1e-18).any(axis=1, keepdims=True)

    def filtered(self, rows: np.ndarray, sigma: np.ndarray | None = None) -> "Filtered":
        """Filter each series by its row of `rows`. `sigma` is estimated unless it is given."""
        gains = kalman.gains(self.y, self.variance, self.regime, rows)
        innovations = kalman.whiten(self.y, gains, rows[:, 0].copy())
        if sigma is None:
            squares = np.einsum("ij,ij->j", innovations, innovations, dtype=float)
            sigma = np.sqrt(squares / self.freedom) + 1e-7
        innovations /= sigma.astype(np.float32)
        return Filtered(self, rows, rows[:, 0].copy(), gains, innovations, sigma)

    def given(self, changes: list[int]) -> "Series":
        """Return the same series with other changes."""
        return replace(self, changes=tuple(changes))


@dataclass(frozen=True, eq=False)
class Filtered:
    """Series under one noise model each, with innovations of variance 1."""

    series: Series
    rows: np.ndarray
    phi: np.ndarray
    gains: np.ndarray
    innovations: np.ndarray
    sigma: np.ndarray  # The standard deviation of a model's shock, at a variance factor of 1.

    def between(self, start: int, stop: int) -> "Filtered":
        """Return one stretch, as a single regime, under the same noise."""
        stretch = Series(self.series.y[start:stop], self.series.variance[start:stop])
        return stretch.filtered(self.rows, self.sigma)
