"""V-DMS0 and V-DMS05 (Wang and Feng 2023): Fisher's combination of a max and a sum test."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from matcp.competitors.convention import Verdict, checked, varying
from matcp.compiled import compiled


def dms0(
    x: Any,
    *,
    nu: int = 1,
    n_boot: int = 400,
    alpha: float = 0.05,
    rng: Any = None,
    early_stop: bool = False,
) -> Verdict:
    """Test with the unweighted, untrimmed CUSUM in the max part. Only `alpha` has an effect."""
    return summarise(varying(checked(x, 1, alpha))).unweighted(alpha)


def dms05(
    x: Any,
    *,
    nu: int,
    n_boot: int = 400,
    alpha: float = 0.05,
    rng: Any = None,
    early_stop: bool = False,
) -> Verdict:
    """Test with the standardised, trimmed CUSUM in the max part. There is no bootstrap."""
    return summarise(varying(checked(x, nu, alpha, spare=1))).weighted(nu, alpha)


def dms(x: Any, *, nu: int, alpha: float = 0.05) -> tuple[Verdict, Verdict]:
    """Return the verdicts of `dms0` and `dms05` for the cost of one."""
    summary = summarise(varying(checked(x, nu, alpha, spare=1)))
    return summary.unweighted(alpha), summary.weighted(nu, alpha)


@dataclass(frozen=True, eq=False)
class Summary:
    """What the two tests share. The statistic of their verdicts is that of the max part."""

    series: int
    peaks: np.ndarray  # The largest standardised |CUSUM| at n = 1, ..., N - 1.
    z: float  # The sum of all squared CUSUMs, standardised.

    def unweighted(self, alpha: float) -> Verdict:
        """Return the verdict of V-DMS0."""
        size = len(self.peaks) + 1
        n = np.arange(1, size)
        path = self.peaks * np.sqrt(n * (size - n)) / size
        return self._combine(path, 1, 2 * path.max() ** 2 - math.log(2 * self.series), alpha)

    def weighted(self, nu: int, alpha: float) -> Verdict:
        """Return the verdict of V-DMS05."""
        size = len(self.peaks) + 1
        if (reach := 2 * self.series * math.log(size / nu - 1)) <= 1:
            raise ValueError(
                f"nu={nu} leaves too few of the {size} times for the limit law of V-DMS05, "
                "which needs 2 p log(N / nu - 1) > 1. Lower nu."
            )
        path, log = self.peaks[nu - 1 : size - nu], math.log(reach)
        gumbel = math.sqrt(2 * log) * path.max() - 2 * log - math.log(log / math.pi) / 2
        return self._combine(path, nu, gumbel, alpha)

    def _combine(self, path: np.ndarray, first: int, gumbel: float, alpha: float) -> Verdict:
        both = -math.expm1(-math.exp(-gumbel)) * math.erfc(self.z / math.sqrt(2)) / 2
        pvalue = both * (1 - math.log(both)) if both > 0 else 0.0
        return Verdict(bool(pvalue <= alpha), pvalue, float(path.max()), int(first + path.argmax()))


def summarise(x: np.ndarray) -> Summary:
    """Return the max and sum parts for (N, p) data without constant series."""
    size, p = x.shape
    z = x - x[0]
    z *= 1 / np.maximum(z.max(axis=0), -z.min(axis=0))  # Squares stay in range for any units.
    peaks, energy = np.empty(size - 1), np.zeros(p)
    total = _cusums(z, z.mean(axis=0), np.zeros(p), energy, peaks)
    trace = _products(z, energy, 4) / 4
    fourth = _products(z, energy, 3) - 3 * trace
    variance = ((2 * math.pi**2 - 18) * size * trace + (15 - math.pi**2) * (fourth - p**2)) * size
    if not variance > 0:
        raise ValueError(
            "V-DMS cannot estimate the variance of its sum part: there are too few times, or a "
            "series is constant but for a few adjacent steps. Use more times, or leave it out."
        )
    return Summary(p, peaks, (total - (size + 2) * p) / math.sqrt(variance / 3))


@compiled(fastmath=True)
def _cusums(
    z: np.ndarray, mean: np.ndarray, running: np.ndarray, energy: np.ndarray, peaks: np.ndarray
) -> float:
    """Return the sum of squared standardised CUSUMs, and fill in `peaks` and `energy`.

    `energy`, the sum of each series' squared differences, and `running` must arrive as zeros.
    """
    size, p = z.shape
    for i in range(size - 1):
        for j in range(p):
            energy[j] += (z[i + 1, j] - z[i, j]) ** 2
    total = 0.0
    for i in range(size - 1):
        weight, peak = 2.0 * (size - 1) * size / ((i + 1) * (size - i - 1)), 0.0
        for j in range(p):
            running[j] += z[i, j] - mean[j]
            square = weight * running[j] ** 2 / energy[j]
            total += square
            peak = max(peak, square)
        peaks[i] = math.sqrt(peak)
    return total


@compiled(fastmath={"reassoc", "contract"})
def _products(z: np.ndarray, energy: np.ndarray, gap: int) -> float:
    """Return the mean square of the inner product of the first and last step in `gap` times.

    Each series is divided by its variance without those 3 or 4 times; NaN if none is left.
    """
    size, p = z.shape
    total = 0.0
    for i in range(size - gap + 1):
        last = i + gap - 1
        before, after = max(i - 1, 0), min(last + 1, size - 1)
        bridged, middle = 1.0 * (i > 0 and last < size - 1), gap - 3.0
        inner = 0.0
        for j in range(p):
            early, late = z[i + 1, j] - z[i, j], z[last, j] - z[last - 1, j]
            lost = early**2 + late**2 + middle * (z[i + 2, j] - z[i + 1, j]) ** 2
            lost += (z[i, j] - z[before, j]) ** 2 + (z[after, j] - z[last, j]) ** 2
            kept = energy[j] - lost + bridged * (z[after, j] - z[before, j]) ** 2
            inner += early * late / (kept if kept > 1e-13 * energy[j] else math.nan)
        total += (2 * (size - gap - 1) * inner) ** 2
    return total / (size - gap + 1)
