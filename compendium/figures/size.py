"""Figures, tables and prose of the size study."""

import numpy as np
import pandas as pd
import scipy
from matplotlib.figure import Figure

from compendium.figures.studies import ORDER, listing, look
from matcp.display.style import GREY
from matcp.simulation.methods import ALPHA
from matcp.simulation.size import LIMIT
from matcp.simulation.summaries import UNLIKELY

_LINES = (("rate", "ours", ".3f"), ("paper", "paper", ".3f"), ("z", "z", "+z.1f"))


def differences(cells: pd.DataFrame) -> Figure:
    """Draw our sizes with the paper's, and their standardised differences, a row for each test."""
    figure = Figure(figsize=(8.2, 5.6))
    left, right = figure.subplots(1, 2, sharey=True, width_ratios=(3, 2))
    names = [name for name in ORDER if name in set(cells["method"])]
    for place, name in enumerate(names):
        rows = cells[cells["method"] == name]
        y = place + np.linspace(-0.38, 0.38, len(rows))
        left.plot(np.sqrt(rows["paper"]), y, "|", color="#999999", markersize=4)
        left.plot(np.sqrt(rows["rate"]), y, ls="", **look(name))
        right.plot(rows["z"], y, ls="", **look(name))
        for axes in (left, right):
            axes.axhline(place + 0.5, color="#DDDDDD", lw=0.6)
    ticks = [0, 0.01, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 1]
    left.set_xticks(np.sqrt(ticks), [f"{tick:g}" for tick in ticks])
    left.axvline(np.sqrt(ALPHA), color=GREY, lw=0.6)
    left.set_yticks(range(len(names)), names)
    left.set(xlabel="Size (designs in the table's order, downward)", ylim=(len(names) - 0.5, -0.5))
    right.axvspan(-LIMIT, LIMIT, color="#F0F0F0", zorder=0)
    right.axvline(0, color=GREY, lw=0.6)
    reach = max(LIMIT, cells["z"].abs().max()) + 0.7
    right.set(xlabel="Standardised difference z", xlim=(-reach, reach))
    return figure


def wide(cells: pd.DataFrame) -> pd.DataFrame:
    """Lay the table out as the paper does, with three lines for each design."""
    lines = []
    for _, rows in cells.groupby("design"):
        first, tests = rows.iloc[0], rows.set_index("method")
        titles = (
            f"φ = {first.phi:g}, N = {first.n}",
            f"{first.p1} × {first.p2}, Cov {first['cov']}",
            "",
        )
        for title, (name, label, form) in zip(titles, _LINES, strict=True):
            texts = {test: format(value, form) for test, value in tests[name].dropna().items()}
            lines.append({"design": title.replace(" ", "\N{NO-BREAK SPACE}"), " ": label} | texts)
    return pd.DataFrame(lines).fillna("")


def agreement(columns: pd.DataFrame) -> pd.DataFrame:
    """Lay out `size.agreement` for reading."""
    names = {
        "within": "within 3 s.e.", "mean_rate": "mean size", "mean_paper": "paper's",
        "scatter_pvalue": "p-value",
    }  # fmt: skip
    pvalues = [f"{p:.3f}" if p >= UNLIKELY else f"< {UNLIKELY}" for p in columns["scatter_pvalue"]]
    return columns.assign(scatter_pvalue=pvalues).round({"lean": 1}).rename(columns=names)


def levels_text(levels: pd.DataFrame) -> str:
    """Name the tests that are oversized somewhere, with and without dependence."""
    lines = []
    for phi, rows in levels.groupby("phi"):
        wrong = rows[rows["oversized"] > 0].itertuples()
        names = listing(f"{r.method} ({r.oversized} of {r.designs} designs)" for r in wrong)
        lines.append(f"- Oversized with φ = {phi:g}: {names}.")
    return "\n".join(lines)


def agreement_text(columns: pd.DataFrame) -> str:
    """Sort the tests into those that match the paper's column, lean from it, or scatter."""
    leans = columns["lean"].abs() > LIMIT
    scatters = ~leans & (columns["scatter_pvalue"] < 10 * UNLIKELY)
    groups = {
        "Not told apart from the paper's column": ~leans & ~scatters,
        "Reject more often than in the paper, across designs": leans & (columns["lean"] > 0),
        "Reject less often than in the paper, across designs": leans & (columns["lean"] < 0),
        "Differ by more than chance (p < 0.01), but in no one direction": scatters,
    }
    found = {text: columns["method"][mask] for text, mask in groups.items() if mask.any()}
    return "\n".join(f"- {text}: **{listing(names)}**." for text, names in found.items())


def outliers_text(outliers: pd.DataFrame, cells: pd.DataFrame) -> str:
    """Count the cells that disagree, and tell those of a leaning test from isolated ones."""
    compared, leaning = cells["paper"].count(), (outliers["lean"] * np.sign(outliers["z"]) > LIMIT)
    text = (
        f"Cells more than three standard errors from the paper's: {len(outliers)} of {compared}, "
        f"where chance alone would give about {compared * 2 * scipy.stats.norm.sf(LIMIT):.1f}."
    )
    for mask, kind in ((leaning, "Part of a lean across designs"), (~leaning, "Isolated")):
        counts = outliers["method"][mask].value_counts(sort=False)
        if len(counts):
            text += f" {kind}: {listing(f'{n} of {name}' for name, n in counts.items())}."
    return text


def variants(changes: pd.DataFrame) -> pd.DataFrame:
    """Lay out `variants.table` for reading."""
    texts = {
        name: list(map("{:+z.3f} ({:.3f})".format, changes[name], changes[f"{name}_se"]))
        for name in ("change", "needed")
    }
    return changes[["method", "variant"]].assign(**texts)


def variants_text(changes: pd.DataFrame) -> str:
    """Say for each rival whether there is a gap, and whether a variant closes it."""
    lines = []
    for method, rows in changes.groupby("method", sort=False):
        rest = (rows["needed"] - rows["change"]).abs()
        best = rows.iloc[int(rest.argmin())]
        gap = f"{abs(best.needed):.3f} {'above' if best.needed < 0 else 'below'} the paper's"
        if abs(best.needed) <= 2 * best.needed_se:
            verdict = "which is within Monte Carlo error"
        elif rest.min() <= 2 * np.hypot(best.needed_se, best.change_se):
            verdict = (
                f"and the variant *{best.variant}* leaves {rest.min():.3f}, within Monte Carlo "
                "error. That makes it a possible cause, not a proven one"
            )
        else:
            verdict = (
                f"and no variant closes the gap; the nearest, *{best.variant}*, leaves "
                f"{rest.min():.3f}. The cause is unknown"
            )
        lines.append(f"- **{method}**: in these designs our size is {gap}, {verdict}.")
    return "\n".join(lines)
