"""ruptures and skchange on the same data as `detect`. Neither is a dependency of the library."""

import math

import numpy as np

from matcp.simulation.designs import Sample

LIBRARIES = ("ruptures", "skchange")
_BISECTIONS, _LARGEST = 10, 512.0


def scaled(x: np.ndarray) -> np.ndarray:
    """Flatten the series and give their noise variance 1, judged by median absolute differences."""
    x = x.reshape(len(x), -1)
    noise = 1.4826 / math.sqrt(2) * np.median(abs(np.diff(x, axis=0)), axis=0)
    return (x - x.mean(axis=0))[:, noise > 0] / noise[noise > 0]


def bic(z: np.ndarray) -> float:
    """Return the usual penalty for one change in the mean of (N, p) data: (p + 1) log N."""
    return (z.shape[1] + 1) * math.log(len(z))


def search(x: np.ndarray, library: str, factor: float, shortest: int) -> np.ndarray:
    """Return a library's change points, with its usual penalty multiplied by `factor`.

    ruptures: exact least squares (KernelCPD, linear kernel) with the penalty `bic`.
    skchange: seeded binary segmentation with ESAC, its score for a mean in high dimensions.
    """
    z = np.ascontiguousarray(scaled(x))
    if library == "ruptures":
        from ruptures import KernelCPD

        penalty = factor * bic(z)
        return np.array(KernelCPD("linear", min_size=shortest).fit_predict(z, pen=penalty)[:-1])
    from skchange.detectors import SeededBinarySegmentation
    from skchange.interval_scorers import ESACScore

    lengths = {"min_subinterval_length": shortest, "max_interval_length": len(z)}
    return np.sort(SeededBinarySegmentation(ESACScore(factor), **lengths).fit(z).predict(z))


def critical_factor(
    sample: Sample, rng: np.random.Generator, library: str, shortest: int
) -> dict[str, float]:
    """Return the smallest multiple of its penalty at which a library reports no change."""
    low, high = 1 / _LARGEST, _LARGEST
    for _ in range(_BISECTIONS):
        middle = math.sqrt(low * high)
        found = len(search(sample.x, library, middle, shortest))
        low, high = (middle, high) if found else (low, middle)
    return {"factor": high}
