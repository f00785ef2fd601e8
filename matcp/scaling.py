"""Put the series of a panel on a common scale."""

import numpy as np

from matcp.compiled import compiled

SCALES = ("mean_ad", "median_ad", "none")


def constant(x: np.ndarray) -> np.ndarray:
    """Mark the series whose values differ by rounding error at most, or that have none."""
    low, high = np.fmin.reduce(x, axis=0), np.fmax.reduce(x, axis=0)
    return ~(high - low > 2 * np.finfo(float).eps * np.maximum(np.abs(low), np.abs(high)))


def filled(x: np.ndarray) -> np.ndarray:
    """Return (N, series) data with straight lines across their gaps; zeros for an empty series."""
    if not np.isnan(x).any():
        return x
    return _bridged(np.array(x, order="C"))


@compiled
def _bridged(x: np.ndarray) -> np.ndarray:
    """Fill the gaps of `x` in place. Those at the ends take the nearest value."""
    size, series = x.shape
    last = np.full(series, -1)
    for t in range(size):
        for j in range(series):
            if not np.isnan(x[t, j]):
                before = last[j]
                for i in range(before + 1, t):
                    slope = (x[t, j] - x[before, j]) / (t - before) if before >= 0 else 0.0
                    x[i, j] = x[t, j] - slope * (t - i)
                last[j] = t
    for j in range(series):
        for i in range(last[j] + 1, size):
            x[i, j] = x[last[j], j] if last[j] >= 0 else 0.0
    return x


def spread(centred: np.ndarray, scale: str) -> np.ndarray:
    """Return the scale of each centred series.

    A series that mostly sits on its median, as sparse counts do, has no median absolute deviation
    and gets the mean absolute deviation instead.
    """
    if scale == "none":
        return np.ones(centred.shape[1:])
    mean = np.abs(centred).mean(axis=0)
    if scale == "mean_ad":
        return mean
    median = np.median(np.abs(centred - np.median(centred, axis=0)), axis=0)
    return np.where(median > 0, median, mean)


def standardise(x: np.ndarray, scale: str = "mean_ad") -> np.ndarray:
    """Return a centred and scaled copy of `x`, time first. Constant series become zero."""
    x = np.asarray(x, dtype=float)
    z = x - x[0]  # Exact for nearby numbers, so a large offset costs no precision.
    z -= z.mean(axis=0)
    z /= np.where(constant(x), np.inf, spread(z, scale))
    return z
