"""The estimation study, of our own design: where one change is put, and how several are found."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from matcp import competitors
from matcp.scaling import standardise
from matcp.settings import NEAR
from matcp.simulation import choices, power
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
ALIGNED = ("row10", "block36", "random10")
MIXED = ("row", "block36", "column", "random10")
_PROCEDURES = {"M-adapt": "paper", "M-robust": "robust"}
_SEARCHES = {"V-DC": competitors.dc_changes, "V-YC": competitors.yc_changes}


def shortest(size: int) -> int:
    """Return the nu of a segmentation: 30 for 400 times, and in proportion for other lengths."""
    return max(5, 30 * size // 400)


def locate(sample: Sample, rng: np.random.Generator, name: str) -> dict[str, float]:
    """Return the signed error of the estimated location, whether or not the test rejects."""
    truth = sample.change_points[0]
    if name in competitors.METHODS:
        draws = N_BOOT if name == "V-LZZL" else 2  # Only its location depends on the bootstrap.
        x, nu = standardise(sample.x), boundary(len(sample.x))
        verdict = competitors.METHODS[name](x, nu=nu, n_boot=draws, rng=rng)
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
    nu = shortest(len(x))
    if name in _SEARCHES:
        found = _SEARCHES[name](standardise(x), nu=nu, n_boot=N_BOOT, alpha=ALPHA, rng=rng)
    else:
        found = matrix_search(sample, rng, _PROCEDURES[name], nu).change_points
    return {
        "found": len(found),
        "hausdorff": hausdorff(found, truth, len(x)),
        "rand": adjusted_rand(found, truth, len(x)),
    }


def cases(noise: Design, alignment: Any = None) -> dict[str, Design]:
    """Return the designs with no, four and two changes, by name.

    The four changes take turns through `alignment`; by default, those of MIXED that fit.
    """
    names = choices.alignments(alignment, MIXED, noise.shape)

    def at(time: int) -> int:
        return time * noise.n // 400  # The times are written for N = 400.

    def mixed(a: float) -> tuple[Shift, ...]:
        times, signs, offsets = (80, 190, 260, 340), (1, -1, 1, 1), (0, 3, 1, 0)
        return tuple(
            Shift(at(times[k]), signs[k] * a, names[k % len(names)], offsets[k]) for k in range(4)
        )

    planted = {
        "no change": (),
        **{f"four mixed, a = {a}": mixed(a) for a in (0.6, 1.0, 2.0)},
        "up and down, a = 4": (Shift(at(130), 4.0), Shift(at(270), -4.0)),
    }
    return {name: dataclasses.replace(noise, changes=shifts) for name, shifts in planted.items()}


def _methods(function: Any, *names: str) -> list[Method]:
    return [Method(name, function, {"name": name}) for name in names]


LOCATORS = _methods(locate, "M-paper", "V-DC", "V-YC", "V-DMS05")
OTHER_LOCATORS = _methods(locate, "V-LZZL", "V-DMS0", "M-robust")
SEARCHES = _methods(segment, "M-adapt", *_SEARCHES)
OTHER_SEARCHES = _methods(segment, "M-robust")


def searches(locators: Sequence[Method]) -> list[Method]:
    """Return the searches for several changes of those `locators` that have one."""
    names = {"M-adapt" if method.name == "M-paper" else method.name for method in locators}
    return [method for method in (*SEARCHES, *OTHER_SEARCHES) if method.name in names]


NOISE = Design(400, (10, 10), phi=0.2, cov=4)
CASES = cases(NOISE)
LOCATION_RUNS, SEARCH_RUNS = {"quick": 4, "paper": 150}, {"quick": 3, "paper": 150}
_SINGLE = [power.design("ii", name, step, LOCATION) for name in ALIGNED for step in STEPS]
ONE = Plan("location", _SINGLE, LOCATORS, LOCATION_RUNS, optional=OTHER_LOCATORS)
SEVERAL = Plan("segmentation", list(CASES.values()), SEARCHES, SEARCH_RUNS, optional=OTHER_SEARCHES)


def location_table(results: pd.DataFrame) -> pd.DataFrame:
    """Summarise runs of `locate`: the absolute error, and the `rate` within NEAR steps."""
    keys = ["alignment", "magnitude", "method"]
    runs = by_test(results).assign(miss=lambda frame: frame["value"].abs())
    runs["near"] = (runs["miss"] <= NEAR).where(runs["miss"].notna()).astype(float)
    errors = runs.groupby(keys)["miss"].agg(mean_error="mean", se="sem", median_error="median")
    return rates(runs, keys, "near").join(errors, on=keys)


def segmentation_table(results: pd.DataFrame, names: Mapping[str, Design] = CASES) -> pd.DataFrame:
    """Summarise runs of `segment`: the `rate` of the right number, and means of the scores."""
    keys, scores = ["case", "changes", "method"], ["found", "hausdorff", "rand"]
    runs = results.assign(case=np.array(list(names))[results["design"]])
    runs["right"] = (runs["found"] == runs["changes"]).where(runs["found"].notna()).astype(float)
    groups = runs.groupby(keys)[scores]
    means = groups.mean().join(groups.sem().add_suffix("_se"))
    return rates(runs, keys, "right").join(means, on=keys)
