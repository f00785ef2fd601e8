"""The main swings of a drift: the moves between its stages, other than the changes.

This describes drift that the noise model has found, and tests nothing. Arrays are (time, series).
"""

import functools
import math
import operator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy

from matcp.norms import cusum
from matcp.robust import partition
from matcp.robust.constants import MAX_CHANGES, SHORTEST, SLOW
from matcp.robust.describe import Fit, Shifts
from matcp.robust.locate import CRITICAL, stretch_around
from matcp.scaling import constant, filled

_REACHES = 25  # Distances tried for each end of a ramp, evenly spaced on the log scale.
_STRENGTH = operator.attrgetter("strength")


class Swing(NamedTuple):
    """The `location` between the stages from `start` and up to `stop`, and the move's span."""

    location: int
    lower: int
    upper: int
    start: int
    stop: int
    strength: float


def find(fit: Fit) -> list[tuple[Swing, Shifts]]:
    """Return the swings in order of time, each with the shifts between its stages."""
    data = fit.data
    steps = (fit.means - data.centre) / np.where(data.unit > 0, data.unit, np.nan)
    y = data.y - steps[fit.series.regime]  # Drift and noise.
    z = filled(y)[:, ~constant(y)]
    z = (z - z.mean(axis=0)) / z.std(axis=0)
    found = _supported(z, partition.cuts(z, fit.edges, MAX_CHANGES))
    # A cut at a change only mends the size of its step.
    found = [swing for swing in found if partition.apart(swing.location, fit.edges)]
    return [(swing, _shifts(fit, y, swing)) for swing in found]


def _supported(z: np.ndarray, cuts: list[int]) -> list[Swing]:
    """Refine the cuts. Make one of any two that one ramp fits as well, and drop the unclear."""
    best = functools.cache(lambda start, stop: start + _best(_profile(z[start:stop])))
    swing = functools.cache(functools.partial(_swing, z))
    one_ramp = functools.cache(functools.partial(_one_ramp, z))
    while True:
        for i, k in enumerate(cuts):
            cuts[i] = best(*stretch_around(k, cuts, len(z)))
        edges = [0, *cuts, len(z)]
        found = [swing(*edges[i : i + 3]) for i in range(len(cuts))]
        spare = [min(pair, key=_STRENGTH) for pair in pairwise(found) if one_ramp(*pair)]
        spare += [one for one in found if one.strength**2 <= CRITICAL]  # Any time would do.
        if not spare:
            return found
        cuts.remove(min(spare, key=_STRENGTH).location)


def _profile(z: np.ndarray) -> np.ndarray:
    """Return the sum of squares that a step explains, at each time from 1 on."""
    return np.sum(cusum(z) ** 2, axis=1)


def _best(profile: np.ndarray) -> int:
    return SHORTEST + int(profile[SHORTEST - 1 : 1 - SHORTEST].argmax())


def _ramp(z: np.ndarray, k: int) -> tuple[int, int, float]:
    """Return the first and last time of the best straight ramp through `k`, and what it explains.

    A ramp is the mean of the steps at all of its times, so its products are sums of partial sums.
    """
    size = len(z)
    reach = np.unique(np.geomspace(1, size, _REACHES).astype(int)) - 1
    first, last = np.clip(np.meshgrid(k - reach, k + reach), 1, size - 1).reshape(2, -1)
    steps, later = last + 1 - first, size - 1 - last
    twice = np.pad((z - z.mean(axis=0)).cumsum(axis=0).cumsum(axis=0), ((1, 0), (0, 0)))
    products = (twice[last] - twice[first - 1]) / steps[:, None]
    total, squares = later + (steps + 1) / 2, later + (steps + 1) * (2 * steps + 1) / (6 * steps)
    explained = np.sum(products**2, axis=1) / (squares - total**2 / size)
    best = explained.argmax()
    return int(first[best]), int(last[best]), explained[best]


def _noise(z: np.ndarray, k: int) -> tuple[float, float]:
    """Return what a cut at `k` explains by chance, and the long-run variance along its shift."""
    chance = np.mean(_long_run(z, k).cosines ** 2, axis=0).sum()
    shift = z[k:].mean(axis=0) - z[:k].mean(axis=0)
    along = z @ shift[:, None] / (np.linalg.norm(shift) + 1e-300)
    return chance, _long_run(along, k).variance.item() + 1e-300


def _one_ramp(z: np.ndarray, first: Swing, second: Swing) -> bool:
    """Tell whether one ramp fits nearly as well as two steps."""
    both, later = z[first.start : second.stop], z[second.start : second.stop]
    profile, k = _profile(both), second.location - second.start
    steps = profile[first.location - first.start - 1] + _profile(later)[k - 1]
    chance, variance = _noise(later, k)
    return steps - _ramp(both, _best(profile))[2] - chance <= CRITICAL * variance


def _swing(z: np.ndarray, start: int, location: int, stop: int) -> Swing:
    """The span holds the best ramp, and every time at which a step fits nearly as well."""
    z, k = z[start:stop], location - start
    profile = _profile(z)
    chance, variance = _noise(z, k)
    near = 1 + np.flatnonzero(profile[k - 1] - profile <= CRITICAL * variance)
    span = start + np.append(near, _ramp(z, k)[:2])
    strength = math.sqrt(max(profile[k - 1] - chance, 0) / variance)
    return Swing(location, int(span.min()), int(span.max()), start, stop, strength)


class _LongRun(NamedTuple):
    cosines: np.ndarray  # The slowest of each stage.
    variance: np.ndarray  # Of each series' mean, times the number of its values.


def _long_run(y: np.ndarray, k: int) -> _LongRun:
    """Estimate the long-run variance about the means before and from `k`; drift counts in it.

    It is the mean square of the slow cosines, or of all if that is larger. As the slow ones are
    few, it is widened by the square of Student's quantile over the normal one.
    """
    stages = [np.nan_to_num(stage - _means(stage)) for stage in np.split(y, [k])]
    cosines = [scipy.fft.dct(stage, axis=0, norm="ortho")[1:] for stage in stages]
    slow = np.vstack([stage[: math.ceil(len(stage) * SLOW)] for stage in cosines])
    square = np.maximum(np.mean(slow**2, axis=0), np.mean(np.vstack(cosines) ** 2, axis=0))
    seen = np.maximum(np.sum(~np.isnan(y), axis=0) - 2, 1) / (len(y) - 2)
    student = scipy.special.stdtrit(len(slow), 0.975) / scipy.special.ndtri(0.975)
    return _LongRun(slow, student**2 * square / seen)


def _means(y: np.ndarray) -> np.ndarray:
    """Return the mean of each series' values; NaN if it has none."""
    count = np.sum(~np.isnan(y), axis=0)
    return np.nansum(y, axis=0, dtype=float) / np.where(count > 0, count, np.nan)


def _shifts(fit: Fit, y: np.ndarray, swing: Swing) -> Shifts:
    """Compare the means of the two stages, as if both lay in the regime of the swing."""
    adjusted, k, start = fit.adjusted, swing.location, swing.start
    y = y[start : swing.stop]
    steps = fit.means[fit.series.regime[start : swing.stop]] - fit.means[fit.series.regime[k]]
    values = adjusted.in_units(adjusted.y[start : swing.stop] - steps)
    stages = np.split(np.where(np.isnan(y), np.nan, values), [k - start])
    levels = np.array([_means(stage) for stage in stages])
    levels[:, np.isnan(levels).any(axis=0)] = np.nan
    levels[adjusted.logged & (levels < 0)] = 0
    counts = np.array([np.maximum(np.sum(~np.isnan(stage), axis=0), 1) for stage in stages])

    cosines, variance = _long_run(y, k - start)
    slopes = np.where(adjusted.logged, levels + adjusted.offset, 1)  # Of the inverse transform.
    sides = np.nan_to_num(slopes * fit.data.unit * np.sqrt(variance / counts))
    error = np.hypot(*sides)
    t = np.nan_to_num((levels[1] - levels[0]) / np.where(error > 0, error, np.nan))
    noise = cosines / np.sqrt(np.mean(cosines**2, axis=0) + 1e-300)
    errors = sides[:, None] * noise / np.sqrt(len(noise))
    return Shifts(levels[0], levels[1], levels, errors, t, noise)
