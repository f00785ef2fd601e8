"""Common factors: find them in the innovations, and regress them out. Arrays are (time, series)."""

import numpy as np
import scipy

from matcp.robust import kalman
from matcp.robust.constants import PERSISTENT
from matcp.robust.series import Filtered
from matcp.scaling import filled

_MOST_COSINES = 128


def directions(innovations: np.ndarray, most: int, strong: float, first: bool) -> np.ndarray:
    """Return up to `most` principal directions of the innovations that chance does not explain.

    A factor must be `strong` in the slower half of the cosines, or else persistent: larger in the
    slowest eighth than its own faster cosines lead one to expect. The `first` look takes just
    one of those, since cells with unlike filters make one persistent factor look like several.
    """
    size, cells = innovations.shape
    found, live = np.zeros((cells, 0), np.float32), int(innovations.any(axis=0).sum())
    if min(most, live // 4) < 1:
        return found
    loudness = np.sqrt(np.einsum("ij,ij->i", innovations, innovations) / live)
    calm = innovations / np.maximum(loudness, 1)[:, None]  # A few loud times make no factor.
    cosines = scipy.fft.dct(calm, axis=0, norm="ortho", overwrite_x=True)
    for band, persistent in ((size // 2, False), (max(size // 8, 6), True)):
        band = min(band, _MOST_COSINES)
        room = min(min(most, live // 4) - found.shape[1], band // 3)
        room = min(room, 1) if persistent and first else room
        if room < 1:
            break
        squares, vectors = _principal(cosines[:band].astype(float), room)
        left = live - found.shape[1] - np.arange(1, room + 1)
        noise = np.sum(cosines[:band] ** 2, dtype=float) - squares.cumsum()
        noise /= left * (band - np.arange(1, room + 1))
        if persistent:  # Either way, chance is Marchenko and Pastur's edge.
            fast = cosines[band:]
            own = ((fast @ vectors) ** 2).sum(axis=0) * left / (np.sum(fast**2) + 1e-30)
            edge = PERSISTENT * (np.sqrt(band * np.maximum(own, 1)) + np.sqrt(left)) ** 2
        else:
            edge = strong * (np.sqrt(band) + np.sqrt(left)) ** 2
        new = vectors[:, : np.max(np.flatnonzero(squares > noise * edge + 1e-3) + 1, initial=0)]
        cosines -= cosines @ new @ new.T
        found = np.hstack([found, new])
    return found


def _principal(a: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the largest squared singular values of `a`, and their right singular vectors."""
    wide = len(a) < a.shape[1]
    gram = a @ a.T if wide else a.T @ a
    squares, vectors = scipy.linalg.eigh(gram, subset_by_index=(len(gram) - count, len(gram) - 1))
    if wide:
        vectors = a.T @ vectors / np.sqrt(np.abs(squares) + 1e-30)
    return squares[::-1], vectors[:, ::-1].astype(np.float32)


def split(cells: Filtered, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the factors `y @ weights`, and each cell's GLS regression on them."""
    y, count = cells.series.y, weights.shape[1]
    missing, complete = np.isnan(y), filled(y)
    for _ in range(2 if missing.any() else 1):  # Gaps are filled from the factors, in turn.
        factors = complete @ weights
        white = np.empty((y.shape[1], count, len(y)), np.float32)
        for i, factor in enumerate(factors.T):
            seen = np.where(missing, np.nan, factor[:, None])
            white[:, i] = kalman.whiten(seen, cells.gains, cells.phi).T
        gram = (white @ white.swapaxes(1, 2)).astype(float)
        gram += (1e-6 * gram + 1e-30) * np.eye(count)
        cross = white @ np.ascontiguousarray(cells.innovations.T)[:, :, None]
        loadings = np.linalg.solve(gram, cross)[:, :, 0] * cells.sigma[:, None]
        if missing.any():
            common = factors @ loadings.T
            complete = common + filled(y - common)
    factors[missing.all(axis=1)] = np.nan
    return factors, loadings
