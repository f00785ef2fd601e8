"""Find several changes by binary segmentation."""

from dataclasses import dataclass, replace

import numpy as np

from matcp import paper, robust
from matcp.bootstrap.calibration import Evidence
from matcp.locate import locate
from matcp.scaling import constant
from matcp.settings import Settings

NEAR = 3  # Steps within which two estimates count as the same change.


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
    return (paper if settings.procedure == "paper" else robust).test(x, settings, seed)


class Search:
    """One segmentation of (N, cells) data. `tests` keeps the evidence on each stretch tried."""

    def __init__(self, x: np.ndarray, settings: Settings, alpha: float, rerun: int = 0) -> None:
        self.x, self.settings, self.alpha, self.rerun = x, settings, alpha, rerun
        self.tests: dict[tuple[int, int], Evidence | None] = {}

    def level(self, start: int, stop: int) -> float:
        """Return the level at which `x[start:stop]` is tested.

        After the first split, the robust procedure shares half of alpha out by length, so that
        the chance of a false change does not grow with the number of regimes.
        """
        if self.settings.procedure == "paper" or stop - start == len(self.x):
            return self.alpha
        return max(self.alpha / 2 * (stop - start) / len(self.x), 1 / (self.settings.n_boot + 1))

    def evidence(self, start: int, stop: int) -> Evidence | None:
        """Test `x[start:stop]`, once, with multipliers that depend on the stretch alone."""
        if (start, stop) not in self.tests:
            seed = (self.settings.seed, self.rerun, start, stop)
            self.tests[start, stop] = test(self.x[start:stop], self.settings, seed)
        return self.tests[start, stop]

    def changes(self) -> list[Change]:
        """Split wherever the test rejects, then search both sides."""
        found, pending, nu = [], [(0, len(self.x))], self.settings.nu
        refine = self.settings.procedure == "robust"
        while pending:
            start, stop = pending.pop()
            evidence = self.evidence(start, stop) if stop - start >= 2 * nu else None
            if evidence and evidence.pvalue <= self.level(start, stop):
                k = start + evidence.location
                norm = evidence.names[evidence.best]
                change = Change(k, evidence.pvalue, norm, k in (start + nu, stop - nu))
                found.append(self._refined(change, start, stop) if refine else change)
                pending += [(found[-1].location, stop), (start, found[-1].location)]
        found.sort(key=lambda change: change.location)
        return self._settled(found) if refine and len(found) > 1 else found

    def _refined(self, change: Change, start: int, stop: int) -> Change:
        nu, shape = self.settings.nu, self.settings.shape
        located = locate(self.x[start:stop], change.location - start, shape, nu)
        k, lower, upper = (start + n for n in located[:3])
        edge = k in (start + nu, stop - nu)
        return replace(change, location=k, lower=lower, upper=upper, at_edge=edge)

    def _settled(self, found: list[Change]) -> list[Change]:
        """Refine each change between its neighbours, and drop those that only echo a neighbour.

        A change that moves, or presses against the end of its range, must pass a test again.
        """
        size, nu = len(self.x), self.settings.nu
        for i, old in enumerate(found):
            before = found[i - 1] if i else None
            after = found[i + 1] if i + 1 < len(found) else None
            start, stop = before.location if before else 0, after.location if after else size
            found[i] = new = self._refined(old, start, stop)
            if len(found) > 1 and (new.at_edge or abs(new.location - old.location) > NEAR):
                # Keep clear of times that may belong to the neighbours' other side.
                room = min(nu // 2, (stop - start - 2 * nu) // 2)
                start += min(room, (before.upper or 0) - start) if before else 0
                stop -= min(room, stop - (after.lower or 0)) if after else 0
                evidence = self.evidence(start, stop)
                if evidence is None or evidence.pvalue > self.alpha:
                    return self._settled(found[:i] + found[i + 1 :])
                found[i] = replace(new, pvalue=evidence.pvalue, norm=evidence.names[evidence.best])
        return found
