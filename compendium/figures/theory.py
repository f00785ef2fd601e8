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
            places = curve[x]
            if ticks and not joined:  # Side by side within each category.
                places = places + 0.7 * ((lines.index(line) + 0.5) / len(lines) - 0.5)
            if ticks and not joined and "lower" in curve:
                ax.vlines(places, curve["lower"], curve["upper"], color=colour, linewidth=0.8)
            symbol = marker if marked else ""
            ax.plot(places, curve[y], color=colour, linestyle=style, markersize=3, marker=symbol)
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
            for between in range(1, 0 if joined else len(ticks)):
                ax.axvline(between - 0.5, color=GREY, linewidth=0.3)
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


def pp_plots(curves: pd.DataFrame) -> Figure:
    """Draw the rejection `rate` against the `level`, on square-root scales that open up the 5%.

    The columns `noise` and `test` place a curve, and `n` colours it.
    """
    noises, tests, lengths = (list(curves[name].unique()) for name in ("noise", "test", "n"))
    figure = Figure(figsize=(1.95 * len(tests), 0.9 + 1.9 * len(noises)))
    axes = figure.subplots(len(noises), len(tests), sharex=True, sharey=True, squeeze=False)
    for (noise, test), part in curves.groupby(["noise", "test"], sort=False):
        ax = axes[noises.index(noise), tests.index(test)]
        for k, n in enumerate(lengths):
            curve = part[part["n"] == n]
            style = {
                "color": PALETTE[k],
                "linestyle": ("-.", "--", "-")[k % 3],
                "label": f"N = {n}",
            }
            ax.plot(curve["level"] ** 0.5, curve["rate"] ** 0.5, **style)
        ax.plot([0, 1], [0, 1], label="uniform", **_GUIDE)
        ax.plot([0, 0.05**0.5, 0.05**0.5], [0.05**0.5, 0.05**0.5, 0], color=GREY, linewidth=0.6)
        ax.set(title=test if noise == noises[0] else "", aspect="equal", xlim=(0, 1), ylim=(0, 1))
        ax.set(xlabel="Level α", ylabel=f"{noise}\nRejection rate")
        ax.tick_params(labelsize=8)
        ax.label_outer()
    ticks = [0, 0.05, 0.2, 0.5, 1]
    for axis in (axes[0, 0].xaxis, axes[0, 0].yaxis):
        axis.set_ticks([tick**0.5 for tick in ticks], [f"{tick:g}" for tick in ticks])
    handles, labels = axes[0, 0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=len(labels))
    return figure


def against_exact(table: pd.DataFrame) -> Figure:
    """Draw `volatility.distances`: simulated distances as marks, and exact ones as lines."""
    figure = Figure(figsize=(8.0, 3.3))
    titles = {"shared": "One volatility for all coordinates", "own": "Each coordinate its own"}
    floor = table["floor"].max()
    for ax, (volatility, title) in zip(
        figure.subplots(1, 2, sharey=True), titles.items(), strict=True
    ):
        for k, (n, curve) in enumerate(table[table["volatility"] == volatility].groupby("n")):
            look: dict[str, Any] = {"color": PALETTE[k], "marker": _MARKERS[k], "markersize": 4}
            ax.plot(curve["s"], curve["distance"], linestyle="", label=f"N = {n}", **look)
            if volatility == "shared":
                ax.plot(curve["s"], curve["exact"], color=PALETTE[k], linewidth=1)
        ax.axhspan(0, floor, label="Monte Carlo floor", **_FLOOR)
        _scales(ax, "xy", [min(floor, table["exact"].min()) / 1.5, 0.5])
        ax.set_xticks(curve["s"], curve["s"].astype(str))
        ax.set(title=title, xlabel="Coordinates in the ball, s")
    figure.axes[0].set_ylabel("Kolmogorov distance")
    figure.axes[0].plot([], [], color=GREY, linewidth=1, label="exact, by quadrature")
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=len(labels))
    return figure


def verdict_table(rows: list[dict[str, Any]]) -> pd.DataFrame:
    """Answer each `question` by its rule, and apply the same rule to a `control` that is wrong.

    A row names its `measure`, gives the bound that it must be `above` or at most (`below`), and
    has its value as `measured` and `control_measured`.
    """

    def answer(row: dict[str, Any], value: float) -> str:
        if pd.isna(value):
            return "not measured"
        holds = value > row["above"] if "above" in row else round(value, 9) <= row["below"]
        return "yes" if holds else "no"

    def rule(row: dict[str, Any]) -> str:
        bound = f"> {row['above']:.3g}" if "above" in row else f"≤ {row['below']:.3g}"
        return f"{row['measure']} {bound}"

    return pd.DataFrame(
        {
            "Question": row["question"],
            "Rule": rule(row),
            "Measured": row["measured"],
            "Verdict": answer(row, row["measured"]),
            "Control": row["control"],
            "Its value": row["control_measured"],
            "Its verdict": answer(row, row["control_measured"]),
        }
        for row in rows
    )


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
