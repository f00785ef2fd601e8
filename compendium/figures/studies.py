"""What the figures and notebooks of the simulation studies share."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from compendium.exhibits import Exhibits, say
from matcp.display.style import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION
from matcp.simulation import Design
from matcp.simulation.power import SCENARIOS
from matcp.simulation.summaries import wilson

PUBLISHED = Path("paper_figures")
_LOOKS = {
    # Tests
    "M-adapt": (VERMILION, "o"),
    "M-mode1": (BLUE, ">"),
    "M-mode2": (SKY, "^"),
    "M-robust": (BLACK, "*"),
    "V-DC": (GREEN, "s"),
    "V-YC": (ORANGE, "D"),
    "V-LZZL": (PURPLE, "v"),
    "V-DMS0": (GREY, "x"),
    "V-DMS05": (BLACK, "+"),
    # Calibrations
    "parallel": (VERMILION, "o"),
    "low-cost": (BLUE, "s"),
    "Bonferroni": (GREEN, "v"),
    "uncorrected": (GREY, "x"),
    # Alignments
    "none": (BLACK, "o"),
    "cell": (BLUE, "^"),
    "row": (VERMILION, "s"),
    "column": (SKY, "v"),
    "all": (GREY, "o"),
    "row10": (ORANGE, ">"),
    "rows40": (ORANGE, "<"),
    "cross40": (PURPLE, "+"),
    "block36": (PURPLE, "s"),
    "random10": (GREEN, "x"),
    "random40": (GREEN, "D"),
}
ORDER = tuple(_LOOKS)
RULE_LINE: dict[str, Any] = {"color": "#DDDDDD", "lw": 0.6, "zorder": 0}


def look(name: str) -> dict[str, Any]:
    """Return the colour and marker that stand for a method, or an alignment, in every figure."""
    colour, marker = _LOOKS.get(name, (BLACK, "p"))
    return {"color": colour, "marker": marker, "markersize": 6 if marker == "*" else 3.5}


def ordered(names: Iterable[str]) -> list[str]:
    """Return the distinct names in the paper's order, with any others last."""
    distinct = list(dict.fromkeys(names))
    return [name for name in ORDER if name in distinct] + [n for n in distinct if n not in ORDER]


def scenario_text(name: str) -> str:
    """Write a scenario's name, as `power.scenario` makes it, for a title."""
    if name in SCENARIOS:
        phi, n = SCENARIOS[name]
        return f"({name}) φ = {phi:g}, N = {n}"
    if parts := re.fullmatch(r"n(\d+)_(\d+)x(\d+)_phi(.+)_cov(\d)", name):
        length, rows, columns, memory, cov = parts.groups()
        return f"φ = {memory.replace('_', '.')}, N = {length}, {rows} × {columns}, Cov {cov}"
    return name


def noise_text(noise: Design) -> str:
    """Write the parameters of a design's noise."""
    rows, columns = noise.shape
    return f"N = {noise.n}, {rows} × {columns} cells, φ = {noise.phi:g} and Cov {noise.cov}"


def band(axes: Axes, x: pd.Series, rows: pd.DataFrame, name: str, **style: Any) -> None:
    """Draw a curve of rates with its Monte Carlo band."""
    colour = look(name)["color"]
    axes.fill_between(x, rows["lower"], rows["upper"], color=colour, alpha=0.14, lw=0)
    axes.plot(x, rows["rate"], **(look(name) | {"label": name} | style))


def dots(axes: Axes, x: Any, rows: pd.DataFrame, name: str) -> None:
    """Draw rates with their Monte Carlo intervals."""
    errors = [rows["rate"] - rows["lower"], rows["upper"] - rows["rate"]]
    axes.errorbar(x, rows["rate"], np.abs(errors), ls="", lw=0.7, label=name, **look(name))


def legend(figure: Figure, columns: int = 5, **options: Any) -> None:
    """Put the entries of the panels below the figure, each once."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries = entries | dict(zip(labels, handles, strict=True)) | entries
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns, **options)


def runs_text(table: pd.DataFrame) -> str:
    """Write the replications behind the rows of a table: one number, or a range."""
    low, high = table["reps"].min(), table["reps"].max()
    return f"{low:,}" if low == high else f"{low:,} to {high:,}"


def listing(names: Iterable[object], empty: str = "none") -> str:
    """Join names as a sentence does."""
    *most, last = [str(name) for name in names] or [empty]
    return f"{', '.join(most)} and {last}" if most else last


def span(values: pd.Series, digits: int = 2) -> str:
    """Write the range of some numbers, or the one number that they round to."""
    return " to ".join(dict.fromkeys(f"{v:z.{digits}f}" for v in (values.min(), values.max())))


def failures_text(*results: pd.DataFrame) -> str:
    """Say how many runs there were, and how many of them failed."""
    errors = pd.concat([frame["error"] for frame in results])
    if (failed := errors[errors != ""]).empty:
        return f"None of the {len(errors):,} runs failed."
    return (
        f"**{len(failed):,} of the {len(errors):,} runs failed** and are left out of every rate; "
        f"the first with `{failed.iloc[0]}`."
    )


def pool(
    ours: pd.DataFrame, published: pd.DataFrame, keys: list[str], by: list[str]
) -> pd.DataFrame:
    """Pool our rates within groups, and the published rates of the same cells likewise."""
    theirs = published[[*keys, "rate"]].drop_duplicates(keys)
    both = ours.merge(theirs.rename(columns={"rate": "published"}), on=keys)
    both[["rate", "published"]] = both[["rate", "published"]].mul(both["reps"], axis=0)
    sums = both.groupby(by, sort=False)[["reps", "rate", "published"]].sum().reset_index()
    sums[["rate", "published"]] = sums[["rate", "published"]].div(sums["reps"], axis=0)
    sums["lower"], sums["upper"] = wilson(sums["rate"], sums["reps"])
    return sums


def against_published(
    exhibits: Exhibits, name: str, table: pd.DataFrame, keys: list[str], by: list[str], what: str
) -> None:
    """Show the rates of a short run against those of the published table `name`, if it is there."""
    path = PUBLISHED / f"{name}.csv"
    published = pd.read_csv(path) if path.exists() else pd.DataFrame()
    usable = {*keys, "rate"} <= set(published)
    if not usable or (pooled := pool(table, published, keys, by)).empty:
        say(f"There are no published results for these designs in `{path}` to compare with.")
        return
    covered = pooled["published"].between(pooled["lower"] - 1e-9, pooled["upper"] + 1e-9)
    say(
        f"**Against the published run.** Pooled by {' and '.join(by)}, {covered.sum()} of the "
        f"{len(pooled)} intervals of this short run cover the value in `{path}`. With the same "
        "seed, its replications are the first ones of that run."
    )
    caption = f"{what}, pooled by {' and '.join(by)}: this run, with 95% intervals, against the "
    exhibits.figure(f"{name}_check", agreement, pooled, caption=caption + "published run.")


def agreement(pooled: pd.DataFrame) -> Figure:
    """Plot the rates of this run against the published ones."""
    figure = Figure(figsize=(5.2, 3.9))
    axes = figure.subplots()
    axes.axline((0, 0), slope=1, color=GREY, lw=0.6)
    for name, rows in pooled.groupby("method" if "method" in pooled else "alignment", sort=False):
        dots(axes, rows["published"], rows, str(name))
    axes.set(xlabel="Published rate", ylabel="Rate in this run")
    axes.set(xlim=(-0.03, 1.03), ylim=(-0.03, 1.03))
    figure.legend(loc="outside right center")
    return figure
