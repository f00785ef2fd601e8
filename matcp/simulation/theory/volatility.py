"""Noise for which the Gaussian approximation worsens with s: coordinates that share a volatility.

An observation is X = sqrt(W) Z, for a standard normal vector Z and an exponential W of mean 1.
Each coordinate is Laplace with variance 1, and any two are uncorrelated, whether W is common to
all coordinates or each has its own. If it is common, the normalised sum of N observations is
sqrt(V) Z, where V, the mean of N values of W, is Gamma(N) / N.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import scipy

from matcp.settings import choice, integer
from matcp.simulation.designs import Sample
from matcp.simulation.replication import Method
from matcp.simulation.theory.tables import TESTS, complete, five_tests

VOLATILITIES = ("constant", "own", "shared")
SPARSITIES = (1, 4, 16, 64, 200)
DRAWS = 10_000  # In one replication.
N_BOOT = 200
_LEVELS = np.linspace(0.01, 0.99, 50)  # The Gaussian probabilities of the balls that are compared.
_NODES = 120  # Of the quadrature over V.


def probability(n: int, s: int, squared_radius: np.ndarray, groups: int = 1) -> np.ndarray:
    """Return the chance that each of `groups` disjoint groups of s coordinates lies in its ball.

    Given V it is the chi-square probability of squared_radius / V, to the power `groups`. The
    mean over V is taken by the trapezoidal rule in log V, which converges fast for smooth laws.
    """
    law = scipy.stats.gamma(integer("n", n, 1), scale=1 / n)
    v = np.geomspace(law.ppf(1e-10), law.isf(1e-10), _NODES)
    weights = law.pdf(v) * v
    given_v = scipy.special.chdtr(s, np.divide.outer(squared_radius, v)) ** groups
    return given_v @ weights / weights.sum()


def exact_distance(n: int, s: int, groups: int = 1) -> float:
    """Return the Kolmogorov distance to the Gaussian limit, over the radius of those balls."""
    gaussian = np.linspace(0.0025, 0.9975, 200)
    squared_radius = scipy.stats.chi2.ppf(gaussian ** (1 / groups), s)
    return float(np.abs(probability(n, s, squared_radius, groups) - gaussian).max())


def exact_size(n: int, s: int, groups: int = 1, alpha: float = 0.05) -> float:
    """Return how often the longest group exceeds the critical value of the Gaussian limit."""
    critical = scipy.stats.chi2.ppf((1 - alpha) ** (1 / groups), s)
    return float(1 - probability(n, s, critical, groups))


@dataclass(frozen=True)
class Volatile:
    """`n` independent matrices sqrt(W) Z. W is "constant", each cell's "own", or "shared"."""

    volatility: str
    n: int
    shape: tuple[int, int]

    def __post_init__(self) -> None:
        choice("volatility", self.volatility, VOLATILITIES)
        integer("n", self.n, 1)

    def sample(self, rng: np.random.Generator) -> Sample:
        """Draw one panel, which has no change."""
        x = rng.standard_normal((self.n, *self.shape))
        if self.volatility == "own":
            x *= np.sqrt(rng.exponential(size=x.shape))
        elif self.volatility == "shared":
            x *= np.sqrt(rng.exponential(size=(self.n, 1, 1)))
        return Sample(x, np.zeros(0, int), np.zeros((0, *self.shape)))


@dataclass(frozen=True)
class VolatileSum:
    """The normalised sum of `n` vectors, whose volatility is each coordinate's own, or shared."""

    volatility: str
    n: int

    def __post_init__(self) -> None:
        choice("volatility", self.volatility, ("own", "shared"))
        integer("n", self.n, 1)

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        """Return DRAWS sums, as (DRAWS, p). Given the volatilities, a sum is normal."""
        p = max(SPARSITIES)
        columns = p if self.volatility == "own" else 1
        mean_volatility = rng.gamma(self.n, 1 / self.n, (DRAWS, columns))
        return np.sqrt(mean_volatility) * rng.standard_normal((DRAWS, p))


def _counts(sums: np.ndarray, rng: np.random.Generator) -> dict[str, float]:
    """Count the sums whose first s coordinates lie in each ball."""
    squared_length = np.cumsum(sums**2, axis=1)
    counts: dict[str, float] = {}
    for s in SPARSITIES:
        ordered = np.sort(squared_length[:, s - 1])
        inside = np.searchsorted(ordered, scipy.stats.chi2.ppf(_LEVELS, s))
        counts |= {f"s{s}_{k}": count for k, count in enumerate(inside)}
    return counts


def distances(
    lengths: Sequence[int], reps: int, output_dir: str | Path, *, seed: int = 0
) -> pd.DataFrame:
    """Return the simulated `distance` over balls in s coordinates, from reps x DRAWS sums.

    `exact` is its value under a shared volatility. Chance stays under `floor` 95% of the time.
    """
    designs = [VolatileSum(volatility, n) for volatility in ("shared", "own") for n in lengths]
    method = Method("balls", _counts, tolerance=1)
    results = complete("theory_volatility", designs, [method], reps, output_dir, seed)
    rows = []
    for i, design in enumerate(designs):
        for s in SPARSITIES:
            inside = results[results["design"] == i].filter(regex=rf"^s{s}_").mean() / DRAWS
            distance = np.abs(inside - _LEVELS).max()
            rows.append((design.volatility, design.n, s, distance, exact_distance(design.n, s)))
    table = pd.DataFrame(rows, columns=["volatility", "n", "s", "distance", "exact"])
    return table.assign(floor=scipy.special.kolmogi(0.05) / np.sqrt(reps * DRAWS))


def _pvalues(sample: Sample, rng: np.random.Generator) -> dict[str, float]:
    return five_tests(sample.x, rng, nu=len(sample.x) // 5, n_boot=N_BOOT)


def pvalues(
    designs: Sequence[Volatile], reps: int, output_dir: str | Path, *, seed: int = 0
) -> pd.DataFrame:
    """Return the `pvalue` of each of the paper's tests on each panel, with nu = N / 5."""
    method = Method("five", _pvalues, tolerance=2 / N_BOOT)
    results = complete("theory_volatile_tests", designs, [method], reps, output_dir, seed)
    return results.melt(["volatility", "n"], list(TESTS), "test", "pvalue")
