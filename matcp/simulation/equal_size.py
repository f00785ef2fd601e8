"""Power at equal size: what a test's power would be if its size were exactly the level.

A test that rejects too often gains power from that, and one that rejects too seldom loses some.
For a normal statistic, moving the critical value moves size and power equally on the probit scale:

    probit(adjusted power) = probit(power) - probit(size) + probit(level).

For other statistics this is an approximation, whose error `accuracy` measures. It needs only
decisions, so it serves the rivals, whose bootstraps stop before they reach a p-value.
"""

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri
from scipy.stats import norm

from matcp.simulation.methods import ALPHA
from matcp.simulation.summaries import Z95, rate_variance

SIZES = (0.01, 0.10)  # The adjustment is made within this range: its error grows beyond it.


def adjusted(power: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Return the power at size ALPHA of a test with this `power` and `size`."""
    return ndtr(ndtri(power) - ndtri(size) + ndtri(ALPHA))


def adjust(table: pd.DataFrame, null: pd.Series, by: list[str]) -> pd.DataFrame:
    """Return a table of rates at size ALPHA, without the tests whose size is outside SIZES.

    `null` marks the rows without a change, and the columns `by` match each row to one of those.
    The Monte Carlo error is by the delta method. `variance` is the part from a point's own runs,
    and `size_se` is the standard error from the estimated size, which a curve's points share.
    """
    sizes = table[null].drop_duplicates(by)[[*by, "rate", "reps"]]
    sizes = sizes.rename(columns={"rate": "size", "reps": "size_reps"})
    rows = table.assign(null=null).merge(sizes, on=by)
    rows = rows[rows["size"].round(9).between(*SIZES)].reset_index(drop=True)
    power, size, reps = rows["rate"], rows["size"], rows["reps"]

    inner = (power * reps + 1) / (reps + 2)  # The derivatives are finite only within (0, 1).
    height = norm.pdf(ndtri(adjusted(inner, size))) * ~rows["null"]
    variance = (height / norm.pdf(ndtri(inner))) ** 2 * rate_variance(power, reps)
    size_se = height / norm.pdf(ndtri(size)) * np.sqrt(rate_variance(size, rows["size_reps"]))

    rate = adjusted(power, size)
    half_width = Z95 * np.sqrt(variance + size_se**2)
    return rows.drop(columns="null").assign(
        rate=rate,
        lower=(rate - half_width).clip(lower=0),
        upper=(rate + half_width).clip(upper=1),
        variance=variance,
        size_se=size_se,
        oversized=False,
    )


def exact(null: np.ndarray, shifted: np.ndarray) -> float:
    """Return the power at size ALPHA from p-values without and with a change.

    The test rejects the smallest share ALPHA of the `null` p-values, and breaks ties at random.
    """
    thresholds = np.unique([-1, *null, *shifted])
    size = np.searchsorted(np.sort(null), thresholds, "right") / len(null)
    power = np.searchsorted(np.sort(shifted), thresholds, "right") / len(shifted)
    return float(np.interp(ALPHA, size, power))


def accuracy(pairs: list[tuple[np.ndarray, np.ndarray]], levels: list[float]) -> pd.DataFrame:
    """Compare `adjusted` with `exact`, for a test that is run at other `levels` than ALPHA.

    Each of `pairs` holds the p-values without and with a change, for one point of a power curve.
    The errors are means of absolute values over the points, before and after the adjustment.
    """
    truth = np.array([exact(null, shifted) for null, shifted in pairs])
    rows = []
    for level in levels:
        size = np.array([np.mean(null <= level) for null, _ in pairs])
        power = np.array([np.mean(shifted <= level) for _, shifted in pairs])
        usable = (size > 0) & (size < 1)
        if not usable.any():
            continue
        before = np.abs(power - truth)[usable]
        after = np.abs(adjusted(power[usable], size[usable]) - truth[usable])
        rows.append((level, size[usable].mean(), before.mean(), after.mean(), after.max()))
    return pd.DataFrame(rows, columns=["level", "size", "unadjusted", "adjusted", "largest"])
