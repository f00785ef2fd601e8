"""Figures, tables and prose of the size study."""

import math

import numpy as np
import pandas as pd
import scipy
from matplotlib.figure import Figure

from compendium.figures.studies import RULE_LINE, legend, listing, ordered
from matcp.display.style import BLACK, BLUE, GREY
from matcp.simulation.agreement import LIMIT, SIGNIFICANT, measures
from matcp.simulation.methods import ALPHA, MATRIX_TESTS
from matcp.simulation.size import DESIGN_KEYS, INFERRED

_LINES = (("rate", "ours", ".3f"), ("paper", "paper", ".3f"), ("z", "z", "+z.1f"))


def differences(cells: pd.DataFrame) -> Figure:
    """Draw our sizes with the paper's: a panel for each test, and a line in it for each design."""
    designs = cells[DESIGN_KEYS].drop_duplicates().reset_index(drop=True)
    cells = cells.merge(designs.reset_index(names="line"))
    names = ordered(cells["method"])
    columns = min(4, len(names))
    rows = math.ceil(len(names) / columns)
    figure = Figure(figsize=(8.2, 0.4 + rows * (0.9 + 0.17 * len(designs))))
    panels = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
    blocks = designs.drop(columns="cov")
    starts = np.flatnonzero((blocks != blocks.shift()).any(axis=1))
    for axes, name in zip(panels, names, strict=False):
        own = cells[cells["method"] == name]
        axes.hlines(own["line"], own["lower"], own["upper"], color=BLUE, lw=0.9)
        axes.plot(
            own["rate"], own["line"], "o", color=BLUE, ms=3.5, label="ours, with 95% interval"
        )
        if own["paper"].notna().any():
            axes.plot(own["paper"], own["line"], "x", color=BLACK, ms=4.5, label="the paper's")
        for cell in own[own["z"].abs() > LIMIT].itertuples():
            place = (max(cell.upper, cell.paper), cell.line)
            text = f"z = {cell.z:+.1f}".replace("-", "−")
            axes.annotate(text, place, (4, -2), textcoords="offset points", fontsize=7)
        for start in starts[1:]:
            axes.axhline(start - 0.5, **RULE_LINE)
        axes.axvline(ALPHA, color=GREY, lw=0.6)
        reach = max(0.125, 1.05 * own["upper"].max())
        axes.set(title=name, xlabel="Size", xlim=(0, reach))
    for axes in panels[len(names) :]:
        axes.remove()
    labels = [
        f"φ = {d.phi:g}, N = {d.n}, {d.p1} × {d.p2}:  Cov {d.cov}"
        if d.Index in starts
        else f"Cov {d.cov}"
        for d in designs.itertuples()
    ]
    panels[0].set_yticks(designs.index, labels)
    panels[0].set_ylim(len(designs) - 0.5, -0.5)
    for axes in figure.axes:
        axes.tick_params(labelsize=8)
    legend(figure)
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
    """Lay out `agreement.columns` for reading, with each p-value in brackets after its measure."""

    def with_pvalue(measure: str, pvalue: float) -> str:
        return f"{measure} ({pvalue:.3f})" if pvalue >= 0.001 else f"{measure} (< 0.001)"

    rows = [
        {
            "test": r.method,
            "within 3 s.e.": f"{r.within} of {r.cells}",
            "mean absolute difference": f"{r.mean_difference:.3f}",
            "sum of z² (p)": with_pvalue(f"{r.sum_z2:.1f}", r.scatter_pvalue) if r.degrees else "",
            "Stouffer's z (p)": with_pvalue(f"{r.stouffer_z:+z.1f}", r.sign_pvalue),
            "correlation (p)": (
                "none"
                if np.isnan(r.correlation)
                else with_pvalue(f"{r.correlation:.2f}", r.correlation_pvalue)
            ),
            "verdict": r.verdict,
        }
        for r in columns.itertuples()
    ]
    return pd.DataFrame(rows)


def verdicts(columns: pd.DataFrame) -> pd.DataFrame:
    """Lay out `agreement.columns` with the settings of each test that we inferred."""
    return agreement(columns).assign(**{"we inferred": columns["method"].map(INFERRED)})


def levels_text(levels: pd.DataFrame) -> str:
    """Name the tests that are oversized somewhere, for each AR(1) coefficient."""
    lines = []
    for phi, rows in levels.groupby("phi"):
        wrong = rows[rows["oversized"] > 0].itertuples()
        names = [f"{r.method} ({r.oversized} of {r.designs} designs)" for r in wrong]
        found = f"these tests are oversized: {listing(names)}" if names else "no test is oversized"
        lines.append(f"- With φ = {phi:g}, {found}.")
    return "\n".join(lines)


def matrix_text(cells: pd.DataFrame) -> str:
    """Describe the cells of the paper's own three tests together."""
    own = cells[cells["method"].isin(MATRIX_TESTS)].dropna(subset="paper")
    if len(own) <= len(MATRIX_TESTS):
        return ""
    found = measures(own)
    return (
        f"Over the {found['cells']} cells of the matrix tests, the correlation of our sizes with "
        f"the paper's is **{found['correlation']:.2f}**. They differ from the paper's by "
        f"**{found['mean_difference']:.3f}** on average, against "
        f"{found['constant_difference']:.3f} for the constant {ALPHA}. The sum of squared z is "
        f"{found['sum_z2']:.1f}, where two runs of one implementation would give about "
        f"{found['cells']}."
    )


def agreement_text(columns: pd.DataFrame) -> str:
    """Sort the tests by their verdict, and say in which direction a test differs."""
    differs = columns["verdict"] == "differs"
    one_sided = columns["sign_pvalue"] < SIGNIFICANT
    higher = columns["stouffer_z"] > 0
    groups = {
        "Our sizes agree with the paper's for": columns["verdict"] == "agrees",
        "Our sizes are higher than the paper's for": one_sided & higher,
        "Our sizes are lower than the paper's for": one_sided & ~higher,
        "Our sizes differ from the paper's, in both directions, for": differs & ~one_sided,
        "This run shows neither agreement nor a difference for": (
            columns["verdict"] == "not shown to agree"
        ),
    }
    found = {text: columns["method"][mask] for text, mask in groups.items() if mask.any()}
    return "\n".join(f"- {text} **{listing(names)}**." for text, names in found.items())


def controls_text(controls: pd.DataFrame) -> str:
    """Say which of the tests that are not M-adapt the verdict turns away."""
    own, others = controls.iloc[0], controls.iloc[1:]
    if own["verdict"] != "agrees":
        return "In this run M-adapt itself is not found to agree, so the comparison shows little."
    passes = others["verdict"] == "agrees"
    text = (
        f'The verdict "agrees" is denied to {(~passes).sum()} of the {len(others)} substitutes: '
        f"{listing(others['method'][~passes])}."
    )
    if passes.any():
        text += (
            f" It is granted to {passes.sum()}: {listing(others['method'][passes])}. A table of "
            "sizes cannot tell M-adapt from a test whose size moves with the design in the same "
            "way, so agreement here does not prove that the code is the authors' procedure."
        )
    return text


def outliers_text(outliers: pd.DataFrame, cells: pd.DataFrame) -> str:
    """Count the cells that disagree with the paper, by test."""
    compared = cells["paper"].count()
    counts = outliers["method"].value_counts(sort=False)
    whose = f" ({listing(f'{n} of {name}' for name, n in counts.items())})" if len(counts) else ""
    return (
        f"Of {compared} cells, {len(outliers)} lie more than three standard errors from the "
        f"paper's{whose}. Chance alone would give about "
        f"{compared * 2 * scipy.stats.norm.sf(LIMIT):.1f}."
    )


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
        lines.append(f"- In these designs our size of **{method}** is {gap}, {verdict}.")
    return "\n".join(lines)
