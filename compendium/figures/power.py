"""Figures, tables and prose of the power study."""

import numpy as np
import pandas as pd
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from compendium.figures.studies import ORDER, band, legend, listing, runs_text, span
from matcp.display.style import BLUE, GREY
from matcp.simulation import PAPER_ALIGNMENTS, alignment
from matcp.simulation.claims import CLOSE
from matcp.simulation.methods import ALPHA
from matcp.simulation.size import PAPER_TESTS


def cells(seed: int) -> pd.DataFrame:
    """List the cells of each alignment, counted from 1, and whether they move."""
    rows = [
        (name, row + 1, column + 1, int(moves))
        for name in PAPER_ALIGNMENTS
        for (row, column), moves in np.ndenumerate(alignment(name, rng=seed))
    ]
    return pd.DataFrame(rows, columns=["alignment", "row", "column", "moves"])


def alignments(cells: pd.DataFrame) -> Figure:
    """Paint the cells that move under each alignment."""
    figure = Figure(figsize=(6.6, 5.3))
    gaps = {"hspace": 0.1, "wspace": 0.06}
    panels = figure.subplots(2, 3, sharex=True, sharey=True, gridspec_kw=gaps).flat
    for axes, (name, rows) in zip(panels, cells.groupby("alignment", sort=False), strict=True):
        grid = rows.pivot(index="row", columns="column", values="moves")
        colours = ListedColormap(["#EEEEEE", BLUE])
        axes.pcolormesh(grid.columns, grid.index, grid, cmap=colours, ec="white", lw=0.3)
        axes.set(title=f"{name}\n{PAPER_ALIGNMENTS[str(name)]}", aspect="equal", ylim=(20.5, 0.5))
        axes.set(xticks=[1, 10, 20], yticks=[1, 10, 20], xlabel="Column", ylabel="Row")
        axes.spines[:].set_visible(False)
        axes.label_outer()
    return figure


def curves(table: pd.DataFrame, title: str) -> Figure:
    """Draw one scenario's power curves, with a panel for each alignment."""
    figure = Figure(figsize=(8.2, 5.8))
    panels = figure.subplots(2, 3, sharey=True).flat
    for axes, (name, panel) in zip(panels, table.groupby("alignment", sort=False), strict=True):
        axes.axhline(ALPHA, color=GREY, lw=0.5)
        for method in (method for method in ORDER if method in set(panel["method"])):
            rows = panel[panel["method"] == method]
            wrong = rows["oversized"].any()
            label = f"{method}{' †' * int(wrong)} ({runs_text(rows[1:])})"
            style = {"ls": ":", "markerfacecolor": "white"} if wrong else {}
            order = 3 if method.startswith("M-") else 2
            band(axes, rows["magnitude"], rows, method, label=label, zorder=order, **style)
        axes.set(title=PAPER_ALIGNMENTS[str(name)], ylim=(-0.02, 1.02))
    for axes in figure.axes[::3]:
        axes.set_ylabel("Rejection rate")
    for axes in figure.axes[3:]:
        axes.set_xlabel("Magnitude a")
    figure.suptitle(title)
    note = "In brackets: runs at each a > 0."
    if table["oversized"].any():
        note += "   † Dotted: rejects too often at a = 0, which flatters its power."
    legend(figure, title=note, columnspacing=1.2)
    return figure


def half_power(half: pd.DataFrame) -> pd.DataFrame:
    """Lay out `power.half_power` with a column for each test."""
    words = {"nan": "–", "inf": "beyond"}
    numbers = half["magnitude"].map("{:.2f}".format).replace(words)
    texts = half.assign(text=numbers + np.where(half["oversized"], " †", ""))
    keys = ["scenario", "alignment"]
    wide = texts.pivot_table("text", keys, "method", "first", fill_value="", sort=False)
    return wide[[name for name in ORDER if name in wide]].reset_index()


def span_text(table: pd.DataFrame) -> str:
    """Say how far M-adapt's curves reach."""
    rates = table[table["method"] == "M-adapt"].groupby("step")["rate"]
    first, last = rates.get_group(0), rates.get_group(table["step"].max())
    return f"M-adapt's curves start at {span(first, 3)} and end at {span(last, 3)}."


def oversized_text(table: pd.DataFrame) -> str:
    """Give the sizes of the oversized tests, since the mark does not tell slight from gross."""
    null = table[(table["step"] == 0) & table["oversized"]].drop_duplicates(["scenario", "method"])
    lines = [
        f"- Scenario ({name}): {listing(f'{r.method} {r.rate:.3f}' for r in rows.itertuples())}."
        for name, rows in null.sort_values(["scenario", "rate"]).groupby("scenario")
    ]
    opening = "These tests are oversized, with their rejection rates at a = 0:\n\n"
    return opening + "\n".join(lines) if lines else "No test is measurably oversized."


def ranking_text(table: pd.DataFrame) -> str:
    """Set our procedure's mean power beside M-adapt's, and name the best test of each curve."""
    shifted = table[table["step"] > 0]
    keys = ["scenario", "alignment"]
    means = shifted.pivot_table("rate", keys, "method")
    fair = shifted[~shifted["oversized"]].pivot_table("rate", keys, "method")
    wins = fair.idxmax(axis=1).value_counts()
    gain = (means["M-robust"] - means["M-adapt"]).dropna()
    points = shifted.pivot_table("rate", [*keys, "step"], "method")
    gaps = (points["M-robust"] - points["M-adapt"]).dropna().rename("gap").reset_index()
    by_step = gaps.groupby("step")["gap"].mean()
    worst, last = gaps.loc[gaps["gap"].idxmin()], points.xs(by_step.index[-1], level="step")
    return (
        "Among the tests that are not oversized, the highest mean power over a curve's magnitudes "
        f"belongs to {listing(f'{name} in {count}' for name, count in wins.items())} of the "
        f"{len(fair)} panels; ties and Monte Carlo error are ignored here.\n\nM-robust is our "
        f"extension, which the paper's claims do not cover. Its mean power less M-adapt's is "
        f"{span(gain)} over {len(gain)} panels. From the smallest magnitude to the largest, the "
        f"mean difference is {listing(f'{gap:+z.2f}' for gap in by_step)}. At the largest its "
        f"power is {span(last['M-robust'].dropna())}: it can take a moderate shift in many cells "
        f"for a persistent factor. Its worst point is {worst['gap']:+.2f}, for "
        f"{worst['alignment']} in scenario ({worst['scenario']}); of {len(gaps)} points, "
        f"{(gaps['gap'].round(9) < -CLOSE).sum()} are more than {CLOSE} behind."
    )


def claims_text(verdicts: pd.DataFrame, cases: pd.DataFrame) -> str:
    """List the claims under each verdict, then the tests and alignments that speak against any."""
    lines = [
        f"- **{str(verdict).capitalize()}**: claim{'s' * (len(claims) > 1)} {listing(claims)}."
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
