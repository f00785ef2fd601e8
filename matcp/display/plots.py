"""Figures of results. They are not registered with pyplot: save them with `savefig`."""

import io
import itertools
from typing import Any

import matplotlib as mpl
import matplotlib.dates
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from matcp.display.style import BLACK, BLUE, GREY, PALETTE, STYLE, VERMILION, literal
from matcp.panel import Panel, label_text
from matcp.scaling import filled, standardise

_MOST_PIXELS = 2000  # Along each side of a heat map; longer sides are averaged in blocks.


class Plot(Figure):
    """A figure that shows itself in Jupyter even where pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def _time_axis(ax: Axes, time: pd.Index) -> np.ndarray:
    """Label the horizontal axis with the times, and return the coordinate of each."""
    ax.set_xlabel(literal(time.name or "time"))
    if isinstance(time, pd.PeriodIndex):
        time = time.to_timestamp()
    if isinstance(time, pd.DatetimeIndex):
        locator = mpl.dates.AutoDateLocator()
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(mpl.dates.ConciseDateFormatter(locator))
        return mpl.dates.date2num(time.tz_localize(None))
    if time.dtype.kind in "iuf":
        return time.to_numpy(float)
    _ticks(ax.xaxis, time, 7)
    return np.arange(len(time))


def _ticks(axis: Axis, labels: pd.Index, most: int, **text: Any) -> None:
    shown = range(0, len(labels), -(-len(labels) // most))
    names = [label_text(labels[i]) for i in shown]
    names = [literal(name if len(name) <= 20 else name[:19] + "…") for name in names]
    axis.set_ticks(shown, names, **text)


@mpl.rc_context(STYLE)
def paths(time: pd.Index, ratios: pd.DataFrame, location: int | None, title: str) -> Figure:
    """Draw each norm, a column of `ratios` indexed by position, over its 5% critical value."""
    figure = Plot(figsize=(7.5, 3.4))
    ax = figure.subplots()
    t = _time_axis(ax, time)
    ax.set(xlim=(t[0], t[-1]), ylabel="norm / its 5% critical value")
    ax.set_title(literal(title), loc="left")
    for i, (name, ratio) in enumerate(ratios.items()):
        ratio, rank = ratio[ratio > 0], i % len(PALETTE)
        look: dict[str, Any] = {
            "color": PALETTE[rank],
            "marker": "osD^v<>x"[rank],
            "markevery": 0.25,
            "ms": 3.5,
        }
        ax.plot(t[ratio.index], ratio.to_numpy(), label=f" {literal(name)}", **look)
    if location is not None:
        ax.axhline(1, color=GREY, lw=0.8)
        ax.axvline(t[location], color=BLACK, lw=0.8, label=" likeliest change")
        figure.legend(loc="outside right center")
    return figure


def _shrink(values: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray]:
    """Average neighbours along `axis` down to a drawable number; also return where each starts."""
    length = values.shape[axis]
    starts = np.arange(0, length, -(-length // _MOST_PIXELS))
    counts = np.expand_dims(np.diff(starts, append=length), 1 - axis)
    return np.add.reduceat(values, starts, axis) / counts, starts


@mpl.rc_context(STYLE)
def timeline(panel: Panel, fitted: np.ndarray, changes: pd.DataFrame, title: str) -> Figure:
    """Draw the changes over the mean of all series and, for a panel, over every series."""
    size, cells = panel.values.shape
    figure = Plot(figsize=(7.5, 5 if cells > 1 else 3))
    heights = [2, 3] if cells > 1 else [1]
    axes = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    t, top = _time_axis(axes[-1], panel.time), axes[0]
    top.set_title(literal(title), loc="left")
    top.plot(t, filled(panel.values).mean(axis=1), color=GREY, lw=0.7, label="data")
    fitted = filled(fitted.reshape(size, -1)).mean(axis=1)
    top.plot(t, fitted, color=BLUE, drawstyle="steps-post", label="mean of the regime")
    top.set(xlim=(t[0], t[-1]), ylabel="mean of all series" if cells > 1 else "value")
    if cells > 1:
        z, times = _shrink(standardise(filled(panel.values)), 0)
        z, series = _shrink(z, 1)
        reach = float(np.quantile(np.abs(z), 0.99)) or 1.0
        rows = np.append(series, cells) * panel.shape[0] / cells - 0.5
        colours: dict[str, Any] = {"cmap": "RdBu_r", "vmin": -reach, "vmax": reach}
        edges = np.append(t[times], 2 * t[-1] - t[-2])
        mesh = axes[1].pcolormesh(edges, rows, z.T, rasterized=True, **colours)
        grouping = "series, grouped by " if cells > panel.shape[0] else ""
        axes[1].set(ylim=(rows[-1], rows[0]), ylabel=grouping + literal(panel.axes[0].name))
        _ticks(axes[1].yaxis, panel.axes[0], 20, fontsize=7)
        figure.colorbar(mesh, ax=axes[1], label="distance from own mean (scaled)", pad=0.02)
    for i, change in enumerate(changes.itertuples()):
        top.axvline(t[change.location], color=VERMILION, label=None if i else "change")
        for ax in axes[1:]:
            ax.axvline(t[change.location], color=BLACK, lw=0.9)
        if pd.notna(change.lower):
            label = None if i else "95% interval"
            top.axvspan(t[change.lower], t[change.upper], fc=VERMILION, alpha=0.2, label=label)
    figure.legend(loc="outside lower center", ncols=4)
    return figure


@mpl.rc_context(STYLE)
def heat_map(
    by_axis: dict[str, pd.DataFrame], cells: pd.DataFrame, alpha: float, title: str
) -> Figure:
    """Draw the shift of each cell; for a tensor, its mean over the other axes, for each pair."""
    names, tables = list(by_axis), list(by_axis.values())
    shape = [len(table) for table in tables]
    shift, pvalue = (cells[c].fillna(0).to_numpy().reshape(shape) for c in ("shift", "pvalue"))
    pairs = list(itertools.combinations(range(len(shape)), 2))
    heights = [float(np.clip(1.2 + 0.16 * shape[a], 1.8, 5)) for a, _ in pairs]
    figure = Plot(figsize=(7 if shape[1] > 1 or len(pairs) > 1 else 4.5, sum(heights) + 0.8))
    axes = figure.subplots(len(pairs), squeeze=False, height_ratios=heights)[:, 0]
    for ax, pair in zip(axes, pairs, strict=True):
        others = tuple(i for i in range(len(shape)) if i not in pair)
        values = shift.mean(axis=others)
        reach = float(np.abs(values).max()) or 1.0
        image = ax.imshow(values, cmap="RdBu_r", vmin=-reach, vmax=reach, aspect="auto")
        figure.colorbar(
            image, ax=ax, label="mean shift" if others else "shift, in the data's units"
        )
        rows, columns = np.nonzero(pvalue.min(axis=others) <= alpha)
        size = float(np.clip(6000 / max(values.shape) ** 2, 0.3, 14))
        ax.scatter(columns, rows, size, BLACK, edgecolors="white", linewidths=size / 25)
        for axis, i in zip((ax.yaxis, ax.xaxis), pair, strict=True):
            moved = tables[i]["pvalue"].to_numpy() <= alpha
            wide = axis is ax.xaxis and tables[i].index.map(label_text).str.len().max() > 3
            _ticks(axis, tables[i].index if shape[i] > 1 else pd.Index([""]), 30, fontsize=7)
            axis.set_label_text(literal(names[i]) if shape[i] > 1 else "")
            for at, text in zip(axis.get_ticklocs(), axis.get_ticklabels(), strict=True):
                text.set(rotation=90 * wide, color=BLACK if moved[int(at)] else GREY)
                text.set_fontweight("bold" if moved[int(at)] else "normal")
    axes[0].set_title(literal(title), loc="left")
    figure.supxlabel(f"Dots and bold labels: adjusted p-value at most {alpha:g}", fontsize=8)
    return figure
