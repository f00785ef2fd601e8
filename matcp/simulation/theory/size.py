"""Theorems 3 and 5: how far from uniform the p-values are when nothing changes."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy

from matcp.simulation.designs import Design, Sample
from matcp.simulation.replication import Method
from matcp.simulation.theory.tables import TESTS, complete, five_tests

N_BOOT = 400
KEYS = ["phi", "cov", "n", "nu", "test"]


def _pvalues(sample: Sample, rng: np.random.Generator, **options: Any) -> dict[str, float]:
    return five_tests(sample.x, rng, n_boot=N_BOOT, **options)


def pvalues(
    designs: Sequence[Design],
    nus: Sequence[int],
    reps: int,
    output_dir: str | Path,
    *,
    seed: int = 0,
    **options: Any,
) -> pd.DataFrame:
    """Return a `pvalue` for each design, `nu`, `test` and replication.

    The tests take any further `options` of `matcp.cusum_test`. The data do not depend on them.
    """
    parts = []
    for nu in nus:
        method = Method("five", _pvalues, {"nu": nu, **options}, tolerance=2 / N_BOOT)
        results = complete("theory_size", designs, [method], reps, output_dir, seed)
        parts.append(results.assign(nu=nu).melt(KEYS[:-1], list(TESTS), "test", "pvalue"))
    return pd.concat(parts, ignore_index=True)


def uniformity(found: pd.DataFrame, alpha: float = 0.05) -> pd.DataFrame:
    """Summarise `pvalues`: `distance` is the largest |P(p <= a) - a|, and `size` is P(p <= alpha).

    `direction` names the sign of that largest gap. Uniform p-values stay under `floor` with
    probability 95%, and `lower` and `upper` are a 95% band for the distance.
    """
    rows = []
    for keys, group in found.groupby(KEYS, sort=False):
        p = group["pvalue"].to_numpy()
        fit = scipy.stats.ks_1samp(p, lambda a: a, method="asymp")
        direction = "liberal" if fit.statistic_sign > 0 else "conservative"
        rows.append((*keys, len(p), np.mean(p <= alpha), fit.statistic, direction))
    table = pd.DataFrame(rows, columns=[*KEYS, "reps", "size", "distance", "direction"])
    floor = scipy.special.kolmogi(0.05) / np.sqrt(table["reps"])
    lower, upper = (table["distance"] - floor).clip(lower=0), table["distance"] + floor
    return table.assign(lower=lower, upper=upper, floor=floor)


def curves(found: pd.DataFrame, levels: int = 51) -> pd.DataFrame:
    """Return the P-P curves of `pvalues`: the rejection `rate` at each `level` from 0 to 1."""
    grid = np.arange(levels) / (levels - 1)
    rows = [
        (*keys, level, rate)
        for keys, group in found.groupby(KEYS, sort=False)
        for level, rate in zip(
            grid, (group[["pvalue"]].to_numpy() <= grid).mean(axis=0), strict=True
        )
    ]
    return pd.DataFrame(rows, columns=[*KEYS, "level", "rate"])
