"""Two checks of a procedure on the summer lull in taxi demand. Either of them can fail."""

import numpy as np
import pandas as pd

from data_pipeline import claims
from data_pipeline.findings import NEAR
from matcp import Segmentation

EDGES = {"start": ("06-01", "07-15"), "end": ("08-16", "09-15")}  # Where a summer's edges may lie.


def kept(paper: Segmentation, ours: Segmentation) -> pd.DataFrame:
    """Return a row for each summer break of `paper`, with the `nearest` change of `ours`.

    A summer break is a change in late June or early September, as `claims` reads those words. It
    is `kept` if the nearest change is at most `NEAR` `days` of the array away.
    """
    time = paper.panel.time
    rows = []
    for location in paper.change_points:
        if not _in_season(time[location - 1], time[location]):
            continue
        if not len(ours.change_points):
            rows.append((time[location], pd.NaT, pd.NA, False))
            continue
        nearest = ours.change_points[np.abs(ours.change_points - location).argmin()]
        days = nearest - location
        rows.append((time[location], time[nearest], days, abs(days) <= NEAR))
    table = pd.DataFrame(rows, columns=["break", "nearest", "days", "kept"])
    return table.astype({"nearest": "datetime64[ns]", "days": "Int64", "kept": bool})


def agreement(first: Segmentation, second: Segmentation) -> pd.DataFrame:
    """Compare two views' intervals for each edge of each summer that both cover.

    A view's interval is that of its strongest change within `EDGES`. The `verdict` is "overlap",
    "disjoint", or "undated" if a view has no change there.
    """
    years = set(pd.DatetimeIndex(first.panel.time).year)
    years &= set(pd.DatetimeIndex(second.panel.time).year)
    rows = []
    for year in sorted(years):
        for edge, (start, end) in EDGES.items():
            window = f"{year}-{start}", f"{year}-{end}"
            one, other = _interval(first, *window), _interval(second, *window)
            if one is None or other is None:
                verdict = "undated"
            else:
                verdict = "overlap" if one.overlaps(other) else "disjoint"
            rows.append((year, edge, _in_words(one), _in_words(other), verdict))
    return pd.DataFrame(rows, columns=["year", "edge", "first", "second", "verdict"])


def _in_season(before: pd.Timestamp, day: pd.Timestamp) -> bool:
    """The paper labels a change by the day before it, so either day may fall in the season."""
    return any(
        start <= f"{day:%m-%d}" and f"{before:%m-%d}" <= end and before.year == day.year
        for start, end in claims.SEASONS.values()
    )


def _interval(found: Segmentation, start: str, end: str) -> pd.Interval | None:
    changes = found.to_frame()
    inside = changes[changes["label"].between(start, end)]
    if inside.empty:
        return None
    strongest = inside.sort_values("strength").iloc[-1]
    return pd.Interval(strongest["lower_label"], strongest["upper_label"], closed="both")


def _in_words(interval: pd.Interval | None) -> str:
    if interval is None:
        return "no change"
    return f"{interval.left:%Y-%m-%d} to {interval.right:%Y-%m-%d}"
