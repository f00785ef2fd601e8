"""What a careful user would do to a real panel before giving it to a method for plain steps."""

import numpy as np
import pandas as pd
import xarray as xr

LOG_OFFSET = 0.2  # Times a series' mean: added before the log, so that zeros stay finite.


def step_in_days(x: xr.DataArray) -> float:
    """Return the usual distance between the times of a dated panel."""
    time = x.indexes.get(x.dims[0])
    if not isinstance(time, pd.DatetimeIndex):
        raise ValueError("The panel has no dates. Give a DataArray whose first axis holds them.")
    return float(np.median(np.diff(time) / np.timedelta64(1, "D")))


def calendar_period(x: xr.DataArray) -> int | None:
    """Return 7 for days, 12 for months and 4 for quarters. A year is no whole number of weeks."""
    days = step_in_days(x)
    if days == 1:
        return 7
    if 28 <= days <= 31:
        return 12
    if 89 <= days <= 92:
        return 4
    return None


def fill_gaps(x: xr.DataArray) -> xr.DataArray:
    """Interpolate linearly, and extend the first and last values. An empty series becomes 0."""
    filled = _wide(x).interpolate(limit_direction="both").fillna(0)
    return _like(x, filled)


def take_logs(x: xr.DataArray) -> xr.DataArray:
    """Take the log of each series that is never negative and not always zero."""
    y = _wide(x)
    positive = y.columns[(y.min() >= 0) & (y.max() > 0)]
    y[positive] = np.log(y[positive] + LOG_OFFSET * y[positive].mean())
    return _like(x, y)


def remove_cycle(x: xr.DataArray, period: int | None) -> xr.DataArray:
    """Subtract each phase's median distance from a moving mean over one period."""
    if period is None:
        return x
    y = _wide(x)
    local = y - y.rolling(period, center=True, min_periods=1).mean()
    cycle = local.groupby(np.arange(len(y)) % period).transform("median")
    return _like(x, y - cycle)


def prepare(x: xr.DataArray) -> xr.DataArray:
    """Fill the gaps, take logs, and remove the calendar's cycle."""
    return remove_cycle(take_logs(fill_gaps(x)), calendar_period(x))


def _wide(x: xr.DataArray) -> pd.DataFrame:
    return pd.DataFrame(x.values.reshape(len(x), -1), dtype=float, copy=True)


def _like(x: xr.DataArray, wide: pd.DataFrame) -> xr.DataArray:
    return x.copy(data=wide.to_numpy(copy=True).reshape(x.shape))
