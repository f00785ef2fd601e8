"""Test for a change, and find all of them by forward selection on the whole series."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from matcp.bootstrap.calibration import Change, Evidence, exceedance
from matcp.bootstrap.scan import FilteredScan, progress
from matcp.norms import Norms
from matcp.robust import noise, scores
from matcp.robust.constants import Tuning
from matcp.robust.locate import Located, locate
from matcp.robust.models import candidates
from matcp.robust.scores import Null
from matcp.robust.series import Filtered
from matcp.robust.volatility import Cleaned
from matcp.scaling import spread
from matcp.settings import Settings

_HOPELESS = 0.2  # A candidate with a larger p-value ends the search.
_PROPOSALS = 3  # Contrasts weighed for one candidate, at most.
_PILOT = 64  # Draws that are enough to see that.


@dataclass(frozen=True, eq=False)
class Candidate:
    """The best step or episode, given the changes so far."""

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


class Search:
    """One analysis of a cleaned panel. `noise` is the latest fit, and `tests` every test made."""

    def __init__(self, data: Cleaned, settings: Settings, tuning: Tuning, rerun: int = 0) -> None:
        self.data, self.settings, self.tuning, self.rerun = data, settings, tuning, rerun
        size, self.cells = data.y.shape
        self.names = (*settings.norms, "factor")
        self.norms = Norms(settings.shape, settings.s)
        self.models = candidates(size, settings.drift, settings.bandwidth == "auto")
        self.table = scores.contrasts(size, settings.nu if tuning.episode_share else None)
        self.kinds = np.minimum(self.table[:, 2], 1)
        self.tests: list[dict] = []
        self._fit([])

    # ---- One test

    def test(self) -> tuple[Evidence, int]:
        """Test "no change", and return the evidence with the likeliest location."""
        null, path = self._null(self.settings.n_boot), self._path(proposing=True)
        best = self._propose(path, null)
        assert best is not None  # The settings leave room for a step.
        score = null.scores(best.norms, best.kind)
        used = np.flatnonzero(null.shares[0])
        steps = path[self.kinds == 0][::-1][
            self.settings.nu - 1 : len(self.data.y) - self.settings.nu
        ]
        steps, boot, names = steps[:, used], null.draws[:, 0, used], [self.names[i] for i in used]
        if null.draws[:, 1].any():  # Episodes, by where they start and against their 95% points.
            critical = np.quantile(null.draws[:, 1, used], 0.95, axis=0) + 1e-9
            episodes, rows = np.zeros(len(self.data.y)), self.kinds == 1
            np.maximum.at(episodes, self.table[rows, 0], (path[rows][:, used] / critical).max(1))
            steps = np.column_stack([steps, episodes[self.settings.nu :][: len(steps)]])
            boot = np.column_stack([boot, (null.draws[:, 1, used] / critical).max(axis=1)])
            names.append("episode")
        pvalues = 1 - exceedance(-steps.max(axis=0), -boot) * len(boot) / (len(boot) + 1)
        described, edges = self._described(), list(best.edges)
        pvalue = null.pvalue(best.norms, best.kind)
        if self._name(score) == "factor" and pvalue <= _HOPELESS:  # It may be the shift itself.
            self._fit(edges)
            located = self._locate(self.noise.filtered, edges, edges[0])
            after = null.scores(self._pooled(located.t)[0], 0)
        else:
            located = self._locate(self._refiltered(edges, best.rows), edges, edges[0])
            after = score
        evidence = Evidence(
            pvalue=pvalue,
            statistic=float(score.max()),
            names=tuple(names),
            path=steps,
            boot=boot,
            pvalues=pvalues,
            best=names.index(self._name(after)),
            nu=self.settings.nu,
            bandwidth=self._bandwidth or 0.0,
            noise=described,
        )
        return evidence, located.location

    def _fit(self, changes: list[int]) -> None:
        self._use(noise.fit(self.data, changes, self.models, self.tuning))

    def _use(self, fitted: noise.Noise) -> None:
        self.noise = fitted
        self.tails = self.tuning.tails * self.noise.kurtosis
        filtered = self.noise.filtered
        self.units = np.ones(len(filtered.sigma), np.float32)  # The option `scale`.
        own = self.units[: self.cells]
        if self.settings.scale == "none":
            own[:] = (units := filtered.sigma[: self.cells] * self.data.unit) / units.max()
        elif self.settings.scale == "median_ad":
            own /= np.maximum(
                1.4826 * spread(filtered.innovations[:, : self.cells], "median_ad"), 0.75
            )

    @property
    def _bandwidth(self) -> float | None:
        return None if self.settings.bandwidth == "auto" else float(self.settings.bandwidth)

    def _described(self) -> dict[str, float]:
        return {"factors": self.noise.loadings.shape[1], "ar_order": int(self._bandwidth is None)}

    def _pooled(self, t: np.ndarray) -> np.ndarray:
        """Return the norms of the cells' statistics, and the length of the factors'."""
        t = np.atleast_2d(t) * self.units
        factor = np.linalg.norm(t[:, self.cells :], axis=1)
        return np.column_stack([self.norms(t[:, : self.cells]), factor])

    def _path(self, filtered: Filtered | None = None, proposing: bool = False) -> np.ndarray:
        """Return the norms of every contrast; zero for those that would make a regime too short."""
        filtered = filtered or self.noise.filtered
        t, weights = scores.statistics(filtered, self.table)
        self._tempering = scores.tempering(filtered, self.table, weights, self.tails)
        if proposing:
            self._hint = scores.short_memory(self.noise, self.table, t)
        self._allowed = scores.allowed(self.table, filtered.series, self.settings.nu)
        t *= self._tempering
        return self._pooled(t) * self._allowed[:, None]

    def _null(self, draws: int) -> Null:
        """Bootstrap the largest norms under the present fit."""
        filtered, tuning = self.noise.filtered, self.tuning
        weights = scores.statistics(filtered, self.table)[1]
        weights *= self.units
        weights[~scores.allowed(self.table, filtered.series, self.settings.nu)] = 0
        innovations = scores.bounded(filtered.innovations, tuning.loudest)
        model = (filtered.gains, filtered.phi, self.table, weights)
        scan = FilteredScan(innovations, *model, self.norms, self._bandwidth)
        seed = (self.settings.seed, self.rerun, len(filtered.series.changes))
        shares = np.zeros(len(self.names))
        if self.noise.loadings.size:  # A shift along a large factor is the hardest kind to see.
            shares[-1] = tuning.factor_share * np.clip(5 * self.noise.share, 0.55, 1) ** 2
        shares[self.settings.used] = (1 - shares[-1]) / len(self.settings.used)
        kinds = [1 - tuning.episode_share, tuning.episode_share]
        return Null(scan.draw(draws, seed, self.settings.workers), np.outer(kinds, shares))

    def _ranked(self, path: np.ndarray, null: Null) -> np.ndarray:
        return np.where(self._allowed, null.scores(path, self.kinds).max(axis=1), -np.inf)

    def _propose(self, path: np.ndarray, null: Null) -> Candidate | None:
        """Weigh the best contrasts of `path` under every noise model, and return the winner."""
        rows = np.flatnonzero(self._allowed)
        score, best = null.scores(path[rows], self.kinds[rows]), None
        peaks = {}  # The best step and the best episode by each norm.
        for kind in np.unique(self.kinds[rows]):
            own = np.where(self.kinds[rows, None] == kind, score, -np.inf)
            peaks |= {rows[i]: score[i].max() for i in own.argmax(axis=0)}
        for row in sorted(peaks, key=lambda row: -peaks[row])[:_PROPOSALS]:
            if best and (peaks[row] < best.score(null) or null.tail(peaks[row]) > _HOPELESS):
                break
            best = max(filter(None, [best, *self._weighed(row)]), key=lambda c: c.score(null))
        if best and best.score(null) <= null.maxima.max():
            best = max([best, *self._hinted(null)], key=lambda c: c.score(null))
        return best

    def _hinted(self, null: Null) -> Iterator[Candidate]:
        """Yield a long episode in one series, which passes for memory until both ends are right."""
        if not self._hint:
            return
        t = self._hint.t * self._allowed * self.kinds
        row = int(t.argmax())
        if t[row] > null.draws[:, 1, -2].max():  # The max norm.
            rows, series = self.noise.filtered.rows.copy(), self._hint.series[row]
            rows[series] = self._hint.rows[series]
            yield self._candidate(row, self._refined(self.table[row, :2].tolist(), rows))

    def _weighed(self, row: int) -> Iterator[Candidate]:
        """Yield a contrast and, as the grid of episodes is coarse, the same with refined ends."""
        edges = self.table[row, : 1 + self.kinds[row]].tolist()
        yield (candidate := self._candidate(row, edges))
        if candidate.kind and (refined := self._refined(edges, candidate.rows)) != edges:
            yield self._candidate(row, refined)

    def _candidate(self, row: int, edges: list[int]) -> Candidate:
        start, stop = [*edges, len(self.data.y)][:2]
        t, rows = scores.averaged(self.noise, start, stop, self.tuning.flat_prior)
        t *= 1 if [start, stop] == self.table[row, :2].tolist() else self.tuning.refined
        return Candidate(edges, self._pooled(t * self._tempering[row])[0], rows)

    def _refined(self, edges: list[int], rows: np.ndarray) -> list[int]:
        changes = [*self.noise.filtered.series.changes, *edges]
        return self._moved(self._refiltered(changes, rows), changes, edges)

    def _name(self, score: np.ndarray) -> str:
        return self.names[int(score.argmax())]

    # ---- Locations

    def _refiltered(self, changes: list[int], rows: np.ndarray) -> Filtered:
        return self.noise.filtered.series.given(changes).filtered(rows)

    def _stretch(self, changes: list[int], k: int) -> tuple[int, int]:
        edges = np.array([0, *changes, len(self.data.y)])
        return int(edges[edges < k].max()), int(edges[edges > k].min())

    def _locate(self, filtered: Filtered, changes: list[int], k: int) -> Located:
        stretch, settings = self._stretch(changes, k), self.settings
        return locate(filtered, self.tails, stretch, k, settings.shape, settings.nu)

    def _moved(self, filtered: Filtered, changes: list[int], new: list[int]) -> list[int]:
        """Locate each of the `new` changes between its neighbours; `changes` is updated too."""
        places = [changes.index(k) for k in new]
        for i in [*places, *places[:-1]]:
            changes[i] = self._locate(filtered, changes, changes[i]).location
        return [changes[i] for i in places]

    # ---- All changes

    def changes(self, alpha: float, most: int) -> tuple[float, list[Change]]:
        """Return the p-value of "no change", and the changes. The search stops after `most`."""
        accepted: dict[int, float] = {}  # Location -> the p-value that admitted it.
        pending: list[int] = []
        run: list[float] = []  # The scores of the candidates that are pending.
        null, whole, level = self._null(self.settings.n_boot), 1.0, alpha
        kept = self.noise  # The fit with the accepted changes alone.
        for _ in progress(itertools.count(), "search", None):
            best, null = self._next(null, redraw=bool(accepted) and not pending)
            if best is None:
                break
            run.append(best.score(null))
            # Steps can mask each other, so a run of candidates may pass on its mean score.
            pvalue = null.tail(np.mean(run)) if pending else null.pvalue(best.norms, best.kind)
            self._record(best.edges, [*accepted, *pending], pvalue, level)
            passed = pvalue <= level
            if not accepted and (passed or not pending):
                whole = pvalue
            if not passed and (len(run) > self.tuning.look_ahead or null.tail(run[-1]) > _HOPELESS):
                break
            pending += self._refined(best.edges, best.rows)
            if passed:
                accepted |= dict.fromkeys(pending, pvalue)
                accepted |= self._unmistakable(list(accepted), best.rows, null, most)
                pending, run = [], []
            self._fit([*accepted, *pending])
            kept = self.noise if passed else kept
            level = max(alpha / 2, null.tail(np.inf))  # Or each real change would bring false ones.
            if len(accepted) >= most:
                break
        self.capped = len(accepted) >= most
        self._use(kept)
        return whole, self._settled(accepted, null)

    def _next(self, null: Null, redraw: bool) -> tuple[Candidate | None, Null]:
        """Return the next candidate and its null. Old draws serve while their answer is plain."""
        path = self._path(proposing=True)
        if (null.shares[0, -1] > 0) != bool(self.noise.loadings.size):
            null, redraw = self._null(self.settings.n_boot), False
        best = self._propose(path, null)
        if best is None or not redraw or best.score(null) > null.maxima.max():
            return best, null
        pilot = self._null(_PILOT)
        best = self._propose(path, pilot)
        if best is None or pilot.pvalue(best.norms, best.kind) > _HOPELESS:
            return None, null
        return best, self._null(self.settings.n_boot)

    def _unmistakable(
        self, old: list[int], rows: np.ndarray, null: Null, most: int
    ) -> dict[int, float]:
        """Add the contrasts that beat every draw, one for each regime at a time, with no refit."""
        changes = list(old)
        while len(changes) < most:
            filtered = self._refiltered(changes, rows)
            ranked = self._ranked(self._path(filtered), null)
            clear = np.flatnonzero(ranked > max(null.maxima.max(), ranked.max() / 2))
            if not len(clear):
                break
            clear = clear[np.argsort(-ranked[clear])]
            first = np.unique(filtered.series.regime[self.table[clear, 0]], return_index=True)[1]
            for best in clear[first]:
                new = self.table[best, : 1 + self.kinds[best]].tolist()
                self._record(new, changes, null.tail(np.inf), 0.0)
                changes += new
                self._moved(filtered, changes, new)
        return dict.fromkeys(changes[len(old) :], null.tail(np.inf))

    def _record(self, edges: list[int], changes: list[int], pvalue: float, level: float) -> None:
        start, stop = self._stretch(changes, edges[0])
        test = {"start": start, "stop": stop, "pvalue": pvalue, "level": level or pvalue}
        self.tests.append(test | {"location": edges[0], "bandwidth": self._bandwidth or 0.0})
        self.tests[-1] |= self._described()

    def _settled(self, accepted: dict[int, float], null: Null) -> list[Change]:
        """Locate each change given the others, and drop those that then have no support."""
        changes, pvalues = sorted(accepted), [accepted[k] for k in sorted(accepted)]
        located: dict[tuple[int, int], Located] = {}
        while True:
            if len(self.noise.filtered.series.changes) != len(changes):
                self._fit(changes)
                located.clear()
            found = []
            for i, k in enumerate(changes):
                stretch = self._stretch(changes, k)
                if stretch not in located:
                    located[stretch] = self._locate(self.noise.filtered, changes, k)
                found.append(located[stretch])
                changes[i] = found[-1].location
            score = [null.scores(self._pooled(at.t)[0], 0) for at in found]
            best = np.array([-np.inf, *(s.max() for s in score), -np.inf])
            weak = np.array([null.tail(s) > _HOPELESS for s in best[1:-1]], bool)
            if len(changes) < 2 or not weak.any():
                break
            # Of two neighbours that echo each other, only the weaker goes.
            best[[0, -1]] = np.inf
            drop = weak & (best[1:-1] <= best[:-2]) & (best[1:-1] < best[2:])
            changes = list(itertools.compress(changes, ~drop))
            pvalues = list(itertools.compress(pvalues, ~drop))
        nu, result = self.settings.nu, []
        for at, pvalue, s in zip(found, pvalues, score, strict=True):
            start, stop = self._stretch(changes, at.location)
            edge = at.location in (start + nu, stop - nu)
            result.append(
                Change(
                    at.location, pvalue, self._name(s), edge, at.lower, at.upper, None, at.strength
                )
            )
        return result
