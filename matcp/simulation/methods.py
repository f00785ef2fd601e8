"""The tests of the studies, with the paper's settings. Each returns a 0/1 decision by name."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from matcp import competitors
from matcp.api import cusum_test, detect
from matcp.patterns import PatternWarning
from matcp.results import Segmentation
from matcp.scaling import standardise
from matcp.settings import choice
from matcp.simulation.choices import listed
from matcp.simulation.designs import Sample
from matcp.simulation.replication import Method

ALPHA, N_BOOT = 0.05, 400
# Rounding may carry one draw past another, and move an adaptive p-value by 4 / B.
FEW_DRAWS = 0.011
MATRIX_TESTS = ("M-adapt", "M-mode1", "M-mode2")
_NU = {250: 60, 500: 80, 750: 150}


def boundary(size: int) -> int:
    """Return the paper's nu for a series of this length; a fifth of it for other lengths."""
    return _NU.get(size, size // 5)


def matrix_test(sample: Sample, rng: np.random.Generator, procedure: str, **options: Any) -> Any:
    """Run `cusum_test` on one core, with the paper's B and nu unless `options` say otherwise."""
    options = {"nu": boundary(len(sample.x)), "n_boot": N_BOOT} | options
    return cusum_test(sample.x, procedure=procedure, rng=rng, workers=1, **options)


def matrix_search(
    sample: Sample, rng: np.random.Generator, procedure: str, nu: int | None = None
) -> Segmentation:
    """Run `detect` on one core, with the paper's B and no warnings of trends or cycles."""
    with warnings.catch_warnings(action="ignore", category=PatternWarning):
        return detect(
            sample.x, procedure=procedure, alpha=ALPHA, nu=nu, n_boot=N_BOOT, rng=rng, workers=1
        )


def paper_tests(sample: Sample, rng: np.random.Generator, **options: Any) -> dict[str, float]:
    """Decide the paper's three tests, and three other calibrations, from the same draws."""
    evidence = matrix_test(sample, rng, "paper", **options).evidence
    statistics, smallest = evidence.path.max(axis=0), evidence.pvalues.min()
    own = (evidence.pvalue, *evidence.pvalues[:2])
    pvalues = dict(zip(MATRIX_TESTS, own, strict=True)) | {
        "low-cost": competitors.low_cost_bootstrap(statistics, evidence.boot),
        "Bonferroni": len(statistics) * smallest,
        "uncorrected": smallest,
    }
    return {name: pvalue <= ALPHA for name, pvalue in pvalues.items()} | {
        "pvalue": evidence.pvalue,
        "smallest": smallest,
        "_statistics": statistics.sum(),
        "_draws": evidence.boot.mean(),
    }


def robust_test(sample: Sample, rng: np.random.Generator) -> dict[str, float]:
    """Decide our robust test."""
    result = matrix_test(sample, rng, "robust")
    witness = result.components["statistic"].sum()
    return {"M-robust": result.pvalue <= ALPHA, "pvalue": result.pvalue, "_statistics": witness}


def rival_test(
    sample: Sample, rng: np.random.Generator, name: str, scale: str = "mean_ad", **options: Any
) -> dict[str, float]:
    """Decide a bootstrap rival on the rescaled data, stopping once the decision is settled."""
    options = {"nu": boundary(len(sample.x)), "n_boot": N_BOOT, "alpha": ALPHA} | options
    x = standardise(sample.x, scale)
    verdict = competitors.METHODS[name](x, rng=rng, early_stop=True, **options)
    return {name: verdict.reject, "_statistic": verdict.statistic}


def dms_tests(sample: Sample, rng: np.random.Generator) -> dict[str, float]:
    """Decide both V-DMS tests, which do not depend on the scale of the series."""
    first, second = competitors.dms(sample.x, nu=boundary(len(sample.x)), alpha=ALPHA)
    return {
        "V-DMS0": first.reject,
        "V-DMS05": second.reject,
        "_pvalues": first.pvalue + second.pvalue,
        "_statistics": first.statistic + second.statistic,
    }


PAPER = Method("M-paper", paper_tests, tolerance=FEW_DRAWS)
METHODS = (
    PAPER,
    *(Method(name, rival_test, {"name": name}) for name in ("V-DC", "V-YC", "V-LZZL")),
    Method("V-DMS", dms_tests),
)
"""The paper's eight tests."""
ROBUST = Method("M-robust", robust_test, tolerance=FEW_DRAWS)
"""Our extension, which a study runs only when it is named."""
TESTS = {PAPER.name: MATRIX_TESTS, "V-DMS": ("V-DMS0", "V-DMS05")}
"""The methods that decide several tests at once."""


def choose(
    names: Any, usual: Sequence[Method] = METHODS, others: Sequence[Method] = (ROBUST,)
) -> list[Method]:
    """Return the methods that decide the named tests, or the `usual` ones if `names` is None.

    A test brings those that are decided with it: "M-adapt" brings M-mode1 and M-mode2.
    """
    known: dict[str, Method] = {}
    for method in (*others, *usual):
        known |= dict.fromkeys((method.name, *TESTS.get(method.name, ())), method)
    chosen = [known[choice("method", name, sorted(known))] for name in listed(names)]
    return list({method.name: method for method in chosen or usual}.values())


def by_test(results: pd.DataFrame, tests: Mapping[str, Sequence[str]] = TESTS) -> pd.DataFrame:
    """Give each test its own rows, with its name in `method` and its output in `value`."""
    parts = [
        rows.assign(method=test, value=rows.get(test, np.nan))
        for name, rows in results.groupby("method", sort=False)
        for test in tests.get(str(name), [name])
    ]
    kept = results.columns[: list(results).index("rep") + 1]
    return pd.concat([part[[*kept, "value"]] for part in parts], ignore_index=True)
