"""Send a checked panel through either procedure."""

import dataclasses
import functools
import math
from dataclasses import dataclass

import numpy as np

from matcp import paper
from matcp.bootstrap.calibration import Change, Evidence
from matcp.panel import Panel
from matcp.robust import cycles, noise, prepare, search, volatility
from matcp.robust.constants import MAX_CHANGES, Tuning
from matcp.robust.describe import Fit
from matcp.robust.models import candidates
from matcp.robust.stage import Stage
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
        self.panel, self.settings, self.tuning = panel, settings, tuning or Tuning()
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
        y, resolution = self.adjusted.y, self.adjusted.resolution
        return volatility.clean(y, self.panel.shape, self.settings.nu, self.tuning, resolution)

    def test(self) -> tuple[Evidence | None, int | None]:
        """Test for a change, and locate it; None where every series is constant."""
        if self.excluded.all():
            return None, None
        if not self.robust:
            seed = (self.settings.seed, 0, 0, len(self.panel.time))
            evidence = paper.test(self.adjusted.y, self.settings, seed)
            return evidence, evidence.location if evidence else None
        stage = Stage(self.data, self.settings, self.tuning, [])
        self.noise = stage.noise
        return search.test(stage)

    def search(self, alpha: float, most: int | None = None, rerun: int = 0) -> Found:
        """Find the changes, and keep the `most` strongest."""
        if self.excluded.all():
            return Found(1.0, [], [], [], most, False)
        if self.robust:
            most = most or MAX_CHANGES
            stop = max(most, MAX_CHANGES)  # The strongest need not be the first to be found.
            run = search.Search(
                Stage(self.data, self.settings, self.tuning, []), alpha, stop, rerun
            )
            changes = run.run()
            pvalue, tests, capped = run.pvalue, run.tests, len(run.accepted) >= stop
            self.noise = self.noise or run.stage.noise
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
        return Fit(self.adjusted, self.data, fitted, points, self.tuning)
