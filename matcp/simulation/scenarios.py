"""Simulated panels with the faults of real ones: uneven variance, spikes, cycles, drift and gaps.

All of these designs are ours. Below, e is AR(0.2) noise of variance 1, t runs from 0 to 1, and each
cell draws its own u, uniform on 0.5 to 1.5.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy

from matcp.settings import choice, integer
from matcp.simulation.designs import Sample


class _Parts(NamedTuple):
    rng: np.random.Generator
    e: np.ndarray
    t: np.ndarray
    u: np.ndarray


def autoregression(rng: np.random.Generator, phi: float, shape: tuple[int, ...]) -> np.ndarray:
    """Return stationary AR(1) series of variance 1, time first."""
    shocks = rng.standard_normal(shape)
    shocks[1:] *= np.sqrt(1 - phi**2)
    return scipy.signal.lfilter([1], [1, -phi], shocks, axis=0)


def _walk(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    return rng.standard_normal(shape).cumsum(axis=0)


def _week(p: _Parts) -> np.ndarray:
    return np.resize(scipy.stats.zscore(p.rng.standard_normal(7)), p.t.shape)


def _spikes(p: _Parts) -> np.ndarray:
    return (p.rng.random(p.e.shape) < 0.01) * p.rng.exponential(15, p.e.shape)


def _groups(p: _Parts) -> np.ndarray:
    """Give each cell one of ten AR(0.9) series, whatever its row and column."""
    return autoregression(p.rng, 0.9, (len(p.e), 10))[:, p.rng.integers(10, size=p.u.shape)]


_Recipe = Callable[[_Parts], np.ndarray]
STATIONARY: dict[str, _Recipe] = {
    "plain": lambda p: p.e,
    "skewed": lambda p: np.exp(p.e),
    "variance triples": lambda p: p.e * np.where(p.t > 0.5, 3, 1),
    "clustered variance": lambda p: p.e * np.exp(0.7 * autoregression(p.rng, 0.95, p.t.shape)),
    "clustered in each cell": lambda p: p.e * np.exp(0.7 * autoregression(p.rng, 0.95, p.e.shape)),
    "spikes": lambda p: p.e + _spikes(p),
    "holidays": lambda p: p.e - 6 * p.u * (p.rng.random(p.t.shape) < 0.03),
    "weekly cycle": lambda p: p.e + 2 * p.u * _week(p),
    "sparse counts": lambda p: p.rng.poisson(0.3 * p.u, p.e.shape).astype(float),
}
DRIFTING: dict[str, _Recipe] = {
    "own trends": lambda p: p.e + p.t * p.rng.standard_normal(p.u.shape),
    "common trend": lambda p: p.e + 3 * p.t * p.u,
    "slow wave": lambda p: p.e + p.u * np.sin(4 * np.pi * p.t + p.rng.normal(0, 0.3, p.u.shape)),
    "own walks": lambda p: p.e + 0.1 * _walk(p.rng, p.e.shape),
    "common walk": lambda p: p.e + 0.15 * p.u * _walk(p.rng, p.t.shape),
    "long memory": lambda p: p.e + 0.5 * autoregression(p.rng, 0.95, p.e.shape),
    "pure walks": lambda p: _walk(p.rng, p.e.shape),
}
_OTHERS: dict[str, _Recipe] = {
    "typo": lambda p: p.e + 1000 * (np.arange(p.e.size) == p.e[0].size * 30).reshape(p.e.shape),
    "own cycles": lambda p: p.e + 2 * np.resize(p.rng.standard_normal((7, *p.u.shape)), p.e.shape),
    "column walks": lambda p: p.e + 0.08 * _walk(p.rng, p.e[:, :1].shape),
    "scattered groups": lambda p: p.e + 0.4 * _groups(p),
    "counts": lambda p: p.rng.poisson(25 * p.u, p.e.shape).astype(float),
}
KINDS = STATIONARY | DRIFTING | _OTHERS
GAPS = ("none", "random", "late starts")
SPANS = ("lasting", "episode", "last")
BRIEF = 5  # Steps in an episode, or at the end.


@dataclass(frozen=True)
class Scenario:
    """A recipe for `n` matrices of one `kind` in `KINDS`, with or without a planted shift.

    Parameters
    ----------
    gaps : "none", "random" or "late starts"
        How a fifth of the values go missing.
    shift : float
        Its size, in units of the standard deviation of the differences over the root of 2; or in
        standard deviations of e, for one cell. Counts fall to zero instead.
    where : "row" or "cell"
        The first of these moves.
    span : "lasting", "episode" or "last"
        From 5 / 12 of the way on; for 5 steps from there; or for the last 5 steps.
    """

    kind: str = "plain"
    n: int = 240
    shape: tuple[int, int] = (8, 10)
    gaps: str = "none"
    shift: float = 0.0
    where: str = "row"
    span: str = "lasting"

    def __post_init__(self) -> None:
        choice("kind", self.kind, tuple(KINDS))
        choice("gaps", self.gaps, GAPS)
        choice("where", self.where, ("row", "cell"))
        choice("span", self.span, SPANS)
        integer("n", self.n, 40)

    def sample(self, rng: np.random.Generator | int | None = None) -> Sample:
        """Draw one data set, with its truth."""
        rng, n = np.random.default_rng(rng), self.n
        e, u = autoregression(rng, 0.2, (n, *self.shape)), rng.uniform(0.5, 1.5, self.shape)
        x = KINDS[self.kind](_Parts(rng, e, np.linspace(0, 1, n)[:, None, None], u))
        start = n - BRIEF if self.span == "last" else n * 5 // 12
        points = [start, start + BRIEF] if self.span == "episode" else [start]
        shift = np.zeros(self.shape)
        if self.where == "row":
            shift[0] = self.shift * np.diff(x, axis=0).std() / np.sqrt(2)
        else:
            shift[0, 0] = self.shift
        during = x[start : (*points, n)[1]]
        during += -during * (shift != 0) if self.kind == "counts" else shift
        if self.gaps == "random":
            x[rng.random(x.shape) < 0.2] = np.nan
        elif self.gaps == "late starts":
            x[np.arange(n)[:, None, None] < rng.uniform(0, 0.4 * n, self.shape)] = np.nan
        points = points if self.shift else []
        return Sample(x, np.array(points, int), np.array([shift, -shift])[: len(points)])

    def describe(self) -> dict[str, Any]:
        """Return the columns that stand for this design in a table of results."""
        return {**vars(self), "shape": " x ".join(map(str, self.shape))}
