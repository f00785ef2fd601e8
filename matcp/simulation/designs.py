"""Matrix time series with known changes: the paper's designs, and harder noise of our own."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from matcp.settings import choice, integer
from matcp.simulation.alignments import alignment

NOISES = ("gaussian", "t3", "poisson")
POISSON_RATE = 0.3
_BANDS = (0.5, 0.3)  # Cov 3: the correlation of neighbouring rows, and of neighbouring columns.
_COMMON = 0.2  # Cov 4: the correlation of any two cells.


@dataclass(frozen=True)
class Shift:
    """From `x[location]` on, the cells of `alignment` are higher by `magnitude`.

    `offset` moves the pattern that many rows down and columns right, wrapping round.
    """

    location: int
    magnitude: float
    alignment: str = "all"
    offset: int = 0


@dataclass(frozen=True, eq=False)
class Sample:
    """Data `x` (N, p1, p2), its `change_points` (K,), and the `shifts` (K, p1, p2) at them."""

    x: np.ndarray
    change_points: np.ndarray
    shifts: np.ndarray


@dataclass(frozen=True)
class Design:
    """A recipe for `n` matrices of `shape`: stationary AR(1) noise, plus `changes` in the mean.

    Parameters
    ----------
    phi : float
        The AR(1) coefficient of every cell.
    cov : 1, 2, 3 or 4
        The paper's covariance of the innovations: identity; separable, drawn anew for each
        sample; banded; compound symmetric. Except in Cov 2, each innovation has variance 1.
    noise : "gaussian", "t3" or "poisson"
        "t3" builds the innovations from independent t(3) variables of variance 1. "poisson" maps
        the Gaussian series to counts of mean 0.3 by their quantiles; changes add to that mean.
    changes : tuple of Shift
        In order of time. Their effects add up.
    factors : int
        Gaussian AR(1) factors with coefficient `factor_phi` and normal loadings, added to the
        noise. They make up `factor_share` of the expected total variance.
    """

    n: int = 250
    shape: tuple[int, int] = (5, 10)
    phi: float = 0.0
    cov: int = 1
    noise: str = "gaussian"
    changes: tuple[Shift, ...] = ()
    factors: int = 0
    factor_phi: float = 0.9
    factor_share: float = 0.3

    def __post_init__(self) -> None:
        if np.shape(self.shape) != (2,):
            raise ValueError(f"shape={self.shape!r} is not a matrix's. Give (rows, columns).")
        object.__setattr__(self, "shape", tuple(integer("shape", p, 1) for p in self.shape))
        object.__setattr__(self, "changes", tuple(self.changes))
        integer("n", self.n, 2)
        integer("cov", self.cov, 1, 4)
        integer("factors", self.factors, 0)
        choice("noise", self.noise, NOISES)
        if not (abs(self.phi) < 1 and abs(self.factor_phi) < 1):
            raise ValueError("The noise is not stationary. Give phi and factor_phi within (-1, 1).")
        if not 0 <= self.factor_share < 1:
            raise ValueError(f"factor_share={self.factor_share} is no share. Give 0 to under 1.")
        for change in self.changes:
            integer("location", change.location, 1, self.n - 1)
            alignment(change.alignment, self.shape, 0)
            if not 0 < abs(change.magnitude) < math.inf:
                raise ValueError(f"{change} is no change. Give a finite magnitude other than 0.")
        if any(a.location >= b.location for a, b in itertools.pairwise(self.changes)):
            raise ValueError("The changes are out of order. Give them increasing locations.")

    def sample(self, rng: np.random.Generator | int | None = None) -> Sample:
        """Draw one data set, with its truth."""
        rng = np.random.default_rng(rng)
        x, variance = self._innovations(rng)
        x, variance = _autoregress(x, self.phi), variance / (1 - self.phi**2)
        if self.factors:
            f = _autoregress(rng.standard_normal((self.n, self.factors)), self.factor_phi)
            odds = self.factor_share / (1 - self.factor_share)
            loadings = rng.standard_normal((self.factors, *self.shape))
            loadings *= np.sqrt(odds * variance.mean() / self.factors)
            x += np.tensordot(f * math.sqrt(1 - self.factor_phi**2), loadings, 1)
            variance = variance + (loadings**2).sum(axis=0)

        points = np.array([change.location for change in self.changes], dtype=int)
        shifts = np.zeros((len(points), *self.shape))
        for shift, change in zip(shifts, self.changes, strict=True):
            mask = alignment(change.alignment, self.shape, rng)
            shift[np.roll(mask, change.offset, axis=(0, 1))] = change.magnitude
        levels = [np.zeros(self.shape), *shifts.cumsum(axis=0)]
        for segment, level in zip(np.split(x, points), levels, strict=True):
            if self.noise == "poisson":
                segment[:] = _counts(segment / np.sqrt(variance), POISSON_RATE + level)
            else:
                segment += level
        return Sample(x, points, shifts)

    def describe(self) -> dict[str, Any]:
        """Return the columns that stand for this design in a table of results."""
        p1, p2 = self.shape
        return {
            "phi": self.phi, "n": self.n, "p1": p1, "p2": p2, "cov": self.cov, "noise": self.noise,
            "factors": self.factors, "changes": len(self.changes),
            "alignment": "+".join(change.alignment for change in self.changes) or "none",
            "magnitude": max((abs(change.magnitude) for change in self.changes), default=0.0),
        }  # fmt: skip

    def _innovations(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Return serially independent matrices, and the variance of each cell."""

        def white(*size: int) -> np.ndarray:
            if self.noise == "t3":
                return rng.standard_t(3, size) / math.sqrt(3)
            return rng.standard_normal(size)

        v, variance = white(self.n, *self.shape), np.ones(self.shape)
        if self.cov == 4:
            v *= math.sqrt(1 - _COMMON)
            v += math.sqrt(_COMMON) * white(self.n, 1, 1)
        elif self.cov > 1:
            rows, columns = (
                _random_root(p, rng) if self.cov == 2 else _banded_root(p, band)
                for p, band in zip(self.shape, _BANDS, strict=True)
            )
            v = rows @ v @ columns.T
            variance = np.outer((rows**2).sum(axis=1), (columns**2).sum(axis=1))
        return v, variance


def _random_root(size: int, rng: np.random.Generator) -> np.ndarray:
    """Return a root of Q L Q', for a uniformly random Q and half-normal eigenvalues L."""
    q, r = np.linalg.qr(rng.standard_normal((size, size)))
    return q * np.sign(np.diag(r)) * np.sqrt(np.abs(rng.standard_normal(size)))


def _banded_root(size: int, band: float) -> np.ndarray:
    index = np.arange(size)
    return np.linalg.cholesky(band ** np.abs(index[:, None] - index))


def _autoregress(v: np.ndarray, phi: float) -> np.ndarray:
    """Turn innovations into an AR(1) series in place, starting at its stationary variance."""
    if phi:
        v[0] /= math.sqrt(1 - phi**2)
        for previous, current in itertools.pairwise(v):
            current += phi * previous
    return v


def _counts(z: np.ndarray, rate: np.ndarray) -> np.ndarray:
    """Return the Poisson quantiles of standard normal `z`, for a `rate` in each cell."""
    if rate.min() < -1e-12:
        raise ValueError(f"A Poisson mean falls below 0. Keep the shifts above -{POISSON_RATE}.")
    counts, k = np.zeros(z.shape), 0
    while (above := z > -scipy.special.ndtri(scipy.special.pdtrc(k, rate.clip(0)))).any():
        counts += above
        k += 1
    return counts
