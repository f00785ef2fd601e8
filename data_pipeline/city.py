"""A view of another city's trips, from one file with a line for each trip."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import matcp
from data_pipeline.areas import NTA, membership
from data_pipeline.errors import DataError
from data_pipeline.study import Study, days
from data_pipeline.views import View, check_days


def view_of_trips(
    path: Path,
    study: Study,
    *,
    source: str,
    city: str,
    columns: Mapping[str, tuple[str, str]],
    **reading: Any,
) -> View:
    """Count the trips in `path` by day, area and hour, on the study's days.

    `columns` names the columns of time and of zone for "pickups", "dropoffs" or both. Each zone
    is an area of its own unless the study groups them. `reading` goes to `matcp.read`.
    """
    if study.fleet != Study.fleet:
        raise DataError(f"The source {source} does not tell fleets apart. Leave fleet unset.")
    if study.event not in columns:
        raise DataError(f"The source {source} has no {study.event}. Choose {' or '.join(columns)}.")
    if not path.is_file():
        raise DataError(f"{path} is missing. Put the trips there, or set DATA_DIR to their folder.")
    time, zone = columns[study.event]
    read = matcp.read(
        path, time=time, row=zone, column="time.hour", events="count", freq="day", **reading
    )
    dates, zones, hours = (read.get_index(dim) for dim in read.dims)
    coords = {"time": dates.to_numpy(), "area": list(map(str, zones)), "hour": list(hours)}
    every = xr.DataArray(read.values.astype(np.int64), coords, list(coords), "trips")

    on_days = every.sel(time=_days(pd.DatetimeIndex(dates), study, path))
    check_days(on_days.values, pd.DatetimeIndex(on_days.get_index("time")), study)
    counts = _grouped(on_days, study).reindex(hour=np.arange(24), fill_value=0)
    left_out = {
        "other_days": int(every.sum() - on_days.sum()),
        "other_zones": int(on_days.sum() - counts.sum()),
    }
    files = pd.DataFrame({"file": [path.name], "sha256": [read.attrs["sha256"]]})
    what = f"{study.event.replace('dropoffs', 'drop-offs')} in {city}"
    return View("hourly", source, what, counts, files, left_out, city, tuple(read.attrs["notes"]))


def _days(dates: pd.DatetimeIndex, study: Study, path: Path) -> pd.DatetimeIndex:
    """Return the study's days between the file's first and last."""
    covered = range(dates[0].year, dates[-1].year + 1)
    if not set(study.years or ()) <= set(covered):
        raise DataError(
            f"{path.name} runs from {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}. Choose years "
            "within that."
        )
    wanted = days(study.years or covered, study.calendar)
    return wanted[wanted.isin(dates)]


def _grouped(counts: xr.DataArray, study: Study) -> xr.DataArray:
    if study.areas == NTA:  # The default, which means nothing outside New York.
        return counts
    zones = counts.get_index("area")
    if not zones.str.isdecimal().all():
        raise DataError("Only numbered zones can be grouped into areas. Leave areas unset.")
    member = membership(study.areas, list(map(int, zones)))
    coords = {"time": counts["time"], "area": list(study.areas), "hour": counts["hour"]}
    return xr.DataArray(member.T @ counts.values, coords, counts.dims, counts.name)
