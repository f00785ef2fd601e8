"""V-YC (Yu and Chen 2021): the largest absolute CUSUM, with independent multipliers."""

import math
from typing import Any

import numpy as np

from matcp.bootstrap.scan import Scan
from matcp.competitors.convention import Verdict, checked, generator, multipliers
from matcp.norms import Norms, cusum
from matcp.scaling import standardise


def yc(
    x: Any,
    *,
    nu: int,
    n_boot: int = 400,
    alpha: float = 0.05,
    rng: Any = None,
    early_stop: bool = False,
) -> Verdict:
    """Test for a change in mean. The result depends on the scale of each series."""
    panel = checked(x, nu, alpha, n_boot)
    return _test(panel.values, panel.shape, nu, n_boot, alpha, rng, early_stop)


def yc_changes(
    x: Any, *, nu: int, n_boot: int = 400, alpha: float = 0.05, rng: Any = None
) -> np.ndarray:
    """Return the sorted change points from binary segmentation, with a fresh test on each piece."""
    panel, source = checked(x, nu, alpha, n_boot), generator(rng)
    found, pending = [], [(0, len(panel.values), source)]
    while pending:
        start, stop, source = pending.pop()
        if stop - start < 2 * nu:
            continue
        verdict = _test(panel.values[start:stop], panel.shape, nu, n_boot, alpha, source, True)
        if verdict.reject:
            found.append(split := start + verdict.location)
            left, right = source.spawn(2)
            pending += [(start, split, left), (split, stop, right)]
    return np.array(sorted(found), dtype=int)


def _test(
    x: np.ndarray,
    shape: tuple[int, ...],
    nu: int,
    n_boot: int,
    alpha: float,
    rng: Any,
    early_stop: bool,
) -> Verdict:
    z = standardise(x, "none")
    path = np.abs(cusum(z, nu)).max(axis=1)
    statistic, location = float(path.max()), int(nu + path.argmax())
    scan, above, left = Scan(z, Norms(shape, 0), nu), 0, n_boot
    for e in multipliers(rng, n_boot, len(z)):
        above += int((scan(e)[:, -1] >= statistic).sum())
        left -= len(e)
        reject = bool(above / n_boot <= alpha)
        if early_stop and left and reject == ((above + left) / n_boot <= alpha):
            return Verdict(reject, math.nan, statistic, location)
    return Verdict(reject, float(above / n_boot), statistic, location)
