"""Figures of the changes found in the taxi counts."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import DateFormatter, MonthLocator, date2num
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from compendium.figures.taxi_data import label_cells, sentence
from matcp.display.style import BLUE, VERMILION

_LOOKS: dict[str, dict[str, Any]] = {
    "paper": {"color": VERMILION, "linestyle": "--", "label": "Change, the paper's procedure"},
    "robust": {"color": BLUE, "linestyle": "-", "label": "Change, our robust procedure"},
}


def _calendar(ax: Axes, year: int, every: int = 1) -> None:
    ax.set_xlim(*date2num([pd.Timestamp(year, 1, 1), pd.Timestamp(year, 12, 31, 23)]))
    ax.xaxis.set_major_locator(MonthLocator(range(1, 13, every)))
    ax.xaxis.set_major_formatter(DateFormatter("%b"))


def yearly(data: Mapping[str, pd.DataFrame], title: str) -> Figure:
    """Daily totals, a panel a year, with each procedure's changes and their intervals."""
    daily, changes = data["daily"], data["changes"]
    years = daily["time"].dt.year
    figure = Figure(figsize=(9.5, 0.9 + 1.9 * years.nunique()))
    axes = figure.subplots(years.nunique(), sharey=True, squeeze=False)[:, 0]
    procedures = [name for name in _LOOKS if name in set(changes["procedure"])]
    intervals = changes.dropna(subset="lower_label")
    for ax, year in zip(axes, years.unique(), strict=True):
        days = daily[years == year]
        ax.plot(days["time"], days["trips"] / 1e3, color="0.35", linewidth=0.8)
        for low, high in zip(intervals["lower_label"], intervals["upper_label"], strict=True):
            ax.axvspan(low, high, color=BLUE, alpha=0.15, linewidth=0)
        for level, name in enumerate(procedures):
            for date in changes["label"][changes["procedure"] == name]:
                if date.year == year:
                    ax.axvline(date, zorder=4 - level, **_LOOKS[name])
                    ax.annotate(
                        f"{date.day} {date:%b}", (date, 1), (0, 2 + 9 * level),
                        xycoords=("data", "axes fraction"), textcoords="offset points",
                        ha="center", size=8, color=_LOOKS[name]["color"],
                    )  # fmt: skip
        _calendar(ax, year)
        ax.set_ylabel(str(year), size=11, weight="bold")
    figure.supylabel("Trips a day (thousands)", size=9)
    handles: list[Any] = [Line2D([], [], **_LOOKS[name]) for name in procedures]
    if not intervals.empty:
        handles.append(Patch(color=BLUE, alpha=0.15, label="Its 95% interval"))
    if handles:
        figure.legend(handles=handles, loc="outside lower center", ncols=3)
    figure.suptitle(sentence(title))
    return figure


def examples(data: Mapping[str, pd.DataFrame], title: str) -> Figure:
    """Single series (series, time, trips, mean) with their segment means."""
    groups = data["series"].groupby("series", sort=False)
    figure = Figure(figsize=(10, 4.6))
    for ax, (name, one) in zip(figure.subplots(2, 3).flat, groups, strict=False):
        ax.plot(one["time"], one["trips"], color="0.5", linewidth=0.6)
        ax.step(one["time"], one["mean"], where="post", color=VERMILION, linewidth=1.6)
        for date in data["changes"]["label"]:
            ax.axvline(date, color=VERMILION, linestyle="--", linewidth=0.7)
        _calendar(ax, one["time"].iloc[0].year, every=2)
        ax.set_title(str(name))
    figure.supylabel("Trips", size=9)
    figure.suptitle(sentence(title))
    return figure


def moved(cells: pd.DataFrame, title: str, limit: float) -> Figure:
    """For each change, a heat map of `percent` over the two axes, with dots where `moved`."""
    row, column = cells.columns[1:3]
    groups = cells.groupby("label")
    down = math.ceil(len(groups) / 4)
    across = math.ceil(len(groups) / down)
    figure = Figure(figsize=(10.5 if across > 2 else 7, 1.1 + 2.5 * down))
    axes = figure.subplots(down, across, squeeze=False)
    for ax in axes.flat[len(groups) :]:
        ax.set_axis_off()
    for number, (ax, (date, one)) in enumerate(zip(axes.flat, groups, strict=False)):
        grid = one.pivot(index=row, columns=column, values="percent")
        image = ax.imshow(grid, cmap="RdBu_r", vmin=-limit, vmax=limit, aspect="auto")
        y, x = np.nonzero(one.pivot(index=row, columns=column, values="moved").to_numpy())
        ax.scatter(x, y, s=6, color="black", edgecolors="white", linewidths=0.3)
        label_cells(ax, grid, 6.5)
        ax.tick_params(labelleft=number % across == 0)
        ax.set_title(f"{date:%Y-%m-%d}")
        ax.set_xlabel(sentence(column) if number >= len(groups) - across else "")
        ax.set_ylabel("" if number % across else sentence(row))
    figure.colorbar(
        image, ax=axes, label="Change in the mean (%)", extend="both", aspect=20 + 8 * down,
        shrink=0.9 if down == 1 else 0.6,
    )  # fmt: skip
    figure.suptitle(sentence(title))
    return figure
