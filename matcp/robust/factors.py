"""Common factors: find them in the innovations, and regress them out. Arrays are (time, series)."""

import itertools

import numpy as np
import scipy

from matcp.robust import scores
from matcp.robust.constants import PERSISTENT, SLOW
from matcp.robust.series import Filtered, in_parts, whitened
from matcp.scaling import filled

_MOST_COSINES = 128


def directions(
    filtered: Filtered, cells: int, most: int, first: bool, strong: float, spare_steps: bool
) -> np.ndarray:
    """Return up to `most` principal directions of the cells' innovations that are beyond chance.

    A factor must be strong in the slower half of the cosines, or else persistent: larger in the
    slowest than its own faster cosines lead one to expect. The `first` look takes just one of
    those, since cells with unlike filters make one persistent factor look like several.
    """
    found = np.zeros((cells, 0), np.float32)
    live = int(filtered.innovations[:, :cells].any(axis=0).sum()) if most else 0
    if (most := min(most, live // 4)) < 1:
        return found
    cosines = _cosines(filtered.innovations[:, :cells], live)
    found = _beyond_chance(cosines, found, live, most, strong)
    room = min(most - found.shape[1], 1 if first else most)
    slow = _beyond_chance(cosines, found, live, room)
    if slow.size and spare_steps:  # A step is persistent too. Look again without the best.
        table = scores.contrasts(len(cosines))
        lengths = np.linalg.norm(scores.statistics(filtered, table).t[:, :cells] @ slow, axis=1)
        changes = {*filtered.series.changes, int(table[lengths.argmax(), 0])}
        innovations = filtered.series.given(list(changes)).filtered(filtered.rows).innovations
        slow = _beyond_chance(_cosines(innovations[:, :cells], live), found, live, room)
    return np.hstack([found, slow])


def _cosines(innovations: np.ndarray, live: int) -> np.ndarray:
    loudness = np.sqrt(np.einsum("ij,ij->i", innovations, innovations) / live)
    calm = innovations / np.maximum(loudness, 1)[:, None]  # A few loud times make no factor.
    return scipy.fft.dct(calm, axis=0, norm="ortho", overwrite_x=True)


def _beyond_chance(
    cosines: np.ndarray, known: np.ndarray, live: int, most: int, strong: float = 0
) -> np.ndarray:
    """Return the directions other than those `known` that are `strong`, or else persistent."""
    band = min(len(cosines) // 2 if strong else max(int(len(cosines) * SLOW), 6), _MOST_COSINES)
    if (most := min(most, band // 3)) < 1:
        return known[:, :0]
    slow, fast = cosines[:band].astype(float), cosines[band:]
    slow -= slow @ known @ known.T
    squares, vectors = _principal(slow, most)
    taken = np.arange(1, most + 1)
    left = live - known.shape[1] - taken
    noise = (np.vdot(slow, slow) - squares.cumsum()) / (left * (band - taken))
    if strong:  # Either way, chance is Marchenko and Pastur's edge.
        edge = strong * (np.sqrt(band) + np.sqrt(left)) ** 2
    else:
        rest = np.sum(fast**2) - np.sum((fast @ known) ** 2)
        own = ((fast @ vectors) ** 2).sum(axis=0) * left / max(rest, 1e-30)
        edge = PERSISTENT * (np.sqrt(band * np.maximum(own, 1)) + np.sqrt(left)) ** 2
    return vectors[:, : np.max(np.flatnonzero(squares > noise * edge + 1e-3) + 1, initial=0)]


def _principal(a: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the largest squared singular values of `a`, and their right singular vectors."""
    wide = len(a) < a.shape[1]
    gram = a @ a.T if wide else a.T @ a
    squares, vectors = scipy.linalg.eigh(gram, subset_by_index=(len(gram) - count, len(gram) - 1))
    if wide:
        vectors = a.T @ vectors / np.sqrt(np.abs(squares) + 1e-30)
    return squares[::-1], vectors[:, ::-1].astype(np.float32)


def share(innovations: np.ndarray, directions: np.ndarray) -> float:
    """Return the largest share of the innovations' variance that lies in one of the directions."""
    return ((innovations @ directions) ** 2).sum(axis=0).max() / np.vdot(innovations, innovations)


def sensitivity(filtered: Filtered) -> np.ndarray:
    """Return how far a unit of each series moves its innovation, where that is furthest."""
    largest = [filtered.gains(some)[:, 3].max(axis=0) for some in in_parts(filtered.innovations)]
    return np.hstack(largest) / filtered.sigma


def split(cells: Filtered, weights: np.ndarray, known: tuple) -> tuple[np.ndarray, np.ndarray]:
    """Return the factors `y @ weights`, and each cell's GLS regression on them.

    Gaps are filled with the help of the factors and loadings that are `known` from an earlier look.
    """
    y = cells.series.y
    common = known[0] @ known[1].T
    factors = (common + filled(y - common)) @ weights
    del common
    loadings = np.vstack([_regressed(cells, some, factors) for some in in_parts(y)])
    return factors, (loadings * cells.sigma[:, None]).astype(np.float32)


def _regressed(cells: Filtered, some: slice, factors: np.ndarray) -> np.ndarray:
    """Regress `some` cells' innovations on the factors, as each cell's filter sees them."""
    gains, phi, count = cells.gains(some), cells.phi[some], factors.shape[1]
    white = [whitened(factor[:, None].repeat(len(phi), 1), gains, phi) for factor in factors.T]
    gram = np.empty((len(phi), count, count))
    for a, b in itertools.combinations_with_replacement(range(count), 2):
        gram[:, a, b] = gram[:, b, a] = np.einsum("ij,ij->j", white[a], white[b])
    gram += (1e-5 * gram + 1e-30) * np.eye(count)
    cross = [np.einsum("ij,ij->j", part, cells.innovations[:, some]) for part in white]
    return np.linalg.solve(gram, np.transpose(cross)[:, :, None])[:, :, 0]
