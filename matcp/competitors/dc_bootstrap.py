"""V-DC's bootstrap statistics, computed exactly only where a cheap upper bound does not suffice.

Nearly all of a replicate's cost lies in two medians for each series and a sort for each time.
The bound runs in single precision and replaces both by counts and sums across series.
"""

import math

import numpy as np

from matcp.competitors.convention import BATCH
from matcp.competitors.dc_model import NORMAL_MAD, NoiseModel, positive_mad
from matcp.compiled import compiled

_MARGIN = 1e-3  # Covers the rounding of single precision, within the two limits below.
_LONGEST = 2**13
_LARGEST = 1e3  # In median absolute deviations.
_STEPS = 100  # Grid points per standard deviation when a series is rounded to bytes.


class DoubleCusum:
    """The double CUSUM's maximum over m = 1, 1 + step, ..., for p series."""

    def __init__(self, p: int, weight: float | str, step: int = 1) -> None:
        self.m = m = np.arange(1, p + 1, step)
        c = m * (2 * p - m) / (2 * p)
        w = math.log(p) + np.sqrt(c) if weight == "combined" else c ** float(weight)
        self.all = w / (2 * p - m)  # D_m = top * (sum of the m largest) - all * (sum of all).
        self.top = w / m + self.all

    def __call__(self, rows: np.ndarray, totals: np.ndarray) -> np.ndarray:
        """Return the maximum for each row of absolute CUSUMs, given the rows' sums."""
        sums = np.sort(rows, axis=1)[:, ::-1].cumsum(axis=1, dtype=float)
        return (self.top * sums[:, self.m - 1] - self.all * totals[:, None]).max(axis=1)


class Replicates:
    """The statistics of replicates 0, 1, ... of `model`, drawn as they are first needed."""

    def __init__(self, model: NoiseModel, weight: float | str, rng: np.random.Generator) -> None:
        p = model.rest.shape[1]
        self._model, self._rng = model, rng
        self._batches: list[tuple[np.ndarray, np.ndarray]] = []
        double_cusum = DoubleCusum(p, weight, max(1, round(math.log(p))))
        self._double = _Workspace(model, double_cusum, np.float64)
        largest = max(np.abs(model.rest).max(), np.abs(model.innovations).max(initial=0))
        safe = model.size <= _LONGEST and largest <= _LARGEST
        self._single = _Workspace(model, double_cusum, np.float32) if safe else None
        self._bytes = np.full((math.ceil(model.size / 4) * 4, p), 127, np.int8)
        self._counters = np.empty((2, p), np.int16)

    def draw(self, b: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the rows and factors of replicate `b`."""
        while len(self._batches) <= b // BATCH:
            self._batches.append(self._model.draw(self._rng, BATCH))
        rows, factors = self._batches[b // BATCH]
        return rows[b % BATCH], factors[b % BATCH]

    def exact(self, b: int) -> float:
        """Return the statistic of replicate `b`."""
        _, rho = self._double.fill(*self.draw(b))
        scale = (1 - rho) / positive_mad(self._double.x)
        return self._double.peak(scale, scale, 0)

    def upper(self, b: int, enough: float = 0) -> float:
        """Return an upper bound on `exact(b)`, not refined once it is below `enough`."""
        if (space := self._single) is None:
            return math.inf
        deviation, rho = space.fill(*self.draw(b))
        if not deviation.min() > 0.1:
            return math.inf
        least, most = self._mad_range(space.x, _STEPS / deviation)
        if not least.min() > 0:
            return math.inf
        high, low = (1 - rho + _MARGIN) / least, (1 - rho - _MARGIN) / most
        return (1 + _MARGIN) * space.peak(high, low, enough / (1 + _MARGIN))

    def quantile(self, count: int, level: float) -> float:
        """Return the interpolated sample quantile of the first `count` replicates."""
        position = (count - 1) * (1 - level)
        bounds, tail = np.array([self.upper(b) for b in range(count)]), count - int(position)
        largest: list[float] = []
        for b in np.argsort(-bounds).tolist():
            if len(largest) == tail and bounds[b] <= largest[0]:
                break
            largest = sorted([*largest, self.exact(b)])[-tail:]
        return float(np.interp(position % 1, range(tail), largest))

    def _mad_range(self, x: np.ndarray, gain: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Bracket each column's mad by that of `gain * x`, rounded and clipped to a byte."""
        size, grid = len(x), self._bytes
        _round(x, gain, grid)
        middles = _middles(grid, size, self._counters)
        centre = middles >> 1
        _fold(grid[:size], centre)
        steps = _middles(grid, size, self._counters) / 2 + 128
        slack = 1.1 + middles % 2 / 2  # Half a step each for a value, the median and `centre`.
        clipped = np.abs(centre) + steps + (self._counters[0] + 128 - steps) > 125
        unit = NORMAL_MAD / gain
        return (steps - slack) * unit, np.where(clipped, np.inf, (steps + slack) * unit)


class _Workspace:
    """Room for one replicate in one precision."""

    def __init__(self, model: NoiseModel, double_cusum: DoubleCusum, dtype: type) -> None:
        self._rest, self._loadings = (np.array(a, dtype, order="C") for a in (model.rest, model.loadings))
        self._double_cusum, self._dtype = double_cusum, dtype
        size, p = model.size, model.rest.shape[1]
        self.x: np.ndarray = np.empty((size, p), dtype)
        self._cusums: np.ndarray = np.empty((size // 2, p), dtype)
        n = np.arange(1, size, 2)
        self._weights: np.ndarray = np.sqrt(size / (n * (size - n))).astype(dtype)
        self._levels: np.ndarray = np.arange(3).astype(dtype)

    def fill(self, rows: np.ndarray, factors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Put a centred replicate in `x`; return its deviations and lag-one autocorrelations."""
        sums: np.ndarray = np.zeros((3, self.x.shape[1]), self._dtype)
        _assemble(self._rest, rows, factors.astype(self._dtype), self._loadings, self.x, sums)
        return np.sqrt(sums[1] / len(rows)), sums[2] / np.where(sums[1] > 0, sums[1], 1)

    def peak(self, high: np.ndarray, low: np.ndarray, enough: float) -> float:
        """Bound the statistic of `x` times any scales from `low` to `high`; exact when equal.

        Only times whose bound reaches both `enough` and the best value so far are sorted.
        """
        f, cusums = self._double_cusum, self._cusums
        scales: np.ndarray = np.array([high, low, np.zeros(len(low))], self._dtype)
        bounds, totals = np.empty((2, len(cusums)))
        _scan(self.x, scales, self._weights, self._levels, f.m * 1.0, f.top, f.all, cusums, bounds, totals)
        first = bounds.argmax(keepdims=True)
        if bounds[first[0]] < enough:
            return float(bounds[first[0]])
        best = f(cusums[first], totals[first])[0]
        open_ = bounds >= max(best, enough)
        bounds[open_] = f(cusums[open_], totals[open_])
        return float(max(best, bounds.max()))


@compiled(fastmath={"contract"})
def _assemble(
    rest: np.ndarray,
    rows: np.ndarray,
    factors: np.ndarray,
    loadings: np.ndarray,
    x: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Build and centre `x`; the zeroed `sums` get its means, squares and lag-one products."""
    size, p = x.shape
    mean, squares, products = sums[0], sums[1], sums[2]
    for i in range(size):
        row, source = x[i], rest[rows[i]]
        for j in range(p):
            row[j] = source[j]
        for k in range(len(loadings)):
            factor = factors[i, k]
            for j in range(p):
                row[j] += factor * loadings[k, j]
        for j in range(p):
            mean[j] += row[j]
    for j in range(p):
        mean[j] /= size
        x[0, j] -= mean[j]
        squares[j] = x[0, j] * x[0, j]
    for i in range(size - 1):
        row, before = x[i + 1], x[i]
        for j in range(p):
            value = row[j] - mean[j]
            row[j] = value
            squares[j] += value * value
            products[j] += value * before[j]


@compiled(fastmath=True)
def _scan(
    x: np.ndarray,
    scales: np.ndarray,
    weights: np.ndarray,
    levels: np.ndarray,
    m: np.ndarray,
    top: np.ndarray,
    every: np.ndarray,
    cusums: np.ndarray,
    bounds: np.ndarray,
    totals: np.ndarray,
) -> None:
    """At odd times, fill in the absolute CUSUMs, their sums and a bound on the double CUSUM.

    The m largest of a sum to at most m t + sum(max(a - t, 0)), here for t = 0, 1, 2 and max(a).
    """
    high, low, running = scales[0], scales[1], scales[2]
    zero, one, two = levels[0], levels[1], levels[2]
    for k in range(len(cusums)):
        row, now, following, weight = cusums[k], x[2 * k], x[2 * k + 1], weights[k]
        total = over0 = over1 = over2 = peak = zero
        for j in range(len(row)):
            value = running[j] + now[j]
            running[j] = value + following[j]
            value = abs(value) * weight
            a = value * high[j]
            row[j] = a
            total += value * low[j]
            over0 += a
            over1 += a - one if a > one else zero
            over2 += a - two if a > two else zero
            peak = a if a > peak else peak
        bound = 0.0
        for i in range(len(m)):
            most = min(min(over0, m[i] + over1), min(2 * m[i] + over2, m[i] * peak))
            value = top[i] * most - every[i] * total
            bound = value if value > bound else bound
        bounds[k], totals[k] = bound, total


@compiled(fastmath=True)
def _round(x: np.ndarray, gain: np.ndarray, grid: np.ndarray) -> None:
    for i in range(len(x)):
        for j in range(len(gain)):
            value = min(max(x[i, j] * gain[j], np.float32(-127)), np.float32(127))
            grid[i, j] = np.int32(np.rint(value))


@compiled
def _fold(grid: np.ndarray, centre: np.ndarray) -> None:
    """Replace each byte by its distance from its column's centre, less 128."""
    for i in range(len(grid)):
        for j in range(len(centre)):
            grid[i, j] = abs(np.int16(grid[i, j] - centre[j])) - 128


@compiled
def _middles(grid: np.ndarray, size: int, counters: np.ndarray) -> np.ndarray:
    """Return twice the median of each column's first `size` bytes, by bisection on counts.

    Further rows, which pad `grid` to a multiple of four, hold 127. `counters[0]` is left holding
    the upper of the two middle values.
    """
    p = grid.shape[1]
    found, count = counters[0], counters[1]
    trial, twice = np.empty(p, np.int8), np.zeros(p, np.int16)
    for rank in ((size - 1) // 2, size // 2):
        for j in range(p):
            found[j] = -128
        for bit in range(7, -1, -1):
            for j in range(p):
                trial[j], count[j] = found[j] + (1 << bit), 0
            for i in range(0, len(grid), 4):
                a, b, c, d = grid[i], grid[i + 1], grid[i + 2], grid[i + 3]
                for j in range(p):
                    t = trial[j]
                    count[j] += np.int8((a[j] < t) + (b[j] < t) + (c[j] < t) + (d[j] < t))
            for j in range(p):
                found[j] = trial[j] if count[j] <= rank else found[j]
        for j in range(p):
            twice[j] += found[j]
    return twice
