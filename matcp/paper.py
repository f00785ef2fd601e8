"""Zhang and Chan's test, as published."""

import numpy as np
import pandas as pd

from matcp.bootstrap.calibration import (
    Change,
    Evidence,
    exceedance,
    parallel_bootstrap,
    standard_scores,
)
from matcp.bootstrap.multipliers import andrews_bandwidth, gaussian
from matcp.bootstrap.scan import Scan
from matcp.norms import Norms, cusum
from matcp.scaling import constant, standardise
from matcp.settings import Settings


def test(x: np.ndarray, settings: Settings, seed: tuple[int, ...]) -> Evidence | None:
    """Test (N, cells) data for a change in mean; None when every series is constant."""
    if constant(x).all():
        return None
    norms, nu, used = Norms(settings.shape, settings.s), settings.nu, settings.used
    z = standardise(x, settings.scale)
    bandwidth = andrews_bandwidth(z) if settings.bandwidth == "auto" else float(settings.bandwidth)
    path = norms(cusum(z, nu))[:, used]
    statistics = path.max(axis=0)
    scan, sampler = Scan(z, norms, nu), gaussian(len(z), bandwidth)

    def draw(stage: int) -> np.ndarray:
        boot = scan.draw(sampler, settings.n_boot, (*seed, stage), settings.workers)
        return boot[:, used] * settings.inflation

    boot = draw(0)
    pvalues = exceedance(statistics, boot)
    best = int(np.lexsort((-standard_scores(statistics, boot), pvalues))[0])
    pvalue, statistic = float(pvalues[best]), float(statistics[best])
    if settings.norm == "adaptive":
        statistic = pvalue
        if statistic > 0:  # Nothing lies strictly below zero, whatever the second set of draws.
            pvalue = parallel_bootstrap(statistics, boot, draw(1))
    names = tuple(settings.norms[i] for i in used)
    return Evidence(pvalue, statistic, names, path, boot, pvalues, best, nu, bandwidth)


def segment(
    x: np.ndarray, settings: Settings, alpha: float, rerun: int = 0
) -> tuple[list[Change], dict[tuple[int, int], Evidence]]:
    """Split wherever the test rejects, then search both sides. Also return each stretch's test."""
    changes, tests, pending, nu = [], {}, [(0, len(x))], settings.nu
    while pending:
        start, stop = pending.pop()
        seed = (settings.seed, rerun, start, stop)
        if stop - start < 2 * nu or not (e := test(x[start:stop], settings, seed)):
            continue
        tests[start, stop] = e
        if e.pvalue <= alpha:
            k = start + e.location
            strength = float(standard_scores(e.path.max(axis=0), e.boot)[e.best])
            edge = k in (start + nu, stop - nu)
            changes.append(Change(k, e.pvalue, e.names[e.best], edge, strength=strength))
            pending += [(k, stop), (start, k)]
    return sorted(changes, key=lambda change: change.location), tests


def without_cycle(x: np.ndarray, phase: np.ndarray) -> np.ndarray:
    """Give every phase of a cycle the series' overall mean. This step is ours."""
    centred = x - x[0]
    means = pd.DataFrame(centred).groupby(phase).transform("mean").to_numpy()
    flat = x - (means - centred.mean(axis=0))
    rounding = 8 * np.finfo(float).eps * np.abs(x).max(axis=0)
    pure = constant(x) | (np.ptp(flat, axis=0) <= rounding)  # Nothing but the cycle.
    flat[:, pure] = flat[0, pure]
    return flat
