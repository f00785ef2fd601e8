"""Steps that the experiments share."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from matcp.api import cusum_test
from matcp.simulation.replication import Method, Sampled
from matcp.simulation.runner import run

TESTS = ("row", "column", "sparse", "max", "adaptive")


def complete(
    study: str,
    designs: Sequence[Sampled],
    methods: Sequence[Method],
    reps: int,
    output_dir: str | Path,
    seed: int,
) -> pd.DataFrame:
    """Run a study of which every replication must succeed: a lost one would bias a distance."""
    results = run(study, designs, methods, reps, output_dir, seed=seed)
    if len(errors := results["error"][results["error"] != ""]):
        raise ValueError(
            f"{len(errors)} replications of {study!r} failed, the first with {errors.iloc[0]}. "
            "Mend the design and run it again."
        )
    return results


def five_tests(x: np.ndarray, rng: np.random.Generator, **options: Any) -> dict[str, float]:
    """Return the p-value of each of TESTS, from one run of the paper's procedure."""
    result = cusum_test(x, procedure="paper", rng=rng, workers=1, **options)
    return dict(zip(TESTS, [*result.components["pvalue"], result.pvalue], strict=True))


def slope(frame: pd.DataFrame, x: str, y: str) -> float:
    """Return the least-squares slope of log `y` on log `x`; NaN without two distinct points."""
    points = np.log(frame.loc[(frame[x] > 0) & (frame[y] > 0), [x, y]].to_numpy(float))
    return (
        float(np.polyfit(points[:, 0], points[:, 1], 1)[0])
        if len(set(points[:, 0])) > 1
        else np.nan
    )


def trend(first: float, last: float, margin: float) -> str:
    """Say how a measured quantity moves, given the `margin` that chance can account for."""
    return (
        "no clear change" if abs(last - first) <= margin else "falls" if last < first else "rises"
    )
