"""V-LZZL (Liu, Zhou, Zhang and Liu 2020): the best of six norms of the s0 largest CUSUMs."""

import math
from typing import Any

import numpy as np

from matcp.competitors.convention import Verdict, checked, multipliers, varying
from matcp.competitors.low_cost import low_cost_bootstrap
from matcp.compiled import compiled
from matcp.scaling import standardise
from matcp.settings import integer

ORDERS = np.arange(1, 6)  # Of the finite norms; the maximum is the sixth.


def lzzl(
    x: Any,
    *,
    nu: int,
    n_boot: int = 400,
    alpha: float = 0.05,
    rng: Any = None,
    early_stop: bool = False,
    s0: int | None = None,
) -> Verdict:
    """Test for a change in mean; `s0` defaults to half the number of series.

    The statistic and location are those of the norm with the smallest p-value. A run that accepts
    early picks that norm from the draws made so far.
    """
    values = varying(checked(x, nu, alpha, n_boot))
    size, p = values.shape
    cusums = Studentised(values, nu, max(1, p // 2) if s0 is None else integer("s0", s0, 1, p))
    path = cusums.path()
    statistics, above, batches = path.max(axis=0), np.zeros(6, int), []
    for e in multipliers(rng, n_boot, size):
        batches.append(Draws(cusums, e))
        above += (batches[-1].maxima(statistics) > statistics).sum(axis=0)
        if early_stop and above.min() / (n_boot + 1) > alpha:
            break
    best = above.argmin()
    statistic, location = float(statistics[best]), int(nu + path[:, best].argmax())
    least = max(1, above[best]) / (n_boot + 1)  # The p-value lies from this to six times this.
    if early_stop and not least <= alpha < 6.000001 * least:
        return Verdict(bool(least <= alpha), math.nan, statistic, location)
    boot = np.concatenate([batch.maxima(np.zeros(6)) for batch in batches])
    pvalue = low_cost_bootstrap(statistics, boot)
    return Verdict(bool(pvalue <= alpha), pvalue, statistic, location)


class Studentised:
    """The CUSUMs of (N, p) data, each divided by the pooled deviation about its own split."""

    def __init__(self, x: np.ndarray, nu: int, s0: int) -> None:
        self.z, self.nu, self.s0, size = standardise(x), int(nu), s0, len(x)
        self.n = np.arange(nu, size - nu + 1)
        self.partial = self.z.cumsum(axis=0)[nu - 1 : size - nu]
        total = np.einsum("ij,ij->j", self.z, self.z)
        within = total - self.partial**2 * (size / (self.n * (size - self.n)))[:, None]
        self.inverse = 1 / np.sqrt(np.maximum(within, 1e-15 * total))  # A noiseless step has none.

    def path(self) -> np.ndarray:
        """Return the six norms at n = nu, ..., N - nu."""
        return self.norms(self.partial * self.inverse)

    def norms(self, rows: np.ndarray) -> np.ndarray:
        """Return the six norms of each row."""
        top = np.ascontiguousarray(np.partition(np.abs(rows), -self.s0, axis=1)[:, -self.s0 :])
        norms, power = np.empty((len(rows), 6)), np.ones_like(top)
        for order in ORDERS:
            power *= top
            norms[:, order - 1] = power.sum(axis=1) ** (1 / order)
        norms[:, 5] = top.max(axis=1)
        return norms


class Draws:
    """The bootstrap CUSUMs for (draws, N) multipliers `e`, known at first by cheap bounds."""

    def __init__(self, cusums: Studentised, e: np.ndarray) -> None:
        z, n, nu, size = cusums.z, cusums.n, cusums.nu, len(cusums.z)
        self._cusums, self._e, sums = cusums, e, e.cumsum(axis=1)
        left = np.ascontiguousarray(sums[:, nu - 1 : size - nu])
        self._before, self._after = left / n, (sums[:, -1:] - left) / (size - n)  # Means of e.
        self._bounds = np.empty((len(e), 6, len(n)))
        _bounds(
            cusums.partial,
            cusums.inverse,
            np.ascontiguousarray(e[:, nu - 1 : size - nu]),
            self._before + n / size * (self._after - self._before),
            n / size,
            e[:, :nu] @ z[:nu],
            e @ z,
            cusums.s0,
            self._bounds,
        )

    def maxima(self, floor: np.ndarray) -> np.ndarray:
        """Return each norm's maximum over time, or its `floor` if that is larger, as (draws, 6).

        The s0 largest are selected only at the times where a bound on a norm is highest, and
        then wherever a bound still exceeds the record.
        """
        best, powers = np.tile(floor, (len(self._e), 1)), self._bounds[:, :5]
        best[:, 5] = np.maximum(floor[5], self._bounds[:, 5].max(axis=1))
        highest = (powers == powers.max(axis=2, keepdims=True)).any(axis=1)
        for candidates in highest, ~highest:
            draws, times = np.nonzero(
                candidates & (powers > (best[:, :5] ** ORDERS)[:, :, None]).any(axis=1)
            )
            for at in range(0, len(draws), 256):
                b, k = draws[at : at + 256], times[at : at + 256]
                np.maximum.at(best, b, self._exact(b, k))
        return best

    def _exact(self, b: np.ndarray, k: np.ndarray) -> np.ndarray:
        cusums, size = self._cusums, len(self._cusums.z)
        n = cusums.n[k, None]
        left = np.arange(size) < n
        weights = self._e[b] - np.where(left, self._before[b, k, None], self._after[b, k, None])
        return cusums.norms((weights * (left - n / size)) @ cusums.z * cusums.inverse[k])


@compiled(fastmath=True)
def _bounds(
    partial: np.ndarray,
    inverse: np.ndarray,
    e: np.ndarray,
    centring: np.ndarray,
    share: np.ndarray,
    running: np.ndarray,
    whole: np.ndarray,
    s0: int,
    out: np.ndarray,
) -> None:
    """Fill `out` (draws, 6, times) with bounds on the five top-s0 power sums, and the maximum.

    For any t, the s0 largest a^q sum to at most sum(max(a, t)^q) - (p - s0) t^q, with equality
    when s0 values exceed t. Each draw's t follows that point through time.
    """
    times, p = partial.shape
    levels = np.empty(len(e))
    for group in range(0, len(e), 4):  # Four draws share each row while it is in the cache.
        for k in range(times):
            earlier = max(k - 1, 0)
            for b in range(group, min(group + 4, len(e))):
                t = levels[b] if k else 0.25
                multiplier, h, fraction = e[b, k], centring[b, k], share[k]
                s1 = s2 = s3 = s4 = s5 = 0.0
                count, peak = 0, np.int64(0)
                for j in range(p):
                    value = running[b, j] + multiplier * (partial[k, j] - partial[earlier, j])
                    running[b, j] = value
                    a = abs(value - fraction * whole[b, j] - h * partial[k, j]) * inverse[k, j]
                    peak = max(peak, np.float64(a).view(np.int64))  # As bits, it vectorises.
                    count += a > t
                    a = max(a, t)
                    square = a * a
                    cube = square * a
                    s1, s2, s3 = s1 + a, s2 + square, s3 + cube
                    s4, s5 = s4 + square * square, s5 + cube * square
                excess = (p - s0) * t
                for order, total in enumerate((s1, s2, s3, s4, s5)):
                    out[b, order, k] = total - excess
                    excess *= t
                out[b, 5, k] = np.int64(peak).view(np.float64)
                step = 0.8 * (count - s0) / p
                levels[b] = t * (1 + step) / (1 - step)
