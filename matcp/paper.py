"""Zhang and Chan's test, as published."""

import numpy as np

from matcp.bootstrap.calibration import Evidence, exceedance, parallel_bootstrap, standard_scores
from matcp.bootstrap.multipliers import andrews_bandwidth, gaussian
from matcp.bootstrap.scan import Scan
from matcp.norms import Norms, cusum
from matcp.scaling import standardise
from matcp.settings import Settings


def test(x: np.ndarray, settings: Settings, seed: tuple[int, ...]) -> Evidence:
    """Test (N, cells) data, not all constant, for a change in mean."""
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
