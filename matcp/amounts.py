"""How far a group of cells moved: in the data's units and in percent, with 95% intervals."""

import numpy as np
import pandas as pd
import scipy

from matcp.display.sentences import Amount
from matcp.robust.describe import Shifts

Z95 = 1.96
_BASE = 4  # A percentage needs a base so many standard errors above zero.
_COMPARABLE = 10  # Series whose errors differ by a larger factor may be in different units.


def measure(shifts: Shifts, member: np.ndarray, relative: np.ndarray) -> pd.DataFrame:
    """Return the mean shift of each group of cells, and its percentage, with 95% intervals.

    `member` numbers the group of each cell, or is -1. `relative` flags the cells for which a
    percentage has a meaning. The errors are those of the GLS step, which plain means can miss when
    the noise has memory. So each interval spans one about the shift and one about that step.
    """
    counted = np.flatnonzero((member >= 0) & ~np.isnan(shifts.before))
    shape = (member.max() + 1, len(member))
    groups = scipy.sparse.csr_array((np.ones(len(counted)), (member[counted], counted)), shape)
    count = groups.sum(axis=1)
    count[count == 0] = np.nan
    before = groups @ shifts.before / count
    after = groups @ shifts.after / count
    variances = [((groups @ side.T) ** 2).sum(axis=1) / count**2 for side in shifts.errors]
    gls_before, gls_after = (groups @ level / count for level in shifts.gls)
    shift, gls_shift = after - before, gls_after - gls_before
    margin = Z95 * np.sqrt(variances[0] + variances[1])
    clear = np.minimum(before, gls_before) > _BASE * np.sqrt(variances[0])
    meaningful = (groups @ (~relative * 1.0) == 0) & clear
    base, gls_base = np.where(meaningful, [before, gls_before], np.nan)
    ends = [
        _fieller(top / bottom, variances[0] / bottom**2, variances[1] / bottom**2)
        for top, bottom in ((after, base), (gls_after, gls_base))
    ]
    lowest, highest = np.min(ends, axis=(0, 1)), np.max(ends, axis=(0, 1))
    return pd.DataFrame(
        {
            "before": before,
            "after": after,
            "shift": shift,
            "lower": np.minimum(shift, gls_shift) - margin,
            "upper": np.maximum(shift, gls_shift) + margin,
            "percent": 100 * shift / base,
            "percent_lower": 100 * (np.maximum(lowest, 0) - 1),
            "percent_upper": 100 * (highest - 1),
        }
    )


def _fieller(ratio: np.ndarray, below: np.ndarray, above: np.ndarray) -> np.ndarray:
    """Return Fieller's 95% interval: each r with (ratio - r)^2 <= z^2 (above + r^2 below).

    `below` and `above` are the variances of denominator and numerator, over the denominator^2.
    """
    shrink = 1 - Z95**2 * below
    reach = Z95 * np.sqrt(ratio**2 * below + shrink * above)
    return np.array([ratio - reach, ratio + reach]) / shrink


def common(shifts: Shifts, cells: np.ndarray, relative: np.ndarray) -> list[tuple[Amount, float]]:
    """Return the amounts that could speak for all of `cells`, a percentage first.

    With each comes the spread of the cells about it, beyond their errors and as a share of it.
    """
    member = np.full(len(relative), -1)
    member[cells] = 0
    total = measure(shifts, member, relative).iloc[0]
    member[cells] = np.arange(len(cells))
    each = measure(shifts, member, relative)
    before, after = shifts.errors[:, :, cells]
    found = []
    known = each["percent"].notna().to_numpy()
    if not np.isnan(total["percent"]) and known.mean() > 0.5:
        amount = Amount(total["percent"], total["percent_lower"], total["percent_upper"], True)
        percent, base = each["percent"].to_numpy()[known], each["before"].to_numpy()[known]
        errors = np.vstack([before[:, known] * (100 + percent), after[:, known] * 100]) / base
        found.append((amount, _spread(percent, errors, amount.value)))
    if shifts.error[cells].max() <= _COMPARABLE * shifts.error[cells].min():
        amount = Amount(total["shift"], total["lower"], total["upper"], False)
        errors = np.vstack([before, after])
        found.append((amount, _spread(shifts.shift[cells], errors, amount.value)))
    return found


def _spread(values: np.ndarray, errors: np.ndarray, centre: float) -> float:
    """Estimate by moments how far the true values lie from `centre`, as a share of it.

    `errors` is (terms, values), as in `Shifts`. An error that all values share spreads nothing.
    """
    chance = errors.var(axis=1).sum()
    variance = np.mean((values - centre) ** 2) - chance
    return float(np.sqrt(max(variance, 0)) / (abs(centre) + 1e-300))
