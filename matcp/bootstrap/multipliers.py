"""Bootstrap multipliers: the quadratic spectral kernel, Andrews' bandwidth, and samplers."""

import math
from collections.abc import Callable

import numpy as np
import scipy

Sampler = Callable[[np.random.Generator, int], np.ndarray]
"""Draws `(count, N)` multipliers, called as `sampler(rng, count)`."""

MAX_COEFFICIENT = 0.99
_BAND = 0.6  # The kernel's spectrum ends at _BAND / bandwidth cycles per step.
_PADDING = 100  # Bandwidths between a series and its periodic copy.
_NARROWEST = 0.01  # Below this bandwidth, no correlation reaches 3e-5.


def qs_kernel(x: np.ndarray) -> np.ndarray:
    """Return the quadratic spectral kernel at `x`."""
    y = 2 * np.pi * _BAND * np.abs(np.asarray(x, dtype=float))
    safe = np.maximum(y, 1e-3)
    return np.where(y < 1e-3, 1 - y**2 / 10, 3 * (np.sin(safe) / safe - np.cos(safe)) / safe**2)


def andrews_bandwidth(z: np.ndarray) -> float:
    """Return the bandwidth from AR(1) fits to centred series, time first; at most N.

    Coefficients are held within MAX_COEFFICIENT of zero, and constant series carry no weight.
    """
    z = z.reshape(len(z), -1) / (max(z.max(), -z.min()) or 1.0)
    lagged = np.einsum("ij,ij->j", z[:-1], z[:-1])
    cross = np.einsum("ij,ij->j", z[:-1], z[1:])
    rho = np.clip(cross / np.where(lagged > 0, lagged, 1), -MAX_COEFFICIENT, MAX_COEFFICIENT)
    variance = lagged - z[0] ** 2 + z[-1] ** 2 - 2 * rho * cross + rho**2 * lagged
    if not variance.max() > 0:
        return 0.0
    weight = (variance / variance.max()) ** 2 / (1 - rho) ** 4
    a = np.average(4 * rho**2 / (1 - rho) ** 4, weights=weight)
    return float(min(1.3221 * (a * len(z)) ** 0.2, len(z)))


def gaussian(size: int, bandwidth: float) -> Sampler:
    """Return a sampler of N(0, Theta), with Theta[i, j] = qs_kernel((i - j) / bandwidth).

    Theta is numerically singular, so the draws are sums of random waves with the kernel's
    spectrum, a parabola, in O(N log N). Their covariance is within 1e-4 of Theta.
    """
    if bandwidth < _NARROWEST:
        return lambda rng, count: rng.standard_normal((count, size), dtype=np.float32)
    period = scipy.fft.next_fast_len(size + math.ceil(_PADDING * bandwidth), real=True)
    edge = _BAND / bandwidth
    frequency = np.arange(min(period // 2, int(edge * period)) + 1) / period
    aliases = range(-math.ceil(edge), math.ceil(edge) + 1)
    power = np.sum([np.maximum(1 - ((frequency + m) / edge) ** 2, 0) for m in aliases], axis=0)
    power[(frequency == 0) | (frequency == 0.5)] *= 2  # These waves have no imaginary part.
    amplitude = np.sqrt(power * period * 3 / (8 * edge)).astype(np.float32)

    def sample(rng: np.random.Generator, count: int) -> np.ndarray:
        normals = rng.standard_normal((count, 2 * len(amplitude)), dtype=np.float32)
        return scipy.fft.irfft(normals.view(np.complex64) * amplitude, period)[:, :size]

    return sample


def signs(size: int) -> Sampler:
    """Return a sampler of independent signs."""
    return lambda rng, count: 2 * rng.integers(2, size=(count, size), dtype=np.int8) - 1
