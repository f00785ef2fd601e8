"""Test for a change, and find all of them by forward selection on the whole series."""

import itertools

import numpy as np

from matcp.bootstrap.calibration import Change, Evidence, exceedance
from matcp.bootstrap.scan import progress
from matcp.robust import scores
from matcp.robust.constants import HOPELESS
from matcp.robust.locate import Located, stretch_around
from matcp.robust.null import Null
from matcp.robust.series import Filtered
from matcp.robust.stage import Candidate, Stage

_PILOT = 64  # Draws that are enough to see that a candidate is hopeless.
_STALE = 1.5  # Draws serve until the changes have grown by this factor.


def test(stage: Stage) -> tuple[Evidence, int]:
    """Test "no change", and return the evidence with the likeliest location."""
    null = stage.null(stage.settings.n_boot, 0)
    best = stage.propose(null)
    assert best is not None  # The settings leave room for a step.
    names, paths, boot = _components(stage, null)
    score, pvalue = null.scores(best.norms, best.kind), best.pvalue(null)
    del stage.path  # It is large.
    if stage.names[score.argmax()] == "factor" and pvalue <= HOPELESS:  # The shift may be that.
        given = stage.given(best.edges)
        located = given.locate(given.noise.filtered, best.edges, best.edges[0])
        score = null.scores(given.pooled(located.t)[0], 0)
    else:
        located = stage.locate(stage.refiltered(best.edges, best.rows), best.edges, best.edges[0])
    evidence = Evidence(
        pvalue=pvalue,
        statistic=best.score(null),
        names=names,
        path=paths,
        boot=boot,
        pvalues=1 - exceedance(-paths.max(axis=0), -boot) * len(boot) / (len(boot) + 1),
        best=names.index(stage.names[score.argmax()]),
        nu=stage.settings.nu,
        bandwidth=stage.bandwidth or 0.0,
        noise=_described(stage),
    )
    return evidence, located.location


def _components(stage: Stage, null: Null) -> tuple[tuple, np.ndarray, np.ndarray]:
    """Return the names, paths from nu to N - nu, and draws of the steps' norms and of episodes.

    Episodes are listed by where they start, with each norm as a multiple of its 95% point.
    """
    path, used = stage.path, np.flatnonzero(null.shares[0])
    names, boot = [stage.names[i] for i in used], null.draws[:, 0, used]
    starts, steps = stage.table[:, 0], stage.kinds == 0
    paths = np.zeros((stage.size, len(used) + 1))
    paths[starts[steps], :-1] = path.norms[steps][:, used]
    if null.draws[:, 1].any():
        critical = np.quantile(null.draws[:, 1, used], 0.95, axis=0) + 1e-9
        episodes = (path.norms[~steps][:, used] / critical).max(axis=1)
        np.maximum.at(paths[:, -1], starts[~steps], episodes)
        boot = np.column_stack([boot, (null.draws[:, 1, used] / critical).max(axis=1)])
        names.append("episode")
    nu = stage.settings.nu
    return tuple(names), paths[nu : stage.size - nu + 1, : len(names)], boot


def _described(stage: Stage) -> dict[str, float]:
    return {"factors": stage.factors, "ar_order": int(stage.bandwidth is None)}


class Search:
    """Forward selection from `stage`, which ends as the fit given the changes found."""

    def __init__(self, stage: Stage, alpha: float, most: int, rerun: int = 0) -> None:
        self.stage, self.alpha, self.most, self.rerun = stage, alpha, most, rerun
        self.accepted: dict[int, float] = {}  # Location -> the p-value that admitted it.
        self.tests: list[dict] = []
        self.pvalue = 1.0  # Of "no change".
        self._draw(stage)

    def _draw(self, stage: Stage) -> None:
        self.null = stage.null(stage.settings.n_boot, self.rerun)
        self.drawn_for = len(stage.changes), stage.factors

    def run(self) -> list[Change]:
        """Return the changes. The search stops once it has `most` of them."""
        for _ in progress(itertools.count(), "search", None):
            if len(self.accepted) >= self.most or not self._advance():
                break
        return self._settled()

    def _advance(self) -> bool:
        """Accept the next change if it is significant.

        Steps can mask each other, so a short run of candidates may also pass on its mean score.
        """
        stage, run = self.stage, []
        while best := self._next(stage, redraw=bool(self.accepted) and stage is self.stage):
            run.append(best.score(self.null))
            pvalue = (
                best.pvalue(self.null) if len(run) == 1 else self.null.tail(sum(run) / len(run))
            )
            # Later tests get half the level, or each real change would bring false ones.
            level = max(self.alpha / 2, self.null.tail(np.inf)) if self.tests else self.alpha
            if not self.accepted and (pvalue <= level or len(run) == 1):
                self.pvalue = pvalue
            self._record(stage, stage.changes, best.edges[0], pvalue, level)
            hopeless = len(run) > stage.tuning.look_ahead or self.null.tail(run[-1]) > HOPELESS
            if pvalue > level and hopeless:
                return False
            changes = [*stage.changes, *stage.refined(best.edges, best.rows)]
            if pvalue <= level:
                self.accepted |= {k: pvalue for k in changes if k not in self.accepted}
                self._add_unmistakable(stage, best.rows)
                self.stage = stage.given(list(self.accepted))
                return True
            stage = stage.given(changes)
        return False

    def _next(self, stage: Stage, redraw: bool) -> Candidate | None:
        """Return the next candidate. Earlier draws serve while their answer is plain."""
        changes, factors = self.drawn_for
        if (factors > 0) != (stage.factors > 0):
            self._draw(stage)
            return stage.propose(self.null)
        best = stage.propose(self.null)
        stale = factors != stage.factors or len(stage.changes) > _STALE * changes
        if best is None or not (redraw and stale) or self.null.beaten_by(best.score(self.null)):
            return best
        pilot = stage.null(_PILOT, self.rerun)
        best = stage.propose(pilot)
        if best is None or best.pvalue(pilot) > HOPELESS:
            return None
        self._draw(stage)
        return best

    def _add_unmistakable(self, stage: Stage, rows: np.ndarray) -> None:
        """Accept the contrasts that beat every draw, one a regime at a time, with no refit."""
        least = self.null.tail(np.inf)
        while len(self.accepted) < self.most:
            filtered = stage.refiltered(list(self.accepted), rows)
            clear = self._clear(stage, filtered, stage.table[stage.kinds == 0])  # Steps cost less.
            clear = clear if len(clear) else self._clear(stage, filtered, stage.table)
            if not len(clear):
                return
            for contrast in clear:
                changes, new = list(self.accepted), scores.edges(contrast)
                self._record(stage, changes, new[0], least, least)
                self.accepted |= dict.fromkeys(stage.added(filtered, changes, new), least)

    def _clear(self, stage: Stage, filtered: Filtered, table: np.ndarray) -> np.ndarray:
        """Return the best contrast of each regime, where that beats every draw."""
        path = stage.path_under(filtered, table)
        score = self.null.scores(path.norms, np.minimum(table[:, 2], 1)).max(axis=1)
        score[~path.allowed] = -np.inf
        # Far weaker ones wait, as they may be echoes of the strongest.
        clear = np.flatnonzero(score > max(self.null.maxima.max(), score.max() / 2))
        best = table[clear[np.argsort(-score[clear])]]
        return best[np.unique(filtered.series.regime[best[:, 0]], return_index=True)[1]]

    def _record(
        self, stage: Stage, changes: list[int], k: int, pvalue: float, level: float
    ) -> None:
        start, stop = stretch_around(k, changes, stage.size)
        test = {"start": start, "stop": stop, "pvalue": pvalue, "level": level, "location": k}
        self.tests.append(test | {"bandwidth": stage.bandwidth or 0.0} | _described(stage))

    def _settled(self) -> list[Change]:
        """Locate each change given the others, and drop those that then have no support."""
        changes = sorted(self.accepted)
        pvalues = [self.accepted[k] for k in changes]
        filtered = self.stage.noise.filtered
        while True:
            found: list[Located] = []
            for i, k in enumerate(changes):
                found.append(self.stage.locate(filtered, changes, k))
                changes[i] = found[i].location
            score = [self.null.scores(self.stage.pooled(at.t)[0], 0) for at in found]
            best = np.array([np.inf, *(norms.max() for norms in score), np.inf])
            weak = np.array([self.null.tail(own) > HOPELESS for own in best[1:-1]], bool)
            # Of two neighbours that echo each other, only the weaker goes.
            drop = weak & (best[1:-1] <= best[:-2]) & (best[1:-1] < best[2:])
            if len(changes) < 2 or not drop.any():
                break
            changes = list(itertools.compress(changes, ~drop))
            pvalues = list(itertools.compress(pvalues, ~drop))
            filtered = self.stage.refiltered(changes, filtered.rows)
        return [
            Change(
                location=at.location,
                pvalue=pvalue,
                norm=self.stage.names[norms.argmax()],
                at_edge=self._at_edge(at.location, changes),
                lower=at.lower,
                upper=at.upper,
                strength=self.stage.strength(at),
            )
            for at, pvalue, norms in zip(found, pvalues, score, strict=True)
        ]

    def _at_edge(self, k: int, changes: list[int]) -> bool:
        start, stop = stretch_around(k, changes, self.stage.size)
        return min(k - start, stop - k) == self.stage.settings.nu
