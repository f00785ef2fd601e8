"""Rejection rates and their Monte Carlo error."""

from typing import Any

import numpy as np
import pandas as pd

Z95 = 1.959964
TOLERATED = 1.4  # Times the level: 0.07 at level 0.05, three standard errors above it at 1000 runs.


def rates(results: pd.DataFrame, by: list[str], column: str = "reject") -> pd.DataFrame:
    """Return the `rate` of a 0/1 column within groups, with its 95% interval (`lower`, `upper`).

    NaN marks a failed replication: it is counted in `failed`, and not in `reps` or the rate.
    """
    groups = results.groupby(by, sort=False, dropna=False)[column]
    table = groups.agg(reps="count", failed="size", rate="mean").reset_index()
    table["failed"] -= table["reps"]
    table["lower"], table["upper"] = wilson(table["rate"], table["reps"])
    return table


def wilson(rate: Any, reps: Any, z: float = Z95) -> tuple[Any, Any]:
    """Return Wilson's interval for a proportion, which keeps a width at 0 and 1."""
    centre = rate * reps + z**2 / 2
    half = z * np.sqrt(reps * rate * (1 - rate) + z**2 / 4)
    lower, upper = (centre - half) / (reps + z**2), (centre + half) / (reps + z**2)
    return np.clip(lower, 0, rate), np.clip(upper, rate, 1)


def rate_variance(rate: Any, reps: Any) -> Any:
    """Return the variance of a rate. One success and one failure are added, so it is never 0."""
    inner = (rate * reps + 1) / (reps + 2)
    return inner * (1 - inner) / reps


def oversized(table: pd.DataFrame, alpha: float) -> pd.Series:
    """Mark the rows whose `rate` exceeds TOLERATED times the level, whatever the number of runs."""
    return table["rate"].round(9) > round(TOLERATED * alpha, 9)


def pooled_variance(rate: Any, reps: Any, other: Any, other_reps: Any) -> Any:
    """Return the variance of the difference of two independent rates with the same expectation."""
    pooled = (rate * reps + other * other_reps) / (reps + other_reps)
    return pooled * (1 - pooled) * (1 / reps + 1 / other_reps)


def standardised_difference(rate: Any, reps: Any, other: Any, other_reps: Any) -> Any:
    """Return the difference of two independent rates over its pooled standard error."""
    variance = pooled_variance(rate, reps, other, other_reps)
    return (rate - other) / np.sqrt(np.maximum(variance, 1e-300))  # Both 0 or both 1 give 0.
