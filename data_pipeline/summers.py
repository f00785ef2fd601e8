"""Two checks of a procedure on the summer lull in taxi demand. Either of them can fail."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import matcp
from data_pipeline import claims
from data_pipeline.findings import NEAR

EDGES = {"start": ("06-01", "07-15"), "end": ("08-16", "09-15")}  # Where a summer's edges may lie.
MONTHS = {"start": ("05-01", "08-15"), "end": ("07-16", "10-31")}  # The months around each.


def kept(paper: matcp.Segmentation, dates: pd.Index | pd.Series) -> pd.DataFrame:
    """Return a row for each summer break of `paper`, with the `nearest` of some other `dates`.

    A summer break is a change in late June or early September, as `claims` reads those words. It
    is `kept` if the nearest date is at most `NEAR` `days` of the array away.
    """
    time = paper.panel.time
    others, rows = time.get_indexer(dates), []
    for location in paper.change_points:
        if not _in_season(time[location - 1], time[location]):
            continue
        if not len(others):
            rows.append((time[location], pd.NaT, pd.NA, False))
            continue
        nearest = others[np.abs(others - location).argmin()]
        days = nearest - location
        rows.append((time[location], time[nearest], days, abs(days) <= NEAR))
    table = pd.DataFrame(rows, columns=["break", "nearest", "days", "kept"])
    return table.astype({"nearest": "datetime64[ns]", "days": "Int64", "kept": bool})


def edges(counts: xr.DataArray, **options: Any) -> pd.DataFrame:
    """Search the `MONTHS` around each edge of each summer alone, with the options of `detect`.

    Each year and edge has the `label` and interval of its strongest change within `EDGES`, if any.
    """
    columns, rows = ["label", "lower_label", "upper_label"], {}
    for year in counts.get_index("time").year.unique():
        for edge, (first, last) in MONTHS.items():
            months = counts.sel(time=slice(f"{year}-{first}", f"{year}-{last}"))
            changes = matcp.detect(months, **options).to_frame().sort_values("strength")
            inside = changes[changes["label"].between(*(f"{year}-{day}" for day in EDGES[edge]))]
            rows[year, edge] = inside[columns].iloc[-1].tolist() if len(inside) else [pd.NaT] * 3
    index = pd.MultiIndex.from_tuples(list(rows), names=["year", "edge"])
    return pd.DataFrame(list(rows.values()), index, columns).astype("datetime64[ns]")


def agreement(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    """Compare two views' `edges`, in the years that both cover.

    The `verdict` is "overlap", "disjoint", or "undated" if a view has no change there.
    """
    rows = []
    for key in first.index.intersection(second.index, sort=False):
        one, other = (_interval(table.loc[key]) for table in (first, second))
        if one is None or other is None:
            verdict = "undated"
        else:
            verdict = "overlap" if one.overlaps(other) else "disjoint"
        rows.append((*key, _in_words(one), _in_words(other), verdict))
    return pd.DataFrame(rows, columns=["year", "edge", "first", "second", "verdict"])


def _in_season(before: pd.Timestamp, day: pd.Timestamp) -> bool:
    """The paper labels a change by the day before it, so either day may fall in the season."""
    return any(
        start <= f"{day:%m-%d}" and f"{before:%m-%d}" <= end and before.year == day.year
        for start, end in claims.SEASONS.values()
    )


def _interval(edge: pd.Series) -> pd.Interval | None:
    if pd.isna(edge["label"]):
        return None
    return pd.Interval(edge["lower_label"], edge["upper_label"], closed="both")


def _in_words(interval: pd.Interval | None) -> str:
    if interval is None:
        return "no change"
    return f"{interval.left:%Y-%m-%d} to {interval.right:%Y-%m-%d}"
