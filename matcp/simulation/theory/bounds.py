"""What the theorems predict, with every unknown constant and tail parameter set to 1.

Arguments broadcast. `gamma` is the exponent of the mixing rate exp(-K k^gamma).
"""

import math
from typing import Any

import numpy as np

from matcp.norms import Norms
from matcp.settings import choice
from matcp.simulation.theory.tables import TESTS

FACET_POWER = {"paper": 1, "earlier": 2}
"""A polytope of (pN)^(s^power) facets stands for a set: in the paper, and in Chang, Chen and Wu."""


def _power(source: str) -> int:
    return FACET_POWER[choice("source", source, tuple(FACET_POWER))]


def _terms(s: Any, p: Any, gamma: Any, source: str) -> tuple[Any, Any]:
    complexity = np.power(s, float(_power(source))) * np.log(p)
    return s ** (2 / 3) * complexity ** ((1 + 2 * gamma) / (3 * gamma)), s * complexity ** (7 / 6)


def gaussian(s: Any, p: Any, n: Any, gamma: Any = 1.0, source: str = "paper") -> Any:
    """Return the bound of Theorem 1, or with source="earlier" that of Chang, Chen and Wu."""
    return sum(_terms(s, p, gamma, source)) / n ** (1 / 9)


def length_needed(s: Any, p: Any, gamma: Any = 1.0, source: str = "paper") -> Any:
    """Return the N at which that bound comes down to 1."""
    return gaussian(s, p, 1, gamma, source) ** 9


def growth(gamma: Any, source: str = "paper") -> Any:
    """Return the k below which the bound vanishes for s = N^k, when p is a power of N."""
    k = _power(source)
    return 1 / (9 * np.maximum(2 / 3 + k * (1 + 2 * gamma) / (3 * gamma), 1 + 7 * k / 6))


def growth_with_proviso(gamma: Any) -> Any:
    """Return the paper's `growth` under its proviso (s log p)^(3 - gamma) = o(N^(gamma / 3))."""
    return 1 / np.maximum(1 / growth(gamma), 3 * (3 - gamma) / gamma)


def facet_digits(s: Any, p: Any, n: Any, source: str = "paper") -> Any:
    """Return the decimal logarithm of the number of facets."""
    return s ** _power(source) * (np.log10(p) + np.log10(n))


def bootstrap(s: Any, p: Any, n: Any, delta: Any) -> Any:
    """Return the bound of Theorem 2 for the covariance error `delta`."""
    return s * delta ** (1 / 3) * np.log(p) ** (2 / 3) + (1 + np.sqrt(s * np.log(p))) / n


def size(s: Any, p: Any, n: Any, nu: Any, gamma: Any = 1.0) -> Any:
    """Return the first two terms of eta in Theorem 3; the third has unspecified exponents."""
    first, second = _terms(s, p, gamma, "paper")
    return first * n ** (2 / 9) / nu ** (1 / 3) + second * n ** (7 / 18) / nu ** (1 / 2)


def boundaries(pattern: np.ndarray, n: int, u: int, alpha: float) -> dict[str, float]:
    """Return, for each test, the a at which the shift a x `pattern` meets its power condition.

    Theorem 4 gives the row and column tests and Theorem 6 the adaptive one. The sparse and max
    tests alone have no theorem: they get Theorem 6's lambda and Theorem 4's log(2 / alpha).
    """
    (p1, p2), p = pattern.shape, pattern.size
    s = math.isqrt(p)
    directions = [math.log(p1 * 3**p2), math.log(p2 * 3**p1), s * math.log(p / s), math.log(p)]
    complexity = np.sqrt(math.log(n) + np.array(directions))
    signal = Norms(pattern.shape, s)(pattern[None].astype(float))[0] * math.sqrt(u * (n - u) / n)
    single = (complexity + math.sqrt(math.log(2 / alpha))) / signal
    adaptive = (complexity + math.sqrt(math.log(8 / alpha))) / signal
    return dict(zip(TESTS, [*single, adaptive.min()], strict=True))
