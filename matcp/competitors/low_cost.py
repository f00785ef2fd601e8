"""The low-cost bootstrap of Zhou, Zhou, Zhang and Liu (2018)."""

import numpy as np

from matcp.bootstrap.calibration import exceedance


def low_cost_bootstrap(statistics: np.ndarray, boot: np.ndarray) -> float:
    """Return the p-value of the smallest of K p-values, from a single set of draws.

    `statistics` is (K,) and `boot` is (B, K); a row of `boot` comes from one set of multipliers.
    Each draw plays the observed data in turn, against the other draws. The result is never zero.
    """
    statistics, boot = np.asarray(statistics, dtype=float), np.asarray(boot, dtype=float)
    if boot.ndim != 2 or boot.size == 0 or statistics.shape != boot.shape[1:]:
        raise ValueError(f"Got shapes {statistics.shape} and {boot.shape}. Give (K,) and (B, K).")
    if np.isnan(statistics).any() or np.isnan(boot).any():
        raise ValueError("The statistics or their draws hold NaN. Leave those norms out.")
    smallest = (boot > statistics).sum(axis=0).min() / (len(boot) + 1)
    return int((exceedance(boot, boot).min(axis=1) <= smallest).sum()) / (len(boot) + 1)
