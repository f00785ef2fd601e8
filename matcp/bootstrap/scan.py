"""Run the compiled scan over many draws: data layout, seeds, threads and progress."""

import math
import sys
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from tqdm import tqdm

from matcp.bootstrap.kernel import BLOCK, LANES, scan_lanes
from matcp.bootstrap.multipliers import Sampler
from matcp.norms import CHUNK, Norms

_BATCH = 104  # Most draws in a batch. It fixes the random stream: a change moves every p-value.
_BATCH_WORK = 10**9  # Most values x draws in a batch, so that Ctrl-C is heard within a second.


class Scan:
    """The bootstrap statistics of centred data `z`, time first, for any multipliers.

    `piecewise` centres the data on each side of every candidate change, as the paper does.
    Norms with s = 0 ask for the max norm alone, which is faster.
    """

    def __init__(self, z: np.ndarray, norms: Norms, nu: int, *, piecewise: bool = True) -> None:
        z = z.reshape(len(z), -1)
        size, shape = len(z), norms.shape
        self._unit = float(max(z.max(), -z.min())) or 1.0  # Keeps single precision in range.
        self._x = np.empty(z.shape, np.float32)
        np.multiply(z, 1 / self._unit, out=self._x, casting="same_kind")
        self._partial = np.empty_like(self._x) if piecewise else self._x
        if piecewise:
            np.multiply(z.cumsum(axis=0), 1 / self._unit, out=self._partial, casting="same_kind")

        edges = np.unique([*range(0, size, BLOCK), nu - 1, size - nu, size])
        bounds = np.cumsum([0, *shape])
        inner = max([0, *(axis for axis, length in enumerate(shape) if length > 1)])
        groups = np.indices(shape).reshape(len(shape), -1).T[:: shape[inner]] + bounds[:-1]
        member = np.ascontiguousarray(np.delete(groups, inner, axis=1))
        self._layout = (piecewise, edges, int(nu), int(norms.s), member, inner, bounds)

    def __call__(self, multipliers: np.ndarray) -> np.ndarray:
        """Return each norm's maximum over time for (draws, N) multipliers, as (draws, norms)."""
        count, size = multipliers.shape
        if size != len(self._x):
            raise ValueError(f"Each draw has {size} multipliers; give it {len(self._x)}.")
        e = np.zeros((math.ceil(count / LANES) * LANES, size), np.float32)
        e[:count] = multipliers
        e = np.ascontiguousarray(e.reshape(-1, LANES, size).swapaxes(1, 2))
        squares = [scan_lanes(self._x, self._partial, lanes, *self._layout) for lanes in e]
        return np.sqrt(np.hstack(squares).T[:count], dtype=float) * self._unit

    def draw(
        self, sampler: Sampler, count: int, seed: tuple[int, ...], workers: int = 1, values: int = 0
    ) -> np.ndarray:
        """Return the statistics of `count` draws from `sampler`, as (count, norms).

        Each batch of draws has its own random stream, so `workers` does not affect the result,
        and scans of equally shaped data see the same multipliers for the same `seed`. A narrower
        scan sees them too if `values` gives it the size of the wider data.
        """
        room = min(_BATCH, _BATCH_WORK // (values or self._x.size), 2 * CHUNK // len(self._x))
        batch = max(1, room // LANES) * LANES

        def run(start: int) -> np.ndarray:
            stream = np.random.SeedSequence(seed[0], spawn_key=(*seed[1:], start))
            return self(sampler(np.random.default_rng(stream), min(batch, count - start)))

        starts = range(0, count, batch)
        pool = ThreadPoolExecutor(workers)  # It starts no thread until it is given work.
        try:
            parts = map(run, starts) if workers == 1 else pool.map(run, starts)
            return np.concatenate(list(progress(parts, "bootstrap", len(starts))))
        finally:
            pool.shutdown(cancel_futures=True)


def progress(items: Iterable[Any], name: str, total: int) -> Iterable[Any]:
    """Show a bar on a terminal, once the work has lasted a second."""
    if sys.stderr is None or not sys.stderr.isatty():
        return items
    return tqdm(items, name, total, leave=False, delay=1)
