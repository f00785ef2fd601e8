"""What happened at a change: a sentence, and the rows, columns and cells that moved."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from matcp.amounts import measure
from matcp.bootstrap.calibration import exceedance, format_pvalue
from matcp.bootstrap.multipliers import signs
from matcp.bootstrap.scan import Scan
from matcp.display.sentences import named
from matcp.display.summary import Summary
from matcp.headline import Finding
from matcp.norms import Norms
from matcp.panel import Panel, label_text
from matcp.robust.describe import Fit
from matcp.settings import Settings, integer

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LISTED = 5  # Entries of each table in the summary.
_LEAST_REACH, _MOST_REACH = 30, 150  # Times drawn on each side of a change.
_COLUMNS = [
    *("shift", "pvalue", "before", "after", "statistic"),
    *("percent", "lower", "upper", "percent_lower", "percent_upper"),
]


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
    data: pd.DataFrame  # The series in `moved` around the change, less any cycle.
    fit: pd.DataFrame  # Their fitted levels.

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

    def plot_series(self, most: int = 4) -> "Figure":
        """Draw the `most` series that moved most clearly, around the change and with their fit."""
        from matcp.display import plots

        shown = np.s_[:, : integer("most", most, 1, 50)]
        names = [self._name(label) for label in self.moved[shown[1]]]
        return plots.series(self.data.iloc[shown], self.fit.iloc[shown], names, self.label)

    def _name(self, cell: object) -> str:
        """Name a series. A bare number gets the name of its axis."""
        parts = cell if isinstance(self.moved, pd.MultiIndex) else [cell]
        names = [
            f"{axis} {part}" if table.index.dtype.kind in "iuf" else label_text(part)
            for (axis, table), part in zip(self.axes.items(), parts, strict=False)  # type: ignore[call-overload]
            if len(table) > 1
        ]
        return " / ".join(names)

    def _summary(self) -> tuple[list[str], pd.DataFrame]:
        tables = [(name, table) for name, table in self.axes.items() if len(table) > 1]
        if len(tables) != 1:
            tables.append(("cell", self.cells))
        lines = [f"{named(self.label)} (location {self.location}): {self.headline}"]
        rows = []
        for name, table in tables:
            moved = table[table["pvalue"] <= self.alpha].sort_values("statistic", ascending=False)
            count = f"{len(moved):,} of {len(table):,}"
            lines.append(f"By {named(name)}, significant at level {self.alpha:g}: {count}")
            rows += [
                {
                    "kind": named(name),
                    "clearest": named(row.Index),
                    "shift": f"{row.shift:+.4g}",
                    "95% interval": f"{row.lower:+.4g} to {row.upper:+.4g}",
                    "percent": "" if np.isnan(row.percent) else f"{row.percent:+.1f}",
                    "pvalue": format_pvalue(row.pvalue, self.n_boot),
                }
                for row in moved.head(_LISTED).itertuples()
            ]
        return lines, pd.DataFrame(rows)


def explain(
    panel: Panel, settings: Settings, alpha: float, found: Finding, fit: Fit
) -> Explanation:
    """Tabulate the shifts at a change for each axis and for the cells.

    The reference for each p-value is the largest statistic of its kind at any time, in white noise
    with the correlation of the shifts' errors.
    """
    i = fit.edges.tolist().index(found.location) - 1
    shifts = fit.shifts(i)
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
        return frame[_COLUMNS]

    start, k, stop = fit.edges[i : i + 3]
    back, ahead = np.clip([k - start, stop - k], _LEAST_REACH, _MOST_REACH)
    window = slice(max(k - back, 0), k + ahead)
    moved = panel.cells[found.cells]
    members = np.indices(panel.shape).reshape(len(panel.shape), -1)
    return Explanation(
        location=found.location,
        label=panel.time[found.location],
        axes={str(a.name): table(a, n, members[n]) for n, a in enumerate(panel.axes)},
        cells=table(panel.cells, -1, np.arange(len(shifts.t))),
        alpha=alpha,
        n_boot=settings.n_boot,
        headline=found.headline,
        pattern=found.pattern,
        moved=moved,
        undoes=found.undoes,
        data=pd.DataFrame(panel.values[window][:, found.cells], panel.time[window], moved),
        fit=pd.DataFrame(fit.levels[window][:, found.cells], panel.time[window], moved),
    )
