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
        low, high = _middles(grid, size).astype(np.int16)
        centre = (low + high) >> 1
        _fold(grid[:size], centre)
        near, far = _middles(grid, size) + 128.0
        slack = 1.1 + (low + high) % 2 / 2  # Half a step each for a value, the median and `centre`.
        steps, unit = (near + far) / 2, NORMAL_MAD / gain
        clipped = np.abs(centre) + far > 125
        return (steps - slack) * unit, np.where(clipped, np.inf, (steps + slack) * unit)


class _Workspace:
    """Room for one replicate in one precision."""

    def __init__(self, model: NoiseModel, double_cusum: DoubleCusum, dtype: type) -> None:
        size, p = model.size, model.rest.shape[1]
        self._double_cusum, self._dtype = double_cusum, dtype
        self._rest: np.ndarray = np.array(model.rest, dtype, order="C")
        self._loadings: np.ndarray = np.array(model.loadings, dtype, order="C")
        self.x: np.ndarray = np.empty((size, p), dtype)
        self._cusums: np.ndarray = np.empty((size // 2, p), dtype)
        n = np.arange(1, size, 2)
        self._weights: np.ndarray = np.sqrt(size / (n * (size - n))).astype(dtype)
        self._levels: np.ndarray = np.arange(3).astype(dtype)

    def fill(self, rows: np.ndarray, factors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Put a centred replicate in `x`; return its deviations and lag-one autocorrelations."""
        shares = np.bincount(rows, minlength=len(self._rest)) / len(rows)
        mean = shares.astype(self._dtype) @ self._rest
        factors = (factors - factors.mean(axis=0)).astype(self._dtype)
        squares, products = _assemble(self._rest, rows, factors, self._loadings, mean, self.x)
        return np.sqrt(squares / len(rows)), products / np.where(squares > 0, squares, 1)

    def peak(self, high: np.ndarray, low: np.ndarray, enough: float) -> float:
        """Bound the statistic of `x` times any scales from `low` to `high`; exact when equal.

        Only times whose bound reaches both `enough` and the best value so far are sorted.
        """
        f, cusums = self._double_cusum, self._cusums
        scales: np.ndarray = np.array([high, low, np.zeros(len(low))], self._dtype)
        bounds, totals = np.empty((2, len(cusums)))
        _scan(
            self.x,
            scales,
            self._weights,
            self._levels,
            f.m * 1.0,
            f.top,
            f.all,
            cusums,
            bounds,
            totals,
        )
        first = [bounds.argmax()]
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
    mean: np.ndarray,
    x: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Build a replicate less `mean` in `x`; return its sums of squares and of lag-one products."""
    size, p = x.shape
    squares, products = np.zeros_like(mean), np.zeros_like(mean)
    current, previous = np.zeros_like(mean), np.zeros_like(mean)
    for i in range(size):
        row = np.uintp(rows[i])
        for j in range(p):
            current[j] = rest[row, j] - mean[j]
        for k in range(len(loadings)):
            factor = factors[i, k]
            for j in range(p):
                current[j] += factor * loadings[k, j]
        for j in range(p):
            value = current[j]
            squares[j] += value * value
            products[j] += value * previous[j]
            x[i, j] = previous[j] = value
    return squares, products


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
        total = over0 = over1 = over2 = zero
        bits = np.int32(0)  # A maximum of floats vectorises only when taken over their bits.
        for j in range(len(row)):
            value = running[j] + now[j]
            running[j] = value + following[j]
            value = abs(value) * weight
            a = value * high[j]
            row[j] = a
            total += value * low[j]
            over0 += a
            over1 += max(a - one, zero)
            over2 += max(a - two, zero)
            bits = max(bits, np.float32(a).view(np.int32))
        peak, bound = 1.000001 * np.int32(bits).view(np.float32), np.int64(0)
        for i in range(len(m)):
            most = min(min(over0, m[i] + over1), min(2 * m[i] + over2, m[i] * peak))
            value = top[i] * most - every[i] * total
            bound = max(bound, np.float64(value).view(np.int64))
        bounds[k], totals[k] = np.int64(bound).view(np.float64), total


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
def _middles(grid: np.ndarray, size: int) -> np.ndarray:
    """Return the lower and upper median of each column's first `size` bytes, by bisection.

    Further rows, which pad `grid` to a multiple of four, hold 127.
    """
    p = grid.shape[1]
    middles, trial, part = np.empty((2, p), np.int8), np.empty(p, np.int8), np.zeros(p, np.uint8)
    count, reached = np.zeros(p, np.int16), np.empty(p, np.int16)  # Values up to the lower median.
    for j in range(p):
        middles[0, j], middles[1, j], reached[j] = -128, 127, size
    for bit in range(8):
        for j in range(p):
            trial[j], count[j] = middles[0, j] + (128 >> bit), 0
        for start in range(0, len(grid), 252):  # Counts of one byte fill a vector register best.
            for i in range(start, min(start + 252, len(grid)), 4):
                for j in range(p):
                    t = trial[j]
                    below = (grid[i, j] < t) + (grid[i + 1, j] < t)
                    part[j] += below + (grid[i + 2, j] < t) + (grid[i + 3, j] < t)
            for j in range(p):
                count[j], part[j] = count[j] + part[j], 0
        for j in range(p):
            short = count[j] <= np.int16((size - 1) // 2)
            middles[0, j] = trial[j] if short else middles[0, j]
            reached[j] = reached[j] if short else count[j]
    for i in range(size):
        for j in range(p):
            value = grid[i, j] if grid[i, j] > middles[0, j] else np.int8(127)
            middles[1, j] = min(middles[1, j], value)
    for j in range(p):
        if reached[j] > size // 2:
            middles[1, j] = middles[0, j]
    return middles
