"""Figures of the changes found in the taxi counts."""

import math
from collections.abc import Mapping
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import AsinhNorm, ListedColormap
from matplotlib.dates import DateFormatter, MonthLocator, date2num
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from compendium.figures.taxi_data import in_units, label_cells, sentence
from matcp.display.style import BLUE, VERMILION, literal

_LOOKS: dict[str, dict[str, Any]] = {
    "paper": {"color": VERMILION, "linestyle": "--", "label": "Change, the paper's procedure"},
    "robust": {"color": BLUE, "linestyle": "-", "label": "Change, our robust procedure"},
    "swing": {"color": "black", "linestyle": ":", "label": "Swing of its drift"},
}
_LABEL_WIDTH = pd.Timedelta(days=18)
_PERCENTS = (-98, -90, -75, -50, -25, -10, 0, 10, 25, 50, 100, 300, 900)


def _calendar(ax: Axes, year: int, every: int = 1) -> None:
    ax.set_xlim(*date2num([pd.Timestamp(year, 1, 1), pd.Timestamp(year, 12, 31, 23)]))
    ax.xaxis.set_major_locator(MonthLocator(range(1, 13, every)))
    ax.xaxis.set_major_formatter(DateFormatter("%b"))


def _lines(dates: pd.Series) -> list[int]:
    """Give each of the sorted dates the lowest line on which its label touches no other."""
    latest: dict[int, pd.Timestamp] = {}
    lines = []
    for date in dates:
        line = 0
        while line in latest and date - latest[line] < _LABEL_WIDTH:
            line += 1
        latest[line] = date
        lines.append(line)
    return lines


def yearly(data: Mapping[str, pd.DataFrame], title: str) -> Figure:
    """Daily totals, a panel a year, with each procedure's changes and their intervals."""
    daily, changes = data["daily"], data["changes"]
    years = daily["time"].dt.year
    trips, unit = in_units(daily["trips"])
    figure = Figure(figsize=(9.5, 0.9 + 1.9 * years.nunique()))
    axes = figure.subplots(years.nunique(), sharey=True, squeeze=False)[:, 0]
    procedures = [name for name in _LOOKS if name in set(changes["procedure"])]
    intervals = changes.dropna(subset="lower_label")
    for ax, year in zip(axes, years.unique(), strict=True):
        ax.plot(daily["time"][years == year], trips[years == year], color="0.35", linewidth=0.8)
        for low, high in zip(intervals["lower_label"], intervals["upper_label"], strict=True):
            ax.axvspan(low, high, color=BLUE, alpha=0.15, linewidth=0)
        own = changes[pd.DatetimeIndex(changes["label"]).year == year]
        for date, name, line in zip(
            own["label"], own["procedure"], _lines(own["label"]), strict=True
        ):
            ax.axvline(date, zorder=4 - procedures.index(name), **_LOOKS[name])
            ax.annotate(
                f"{date.day} {date:%b}", (date, 1), (0, 2 + 9 * line),
                xycoords=("data", "axes fraction"), textcoords="offset points",
                ha="center", size=8, color=_LOOKS[name]["color"],
            )  # fmt: skip
        _calendar(ax, year)
        ax.set_ylabel(str(year), size=11, weight="bold")
    figure.supylabel(f"Trips a day{unit}", size=9)
    handles: list[Any] = [Line2D([], [], **_LOOKS[name]) for name in procedures]
    if not intervals.empty:
        handles.append(Patch(color=BLUE, alpha=0.15, label="95% interval of a change"))
    if handles:
        figure.legend(handles=handles, loc="outside lower center", ncols=4)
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
        ax.set_title(literal(name))
    figure.supylabel("Trips", size=9)
    figure.suptitle(sentence(title))
    return figure


def moved(cells: pd.DataFrame, title: str, limit: float | None = None) -> Figure:
    """For each change, a heat map of `percent` over the two axes, with dots where `moved`.

    Colour follows the log of the ratio of the means, so halving and doubling look equally strong,
    and it is stretched near zero. It ends at a rise of `limit` percent; by default that leaves
    one cell in a hundred beyond the scale.
    """
    cells = cells.assign(log_ratio=np.log((1 + cells["percent"] / 100).clip(lower=1e-3)))
    reach = np.log1p(limit / 100) if limit else max(cells["log_ratio"].abs().quantile(0.99), 0.1)
    norm = AsinhNorm(linear_width=0.2, vmin=-reach, vmax=reach)
    pale = ListedColormap(matplotlib.colormaps["RdBu_r"](np.linspace(0.15, 0.85, 255)))
    row, column = cells.columns[1:3]
    groups = cells.groupby("label")
    down = math.ceil(len(groups) / 4)
    across = math.ceil(len(groups) / down)
    figure = Figure(figsize=(10.5 if across > 2 else 7, 1.1 + 2.5 * down))
    axes = figure.subplots(down, across, squeeze=False)
    for ax in axes.flat[len(groups) :]:
        ax.set_axis_off()
    for number, (ax, (date, one)) in enumerate(zip(axes.flat, groups, strict=False)):
        grid = one.pivot(index=row, columns=column, values="log_ratio")
        image = ax.imshow(grid, cmap=pale, norm=norm, aspect="auto")
        y, x = np.nonzero(one.pivot(index=row, columns=column, values="moved").to_numpy())
        ax.scatter(x, y, s=5, color="black", linewidths=0)
        label_cells(ax, grid, 6.5)
        ax.tick_params(labelleft=number % across == 0)
        ax.set_title(f"{date:%Y-%m-%d}")
        ax.set_xlabel(sentence(column) if number >= len(groups) - across else "")
        ax.set_ylabel("" if number % across else sentence(row))
    shrink = 0.9 if down == 1 else 0.6
    bar = figure.colorbar(image, ax=axes, extend="both", aspect=20 + 8 * down, shrink=shrink)
    marks = [percent for percent in _PERCENTS if abs(np.log1p(percent / 100)) <= reach]
    labels = [
        f"{percent:+}%".replace("-", "\N{MINUS SIGN}") if percent else "0" for percent in marks
    ]
    bar.set_ticks(list(np.log1p(np.array(marks) / 100)), labels=labels)
    bar.minorticks_off()
    bar.set_label("Change in the mean")
    figure.suptitle(sentence(title))
    return figure
