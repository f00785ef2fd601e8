"""The calibration study: four ways to combine the norms' p-values, and the effect of the tuning."""

import dataclasses

import numpy as np
import pandas as pd

from matcp.simulation import power, size
from matcp.simulation.designs import Design, Sample, Shift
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
_POINTS = [(s, a, step) for s, a, step in power.POINTS if s == "ii" and step]
NULL = dataclasses.replace(size.PLAN, methods=[PAPER])
SHIFTED = dataclasses.replace(
    power.PLAN,
    designs=[power.design(*point) for point in _POINTS],
    methods=[PAPER],
)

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


_SHIFTS = [
    (),
    *((Shift(125, a, name),) for name, a in (("cell", 0.7), ("row", 0.35), ("random40", 0.35))),
]
SENSITIVITY = Plan(
    "sensitivity",
    [Design(250, (10, 10), 0.2, 4, changes=changes) for changes in _SHIFTS],
    [Method(DEFAULT, tuned_test, tolerance=FEW_DRAWS)]
    + [
        Method(f"{name}={value}", tuned_test, {name: value}, tolerance=FEW_DRAWS)
        for name, values in TUNINGS.items()
        for value in values
    ],
    {"quick": _runs(12, 6), "paper": _runs(1000, 200)},
)


def rule_rates(results: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Return each rule's rejection rate within groups, from runs of the paper's method."""
    runs = by_test(results, {PAPER.name: list(RULES)})
    return rates(runs.assign(method=runs["method"].map(RULES)), ["method", *by], "value")


def rule_power(shifted: pd.DataFrame) -> pd.DataFrame:
    """Return each rule's power at each step of the magnitude, pooled over the alignments."""
    steps = np.array([step for _, _, step in _POINTS])
    runs = shifted.copy()
    runs.insert(0, "step", steps[shifted["design"]])
    return rule_rates(runs, ["step"])


def rule_summary(null: pd.DataFrame, shifted: pd.DataFrame) -> pd.DataFrame:
    """Return each rule's size, power, paired `gap` in power to "parallel", and draws."""
    cells = rule_rates(null, ["design"])
    sizes = cells.groupby("method")["rate"]
    too_large = oversized(cells, ALPHA).groupby(cells["method"]).sum()

    def draws(runs: pd.DataFrame, column: str) -> float:
        second = (runs["smallest"].dropna() > 0).mean()  # At zero the second set cannot matter.
        return N_BOOT * (1 + second * (column == "M-adapt"))

    rows = [
        {
            "method": rule, "size": null[column].mean(), "size_min": sizes.min()[rule],
            "size_max": sizes.max()[rule], "oversized": too_large[rule],
            "designs": sizes.size()[rule], "power": shifted[column].mean(),
            "gap": (gap := shifted[column] - shifted["M-adapt"]).mean(), "gap_se": gap.sem(),
            "draws_null": draws(null, column), "draws_change": draws(shifted, column),
        }
        for column, rule in RULES.items()
    ]  # fmt: skip
    return pd.DataFrame(rows)


def sensitivity_table(results: pd.DataFrame) -> pd.DataFrame:
    """Return the rejection rate at each `value` of each `setting`, the default included."""
    table, parts = rates(results, ["method", "alignment", "magnitude"]), []
    table["oversized"] = oversized(table, ALPHA) & (table["alignment"] == "none")
    for name in TUNINGS:
        rows = table[table["method"].str.startswith((DEFAULT, f"{name}="))]
        used = results.groupby("method")[name].mean()
        parts.append(rows.assign(setting=name, value=rows["method"].map(used)))
    return pd.concat(parts).sort_values(["setting", "value"], kind="stable", ignore_index=True)
