"""The candidate noise models, and the posterior over them for each series of a panel."""

import functools
import itertools
from dataclasses import dataclass

import numpy as np

from matcp.bootstrap.lanes import LANES
from matcp.robust.constants import DRIFT_PRICE, FEW

_EM_STEPS = 25


@dataclass(frozen=True, eq=False)
class Models:
    """Noise models, as the rows that `kalman` takes, and the flat prior over them."""

    rows: np.ndarray
    prior: np.ndarray
    optional: bool = False  # Drift must prove itself before a series is filtered with it.

    def __getitem__(self, chosen: slice | np.ndarray) -> "Models":
        return Models(
            self.rows[chosen], self.prior[chosen] / self.prior[chosen].sum(), self.optional
        )

    def around(self, loglik: np.ndarray) -> np.ndarray:
        """Return variants, with a finer choice of phi, of the models that suit most series.

        Half are of the best model, and half of the best without drift.

        Norms pool many cells, so a small error in the memory that they share would move the level.
        """
        votes = np.maximum(loglik - loglik.max(axis=1, keepdims=True), -8).sum(axis=0)
        favourites = [votes.argmax(), np.where(drifting(self.rows), -np.inf, votes).argmax()]
        rows = self.rows[np.repeat(favourites, LANES // 2)]
        width = np.where(rows[:, 2:].any(axis=1), 0.15, 0.05)  # Over half the grid's spacing.
        offsets = np.linspace(-1, 1, LANES).reshape(-1, 2).T.ravel()
        rows[:, 0] = np.tanh(np.arctanh(rows[:, 0]) + width * offsets)
        return rows


def drifting(rows: np.ndarray) -> np.ndarray:
    """Flag the models whose level moves."""
    return rows[:, 3:].sum(axis=1) > 0


@functools.lru_cache(16)
def candidates(size: int, drift: bool | str, memory: bool) -> Models:
    """Return the grid of models for series of `size` times.

    Walks and bends run from the least that `size` times can show to ones that drown the noise.
    """

    def moving(phis: tuple[float, ...], levels: list[tuple]) -> list[tuple]:
        """Join each phi with each (walk, bend, start), in units of the long-run variance."""
        pairs = itertools.product(phis if memory else (0,), levels)
        return [(phi, 1, 0, *np.divide(level, (1 - phi) ** 2)) for phi, level in pairs]

    families: list[tuple[float, list]] = [(4, [(0, 1, 0, 0, 0, 0)])]  # (prior mass, models)
    if memory:
        plain = [(phi, 1, 0, 0, 0, 0) for phi in np.tanh(np.linspace(-0.9, 1.9, 36))]
        buried = [(phi, 1, w, 0, 0, 0) for w in (0.5, 2, 8, 30) for phi in (0.7, 0.85, 0.93)]
        families = [(4, plain), (1, buried)]
    if drift:
        walks = [(q, 0, 0) for q in np.geomspace(10 / size**2, 30, 10)]
        bends = [(q, r, q + r * size) for q in (0, 1) for r in np.geomspace(300 / size**4, 3, 7)]
        lines = [(0, 0, size**-2), (0, 0, 100 * size**-2), (0.03, 0, 0.03), (3, 0, 3), (0, 0, 1e4)]
        families += [
            (8, moving((-0.3, 0, 0.2, 0.4, 0.6), walks)),
            (1, moving((0, 0.4), bends)),
            (2, moving((0, 0.25, 0.5), lines)),
        ]
    prior = np.concatenate([np.full(len(rows), mass / len(rows)) for mass, rows in families])
    return Models(
        np.vstack([rows for _, rows in families]).astype(float),
        prior / prior.sum(),
        drift == "auto",
    )


def log_prior(
    loglik: np.ndarray, models: Models, cells: int, weight: float, drift: bool = True
) -> np.ndarray:
    """Return the log prior over the models, as (series, models), by empirical Bayes.

    A cell's prior is the sum of the other cells' posteriors, plus `weight` times the flat one.
    Without `drift`, those posteriors leave out the models that have it.
    The series after the first `cells` are factors, whose prior is half the cells' and half flat.
    """
    flat, still = models.prior, ~drifting(models.rows)
    own = np.where(still | drift, loglik[:cells], -np.inf)
    likelihood = np.exp(own - own.max(axis=1, keepdims=True))
    prior, live = np.ones(len(flat)), loglik[:cells].any(axis=1)  # An empty series has no say.
    for _ in range(_EM_STEPS):
        counts = prior * (likelihood.T @ (live / (likelihood @ prior)))
        # Among models without drift, those that few series need give way to the others.
        favoured = counts[still] ** 2 / (counts[still] + FEW) + 1e-300
        counts[still] = favoured * counts[still].sum() / favoured.sum()
        prior = counts + weight * flat
    shares = likelihood * prior * (live / (likelihood @ prior))[:, None]
    others = np.maximum(shares.sum(axis=0) - shares, 0) + weight * flat
    factors = np.tile(prior / prior.sum() + flat, (len(loglik) - cells, 1))
    priors = np.vstack([others, factors])
    return np.log(priors / priors.sum(axis=1, keepdims=True))


def likeliest(
    loglik: np.ndarray, prior: np.ndarray, models: Models, cells: int, weight: float
) -> np.ndarray:
    """Return the position of each series' best model. `prior` is a log too.

    Where drift is optional, a series needs odds of e^2 for it. The cells, whose prior was fitted
    to them, must also be likelier with it than without, together, by the square of that.
    """
    joint = loglik + prior
    if models.optional:
        moving = drifting(models.rows)
        odds = log_sum_exp(joint[:, moving]) - log_sum_exp(joint[:, ~moving])
        still = loglik[:cells, ~moving]
        without = still + log_prior(still, models[~moving], cells, weight)
        if np.sum(log_sum_exp(joint[:cells]) - log_sum_exp(without)) < 2 * DRIFT_PRICE:
            odds[:cells], joint[:cells, ~moving] = 0, without
        joint[np.ix_(odds < DRIFT_PRICE, moving)] = -np.inf
    return joint.argmax(axis=1)


def log_sum_exp(a: np.ndarray) -> np.ndarray:
    """Return log(sum(exp(a))) of each row."""
    top = a.max(axis=1)
    return top + np.log(np.exp(a - top[:, None]).sum(axis=1))
