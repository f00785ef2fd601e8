"""Figures of the case studies and the scores on real data."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from matcp.display.style import BLACK, BLUE, GREY, VERMILION, literal

_DATA: dict[str, Any] = {"color": "0.45", "linewidth": 0.7, "label": "Data"}
_LEVEL: dict[str, Any] = {"color": BLUE, "linewidth": 1.5, "label": "Fitted level"}
_CHANGE: dict[str, Any] = {
    "color": VERMILION,
    "linewidth": 0.8,
    "linestyle": "--",
    "label": "Change found in the panel",
}
_EVENT: dict[str, Any] = {"color": BLACK, "marker": "v", "linestyle": "", "label": "Listed event"}


def case(data: Mapping[str, pd.DataFrame], title: str, unit: str) -> Figure:
    """Excerpts of a few series with their fit, the changes found, and the events listed."""
    excerpts = data["excerpts"]
    span = excerpts["time"].min(), excerpts["time"].max()
    changes = [date for date in data["changes"]["label"] if span[0] <= date <= span[1]]
    events = [date for date in data["events"]["date"] if span[0] <= date <= span[1]]
    groups = excerpts.groupby("series", sort=False)
    figure = Figure(figsize=(8, 1.1 + 1.3 * len(groups)))
    strip, *axes = figure.subplots(
        1 + len(groups), sharex=True, height_ratios=[0.08] + [1] * len(groups)
    )
    if events:
        strip.plot(events, np.zeros(len(events)), clip_on=False, **_EVENT)
    strip.set_axis_off()
    for ax, (name, series) in zip(axes, groups, strict=True):
        ax.plot(series["time"], series["value"], **_DATA)
        level = series["level"].where(series["value"].notna())
        ax.step(series["time"], level, where="post", **_LEVEL)
        for date in changes:
            ax.axvline(date, zorder=0, **_CHANGE)
        ax.set_title(literal(name), loc="left", size=9)
    bottom = axes[-1]
    locator = AutoDateLocator()
    bottom.xaxis.set_major_locator(locator)
    bottom.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    bottom.set_xlim(*span)
    looks = [_DATA, _LEVEL, _CHANGE, *([_EVENT] if events else [])]
    handles = [Line2D([], [], **look) for look in looks]
    figure.legend(handles=handles, loc="outside lower center", ncols=4)
    figure.supylabel(literal(unit), size=9)
    figure.suptitle(literal(title))
    return figure


def event_grid(scores: pd.DataFrame) -> Figure:
    """A line for each event and a column for each method: found, or missed."""
    events = scores.drop_duplicates(["panel", "date"])
    methods = scores.groupby("method", sort=False)
    figure = Figure(figsize=(9.5, 1.3 + 0.2 * len(events)))
    ax = figure.subplots()
    hit: dict[str, Any] = {"color": BLUE, "marker": "o", "linestyle": "", "label": "Found"}
    miss: dict[str, Any] = {"color": VERMILION, "marker": "x", "linestyle": "", "label": "Missed"}
    names = []
    for column, (method, own) in enumerate(methods):
        found = own["found"].to_numpy(bool)
        for look, rows in ((hit, np.flatnonzero(found)), (miss, np.flatnonzero(~found))):
            ax.plot(np.full(len(rows), column), rows, markersize=5, **look)
        words = str(method).split()
        names.append("\n".join([*words, f"{found.sum()} of {len(found)}"]))
    dates = events["date"].dt.strftime("%Y-%m-%d")
    ax.set_yticks(range(len(events)), events["what"] + ", " + dates, size=8)
    ax.set_xticks(range(len(names)), names)
    ax.set(xlim=(-0.5, len(names) - 0.5), ylim=(len(events) - 0.5, -0.5))
    ax.tick_params(length=0, labeltop=True, labelbottom=False)
    ax.spines[:].set_visible(False)
    panel = events["panel"].to_numpy()
    for first in np.flatnonzero([True, *(panel[1:] != panel[:-1])]).tolist():
        ax.axhline(first - 0.5, color="0.8", linewidth=0.6, clip_on=False)
        ax.text(len(names) - 0.45, first, panel[first], va="center", size=8, color="0.3")
    handles = [Line2D([], [], **look) for look in (hit, miss)]
    figure.legend(handles=handles, loc="outside lower right", ncols=2)
    return figure


def benchmark(scores: pd.DataFrame, ours: str) -> Figure:
    """Cover and F1 on each series: the method `ours` against the published ones."""
    own = scores[scores["method"] == ours]
    order = own.sort_values("cover")["series"]
    others = scores[scores["method"] != ours].groupby("method", sort=False)
    figure = Figure(figsize=(9, 1.2 + 0.21 * len(order)))
    axes = figure.subplots(1, 2, sharey=True)
    rows = np.arange(len(order))
    for ax, (measure, name) in zip(axes, {"cover": "Cover", "f1": "F1"}.items(), strict=True):
        for marker, (method, table) in zip("s^v|", others, strict=False):
            values = table.set_index("series").loc[order, measure]
            ax.plot(values, rows, marker, color=GREY, fillstyle="none", label=method)
        values = own.set_index("series").loc[order, measure]
        ax.plot(values, rows, "o", color=BLUE, markersize=4.5, label=ours)
        ax.set(xlim=(0, 1.03), ylim=(-0.7, len(order) - 0.3), xlabel=f"{name} (higher is better)")
        ax.set_yticks(rows, order, size=8)
        ax.grid(axis="y", color="0.92")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    return figure
