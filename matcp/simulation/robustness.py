"""The evidence for the robust procedure, beside the published one. All designs here are ours."""

import dataclasses
import itertools
import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from matcp.settings import NEAR, PROCEDURES
from matcp.simulation import equal_size, libraries, runner
from matcp.simulation.alignments import PAPER_ALIGNMENTS
from matcp.simulation.designs import NOISES, Design, Sample, Shift
from matcp.simulation.methods import ALPHA, FEW_DRAWS, matrix_search, matrix_test
from matcp.simulation.plan import FRESH_SEED, Plan
from matcp.simulation.replication import Method
from matcp.simulation.summaries import rates, wilson

PHIS, COVS = (-0.4, 0.0, 0.2, 0.5, 0.8), (1, 2, 3, 4)
SMALL, LARGE = (5, 10), (20, 20)
TUNING_SEED = FRESH_SEED + 1


def decide(sample: Sample, rng: np.random.Generator, procedure: str, **options: Any) -> dict:
    """Test once."""
    result = matrix_test(sample, rng, procedure, **options)
    witness = result.components["statistic"].sum()
    return {"reject": result.pvalue <= ALPHA, "pvalue": result.pvalue, "_sum": witness}


def segment(sample: Sample, rng: np.random.Generator, name: str, factor: float = 1) -> dict:
    """Search with a procedure or a library; `right` needs every change, and no other."""
    if name in PROCEDURES:
        found = matrix_search(sample, rng, name).change_points
    else:
        found = libraries.search(sample.x, name, factor, len(sample.x) // 20)
    truth = sample.change_points
    right = len(found) == len(truth) and bool((np.abs(found - truth) <= NEAR).all())
    return {"right": right, "found": len(found), "_sum": found.sum()}


def describe(sample: Sample, rng: np.random.Generator) -> dict:
    """Judge the interval and the explanation of the detected change nearest to the one planted."""
    result = matrix_search(sample, rng, "robust")
    truth, moved = sample.change_points[0], sample.shifts[0]
    if not result.changes:
        return dict.fromkeys(("covered", "width", "false", "named"), np.nan) | {"detected": 0}
    i = int(np.abs(result.change_points - truth).argmin())
    lower, upper = result.changes[i].lower or 0, result.changes[i].upper or 0
    where = result.explain(i)
    named = np.concatenate([t["pvalue"] <= ALPHA for t in (where.rows, where.columns, where.cells)])
    real = np.concatenate([moved.any(axis=1), moved.any(axis=0), moved.ravel() != 0])
    return {
        "detected": 1, "covered": lower <= truth <= upper, "width": upper - lower + 1,
        "false": named[~real].any(), "named": named[real].any(),
    }  # fmt: skip


def _tests(**options: Any) -> list[Method]:
    return [Method(p, decide, {"procedure": p, **options}, tolerance=FEW_DRAWS) for p in PROCEDURES]


def _fraction(n: int, shape: tuple[int, int], step: int, start: int = 0) -> list[Design]:
    """Take every `step`-th combination of noise, covariance and memory."""
    grid = list(itertools.product(NOISES, COVS, PHIS))[start::step]
    return [Design(n, shape, phi, cov, noise) for noise, cov, phi in grid]


# Where the published test is known to miss its level, so it is run there too.
FAILURES = {
    "t(3) noise": Design(250, LARGE, 0, 1, "t3"),
    "negative memory": Design(250, LARGE, -0.4, 1),
    "short and wide": Design(100, (19, 24), 0, 1),
    "persistent factors": Design(250, SMALL, factors=3),
}
FAINT = [Design(n, SMALL, factors=3, factor_share=0.05) for n in (100, 250, 750)]
_FACTORS = [
    Design(n, shape, factors=count, factor_phi=phi, factor_share=share)
    for n, shape in ((100, SMALL), (250, SMALL))
    for count, phi, share in ((3, 0.9, 0.3), (2, 0.8, 0.5), (4, 0.7, 0.7))
]
_NULLS = [
    *FAILURES.values(), *_fraction(100, SMALL, 3), *_fraction(250, SMALL, 12, 1),
    *_fraction(750, SMALL, 31, 4), *_fraction(100, LARGE, 60, 13),
    *_FACTORS, *FAINT,
]  # fmt: skip


def _size_runs(design: Design, method: Method, runs: int = 1000) -> int:
    return runs * (method.name == "robust" or design in (*FAILURES.values(), *FAINT))


SIZE = Plan(
    "robust_size",
    [design for design in dict.fromkeys(_NULLS) if design.noise != "poisson"],
    _tests(n_boot=199),
    {"quick": lambda design, method: _size_runs(design, method, 4), "paper": _size_runs},
    FRESH_SEED,
)
COUNTS = dataclasses.replace(
    SIZE,
    name="robust_counts",
    designs=[d for d in _NULLS if d.noise == "poisson"],
    seed=FRESH_SEED + 2,
)

BUMPS = Plan(
    "robust_bumps",
    [
        Design(300, LARGE, 0.2, 4, changes=(Shift(100, a, where), Shift(200, -a, where)))
        for where in ("all", "row", "cell")
        for a in (2, 4, 10, 100)
    ],
    _tests(nu=30),
    {"quick": 2, "paper": 200},
    FRESH_SEED,
)

# Magnitudes at which power is neither 0 nor 1, for Cov 1 and Cov 4; and one twice as large.
_MIDDLING = dict(zip(PAPER_ALIGNMENTS, (0.35, 0.25, 0.25, 0.35, 0.5, 0.35), strict=True))
_SHIFTS = [
    *(
        Design(250, LARGE, 0.2, cov, changes=(Shift(125, round(a * times, 3), where),))
        for where, a in _MIDDLING.items()
        for cov, times in ((4, 1), (4, 2), (1, 0.8))
    ),
    *(Design(250, LARGE, 0.2, 4, changes=(Shift(125, a),)) for a in (0.15, 0.22, 0.35, 0.7)),
    Design(250, LARGE, 0.2, 1, changes=(Shift(125, 0.12),)),
    *(
        Design(250, SMALL, 0.2, cov, changes=(Shift(125, a, where),))
        for cov in (2, 3)
        for where, a in (("row", 0.3), ("cell", 0.6), ("all", 0.2))
    ),
]


def _power_runs(design: Design, method: Method) -> int:
    """Give more runs to the shifts where the two procedures come close."""
    return 600 if design.shape == SMALL or design.changes[0].magnitude in (0.15, 0.22) else 200


POWER = Plan("robust_power", _SHIFTS, _tests(), {"quick": 2, "paper": _power_runs}, FRESH_SEED)

# The same noise without a shift, for power at equal size.
EQUAL_SIZE = Plan(
    "robust_equal_size",
    list(dict.fromkeys(dataclasses.replace(design, changes=()) for design in _SHIFTS)),
    _tests(),
    {"quick": 4, "paper": 500},
    FRESH_SEED,
)

DESCRIPTION = Plan(
    "robust_description",
    [
        Design(200, SMALL, phi, cov, noise, (Shift(80, a, where),))
        for where, a, phi, cov, noise in (
            ("row", 0.5, 0.2, 4, "gaussian"), ("row", 20, 0.2, 4, "gaussian"),
            ("column", 1.0, 0.5, 1, "t3"), ("cell", 1.2, 0.2, 3, "gaussian"),
            ("random10", 0.4, -0.4, 2, "gaussian"), ("all", 0.4, 0.2, 4, "gaussian"),
            ("row", 0.25, 0.2, 1, "poisson"), ("row", 2.0, 0.8, 4, "gaussian"),
        )
    ],
    [Method("robust", describe)],
    {"quick": 3, "paper": 200},
    FRESH_SEED,
)  # fmt: skip

NOISE = {
    "independent": Design(300, (10, 10)),
    "dependent": Design(300, (10, 10), 0.2, 4),
    "persistent factors": Design(300, (10, 10), factors=3),
}
PLANTED = {
    "none": (),
    "three": (Shift(45, 2, "row"), Shift(125, -2, "column", 3), Shift(250, 4, "cell", 5)),
    "five": (
        Shift(40, 2, "row"), Shift(105, 2, "column", 3), Shift(140, 2.5, "all"),
        Shift(215, 4, "cell", 5), Shift(260, -2, "block36", 2),
    ),
}  # fmt: skip
_SEGMENTATIONS = {"quick": (4, 2, 5), "paper": (1000, 200, 100)}  # No change, changes, tuning.


def segmentations(profile: str, output_dir: str | os.PathLike[str]) -> pd.DataFrame:
    """Return how often each search is right, for each noise and set of planted changes.

    A "tuned" library gets the penalty that gives 5% false alarms on other data from the true
    noise, which no user could know. Only the robust procedure gets the larger number of runs.
    """
    null_runs, runs, tuning_runs = _SEGMENTATIONS[profile]
    parts = []
    for name, noise in NOISE.items():
        shortest = {"shortest": noise.n // 20}
        tuners = [
            Method(n, libraries.critical_factor, {"library": n, **shortest})
            for n in libraries.LIBRARIES
        ]
        tuning = runner.run(
            "robust_tuning", [noise], tuners, tuning_runs, output_dir, seed=TUNING_SEED
        )
        factors = tuning.groupby("method")["factor"].quantile(1 - ALPHA, interpolation="higher")
        methods = [Method(n, segment, {"name": n}) for n in (*PROCEDURES, *libraries.LIBRARIES)]
        methods += [
            Method(f"{n}, tuned", segment, {"name": n, "factor": round(factor, 3)})
            for n, factor in factors.items()
        ]
        results = runner.run(
            f"robust_search_{name.split()[0]}",
            [dataclasses.replace(noise, changes=changes) for changes in PLANTED.values()],
            methods,
            lambda d, m: null_runs if m.name == "robust" and not d.changes else runs,
            output_dir,
            seed=FRESH_SEED,
        )
        table = rates(results, ["changes", "method"], "right").assign(noise=name)
        found = results.groupby(["changes", "method"])["found"].mean()
        penalty = table["method"].map({m.name: m.options.get("factor") for m in methods})
        parts.append(table.join(found, on=["changes", "method"]).assign(penalty=penalty))
    return pd.concat(parts, ignore_index=True)


def rejections(results: pd.DataFrame, designs: Sequence[Design]) -> pd.DataFrame:
    """Return each procedure's rejection rate in each design, with the design's parameters."""
    keys = ["design", *designs[0].describe(), "method"]
    table = rates(results, keys)
    chosen = [designs[i] for i in table["design"]]
    table["factor_phi"] = [d.factor_phi if d.factors else np.nan for d in chosen]
    table["factor_share"] = [d.factor_share if d.factors else np.nan for d in chosen]
    return table


def at_equal_size(shifted: pd.DataFrame, null: pd.DataFrame) -> pd.DataFrame:
    """Return the table of `POWER` with each test's critical value set to give it size ALPHA.

    `null` holds the results of `EQUAL_SIZE`. The intervals leave out that value's own error.
    """
    table, rows = rejections(shifted, POWER.designs), []
    with_shift, without = (
        results.groupby(["design", "method"])["pvalue"] for results in (shifted, null)
    )
    for design, method in table[["design", "method"]].itertuples(index=False):
        noise = EQUAL_SIZE.designs.index(dataclasses.replace(POWER.designs[design], changes=()))  # type: ignore[type-var]
        pvalues = without.get_group((noise, method)).dropna().to_numpy()
        rate = equal_size.exact(pvalues, with_shift.get_group((design, method)).dropna().to_numpy())
        rows.append((rate, np.mean(pvalues <= ALPHA)))
    table[["rate", "size"]] = rows
    table["lower"], table["upper"] = wilson(table["rate"], table["reps"])
    return table


def description_table(results: pd.DataFrame) -> pd.DataFrame:
    """Summarise `DESCRIPTION`; all but `detected` are among the runs that detect a change."""
    groups = results.groupby(["alignment", "magnitude", "phi", "cov", "noise"], sort=False)
    means = groups[["detected", "covered", "false", "named"]].mean()
    return means.assign(
        width=groups["width"].median(), reps=groups["detected"].count()
    ).reset_index()
