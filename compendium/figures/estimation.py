"""Figures, tables and prose of the estimation study."""

import pandas as pd
from matplotlib.figure import Figure

from compendium.figures.studies import legend, listing, look, ordered, span
from matcp.simulation import ALIGNMENTS
from matcp.simulation.summaries import Z95


def location_error(table: pd.DataFrame) -> Figure:
    """Draw the mean absolute error of the location against the magnitude of the change."""
    figure, groups = Figure(figsize=(8.2, 3.5)), table.groupby("alignment", sort=False)
    panels = figure.subplots(1, len(groups), sharey=True, squeeze=False)[0]
    for axes, (name, panel) in zip(panels, groups, strict=True):
        for method, rows in panel.groupby("method", sort=False):
            x, y, half = rows["magnitude"], rows["mean_error"], Z95 * rows["se"]
            style = look(str(method))
            axes.fill_between(
                x, (y - half).clip(0), y + half, color=style["color"], alpha=0.14, lw=0
            )
            axes.plot(x, y, label=method, **style)
        axes.set(title=ALIGNMENTS[str(name)], xlabel="Magnitude a")
    panels[0].set(ylabel="Mean absolute error (steps)", ylim=(0, None))
    legend(figure, 7)
    return figure


def segmentation(table: pd.DataFrame) -> Figure:
    """Draw each method's mean scores in each case, with 95% intervals."""
    figure = Figure(figsize=(8.2, 3.6))
    labels = {
        "found": "Changes found (bar: the truth)",
        "hausdorff": "Hausdorff distance (steps)",
        "rand": "Adjusted Rand index",
    }
    panels, cases = figure.subplots(1, 3, sharey=True), table.drop_duplicates("case")
    middle = (table["method"].nunique() - 1) / 2
    for axes, (score, label) in zip(panels, labels.items(), strict=True):
        for k, (method, rows) in enumerate(table.groupby("method", sort=False)):
            y = pd.Index(cases["case"]).get_indexer(rows["case"]) + 0.2 * (k - middle)
            half, style = Z95 * rows[f"{score}_se"], look(str(method))
            axes.errorbar(rows[score], y, xerr=half, ls="", lw=0.8, label=method, **style)
        for between in range(1, len(cases)):
            axes.axhline(between - 0.5, color="#DDDDDD", lw=0.6)
        axes.set_xlabel(label)
    for y, truth in enumerate(cases["changes"]):
        panels[0].vlines(truth, y - 0.4, y + 0.4, color="#BBBBBB", lw=2, zorder=0)
    panels[0].set_yticks(range(len(cases)), cases["case"])
    panels[0].set_ylim(len(cases) - 0.5, -0.5)
    legend(figure)
    return figure


def near(table: pd.DataFrame) -> pd.DataFrame:
    """Lay out the shares of good locations with a column for each method."""
    wide = table.pivot_table("rate", ["alignment", "magnitude"], "method", sort=False)
    return wide.round(2).reset_index()


def scores(table: pd.DataFrame) -> pd.DataFrame:
    """Pick and name the columns that a reader needs."""
    names = {"rate": "right number", "found": "found", "hausdorff": "Hausdorff", "rand": "Rand"}
    shown = table[["case", "method", *names]].round({"rate": 2, "found": 2, "hausdorff": 1})
    return shown.rename(columns=names)


def location_text(table: pd.DataFrame) -> str:
    """Say how the first method's error falls, and which method errs least for each alignment."""
    first = ordered(table["method"])[0]
    own = table[table["method"] == first].groupby("alignment")["mean_error"]
    means = table.pivot_table("mean_error", "alignment", "method", sort=False)
    best = (
        f"{row.idxmin()} for {ALIGNMENTS[str(name)]} ({row.min():.1f} steps, against {first}'s "
        f"{row[first]:.1f})"
        for name, row in means.iterrows()
    )
    return (
        f"{first} errs by {span(own.first(), 1)} steps on average at the smallest magnitudes, and "
        f"by {span(own.last(), 1)} at the largest. Averaged over the magnitudes, the smallest "
        f"error is that of {listing(best)}."
    )


def segmentation_text(table: pd.DataFrame) -> str:
    """Give, for each method, its false alarms and its record in each kind of case."""
    lines = []
    for method, rows in table.groupby("method", sort=False):
        quiet, *mixed, pulse = rows.itertuples()
        lines.append(
            f"- **{method}** reports a change where there is none in {1 - quiet.rate:.0%} of runs. "
            f"It finds exactly four in {listing(f'{case.rate:.0%}' for case in mixed)} of the "
            f"mixed cases, from weakest to strongest, and exactly two in {pulse.rate:.0%} of the "
            f"rises and falls, where it reports {pulse.found:.1f} on average."
        )
    return "\n".join(lines)
