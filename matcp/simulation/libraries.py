"""ruptures and skchange on the same data as `detect`. Neither is a dependency of the library."""

import math

import numpy as np

from matcp.simulation.designs import Sample

LIBRARIES = ("ruptures", "skchange")
_BISECTIONS, _LARGEST = 10, 512.0


def search(x: np.ndarray, library: str, factor: float, shortest: int) -> np.ndarray:
    """Return a library's change points, with its usual penalty multiplied by `factor`.

    Both want noise of variance 1, so each series is scaled by its median absolute difference.
    ruptures: exact least squares (KernelCPD, linear kernel) with the BIC penalty (p + 1) log N.
    skchange: seeded binary segmentation with ESAC, its score for a mean in high dimensions.
    """
    x = x.reshape(len(x), -1)
    z = (x - x.mean(axis=0)) / (1.4826 / math.sqrt(2) * np.median(abs(np.diff(x, axis=0)), axis=0))
    if library == "ruptures":
        from ruptures import KernelCPD

        penalty = factor * (z.shape[1] + 1) * math.log(len(z))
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
