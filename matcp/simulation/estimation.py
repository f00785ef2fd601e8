"""The estimation study, of our own design: where one change is put, and how several are found."""

import numpy as np
import pandas as pd

from matcp import competitors
from matcp.scaling import standardise
from matcp.segmentation import NEAR
from matcp.simulation import power
from matcp.simulation.designs import Design, Sample, Shift
from matcp.simulation.methods import (
    ALPHA,
    MATRIX_TESTS,
    N_BOOT,
    boundary,
    by_test,
    matrix_search,
    matrix_test,
)
from matcp.simulation.metrics import adjusted_rand, hausdorff
from matcp.simulation.plan import Plan
from matcp.simulation.replication import Method
from matcp.simulation.summaries import rates

LOCATION, STEPS = 100, (1.0, 1.5, 2.25, 3.5)  # Off centre, where guessing the middle would not do.
SHORTEST = 30  # The nu of every segmentation.
_PROCEDURES = {"M-adapt": "paper", "M-robust": "robust"}
_SEARCHES = {"V-DC": competitors.dc_changes, "V-YC": competitors.yc_changes}


def locate(sample: Sample, rng: np.random.Generator, name: str) -> dict[str, float]:
    """Return the signed error of the estimated location, whether or not the test rejects."""
    truth = sample.change_points[0]
    if name in competitors.METHODS:  # The locations of those used here need no bootstrap.
        x, nu = standardise(sample.x), boundary(len(sample.x))
        verdict = competitors.METHODS[name](x, nu=nu, n_boot=2, rng=rng)
        return {name: verdict.location - truth, "_statistic": verdict.statistic}
    result = matrix_test(sample, rng, "robust" if name == "M-robust" else "paper")
    found = {name: result.location}
    if name == "M-paper":
        directed = result.components.loc[["row", "column"], "location"]
        found = dict(zip(MATRIX_TESTS, (result.location, *directed), strict=True))
    errors = {test: location - truth for test, location in found.items()}
    return errors | {"_statistics": result.components["statistic"].sum()}


def segment(sample: Sample, rng: np.random.Generator, name: str) -> dict[str, float]:
    """Search for all changes, and score what is found against the truth."""
    x, truth = sample.x, sample.change_points
    if name in _SEARCHES:
        found = _SEARCHES[name](standardise(x), nu=SHORTEST, n_boot=N_BOOT, alpha=ALPHA, rng=rng)
    else:
        found = matrix_search(sample, rng, _PROCEDURES[name], SHORTEST).change_points
    return {
        "found": len(found),
        "hausdorff": hausdorff(found, truth, len(x)),
        "rand": adjusted_rand(found, truth, len(x)),
    }


def _panel(*changes: Shift) -> Design:
    return Design(400, (10, 10), phi=0.2, cov=4, changes=changes)


def _mixed(a: float) -> Design:
    return _panel(
        Shift(80, a, "row"), Shift(190, -a, "block36", 3), Shift(260, a, "column", 1),
        Shift(340, a, "random10"),
    )  # fmt: skip


CASES = {
    "no change": _panel(),
    **{f"four mixed, a = {a}": _mixed(a) for a in (0.6, 1.0, 2.0)},
    "up and down, a = 4": _panel(Shift(130, 4.0), Shift(270, -4.0)),
}
ONE = Plan(
    "location",
    [power.design("ii", a, k, LOCATION) for a in ("row10", "block36", "random10") for k in STEPS],
    [Method(n, locate, {"name": n}) for n in ("M-paper", "M-robust", "V-DC", "V-YC", "V-DMS05")],
    {"quick": 4, "paper": 150},
)
SEVERAL = Plan(
    "segmentation",
    list(CASES.values()),
    [Method(name, segment, {"name": name}) for name in (*_PROCEDURES, *_SEARCHES)],
    {"quick": 3, "paper": 150},
)


def location_table(results: pd.DataFrame) -> pd.DataFrame:
    """Summarise `ONE`: the absolute error, and the `rate` of locations within NEAR steps."""
    keys = ["alignment", "magnitude", "method"]
    runs = by_test(results).assign(miss=lambda frame: frame["value"].abs())
    runs["near"] = (runs["miss"] <= NEAR).where(runs["miss"].notna()).astype(float)
    errors = runs.groupby(keys)["miss"].agg(mean_error="mean", se="sem", median_error="median")
    return rates(runs, keys, "near").join(errors, on=keys)


def segmentation_table(results: pd.DataFrame) -> pd.DataFrame:
    """Summarise `SEVERAL`: the `rate` of finding the right number, and means of the scores."""
    keys, scores = ["case", "changes", "method"], ["found", "hausdorff", "rand"]
    runs = results.assign(case=np.array(list(CASES))[results["design"]])
    runs["right"] = (runs["found"] == runs["changes"]).where(runs["found"].notna()).astype(float)
    groups = runs.groupby(keys)[scores]
    means = groups.mean().join(groups.sem(), rsuffix="_se")
    return rates(runs, keys, "right").join(means, on=keys)
