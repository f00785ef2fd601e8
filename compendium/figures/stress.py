"""Figures and the score card of the default search under the faults of real panels."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from compendium.figures.robust import target_row
from compendium.figures.studies import RULE_LINE, legend
from matcp.display.style import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION
from matcp.simulation.scenarios import DRIFTING, STATIONARY

STANDARD = "240 × 8 × 10"
_LOOKS = {
    STANDARD: (BLACK, "o"),
    "cusum_test": (GREY, "x"),
    "one series": (VERMILION, "s"),
    "N = 60": (BLUE, "^"),
    "gaps at random": (GREEN, "v"),
    "late starts": (ORANGE, "<"),
    "20 × 20": (PURPLE, "D"),
}
_SPANS = {"lasting": "lasting", "episode": "for 5 steps", "last": "in the last 5 steps"}


def variant(table: pd.DataFrame) -> pd.Series:
    """Name how each design of a table of scenarios departs from the standard one."""
    conditions = {
        "cusum_test": table["method"] == "cusum_test",
        "one series": table["shape"] == "1 x 1",
        "N = 60": table["n"] == 60,
        "gaps at random": table["gaps"] == "random",
        "late starts": table["gaps"] == "late starts",
        "20 × 20": table["shape"] == "20 x 20",
    }
    return pd.Series(np.select(list(conditions.values()), list(conditions), STANDARD), table.index)


def _lines(axes: Axes, labels: list[str]) -> dict[str, int]:
    axes.set_yticks(range(len(labels)), [label[0].upper() + label[1:] for label in labels])
    axes.set_ylim(len(labels) - 0.5, -0.5)
    for y in range(1, len(labels)):
        axes.axhline(y - 0.5, **RULE_LINE)
    return {label: i for i, label in enumerate(labels)}


def _dots(axes: Axes, rows: pd.DataFrame, y: pd.Series, name: str, **look: str) -> None:
    errors = np.abs([rows["rate"] - rows["lower"], rows["upper"] - rows["rate"]])
    axes.errorbar(rows["rate"], y, xerr=errors, ls="", ms=3.5, lw=0.7, label=name, **look)  # type: ignore[arg-type]


def levels(table: pd.DataFrame) -> Figure:
    """Plot the false alarms for each kind of panel and each `variant`."""
    figure = Figure(figsize=(7.5, 4.6))
    parts = (("A stationary mean", STATIONARY, 0.07), ("Drift", DRIFTING, 0.10))
    for axes, (title, kinds, target) in zip(figure.subplots(1, 2, sharex=True), parts, strict=True):
        lines = _lines(axes, list(kinds))
        for i, (name, (colour, marker)) in enumerate(_LOOKS.items()):
            rows = table[(table["variant"] == name) & table["kind"].isin(kinds)]
            y = rows["kind"].map(lines).astype(float) + 0.8 * ((i + 0.5) / len(_LOOKS) - 0.5)
            _dots(axes, rows, y, name, color=colour, marker=marker)
        axes.axvline(0.05, color=GREY, lw=0.8)
        axes.axvline(target, color=GREY, lw=0.8, ls="--")
        axes.set(title=title, xlabel="Share of runs with a false change")
    legend(figure, 4)
    return figure


def shifts(table: pd.DataFrame) -> Figure:
    """Plot how often a large shift is found, by its setting and size."""
    figure = Figure(figsize=(6.5, 4))
    axes = figure.subplots()
    setting = table["kind"].map({"typo": "beside a typo", "counts": "counts fall to zero"})
    setting = setting.fillna(table["shape"].map({"1 x 1": "one series"})).fillna("one cell of 80")
    labels = setting + ", " + table["span"].map(_SPANS)
    lines = _lines(axes, list(dict.fromkeys(labels)))
    looks = {1: (BLACK, "o"), 5: (VERMILION, "s"), 20: (SKY, "^"), 1000: (BLUE, "v")}
    for size, rows in table.groupby("shift"):
        colour, marker = looks[int(size)]  # type: ignore[arg-type]
        y = labels[rows.index].map(lines) + {5: -0.25, 1000: 0.25}.get(size, 0)  # type: ignore[arg-type]
        name = "to zero" if size == 1 else f"{size:g} sd"
        _dots(axes, rows, y, name, color=colour, marker=marker)
    axes.axvline(0.99, color=GREY, lw=0.8, ls="--")
    axes.set(xlabel="Share of runs in which the shift is found")
    legend(figure, 4)
    return figure


def score_card(
    false: pd.DataFrame, large: pd.DataFrame, steps: pd.DataFrame, surrogates: pd.DataFrame
) -> pd.DataFrame:
    """Set the rates of the default search against our targets, one property to a row."""
    still, tests = false[false["kind"].isin(STATIONARY)], false["method"] == "cusum_test"
    moving, single = false[false["kind"].isin(DRIFTING)], false["variant"] == "one series"
    rows = [
        target_row("False changes, stationary mean", still[~tests[still.index]], 0.07, True),
        target_row("The same for cusum_test", false[tests], 0.07, True),
        target_row("False changes under drift, panels", moving[~single[moving.index]], 0.1, True),
        target_row("The same in one series", moving[single[moving.index]], 0.1, True),
        target_row("Shifts of 5 to 1000 sd found", large, 0.99, False),
        target_row("The step alone, under drift", steps[steps["kind"].isin(DRIFTING)], 0.85, False),
    ]
    if len(surrogates):
        mean = pd.DataFrame({"rate": [surrogates["rate"].mean()], "reps": surrogates["reps"].sum()})
        rows.append(target_row("False changes in surrogates, on average", mean, 0.15, True))
    return pd.DataFrame(rows, columns=["property", "target", "measured", "designs met", "runs"])
