"""What `cusum_test` and `detect` return."""

import dataclasses
import functools
import itertools
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from matcp import assumptions
from matcp.analysis import Analysis, Found
from matcp.bootstrap.calibration import Change, Evidence, format_pvalue
from matcp.display.sentences import named
from matcp.display.summary import Summary, plain
from matcp.explain import Explanation, explain
from matcp.headline import Finding, finding
from matcp.panel import Panel, label_text
from matcp.patterns import DRIFT
from matcp.robust import swings
from matcp.robust.describe import Fit, Shifts
from matcp.settings import Settings, integer

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LISTED = 5  # Constant series named in a summary.
LEADING = 10  # The strongest changes, whose sentences lead a summary or a report.
_OPTIONS = (
    *("procedure", "norm", "nu", "s", "n_boot", "scale", "bandwidth"),
    *("period", "drift", "transform", "seed"),
)


@dataclass(frozen=True, eq=False, repr=False)
class _Result(Summary):
    pvalue: float  # Of the test on the whole series.
    settings: Settings
    excluded: tuple[Any, ...]  # Labels of the constant series, which play no part.
    panel: Panel  # The data in their own units, less any cycle; or their differences.
    assumptions: tuple[str, ...]  # A sentence each on logs, cycles, drift, gaps and spikes.
    outliers: pd.DataFrame  # The spikes that were set aside, the most extreme first.
    drifts: bool  # The data were seen to drift, so the p-values are approximate.

    @property
    def nu(self) -> int:
        """Changes were sought at least this far from each end."""
        return self.settings.nu

    @property
    def seed(self) -> int:
        """Pass it as `rng` to repeat the result."""
        return self.settings.seed

    @property
    def notes(self) -> tuple[str, ...]:
        """What `matcp.read` inferred or filled in."""
        return self.panel.notes

    @staticmethod
    def _shared(analysis: Analysis, pvalue: float) -> dict[str, Any]:
        flat = analysis.excluded
        spikes = assumptions.outliers(analysis)
        return {
            "pvalue": pvalue,
            "settings": assumptions.settled(analysis),
            "excluded": tuple(analysis.panel.cells[flat]) if flat.any() else (),
            "panel": dataclasses.replace(
                analysis.panel, values=assumptions.without_cycles(analysis)
            ),
            "assumptions": assumptions.in_words(analysis, spikes),
            "outliers": spikes,
            "drifts": any(assumptions.drift_counts(analysis)),
        }

    def _dict(self, **fields: Any) -> dict[str, Any]:
        options = {name: getattr(self.settings, name) for name in _OPTIONS}
        names = ("nu", "seed", "excluded", "notes", "assumptions", "outliers", "drifts")
        shared = {name: getattr(self, name) for name in names}
        shape = self.panel.input_shape
        return plain(
            {"pvalue": self.pvalue, **fields, **shared, "shape": shape, "settings": options}
        )

    def _format(self, pvalue: float) -> str:
        return format_pvalue(pvalue, self.settings.n_boot)

    def _overall(self) -> str:
        approximate = ", approximate under drift" if self.drifts else ""
        return f"p-value {self._format(self.pvalue)}{approximate}"

    def _context(self) -> list[str]:
        time, nu = self.panel.time, self.nu
        options = {name: getattr(self.settings, name) for name in _OPTIONS}
        lines = [f"Assumed: {sentence}" for sentence in self.assumptions]
        if count := len(self.excluded):
            names = "; ".join(named(label_text(label)) for label in self.excluded[:_LISTED])
            more = f" and {count - _LISTED} more" if count > _LISTED else ""
            lines.append(f"Left out as constant or empty: {count} series ({names}{more})")
        return [
            *lines,
            *(f"Note: {note}" for note in self.notes),
            f"Data: {' x '.join(map(str, self.panel.input_shape))}, time first; searched from "
            f"{label_text(time[nu])} to {label_text(time[-nu])}",
            "Settings: " + ", ".join(f"{k}={v}" for k, v in options.items() if v is not None),
        ]


@dataclass(frozen=True, eq=False, repr=False)
class TestResult(_Result):
    """A test of "the mean is constant" against "it changes"."""

    __test__ = False  # Not a case for pytest.

    statistic: float
    location: int | None  # The likeliest split, into x[:location] and x[location:].
    label: Any  # The time of x[location].
    at_edge: bool
    norm: str | None  # The one that shows the change best.
    bandwidth: float
    noise: dict[str, float]
    components: pd.DataFrame
    evidence: Evidence | None  # CUSUM paths and bootstrap draws; None for constant data.

    @classmethod
    def of(cls, analysis: Analysis, e: Evidence | None, k: int | None) -> Self:
        """Attach the panel's labels to the evidence, and to the estimated location `k`."""
        panel, settings = analysis.panel, analysis.settings
        names = e.names if e else [settings.norms[i] for i in settings.used]
        values = (e.path.max(axis=0), e.pvalues, e.locations) if e else (0.0, 1.0, None)
        columns = dict(zip(("statistic", "pvalue", "location"), values, strict=True))
        components = pd.DataFrame(columns, index=pd.Index(names, name="norm"))
        return cls(
            **cls._shared(analysis, e.pvalue if e else 1.0),
            statistic=e.statistic if e else 0.0,
            location=k,
            label=None if k is None else panel.time[k],
            at_edge=k in (settings.nu, len(panel.time) - settings.nu),
            norm=names[e.best] if e else None,
            bandwidth=e.bandwidth if e else 0.0,
            noise=e.noise if e else {},
            components=components,
            evidence=e,
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the result in types that JSON holds."""
        names = ("statistic", "location", "label", "at_edge", "norm", "bandwidth", "noise")
        fields = {name: getattr(self, name) for name in names}
        return self._dict(**fields, components=self.components.reset_index())

    def plot(self) -> "Figure":
        """Draw each norm of the CUSUM over time, against its bootstrap critical value."""
        from matcp.display import plots

        e, title = self.evidence, self._summary()[0][0]
        if e is None or self.location is None:
            return plots.paths(self.panel.time, pd.DataFrame(), None, title)
        critical = np.maximum(np.quantile(e.boot, 0.95, axis=0), 1e-6 * e.path.max() + 1e-300)
        ratios = pd.DataFrame(e.path / critical, e.nu + np.arange(len(e.path)), e.names)
        return plots.paths(self.panel.time, ratios, self.location, title)

    def _summary(self) -> tuple[list[str], pd.DataFrame]:
        if self.location is None:
            return ["No change: every series is constant", *self._context()], pd.DataFrame()
        edge = ", on the edge of the searched range" if self.at_edge else ""
        null = "a drifting mean" if self.settings.drift else "a constant mean"
        chosen = {"bandwidth": self.bandwidth, **self.noise}
        lines = [
            f"Test of {null} against a change: {self._overall()}",
            f"Likeliest change: after {label_text(self.panel.time[self.location - 1])}, from "
            f"{label_text(self.label)} on (location {self.location}, by norm {self.norm}{edge})",
            *self._context(),
            "Noise: " + ", ".join(f"{name}={value:.3g}" for name, value in chosen.items()),
        ]
        table = self.components.reset_index().round({"statistic": 3})
        return lines, table.assign(pvalue=table["pvalue"].map(self._format))


@dataclass(frozen=True, eq=False, repr=False)
class Segmentation(_Result):
    """The changes in a panel. Change point k splits it into `x[:k]` and `x[k:]`."""

    alpha: float
    changes: tuple[Change, ...]
    tests: pd.DataFrame  # Every test made, with its stretch, p-value and automatic choices.
    reruns: int
    warnings: tuple[str, ...]
    max_changes: int | None
    capped: bool  # There may be more changes than `max_changes`.
    _analysis: Analysis
    _found: Found

    @classmethod
    def of(
        cls, analysis: Analysis, found: Found, alpha: float, reruns: int, said: tuple[str, ...]
    ) -> Self:
        """Attach the panel's labels to the outcome of a search."""
        shared = cls._shared(analysis, found.pvalue)
        shared["drifts"] |= any(message.startswith(DRIFT) for message in said)
        return cls(
            **shared,
            alpha=alpha,
            changes=tuple(found.changes),
            tests=pd.DataFrame(found.tests),
            reruns=reruns,
            warnings=said,
            max_changes=found.most,
            capped=found.capped,
            _analysis=analysis,
            _found=found,
        )

    @functools.cached_property
    def _fit(self) -> Fit:
        return self._analysis.fit(self._found.points)

    @functools.cached_property
    def _findings(self) -> list[Finding]:
        found: list[Finding] = []
        for k in self.change_points.tolist():
            found.append(self._finding(k, self._fit.shifts(self._found.points.index(k)), found))
        return found

    def _finding(self, k: int, shifts: Shifts, earlier: list[Finding]) -> Finding:
        growth = "diff" in self.settings.transform
        relative = (np.fmin.reduce(self._analysis.panel.values, axis=0) >= 0) & (not growth)
        return finding(self.panel, k, shifts, earlier, relative, growth)

    @property
    def headlines(self) -> list[str]:
        """A sentence for each change, in order of time."""
        return [item.headline for item in self._findings]

    @property
    def ranking(self) -> list[int]:
        """The numbers of the changes, the strongest first."""
        return sorted(range(len(self.changes)), key=lambda i: -self.changes[i].strength)

    @property
    def change_points(self) -> np.ndarray:
        """The sorted locations; empty when nothing changed."""
        return np.array([change.location for change in self.changes], dtype=np.int64)

    @property
    def labels(self) -> pd.Index:
        """The first time of each new regime."""
        return self.panel.time[self.change_points]

    @property
    def segments(self) -> list[tuple[int, int]]:
        """The `(start, stop)` of each regime."""
        return list(itertools.pairwise([0, *self.change_points.tolist(), len(self.panel.time)]))

    def fitted(self) -> np.ndarray:
        """Return the level of each series, shaped as the data: each regime's mean, plus drift."""
        if self._analysis.excluded.all():
            return self.panel.values.reshape(self.panel.input_shape).copy()
        return self._fit.levels.reshape(self.panel.input_shape).copy()

    def explain(self, i: int) -> Explanation:
        """Return the rows, columns and cells that moved at change `i`, counted from 0."""
        if not (count := len(self.changes)):
            raise ValueError("No change was found, so there is none to explain.")
        i = integer("i", i, -count, count - 1) % count
        return explain(self.panel, self.settings, self.alpha, self._findings[i], self._fit)

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each change. `lower` and `upper` bound its 95% interval."""
        types = {"location": int, "pvalue": float, "norm": object, "lower": "Int64"}
        types |= {"upper": "Int64", "at_edge": bool, "stability": float, "strength": float}
        frame = pd.DataFrame(map(vars, self.changes), columns=list(types)).astype(types)
        return self._labelled(frame).rename_axis("change")

    def swings(self) -> pd.DataFrame:
        """Return a row for each of the main swings of the drift, such as the edges of a season.

        The level moves from `lower` to `upper`, and a step stands for that best at `location`.
        The headline compares the means of `x[start:location]` and `x[location:stop]`, net of the
        changes. Swings describe a drift and are not tested; where none was found, there are none.
        """
        return self._swings.copy()

    @functools.cached_property
    def _swings(self) -> pd.DataFrame:
        rows = []
        for swing, shifts in swings.find(self._fit) if self.drifts else ():
            said = self._finding(swing.location, shifts, [])
            rows.append((*swing, said.pattern, said.headline))
        types = swings.Swing.__annotations__
        frame = pd.DataFrame(rows, columns=[*types, "pattern", "headline"]).astype(types)
        return self._labelled(frame).rename_axis("swing")

    def _labelled(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Put the time of each `location`, `lower` and `upper` beside it."""
        time, after = pd.Series(self.panel.time), list(frame).index("upper") + 1
        for at, end in ((after, "upper"), (after, "lower"), (1, "location")):
            labels = time.reindex(frame[end].to_numpy(int, na_value=-1)).array
            frame.insert(at, "label" if end == "location" else f"{end}_label", labels)
        return frame

    def to_dict(self) -> dict[str, Any]:
        """Return the result in types that JSON holds."""
        names = ("change_points", "labels", "alpha", "reruns", "warnings", "tests")
        fields = {name: getattr(self, name) for name in (*names, "max_changes", "capped")}
        changes = self.to_frame().assign(
            headline=self.headlines,
            pattern=[item.pattern for item in self._findings],
            undoes=pd.array([item.undoes for item in self._findings], dtype="Int64"),
        )
        return self._dict(**fields, changes=changes, swings=self.swings())

    def plot(self) -> "Figure":
        """Draw the changes and their strength over a heat map of all series, or over the one."""
        from matcp.display import plots

        data = pd.DataFrame(self.panel.values, self.panel.time)
        fit = self.fitted().ravel() if data.shape[1] == 1 else None
        return plots.timeline(data, self.panel.axes[0], fit, self.to_frame(), self._verdict())

    @property
    def cautions(self) -> tuple[str, ...]:
        """The `warnings`, and a word if the search stopped at `max_changes`."""
        if not (self.capped and self.max_changes):
            return self.warnings
        stopped = (
            f"These are the strongest changes, and there may be more: max_changes="
            f"{self.max_changes} was reached. To see them, use max_changes={2 * self.max_changes}."
        )
        return (stopped, *self.warnings)

    def _verdict(self) -> str:
        count = len(self.changes)
        found = {0: "No change", 1: "1 change"}.get(count, f"{count} changes")
        drift = ", but the level drifts" if self.drifts and not count else ""
        return f"{found} found at level {self.alpha:g}{drift} (whole series: {self._overall()})"

    def _summary(self) -> tuple[list[str], pd.DataFrame]:
        lines = [self._verdict()]
        labels, headlines = self.labels, self.headlines
        lines += [f"  {named(labels[i])}: {headlines[i]}" for i in self.ranking[:LEADING]]
        if weaker := len(self.ranking[LEADING:]):
            lines.append(f"  These are the strongest {LEADING}; the table has {weaker} more.")
        if self.drifts:
            lines.append("For gradual moves, such as seasons, see swings() or the report (--out).")
        lines += [f"Warning: {message}" for message in self.cautions]
        rows = [self._row(i, change) for i, change in enumerate(self.changes)]
        return [*lines, "", *self._context()], pd.DataFrame(rows)

    def _row(self, i: int, change: Change) -> dict[str, Any]:
        time = self.panel.time
        row = {
            "change": i,
            "location": change.location,
            "label": named(time[change.location]),
            "pvalue": self._format(change.pvalue),
            "strength": f"{change.strength:.1f}",
            "norm": change.norm,
        }
        if change.lower is not None and change.upper is not None:
            row["95% interval"] = f"{named(time[change.lower])} to {named(time[change.upper])}"
        if change.stability is not None:
            row["stability"] = f"{change.stability:.0%}"
        if any(other.at_edge for other in self.changes):
            row["at edge"] = "yes" if change.at_edge else "no"
        return row
