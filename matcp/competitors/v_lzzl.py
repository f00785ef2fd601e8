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

    The statistic and location are those of the norm with the smallest p-value. A run that stops
    early, which it does only to accept, picks that norm from the draws made so far.
    """
    values = varying(checked(x, nu, alpha, n_boot))
    size, p = values.shape
    cusums = Studentised(values, nu, max(1, p // 2) if s0 is None else integer("s0", s0, 1, p))
    path = cusums.path()
    statistics, above, boot = path.max(axis=0), np.zeros(6, int), []
    for e in multipliers(rng, n_boot, size):
        if early_stop and above.min() / (n_boot + 1) > alpha:
            pvalue = math.nan  # The adjusted p-value is at least the smallest single one.
            break
        boot.append(cusums.replicates(e))
        above += (boot[-1] > statistics).sum(axis=0)
    else:
        pvalue = low_cost_bootstrap(statistics, np.concatenate(boot))
    best = above.argmin()
    location = int(nu + path[:, best].argmax())
    return Verdict(bool(pvalue <= alpha), pvalue, float(statistics[best]), location)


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
        return self._norms(self.partial * self.inverse)

    def replicates(self, e: np.ndarray) -> np.ndarray:
        """Return each norm's maximum over time for (draws, N) multipliers, as (draws, 6).

        The s0 largest are selected only at the few times where a bound on a norm is highest, and
        then wherever a bound still exceeds the record.
        """
        size, nu = len(self.z), self.nu
        sums = e.cumsum(axis=1)
        before = sums[:, self.n - 1] / self.n  # The mean multiplier on each side of n.
        after = (sums[:, -1:] - sums[:, self.n - 1]) / (size - self.n)
        share = self.n / size
        bounds = np.empty((len(e), len(self.n), 6))
        _bounds(
            self.partial,
            self.inverse,
            np.ascontiguousarray(e[:, nu - 1 : size - nu]),
            (1 - share) * before + share * after,
            share,
            e[:, :nu] @ self.z[:nu],
            e @ self.z,
            np.empty(len(e)),
            self.s0,
            bounds,
        )
        best = np.zeros((len(e), 6))
        best[:, 5] = bounds[:, :, 5].max(axis=1)
        powers = bounds[:, :, :5]
        wanted = np.zeros(bounds.shape[:2], bool)
        np.put_along_axis(wanted, powers.argmax(axis=1), True, axis=1)
        for _ in range(2):
            b, k = np.nonzero(wanted)
            for at in range(0, len(b), 256):
                draw, time = b[at : at + 256], k[at : at + 256]
                left = np.arange(size) < self.n[time, None]
                weights = e[draw] - np.where(left, before[draw, time, None], after[draw, time, None])
                weights *= left - share[time, None]
                np.maximum.at(best, draw, self._norms(weights @ self.z * self.inverse[time]))
            wanted = ~wanted & (powers > best[:, None, :5] ** ORDERS).any(axis=2)
        return best

    def _norms(self, rows: np.ndarray) -> np.ndarray:
        top = np.ascontiguousarray(np.partition(np.abs(rows), -self.s0, axis=1)[:, -self.s0 :])
        norms, power = np.empty((len(rows), 6)), np.ones_like(top)
        for order in ORDERS:
            power *= top
            norms[:, order - 1] = power.sum(axis=1) ** (1 / order)
        norms[:, 5] = top.max(axis=1)
        return norms


@compiled(fastmath=True)
def _bounds(
    partial: np.ndarray,
    inverse: np.ndarray,
    e: np.ndarray,
    centring: np.ndarray,
    share: np.ndarray,
    running: np.ndarray,
    whole: np.ndarray,
    levels: np.ndarray,
    s0: int,
    out: np.ndarray,
) -> None:
    """Fill `out` (draws, times, 6) with bounds on the five top-s0 power sums, and the maximum.

    For any t, the s0 largest a^q sum to at most sum(max(a, t)^q) - (p - s0) t^q, with equality
    when s0 values exceed t. Each draw's t follows that point through time.
    """
    times, p = partial.shape
    for group in range(0, len(e), 4):  # Four draws share each row while it is in the cache.
        for k in range(times):
            earlier = max(k - 1, 0)
            for b in range(group, min(group + 4, len(e))):
                t = levels[b] if k else 0.25
                multiplier, h, fraction = e[b, k], centring[b, k], share[k]
                s1 = s2 = s3 = s4 = s5 = peak = 0.0
                count = 0
                for j in range(p):
                    value = running[b, j] + multiplier * (partial[k, j] - partial[earlier, j])
                    running[b, j] = value
                    a = abs(value - fraction * whole[b, j] - h * partial[k, j]) * inverse[k, j]
                    peak = a if a > peak else peak
                    count += a > t
                    a = a if a > t else t
                    square = a * a
                    cube = square * a
                    s1, s2, s3 = s1 + a, s2 + square, s3 + cube
                    s4, s5 = s4 + square * square, s5 + cube * square
                excess = (p - s0) * t
                for order, total in enumerate((s1, s2, s3, s4, s5)):
                    out[b, k, order] = total - excess
                    excess *= t
                out[b, k, 5] = peak
                step = 0.8 * (count - s0) / p
                levels[b] = t * (1 + step) / (1 - step)
