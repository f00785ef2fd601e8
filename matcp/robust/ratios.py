"""Statistics that allow for error in the fitted noise: likelihood ratios across its models."""

import math
from typing import NamedTuple

import numpy as np

from matcp.norms import Norms
from matcp.robust.constants import DRIFT_PRICE, Tuning
from matcp.robust.models import log_prior, log_sum_exp
from matcp.robust.noise import Noise
from matcp.robust.scores import statistics
from matcp.robust.series import Series


class Hint(NamedTuple):
    """The largest |T| of each contrast, under short memory whatever its fit, and its series."""

    t: np.ndarray
    series: np.ndarray
    rows: np.ndarray  # That model, for every series.


def short_memory(noise: Noise, table: np.ndarray, t: np.ndarray) -> Hint:
    """Raise |T| in `t` where a model of short memory gives more, after paying for its poorer fit.

    Otherwise a step that the likeliest model takes for memory or drift would never be proposed.
    The model is the AR(1) with the series' ratio of two-step to one-step moves, sqrt(1 + phi),
    without and with a straight trend.
    """
    whole, rows = noise.filtered.series, noise.models.rows
    one, two = (np.fmax(np.abs(whole.y[lag:] - whole.y[:-lag]), 0).sum(axis=0) for lag in (1, 2))
    phi = (np.minimum(two, 2 * one) / np.maximum(one, 1e-30)) ** 2 - 1
    usual = np.median(phi[one > 0]) if one.any() else 0
    phi = np.minimum(phi, (phi + usual) / 2)  # A step raises it, but not in most series.
    phi = np.maximum(phi, np.minimum(noise.filtered.phi, 0))
    each, best = np.arange(len(phi)), noise.best
    plain = rows[:, 2:].sum(axis=1) == 0
    sloping = ~rows[:, 2:5].any(axis=1) & (rows[:, 5] > 1)
    suspect = ~plain[best] | (phi < noise.filtered.phi)
    np.abs(t, out=t)
    hint = Hint(t.max(axis=1), t.argmax(axis=1), noise.filtered.rows.copy())
    for family, chosen in ((plain, suspect), (sloping, rows[best, 3:5].any(axis=1))):
        other = np.where(family, np.abs(rows[:, 0] - phi[:, None]), np.inf).argmin(axis=1)
        price = 2 * (noise.loglik[each, best] - noise.loglik[each, other])
        if not len(chosen := np.flatnonzero(chosen & (price > 2))):
            continue
        series = Series(whole.y.take(chosen, 1), whole.variance.take(chosen, 1), whole.changes)
        u = np.abs(statistics(series.filtered(rows[other[chosen]]), table).t)
        if family is plain:
            larger = u.max(axis=1) > hint.t
            hint.t[larger], hint.series[larger] = u.max(axis=1)[larger], chosen[u.argmax(1)[larger]]
            hint.rows[chosen] = rows[other[chosen]]
        # The ratio -n log(1 - T^2 / n), less the price, as a T again.
        n = series.freedom.astype(np.float32)
        rest = np.exp(np.minimum(price[chosen] / n, 30), dtype=np.float32) * (n - u**2)
        t[:, chosen] = np.maximum(t[:, chosen], np.sqrt(np.maximum(n - rest, 0)))
    return hint


def averaged(
    noise: Noise, start: int, stop: int, shape: tuple[int, ...], tuning: Tuning
) -> tuple[np.ndarray, np.ndarray]:
    """Return T for one contrast from its likelihood ratio, averaged over the noise models.

    Also return the likeliest models given the shift.
    """
    series, rows = noise.filtered.series, noise.models.rows
    gain, error, sign = series.shifted(rows, noise.squares, start, stop)
    given = noise.loglik + gain
    prior, fitted = _priors(noise, given, shape, tuning.flat_prior)
    # A shift in many cells changes what is usual among them, so the shift may use either prior.
    joint = given + np.logaddexp(prior, fitted) - math.log(2)
    # As in restricted likelihood, a model counts in proportion to the standard error of the shift.
    evidence = log_sum_exp(joint + error)
    ratio = 2 * (evidence - log_sum_exp(prior + noise.loglik + error))
    # Bartlett's correction. For Student's t it is 1 + 3 V, with V the variance of the log error.
    posterior = np.exp(joint + error - evidence[:, None])
    variance = (posterior * error**2).sum(axis=1) - (posterior * error).sum(axis=1) ** 2
    ratio /= 1 + tuning.doubt * variance
    best = joint.argmax(axis=1)
    n = series.freedom  # Under one model, the ratio is -n log(1 - T^2 / n).
    size = np.sqrt(-n * np.expm1(-np.maximum(ratio, 0) / n))
    return size * sign[np.arange(len(best)), best], rows[best]


def _priors(noise: Noise, given: np.ndarray, shape: tuple, weight: float) -> tuple:
    """Return the log priors without and with a shift, whose log likelihoods are `given`.

    A shift in a row can pass for drift there. So where drift is optional, both priors do without
    it, unless the cells show it despite the shift, or those outside the shift's slice show it.
    """
    cells = math.prod(shape)
    logliks = noise.loglik, given
    priors = noise.prior, log_prior(given, noise.models, cells, weight)
    if not noise.models.optional or cells == 1:
        return priors
    shift = (log_sum_exp(given + priors[1]) - log_sum_exp(noise.loglik + priors[1]))[:cells]
    sums = [total[0] for total in Norms(shape, 1).slice_sums(shift) if total.size > 1]
    members = [index.ravel() for index in np.indices(shape) if index.any()]
    axis = np.argmax([(total.max() - total.mean()) * math.sqrt(total.size) for total in sums])
    judges = members[axis] != sums[axis].argmax(), np.ones(cells, bool)
    still = []
    for loglik, prior, judge in zip(logliks, priors, judges, strict=True):
        still.append(log_prior(loglik, noise.models, cells, weight, drift=False))
        evidence = log_sum_exp(loglik + prior) - log_sum_exp(loglik + still[-1])
        if evidence[:cells][judge].sum() > DRIFT_PRICE / 2:
            return priors
    return tuple(still)
