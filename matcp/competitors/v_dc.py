"""V-DC (Cho 2016): the double CUSUM, calibrated by a factor model bootstrap.

The defaults (combined weight, trimming `nu`, level 0.05) are not stated in Zhang and Chan's paper.
They were inferred by their fit to its size table.
"""

import math
import numbers
from typing import Any, NamedTuple

import numpy as np

from matcp.competitors.convention import Verdict, checked, generator, varying
from matcp.competitors.dc_bootstrap import DoubleCusum, Replicates
from matcp.competitors.dc_model import autocovariances, fit, mad
from matcp.norms import cusum
from matcp.settings import integer


def dc(
    x: Any,
    *,
    nu: int,
    n_boot: int = 400,
    alpha: float = 0.05,
    rng: Any = None,
    early_stop: bool = False,
    weight: float | str = "combined",
    height: int | None = None,
) -> Verdict:
    """Test for a change in mean, more than `nu` steps from either end.

    `weight` is "combined" or an exponent from 0 to 1. `height`, by default log2(N) / 2, is the
    depth to which candidate changes are removed before the noise is modelled. The test rejects
    above an interpolated quantile, so it may do so at a p-value up to 1 / `n_boot` above `alpha`.
    """
    problem = Problem(varying(checked(x, nu, alpha, n_boot, spare=2)), nu, weight, height)
    root, replicates = problem.tree(problem.scaled, 1)[0], problem.replicates(rng)
    statistic, above = root.statistic, 0
    tail = n_boot - int((n_boot - 1) * (1 - alpha))  # Draws that bear on the threshold.
    for b in range(n_boot):
        if early_stop and (above >= tail or above + n_boot - b < tail - 1):
            return Verdict(bool(above < tail), math.nan, statistic, root.location)
        above += replicates.upper(b, statistic) >= statistic and replicates.exact(b) >= statistic
    reject = statistic > replicates.quantile(n_boot, alpha) if above == tail - 1 else above < tail
    return Verdict(bool(reject), float(above / n_boot), statistic, root.location)


def dc_changes(
    x: Any,
    *,
    nu: int,
    n_boot: int = 400,
    alpha: float = 0.05,
    rng: Any = None,
    weight: float | str = "combined",
    height: int | None = None,
) -> np.ndarray:
    """Return the sorted change points from binary segmentation with the threshold of `dc`."""
    problem = Problem(varying(checked(x, nu, alpha, n_boot, spare=2)), nu, weight, height)
    threshold = problem.replicates(rng).quantile(n_boot, alpha)
    splits = problem.tree(problem.scaled, problem.height, threshold)
    return np.array(sorted(split.location for split in splits), dtype=int)


class Split(NamedTuple):
    """The best cut of `x[start:stop]`."""

    level: int
    start: int
    location: int
    stop: int
    statistic: float


class Problem:
    """The part of V-DC that involves no random numbers, for (N, p) data."""

    def __init__(self, x: np.ndarray, nu: int, weight: float | str, height: int | None) -> None:
        size, p = x.shape
        exponent = isinstance(weight, numbers.Real) and 0 <= float(weight) <= 1
        if not (exponent or (isinstance(weight, str) and weight == "combined")):
            raise ValueError(f"weight={weight!r} is not valid. Use 'combined' or 0 to 1.")
        self.nu, self.weight, self._double_cusum = int(nu), weight, DoubleCusum(p, weight)
        self.height = int(math.log2(size) / 2) if height is None else integer("height", height, 1)
        x = x - x[0]
        self.cleaning = self.tree(x, self.height)
        pieces = np.split(x, sorted(split.location for split in self.cleaning))
        residuals = np.concatenate([piece - piece.mean(axis=0) for piece in pieces])
        edges = sorted([0, size, *(split.location for split in self.cleaning if split.level <= 2)])
        longest = np.diff(edges).argmax()
        self.window = edges[longest], edges[longest + 1]
        self.model = fit(residuals, *self.window)
        unit = 2.0 ** np.frexp(np.abs(residuals).max(axis=0))[1]  # Keeps squares in range.
        variance, lagged = autocovariances(residuals / unit, 1)
        spread = np.maximum(unit * np.sqrt(variance * size / (size - 1)), mad(residuals))
        self.tau = np.maximum(spread, 0.01) / (1 - lagged / variance)
        self.scaled = x / self.tau

    def tree(self, x: np.ndarray, height: int, threshold: float = -math.inf) -> list[Split]:
        """Split `x` level by level, wherever the statistic exceeds `threshold`."""
        splits, pending = [], [(1, 0, len(x))]
        for level, start, stop in pending:
            if level > height or stop - start <= 2 * self.nu + 1:
                continue
            rows = np.abs(cusum(x[start:stop], self.nu + 1))
            path = self._double_cusum(rows, rows.sum(axis=1))
            if path.max() > threshold:
                location = start + self.nu + 1 + int(path.argmax())
                splits.append(Split(level, start, location, stop, float(path.max())))
                pending += [(level + 1, start, location), (level + 1, location, stop)]
        return splits

    def replicates(self, rng: Any) -> Replicates:
        """Return the bootstrap for a seed."""
        return Replicates(self.model, self.weight, generator(rng))
