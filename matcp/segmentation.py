"""Find several changes by binary segmentation."""

from dataclasses import dataclass

import numpy as np

from matcp import paper
from matcp.calibration import Evidence
from matcp.scaling import constant
from matcp.settings import Settings


@dataclass(frozen=True)
class Change:
    """A change between `x[:location]` and `x[location:]`, and the test that accepted it."""

    location: int
    pvalue: float
    norm: str
    at_edge: bool  # On the first or last position that was searched.
    lower: int | None = None  # The 95% confidence interval, both ends included.
    upper: int | None = None
    stability: float | None = None


def test(x: np.ndarray, settings: Settings, seed: tuple[int, ...]) -> Evidence | None:
    """Run the chosen procedure on (N, cells) data; None when every series is constant."""
    if constant(x).all():
        return None
    return paper.test(x, settings, seed)


class Search:
    """One segmentation of (N, cells) data. `tests` keeps the evidence on each stretch tried."""

    def __init__(self, x: np.ndarray, settings: Settings, alpha: float, rerun: int = 0) -> None:
        self.x, self.settings, self.alpha, self.rerun = x, settings, alpha, rerun
        self.tests: dict[tuple[int, int], Evidence | None] = {}

    def level(self, start: int, stop: int) -> float:
        """Return the level at which `x[start:stop]` is tested."""
        return self.alpha

    def evidence(self, start: int, stop: int) -> Evidence | None:
        """Test `x[start:stop]`, once, with multipliers that depend on the stretch alone."""
        if (start, stop) not in self.tests:
            seed = (self.settings.seed, self.rerun, start, stop)
            self.tests[start, stop] = test(self.x[start:stop], self.settings, seed)
        return self.tests[start, stop]

    def changes(self) -> list[Change]:
        """Split wherever the test rejects, then search both sides."""
        found, pending, nu = [], [(0, len(self.x))], self.settings.nu
        while pending:
            start, stop = pending.pop()
            evidence = self.evidence(start, stop) if stop - start >= 2 * nu else None
            if evidence and evidence.pvalue <= self.level(start, stop):
                k = start + evidence.location
                norm = evidence.names[evidence.best]
                found.append(Change(k, evidence.pvalue, norm, k in (start + nu, stop - nu)))
                pending += [(k, stop), (start, k)]
        return sorted(found, key=lambda change: change.location)
