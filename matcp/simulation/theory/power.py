"""Theorems 4 and 6: the shift that each test finds half the time, beside the predicted boundary."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy

from matcp.settings import integer
from matcp.simulation.alignments import alignment
from matcp.simulation.designs import Design
from matcp.simulation.replication import Method
from matcp.simulation.summaries import wilson
from matcp.simulation.theory import bounds
from matcp.simulation.theory.tables import TESTS, complete, five_tests

ALPHA, N_BOOT, PHI = 0.05, 200, 0.2
RUNGS = 12


@dataclass(frozen=True)
class Ladder:
    """Series of `n` matrices in which the cells of `alignment` rise after time `u`, one per shift.

    The cells are independent Gaussian AR(1) series, and shifts are in their long-run standard
    deviations. By default the shifts run from little power to nearly full power for every test.
    """

    alignment: str
    n: int
    u: int
    shape: tuple[int, int]
    shifts: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        nu = integer("n", self.n, 20) // 10
        integer("u", self.u, nu, self.n - nu)
        cells, unit = self.pattern.sum(), math.sqrt(self.n / (self.u * (self.n - self.u)))
        if not self.shifts:
            rungs = unit * np.geomspace(2.5 / cells**0.5, 14 / cells**0.35, RUNGS)
            object.__setattr__(self, "shifts", tuple(rungs.round(6).tolist()))

    @property
    def pattern(self) -> np.ndarray:
        """The cells that move; a random alignment is the same in every replication."""
        return alignment(self.alignment, self.shape, 0)

    def sample(self, rng: np.random.Generator) -> list[np.ndarray]:
        """Draw a series for each shift, each with noise of its own."""
        noise = Design(self.n, self.shape, PHI)
        step = (np.arange(self.n) >= self.u)[:, None, None] * self.pattern
        return [noise.sample(rng).x * (1 - PHI) + shift * step for shift in self.shifts]

    def describe(self) -> dict[str, Any]:
        """Return the columns that stand for this design in a table of results."""
        p1, p2 = self.shape
        return {"alignment": self.alignment, "n": self.n, "u": self.u, "p1": p1, "p2": p2}


PowerCurve = Ladder  # Its replications are filed under the name of the class, which so must stay.


def _climb(series: list[np.ndarray], rng: np.random.Generator, **options: Any) -> dict[str, float]:
    found = [five_tests(x, rng, nu=len(x) // 10, n_boot=N_BOOT, **options) for x in series]
    return {f"{test}{i}": p[test] for i, p in enumerate(found) for test in TESTS}


def curves(
    ladders: Sequence[Ladder], reps: int, output_dir: str | Path, *, seed: int = 0, **options: Any
) -> pd.DataFrame:
    """Return the `power` at level ALPHA for each ladder, `test` and `shift`, with a 95% interval.

    The tests use nu = N / 10 and any further `options` of `matcp.cusum_test`.
    """
    method = Method("five", _climb, options, tolerance=2 / N_BOOT)
    results = complete("theory_power", ladders, [method], reps, output_dir, seed)
    rejected = results.filter(regex=rf"^({'|'.join(TESTS)})\d+$") <= ALPHA
    power = rejected.groupby(results["design"]).mean()
    table = pd.DataFrame(
        ladder.describe()
        | {"test": test, "shift": shift, "power": power.at[i, f"{test}{rung}"], "reps": reps}
        for i, ladder in enumerate(ladders)
        for test in TESTS
        for rung, shift in enumerate(ladder.shifts)
    )
    lower, upper = wilson(table["power"], reps)
    return table.assign(lower=lower, upper=upper)


def half_power(shifts: np.ndarray, power: np.ndarray, reps: int) -> tuple[float, float, float]:
    """Return the shift of 50% power and its 95% profile-likelihood interval.

    Power is fitted as ALPHA + (1 - ALPHA) x a normal distribution function of the shift. The
    result is NaN if the best fit lies outside the `shifts`.
    """
    halves = np.geomspace(shifts.min(), shifts.max(), 400)
    spreads = np.geomspace(0.05, 0.6, 20)[:, None, None]
    z = (shifts / halves[:, None] - 1) / spreads + scipy.special.ndtri((0.5 - ALPHA) / (1 - ALPHA))
    miss = ((1 - ALPHA) * scipy.special.ndtr(-z)).clip(1e-12)
    profile = reps * (np.log1p(-miss) @ power + np.log(miss) @ (1 - power)).max(axis=0)
    if (best := profile.argmax()) in (0, len(halves) - 1):
        return math.nan, math.nan, math.nan
    inside = halves[2 * (profile[best] - profile) <= scipy.special.chdtri(1, 0.05)]
    return halves[best], inside[0], inside[-1]


def boundaries(found: pd.DataFrame) -> pd.DataFrame:
    """Summarise `curves`: the `shift` of 50% power, from `lower` to `upper`, and the `predicted`.

    Their ratio is the `constant` that the theorems leave open.
    """
    keys, rows = ["alignment", "n", "u", "p1", "p2", "test"], []
    for (name, n, u, p1, p2, test), curve in found.groupby(keys, sort=False):
        fit = half_power(
            curve["shift"].to_numpy(), curve["power"].to_numpy(), curve["reps"].iloc[0]
        )
        predicted = bounds.boundaries(Ladder(name, n, u, (p1, p2)).pattern, n, u, ALPHA)[test]
        rows.append((name, n, u, p1, p2, test, *fit, predicted))
    table = pd.DataFrame(rows, columns=[*keys, "shift", "lower", "upper", "predicted"])
    return table.assign(constant=table["shift"] / table["predicted"])
