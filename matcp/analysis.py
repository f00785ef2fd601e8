"""Send a checked panel through either procedure, and say in words what was assumed."""

import dataclasses
import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from matcp import paper
from matcp.bootstrap.calibration import Change, Evidence
from matcp.panel import Panel, label_text
from matcp.robust import cycles, noise, prepare, volatility
from matcp.robust.constants import MAX_CHANGES, Tuning
from matcp.robust.describe import Fit
from matcp.robust.models import candidates, drifting
from matcp.robust.search import Search
from matcp.scaling import constant
from matcp.settings import Settings


@dataclass(frozen=True, eq=False)
class Found:
    """The outcome of a search."""

    pvalue: float
    changes: list[Change]  # The `most` strongest, in order of time.
    points: list[int]  # Every change, so that weaker ones do not distort the fit.
    tests: list[dict]
    most: int | None
    capped: bool


class Analysis:
    """A panel, prepared once for its tests, its searches and its description."""

    def __init__(self, panel: Panel, settings: Settings, tuning: Tuning | None = None) -> None:
        self.panel = dataclasses.replace(
            panel, values=panel.values.copy()
        )  # The caller's may change.
        self.settings, self.tuning = settings, tuning or Tuning()
        self.robust = settings.procedure == "robust"
        self.adjusted = prepare.adjust(
            self.panel, settings.transform, settings.period if self.robust else None
        )
        if not self.robust:
            self._adjust_for_paper()
        self.excluded = constant(self.adjusted.y)
        self.noise: noise.Noise | None = None  # The fit of the first test or search.

    def _adjust_for_paper(self) -> None:
        """Subtract the mean of each phase, and widen the bootstrap for the freedom so used."""
        y, period, means = self.adjusted.y, self.settings.period, 1
        if "diff" in self.adjusted.transform:
            y[0] = y[1:].mean(axis=0)  # The first time has no difference; this moves no CUSUM sum.
        if period is not None:
            found, flat = cycles.given(period, self.panel.time), y
            for cycle in found:
                phase = np.rint(cycle.phase * cycle.length).astype(int) % round(cycle.length)
                flat, means = paper.without_cycle(flat, phase), means + len(np.unique(phase)) - 1
            self.adjusted = dataclasses.replace(self.adjusted, cycles=found, cycle=y - flat, y=flat)
        inflation = math.sqrt((len(y) - 1) / max(len(y) - means, 1))
        self.settings = dataclasses.replace(self.settings, inflation=inflation)
        self.tuning = dataclasses.replace(self.tuning, spike=math.inf)

    @functools.cached_property
    def data(self) -> volatility.Cleaned:
        """The series that the noise model is fitted to."""
        return volatility.clean(self.adjusted.y, self.panel.shape, self.settings.nu, self.tuning)

    def test(self) -> tuple[Evidence | None, int | None]:
        """Test for a change, and locate it; None where every series is constant."""
        if self.excluded.all():
            return None, None
        if not self.robust:
            seed = (self.settings.seed, 0, 0, len(self.panel.time))
            evidence = paper.test(self.adjusted.y, self.settings, seed)
            return evidence, evidence.location if evidence else None
        search = Search(self.data, self.settings, self.tuning)
        self.noise = search.noise
        return search.test()

    def search(self, alpha: float, most: int | None = None, rerun: int = 0) -> Found:
        """Find the changes, and keep the `most` strongest."""
        if self.excluded.all():
            return Found(1.0, [], [], [], most, False)
        if self.robust:
            most = most or MAX_CHANGES
            search = Search(self.data, self.settings, self.tuning, rerun)
            pvalue, changes = search.changes(alpha, max(most, MAX_CHANGES))
            tests, capped = search.tests, search.capped
            self.noise = self.noise or search.noise
        else:
            changes, stretches = paper.segment(self.adjusted.y, self.settings, alpha, rerun)
            tests = [
                {"start": start, "stop": stop, "pvalue": e.pvalue, "level": alpha}
                | {"location": start + e.location, "bandwidth": e.bandwidth}
                for (start, stop), e in stretches.items()
            ]
            pvalue, capped = tests[0]["pvalue"], False
        strongest = sorted(changes, key=lambda change: -change.strength)[:most]
        kept = [change for change in changes if change in strongest]
        points = [change.location for change in changes]
        return Found(pvalue, kept, points, tests, most, capped or len(kept) < len(changes))

    def fit(self, points: list[int]) -> Fit:
        """Return the levels of the cells, given the changes."""
        models = candidates(len(self.panel.time), False, True)
        fitted = self.noise or noise.fit(self.data, points, models, self.tuning)
        return Fit(self.adjusted, self.data, fitted, points, self.tuning.tails)

    # ---- What was assumed

    def without_cycles(self) -> np.ndarray:
        """Return the data in their own units, less their cycles."""
        adjusted = self.adjusted
        return adjusted.in_units(adjusted.y) if adjusted.cycles else adjusted.values

    def _drifting(self) -> tuple[int, int]:
        """Count the cells, and the factors, whose likeliest model drifts."""
        if self.noise is None:
            return 0, 0
        flags, cells = drifting(self.noise.filtered.rows), len(self.excluded)
        return int((flags[:cells] & ~self.excluded).sum()), int(flags[cells:].sum())

    def settled(self) -> Settings:
        """Return the settings, with the outcome of each automatic choice."""
        settings = dataclasses.replace(self.settings, transform=self.adjusted.transform)
        if settings.drift == "auto":
            settings = dataclasses.replace(settings, drift=any(self._drifting()))
        if settings.period == "auto":
            lengths = [float(f"{cycle.steps:.5g}") for cycle in self.adjusted.cycles]
            lengths = [int(n) if n.is_integer() else n for n in lengths]
            period = tuple(lengths) if len(lengths) > 1 else next(iter(lengths), None)
            settings = dataclasses.replace(settings, period=period)
        return settings

    def outliers(self) -> pd.DataFrame:
        """Return the spikes, each with the value that its neighbours in time lead one to expect."""
        adjusted, (times, series) = self.adjusted, np.zeros((2, 0), int)
        expected = np.zeros(0)
        if self.noise is not None:
            (times, series), expected = self.data.spikes, self.data.expected
            expected = expected + (adjusted.cycle[times, series] if adjusted.cycles else 0)
            logged = adjusted.logged[series]
            expected[logged] = np.exp(expected[logged]) - adjusted.offset[series[logged]]
        names = self.panel.cells[series].to_flat_index() if len(series) else []
        columns = {"time": self.panel.time[times], "series": names}
        return pd.DataFrame(
            columns | {"value": adjusted.values[times, series], "expected": expected}
        )

    def assumptions(self) -> Iterator[str]:
        """Yield a sentence for each thing that was done to the data, or allowed for."""
        adjusted, given, live = self.adjusted, self.settings, int((~self.excluded).sum())
        if adjusted.transform == "log":
            why = ", as the noise grows with the level" if given.transform == "auto" else ""
            left = live - adjusted.logged.sum()
            but = f", except in {left:,} series with negative values" if left > 0 else ""
            yield f"Logs were taken{why}{but}. Shifts are in the data's own units."
        elif "diff" in adjusted.transform:
            what = (
                "growth rates (differences of logs)"
                if "log" in adjusted.transform
                else "differences"
            )
            yield f"The {what} were analysed, so each shift is a change in growth."
        elif given.transform == "auto":
            yield "No logs were taken: the noise does not grow with the level."
        if adjusted.cycles:
            yield f"The data follow {cycles.in_words(adjusted.cycles)}, which was removed."
        elif given.period == "auto":
            yield "No cycle was found."
        if given.drift and live:
            yield self._drift_in_words(live)
        if gaps := int(np.isnan(self.panel.values).sum()):
            yield f"{gaps:,} of {self.panel.values.size:,} values are missing; none was filled."
        if len(spikes := self.outliers()):
            distance = (spikes["value"] - spikes["expected"]).abs() / self._units(
                self.data.spikes[1]
            )
            top = spikes.iloc[int(np.argmax(distance))]
            where = f" in {label_text(top['series'])}" if len(self.excluded) > 1 else ""
            count = "1 spike was" if len(spikes) == 1 else f"{len(spikes):,} spikes were"
            yield (
                f"{count} set aside{'' if len(spikes) == 1 else ', the largest'} at "
                f"{label_text(top['time'])}{where}: {top['value']:.4g} where about "
                f"{top['expected']:.4g} was expected."
            )

    def _units(self, series: np.ndarray) -> np.ndarray:
        """Return the noise of the series of each spike, in the data's units."""
        adjusted = self.adjusted
        return self.data.unit[series] * np.exp(self.data.expected * adjusted.logged[series])

    def _drift_in_words(self, live: int) -> str:
        cells, factors = self._drifting()
        if not (cells or factors):
            return "The level was allowed to drift, and does not."
        who = f"{cells:,} of the {live:,} series" if live > 1 else "the series"
        if factors:
            who = "what the series share" + (f", and in {who} beyond that" if cells else "")
        return (
            f"The level drifts in {who}. Only abrupt steps count as changes, and under drift the "
            "p-values are approximate."
        )
