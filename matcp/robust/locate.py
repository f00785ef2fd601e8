"""When a change happened: its location between its neighbours, and an interval."""

import math
from typing import NamedTuple

import numpy as np

from matcp.norms import Norms
from matcp.robust import scores
from matcp.robust.series import Filtered

# The 95% point of the largest value of 2 W(t) - |t| over all t, for a Brownian motion W.
CRITICAL = -2 * math.log(1 - math.sqrt(0.95))
_RIVAL = 1.4  # A peak this many times weaker, each under its own weights, is another change.


class Located(NamedTuple):
    """A change, given the others."""

    location: int
    lower: int
    upper: int
    t: np.ndarray  # The tempered statistic of each series.
    weights: np.ndarray  # Of its square, in the evidence for the change.

    @property
    def evidence(self) -> float:
        """The weighted sum of squares."""
        return float(self.t**2 @ self.weights)


def stretch_around(k: int, changes: list[int], size: int) -> tuple[int, int]:
    """Return the changes, or ends of the series, on either side of `k`."""
    edges = np.array([0, *changes, size])
    return int(edges[edges < k].max()), int(edges[edges > k].min())


def locate(
    filtered: Filtered, tails: np.ndarray, stretch: tuple[int, int], k: int, shape: tuple, nu: int
) -> Located:
    """Refine a change near `k`, at least `nu` from both ends of the `stretch`.

    The location maximises a sum of squared statistics, weighted towards the series that moved.
    The interval holds the times at which that sum is nearly as large.
    """
    start, stop = stretch
    window, table = filtered.between(start, stop), scores.contrasts(stop - start)
    t, _, leverage = scores.statistics(window, table)

    def seen_from(k: int) -> Located:
        """Weigh the series by their statistics at `k`, and net of their correlation."""
        row = len(table) - k  # The table runs from the latest step back to that at 1.
        tempered = (t[row] * scores.tempering(leverage[row], tails)).astype(float)
        signal = _signal(tempered**2, shape)
        weights = signal / (1 + signal) + 1e-3
        direction = weights * tempered / (np.linalg.norm(weights * tempered) + 1e-300)
        repeats = np.mean((filtered.innovations @ direction.astype(np.float32)) ** 2)
        return Located(k, k, k, tempered, weights / max(1.0, float(repeats)))

    best = first = seen_from(k - start)
    for _ in range(2):
        profile = np.einsum("ij,ij,j->i", t, t, best.weights)[::-1]
        best = seen_from(nu + int(profile[nu - 1 : stop - start - nu].argmax()))
    if first.evidence > _RIVAL * (best.evidence + CRITICAL):
        best, profile = first, np.einsum("ij,ij,j->i", t, t, first.weights)[::-1]
    near = start + 1 + np.flatnonzero(profile[best.location - 1] - profile <= CRITICAL)
    return best._replace(location=start + best.location, lower=int(near[0]), upper=int(near[-1]))


def _signal(squares: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return what each squared statistic, or its slice or array on average, holds beyond chance."""

    def beyond(mean: np.ndarray, members: int, rivals: int) -> np.ndarray:
        chance = (0.5 + 0.7 * math.log(rivals)) / members  # Laurent and Massart's chi-square bound.
        return np.maximum(mean - 1 - 2 * math.sqrt(chance) - 2 * chance, 0)

    cells = math.prod(shape)
    own, factors = squares[:cells], squares[cells:]
    found = np.maximum(beyond(own, 1, cells), beyond(own.mean(), cells, 1))
    for sums, index in zip(Norms(shape, 1).slice_sums(own), np.indices(shape), strict=True):
        members = cells // sums.size
        found = np.maximum(found, beyond(sums[0] / members, members, sums.size)[index.ravel()])
    return np.append(found, beyond(factors, 1, len(factors) + 1))
