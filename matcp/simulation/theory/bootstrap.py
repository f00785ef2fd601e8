"""Theorem 2: the distance between the bootstrap's law, given the data, and the Gaussian limit."""

import functools
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import scipy

from matcp.bootstrap.multipliers import andrews_bandwidth, qs_kernel
from matcp.settings import integer
from matcp.simulation.designs import Design, Sample
from matcp.simulation.replication import Method
from matcp.simulation.theory import sets, sums
from matcp.simulation.theory.tables import complete

SHAPE = (5, 8)
CORRELATION = 0.2  # Of any two cells under the paper's Cov 4.
DRAWS, LIMIT_DRAWS = 10_000, 400_000
FLOOR = sets.floor(DRAWS, LIMIT_DRAWS)


def long_run_covariance(z: np.ndarray, bandwidth: float) -> np.ndarray:
    """Return the kernel estimate for (N, p) data: the covariance of the bootstrap's sum."""
    z = z - z.mean(axis=0)
    if not bandwidth:
        return z.T @ z / len(z)
    return z.T @ scipy.linalg.matmul_toeplitz(qs_kernel(np.arange(len(z)) / bandwidth), z) / len(z)


@functools.cache
def _limit(p: int) -> np.ndarray:
    values = sets.gaussian_statistics(p, CORRELATION, LIMIT_DRAWS, np.random.default_rng(1))
    return sets.shares(values, p, CORRELATION)


def distances(covariance: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return the distance from N(0, `covariance`) to the limit, for each of `sets.labels`."""
    p = len(covariance)
    values, vectors = np.linalg.eigh(covariance)
    root = (vectors * np.sqrt(values.clip(0)) @ vectors.T).astype(np.float32)
    drawn = sets.simulate(lambda rows: rng.standard_normal((rows, p), np.float32) @ root, DRAWS, p)
    return np.abs(sets.shares(drawn, p, CORRELATION) - _limit(p)).max(axis=1)


def _errors(
    sample: Sample, rng: np.random.Generator, *, phi: float, bandwidth: float | str
) -> dict[str, float]:
    n = len(sample.x)
    z = sample.x.reshape(n, -1) / np.sqrt(sums.variance(n, phi))
    used = andrews_bandwidth(z - z.mean(axis=0)) if bandwidth == "auto" else float(bandwidth)
    estimate, p = long_run_covariance(z, used), z.shape[1]
    error = estimate - CORRELATION - (1 - CORRELATION) * np.eye(p)
    found = {f"label{i}": d for i, d in enumerate(distances(estimate, rng))}
    return found | {"bandwidth": used, "delta": np.abs(error).max(), "bias": error.trace() / p}


def errors(
    phi: float,
    lengths: Sequence[int],
    bandwidths: Sequence[float | str],
    reps: int,
    output_dir: str | Path,
    *,
    seed: int = 0,
) -> pd.DataFrame:
    """Return means over `reps` data sets for each length, bandwidth `rule`, `family` and `s`.

    The data are Gaussian AR(1) under Cov 4, scaled so that the normalised sum has variance 1.
    `distance` has the 95% interval `lower` to `upper`. `delta` is the largest error in the long-run
    covariance, and `bias` the mean error on its diagonal.
    """
    integer("reps", reps, 2)  # One data set gives no interval.
    designs = [Design(n, SHAPE, phi, cov=4) for n in lengths]
    methods = [
        Method(str(b), _errors, {"phi": phi, "bandwidth": b}, tolerance=5 / DRAWS)
        for b in bandwidths
    ]
    results = complete("theory_bootstrap", designs, methods, reps, output_dir, seed)
    long = pd.concat(
        results.assign(rule=results["method"], family=family, s=s, distance=results[f"label{i}"])
        for i, (family, s) in enumerate(sets.labels(SHAPE[0] * SHAPE[1]))
    )
    groups = long.groupby(["phi", "n", "rule", "family", "s"], sort=False)
    table = groups[["bandwidth", "delta", "bias", "distance"]].mean()
    half = scipy.stats.t.ppf(0.975, reps - 1) * groups["distance"].sem()
    lower, upper = (
        (table["distance"] - half).clip(lower=0),
        (table["distance"] + half).clip(upper=1),
    )
    return table.assign(lower=lower, upper=upper, floor=FLOOR, reps=reps).reset_index()
