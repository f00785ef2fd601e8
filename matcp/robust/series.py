"""Series with their changes, as the Kalman filter takes them. Arrays are (time, series)."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from matcp.bootstrap.lanes import LANES
from matcp.robust import kalman

_PART = 2**19  # Values filtered at a time.
_BEYOND = 64  # Times outside a regime that still tell of the slope and the memory within it.


@dataclass(frozen=True, eq=False)
class Series:
    """Values `y`, the factor on their noise `variance` at each time, and where levels restart."""

    y: np.ndarray
    variance: np.ndarray
    changes: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        for name in ("y", "variance"):
            object.__setattr__(self, name, np.ascontiguousarray(getattr(self, name), np.float32))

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
        regimes = np.split(~np.isnan(self.y), self.edges[1:-1])
        counts = np.array([seen.sum(axis=0, dtype=np.int32) for seen in regimes])
        return np.maximum(np.maximum(counts - 1, 0).sum(axis=0), 1)

    def likelihoods(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the restricted log likelihood, and y'Py, as (series, models).

        Each model has its own best variance. An empty series has a log likelihood of zero.
        """
        yy, _, _, a, b = self._regressed(rows, slice(None), np.zeros(len(self.y)))
        yy = np.maximum(yy, 1e-18)
        loglik = (a * np.log(2) + np.log(b) - self.freedom[:, None] * np.log(yy)) / 2
        return loglik * (yy > 1e-18).any(axis=1, keepdims=True), yy

    def shifted(self, rows: np.ndarray, yy: np.ndarray, start: int, stop: int) -> tuple:
        """Allow a shift from `start` to `stop`, in the regime of `start`; `yy` is y'Py without it.

        Return the gain in log likelihood, the log of the shift's standard error but for a
        constant, and its sign, each as (series, models).
        """
        first, end = self.edges[self.regime[start] :][:2]
        d = np.zeros(len(self.y))
        d[start:stop] = 1
        _, dy, dd, *_ = self._regressed(rows, slice(max(first - _BEYOND, 0), end + _BEYOND), d)
        dd += 1e-12
        left = np.maximum(1 - dy**2 / (yy * dd), 1e-7)
        return -self.freedom[:, None] * np.log(left) / 2, np.log(yy * left / dd) / 2, np.sign(dy)

    def _regressed(self, rows: np.ndarray, times: slice, d: np.ndarray) -> np.ndarray:
        """Return the five sums of `kalman.regress` over some times, as (5, series, models)."""
        y = self.y[times]
        groups = np.resize(rows, (-(-len(rows) // LANES), LANES, 6)).swapaxes(1, 2)
        sums = np.zeros((y.shape[1], len(groups), 5, LANES))
        given = self.variance[times], self.regime[times], d[times], groups.astype(np.float32, "C")
        kalman.regress(y, *given, sums, np.zeros((len(y) + 21, 4), np.float32))
        return np.moveaxis(sums, 2, 0).reshape(5, len(sums), -1)[..., : len(rows)]

    def gains(self, rows: np.ndarray, some: slice = slice(None)) -> np.ndarray:
        """Return the filter of `some` series, each under its row of `rows`; see `kalman.gains`."""
        y, variance = (np.ascontiguousarray(a[:, some]) for a in (self.y, self.variance))
        found = np.empty((len(y), 4, y.shape[1]), np.float32)
        models = rows[some].T.astype(float, "C")
        kalman.gains(y, variance, self.regime, models, found, np.zeros((7, y.shape[1])))
        return found

    def filtered(self, rows: np.ndarray, sigma: np.ndarray | None = None) -> "Filtered":
        """Filter each series by its row of `rows`. `sigma` is estimated unless it is given."""
        phi, parts = rows[:, 0].astype(float), []
        for some in in_parts(self.y):
            gains = self.gains(rows, some)
            parts.append(whitened(self.y[:, some], gains, phi[some]))
        innovations = np.hstack(parts) if len(parts) > 1 else parts[0]
        if sigma is None:
            squares = np.einsum("ij,ij->j", innovations, innovations, dtype=float)
            sigma = np.sqrt(squares / self.freedom) + 1e-7
        innovations /= sigma.astype(np.float32)
        return Filtered(self, rows, phi, innovations, sigma, gains if len(parts) == 1 else None)

    def given(self, changes: list[int]) -> "Series":
        """Return the same series with other changes."""
        return replace(self, changes=tuple(changes))


def in_parts(y: np.ndarray) -> list[slice]:
    """Cut the series into groups that are small enough for the processor's cache."""
    width = LANES * max(1, _PART // (LANES * len(y)))
    return [slice(start, start + width) for start in range(0, y.shape[1], width)]


def whitened(y: np.ndarray, gains: np.ndarray, phi: np.ndarray) -> np.ndarray:
    """Return the innovations of `y` under a filter, each over its standard deviation."""
    innovations = np.empty(y.shape, np.float32)
    kalman.whiten(np.ascontiguousarray(y), gains, phi, innovations, np.zeros((3, len(phi))))
    return innovations


@dataclass(frozen=True, eq=False)
class Filtered:
    """Series under one noise model each, with innovations of variance 1."""

    series: Series
    rows: np.ndarray
    phi: np.ndarray
    innovations: np.ndarray
    sigma: np.ndarray  # The standard deviation of a model's shock, at a variance factor of 1.
    kept: np.ndarray | None  # The gains. A large panel's are computed anew, to save memory.

    def gains(self, some: slice = slice(None)) -> np.ndarray:
        """Return the gains of all series, or of one group from `in_parts`."""
        return self.series.gains(self.rows, some) if self.kept is None else self.kept

    def between(self, start: int, stop: int) -> "Filtered":
        """Return one stretch, as a single regime, under the same noise."""
        stretch = Series(self.series.y[start:stop], self.series.variance[start:stop])
        return stretch.filtered(self.rows, self.sigma)
