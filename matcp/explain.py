"""Where a change happened: the rows, columns and cells that moved."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from matcp.bootstrap.calibration import exceedance, format_pvalue
from matcp.bootstrap.multipliers import signs
from matcp.bootstrap.scan import Scan
from matcp.display.summary import Summary
from matcp.locate import without_step
from matcp.noise import fit_noise
from matcp.norms import Norms, cusum
from matcp.panel import Panel, label_text
from matcp.robust import noise_scale
from matcp.scaling import standardise
from matcp.settings import Settings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LISTED = 5  # Entries of each table in the summary.


@dataclass(frozen=True, eq=False, repr=False)
class Explanation(Summary):
    """The shift at one change, in the data's own units, with p-values.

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

        return plots.heat_map(self)

    def _summary(self) -> tuple[list[str], pd.DataFrame]:
        tables = [(name, table) for name, table in self.axes.items() if len(table) > 1]
        tables += [("cell", self.cells)] * (len(tables) != 1)
        lines, rows = [f"Change {label_text(self.label)} (location {self.location})"], []
        for name, table in tables:
            moved = table[table["pvalue"] <= self.alpha].sort_values("statistic", ascending=False)
            lines.append(f"{name}: {len(moved)} of {len(table)} moved at level {self.alpha:g}")
            rows += [
                (name, label_text(label), f"{shift:+.4g}", format_pvalue(pvalue, self.n_boot))
                for label, shift, pvalue in moved[["shift", "pvalue"]][:_LISTED].itertuples()
            ]
        return lines, pd.DataFrame(rows, columns=["kind", "clearest", "shift", "pvalue"])


def explain(
    panel: Panel, settings: Settings, alpha: float, start: int, location: int, stop: int
) -> Explanation:
    """Compare the regimes `start:location` and `location:stop`.

    No cell's statistic uses another cell's data, so a large shift cannot leak into its neighbours.
    The reference is the largest statistic of the kind at any time, in noise like the residuals.
    """
    x, k, size = panel.values[start:stop], location - start, stop - start
    z = standardise(x)
    noise = fit_noise(without_step(z, k)).long_run()
    scale = noise_scale(noise, z, "mean_ad")
    norms = Norms(panel.shape, 1)
    scan = Scan(noise / scale, norms, min(settings.nu, k, size - k), piecewise=False)
    seed = (settings.seed, 0, start, stop, location)
    boot = scan.draw(signs(size), settings.n_boot, seed, settings.workers)
    boot *= settings.inflation * np.sqrt(size / (size - 2))

    def table(index: pd.Index, column: int, squares: np.ndarray, means: np.ndarray) -> pd.DataFrame:
        statistic = np.sqrt(squares)
        below = exceedance(-statistic[:, None], -boot[:, [column]])[:, 0]
        pvalue = 1 - below * len(boot) / (len(boot) + 1)
        before, shift = means
        columns = {"shift": shift, "pvalue": pvalue, "before": before, "after": before + shift}
        return pd.DataFrame(columns | {"statistic": statistic}, index=index)

    squares = (cusum(z)[k - 1] / scale) ** 2
    means = np.array([x[:k].mean(axis=0), (x[k:] - x[0]).mean(0) - (x[:k] - x[0]).mean(0)])
    parts = zip(panel.axes, norms.slice_sums(squares), norms.slice_sums(means), strict=True)
    axes = {
        str(axis.name): table(axis, i, sums[0], totals * len(axis) / len(squares))
        for i, (axis, sums, totals) in enumerate(parts)
    }
    cells = table(panel.cells, -1, squares, means)
    return Explanation(location, panel.time[location], axes, cells, alpha, settings.n_boot)
