"""Figures, tables and prose of the calibration study."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from compendium.figures.studies import RULE_LINE, band, dots, legend, listing, span
from matcp.display.style import GREY
from matcp.simulation import ALIGNMENTS
from matcp.simulation.methods import ALPHA


def rules(tables: Mapping[str, pd.DataFrame]) -> Figure:
    """Draw each rule's size in every design, and its power pooled over the alignments."""
    figure = Figure(figsize=(8.2, 3.7))
    left, right = figure.subplots(1, 2, width_ratios=(2, 1))
    for k, (rule, rows) in enumerate(tables["size"].groupby("method", sort=False)):
        dots(left, np.arange(len(rows)) + 0.19 * (k - 1.5), rows, str(rule))
    left.axhline(ALPHA, color=GREY, lw=0.6)
    left.set_xticks(range(len(rows)), rows["cov"].astype(str))
    blocks = rows.reset_index().reset_index(names="x").groupby(["phi", "n", "p1", "p2"], sort=False)
    titles = [f"φ = {phi:g}\nN = {n}\n{p1} × {p2}" for (phi, n, p1, p2), _ in blocks]
    above = left.secondary_xaxis("top")
    above.set_xticks(blocks["x"].mean(), titles)
    above.tick_params(length=0)
    above.spines[:].set_visible(False)
    for start in blocks["x"].min().iloc[1:]:
        left.axvline(start - 0.5, **RULE_LINE)
    left.set(xlabel="Covariance structure", ylabel="Size", ylim=(0, None))
    for rule, rows in tables["power"].groupby("method", sort=False):
        band(right, rows["step"], rows, str(rule))
    right.set(xlabel="Magnitude, relative to half power", ylabel="Power", ylim=(0, 1.02))
    legend(figure)
    return figure


def sensitivity(table: pd.DataFrame) -> Figure:
    """Draw size (above) and power (below) against each setting; a vertical line is the default."""
    figure = Figure(figsize=(8.2, 4.8))
    labels = {"s": "s, cells in the sparse norm", "nu": "ν, the boundary", "bandwidth": "Bandwidth"}
    panels = figure.subplots(2, 3, sharex="col", sharey="row", height_ratios=(2, 3))
    for (top, bottom), (setting, label) in zip(panels.T, labels.items(), strict=True):
        panel = table[table["setting"] == setting]
        values = panel.drop_duplicates("method")
        place = {method: k for k, method in enumerate(values["method"])}
        for name, rows in panel.groupby("alignment", sort=False):
            axes, text = (top if name == "none" else bottom), ALIGNMENTS.get(str(name), "no change")
            band(axes, rows["method"].map(place), rows, str(name), label=text)
            axes.axvline(place["default"], color="#DDDDDD", lw=1, zorder=0)
        top.axhline(ALPHA, color=GREY, lw=0.6)
        bottom.set_xticks(range(len(values)), [f"{v:.3g}" for v in values["value"].round(1)])
        bottom.set_xlabel(label)
    panels[0, 0].set(ylabel="Size", ylim=(0, None))
    panels[1, 0].set(ylabel="Power", ylim=(0, 1.02))
    legend(figure)
    return figure


def summary(table: pd.DataFrame) -> pd.DataFrame:
    """Lay out `calibration.rule_summary` for reading."""
    rows = [
        {
            "rule": r.method,
            "size": f"{r.size:.3f}",
            "range": f"{r.size_min:.3f} to {r.size_max:.3f}",
            "oversized": f"{r.oversized} of {r.designs}",
            "power": f"{r.power:.3f}",
            "less parallel's (s.e.)": f"{r.gap:+z.4f} ({r.gap_se:.4f})" if r.Index else "",
            "power at equal size": "" if np.isnan(r.equal_size) else f"{r.equal_size:.3f}",
            "draws, no change": round(r.draws_null),
            "draws, change": round(r.draws_change),
        }
        for r in table.itertuples()
    ]
    return pd.DataFrame(rows)


def equal_size(table: pd.DataFrame) -> pd.DataFrame:
    """Lay out `calibration.sensitivity_table` with a column for the size and for each alignment."""
    rows = table.assign(value=table["value"].round(1))
    wide = rows.pivot_table("rate", ["setting", "value"], "alignment", sort=False).sort_index()
    names = {name: f"power: {words}" for name, words in ALIGNMENTS.items()}
    return wide.round(3).rename(columns={"none": "size", **names}).reset_index()


def rules_text(table: pd.DataFrame) -> str:
    """Compare each alternative with the parallel bootstrap."""
    own, *others = table.itertuples()
    lines = []
    for r in others:
        change = f"{abs(r.gap):.3f} {'higher' if r.gap > 0 else 'lower'}"
        power = change if abs(r.gap) > 2 * r.gap_se else "not measurably different"
        equal = r.equal_size - own.equal_size
        at_equal_size = (
            "" if np.isnan(equal) else f" At equal size the difference is {equal:+z.3f}."
        )
        lines.append(
            f"- The **{r.method}** rule has a mean size of {r.size:.3f}, and is oversized in "
            f"{r.oversized} of {r.designs} designs. Its power is {power}.{at_equal_size}"
        )
    return (
        f"The parallel bootstrap has a mean size of {own.size:.3f}, and is oversized in "
        f"{own.oversized} of {own.designs} designs. The other rules compare with it as follows.\n\n"
        + "\n".join(lines)
        + f"\n\nThe parallel bootstrap makes {own.draws_null / others[0].draws_null:.2f} times the "
        f"draws of the other rules without a change, and "
        f"{own.draws_change / others[0].draws_change:.2f} times with one, since a smallest p-value "
        "of 0 needs no second set."
    )


def sensitivity_text(table: pd.DataFrame) -> str:
    """Give the range of size and power for each setting, and the values that spoil the level."""
    lines = []
    for setting, name in (("s", "s"), ("nu", "ν"), ("bandwidth", "the bandwidth")):
        rows = table[table["setting"] == setting]
        quiet = rows[rows["alignment"] == "none"]
        fair = rows["method"].isin(quiet["method"][~quiet["oversized"]])
        shifted = rows[(rows["alignment"] != "none") & fair]
        wrong = [f"{value:.3g}" for value in quiet["value"][quiet["oversized"]]]
        level = f"oversized at {listing(wrong)}" if wrong else "never oversized"
        powers = [
            f"{span(part['rate'])} for {ALIGNMENTS[str(alignment)]}"
            for alignment, part in shifted.groupby("alignment", sort=False)
        ]
        text = f"- As **{name}** varies, the size is {span(quiet['rate'], 3)}. The test is {level}."
        if powers:
            text += f" {'Elsewhere its' if wrong else 'Its'} power is {listing(powers)}."
        lines.append(text)
    return "\n".join(lines)
