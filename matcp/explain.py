"""What happened at a change: a sentence, and the rows, columns and cells that moved."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from matcp.bootstrap.calibration import exceedance, format_pvalue
from matcp.bootstrap.multipliers import signs
from matcp.bootstrap.scan import Scan
from matcp.display.summary import Summary
from matcp.headline import Finding, measure
from matcp.norms import Norms
from matcp.panel import Panel, label_text
from matcp.robust.describe import Shifts
from matcp.settings import Settings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LISTED = 5  # Entries of each table in the summary.


@dataclass(frozen=True, eq=False, repr=False)
class Explanation(Summary):
    """The shift at one change, in the data's own units, with intervals and p-values.

    The shift of a row or column is the mean over its cells; its p-value also responds to cells
    that moved in opposite directions. Each table's p-values allow for its many entries and for
    the search over time.
    """

    location: int
    label: object
    axes: dict[str, pd.DataFrame]  # By the name of the axis.
    cells: pd.DataFrame
    alpha: float
    n_boot: int
    headline: str
    pattern: str  # "all", "rows", "columns", "block", "cells" or "diffuse".
    moved: pd.Index  # The cells of that pattern, the clearest first.
    undoes: int | None  # The location of the earlier change that this one reverses.

    @property
    def rows(self) -> pd.DataFrame:
        """The table of the first axis after time."""
        return next(iter(self.axes.values()))

    @property
    def columns(self) -> pd.DataFrame:
        """The table of the second axis after time."""
        return list(self.axes.values())[1]

    def plot(self) -> "Figure":
        """Draw a heat map of the shifts, and mark what moved significantly."""
        from matcp.display import plots

        title = f"Change at {label_text(self.label)}"
        return plots.heat_map(self.axes, self.cells, self.alpha, title)

    def _summary(self) -> tuple[list[str], pd.DataFrame]:
        tables = [(name, table) for name, table in self.axes.items() if len(table) > 1]
        tables += [("cell", self.cells)] * (len(tables) != 1)
        lines = [f"Change {label_text(self.label)} (location {self.location}): {self.headline}"]
        rows = []
        for name, table in tables:
            moved = table[table["pvalue"] <= self.alpha].sort_values("statistic", ascending=False)
            lines.append(f"{name}: {len(moved)} of {len(table)} moved at level {self.alpha:g}")
            rows += [
                (name, label_text(label), f"{shift:+.4g}", format_pvalue(pvalue, self.n_boot))
                for label, shift, pvalue in moved[["shift", "pvalue"]][:_LISTED].itertuples()
            ]
        return lines, pd.DataFrame(rows, columns=["kind", "clearest", "shift", "pvalue"])


def explain(
    panel: Panel, settings: Settings, alpha: float, found: Finding, shifts: Shifts
) -> Explanation:
    """Tabulate the `shifts` at a change for each axis and for the cells.

    The reference for each p-value is the largest statistic of its kind at any time, in white noise
    with the correlation of the shifts' errors.
    """
    norms, size = Norms(panel.shape, 1), len(shifts.noise)
    noise = shifts.noise - shifts.noise.mean(axis=0)
    scan = Scan(noise, norms, max(1, min(settings.nu, size // 10)), piecewise=False)
    boot = scan.draw(
        signs(size), settings.n_boot, (settings.seed, found.location), settings.workers
    )

    def table(index: pd.Index, column: int, member: np.ndarray) -> pd.DataFrame:
        frame = measure(shifts, member, found.relative).set_axis(index)
        statistic = np.sqrt(np.bincount(member, shifts.t**2))
        below = exceedance(-statistic[:, None], -boot[:, [column]])[:, 0]
        frame = frame.assign(pvalue=1 - below * len(boot) / (len(boot) + 1), statistic=statistic)
        return frame[
            ["shift", "pvalue", "before", "after", "statistic", "percent", "lower", "upper"]
        ]

    members = np.indices(panel.shape).reshape(len(panel.shape), -1)
    return Explanation(
        location=found.location,
        label=panel.time[found.location],
        axes={str(a.name): table(a, i, members[i]) for i, a in enumerate(panel.axes)},
        cells=table(panel.cells, -1, np.arange(len(shifts.t))),
        alpha=alpha,
        n_boot=settings.n_boot,
        headline=found.headline,
        pattern=found.pattern,
        moved=panel.cells[found.cells],
        undoes=found.undoes,
    )
