"""The simplest set of cells that accounts for a change: all, rows, columns, a block, or some cells.

A cell that moved has an effect drawn from one normal law, and any other has none. Each set is
scored by its log likelihood ratio, less the log of the number of sets like it.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
import scipy

_EXCEPTION = math.log(0.05)  # One cell in twenty of a row that moved may have stayed.
_SPREAD = 0.3  # Effects differ by at least this share of their mean.
FEW = 5  # Scattered cells are named up to so many, or a quarter of all; more are diffuse.
_ROUNDS = 3  # Of fitting the law and choosing the cells.


class Pattern(NamedTuple):
    """A kind of set, its flags along each axis, the cells in it, and those that clearly are not."""

    score: float
    kind: str
    slices: list[np.ndarray]  # Empty unless the set is a product of slices.
    cells: np.ndarray
    exceptions: np.ndarray


def simplest(
    t: np.ndarray, errors: list[np.ndarray], noise: np.ndarray, shape: tuple[int, ...]
) -> Pattern:
    """Choose the pattern of the statistics `t`, which are 0 for cells with no data.

    `errors` are their standard errors in each unit in which the effects may be alike.
    `noise` (times, cells) has their correlation.
    """
    live = t != 0
    if live.sum() > 2:  # A chance move that all cells share is no part of the pattern.
        middle = np.median(t[live])
        if abs(middle) < 3 * np.sqrt(np.mean(noise[:, live].mean(axis=1) ** 2)):
            t = (t - middle) * live
    size = np.abs(t)
    starts = [size == size.max(), size >= size.max() / 2]
    fits = []
    for error in errors:
        error = np.where(live, error, np.median(error[live]) if live.any() else 1)
        fits += [_fitted(t, error, live, chosen, shape) for chosen in starts]
    best = max(fits, key=lambda pattern: pattern.score)
    few = best.cells.sum() <= max(FEW, live.sum() / 4)
    if len(t) > 1 and (best.score < math.log(len(t)) or (best.kind == "cells" and not few)):
        return best._replace(kind="diffuse", slices=[])
    return best


def _fitted(
    t: np.ndarray, error: np.ndarray, live: np.ndarray, chosen: np.ndarray, shape: tuple[int, ...]
) -> Pattern:
    """Fit the law of the effects to the `chosen` cells, choose the cells anew, and repeat."""
    for _ in range(_ROUNDS):
        pattern = _choose(_evidence(t, error, chosen) * live, live, shape)
        movers = pattern.cells & ~pattern.exceptions & live
        if not movers.any() or np.array_equal(movers, chosen):
            break
        chosen = movers
    return pattern


def _evidence(t: np.ndarray, error: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """Return each cell's log likelihood ratio of having moved as the `chosen` ones did."""
    effect = t * error
    weights = 1 / (error[chosen] ** 2 + np.median(np.abs(effect[chosen])) ** 2 / 4 + 1e-300)
    mean = np.average(effect[chosen], weights=weights)
    spread = np.average((effect[chosen] - mean) ** 2 - error[chosen] ** 2, weights=weights)
    ratio = 1 + max(spread, (_SPREAD * mean) ** 2) / (error**2 + 1e-300)
    moved = -((t - mean / (error + 1e-300)) ** 2 / ratio + np.log(ratio)) / 2
    return np.maximum(moved + t**2 / 2, _EXCEPTION)


def _price(count: np.ndarray, total: int) -> np.ndarray:
    """Return the log of the number of sets of `count` among `total`, plus a price for the count."""
    log_choose = -math.log(total + 1) - scipy.special.betaln(total - count + 1, count + 1)
    return np.where(count == total, 0, log_choose + np.log(2 * count))


def _best_subset(evidence: np.ndarray) -> np.ndarray:
    """Flag the set whose `evidence` most exceeds its price."""
    order = np.argsort(-evidence)
    scores = evidence[order].cumsum() - _price(np.arange(1, len(order) + 1), len(order))
    flags = np.zeros(len(order), bool)
    flags[order[: 1 + scores.argmax()]] = True
    return flags


def _choose(evidence: np.ndarray, live: np.ndarray, shape: tuple[int, ...]) -> Pattern:
    """Return the best of: all cells, any cells, and products of slices."""
    exceptions, grid = evidence == _EXCEPTION, evidence.reshape(shape)
    axes = [axis for axis, length in enumerate(shape) if length > 1]
    whole = [np.ones(length, bool) for length in shape]
    options = [Pattern(evidence.sum(), "all", whole, np.ones(len(live), bool), exceptions)]
    cells = _best_subset(evidence)
    score = float(evidence[cells].sum() - _price(cells.sum(), len(cells)))
    options.append(Pattern(score - 1e-9, "cells", [], cells, exceptions))
    for first in axes if len(axes) > 1 else []:
        slices = list(whole)
        for axis in [first, *(axes * 2)]:  # Improve one axis at a time, starting from `first`.
            slices[axis] = whole[axis]
            others = tuple(i for i in range(len(shape)) if i != axis)
            slices[axis] = _best_subset((grid * _product(slices)).sum(axis=others))
            cells = _product(slices).ravel()
            cut = [i for i, flags in enumerate(slices) if not flags.all()]
            kind = "rows" if cut == [0] else "columns" if cut == [1] else "block"
            if cut and (kind != "block" or cells.sum() > 2):
                score = evidence[cells].sum() - sum(_price(f.sum(), len(f)) for f in slices)
                options.append(Pattern(score, kind, list(slices), cells, exceptions))
    return max(options, key=lambda pattern: pattern.score)


def _product(slices: list[np.ndarray]) -> np.ndarray:
    return functools.reduce(np.logical_and.outer, slices)
