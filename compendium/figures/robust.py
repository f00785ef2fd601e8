"""Figures and the score card of the robust procedure's notebook."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from compendium.figures.studies import legend, runs_text, span
from compendium.figures.tour import method  # noqa: F401  Released notebooks import it from here.
from matcp.display.style import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION

LOOKS = {
    "robust": (BLACK, "o"), "paper": (VERMILION, "s"), "ruptures": (SKY, "v"),
    "ruptures, tuned": (BLUE, "^"), "skchange": (ORANGE, "<"), "skchange, tuned": (GREEN, ">"),
}  # fmt: skip
_NOISES = {"gaussian": (BLUE, "o"), "t3": (ORANGE, "^"), "poisson": (GREEN, "s")}
_CELLS = {
    "all": "All cells",
    "row": "One row",
    "cell": "One cell",
    "row10": "10 cells of a row",
    "rows40": "Two rows",
    "cross40": "A row and a column",
    "block36": "A 6 × 6 block",
    "random10": "10 random cells",
    "random40": "40 random cells",
}


def _dots(axes: Axes, rows: pd.DataFrame, labels: pd.Series) -> None:
    """Draw each method's rate and interval on the line of its label."""
    lines = {label: i for i, label in enumerate(dict.fromkeys(labels))}
    methods = [name for name in LOOKS if name in set(rows["method"])]
    for i, name in enumerate(methods):
        mine, (colour, marker) = rows[rows["method"] == name], LOOKS[name]
        y = labels[mine.index].map(lines) + 0.6 * ((i + 0.5) / len(methods) - 0.5)
        errors = np.abs([mine["rate"] - mine["lower"], mine["upper"] - mine["rate"]])
        axes.errorbar(mine["rate"], y, None, errors, marker, c=colour, ms=4, lw=0.8, label=name)
    axes.set_yticks(range(len(lines)), list(lines))
    axes.set_ylim(len(lines) - 0.5, -0.5)
    for y in range(1, len(lines)):
        axes.axhline(y - 0.5, color=GREY, lw=0.3, alpha=0.5)


def bumps(table: pd.DataFrame) -> Figure:
    """Plot power against the size of a shift up and back."""
    figure = Figure(figsize=(7.5, 2.8))
    panels = figure.subplots(1, 3, sharey=True)
    for axes, (where, title) in zip(panels, _CELLS.items(), strict=False):
        for name, rows in table[table["alignment"] == f"{where}+{where}"].groupby("method"):
            colour, marker = LOOKS[str(name)]
            axes.fill_between(rows["magnitude"], rows["lower"], rows["upper"], fc=colour, alpha=0.1)
            size = 7 if name == "paper" else 4
            axes.plot(rows["magnitude"], rows["rate"], c=colour, marker=marker, ms=size, label=name)
        ticks = table["magnitude"].unique()
        axes.set(xscale="log", title=title, xlabel="Shift, in innovation sd", ylim=(-0.05, 1.05))
        axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        axes.minorticks_off()
    panels[0].set_ylabel("Power")
    legend(figure)
    return figure


def power(table: pd.DataFrame, label: str = "Power") -> Figure:
    """Plot both procedures' power for every alignment, covariance and magnitude."""
    figure = Figure(figsize=(8.5, 5.4))
    common = table["cov"] == 4
    for axes, rows in zip(figure.subplots(1, 2), (table[common], table[~common]), strict=True):
        labels = rows["alignment"].map(_CELLS) + ", a = " + rows["magnitude"].map("{:g}".format)
        several = rows["cov"].nunique() > 1
        _dots(axes, rows, labels + ", Cov " + rows["cov"].astype(str) if several else labels)
        title = "No common factor" if several else "A common factor (Cov 4)"
        axes.set(xlim=(-0.03, 1.03), xlabel=label, title=title)
    legend(figure)
    return figure


def failures(table: pd.DataFrame) -> Figure:
    """Plot both procedures' size where the published one misses its level."""
    figure = Figure(figsize=(6.5, 3.4))
    axes = figure.subplots()
    _dots(axes, table, table["case"])
    axes.axvline(0.05, color=GREY, lw=0.8)
    axes.set_xscale("function", functions=(lambda r: np.sqrt(np.abs(r)), np.square))
    axes.set(xlim=(0, 1), xlabel="False alarms at level 0.05 (square-root scale)")
    axes.set_xticks(ticks := [0, 0.01, 0.05, 0.1, 0.2, 0.4, 0.6, 1], [f"{t:g}" for t in ticks])
    legend(figure)
    return figure


def sizes(table: pd.DataFrame) -> Figure:
    """Plot the robust procedure's size in every design."""
    figure = Figure(figsize=(7.5, 3))
    panels = figure.subplots(1, 2, sharey=True, width_ratios=[2, 1])
    plain, factors = table[table["factors"] == 0], table[table["factors"] > 0]
    phis, lengths = sorted(set(plain["phi"])), sorted(set(factors["n"]))
    for i, (noise, (colour, marker)) in enumerate(_NOISES.items()):
        rows = plain[plain["noise"] == noise]
        x = rows["phi"].map(phis.index) + 0.27 * (i - 1) + 0.04 * (rows["cov"] - 2.5)
        panels[0].plot(x, rows["rate"], marker, c=colour, ms=3.5, alpha=0.8, label=noise)
    x = factors["n"].map(lengths.index) + factors["factor_phi"] - 0.8
    panels[1].plot(x, factors["rate"], "D", c=PURPLE, ms=3.5)
    panels[0].set(xlabel="AR(1) coefficient", ylabel="False alarms", title="Autoregressive noise")
    panels[1].set(xlabel="N", title="Persistent factors", xlim=(-0.5, len(lengths) - 0.5))
    for axes, ticks in zip(panels, (phis, lengths), strict=True):
        axes.set_xticks(range(len(ticks)), [f"{tick:g}" for tick in ticks])
        axes.axhline(0.05, color=GREY, lw=0.8)
        axes.axhline(0.07, color=GREY, lw=0.8, ls="--")
        axes.set_ylim(-0.002, max(0.09, 1.05 * table["rate"].max()))
    legend(figure)
    return figure


def searches(table: pd.DataFrame) -> Figure:
    """Plot how often each search is exactly right."""
    figure = Figure(figsize=(7.5, 4))
    panels = figure.subplots(1, table["noise"].nunique(), sharey=True)
    for axes, (noise, rows) in zip(panels, table.groupby("noise", sort=False), strict=True):
        _dots(axes, rows, rows["changes"].map(lambda k: f"{k} changes" if k else "no change"))
        axes.set(xlim=(-0.05, 1.05), xlabel="Share of runs right", title=f"Noise: {noise}")
    legend(figure, 6, columnspacing=1, handletextpad=0.3)
    return figure


def target_row(
    name: str, rows: pd.DataFrame, bound: float, most: bool, column: str = "rate"
) -> tuple[str, ...]:
    """Return a line of a score card: the target, the range measured and the designs met."""
    values = rows[column].dropna().round(9)
    met = values <= bound if most else values >= bound
    target = f"at {'most' if most else 'least'} {bound:g}"
    return name, target, span(values, 3), f"{met.sum()} of {len(met)}", runs_text(rows)


def score_card(
    size: pd.DataFrame,
    faint: pd.DataFrame,
    bump: pd.DataFrame,
    curves: pd.DataFrame,
    search: pd.DataFrame,
    described: pd.DataFrame,
) -> pd.DataFrame:
    """Set the robust procedure's rates against our targets, one property to a row."""

    size, bump, search, ours = (t[t["method"] == "robust"] for t in (size, bump, search, curves))
    theirs = curves[curves["method"] == "paper"].set_index("design")["rate"]
    ours = ours.assign(gain=ours["rate"] - ours["design"].map(theirs))
    aligned = ours.query("cov == 4 and magnitude == 0.35 and alignment in ['row10', 'block36']")
    planted, hard = search[search["changes"] > 0], search["noise"] == "persistent factors"
    rows = [
        target_row("Size, autoregressive noise", size[size["factors"] == 0], 0.07, True),
        target_row("Size, persistent factors", size[size["factors"] > 0], 0.07, True),
        target_row("The same if they are faint", faint[faint["method"] == "robust"], 0.07, True),
        target_row("Power, a shift up and back of 2 to 100 sd", bump, 0.95, False),
        target_row("Power, scenario (ii), a = 0.35, row and block", aligned, 0.7, False),
        target_row("Power less the paper's, every shift", ours, -0.05, False, "gain"),
        target_row(
            "Any change reported when there is none",
            search[search["changes"] == 0].assign(wrong=1 - search["rate"]),
            0.07,
            True,
            "wrong",
        ),
        target_row(
            "All of 3 or 5 changes within 3 steps", planted[~hard[planted.index]], 0.9, False
        ),
        target_row("The same under persistent factors", planted[hard[planted.index]], 0.9, False),
        target_row("Coverage of the 95% interval", described, 0.9, False, "covered"),
        target_row("Anything named that did not move", described, 0.07, True, "false"),
    ]
    return pd.DataFrame(rows, columns=["property", "target", "measured", "designs met", "runs"])
