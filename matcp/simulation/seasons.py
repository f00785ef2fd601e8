"""Do the changes and `swings` date a planted season, and do the intervals cover? Our designs."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from matcp.api import detect
from matcp.simulation import explanations
from matcp.simulation.explanations import PLANTED, TIMES
from matcp.simulation.plan import FRESH_SEED, Plan
from matcp.simulation.replication import Method

EDGES = (55, 110)  # The middles of the fall and of the recovery.


class Truth(NamedTuple):
    """Data `x`, their `mean` at each time, and the design that they came from."""

    x: np.ndarray
    mean: np.ndarray
    design: "Season"


@dataclass(frozen=True)
class Season(explanations.Planted):
    """The series of a `pattern` sink by `depth` standard deviations, and later recover.

    Each move is a straight ramp of `ramp` steps.
    """

    depth: float = 2.0
    ramp: int = 20

    def sample(self, rng: np.random.Generator) -> Truth:  # type: ignore[override]
        """Draw one data set, with its truth."""
        down, up = (np.clip((np.arange(TIMES) + 0.5 - k) / self.ramp, -0.5, 0.5) for k in EDGES)
        moved = np.zeros(self.shape)
        moved[PLANTED[self.pattern]] = self.depth
        level = rng.uniform(50, 150, self.shape)
        path = self._drift(rng) + np.multiply.outer(up - down, moved)
        x = self._observed(level, path + self._noise(rng), rng)
        return Truth(x, self._moved(level, path), self)


def dated(truth: Truth, rng: np.random.Generator) -> dict[str, float]:
    """Run `detect` with its defaults, and judge its changes and swings at the two edges.

    An edge is found by a time within its ramp. The other outcomes are of the swings so found.
    Other drift moves other series too, so pattern and amount are judged only without it.
    """
    result = detect(truth.x, n_boot=99, rng=rng, workers=1)
    swings, design = result.swings(), truth.design
    mean = truth.mean[(slice(None), *np.index_exp[PLANTED[design.pattern]])]
    by_changes, by_either, judged = [], [], []
    for k in EDGES:
        near = swings[(swings["location"] - k).abs() <= design.ramp / 2]
        by_changes.append(any(abs(result.change_points - k) <= design.ramp / 2))
        by_either.append(by_changes[-1] or len(near) > 0)
        for swing in near.nlargest(1, "strength").itertuples():
            right = swing.pattern == design.pattern if design.drift == "none" else np.nan
            amount = np.nan
            if right == 1 and "the clearest" not in swing.headline:
                before, after = (
                    mean[swing.start : swing.location],
                    mean[swing.location : swing.stop],
                )
                amount = explanations.printed_interval_covers(
                    swing.headline, before.mean(), after.mean()
                )
            covered = swing.lower <= k <= swing.upper
            judged.append((covered, swing.upper - swing.lower + 1, right, amount))
    outcomes = pd.DataFrame(judged, columns=["covered", "width", "right", "amount"], dtype=float)
    found = {"changes": np.mean(by_changes), "either": np.mean(by_either), "swings": len(swings)}
    return found | outcomes.mean().to_dict()


PLAN = Plan(
    "seasons",
    [
        Season("all", cov=4),
        Season("all", multiplicative=True, drift="walks", ramp=10),
        Season("all", (1,), depth=3, ramp=30),
        Season("rows", ramp=30, gaps=0.2),
        Season("rows", multiplicative=True, drift="trends", gaps=0.2),
        Season("columns", drift="common walk", depth=3),
        Season("block", multiplicative=True, cov=4),
        Season("all", cov=4, depth=0),
    ],
    [Method("robust", dated)],
    {"quick": 2, "paper": 200},
    seed=FRESH_SEED + 5,
)


def table(results: pd.DataFrame) -> pd.DataFrame:
    """Summarise `PLAN`: the mean of each outcome of `dated`."""
    design = ["pattern", "shape", "multiplicative", "drift", "cov", "gaps", "depth", "ramp"]
    groups = results.groupby(design, sort=False)
    means = groups[["changes", "either", "swings", "covered", "width", "right", "amount"]].mean()
    return means.assign(reps=groups["swings"].count()).reset_index()
