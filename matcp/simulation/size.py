"""The size study: the paper's table of false alarms, beside ours."""

import numpy as np
import pandas as pd

from matcp.simulation.agreement import LIMIT as LIMIT
from matcp.simulation.agreement import columns
from matcp.simulation.designs import Design
from matcp.simulation.methods import ALPHA, MATRIX_TESTS, METHODS, PAPER, ROBUST, by_test
from matcp.simulation.plan import Plan
from matcp.simulation.summaries import oversized, rates, standardised_difference

BLOCKS = ((0.0, 250, (5, 10)), (0.2, 250, (5, 10)), (0.2, 500, (5, 10)), (0.2, 750, (20, 20)))
DESIGNS = [Design(n, shape, phi, cov) for phi, n, shape in BLOCKS for cov in (1, 2, 3, 4)]
DESIGN_KEYS = ["phi", "n", "p1", "p2", "cov"]
KEYS = ["method", *DESIGN_KEYS]
PAPER_REPS = 1000
PAPER_TESTS = (*MATRIX_TESTS, "V-DC", "V-YC", "V-LZZL", "V-DMS0", "V-DMS05")
PAPER_REJECTIONS = (  # Zhang and Chan's table: a row for each of DESIGNS, out of PAPER_REPS.
    (41, 27, 44, 14, 48, 68, 90, 85),
    (56, 47, 52, 28, 57, 63, 85, 80),
    (50, 36, 48, 30, 52, 69, 81, 79),
    (51, 50, 51, 21, 49, 68, 81, 74),
    (44, 39, 47, 47, 381, 691, 1000, 1000),
    (63, 58, 61, 71, 344, 493, 983, 986),
    (61, 45, 61, 68, 373, 522, 994, 994),
    (60, 64, 60, 81, 349, 410, 978, 981),
    (38, 31, 35, 38, 444, 756, 1000, 1000),
    (53, 52, 50, 58, 397, 504, 980, 982),
    (44, 39, 71, 51, 400, 552, 996, 995),
    (57, 50, 53, 49, 389, 374, 986, 994),
    (30, 27, 29, 39, 696, 1000, 1000, 1000),
    (30, 31, 37, 25, 654, 989, 1000, 1000),
    (33, 43, 29, 33, 672, 998, 1000, 1000),
    (68, 60, 61, 21, 605, 535, 1000, 1000),
)
_QUICK = {"M-paper": 20, "V-DC": 2, "V-YC": 20, "V-LZZL": 4, "V-DMS": 20, "M-robust": 6}
RUNS = {"quick": _QUICK, "paper": dict.fromkeys(_QUICK, PAPER_REPS)}
PLAN = Plan("size", DESIGNS, METHODS, RUNS, optional=[ROBUST])

INFERRED = {
    **dict.fromkeys(MATRIX_TESTS, "details of the rescaling and the bootstrap"),
    "V-DC": "weight, trim and level, by fit to this table",
    "V-YC": "ν and B",
    "V-LZZL": "ν, B and the number of CUSUMs",
    "V-DMS0": "that it is the R package's version",
    "V-DMS05": "the same, and ν",
}
"""The settings of each test that the paper leaves open."""

IMPOSTORS = {
    "uncorrected": "uncorrected smallest p-value",
    "Bonferroni": "Bonferroni's correction",
    "V-DC": "V-DC",
    "M-mode1": "row norm alone",
    "low-cost": "low-cost bootstrap",
}
"""Other tests, decided on the same data, that a faulty M-adapt could amount to."""


def reported() -> pd.DataFrame:
    """Return the paper's table, with a row for each test and design."""
    designs = pd.DataFrame([design.describe() for design in DESIGNS])[DESIGN_KEYS]
    sizes = pd.DataFrame(np.divide(PAPER_REJECTIONS, PAPER_REPS), columns=PAPER_TESTS)
    return designs.join(sizes).melt(DESIGN_KEYS, var_name="method", value_name="paper")


def compare(cells: pd.DataFrame) -> pd.DataFrame:
    """Add the `paper`'s size to a table of rates, where it has one, and the difference as `z`."""
    cells = cells.merge(reported(), on=KEYS, how="left")
    z = standardised_difference(cells["rate"], cells["reps"], cells["paper"], PAPER_REPS)
    return cells.assign(z=z, oversized=oversized(cells, ALPHA))


def table(results: pd.DataFrame) -> pd.DataFrame:
    """Return each test's size in each design, the `paper`'s, and their difference as `z`."""
    cells = compare(rates(by_test(results), [*KEYS, "design"], "value"))
    first = results.drop_duplicates("design").set_index("design")
    other = cells["design"].map((first["noise"] != "gaussian") | (first["factors"] > 0))
    cells.loc[other, ["paper", "z"]] = np.nan  # The paper has no such noise.
    return cells


def controls(results: pd.DataFrame) -> pd.DataFrame:
    """Judge M-adapt, the constant ALPHA and each of IMPOSTORS against the paper's M-adapt."""
    decided = by_test(
        results, {PAPER.name: [*MATRIX_TESTS, "uncorrected", "Bonferroni", "low-cost"]}
    )
    cells = rates(decided, KEYS, "value")
    own = cells[cells["method"] == "M-adapt"]
    candidates = {"M-adapt": own, f"constant {ALPHA}": own.assign(rate=ALPHA)}
    for name, label in IMPOSTORS.items():
        candidates[label] = cells[cells["method"] == name]
    compared = [
        compare(rows.assign(method="M-adapt")).assign(method=label)
        for label, rows in candidates.items()
    ]
    return columns(pd.concat(compared, ignore_index=True))


def agreement(cells: pd.DataFrame) -> pd.DataFrame:
    """Return `agreement.columns`, with Stouffer's z also under its earlier name, `lean`."""
    judged = columns(cells)
    return judged.assign(lean=judged["stouffer_z"])


def levels(cells: pd.DataFrame) -> pd.DataFrame:
    """Return the range of each test's size, for independent and for dependent data."""
    groups = cells.groupby(["method", "phi"], sort=False)
    return groups.agg(
        lowest=("rate", "min"),
        highest=("rate", "max"),
        designs=("rate", "size"),
        oversized=("oversized", "sum"),
    ).reset_index()
