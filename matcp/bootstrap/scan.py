"""Run the compiled scans over many draws: data layout, seeds, threads and progress."""

import functools
import math
import sys
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from tqdm import tqdm

from matcp.bootstrap.kernel import BLOCK, WINDOW, scan_filtered, scan_lanes
from matcp.bootstrap.lanes import LANES
from matcp.bootstrap.multipliers import Sampler, gaussian, signs
from matcp.norms import CHUNK, Norms

# The size of a batch fixes the random stream: a change to these moves every p-value.
_BATCH, _BATCH_STEP = 104, 8  # Most draws in a batch of the paper's scan, and what divides it.
_BATCH_WORK = 10**9  # Most values x draws in a batch, so that Ctrl-C is heard within a second.
_FILTERED_BATCH = 4 * LANES
_ROTATIONS = 128  # Sets of LANES rotations that the draws choose from.


class Scan:
    """The bootstrap CUSUM statistics of centred data `z`, time first, for any multipliers.

    `piecewise` centres the data on each side of every candidate change, as the paper does.
    Norms with s = 0 ask for the max norm alone, which is faster.
    """

    def __init__(self, z: np.ndarray, norms: Norms, nu: int, *, piecewise: bool = True) -> None:
        z = z.reshape(len(z), -1)
        size = len(z)
        self._unit = float(max(z.max(), -z.min())) or 1.0  # Keeps single precision in range.
        self._x = np.empty(z.shape, np.float32)
        np.multiply(z, 1 / self._unit, out=self._x, casting="same_kind")
        self._partial = np.empty_like(self._x) if piecewise else self._x
        if piecewise:
            np.multiply(z.cumsum(axis=0), 1 / self._unit, out=self._partial, casting="same_kind")
        edges = np.unique([*range(0, size, BLOCK), nu - 1, size - nu, size])
        self._options = (piecewise, edges, int(nu), _layout(norms))

    def __call__(self, multipliers: np.ndarray) -> np.ndarray:
        """Return each norm's maximum over time for (draws, N) multipliers, as (draws, norms)."""
        count, size = multipliers.shape
        if size != len(self._x):
            raise ValueError(f"Each draw has {size} multipliers; give it {len(self._x)}.")
        squares = [
            scan_lanes(self._x, self._partial, e, *self._options) for e in _in_lanes(multipliers)
        ]
        return np.sqrt(np.hstack(squares).T[:count], dtype=float) * self._unit

    def draw(
        self, sampler: Sampler, count: int, seed: tuple[int, ...], workers: int = 1
    ) -> np.ndarray:
        """Return the statistics of `count` draws from `sampler`, as (count, norms)."""
        room = min(_BATCH, _BATCH_WORK // self._x.size, 2 * CHUNK // len(self._x))
        batch = max(1, room // _BATCH_STEP) * _BATCH_STEP
        return _batches(lambda rng, n: self(sampler(rng, n)), count, batch, seed, workers)


class FilteredScan:
    """The bootstrap GLS statistics of innovations in `windows`; see `kernel.scan_filtered`.

    A draw turns each window of neighbouring times by a random rotation, the same for all series.
    A `bandwidth` asks for the paper's Gaussian multipliers instead. `windows` is changed in place.
    """

    def __init__(
        self,
        windows: np.ndarray,
        gains: np.ndarray,
        phi: np.ndarray,
        contrasts: np.ndarray,
        weights: np.ndarray,
        norms: Norms,
        bandwidth: float | None = None,
    ) -> None:
        size, self._windows = len(gains), windows
        if bandwidth is None:
            # A rotation spreads a window's sum of squares over all of its times, observed or not.
            for start, window in zip(range(0, size, WINDOW), windows, strict=True):
                observed = np.count_nonzero(gains[start : start + WINDOW, 3], axis=0)
                window /= np.sqrt(np.maximum(observed, 1) / WINDOW)[:, None]
            self._rotations, self._sampler = rotations(), signs(size)
        else:
            identity = np.eye(WINDOW, dtype=np.float32)[None, :, :, None]
            self._rotations, self._sampler = identity.repeat(LANES, 3), gaussian(size, bandwidth)
        self._model = (gains, phi.astype(np.float32), contrasts, weights, _layout(norms))

    def __call__(self, multipliers: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        """Return the maxima as (draws, step or episode, norms and then the factor).

        `chosen` picks a set of rotations for each LANES draws and each window.
        """
        squares = [
            scan_filtered(self._windows, self._rotations, picks, e, *self._model)
            for e, picks in zip(_in_lanes(multipliers), chosen, strict=True)
        ]
        draws = np.concatenate(squares, axis=2).transpose(2, 0, 1)
        return np.sqrt(draws[: len(multipliers)], dtype=float)

    def draw(self, count: int, seed: tuple[int, ...], workers: int = 1) -> np.ndarray:
        """Return the maxima in `count` random draws."""

        def run(rng: np.random.Generator, draws: int) -> np.ndarray:
            shape = (math.ceil(draws / LANES), len(self._windows))
            return self(self._sampler(rng, draws), rng.integers(len(self._rotations), size=shape))

        wide = self._windows.size * _FILTERED_BATCH > _BATCH_WORK / 4
        return _batches(run, count, LANES if wide else _FILTERED_BATCH, seed, workers)


@functools.cache
def rotations() -> np.ndarray:
    """Return uniformly random orthogonal matrices, as (sets, WINDOW, WINDOW, LANES)."""
    normals = np.random.default_rng(0).standard_normal((_ROTATIONS, LANES, WINDOW, WINDOW))
    q, r = np.linalg.qr(normals)
    q *= np.sign(np.einsum("...ii->...i", r))[..., None, :]
    return np.ascontiguousarray(np.moveaxis(q, 1, 3), np.float32)


def _layout(norms: Norms) -> tuple[int, np.ndarray, int, np.ndarray]:
    """Describe the rows, columns and other slices of the cells for `kernel._pool`."""
    shape = norms.shape
    bounds = np.cumsum([0, *shape])
    inner = max([0, *(axis for axis, length in enumerate(shape) if length > 1)])
    groups = np.indices(shape).reshape(len(shape), -1).T[:: shape[inner]] + bounds[:-1]
    return int(norms.s), np.ascontiguousarray(np.delete(groups, inner, axis=1)), inner, bounds


def _in_lanes(rows: np.ndarray) -> np.ndarray:
    """Return (n, m) `rows` as (groups, m, LANES) in single precision, padded with zeros."""
    padded = np.zeros((math.ceil(len(rows) / LANES) * LANES, rows.shape[1]), np.float32)
    padded[: len(rows)] = rows
    return np.ascontiguousarray(padded.reshape(-1, LANES, rows.shape[1]).swapaxes(1, 2))


def _batches(
    run: Callable[[np.random.Generator, int], np.ndarray],
    count: int,
    batch: int,
    seed: tuple[int, ...],
    workers: int,
) -> np.ndarray:
    """Make `count` draws. Each batch has its own random stream, so `workers` changes nothing."""

    def one(start: int) -> np.ndarray:
        stream = np.random.SeedSequence(seed[0], spawn_key=(*seed[1:], start))
        return run(np.random.default_rng(stream), min(batch, count - start))

    starts = range(0, count, batch)
    pool = ThreadPoolExecutor(workers)  # It starts no thread until it is given work.
    try:
        parts = map(one, starts) if workers == 1 else pool.map(one, starts)
        return np.concatenate(list(progress(parts, "bootstrap", len(starts))))
    finally:
        pool.shutdown(cancel_futures=True)


def progress(items: Iterable[Any], name: str, total: int | None) -> Iterable[Any]:
    """Show a bar on a terminal, once the work has lasted a second."""
    if sys.stderr is None or not sys.stderr.isatty():
        return items
    return tqdm(items, name, total, leave=False, delay=1)
