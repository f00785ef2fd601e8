"""Figures that describe the taxi counts."""

from collections.abc import Mapping

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.dates import ConciseDateFormatter, MonthLocator
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from matcp.display.style import BLUE, VERMILION

CLIP = 5  # Scaled series are drawn up to this far from their median.


def sentence(text: str) -> str:
    """Raise the first letter only."""
    return text[:1].upper() + text[1:]


def label_cells(ax: Axes, grid: pd.DataFrame, size: float) -> None:
    """Name the rows and columns of a heat map; hours are named every third."""
    hours = grid.columns.name == "hour"
    step = 3 if hours else 1
    ticks = range(0, grid.shape[1], step)
    ax.set_xticks(ticks, grid.columns[::step], rotation=0 if hours else 90)
    ax.set_yticks(range(len(grid)), grid.index)
    ax.tick_params(length=0, labelsize=size)
    ax.spines[:].set_visible(False)


def overview(data: Mapping[str, pd.DataFrame], title: str) -> Figure:
    """Daily totals (time, trips) beside the mean matrix (row, column, trips)."""
    figure = Figure(figsize=(10, 3.7))
    left, right = figure.subplots(1, 2, width_ratios=(1.5, 1))
    left.plot(data["daily"]["time"], data["daily"]["trips"] / 1e3, linewidth=0.8)
    left.set(ylabel="Trips a day (thousands)", ylim=(0, None), title="Sum of each day's matrix")
    left.xaxis.set_major_locator(months := MonthLocator((1, 4, 7, 10)))
    left.xaxis.set_major_formatter(ConciseDateFormatter(months, show_offset=False))
    row, column = data["mean"].columns[:2]
    grid = data["mean"].pivot(index=row, columns=column, values="trips")
    image = right.imshow(grid, norm=LogNorm(), cmap="viridis", aspect="auto")
    label_cells(right, grid, 7)
    right.set(title="Mean matrix", xlabel=sentence(column), ylabel=sentence(row))
    figure.colorbar(image, label="Trips a day (log scale)", format="%g")
    figure.suptitle(sentence(title))
    return figure


def margins(data: Mapping[str, pd.DataFrame], title: str, schematic: bool) -> Figure:
    """Total trips on a map of the areas, and by hour."""
    figure = Figure(figsize=(9.5, 6))
    left, right = figure.subplots(1, 2, width_ratios=(1.1, 1))
    millions = data["areas"].set_index("area")["trips"] / 1e6
    norm, colours = Normalize(0, millions.max()), matplotlib.colormaps["YlGnBu"]
    for area, shapes in data["outlines"].groupby("area"):
        rings = [ring[["x", "y"]].to_numpy() for _, ring in shapes.groupby("ring")]
        colour = colours(norm(millions[area]))
        # The fill covers the inner borders, so that an area's zones read as one shape.
        left.add_collection(PolyCollection(rings, edgecolor="0.25", linewidth=1.8))
        left.add_collection(PolyCollection(rings, color=colour, linewidth=0.6))
        halo = [withStroke(linewidth=2, foreground="white")]
        left.text(*_centre(rings), str(area), ha="center", va="center", size=7, path_effects=halo)
    left.autoscale_view()
    left.set_axis_off()
    left.set_aspect("equal")
    left.set_title("By area (a schematic, not a map)" if schematic else "By area (north is up)")
    if not schematic:
        left.plot([4, 6], [0.5, 0.5], color="black")
        left.text(5, 0.65, "2 km", ha="center")
    scale = matplotlib.cm.ScalarMappable(norm, colours)
    figure.colorbar(scale, ax=left, label="Trips (millions)", shrink=0.6, location="left")
    right.bar(data["hours"]["hour"], data["hours"]["trips"] / 1e6, width=0.85)
    right.set(title="By hour", xlabel="Hour of the day (its start)", ylabel="Trips (millions)")
    right.set_xticks(range(0, 24, 3))
    right.set_box_aspect(1)
    figure.suptitle(sentence(title))
    return figure


def _centre(rings: list[np.ndarray]) -> tuple[float, float]:
    """The centre of gravity of polygons, by the shoelace formula."""
    here, following = np.vstack(rings), np.vstack([np.roll(ring, -1, axis=0) for ring in rings])
    cross = here[:, 0] * following[:, 1] - here[:, 1] * following[:, 0]
    x, y = cross @ (here + following) / (3 * cross.sum())
    return x, y


def panels(data: Mapping[str, pd.DataFrame], title: str) -> Figure:
    """A grid of scaled series beside one of their CUSUMs. Columns are named "<area> <hour>"."""
    figure = Figure(figsize=(10, 7))
    reach = float(np.ceil(data["cusum"].drop(columns="time").abs().max(axis=None)))
    sides = (
        ("series", CLIP, BLUE, f"Scaled series (each box spans ±{CLIP}; clipped beyond)"),
        ("cusum", reach, VERMILION, f"CUSUM (each box spans ±{reach:g})"),
    )
    for ax, (name, limit, colour, heading) in zip(figure.subplots(1, 2), sides, strict=True):
        frame = data[name].drop(columns="time")
        cells = pd.MultiIndex.from_tuples([tuple(column.split()) for column in frame])
        areas, hours = cells.unique(0), cells.unique(1)
        along, curves, zeros = np.linspace(0.04, 0.96, len(frame)), [], []
        for (area, hour), values in zip(cells, frame.to_numpy().T, strict=True):
            x, y = list(hours).index(hour) + along, list(areas).index(area) + 0.5
            curves.append(np.column_stack([x, y - np.clip(values / limit, -1, 1) / 2]))
            zeros.append([(x[0], y), (x[-1], y)])
        ax.add_collection(LineCollection(zeros, color="0.6", linewidth=0.3))
        width = 0.3 if name == "series" else 0.7
        ax.add_collection(LineCollection(curves, color=colour, linewidth=width))
        ax.hlines(range(len(areas) + 1), 0, len(hours), color="0.85", linewidth=0.6)
        ax.vlines(range(len(hours) + 1), 0, len(areas), color="0.85", linewidth=0.6)
        ax.set_xticks(np.arange(len(hours)) + 0.5, [f"{hour}:00" for hour in hours])
        ax.set_yticks(np.arange(len(areas)) + 0.5, areas)
        ax.set(xlim=(0, len(hours)), ylim=(len(areas), 0), title=heading)
        ax.set_xlabel("Hour (each box runs from January to December)")
        ax.tick_params(length=0)
        ax.spines[:].set_visible(False)
    figure.suptitle(sentence(title))
    return figure
