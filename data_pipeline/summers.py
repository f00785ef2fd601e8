"""Two checks of a procedure on the summer lull in taxi demand. Either of them can fail."""

import math

import numpy as np
import pandas as pd

import matcp
from data_pipeline import claims
from data_pipeline.findings import NEAR

EDGES = {"start": ("06-01", "07-15"), "end": ("08-16", "09-15")}  # Where a summer's edges may lie.
_TIMES = ["label", "lower_label", "upper_label"]


def reported(result: matcp.Segmentation) -> pd.DataFrame:
    """Return the changes of a result and the swings of its drift, with the `kind` of each."""
    both = {"change": result.to_frame(), "swing": result.swings()}
    tables = [table[[*_TIMES, "strength"]].assign(kind=kind) for kind, table in both.items()]
    return pd.concat(tables).sort_values("label", ignore_index=True)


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


def by_chance(breaks: int, dates: int, days: int) -> float:
    """Return the chance that so many `dates`, drawn at random from `days`, keep all the `breaks`.

    This is by inclusion and exclusion, for breaks that are too far apart to share a date.
    """
    ways = sum(
        (-1) ** lost * math.comb(breaks, lost) * math.comb(days - lost * (2 * NEAR + 1), dates)
        for lost in range(breaks + 1)
    )
    return ways / math.comb(days, dates)


def edges(result: matcp.Segmentation) -> pd.DataFrame:
    """Return, for each year and edge, the strongest of the `reported` dates within `EDGES`."""
    dates, rows = reported(result).sort_values("strength"), {}
    for year in result.panel.time.year.unique():
        for edge, days in EDGES.items():
            inside = dates[dates["label"].between(*(f"{year}-{day}" for day in days))]
            rows[year, edge] = inside[_TIMES].iloc[-1].tolist() if len(inside) else [pd.NaT] * 3
    index = pd.MultiIndex.from_tuples(list(rows), names=["year", "edge"])
    return pd.DataFrame(list(rows.values()), index, _TIMES).astype("datetime64[ns]")


def agreement(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    """Compare two views' `edges`, in the years that both cover.

    The `verdict` is "overlap", "disjoint", or "undated" if a view has no date there. Wide intervals
    overlap easily, so the table also says how many `days apart` the dates are.
    """
    rows = []
    for key in first.index.intersection(second.index, sort=False):
        one, other = first.loc[key], second.loc[key]
        apart = np.abs((one["label"] - other["label"]).days)
        if pd.isna(apart):
            verdict = "undated"
        else:
            verdict = "overlap" if _interval(one).overlaps(_interval(other)) else "disjoint"
        rows.append((*key, _in_words(one), _in_words(other), apart, verdict))
    table = pd.DataFrame(rows, columns=["year", "edge", "first", "second", "days apart", "verdict"])
    return table.astype({"days apart": "Int64"})


def _in_season(before: pd.Timestamp, day: pd.Timestamp) -> bool:
    """The paper labels a change by the day before it, so either day may fall in the season."""
    return any(
        start <= f"{day:%m-%d}" and f"{before:%m-%d}" <= end and before.year == day.year
        for start, end in claims.SEASONS.values()
    )


def _interval(edge: pd.Series) -> pd.Interval:
    return pd.Interval(edge["lower_label"], edge["upper_label"], closed="both")


def _in_words(edge: pd.Series) -> str:
    if pd.isna(edge["label"]):
        return "no date"
    return "{:%m-%d} ({:%m-%d} to {:%m-%d})".format(*edge[_TIMES])
