"""Theorem 1: the distance between a normalised sum and the Gaussian of the same covariance."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import scipy

from matcp.settings import choice, integer
from matcp.simulation.replication import Method
from matcp.simulation.theory import sets, sums
from matcp.simulation.theory.tables import complete

DRAWS = 20_000  # In one replication.


@dataclass(frozen=True)
class Sum:
    """The normalised sum of `n` vectors of `p` AR(1) series, with innovations of the law `noise`.

    A common factor of the same law gives any two coordinates the `correlation`.
    """

    noise: str
    n: int
    p: int
    phi: float = 0.0
    correlation: float = 0.0

    def __post_init__(self) -> None:
        choice("noise", self.noise, tuple(sums.INNOVATIONS))
        sums.weights(integer("n", self.n, sums.SHORTEST), self.phi)
        integer("p", self.p, 1)
        if not 0 <= self.correlation < 1:
            raise ValueError(f"correlation={self.correlation} is not valid. Give 0 to under 1.")

    def sample(self, rng: np.random.Generator) -> tuple[np.ndarray, int, float]:
        """Return the statistics of DRAWS sums, with what fixes their thresholds."""

        def vectors(rows: int) -> np.ndarray:
            independent = sums.draw(self.noise, self.n, self.phi, (rows, self.p + 1), rng)
            return sums.correlate(independent, self.correlation)

        return sets.simulate(vectors, DRAWS, self.p), self.p, self.correlation


@dataclass(frozen=True)
class Limit:
    """The Gaussian vector that has the covariance of every `Sum` with these parameters."""

    p: int
    correlation: float

    def sample(self, rng: np.random.Generator) -> tuple[np.ndarray, int, float]:
        """Return the statistics of DRAWS vectors, with what fixes their thresholds."""
        values = sets.gaussian_statistics(self.p, self.correlation, DRAWS, rng)
        return values, self.p, self.correlation


def _shares(sample: tuple[np.ndarray, int, float], rng: np.random.Generator) -> dict[str, float]:
    return {f"set{i}": share for i, share in enumerate(sets.shares(*sample).flat)}


def distances(
    designs: Sequence[Sum], reps: int, output_dir: str | Path, *, seed: int = 0
) -> pd.DataFrame:
    """Return the Kolmogorov `distance` for each design, `family` and `s`, from reps x DRAWS draws.

    `floor` is the Monte Carlo floor, and `lower` and `upper` are a 95% band.
    """
    limits = list(dict.fromkeys(Limit(d.p, d.correlation) for d in designs))
    every: list[Sum | Limit] = [*designs, *limits]
    method = Method("shares", _shares, tolerance=5 / DRAWS)
    results = complete(
        "theory_gaussian", every, [method], integer("reps", reps, 1), output_dir, seed
    )
    pooled = results.filter(regex=r"^set\d+$").groupby(results["design"]).mean()
    rows = []
    for i, design in enumerate(designs):
        gap = pooled.loc[i] - pooled.loc[every.index(Limit(design.p, design.correlation))]
        labels = sets.labels(design.p)
        names = [f"set{k}" for k in range(len(labels) * sets.THRESHOLDS)]
        largest = gap[names].abs().to_numpy().reshape(len(labels), -1).max(axis=1)
        rows += [
            asdict(design) | {"family": family, "s": s, "distance": distance}
            for (family, s), distance in zip(labels, largest, strict=True)
        ]
    table, floor = pd.DataFrame(rows), sets.floor(reps * DRAWS, reps * DRAWS)
    lower, upper = (table["distance"] - floor).clip(lower=0), table["distance"] + floor
    return table.assign(lower=lower, upper=upper, floor=floor, draws=reps * DRAWS)


def running_maximum(found: pd.DataFrame) -> pd.DataFrame:
    """Return, for each design of `distances` and each s, the largest distance at that s or below.

    It is taken over all families, and is a lower bound on the supremum in Theorem 1.
    """
    design = ["noise", "n", "p", "phi", "correlation"]
    worst = found.groupby([*design, "s"])["distance"].max()
    return worst.groupby(design).cummax().reset_index()


def exact_distance(n: int, p: int, *, one_sided: bool = False) -> float:
    """Return the distance at s = 1 for independent exponential noise, whose sum is gamma."""
    t = np.linspace(-6 * one_sided, 8, 14_001)

    def inside(law: scipy.stats.rv_continuous) -> np.ndarray:
        return (law.cdf(t) - (0 if one_sided else law.cdf(-t))) ** p

    gamma = scipy.stats.gamma(n, loc=-np.sqrt(n), scale=1 / np.sqrt(n))
    return float(np.abs(inside(gamma) - inside(scipy.stats.norm)).max())
