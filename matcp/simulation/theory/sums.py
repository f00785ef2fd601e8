"""The law of a normalised sum of AR(1) noise, from which a draw costs the same for any N."""

import functools
from collections.abc import Callable

import numpy as np
import scipy

from matcp.settings import choice, integer

INNOVATIONS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "exponential": lambda t: -1j * t - np.log(1 - 1j * t),
    "laplace": lambda t: -np.log1p(t**2 / 2),
    "gaussian": lambda t: -(t**2) / 2,
}
"""Logarithms of characteristic functions, of laws with mean 0 and variance 1."""

SHORTEST = 10  # A sum of fewer terms has too rough a density for the inversion.
_REACH, _POINTS = 20.0, 2**13  # The density is computed at _POINTS within _REACH of zero.
_LEVELS = 2**20  # Equally likely values that stand for the law.


def weights(n: int, phi: float) -> np.ndarray:
    """Return the weight of each innovation in the sum of `n` stationary AR(1) terms / sqrt(n)."""
    if not abs(phi) < 1:
        raise ValueError(f"phi={phi} is not stationary. Give a coefficient within (-1, 1).")
    memory = int(np.log(1e-16) / np.log(abs(phi))) if phi else 0
    past = phi ** np.arange(1, memory + 1) * (1 - phi**n)
    return np.concatenate([1 - phi ** np.arange(1, n + 1), past]) / (1 - phi) / np.sqrt(n)


def variance(n: int, phi: float) -> float:
    """Return the exact variance of the normalised sum, for innovations of variance 1."""
    return float(np.sum(weights(n, phi) ** 2))


@functools.lru_cache(4)
def quantiles(noise: str, n: int, phi: float) -> np.ndarray:
    """Return equally likely values of the sum scaled to variance 1, by Fourier inversion.

    Their distribution function is within 2e-6 of the sum's.
    """
    log_characteristic = INNOVATIONS[choice("noise", noise, tuple(INNOVATIONS))]
    w = weights(integer("n", n, SHORTEST), phi)
    w, repeats = np.unique(w / np.linalg.norm(w), return_counts=True)
    x, step = np.linspace(-_REACH, _REACH, _POINTS, endpoint=False, retstep=True)
    t = 2 * np.pi * scipy.fft.rfftfreq(_POINTS, step)
    characteristic = np.exp(repeats @ log_characteristic(np.outer(w, t)))
    mass = scipy.fft.fftshift(scipy.fft.irfft(characteristic.conj())).clip(0)
    cdf = mass.cumsum() - mass / 2
    return np.interp((np.arange(_LEVELS) + 0.5) / _LEVELS, cdf, x).astype(np.float32)


def draw(
    noise: str, n: int, phi: float, size: tuple[int, int], rng: np.random.Generator
) -> np.ndarray:
    """Return independent draws of the sum, scaled to variance 1."""
    return quantiles(noise, n, phi)[rng.integers(_LEVELS, size=size, dtype=np.int32)]


def correlate(values: np.ndarray, correlation: float) -> np.ndarray:
    """Turn (draws, p + 1) independent columns into p that share the last as a common factor."""
    return (1 - correlation) ** 0.5 * values[:, :-1] + correlation**0.5 * values[:, -1:]
