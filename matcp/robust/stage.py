"""One stage of a search: given the changes so far, the best further one and its null law."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from matcp.bootstrap.scan import FilteredScan
from matcp.norms import Norms
from matcp.robust import noise, ratios, scores, shared
from matcp.robust.constants import HOPELESS, Tuning
from matcp.robust.locate import Located, locate, stretch_around
from matcp.robust.models import candidates
from matcp.robust.null import Null, bounded
from matcp.robust.ratios import Hint
from matcp.robust.series import Filtered
from matcp.robust.volatility import Cleaned
from matcp.scaling import spread
from matcp.settings import Settings


class Path(NamedTuple):
    """The statistics of every contrast."""

    norms: np.ndarray  # (contrasts, norms); zero where the contrast is not `allowed`.
    allowed: np.ndarray
    weights: np.ndarray  # (contrasts, series): one over the standard deviation of d'Py.
    tempering: np.ndarray
    hint: Hint | None
    slices: list[np.ndarray]  # See `shared.slice_statistics`.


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
        table = scores.contrasts(self.size, settings.nu if tuning.episode_share else None)
        steps = (table[:, 0] >= settings.nu) & (table[:, 0] <= self.size - settings.nu)
        self.table = table[steps | (table[:, 2] > 0)]
        self.kinds = np.minimum(self.table[:, 2], 1)
        self._candidates: dict[tuple[int, ...], Candidate] = {}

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

    @functools.cached_property
    def path(self) -> Path:
        """The path under the fit, and under short memory."""
        return self.path_under(self.noise.filtered, self.table)

    def path_under(self, filtered: Filtered, table: np.ndarray) -> Path:
        """Return the path of the contrasts in `table`, for the series as they are `filtered`."""
        t, weights, leverage = scores.statistics(filtered, table)
        tempering = scores.tempering(leverage, self.tails)
        del leverage
        hint, slices = None, []
        if filtered is self.noise.filtered:  # Only its contrasts are weighed.
            cells = t[:, : self.cells], filtered.innovations[:, : self.cells]
            slices = shared.slice_statistics(*cells, self.settings.shape)
            hint = ratios.short_memory(self.noise, table, t)
        allowed = scores.allowed(table, filtered.series, self.settings.nu)
        t *= tempering
        weights *= self._units
        weights[~allowed] = 0
        return Path(self.pooled(t) * allowed[:, None], allowed, weights, tempering, hint, slices)

    def null(self, draws: int, rerun: int) -> Null:
        """Bootstrap the largest norms, and share the level among them."""
        filtered, settings, tuning = self.noise.filtered, self.settings, self.tuning
        weights, norms = self.path.weights, Norms(settings.shape, settings.s)
        windows = bounded(filtered.innovations, self.cells, tuning.loudest, tuning.together)
        model = (filtered.gains(), filtered.phi, self.table, weights)
        scan = FilteredScan(windows, *model, norms, self.bandwidth)
        maxima = scan.draw(draws, (settings.seed, rerun, len(self.changes)), settings.workers)

        shares = np.zeros(len(self.names))
        if self.factors:  # A shift along a large factor is the hardest kind to see.
            shares[-1] = np.clip(20 * self.noise.share**2, *tuning.factor_share)
        shares[settings.used] = (1 - shares[-1]) / len(settings.used)
        return Null(maxima, np.outer([1 - tuning.episode_share, tuning.episode_share], shares))

    # ---- The best candidate

    def propose(self, null: Null) -> Candidate | None:
        """Weigh the best contrasts of the path, and return the winner; None if there is no room."""
        path = self.path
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
        for row in sorted(peaks, key=lambda row: -peaks[row]):
            if tried and (peaks[row] < record or null.tail(peaks[row]) > HOPELESS):
                break
            tried += self._with_refined_ends(row)
            record = max(candidate.score(null) for candidate in tried)
        if not null.beaten_by(record):
            tried += self._hinted(null)
        return max(tried, key=lambda candidate: candidate.score(null))

    def _with_refined_ends(self, row: int) -> Iterator[Candidate]:
        """Yield a contrast and, as the grid of episodes is coarse, the same with refined ends."""
        candidate = self._weighed(row, scores.edges(self.table[row]))
        yield candidate
        if candidate.kind:
            edges = self.refined(candidate.edges, candidate.rows)
            if edges != candidate.edges:
                yield self._weighed(row, edges)

    def _hinted(self, null: Null) -> Iterator[Candidate]:
        """Yield an episode in one series, which passes for memory until both ends are right."""
        path = self.path
        if not path.hint:
            return
        t = path.hint.t * path.allowed * self.kinds
        row = int(t.argmax())
        if t[row] > np.quantile(null.draws[:, 1, self.names.index("max")], 1 - HOPELESS):
            rows, series = self.noise.filtered.rows.copy(), path.hint.series[row]
            rows[series] = path.hint.rows[series]
            yield self._weighed(row, self.refined(scores.edges(self.table[row]), rows))

    def _weighed(self, row: int, edges: list[int]) -> Candidate:
        """Judge the contrast `row`, or the same with the refined `edges`, under every model."""
        if (key := (row, *edges)) not in self._candidates:
            start, stop = [*edges, self.size][:2]
            t, rows = ratios.averaged(self.noise, start, stop, self.settings.shape, self.tuning)
            on_grid = edges == scores.edges(self.table[row])
            t *= self.path.tempering[row] * (1 if on_grid else self.tuning.refined)
            if self.bandwidth is None:  # Or else the multipliers carry the memory.
                given = self.refiltered([*self.changes, *edges], rows).innovations[:, : self.cells]
                t[: self.cells] = self._net_of_shared_drift(t[: self.cells], row, given)
            self._candidates[key] = Candidate(edges, self.pooled(t)[0], rows)
        return self._candidates[key]

    def _net_of_shared_drift(self, t: np.ndarray, row: int, given: np.ndarray) -> np.ndarray:
        """Shrink the cells' statistics of contrast `row`. `given` has the innovations with it."""
        if self.tuning.slices:
            lengths = (self.table[:, 2] + 1) // 2  # 0 for steps, then one number for each length.
            alike = self.path.allowed & (lengths == lengths[row])
            statistics = [axis[alike] for axis in self.path.slices]
            t = shared.net_of_slices(t, statistics, given, self.settings.shape)
        return t / shared.of_those_moved(t, given) ** self.tuning.shared

    # ---- Locations

    def locate(self, filtered: Filtered, changes: list[int], k: int) -> Located:
        """Locate the change near `k` between its neighbours."""
        stretch = stretch_around(k, changes, self.size)
        return locate(filtered, self.tails, stretch, k, self.settings.shape, self.settings.nu)

    def strength(self, at: Located) -> float:
        """Return a change's evidence. Events raise the volatility, so at most the usual counts."""
        data, k = self.data, at.location
        scale = np.append(data.scale[k], data.common[k].repeat(self.factors))
        return math.sqrt((at.t * np.maximum(scale, 1)) ** 2 @ at.weights)

    def added(self, filtered: Filtered, changes: list[int], new: list[int]) -> list[int]:
        """Return the `new` changes, each located in turn given the others; the first again last."""
        new = list(new)
        for i in [0, 1, 0][: 2 * len(new) - 1]:
            new[i] = self.locate(filtered, [*changes, *new], new[i]).location
        return new

    def refined(self, new: list[int], rows: np.ndarray) -> list[int]:
        """Locate `new` changes under the models `rows`."""
        return self.added(self.refiltered([*self.changes, *new], rows), self.changes, new)
