"""The size study: the paper's table of false alarms, beside ours."""

import numpy as np
import pandas as pd
import scipy

from matcp.simulation.designs import Design
from matcp.simulation.methods import ALPHA, MATRIX_TESTS, METHODS, by_test
from matcp.simulation.plan import Plan
from matcp.simulation.summaries import oversized, rates, standardised_difference

BLOCKS = ((0.0, 250, (5, 10)), (0.2, 250, (5, 10)), (0.2, 500, (5, 10)), (0.2, 750, (20, 20)))
DESIGNS = [Design(n, shape, phi, cov) for phi, n, shape in BLOCKS for cov in (1, 2, 3, 4)]
KEYS = ["method", "phi", "n", "p1", "p2", "cov"]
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

PLAN = Plan("size", DESIGNS, METHODS, {"quick": _QUICK, "paper": PAPER_REPS})
LIMIT = 3  # Standard errors of the difference beyond which a cell disagrees with the paper.


def table(results: pd.DataFrame) -> pd.DataFrame:
    """Return each test's size in each design, the `paper`'s, and their difference as `z`."""
    reported = pd.DataFrame(np.divide(PAPER_REJECTIONS, PAPER_REPS), columns=PAPER_TESTS)
    paper = reported.rename_axis(index="design", columns="method").stack().rename("paper")
    cells = rates(by_test(results), [*KEYS, "design"], "value").join(paper, on=["design", "method"])
    z = standardised_difference(cells["rate"], cells["reps"], cells["paper"], PAPER_REPS)
    return cells.assign(z=z, oversized=oversized(cells, ALPHA))


def agreement(cells: pd.DataFrame) -> pd.DataFrame:
    """Compare each test's whole column with the paper's.

    `lean` is the sum of the z values over the root of their number, and `scatter_pvalue` tests the
    sum of their squares. Cells where both rates are 0 or both are 1 tell nothing, and are left out.
    """
    rows = []
    for method, column in cells.dropna(subset="paper").groupby("method", sort=False):
        z = column["z"][~(column["rate"] + column["paper"]).isin([0, 2])]
        rows.append(
            {
                "method": method, "cells": len(column),
                "within": (column["z"].abs() <= LIMIT).sum(),
                "mean_rate": column["rate"].mean(), "mean_paper": column["paper"].mean(),
                "lean": z.sum() / np.sqrt(max(len(z), 1)),
                "scatter_pvalue": scipy.stats.chi2.sf((z**2).sum(), len(z)),
            }
        )  # fmt: skip
    return pd.DataFrame(rows)


def levels(cells: pd.DataFrame) -> pd.DataFrame:
    """Return the range of each test's size, for independent and for dependent data."""
    groups = cells.groupby(["method", "phi"], sort=False)
    return groups.agg(
        lowest=("rate", "min"),
        highest=("rate", "max"),
        designs=("rate", "size"),
        oversized=("oversized", "sum"),
    ).reset_index()
