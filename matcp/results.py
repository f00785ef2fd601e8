"""What `cusum_test` and `detect` return."""

import dataclasses
import itertools
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from matcp.bootstrap.calibration import Evidence, format_pvalue
from matcp.display.summary import Summary, plain
from matcp.explain import Explanation, explain
from matcp.panel import Panel, label_text
from matcp.scaling import constant
from matcp.segmentation import Change, Search
from matcp.settings import Settings, integer

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LISTED = 5  # Constant series named in a summary.
_OPTIONS = ("procedure", "norm", "nu", "s", "n_boot", "scale", "bandwidth", "period", "seed")


@dataclass(frozen=True, eq=False, repr=False)
class _Result(Summary):
    pvalue: float  # Of the test on the whole series.
    settings: Settings
    excluded: tuple[Any, ...]  # Labels of the constant series, which play no part.
    panel: Panel  # The data as analysed: after the removal of a cycle.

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
    def _shared(
        panel: Panel, settings: Settings, whole: Evidence | None
    ) -> tuple[float, Settings, tuple[Any, ...], Panel]:
        flat = constant(panel.values)
        excluded = tuple(panel.cells[flat]) if flat.any() else ()
        own = dataclasses.replace(panel, values=panel.values.copy())  # The caller's may change.
        return whole.pvalue if whole else 1.0, settings, excluded, own

    def _dict(self, **fields: Any) -> dict[str, Any]:
        options = {name: getattr(self.settings, name) for name in _OPTIONS}
        shared = {name: getattr(self, name) for name in ("nu", "seed", "excluded", "notes")}
        shape = self.panel.input_shape
        return plain(
            {"pvalue": self.pvalue, **fields, **shared, "shape": shape, "settings": options}
        )

    def _format(self, pvalue: float) -> str:
        return format_pvalue(pvalue, self.settings.n_boot)

    def _context(self) -> list[str]:
        time, nu = self.panel.time, self.nu
        options = {name: getattr(self.settings, name) for name in _OPTIONS}
        lines = [
            f"Data: {' x '.join(map(str, self.panel.input_shape))}, time first; searched from "
            f"{label_text(time[nu])} to {label_text(time[-nu])}",
            "Settings: " + ", ".join(f"{k}={v}" for k, v in options.items() if v is not None),
        ]
        if count := len(self.excluded):
            names = "; ".join(map(label_text, self.excluded[:_LISTED]))
            more = f" and {count - _LISTED} more" if count > _LISTED else ""
            lines.append(f"Left out as constant: {count} series ({names}{more})")
        return lines + [f"Note: {note}" for note in self.notes]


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
    def of(cls, panel: Panel, settings: Settings, e: Evidence | None, k: int | None) -> Self:
        """Attach the panel's labels to the evidence, and to the estimated location `k`."""
        shared = cls._shared(panel, settings, e)
        names = e.names if e else [settings.norms[i] for i in settings.used]
        values = (e.path.max(axis=0), e.pvalues, e.locations) if e else (0.0, 1.0, None)
        columns = dict(zip(("statistic", "pvalue", "location"), values, strict=True))
        components = pd.DataFrame(columns, index=pd.Index(names, name="norm"))
        if e is None or k is None:
            return cls(*shared, 0.0, None, None, False, None, 0.0, {}, components, None)
        edge = k in (e.nu, len(panel.time) - e.nu)
        label, norm = panel.time[k], names[e.best]
        return cls(*shared, e.statistic, k, label, edge, norm, e.bandwidth, e.noise, components, e)

    def to_dict(self) -> dict[str, Any]:
        """Return the result in types that JSON holds."""
        names = ("statistic", "location", "label", "at_edge", "norm", "bandwidth", "noise")
        fields = {name: getattr(self, name) for name in names}
        return self._dict(**fields, components=self.components.reset_index())

    def plot(self) -> "Figure":
        """Draw each norm of the CUSUM over time, against its bootstrap critical value."""
        from matcp.display import plots

        return plots.cusum_paths(self)

    def _summary(self) -> tuple[list[str], pd.DataFrame]:
        if self.location is None:
            return ["No change: every series is constant", *self._context()], pd.DataFrame()
        edge = ", on the edge of the searched range" if self.at_edge else ""
        chosen = {"bandwidth": self.bandwidth, **self.noise}
        lines = [
            f"Test of a constant mean against a change: p-value {self._format(self.pvalue)}",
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
    tests: pd.DataFrame  # Every stretch tested, with its p-value and automatic choices.
    reruns: int
    warnings: tuple[str, ...]

    @classmethod
    def of(
        cls, panel: Panel, search: Search, changes: list[Change], reruns: int, said: tuple[str, ...]
    ) -> Self:
        """Attach the panel's labels to the outcome of a search."""
        tests = [
            {"start": a, "stop": b, "pvalue": e.pvalue, "level": search.level(a, b)}
            | {"location": a + e.location, "bandwidth": e.bandwidth, **e.noise}
            for (a, b), e in search.tests.items()
            if e
        ]
        shared = cls._shared(panel, search.settings, search.evidence(0, len(panel.time)))
        return cls(*shared, search.alpha, tuple(changes), pd.DataFrame(tests), reruns, said)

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
        """Return the mean of each series in each regime, shaped as the data."""
        means = [self.panel.values[a:b].mean(axis=0) for a, b in self.segments]
        lengths = [b - a for a, b in self.segments]
        return np.repeat(means, lengths, axis=0).reshape(self.panel.input_shape)

    def explain(self, i: int) -> Explanation:
        """Return the rows, columns and cells that moved at change `i`, counted from 0."""
        if not (count := len(self.changes)):
            raise ValueError("No change was found, so there is none to explain.")
        i = integer("i", i, -count, count - 1) % count
        (start, location), (_, stop) = self.segments[i : i + 2]
        return explain(self.panel, self.settings, self.alpha, start, location, stop)

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each change. `lower` and `upper` bound its 95% interval."""
        types = {"location": int, "pvalue": float, "norm": object, "lower": "Int64"}
        types |= {"upper": "Int64", "at_edge": bool, "stability": float}
        frame = pd.DataFrame(map(vars, self.changes), columns=list(types)).astype(types)
        time = pd.Series(self.panel.time)
        for at, end in ((5, "upper"), (5, "lower"), (1, "location")):
            labels = time.reindex(frame[end].to_numpy(int, na_value=-1)).array
            frame.insert(at, "label" if end == "location" else f"{end}_label", labels)
        return frame.rename_axis("change")

    def to_dict(self) -> dict[str, Any]:
        """Return the result in types that JSON holds."""
        names = ("change_points", "labels", "alpha", "reruns", "warnings", "tests")
        return self._dict(**{name: getattr(self, name) for name in names}, changes=self.to_frame())

    def plot(self) -> "Figure":
        """Draw the changes over the panel's mean and over a heat map of all its series."""
        from matcp.display import plots

        return plots.timeline(self)

    def _summary(self) -> tuple[list[str], pd.DataFrame]:
        count, time = len(self.changes), self.panel.time
        found = f"{count} change{'s' * (count > 1)}" if count else "No change"
        lines = [
            f"{found} found at level {self.alpha:g} (whole series: p-value "
            f"{self._format(self.pvalue)})",
            *self._context(),
            *(f"Warning: {message}" for message in self.warnings),
        ]
        rows = []
        for i, c in enumerate(self.changes):
            row = {"change": i, "location": c.location, "label": label_text(time[c.location])}
            row |= {"pvalue": self._format(c.pvalue), "norm": c.norm}
            if c.lower is not None and c.upper is not None:
                row["95% interval"] = f"{label_text(time[c.lower])} to {label_text(time[c.upper])}"
            if c.stability is not None:
                row["stability"] = f"{c.stability:.0%}"
            if any(other.at_edge for other in self.changes):
                row["at edge"] = "yes" if c.at_edge else "no"
            rows.append(row)
        return lines, pd.DataFrame(rows)
