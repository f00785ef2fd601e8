"""The power study: four scenarios x six alignments x six magnitudes."""

import math

from matcp.simulation.designs import Design, Shift
from matcp.simulation.methods import METHODS
from matcp.simulation.plan import Plan

SCENARIOS = {"i": (0.2, 500), "ii": (0.2, 250), "iii": (0.0, 500), "iv": (0.0, 250)}  # phi, N
LOCATION, SHAPE, COV = 125, (20, 20), 4
HALF_POWER = {
    "row10": 2.2, "rows40": 1.45, "cross40": 1.45, "block36": 2.35, "random10": 3.1, "random40": 2.3,
}  # fmt: skip
"""Where M-adapt had half power in a pilot on other seeds, in standard errors of one cell's shift."""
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

PLAN = Plan("power", DESIGNS, METHODS, {"quick": 1, "paper": _PAPER})
