"""One stage of a search: given the changes so far, the best further one and its null law."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from matcp.bootstrap.scan import FilteredScan
from matcp.norms import Norms
from matcp.robust import noise, scores
from matcp.robust.constants import HOPELESS, Tuning
from matcp.robust.locate import Located, locate, stretch_around
from matcp.robust.models import candidates
from matcp.robust.scores import Hint, Null
from matcp.robust.series import Filtered
from matcp.robust.volatility import Cleaned
from matcp.scaling import spread
from matcp.settings import Settings

_PROPOSALS = 3  # Contrasts weighed for one candidate, at most.


class Path(NamedTuple):
    """The statistics of every contrast."""

    norms: np.ndarray  # (contrasts, norms); zero where the contrast is not `allowed`.
    allowed: np.ndarray
    tempering: np.ndarray
    hint: Hint | None


@dataclass(frozen=True, eq=False)
class Candidate:
    """A step or an episode, weighed under every noise model."""

    edges: list[int]  # One for a step, two for an episode.
    norms: np.ndarray
    rows: np.ndarray  # The likeliest noise models if it is real.

    @property
    def kind(self) -> int:
        """0 for a step and 1 for an episode."""
        return len(self.edges) - 1

    def score(self, null: Null) -> float:
        """Return the largest score of its norms."""
        return float(null.scores(self.norms, self.kind).max())

    def pvalue(self, null: Null) -> float:
        """Return its p-value, which allows for the search over all contrasts and norms."""
        return null.pvalue(self.norms, self.kind)


class Stage:
    """A cleaned panel with its noise fitted, given some changes."""

    def __init__(
        self, data: Cleaned, settings: Settings, tuning: Tuning, changes: list[int]
    ) -> None:
        self.data, self.settings, self.tuning, self.changes = data, settings, tuning, list(changes)
        self.size, self.cells = data.y.shape
        self.names = (*settings.norms, "factor")
        self.bandwidth = None if settings.bandwidth == "auto" else float(settings.bandwidth)
        models = candidates(self.size, settings.drift, memory=self.bandwidth is None)
        self.noise = noise.fit(data, changes, models, tuning)
        self.factors = self.noise.loadings.shape[1]
        self.tails = tuning.tails * self.noise.kurtosis
        self.table = scores.contrasts(self.size, settings.nu if tuning.episode_share else None)
        self.kinds = np.minimum(self.table[:, 2], 1)

    def given(self, changes: list[int]) -> "Stage":
        """Fit the noise anew, for other changes."""
        return Stage(self.data, self.settings, self.tuning, changes)

    def refiltered(self, changes: list[int], rows: np.ndarray) -> Filtered:
        """Filter the same series for other changes and models, without a new fit."""
        return self.noise.filtered.series.given(changes).filtered(rows)

    # ---- Statistics and their null law

    @functools.cached_property
    def _units(self) -> np.ndarray:
        """The weight that the option `scale` gives to each series' T."""
        filtered, cells = self.noise.filtered, self.cells
        units = np.ones(len(filtered.sigma), np.float32)
        if self.settings.scale == "none":
            deviations = filtered.sigma[:cells] * self.data.unit
            units[:cells] = deviations / deviations.max()
        elif self.settings.scale == "median_ad":
            deviations = 1.4826 * spread(filtered.innovations[:, :cells], "median_ad")
            units[:cells] = 1 / np.maximum(deviations, 0.75)  # Or rare events would drown the rest.
        return units

    def pooled(self, t: np.ndarray) -> np.ndarray:
        """Return the paper's norms of the cells' statistics, then the length of the factors'."""
        t = np.atleast_2d(t) * self._units
        norms = Norms(self.settings.shape, self.settings.s)(t[:, : self.cells])
        return np.column_stack([norms, np.linalg.norm(t[:, self.cells :], axis=1)])

    def path(self, filtered: Filtered | None = None) -> Path:
        """Return the path under `filtered`; by default, under the fit and under short memory."""
        own = filtered or self.noise.filtered
        t, weights = scores.statistics(own, self.table)
        tempering = scores.tempering(own, self.table, weights, self.tails)
        del weights
        hint = None if filtered else scores.short_memory(self.noise, self.table, t)
        allowed = scores.allowed(self.table, own.series, self.settings.nu)
        t *= tempering
        return Path(self.pooled(t) * allowed[:, None], allowed, tempering, hint)

    def null(self, draws: int, rerun: int) -> Null:
        """Bootstrap the largest norms, and share the level among them."""
        filtered, settings, tuning = self.noise.filtered, self.settings, self.tuning
        weights = scores.statistics(filtered, self.table)[1]
        weights *= self._units
        weights[~scores.allowed(self.table, filtered.series, settings.nu)] = 0
        innovations = scores.bounded(filtered.innovations, tuning.loudest)
        model = (filtered.gains, filtered.phi, self.table, weights)
        scan = FilteredScan(innovations, *model, Norms(settings.shape, settings.s), self.bandwidth)
        maxima = scan.draw(draws, (settings.seed, rerun, len(self.changes)), settings.workers)

        shares = np.zeros(len(self.names))
        if self.factors:  # A shift along a large factor is the hardest kind to see.
            shares[-1] = np.clip(20 * self.noise.share**2, *tuning.factor_share)
        shares[settings.used] = (1 - shares[-1]) / len(settings.used)
        return Null(maxima, np.outer([1 - tuning.episode_share, tuning.episode_share], shares))

    # ---- The best candidate

    def propose(self, path: Path, null: Null) -> Candidate | None:
        """Weigh the best contrasts of `path`, and return the winner; None if there is no room."""
        rows = np.flatnonzero(path.allowed)
        if not len(rows):
            return None
        score = null.scores(path.norms[rows], self.kinds[rows])
        peaks: dict[int, float] = {}  # The best step and the best episode by each norm.
        for kind in np.unique(self.kinds[rows]):
            own = np.where(self.kinds[rows, None] == kind, score, -np.inf)
            peaks |= {rows[i]: score[i].max() for i in own.argmax(axis=0)}
        tried: list[Candidate] = []
        record = -np.inf
        for row in sorted(peaks, key=lambda row: -peaks[row])[:_PROPOSALS]:
            if tried and (peaks[row] < record or null.tail(peaks[row]) > HOPELESS):
                break
            tried += self._with_refined_ends(path, row)
            record = max(candidate.score(null) for candidate in tried)
        if not null.beaten_by(record):
            tried += self._hinted(path, null)
        return max(tried, key=lambda candidate: candidate.score(null))

    def _with_refined_ends(self, path: Path, row: int) -> Iterator[Candidate]:
        """Yield a contrast and, as the grid of episodes is coarse, the same with refined ends."""
        candidate = self._weighed(path, row, self.edges(row))
        yield candidate
        if candidate.kind:
            edges = self.refined(candidate.edges, candidate.rows)
            if edges != candidate.edges:
                yield self._weighed(path, row, edges)

    def _hinted(self, path: Path, null: Null) -> Iterator[Candidate]:
        """Yield a long episode in one series, which passes for memory until both ends are right."""
        if not path.hint:
            return
        t = path.hint.t * path.allowed * self.kinds
        row = int(t.argmax())
        if t[row] > null.draws[:, 1, self.names.index("max")].max():
            rows, series = self.noise.filtered.rows.copy(), path.hint.series[row]
            rows[series] = path.hint.rows[series]
            yield self._weighed(path, row, self.refined(self.edges(row), rows))

    def _weighed(self, path: Path, row: int, edges: list[int]) -> Candidate:
        start, stop = [*edges, self.size][:2]
        t, rows = scores.averaged(self.noise, start, stop, self.tuning.flat_prior)
        if edges != self.edges(row):
            t *= self.tuning.refined
        return Candidate(edges, self.pooled(t * path.tempering[row])[0], rows)

    def edges(self, row: int) -> list[int]:
        """Return the changes that a contrast would add."""
        return self.table[row, : 1 + self.kinds[row]].tolist()

    # ---- Locations

    def locate(self, filtered: Filtered, changes: list[int], k: int) -> Located:
        """Locate the change near `k` between its neighbours."""
        stretch = stretch_around(k, changes, self.size)
        return locate(filtered, self.tails, stretch, k, self.settings.shape, self.settings.nu)

    def added(self, filtered: Filtered, changes: list[int], new: list[int]) -> list[int]:
        """Return the `new` changes, each located in turn given the others; the first again last."""
        new = list(new)
        for i in [0, 1, 0][: 2 * len(new) - 1]:
            new[i] = self.locate(filtered, [*changes, *new], new[i]).location
        return new

    def refined(self, new: list[int], rows: np.ndarray) -> list[int]:
        """Locate `new` changes under the models `rows`."""
        return self.added(self.refiltered([*self.changes, *new], rows), self.changes, new)
