"""From bootstrap statistics to p-values, and what either procedure concludes from them."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True, eq=False)
class Evidence:
    """What a procedure found in one stretch of data. Arrays have an entry for each of `names`."""

    pvalue: float
    statistic: float
    names: tuple[str, ...]
    path: np.ndarray  # Each norm of the CUSUM at n = nu, ..., N - nu.
    boot: np.ndarray  # (draws, names)
    pvalues: np.ndarray
    best: int  # The norm that locates the change.
    nu: int
    bandwidth: float
    noise: dict[str, float] = field(default_factory=dict)  # Choices of the robust procedure.

    @property
    def locations(self) -> np.ndarray:
        """Where each norm peaks."""
        return self.nu + self.path.argmax(axis=0)

    @property
    def location(self) -> int:
        """The estimated change point."""
        return int(self.locations[self.best])


@dataclass(frozen=True)
class Change:
    """A change between `x[:location]` and `x[location:]`, and the test that accepted it."""

    location: int
    pvalue: float
    norm: str
    at_edge: bool  # On the first or last position that was searched.
    lower: int | None = None  # The 95% confidence interval, both ends included.
    upper: int | None = None
    stability: float | None = None
    strength: float = 0.0  # Larger for a clearer change, without a ceiling.


def exceedance(statistics: np.ndarray, boot: np.ndarray) -> np.ndarray:
    """Return the share of `boot` (draws, norms) strictly above `statistics` (..., norms)."""
    ordered = np.sort(boot, axis=0)
    below = [
        np.searchsorted(ordered[:, k], statistics[..., k], "right") for k in range(len(boot.T))
    ]
    return (len(boot) - np.stack(below, axis=-1)) / len(boot)


def parallel_bootstrap(statistics: np.ndarray, first: np.ndarray, second: np.ndarray) -> float:
    """Return the paper's p-value of the smallest p-value, from two independent sets of draws."""
    smallest = exceedance(statistics, first).min()
    return float(np.mean(exceedance(first, second).min(axis=1) < smallest))


def standard_scores(statistics: np.ndarray, boot: np.ndarray) -> np.ndarray:
    """Return how many standard deviations of `boot` the statistics lie above its mean."""
    unit = boot.max(initial=0) or 1.0  # Squares stay in range whatever the data's units.
    deviation = np.maximum((boot / unit).std(axis=0), 1e-12)
    return (statistics - boot.mean(axis=0)) / unit / deviation


def format_pvalue(pvalue: float, n_boot: int) -> str:
    """Write a bootstrap p-value; zero is only known to be below 1 / `n_boot`."""
    if pvalue == 0:
        return f"< {1 / n_boot:.2g}"
    return f"{pvalue:.2g}" if pvalue < 0.01 else f"{pvalue:.3g}"
