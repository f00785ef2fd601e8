"""The power study: four scenarios x six alignments x six magnitudes."""

import math

import numpy as np
import pandas as pd

from matcp.simulation.designs import Design, Shift
from matcp.simulation.methods import ALPHA, METHODS, by_test
from matcp.simulation.plan import Plan
from matcp.simulation.replication import Method
from matcp.simulation.summaries import oversized, rates

SCENARIOS = {"i": (0.2, 500), "ii": (0.2, 250), "iii": (0.0, 500), "iv": (0.0, 250)}  # phi, N
LOCATION, SHAPE, COV = 125, (20, 20), 4
HALF_POWER = {
    "row10": 2.2, "rows40": 1.45, "cross40": 1.45, "block36": 2.35,
    "random10": 3.1, "random40": 2.3,
}  # fmt: skip
"""Where M-adapt had half power in a pilot on other seeds, in units of `standard_error`."""
STEPS = (0.5, 0.75, 1.0, 1.35, 2.0)  # The magnitudes, as multiples of HALF_POWER.


def standard_error(phi: float, size: int, location: int = LOCATION) -> float:
    """Return the standard error of one cell's estimated shift, for a long series."""
    return math.sqrt(size / (location * (size - location))) / (1 - phi)


def design(scenario: str, alignment: str, step: float, location: int = LOCATION) -> Design:
    """Return a point of a power curve. At `step` 0 it is the same for every alignment."""
    phi, size = SCENARIOS[scenario]
    magnitude = round(step * HALF_POWER[alignment] * standard_error(phi, size, location), 3)
    changes = (Shift(location, magnitude, alignment),) if step else ()
    return Design(size, SHAPE, phi, COV, changes=changes)


POINTS = [(s, a, step) for s in SCENARIOS for a in HALF_POWER for step in (0.0, *STEPS)]
DESIGNS = list(dict.fromkeys(design(*point) for point in POINTS))
_PAPER = {"M-paper": 1000, "V-DC": 100, "V-YC": 1000, "V-LZZL": 100, "V-DMS": 1000, "M-robust": 200}


def _quick(design: Design, method: Method) -> int:
    """Give the slow methods scenario (ii) only, and the designs without a change more runs."""
    slow = 5 * ((design.phi, design.n) == SCENARIOS["ii"])
    runs = 8 if method.name in ("M-paper", "V-YC", "V-DMS") else slow
    return runs if design.changes or not runs else (40 if method.name == "V-YC" else 12)


PLAN = Plan("power", DESIGNS, METHODS, {"quick": _quick, "paper": _PAPER})


def curves(results: pd.DataFrame) -> pd.DataFrame:
    """Return the rejection rate of each test at each of POINTS, from runs of PLAN.

    `oversized` marks a test that rejects too often in that scenario when nothing changes.
    """
    points = pd.DataFrame(POINTS, columns=["scenario", "alignment", "step"])
    points["design"] = [DESIGNS.index(design(*point)) for point in POINTS]
    table = points.merge(rates(by_test(results), ["design", "magnitude", "method"], "value"))
    null = table[table["step"] == 0].drop_duplicates(["scenario", "method"])
    marks = null[["scenario", "method"]].assign(oversized=oversized(null, ALPHA))
    return table.merge(marks).drop(columns="design")


def half_power(table: pd.DataFrame) -> pd.DataFrame:
    """Return the magnitude at which each curve first reaches one half, by linear interpolation.

    It is NaN for a curve that starts above one half, and infinite for one that stays below.
    """

    def crossing(curve: pd.DataFrame) -> float:
        rate, magnitude = curve["rate"].to_numpy(), curve["magnitude"].to_numpy()
        if not (rate >= 0.5).any():
            return math.inf
        k = int((rate >= 0.5).argmax())
        return np.interp(0.5, rate[k - 1 : k + 1], magnitude[k - 1 : k + 1]) if k else math.nan

    groups = table.groupby(["scenario", "alignment", "method", "oversized"], sort=False)
    return groups[["rate", "magnitude"]].apply(crossing).rename("magnitude").reset_index()
