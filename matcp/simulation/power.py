"""The power study. The paper's has four scenarios and six alignments; the magnitudes are ours."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from matcp.simulation.designs import Design, Shift
from matcp.simulation.methods import ALPHA, METHODS, PAPER, ROBUST, by_test, matrix_test
from matcp.simulation.plan import Plan
from matcp.simulation.replication import Method
from matcp.simulation.summaries import oversized, rates

SCENARIOS = {"i": (0.2, 500), "ii": (0.2, 250), "iii": (0.0, 500), "iv": (0.0, 250)}  # phi, N
LOCATION, SHAPE, COV = 125, (20, 20), 4
NOISES = {name: Design(n, SHAPE, phi, COV) for name, (phi, n) in SCENARIOS.items()}
HALF_POWER = {
    "row10": 2.2,
    "rows40": 1.45,
    "cross40": 1.45,
    "block36": 2.35,
    "random10": 3.1,
    "random40": 2.3,
}
"""Where M-adapt had half power in a pilot on other seeds, in units of `standard_error`."""
STEPS = (0.5, 0.75, 1.0, 1.35, 2.0)  # The magnitudes, as multiples of that of half power.
_PILOT_RUNS = 40


class Point(NamedTuple):
    """A point of a power curve. At `step` 0 the design has no change."""

    scenario: str
    alignment: str
    step: float
    design: Design


def standard_error(phi: float, size: int, location: int = LOCATION) -> float:
    """Return the standard error of one cell's estimated shift, for a long series."""
    return math.sqrt(size / (location * (size - location))) / (1 - phi)


def scenario(noise: Design) -> str:
    """Return the paper's numeral for this noise, or else a name made of its parameters."""
    for numeral, known in NOISES.items():
        if noise == known:
            return numeral
    rows, columns = noise.shape
    return f"n{noise.n}_{rows}x{columns}_phi{noise.phi:g}_cov{noise.cov}".replace(".", "_")


def shifted(noise: Design, alignment: str, location: int, magnitude: float) -> Design:
    """Return `noise` with one change, or with none if the magnitude is 0."""
    changes = (Shift(location, magnitude, alignment),) if magnitude else ()
    return dataclasses.replace(noise, changes=changes)


def pilot(noise: Design, alignment: str, location: int) -> float:
    """Return roughly the shift of M-adapt's half power, in units of `standard_error`.

    The shift falls after each run that rejects and rises after each that does not, by a factor
    that shrinks (Robbins and Monro's scheme). The seed is fixed, and is not that of any study.
    """
    rng, shift = np.random.default_rng(0), 2.5
    unit = standard_error(noise.phi, noise.n, location)
    for run in range(_PILOT_RUNS):
        sample = shifted(noise, alignment, location, shift * unit).sample(rng)
        rejects = matrix_test(sample, rng, "paper", n_boot=100).pvalue <= ALPHA
        factor = math.exp(1.5 / (run + 3))
        shift = shift / factor if rejects else shift * factor
    return round(shift, 2)


def curve(
    noise: Design,
    alignment: str,
    location: int | None = None,
    *,
    steps: Sequence[float] = (0.0, *STEPS),
    magnitudes: Sequence[float] = (),
) -> list[Point]:
    """Return the points of one power curve: `steps` times the shift of M-adapt's half power.

    `magnitudes`, in the data's units, replace those, and 0 is added to them. The change comes
    after `location`: by default the paper's 125 for its two lengths, and the middle for others.
    """
    if location is None:
        location = LOCATION if noise.n in (250, 500) else noise.n // 2
    shifted(noise, alignment, location, 1.0)  # Refuses a location or alignment that does not fit.
    if len(magnitudes):
        steps = shifts = sorted({0.0, *map(float, magnitudes)})
        if shifts[0] < 0:
            raise ValueError(f"magnitudes={list(magnitudes)} has a negative value. Give sizes.")
    else:
        known = noise in NOISES.values() and alignment in HALF_POWER
        half = HALF_POWER[alignment] if known else pilot(noise, alignment, location)
        unit = standard_error(noise.phi, noise.n, location)
        shifts = [round(step * half * unit, 3) for step in steps]
    return [
        Point(scenario(noise), alignment, step, shifted(noise, alignment, location, shift))
        for step, shift in zip(steps, shifts, strict=True)
    ]


def designs(points: Sequence[Point]) -> list[Design]:
    """Return the distinct designs of `points`: a scenario's curves share the one with no change."""
    return list(dict.fromkeys(point.design for point in points))


def design(scenario: str, alignment: str, step: float, location: int = LOCATION) -> Design:
    """Return one design of the paper's scenarios."""
    return curve(NOISES[scenario], alignment, location, steps=[step])[0].design


PAPER_POINTS = [p for noise in NOISES.values() for a in HALF_POWER for p in curve(noise, a)]
POINTS = [point[:3] for point in PAPER_POINTS]
DESIGNS = designs(PAPER_POINTS)
_SLOW = ("V-DC", "V-LZZL", "M-robust")


def _paper(design: Design, method: Method) -> int:
    """Give the slow methods fewer runs, but many where their size is measured."""
    if method.name in _SLOW:
        return 100 if design.changes else 800
    return 1000


def _quick(design: Design, method: Method) -> int:
    """Give the designs without a change more runs."""
    if design.changes:
        return 5 if method.name in _SLOW else 8
    return 40 if method.name == "V-YC" else 12


def quickest(design: Design, method: Method) -> int:
    """Return the quick profile's runs of the paper's study: slow methods get scenario (ii) only."""
    skipped = method.name in _SLOW and (design.phi, design.n) != SCENARIOS["ii"]
    return 0 if skipped else _quick(design, method)


RUNS = {"quick": _quick, "paper": _paper}
PLAN = Plan("power", DESIGNS, METHODS, {"quick": quickest, "paper": _paper}, optional=[ROBUST])


def curves(results: pd.DataFrame, points: Sequence[Point] = PAPER_POINTS) -> pd.DataFrame:
    """Return the rejection rate of each test at each point, from runs of `designs(points)`.

    `oversized` marks a test that rejects too often in that scenario when nothing changes.
    """
    position = {design: i for i, design in enumerate(designs(points))}
    places = pd.DataFrame([point[:3] for point in points], columns=Point._fields[:3])
    places["design"] = [position[point.design] for point in points]
    table = places.merge(rates(by_test(results), ["design", "magnitude", "method"], "value"))
    null = table[table["step"] == 0].drop_duplicates(["scenario", "method"])
    marks = null[["scenario", "method"]].assign(oversized=oversized(null, ALPHA))
    return table.merge(marks).drop(columns="design")


def pvalue_pairs(
    results: pd.DataFrame, points: Sequence[Point]
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return M-adapt's p-values without and with the change, for each point that has one."""
    runs = results[(results["method"] == PAPER.name) & (results["error"] == "")]
    every = designs(points)
    pvalues = {every[i]: rows["pvalue"].to_numpy() for i, rows in runs.groupby("design")}
    return [
        (pvalues[dataclasses.replace(design, changes=())], found)
        for design, found in pvalues.items()
        if design.changes
    ]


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
