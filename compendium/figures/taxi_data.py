"""Figures that describe the taxi counts."""

import math
from collections.abc import Mapping

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from matcp.display.style import BLUE, VERMILION, literal

CLIP = 5  # Scaled series are drawn up to this far from their median.
MOST_LABELS = 25  # On an axis of areas.


def sentence(text: str) -> str:
    """Raise the first letter only."""
    return literal(text[:1].upper() + text[1:])


def in_units(trips: pd.Series) -> tuple[pd.Series, str]:
    """Return counts in the unit that suits them, and that unit's name for an axis label."""
    if trips.max() >= 2e6:
        return trips / 1e6, " (millions)"
    if trips.max() >= 1e4:
        return trips / 1e3, " (thousands)"
    return trips, ""


def _ticks(labels: pd.Index) -> tuple[range, list[str]]:
    step = 3 if labels.name == "hour" else math.ceil(len(labels) / MOST_LABELS)
    return range(0, len(labels), step), list(map(literal, labels[::step]))


def label_cells(ax: Axes, grid: pd.DataFrame, size: float) -> None:
    """Name the rows and columns of a heat map; hours are named every third."""
    ax.set_xticks(*_ticks(grid.columns), rotation=0 if grid.columns.name == "hour" else 90)
    ax.set_yticks(*_ticks(grid.index))
    ax.tick_params(length=0, labelsize=size)
    ax.spines[:].set_visible(False)


def overview(data: Mapping[str, pd.DataFrame], title: str) -> Figure:
    """Daily totals (time, trips) beside the mean matrix (row, column, trips)."""
    figure = Figure(figsize=(10, 3.7))
    left, right = figure.subplots(1, 2, width_ratios=(1.5, 1))
    trips, unit = in_units(data["daily"]["trips"])
    left.plot(data["daily"]["time"], trips, linewidth=0.8)
    left.set(ylabel=f"Trips a day{unit}", ylim=(0, None), title="Sum of each day's matrix")
    left.xaxis.set_major_locator(months := AutoDateLocator(maxticks=13))
    left.xaxis.set_major_formatter(ConciseDateFormatter(months, show_offset=False))
    row, column = data["mean"].columns[:2]
    grid = data["mean"].pivot(index=row, columns=column, values="trips")
    image = right.imshow(grid, norm=LogNorm(), cmap="viridis", aspect="auto")
    label_cells(right, grid, 7)
    right.set(title="Mean matrix", xlabel=sentence(column), ylabel=sentence(row))
    figure.colorbar(image, label="Trips a day (log scale)", format="%g")
    figure.suptitle(sentence(title))
    return figure


def margins(data: Mapping[str, pd.DataFrame], title: str, schematic: bool = False) -> Figure:
    """Total trips by area and by hour. The areas are a map if `data` has their outlines."""
    figure = Figure(figsize=(9.5, 6 if "outlines" in data else 4.5))
    left, right = figure.subplots(1, 2, width_ratios=(1.1, 1))
    trips, unit = in_units(data["areas"].set_index("area")["trips"])
    if "outlines" in data:
        scale = _map(left, data["outlines"], trips, schematic)
        figure.colorbar(scale, ax=left, label=f"Trips{unit}", shrink=0.6, location="left")
        right.set_box_aspect(1)
    else:
        left.barh(range(len(trips)), trips)
        left.set_yticks(*_ticks(trips.index))
        left.set(title="By area", xlabel=f"Trips{unit}", ylim=(len(trips) - 0.5, -0.5))
    trips, unit = in_units(data["hours"]["trips"])
    right.bar(data["hours"]["hour"], trips, width=0.85)
    right.set(title="By hour", xlabel="Hour of the day (its start)", ylabel=f"Trips{unit}")
    right.set_xticks(range(0, 24, 3))
    figure.suptitle(sentence(title))
    return figure


def _map(ax: Axes, outlines: pd.DataFrame, trips: pd.Series, schematic: bool) -> ScalarMappable:
    """Colour each area by its trips, and return the colour scale."""
    norm, colours = Normalize(0, trips.max()), matplotlib.colormaps["YlGnBu"]
    for area, shapes in outlines.groupby("area"):
        rings = [ring[["x", "y"]].to_numpy() for _, ring in shapes.groupby("ring")]
        colour = colours(norm(trips[area]))
        # The fill covers the inner borders, so that an area's zones read as one shape.
        ax.add_collection(PolyCollection(rings, edgecolor="0.25", linewidth=1.8))
        ax.add_collection(PolyCollection(rings, color=colour, linewidth=0.6))
        halo = [withStroke(linewidth=2, foreground="white")]
        ax.text(*_centre(rings), literal(area), ha="center", va="center", size=7, path_effects=halo)
    ax.autoscale_view()
    ax.set_axis_off()
    ax.set_aspect("equal")
    ax.set_title("By area (a schematic, not a map)" if schematic else "By area (north is up)")
    if not schematic:
        east = outlines["x"].max()
        ax.plot([east - 2, east], [-0.3, -0.3], color="black")
        ax.annotate("2 km", (east - 1, -0.3), (0, 3), textcoords="offset points", ha="center")
    return ScalarMappable(norm, colours)


def _centre(rings: list[np.ndarray]) -> tuple[float, float]:
    """The centre of gravity of polygons, by the shoelace formula."""
    here, following = np.vstack(rings), np.vstack([np.roll(ring, -1, axis=0) for ring in rings])
    cross = here[:, 0] * following[:, 1] - here[:, 1] * following[:, 0]
    x, y = cross @ (here + following) / (3 * cross.sum())
    return x, y


def panels(data: Mapping[str, pd.DataFrame], title: str) -> Figure:
    """A grid of scaled series beside one of their CUSUMs. Columns are named "<area> <hour>"."""
    rows = {column.rsplit(" ", 1)[0] for column in data["series"].columns.drop("time")}
    figure = Figure(figsize=(10, max(3.5, 1.3 + 0.3 * len(rows))))
    first, last = data["series"]["time"].iloc[[0, -1]]
    reach = float(np.ceil(data["cusum"].drop(columns="time").abs().max(axis=None)))
    sides = (
        ("series", CLIP, BLUE, f"Scaled series (each box spans ±{CLIP}; clipped beyond)"),
        ("cusum", reach, VERMILION, f"CUSUM (each box spans ±{reach:g})"),
    )
    for ax, (name, limit, colour, heading) in zip(figure.subplots(1, 2), sides, strict=True):
        frame = data[name].drop(columns="time")
        cells = pd.MultiIndex.from_tuples([tuple(column.rsplit(" ", 1)) for column in frame])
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
        ax.set_yticks(np.arange(len(areas)) + 0.5, list(map(literal, areas)))
        ax.set(xlim=(0, len(hours)), ylim=(len(areas), 0), title=heading)
        ax.set_xlabel(f"Hour (each box runs from {first:%B} to {last:%B})")
        ax.tick_params(length=0)
        ax.spines[:].set_visible(False)
    figure.suptitle(sentence(title))
    return figure
