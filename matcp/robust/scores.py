"""The GLS statistics of steps and episodes, under one noise model for each series."""

import math
from typing import NamedTuple

import numpy as np

from matcp.bootstrap.lanes import LANES
from matcp.robust import kalman
from matcp.robust.constants import SHORTEST
from matcp.robust.series import Filtered, Series, in_parts


def contrasts(size: int, nu: int | None = None) -> np.ndarray:
    """Return (start, stop, slot) for every step, latest first; see `kalman.smooth`.

    With `nu`, add episodes of nu, 2 nu, 4 nu, ... steps that overlap by half their length.
    """
    starts = np.arange(size - 1, 0, -1)
    found = [np.column_stack([starts, np.full(size - 1, size), np.zeros(size - 1, int)])]
    half = math.ceil((nu or size) / 2)
    while 4 * half <= size:
        for overlap in (0, half):
            starts = np.arange(size - 2 * half + overlap, 0, -2 * half)
            stops = np.minimum(starts + 2 * half, size)
            found.append(np.column_stack([starts, stops, np.full(len(starts), len(found))]))
        half *= 2
    table = np.vstack(found)
    return table[np.argsort(-table[:, 0], kind="stable")]


def edges(contrast: np.ndarray) -> list[int]:
    """Return the changes that a contrast would add."""
    return contrast[: 2 if contrast[2] else 1].tolist()


def allowed(table: np.ndarray, series: Series, nu: int) -> np.ndarray:
    """Flag the contrasts that leave no regime shorter than `nu`."""
    start, stop, slot = table.T
    first, end = series.edges[series.regime[start]], series.edges[series.regime[start] + 1]
    return (start >= first + nu) & (np.where(slot > 0, stop, start) <= end - nu)


class Statistics(NamedTuple):
    """Arrays (contrasts, series). All are 0 where d'Pd is."""

    t: np.ndarray  # d'Py / sqrt(d'Pd)
    weights: np.ndarray  # 1 / sqrt(d'Pd)
    leverage: np.ndarray  # The squared weight in T of the first value of d.


def statistics(filtered: Filtered, table: np.ndarray) -> Statistics:
    """Return the GLS statistics of the contrasts in `table`."""
    groups = in_parts(filtered.innovations)
    if len(groups) == 1:
        return _statistics(filtered, groups[0], table)
    found = Statistics(*(np.empty((len(table), len(filtered.phi)), np.float32) for _ in range(3)))
    for some in groups:
        for whole, part in zip(found, _statistics(filtered, some, table), strict=True):
            whole[:, some] = part
    return found


def _statistics(filtered: Filtered, some: slice, table: np.ndarray) -> Statistics:
    innovations, phi = np.ascontiguousarray(filtered.innovations[:, some]), filtered.phi[some]
    t, weights, leverage = (np.empty((len(table), len(phi)), np.float32) for _ in range(3))
    state = np.zeros((math.ceil(len(phi) / LANES), 15 + 5 * table[:, 2].max(), LANES))
    kalman.smooth(innovations, filtered.gains(some), phi, table, t, weights, leverage, state)
    weights[weights < 1e-9] = np.inf
    leverage /= weights
    np.reciprocal(np.sqrt(weights, out=weights), out=weights)
    t *= weights
    return Statistics(t, weights, leverage)


def tempering(leverage: np.ndarray, tails: np.ndarray) -> np.ndarray:
    """Return the factor that gives T Gaussian tails: (1 + `tails` w^2)^(-1/4), by Cramer's series.

    w^2 is the `leverage`. Spikes are gone, so a change rests on SHORTEST values at least.
    """
    factor = np.minimum(leverage, np.float32(1 / SHORTEST))
    factor *= tails
    factor += 1
    return np.reciprocal(np.sqrt(np.sqrt(factor, out=factor), out=factor), out=factor)
