"""When a change happened: a refined location and its confidence interval."""

import math
from typing import NamedTuple

import numpy as np

from matcp.factors import split_factors
from matcp.noise import unit_series
from matcp.norms import Norms, cusum
from matcp.pilot import clear_steps

# The 95% point of the largest value of 2 W(t) - |t| over all t, for a Brownian motion W.
_CRITICAL = -2 * math.log(1 - math.sqrt(0.95))


class Located(NamedTuple):
    """A location within a stretch, its interval, and the one series that shows the change best."""

    location: int
    lower: int
    upper: int
    series: np.ndarray


def without_step(x: np.ndarray, k: int) -> np.ndarray:
    """Return `x`, time first, centred on each side of `k`."""
    residual = np.concatenate([x[:k] - x[0], x[k:] - x[k]])  # Exact zeros where there is no noise.
    residual[:k] -= residual[:k].mean(axis=0)
    residual[k:] -= residual[k:].mean(axis=0)
    return residual


def long_run_variance(residual: np.ndarray) -> np.ndarray:
    """Return that of centred series, time first, by AR(1) fits; never below their variance."""
    square = np.einsum("i...,i...", residual, residual) + 1e-300
    rho = np.einsum("i...,i...", residual[1:], residual[:-1]) / square
    rho = np.clip(rho + (2 + 4 * rho) / len(residual), 0, 0.95)
    return square / max(len(residual) - 2, 1) * (1 + rho) / (1 - rho)


def locate(x: np.ndarray, k: int, shape: tuple[int, ...], nu: int) -> Located:
    """Refine a change near `k` in (N, cells) data, within nu..N - nu.

    The location maximises a sum of squared CUSUMs, weighted towards the series that moved. The
    interval holds the times at which that sum is nearly as large, and may pass the range's ends.
    """
    size = len(x)
    z = _coordinates(x, k)
    squares = cusum(z)
    squares **= 2
    for _ in range(2):
        signal = _signal(squares[k - 1], shape)
        weights = signal / (1 + signal) + 1e-3 * (squares[k - 1] > 0)
        profile = squares @ weights
        k = nu + int(profile[nu - 1 : size - nu].argmax())
    series = z @ (weights * (z[k:].mean(axis=0) - z[:k].mean(axis=0)))
    # Away from the change, the profile is a random walk with this drift and 4 times this variance.
    drift = weights @ np.minimum(signal, squares[k - 1]) * size / (k * (size - k))
    variance = long_run_variance(without_step(series, k))
    near = np.flatnonzero(drift * (profile[k - 1] - profile) <= _CRITICAL * variance) + 1
    return Located(k, int(near[0]), int(near[-1]), series)


def _coordinates(x: np.ndarray, k: int) -> np.ndarray:
    """Return the cells net of the noise's factors, then the factors, at long-run variance 1."""
    # Loadings fitted to the times next to k would favour k, so those are left out.
    gap = min(10, k // 2, (len(x) - k) // 2)
    series, unit = unit_series(without_step(np.delete(x, slice(k - gap, k + gap), 0), k - gap))
    factors = split_factors(series, clear_steps(series))
    basis = np.linalg.qr(factors.loadings)[0]
    del series, factors
    z = (x - x[0]) / (np.maximum(unit, 1e-6 * np.ptp(x, axis=0)) + 1e-300)
    scores = z @ basis
    z = np.hstack([z - scores @ basis.T, scores])
    residual = clear_steps(without_step(z, k).T).T  # Other changes are not noise.
    return z / np.sqrt(np.maximum(long_run_variance(residual), 1e-6))


def _signal(squares: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return what each squared CUSUM, or its slice or array on average, holds beyond chance."""

    def signal(mean: np.ndarray, members: int, rivals: int) -> np.ndarray:
        chance = (0.5 + 0.7 * math.log(rivals)) / members  # Laurent and Massart's chi-square bound.
        return np.maximum(mean - 1 - 2 * math.sqrt(chance) - 2 * chance, 0)

    cells = math.prod(shape)
    own, factors = squares[:cells], squares[cells:]
    found = np.maximum(signal(own, 1, cells), signal(own.mean(), cells, 1))
    slices = zip(Norms(shape, 1).slice_sums(own), np.indices(shape), strict=True)
    for sums, index in slices:
        members = cells // sums.size
        found = np.maximum(found, signal(sums[0] / members, members, sums.size)[index.ravel()])
    return np.append(found, signal(factors, 1, len(factors) + 1))
