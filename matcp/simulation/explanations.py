"""Does `explain` find the planted pattern, and do its intervals cover? The designs are ours."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from matcp.api import detect
from matcp.explain import Explanation
from matcp.settings import NEAR, choice
from matcp.simulation.plan import FRESH_SEED, Plan
from matcp.simulation.replication import Method
from matcp.simulation.scenarios import autoregression

TIMES, CHANGE = 160, 70
PHI = 0.2  # The AR(1) coefficient of the noise, as in the paper.
COMMON = 0.2  # The correlation of any two cells in the paper's Cov 4.
RELATIVE = 0.05  # The standard deviation of multiplicative noise, on the log scale.
DRIFTS = ("none", "trends", "walks", "common walk", "long memory")

# The cells that each pattern moves, along the first two axes.
PLANTED: dict[str, Any] = {
    "all": np.s_[:],
    "rows": np.s_[1],
    "columns": np.s_[:, 2],
    "block": np.s_[1:4, 2:6],
}
_AMOUNT = re.compile(r"(rose|fell) by \S+ \((\S+) to ([^%)]+)(%?)\)")


@dataclass(frozen=True, eq=False)
class Truth:
    """Data `x`, the pattern of their change, and each cell's mean without and with that change."""

    x: np.ndarray
    pattern: str
    before: np.ndarray
    after: np.ndarray


@dataclass(frozen=True)
class Planted:
    """Series with levels from 50 to 150 and AR(1) noise, and one clear step in a `pattern`.

    The step is 1.5 standard deviations of the noise, or 3 under `drift`, which hides more.
    In a single cell it is twice that.
    `gaps` is the share of values missing at random, and `cov` is 1 or 4, as in the paper.
    """

    pattern: str
    shape: tuple[int, ...] = (6, 8)
    multiplicative: bool = False
    drift: str = "none"
    cov: int = 1
    gaps: float = 0.0

    def sample(self, rng: np.random.Generator) -> Truth:
        """Draw one data set, with its truth."""
        step = np.zeros(self.shape)
        size = 1.5 if self.drift == "none" else 3.0
        if self.pattern == "cells":
            step[(1,) * len(self.shape)] = 2 * size
        else:
            step[PLANTED[self.pattern]] = size
        level = rng.uniform(50, 150, self.shape)
        drift = self._drift(rng)
        z = self._noise(rng) + drift
        z[CHANGE:] += step
        before = self._moved(level, drift[CHANGE])
        return Truth(self._observed(level, z, rng), self.pattern, before, self._moved(before, step))

    def describe(self) -> dict[str, object]:
        """Return the columns that stand for this design in a table of results."""
        return vars(self) | {"shape": " x ".join(map(str, self.shape))}

    def _moved(self, level: np.ndarray, move: np.ndarray) -> np.ndarray:
        """Return the mean after a `move`, which is in standard deviations of the noise."""
        return level * np.exp(RELATIVE * move) if self.multiplicative else level + move

    def _observed(self, level: np.ndarray, z: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Return the data, with their gaps. `z` is the moves plus the noise."""
        x = level * np.exp(RELATIVE * z - RELATIVE**2 / 2) if self.multiplicative else level + z
        x[rng.random(x.shape) < self.gaps] = np.nan
        return x

    def _noise(self, rng: np.random.Generator) -> np.ndarray:
        """Return AR(1) series of variance 1."""
        noise = rng.standard_normal((TIMES, *self.shape))
        if self.cov == 4:
            shared = np.multiply.outer(rng.standard_normal(TIMES), np.ones(self.shape))
            noise = np.sqrt(1 - COMMON) * noise + np.sqrt(COMMON) * shared
        for t in range(1, TIMES):
            noise[t] = PHI * noise[t - 1] + np.sqrt(1 - PHI**2) * noise[t]
        return noise

    def _drift(self, rng: np.random.Generator) -> np.ndarray:
        """Return the path of each level, in standard deviations of the noise."""
        choice("drift", self.drift, DRIFTS)
        if self.drift == "trends":
            return np.multiply.outer(np.linspace(0, 3, TIMES), rng.standard_normal(self.shape))
        if self.drift == "walks":
            return rng.normal(0, 0.1, (TIMES, *self.shape)).cumsum(axis=0)
        if self.drift == "common walk":
            walk = rng.normal(0, 0.15, TIMES).cumsum()
            return np.multiply.outer(walk, rng.uniform(0.5, 1.5, self.shape))
        if self.drift == "long memory":
            return 2 * autoregression(rng, 0.95, (TIMES, *self.shape))
        return np.zeros((TIMES, *self.shape))


def explained(truth: Truth, rng: np.random.Generator) -> dict[str, float]:
    """Run `detect` with its defaults, and judge what it says of the planted change."""
    result = detect(truth.x, n_boot=99, rng=rng, workers=1)
    near = np.flatnonzero(np.abs(result.change_points - CHANGE) <= NEAR)
    if not len(near):
        return {"found": 0} | dict.fromkeys(("right", "cells", "moved", "rows", "headline"), np.nan)
    strongest = max(near, key=lambda i: result.changes[i].strength)
    return {"found": 1} | judged(result.explain(int(strongest)), truth)


def judged(where: Explanation, truth: Truth) -> dict[str, float]:
    """Return whether the pattern and its cells are `right`, and the share of intervals that cover.

    Those are of all `cells`, of the cells that `moved`, of the `rows`, and in the `headline`.
    """
    shift = truth.after - truth.before
    planted = shift.ravel() != 0
    named = where.cells.index.isin(where.moved)
    cells = _covers(where.cells, shift.ravel())
    return {
        "right": where.pattern == truth.pattern and np.array_equal(named, planted),
        "cells": cells.mean(),
        "moved": cells[planted].mean(),
        "rows": _covers(where.rows, shift.reshape(len(shift), -1).mean(axis=1)).mean(),
        "headline": _headline_covers(where, truth),
    }


def _covers(table: pd.DataFrame, shift: np.ndarray) -> np.ndarray:
    return ((table["lower"] <= shift) & (shift <= table["upper"])).to_numpy()


def _headline_covers(where: Explanation, truth: Truth) -> float:
    """Judge the headline's interval against the series that the sentence gives it for."""
    one = "the clearest" in where.headline or where.headline.endswith(" too")
    named = where.cells.index.isin(where.moved[:1] if one else where.moved)
    return printed_interval_covers(
        where.headline, truth.before.ravel()[named].mean(), truth.after.ravel()[named].mean()
    )


def printed_interval_covers(headline: str, before: float, after: float) -> float:
    """Judge the interval as it is printed. NaN if the sentence has none, or more than one."""
    match = _AMOUNT.search(headline)
    if match is None or ", while " in headline:
        return np.nan
    verb, lower, upper, percent = match.groups()
    true = 100 * (after / before - 1) if percent else after - before
    return float(lower) <= (true if verb == "rose" else -true) <= float(upper)


PLAN = Plan(
    "explanations",
    [
        Planted("rows"),
        Planted("columns", multiplicative=True, cov=4),
        Planted("block", gaps=0.2),
        Planted("cells", multiplicative=True),
        Planted("all", cov=4),
        Planted("rows", multiplicative=True, drift="walks"),
        Planted("columns", drift="common walk"),
        Planted("block", multiplicative=True, drift="trends"),
        Planted("cells", drift="walks", gaps=0.2),
        Planted("all", multiplicative=True, drift="walks"),
        Planted("rows", drift="trends", cov=4, gaps=0.2),
        Planted("cells", (20,), multiplicative=True, drift="common walk"),
        Planted("all", (20,)),
        Planted("columns", (3, 4, 4), multiplicative=True),
        Planted("rows", multiplicative=True, drift="long memory"),
    ],
    [Method("robust", explained)],
    {"quick": 2, "paper": 200},
    seed=FRESH_SEED + 6,
)


def table(results: pd.DataFrame) -> pd.DataFrame:
    """Summarise `PLAN`. The rates after `found` are among the runs that find the change."""
    design = ["pattern", "shape", "multiplicative", "drift", "cov", "gaps"]
    groups = results.groupby(design, sort=False)
    rates = groups[["found", "right", "cells", "moved", "rows", "headline"]].mean()
    return rates.assign(reps=groups["found"].count()).reset_index()
