"""Figures of the theory notebooks: grids of curves with Monte Carlo bands and floors."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from matcp.display.style import BLACK, GREY, PALETTE

_MARKERS = "osD^vPX*"
_DASHES = ("-", "--", ":")
_FLOOR: dict[str, Any] = {"color": GREY, "alpha": 0.2, "linewidth": 0}
_GUIDE: dict[str, Any] = {"color": BLACK, "linestyle": ":", "linewidth": 1}
_FEW = 9  # Curves of at most this many points get markers, and ticks at those points.


def panels(
    frame: pd.DataFrame,
    *,
    x: str,
    y: str,
    xlabel: str,
    ylabel: str,
    log: str = "xy",
    ylim: list[float] | None = None,
    guide: str = "",
    share: str = "all",
    joined: bool = True,
) -> Figure:
    """Draw `y` against `x`, with logarithmic axes as named in `log`.

    The frame's other columns are optional. `row` and `panel` place a curve, and `line` and `dash`
    name its colour and its style, in order of appearance. `lower` and `upper` give a band, `floor`
    a shaded floor, and `guide` a dotted curve that the legend calls `guide`.
    """
    frame = frame.assign(**{c: "" for c in ("row", "panel", "line", "dash") if c not in frame})
    ticks = _ticks(frame[x], "x" in log)
    if ticks:
        frame[x] = frame[x].map(ticks.index)
        log = log.replace("x", "")
    rows, columns, lines, dashes = (
        list(frame[c].unique()) for c in ("row", "panel", "line", "dash")
    )
    size = (max(8.0, 2.0 * len(columns)), 0.9 + 2.1 * len(rows) + 0.3 * (len(rows) == 1))
    figure = Figure(figsize=size)
    axes = figure.subplots(len(rows), len(columns), sharey=share, squeeze=False)  # type: ignore[call-overload]
    looks = {name: (PALETTE[i], _MARKERS[i]) for i, name in enumerate(lines)}
    marked = not joined
    for (row, column), part in frame.groupby(["row", "panel"], sort=False):
        ax = axes[rows.index(row), columns.index(column)]
        for (line, dash), curve in part.sort_values(x).groupby(["line", "dash"], sort=False):
            colour, marker = looks[line]
            marked |= len(curve) <= _FEW
            style = _DASHES[dashes.index(dash)] if joined else ""
            ax.plot(
                curve[x], curve[y], color=colour, linestyle=style, markersize=3,
                marker=marker if marked else "",
            )  # fmt: skip
            if "lower" in curve and joined:
                lower = curve["lower"].clip(lower=ylim[0] if ylim else None)
                ax.fill_between(
                    curve[x], lower, curve["upper"], color=colour, alpha=0.17, linewidth=0
                )
        if guide:
            ax.plot(part.groupby(x)["guide"].first().dropna(), **_GUIDE)
        if "floor" in part and part["floor"].notna().any():
            ax.axhspan(0, part["floor"].max(), **_FLOOR)
        ax.set_title(column if row == rows[0] else "")
        ax.set_xlabel(xlabel if row == rows[-1] else "")
        ax.set_ylabel(f"{row}\n{ylabel}".strip() if column == columns[0] else "")
        _scales(ax, log, ylim)
        if ticks:
            ax.set_xticks(range(len(ticks)), [t if isinstance(t, str) else f"{t:g}" for t in ticks])
        elif len(points := part[x].unique()) < _FEW:
            ax.set_xticks(points, [f"{point:g}" for point in points])
        elif "x" not in log:
            ax.locator_params("x", nbins=max(2, 12 // len(columns)))
        ax.tick_params(labelsize=8 if len(columns) < 5 else 7)

    shape = {"linestyle": "-" if joined else "", "markersize": 4}
    keys: list[Any] = [
        Line2D([], [], color=colour, marker=marker if marked else "", label=name, **shape)  # type: ignore[arg-type]
        for name, (colour, marker) in looks.items()
        if name
    ]
    keys += [Line2D([], [], color=GREY, ls=_DASHES[i], label=d) for i, d in enumerate(dashes) if d]
    keys += [Line2D([], [], label=guide, **_GUIDE)] * bool(guide)
    keys += [Patch(label="Monte Carlo floor", **_FLOOR)] * ("floor" in frame)
    if keys:
        wide = sum(len(key.get_label()) + 8 for key in keys) > 14 * size[0]
        figure.legend(handles=keys, loc="outside lower center", ncols=-(-len(keys) // (1 + wide)))
    return figure


def _ticks(x: pd.Series, log: bool) -> list[Any]:
    """Return the values of `x` if they go at equal steps: text, or a zero on a logarithmic axis."""
    if not pd.api.types.is_numeric_dtype(x):
        return list(x.unique())
    return sorted(x.unique()) if log and x.min() == 0 else []


def _scales(ax: Axes, log: str, ylim: list[float] | None) -> None:
    if "x" in log:
        ax.set_xscale("log")
    if "y" in log:
        ax.set_yscale("log")
    if ylim:
        ax.set_ylim(*ylim)
    for name, axis, (low, high) in (("x", ax.xaxis, ax.get_xlim()), ("y", ax.yaxis, ax.get_ylim())):
        if name in log and high / low < 3000:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < 50 else (1,)))
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axis.set_minor_locator(NullLocator())
