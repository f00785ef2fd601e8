"""Other ways to find `count` changes in a dated panel. Each starts from `prepare(x)`."""

import math

import numpy as np
import xarray as xr
from scipy.signal import find_peaks

import matcp
from compendium.scoring.prepare import prepare

SHORTEST = 3  # Steps in a segment, or on each side of a split.
WINDOW = 5  # Steps on each side in the windowed difference.
_BISECTIONS = 30


def paper(x: xr.DataArray, count: int, n_boot: int = 400, rng: int = 0) -> np.ndarray:
    """Binary segmentation with the paper's test, stopped by `count` in place of a level.

    The stretch with the smallest p-value is split next. Many p-values are zero, and among those
    the largest CUSUM of a single series decides.
    """
    values = prepare(x).values
    candidates: list[tuple[float, float, int, int, int]] = []

    def consider(start: int, stop: int) -> None:
        if stop - start < 10:  # The fewest times that the test takes.
            return
        test = matcp.cusum_test(
            values[start:stop], procedure="paper", nu=SHORTEST, n_boot=n_boot, rng=rng, workers=1
        )
        if test.location is not None:
            largest = float(test.components["statistic"].iloc[-1])  # The max norm comes last.
            candidates.append((test.pvalue, -largest, start, start + test.location, stop))

    found: list[int] = []
    consider(0, len(values))
    while candidates and len(found) < count:
        candidates.sort()
        _, _, start, split, stop = candidates.pop(0)
        found.append(split)
        consider(start, split)
        consider(split, stop)
    return np.array(sorted(found), dtype=int)


def least_squares(x: xr.DataArray, count: int) -> np.ndarray:
    """The best least-squares fit with `count` steps, found exactly by ruptures."""
    from ruptures import KernelCPD

    ends = KernelCPD("linear", min_size=SHORTEST).fit(_scaled(x)).predict(n_bkps=count)
    return np.array(ends[:-1], dtype=int)


def seeded(x: xr.DataArray, count: int) -> np.ndarray:
    """skchange's seeded binary segmentation with ESAC, its score for a mean in high dimensions.

    The penalty is the lowest that gives no more than `count` changes.
    """
    from skchange.detectors import SeededBinarySegmentation
    from skchange.interval_scorers import ESACScore

    z = _scaled(x)
    low, high = 1e-4, 1e6
    best = np.array([], dtype=int)
    for _ in range(_BISECTIONS):
        penalty = math.sqrt(low * high)
        detector = SeededBinarySegmentation(
            ESACScore(penalty), min_subinterval_length=SHORTEST, max_interval_length=len(z)
        )
        found = detector.fit(z).predict(z)
        if len(found) > count:
            low = penalty
        else:
            high, best = penalty, np.sort(found)
        if len(found) == count:
            break
    return best


def windowed(x: xr.DataArray, count: int) -> np.ndarray:
    """The highest peaks of the distance between the means of two adjacent windows.

    A peak is at least one window away from every higher one.
    """
    z = _scaled(x)
    means = np.lib.stride_tricks.sliding_window_view(z, WINDOW, axis=0).mean(axis=-1)
    distance = np.linalg.norm(means[WINDOW:] - means[:-WINDOW], axis=1)
    peaks, _ = find_peaks(distance, distance=WINDOW)
    highest = peaks[np.argsort(-distance[peaks], kind="stable")[:count]]
    return np.sort(highest + WINDOW)


PEERS = {
    "paper's procedure": paper,
    "ruptures": least_squares,
    "skchange": seeded,
    "windowed difference": windowed,
}


def _scaled(x: xr.DataArray) -> np.ndarray:
    """Return the prepared series that vary as (N, p), with noise of variance about 1."""
    y = prepare(x).values.reshape(len(x), -1)
    noise = np.diff(y, axis=0).std(axis=0) / math.sqrt(2)
    varies = noise > 1e-9 * np.abs(y).max(axis=0)
    return np.ascontiguousarray((y - y.mean(axis=0))[:, varies] / noise[varies])
