"""The calibration study: four ways to combine the norms' p-values, and the effect of the tuning."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from matcp.simulation import choices, equal_size, power, size
from matcp.simulation.designs import Design, Sample
from matcp.simulation.methods import ALPHA, FEW_DRAWS, N_BOOT, PAPER, by_test, matrix_test
from matcp.simulation.plan import Plan
from matcp.simulation.replication import Method
from matcp.simulation.runner import Reps
from matcp.simulation.summaries import oversized, rates

# The paper's method records all four decisions, so these two share the runs of the other studies.
RULES = {
    "M-adapt": "parallel",
    **{rule: rule for rule in ("low-cost", "Bonferroni", "uncorrected")},
}
_POINTS = [point for point in power.PAPER_POINTS if point.scenario == "ii" and point.step]
NULL = dataclasses.replace(size.PLAN, methods=[PAPER])
SHIFTED = dataclasses.replace(power.PLAN, designs=power.designs(_POINTS), methods=[PAPER])

TUNINGS = {"s": (2, 30, 100), "nu": (10, 25, 100), "bandwidth": (0, 1.5, 8, 20)}
DEFAULT = "default"  # s = 10, nu = 60 and Andrews' bandwidth.


def tuned_test(sample: Sample, rng: np.random.Generator, **options: float) -> dict[str, float]:
    """Decide the paper's adaptive test with other settings."""
    result = matrix_test(sample, rng, "paper", **options)
    return {
        "reject": result.pvalue <= ALPHA,
        "s": result.settings.s,
        "nu": result.nu,
        "bandwidth": round(result.bandwidth, 2),
        "_draws": result.evidence.boot.mean(),
    }


def _runs(null: int, shifted: int) -> Reps:
    return lambda design, _: shifted if design.changes else null


def tuned_methods(noise: Design, tunings: Mapping[str, Sequence[float]] = TUNINGS) -> list[Method]:
    """Return the default test, and one for each value of each setting that suits this noise."""
    largest = {"s": math.prod(noise.shape), "nu": (noise.n - 1) // 2, "bandwidth": noise.n}
    return [Method(DEFAULT, tuned_test, tolerance=FEW_DRAWS)] + [
        Method(f"{name}={value}", tuned_test, {name: value}, tolerance=FEW_DRAWS)
        for name, values in tunings.items()
        for value in values
        if value <= largest[name]
    ]


def tuned_designs(noise: Design, alignment: Any = None) -> list[Design]:
    """Return `noise` without a change, and with one of middling power for each alignment."""
    middle, found = noise.n // 2, [noise]
    for name in choices.alignments(alignment, _MIDDLING, noise.shape):
        if noise == NOISE and name in _MIDDLING:
            found.append(power.shifted(noise, name, middle, _MIDDLING[name]))
        else:
            found.append(power.curve(noise, name, middle, steps=[1.0])[0].design)
    return found


NOISE = Design(250, (10, 10), phi=0.2, cov=4)
_MIDDLING = {"cell": 0.7, "row": 0.35, "random40": 0.35}  # Shifts of middling power in NOISE.
RUNS = {"quick": _runs(12, 6), "paper": _runs(1000, 200)}
SENSITIVITY = Plan("sensitivity", tuned_designs(NOISE), tuned_methods(NOISE), RUNS)


def rule_rates(results: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Return each rule's rejection rate within groups, from runs of the paper's method."""
    runs = by_test(results, {PAPER.name: list(RULES)})
    return rates(runs.assign(method=runs["method"].map(RULES)), ["method", *by], "value")


def rule_power(shifted: pd.DataFrame, points: Sequence[power.Point] = _POINTS) -> pd.DataFrame:
    """Return each rule's power at each step of the magnitude, pooled over the alignments."""
    step = {point.design: point.step for point in points}
    steps = np.array([step[design] for design in power.designs(points)])
    runs = shifted.copy()
    runs.insert(0, "step", steps[shifted["design"]])
    return rule_rates(runs, ["step"])


def rule_summary(null: pd.DataFrame, shifted: pd.DataFrame) -> pd.DataFrame:
    """Return each rule's size, power, paired `gap` in power to "parallel", and draws.

    If `shifted` has runs without a change too, they give the power at `equal_size`. The
    low-cost rule has none, since its p-values are not stored.
    """
    cells = rule_rates(null, ["design"])
    quiet, shifted = shifted[shifted["changes"] == 0], shifted[shifted["changes"] > 0]

    def draws(runs: pd.DataFrame, column: str) -> float:
        second = (runs["smallest"].dropna() > 0).mean()  # At zero the second set cannot matter.
        return N_BOOT * (1 + second * (column == "M-adapt"))

    def at_equal_size(column: str) -> float:
        if quiet.empty or column == "low-cost":
            return np.nan
        pvalue = "pvalue" if column == "M-adapt" else "smallest"
        return equal_size.exact(quiet[pvalue].dropna(), shifted[pvalue].dropna())

    rows = []
    for column, rule in RULES.items():
        own = cells[cells["method"] == rule]
        gap = shifted[column] - shifted["M-adapt"]
        rows.append(
            {
                "method": rule,
                "size": null[column].mean(),
                "size_min": own["rate"].min(),
                "size_max": own["rate"].max(),
                "oversized": oversized(own, ALPHA).sum(),
                "designs": len(own),
                "power": shifted[column].mean(),
                "gap": gap.mean(),
                "gap_se": gap.sem(),
                "equal_size": at_equal_size(column),
                "draws_null": draws(null, column),
                "draws_change": draws(shifted, column),
            }
        )
    return pd.DataFrame(rows)


def sensitivity_table(results: pd.DataFrame, *, adjust: bool = False) -> pd.DataFrame:
    """Return the rejection rate at each `value` of each `setting`, the default included.

    With `adjust`, power is at equal size, and is left out where the size is too far off for that.
    """
    table = rates(results, ["method", "alignment", "magnitude"])
    null = table["alignment"] == "none"
    table["oversized"] = oversized(table, ALPHA) & null
    if adjust:
        adjusted = equal_size.adjust(table, null, ["method"])
        table = pd.concat([table[null], adjusted.loc[adjusted["alignment"] != "none", list(table)]])
    parts = []
    for name in TUNINGS:
        rows = table[table["method"].str.startswith((DEFAULT, f"{name}="))]
        used = results.groupby("method")[name].mean()
        parts.append(rows.assign(setting=name, value=rows["method"].map(used)))
    return pd.concat(parts).sort_values(["setting", "value"], kind="stable", ignore_index=True)
