"""Figures, tables and prose of the power study."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from compendium.figures.studies import (
    RULE_LINE,
    legend,
    listing,
    look,
    ordered,
    runs_text,
    scenario_text,
    span,
)
from matcp.display.style import BLUE, GREY
from matcp.simulation import ALIGNMENTS, PAPER_ALIGNMENTS, alignment
from matcp.simulation.claims import ADAPT, LARGEST_SIZE, mean_power
from matcp.simulation.methods import ALPHA
from matcp.simulation.size import PAPER_TESTS
from matcp.simulation.summaries import Z95


def cells(
    seed: int, names: Sequence[str] = tuple(PAPER_ALIGNMENTS), shape: tuple[int, int] = (20, 20)
) -> pd.DataFrame:
    """List the cells of each alignment, counted from 1, and whether they move."""
    rows = [
        (name, row + 1, column + 1, int(moves))
        for name in names
        for (row, column), moves in np.ndenumerate(alignment(name, shape, seed))
    ]
    return pd.DataFrame(rows, columns=["alignment", "row", "column", "moves"])


def alignments(cells: pd.DataFrame) -> Figure:
    """Paint the cells that move under each alignment."""
    groups = cells.groupby("alignment", sort=False)
    columns = min(3, len(groups))
    rows = math.ceil(len(groups) / columns)
    figure = Figure(figsize=(2.2 * columns, 2.65 * rows))
    colours = ListedColormap(["#EEEEEE", BLUE])
    for k, (name, listed) in enumerate(groups):
        axes = figure.add_subplot(rows, columns, k + 1)
        grid = listed.pivot(index="row", columns="column", values="moves")
        axes.pcolormesh(
            np.arange(grid.shape[1] + 1) + 0.5,
            np.arange(grid.shape[0] + 1) + 0.5,
            grid,
            cmap=colours,
            vmin=0,
            vmax=1,
            ec="white",
            lw=0.3,
        )
        axes.set(title=f"{name}\n{ALIGNMENTS[str(name)]}", aspect="equal")
        axes.set(xticks=[1, grid.shape[1]], yticks=[1, len(grid)], xlabel="Column", ylabel="Row")
        axes.invert_yaxis()
        axes.spines[:].set_visible(False)
    return figure


def _curve(axes: Axes, rows: pd.DataFrame, method: str) -> None:
    """Draw one test's curve with 95% intervals; an oversized test is dotted and has none."""
    if rows["oversized"].any():
        style = look(method) | {"ls": ":", "lw": 1, "markerfacecolor": "white"}
        axes.plot(rows["magnitude"], rows["rate"], label=f"{method} †", **style)
    else:
        axes.plot(rows["magnitude"], rows["rate"], label=method, **look(method))
        colour = look(method)["color"]
        axes.vlines(rows["magnitude"], rows["lower"], rows["upper"], color=colour, lw=0.6)


def curves(table: pd.DataFrame, title: str) -> Figure:
    """Draw one scenario's power curves: a column for each alignment, a row for each kind of test.

    M-adapt is repeated among the vector tests, as a pale line to compare them with.
    """
    methods = ordered(table["method"])
    kinds = {
        "Matrix tests": [name for name in methods if name.startswith("M-")],
        "Vector tests": [name for name in methods if not name.startswith("M-")],
    }
    kinds = {kind: names for kind, names in kinds.items() if names}
    groups = table.groupby("alignment", sort=False)
    figure = Figure(figsize=(max(6.5, 1.6 * len(groups)), 1.3 + 2.0 * len(kinds)))
    panels = figure.subplots(len(kinds), len(groups), sharex="col", sharey=True, squeeze=False)
    for column, (name, panel) in zip(panels.T, groups, strict=True):
        for axes, names in zip(column, kinds.values(), strict=True):
            axes.axhline(ALPHA, color=GREY, lw=0.5)
            if ADAPT not in names:
                own = panel[panel["method"] == ADAPT]
                colour = look(ADAPT)["color"]
                axes.plot(own["magnitude"], own["rate"], color=colour, alpha=0.3, lw=2.5)
            for method in names:
                _curve(axes, panel[panel["method"] == method], method)
        words = ALIGNMENTS[str(name)]
        column[0].set_title(words.replace("cells ", "cells\n").replace("cells, ", "cells,\n"))
        column[-1].set(xlabel="Magnitude a", ylim=(-0.03, 1.03))
    for axes, kind in zip(panels[:, 0], kinds, strict=True):
        axes.set_ylabel(f"{kind}\nRejection rate")
    figure.suptitle(title)
    note = f"† Oversized: rejects more than {LARGEST_SIZE:.0%} of the time at a = 0."
    legend(figure, 8, title=note if table["oversized"].any() else None, columnspacing=1.2)
    return figure


def at_equal_size(means: pd.DataFrame) -> Figure:
    """Draw each test's mean power, from `claims.mean_power`, with a panel for each scenario."""
    groups = means.groupby("scenario", sort=False)
    names, methods = list(means["alignment"].unique()), ordered(means["method"])
    height = 1.3 + len(names) * (0.15 + 0.075 * len(methods))
    figure = Figure(figsize=(max(6.0, 1.6 + 1.9 * len(groups)), height))
    panels = figure.subplots(1, len(groups), sharex=True, sharey=True, squeeze=False)[0]
    for axes, (scenario, panel) in zip(panels, groups, strict=True):
        for k, method in enumerate(methods):
            rows = panel[panel["method"] == method]
            y = pd.Index(names).get_indexer(rows["alignment"]) + 0.84 * (
                (k + 0.5) / len(methods) - 0.5
            )
            axes.hlines(
                y,
                rows["power"] - Z95 * rows["se"],
                rows["power"] + Z95 * rows["se"],
                color=look(method)["color"],
                lw=0.8,
            )
            axes.plot(rows["power"], y, ls="", label=method, **look(method))
        for between in range(1, len(names)):
            axes.axhline(between - 0.5, **RULE_LINE)
        axes.set_title(scenario_text(str(scenario)), wrap=True, fontsize=9)
        axes.set(xlabel=f"Mean power at size {ALPHA}", xlim=(0, 1))
    panels[0].set_yticks(range(len(names)), [ALIGNMENTS[name] for name in names])
    panels[0].set_ylim(len(names) - 0.5, -0.5)
    legend(figure, 8, columnspacing=1)
    return figure


def gaps(table: pd.DataFrame, adjusted: pd.DataFrame) -> pd.DataFrame:
    """Return M-adapt's mean power less each other test's, at the nominal level and at equal size.

    Each value is a mean over the alignments, and `lowest` and `highest` are its range over them.
    """
    keys = ["scenario", "alignment"]

    def lead(curves: pd.DataFrame) -> pd.Series:
        wide = mean_power(curves).pivot(index=keys, columns="method", values="power")
        others = [name for name in ordered(wide) if name != ADAPT]
        return wide[others].rsub(wide.get(ADAPT, np.nan), axis=0).stack().dropna()

    both = lead(adjusted).to_frame("equal_size").join(lead(table).rename("nominal"), how="inner")
    return (
        both.groupby(["scenario", "method"], sort=False)
        .agg(
            nominal=("nominal", "mean"),
            equal_size=("equal_size", "mean"),
            lowest=("equal_size", "min"),
            highest=("equal_size", "max"),
        )
        .reset_index()
    )


def gaps_text(gaps: pd.DataFrame) -> str:
    """Say, for each test, how the adjustment moves M-adapt's lead over it."""
    lines = [
        f"- M-adapt's lead over **{method}** is {rows['nominal'].mean():+z.2f} at the nominal "
        f"level and **{rows['equal_size'].mean():+z.2f}** at equal size, on average over the "
        f"alignments in {len(rows)} of the scenarios. For single curves it runs from "
        f"{rows['lowest'].min():+z.2f} to {rows['highest'].max():+z.2f}."
        for method, rows in gaps.groupby("method", sort=False)
    ]
    return "\n".join(lines) or "M-adapt and another test were not both adjusted in any scenario."


def runs_note(table: pd.DataFrame) -> str:
    """Say how many runs stand behind each test's points."""
    shifted = table[table["step"] > 0]
    counts = {
        name: runs_text(shifted[shifted["method"] == name]) for name in table["method"].unique()
    }
    parts = [
        f"{count} for {listing(name for name in counts if counts[name] == count)}"
        for count in dict.fromkeys(counts.values())
    ]
    return f"The runs at each a > 0 are {'; '.join(parts)}."


def half_power(half: pd.DataFrame) -> pd.DataFrame:
    """Lay out `power.half_power` with a column for each test."""
    words = {"nan": "–", "inf": "beyond"}
    numbers = half["magnitude"].map("{:.2f}".format).replace(words)
    texts = half.assign(text=numbers + np.where(half["oversized"], " †", ""))
    keys = ["scenario", "alignment"]
    wide = texts.pivot_table("text", keys, "method", "first", fill_value="", sort=False)
    return wide[ordered(wide)].reset_index()


def span_text(table: pd.DataFrame) -> str:
    """Say how far the first test's curves reach."""
    method = ordered(table["method"])[0]
    rates = table[table["method"] == method].groupby(["scenario", "alignment"])["rate"]
    first, last = span(rates.first(), 3), span(rates.last(), 3)
    return f"{method}'s curves start at {first} and end at {last}."


def oversized_text(table: pd.DataFrame) -> str:
    """Give the sizes of the oversized tests, since the mark does not tell slight from gross."""
    null = table[(table["step"] == 0) & table["oversized"]].drop_duplicates(["scenario", "method"])
    lines = [
        f"- Scenario {scenario_text(str(name))}: "
        f"{listing(f'{r.method} {r.rate:.3f}' for r in rows.itertuples())}."
        for name, rows in null.sort_values(["scenario", "rate"]).groupby("scenario")
    ]
    opening = "These tests are oversized, with their rejection rates at a = 0:\n\n"
    return opening + "\n".join(lines) if lines else "No test is oversized."


def ranking_text(table: pd.DataFrame) -> str:
    """Count the curves on which each test that is not oversized has the highest mean power."""
    fair = table[(table["step"] > 0) & ~table["oversized"]]
    means = fair.pivot_table("rate", ["scenario", "alignment"], "method")
    wins = means.idxmax(axis=1).value_counts()
    return (
        f"Among the tests that are not oversized, the highest mean power belongs to "
        f"{listing(f'{name} in {count}' for name, count in wins.items())} of the {len(means)} "
        "settings. This count ignores ties and Monte Carlo error."
    )


def claims_table(verdicts: pd.DataFrame) -> pd.DataFrame:
    """Lay out the verdicts, each with its cases for, against and open."""

    def counted(suffix: str) -> list[str]:
        columns = [f"{name}{suffix}" for name in ("verdict", "for", "against", "open")]
        return [
            "" if pd.isna(verdict) else f"{verdict} ({support:.0f}, {against:.0f}, {rest:.0f})"
            for verdict, support, against, rest in verdicts[columns].itertuples(index=False)
        ]

    return pd.DataFrame(
        {
            "claim": verdicts["claim"],
            "in our words": verdicts["text"],
            "at the nominal level": counted(""),
            "at equal size": counted("_equal_size"),
            "we inferred": verdicts["inferred"],
        }
    )


def equal_size_text(verdicts: pd.DataFrame) -> str:
    """Name the verdicts that change when the tests are given the same size."""
    judged = verdicts.dropna(subset="verdict_equal_size")
    changed = judged[judged["verdict"] != judged["verdict_equal_size"]]
    moves = [
        f'claim {r.claim} goes from "{r.verdict}" to "{r.verdict_equal_size}"'
        for r in changed.itertuples()
    ]
    return (
        f"At equal size, {listing(moves, 'no verdict changes')}. The estimated sizes add Monte "
        "Carlo error, so more cases are open there."
    )


def claims_text(verdicts: pd.DataFrame, cases: pd.DataFrame) -> str:
    """List the claims under each verdict, then the tests and alignments that speak against any."""
    lines = [
        f"- The verdict is **{verdict}** for {'claims' if len(claims) > 1 else 'claim'} "
        f"{listing(claims)}."
        for verdict, claims in verdicts.groupby("verdict", sort=False)["claim"]
    ]
    against = cases[cases["side"] == "against"].groupby("claim")["case"]
    if len(against):
        lines += ["", "The cases against a claim involve only these tests and alignments:", ""]
    for claim, names in against:
        involved = set(names.str.split(", ").explode())
        kinds = ([n for n in kind if n in involved] for kind in (PAPER_TESTS, PAPER_ALIGNMENTS))
        lines.append(f"- Claim {claim}: {'; '.join(listing(kind) for kind in kinds if kind)}.")
    return "\n".join(lines)


def worst_cases(cases: pd.DataFrame) -> pd.DataFrame:
    """Pick the least favourable case of each claim."""
    worst = cases.dropna().sort_values("margin", kind="stable").drop_duplicates("claim")
    return worst.sort_values("claim")[["claim", "case", "value", "se", "side"]]
