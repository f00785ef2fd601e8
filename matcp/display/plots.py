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
from matplotlib.ticker import MaxNLocator

from matcp.display.fonts import drawable, with_fonts
from matcp.display.style import BLACK, BLUE, GREY, PALETTE, STYLE, VERMILION, literal
from matcp.panel import label_text
from matcp.scaling import filled, standardise

_MOST_PIXELS = 2000  # Along each side of a heat map; longer sides are averaged in blocks.
_NUMBERED = 10  # The strongest changes, whose numbers the timeline shows.
_MISSING = "#B4B4B4"  # Darker than the middle of the colour scale, which is white.
_COLOURS = mpl.colormaps["RdBu_r"].with_extremes(bad=_MISSING)


class Plot(Figure):
    """A figure that shows itself in Jupyter even where pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def _time_axis(ax: Axes, time: pd.Index) -> np.ndarray:
    """Label the horizontal axis with the times, and return the coordinate of each."""
    ax.set_xlabel(drawable(time.name or "time", "time"))
    if isinstance(time, pd.PeriodIndex):
        time = time.to_timestamp()
    if isinstance(time, pd.DatetimeIndex):
        locator = mpl.dates.AutoDateLocator(minticks=4, maxticks=8)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(mpl.dates.ConciseDateFormatter(locator))
        return mpl.dates.date2num(time.tz_localize(None))
    if time.dtype.kind in "iuf":
        return time.to_numpy(float)
    _ticks(ax.xaxis, time, 7)
    return np.arange(len(time))


def _ticks(axis: Axis, labels: pd.Index, most: int, **text: Any) -> None:
    shown = range(0, len(labels), -(-len(labels) // most))
    names = [drawable(labels[i], f"no. {i + 1}") for i in shown]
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
        ax.plot(
            t[ratio.index], ratio.to_numpy(), label=" " + drawable(name, f"axis {i + 1}"), **look
        )
    if location is not None:
        ax.axhline(1, color=GREY, lw=0.8)
        ax.axvline(t[location], color=BLACK, lw=0.8, label=" likeliest change")
        figure.legend(loc="outside right center")
    return with_fonts(figure)


def _shrink(values: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray]:
    """Average neighbours along `axis` down to a drawable number; also return where each starts."""
    length = values.shape[axis]
    starts = np.arange(0, length, -(-length // _MOST_PIXELS))
    counts = np.add.reduceat(~np.isnan(values), starts, axis, dtype=int)
    sums = np.add.reduceat(np.nan_to_num(values), starts, axis)
    return sums / np.where(counts > 0, counts, np.nan), starts


def _data_and_fit(ax: Axes, t: np.ndarray, values: np.ndarray, fit: np.ndarray) -> None:
    """Draw one series and its level. Both break at gaps; dots keep a lone value in sight."""
    ax.plot(t, values, ".-", color=GREY, lw=0.5, ms=2, label="data")
    fit = np.where(np.isnan(values), np.nan, fit)
    ax.plot(t, fit, color=BLUE, lw=1.5, drawstyle="steps-post", label="fitted level")


@mpl.rc_context(STYLE)
def timeline(
    data: pd.DataFrame, rows: pd.Index, fit: np.ndarray | None, changes: pd.DataFrame, title: str
) -> Figure:
    """Draw the changes over one series and its `fit`, or over a heat map of series in `rows`.

    Series are never added up, as their units may differ.
    """
    if fit is not None:
        figure = Plot(figsize=(7.5, 3))
        top = main = figure.subplots()
    elif len(changes):
        figure = Plot(figsize=(7.5, 5))
        top, main = figure.subplots(2, sharex=True, height_ratios=[1, 3])
    else:
        figure = Plot(figsize=(7.5, 3.8))
        top = main = figure.subplots()
    t = _time_axis(main, data.index)
    top.set_title(literal(title), loc="left", fontsize=9, wrap=True)
    main.set_xlim(t[0], t[-1])
    at = t[changes["location"]]
    if fit is not None:
        _data_and_fit(main, t, data.to_numpy()[:, 0], fit)
        main.set_ylabel("value")
        for i, x in enumerate(at):
            main.axvline(x, color=VERMILION, label=None if i else "change")
    else:
        _all_series(main, t, data.to_numpy(), rows)
        if len(changes):
            _strengths(top, at, changes["strength"].to_numpy())
            main.vlines(at, *main.get_ylim(), color=BLACK, lw=0.8 if len(at) <= _NUMBERED else 0.3)
    for i, (lower, upper) in enumerate(changes[["lower", "upper"]].dropna().to_numpy(int)):
        label = None if i else "95% interval for its time"
        top.axvspan(t[lower], t[upper], fc=VERMILION, alpha=0.2, label=label)
    if top.get_legend_handles_labels()[0]:
        figure.legend(loc="outside lower center", ncols=4)
    return with_fonts(figure)


def _strengths(ax: Axes, at: np.ndarray, strength: np.ndarray) -> None:
    """Draw a stem for each change, and number the strongest where there is room."""
    ax.vlines(at, 0, strength, color=VERMILION)
    ax.set_yscale("asinh")  # Logarithmic above 1, as a strength has no ceiling.
    ax.plot(at, strength, "o", color=VERMILION, ms=3, label="change, with its number")
    ax.set(ylim=(0, 2 * max(strength.max(), 5) ** 1.15), ylabel="strength")
    powers = np.arange(1, 1 + np.log10(ax.get_ylim()[1]) // 1)
    ax.set_yticks([0, *10 ** powers[:: -(-len(powers) // 3)]])
    ax.set_yticks([], minor=True)
    room = np.ptp(ax.get_xlim()) / 35
    taken: list[float] = []
    for i in np.argsort(-strength)[:_NUMBERED]:
        if all(abs(at[i] - x) > room for x in taken):
            taken.append(at[i])
            place = (at[i], strength[i])
            ax.annotate(str(i), place, (0, 3), textcoords="offset points", ha="center", fontsize=8)


def _all_series(ax: Axes, t: np.ndarray, values: np.ndarray, rows: pd.Index) -> None:
    """Draw each series against its own mean and spread."""
    gaps, cells = np.isnan(values), values.shape[1]
    z, times = _shrink(np.where(gaps, np.nan, standardise(filled(values))), 0)
    z, series = _shrink(z, 1)
    reach = float(np.nanquantile(np.abs(z), 0.99)) or 1.0
    y = np.append(series, cells) * len(rows) / cells - 0.5
    x = np.append(t[times], 2 * t[-1] - t[-2])
    image = ax.pcolorfast(x, y, z.T, cmap=_COLOURS, vmin=-reach, vmax=reach)
    grouping = "series, grouped by " if cells > len(rows) else ""
    ax.set(xlim=(t[0], t[-1]), ylim=(y[-1], y[0]), ylabel=grouping + drawable(rows.name, "row"))
    _ticks(ax.yaxis, rows, 20, fontsize=7)
    label = "distance from own mean (scaled)" + ("; grey: missing" if gaps.any() else "")
    ax.figure.colorbar(image, ax=ax, label=label, pad=0.02)


@mpl.rc_context(STYLE)
def series(data: pd.DataFrame, fit: pd.DataFrame, names: list[str], change: object) -> Figure:
    """Draw each column of `data` with its `fit`, on its own scale, and mark the time `change`."""
    height = 0.95 + 1.1 * len(names)  # Inches. Fixed margins draw twice as fast as fitted ones.
    figure = Plot(figsize=(5.6, height))
    figure.set_layout_engine("none")
    margins = {"left": 0.135, "right": 0.97, "bottom": 0.75 / height, "top": 1 - 0.27 / height}
    grid = margins | {"hspace": 0.38}
    axes = figure.subplots(len(names), sharex=True, squeeze=False, gridspec_kw=grid)[:, 0]
    t = _time_axis(axes[-1], data.index)
    mark = f"change at {drawable(change, 'this time')}"
    for i, (ax, name) in enumerate(zip(axes, names, strict=True)):
        _data_and_fit(ax, t, data.to_numpy()[:, i], fit.to_numpy()[:, i])
        ax.axvline(t[data.index.get_loc(change)], color=VERMILION, lw=1, ls="--", label=mark)
        ax.set_title(drawable(name, f"series {i + 1}", 60), loc="left", fontsize=9, y=1, pad=4)
        ax.yaxis.set_major_locator(MaxNLocator(3))
        ax.yaxis.set_major_formatter("{x:,.7g}")
    axes[-1].set_xlim(t[0], t[-1])
    figure.legend(*axes[0].get_legend_handles_labels(), loc="lower center", ncols=3, borderpad=0)
    return with_fonts(figure)


@mpl.rc_context(STYLE)
def heat_map(
    by_axis: dict[str, pd.DataFrame], cells: pd.DataFrame, alpha: float, title: str
) -> Figure:
    """Draw the shift of each cell; for a tensor, its mean over the other axes, for each pair."""
    names, tables = list(by_axis), list(by_axis.values())
    shape = [len(table) for table in tables]
    # A percentage compares series of any size and unit; a shift is for where there is none.
    relative = cells["percent"].notna().sum() == cells["shift"].notna().sum() > 0
    what = "shift in percent" if relative else "shift in the data's units"
    shift = np.ma.masked_invalid(cells["percent" if relative else "shift"].to_numpy()).reshape(
        shape
    )
    pvalue = cells["pvalue"].to_numpy().reshape(shape)
    pairs = list(itertools.combinations(range(len(shape)), 2))
    heights = [float(np.clip(1.2 + 0.16 * shape[a], 1.8, 5)) for a, _ in pairs]
    figure = Plot(figsize=(7 if shape[1] > 1 or len(pairs) > 1 else 4.5, sum(heights) + 0.8))
    axes = figure.subplots(len(pairs), squeeze=False, height_ratios=heights)[:, 0]
    for ax, pair in zip(axes, pairs, strict=True):
        others = tuple(i for i in range(len(shape)) if i not in pair)
        values = shift.mean(axis=others)
        reach = float(np.abs(values.filled(0)).max()) or 1.0
        image = ax.imshow(values, cmap=_COLOURS, vmin=-reach, vmax=reach, aspect="auto")
        figure.colorbar(image, ax=ax, label=f"mean {what}" if others else what)
        rows, columns = np.nonzero(pvalue.min(axis=others) <= alpha)
        size = float(np.clip(6000 / max(values.shape) ** 2, 0.3, 14))
        ax.scatter(columns, rows, size, BLACK, edgecolors="white", linewidths=size / 25)
        for axis, i in zip((ax.yaxis, ax.xaxis), pair, strict=True):
            moved = tables[i]["pvalue"].to_numpy() <= alpha
            wide = axis is ax.xaxis and tables[i].index.map(label_text).str.len().max() > 3
            _ticks(axis, tables[i].index if shape[i] > 1 else pd.Index([""]), 30, fontsize=7)
            axis.set_label_text(drawable(names[i], f"axis {i + 1}") if shape[i] > 1 else "")
            for at, text in zip(axis.get_ticklocs(), axis.get_ticklabels(), strict=True):
                text.set(rotation=90 * wide, color=BLACK if moved[int(at)] else GREY)
                text.set_fontweight("bold" if moved[int(at)] else "normal")
    axes[0].set_title(drawable(title, "The change", 60), loc="left")
    figure.supxlabel(f"Dots and bold labels: adjusted p-value at most {alpha:g}", fontsize=8)
    return with_fonts(figure)
