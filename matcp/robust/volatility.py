"""How large the noise is at each time, how heavy its tails are, and which values are spikes.

All of this is read from running medians and second differences, which a step or drift hardly
moves, so it needs no knowledge of the changes. Arrays are (time, series); NaN is missing.
"""

from dataclasses import dataclass

import numpy as np

from matcp.norms import Norms
from matcp.robust.constants import HUBER, OUTLYING, SHORTEST, Tuning
from matcp.scaling import constant, filled

_Q90 = 1.645  # The 90% point of the absolute value of a standard normal.


@dataclass(frozen=True, eq=False)
class Cleaned:
    """Series of a common size and without spikes: the input is `centre + unit * y`."""

    y: np.ndarray  # NaN throughout for a constant series.
    centre: np.ndarray
    unit: np.ndarray
    common: np.ndarray  # (time, 1): the volatility that all series share.
    scale: np.ndarray  # Each series' volatility, the shared part included.
    held_out: np.ndarray  # The same, estimated without the values next to each time.
    spikes: tuple[np.ndarray, np.ndarray]  # Their times and series.
    expected: np.ndarray  # The running median at each spike, in the input's units.


def clean(
    x: np.ndarray,
    shape: tuple[int, ...],
    nu: int,
    tuning: Tuning,
    resolution: np.ndarray | float = 0,
) -> Cleaned:
    """Estimate the volatility and set the spikes aside. Each is needed for the other."""
    x = _jittered(x, resolution)
    complete = filled(x)
    centre = complete[0].copy()
    unit = _deviation(np.diff(complete, axis=0))
    unit[constant(x)] = np.nan
    y = (x - centre) / unit
    median = running_median(filled(y), min(nu, SHORTEST) - 1)
    gap = np.nan_to_num(y - median).astype(np.float32)
    common, scale, held_out = _volatility(y, tuning.quiet)
    spike = _spikes(gap / scale, shape, tuning.spike)
    if spike.any():
        common, scale, held_out = _volatility(np.where(spike, np.nan, y), tuning.quiet)
        spike = _spikes(gap / scale, shape, tuning.spike)
    times, series = np.nonzero(spike & ~np.isnan(y))
    expected = centre[series] + unit[series] * median[times, series]
    y[spike] = np.nan
    return Cleaned(
        y, centre, np.nan_to_num(unit), common, scale, held_out, (times, series), expected
    )


def _jittered(x: np.ndarray, resolution: np.ndarray | float) -> np.ndarray:
    """Add a little fixed noise to series with next to none, such as a timetable's counts.

    Without it their statistics are infinite. Its width is half the `resolution` of their values,
    and at least what single precision can follow.
    """
    complete = filled(x)
    median = running_median(complete)
    width = np.maximum(resolution / 2, 2e-5 * np.ptp(median, axis=0))
    with np.errstate(invalid="ignore", divide="ignore"):
        gaps = np.minimum(np.abs(complete - median) / width, 2)
    flat = np.flatnonzero((np.mean(gaps**2, axis=0) < 1 / 12) & ~constant(x))
    if len(flat):
        x = x.copy()
        x[:, flat] += width[flat] * (np.random.default_rng(0).random((len(x), len(flat))) - 0.5)
    return x


def running_median(y: np.ndarray, reach: int = SHORTEST - 1) -> np.ndarray:
    """Return the median of the values within `reach` of each time. It follows longer regimes."""
    padded = np.pad(y, ((reach, reach), (0, 0)), mode="reflect")
    median = np.empty_like(y)
    step = max(1, 2**14 // y.shape[1])  # Times that fit in the processor's cache.
    for start in range(0, len(y), step):
        count = min(step, len(y) - start)
        window = [padded[start + i : start + i + count] for i in range(2 * reach + 1)]
        for end in range(2 * reach, reach - 1, -1):  # Bubble sort, until the middle is in place.
            for i in range(end):
                pair = window[i], window[i + 1]
                window[i], window[i + 1] = np.minimum(*pair), np.maximum(*pair)
        median[start : start + count] = window[reach]
    return median


def _deviation(values: np.ndarray) -> np.ndarray:
    """Return a robust standard deviation about 0 of each column's entries that are not 0 or NaN.

    Leaving zeros out gives sparse counts one too. It is infinite if there are no others.
    """
    sizes = np.abs(values.T, order="C")
    sizes[~(sizes > 0)] = np.inf
    sizes.sort(axis=1)
    count = np.isfinite(sizes).sum(axis=1)
    return sizes[np.arange(len(sizes)), np.maximum(count - 1, 0) * 9 // 10] / _Q90


def _spikes(gap: np.ndarray, shape: tuple[int, ...], limit: float) -> np.ndarray:
    """Flag the cells, slices and whole times that lie over `limit` sd from the running median."""
    size = np.abs(gap) / _deviation(gap)
    spike = size > limit
    squares = np.minimum(size, limit) ** 2
    sums = [*Norms(shape, 1).slice_sums(squares), squares.sum(axis=1, keepdims=True)]
    members = [*np.indices(shape).reshape(len(shape), -1), np.zeros(gap.shape[1], int)]
    for total, member in zip(sums, members, strict=True):
        if total.shape[1] < gap.shape[1]:
            length = np.sqrt(total)
            spike |= (length / _deviation(length) > limit)[:, member]
    return spike


def _bends(y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the size of each second difference, and 1 where it is noise: seen, and at no step."""
    complete = filled(y)
    bends = np.abs(np.diff(complete, 2, axis=0))
    deviation = _deviation(bends)
    median = np.pad(running_median(complete), ((1, 1), (0, 0)), mode="edge")
    rise = np.abs(median[4:] - median[:-4])  # Across the three values of a second difference.
    seen = ~np.isnan(y[1:-1]) & (rise <= OUTLYING * _deviation(rise))
    bends *= seen / deviation
    ends = ((1, 1), (0, 0))
    return np.pad(bends, ends).astype(np.float32), np.pad(seen & bends.any(axis=0), ends)


def _volatility(y: np.ndarray, quiet: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the fields `common`, `scale` and `held_out` of `Cleaned`."""
    bends, seen = _bends(y)

    def relative(sizes: np.ndarray) -> np.ndarray:
        sizes = np.minimum(sizes, 1.5 * HUBER)
        return sizes / np.maximum(sizes.sum(axis=0) / np.maximum(seen.sum(axis=0), 1), 1e-30)

    count = seen.sum(axis=1, keepdims=True)
    shared = relative(bends).sum(axis=1, keepdims=True) / np.maximum(count, 1)
    common, held_out = _local_mean(shared, count > 0, quiet)
    if y.shape[1] == 1:
        return common, common, held_out
    own, held_out = _local_mean(relative(bends / common), seen, quiet)
    return common, common * own, common * held_out


def _local_mean(sizes: np.ndarray, seen: np.ndarray, quiet: float) -> tuple[np.ndarray, np.ndarray]:
    """Smooth sizes of mean 1, with and without the values next to each time.

    The window is the one that predicts best, if any beats a constant. The first result is the
    larger of the means before and after, so that a jump in variance is not blurred downwards.
    """
    size, t = len(sizes), np.arange(len(sizes))
    sums = np.zeros((size + 1, 2, sizes.shape[1]))
    np.cumsum(np.stack([sizes, seen], axis=1), axis=0, out=sums[1:])

    def mean(sums: np.ndarray, *spans: tuple[int, int]) -> np.ndarray:
        total = np.ones((size, *sums.shape[1:]), np.float32)  # The overall mean counts as a value.
        for first, last in spans:
            total += sums[np.clip(t + last + 1, 0, size)] - sums[np.clip(t + first, 0, size)]
        return np.maximum(total[:, 0] / total[:, 1], quiet)

    some = slice(None, None, -(-sizes.shape[1] // 64))  # Series enough to choose the window.
    best, record, reach = 0, sizes[:, some].sum(dtype=float), SHORTEST
    while reach < size / 2:
        guess = mean(sums[:, :, some], (-reach, -3), (3, reach))  # Nearer bends share values.
        loss = np.sum(sizes[:, some] / guess + np.log(guess) * seen[:, some], dtype=float)
        if loss < record:
            best, record = reach, loss
        reach *= 2
    if not best:
        return np.ones(sizes.shape, np.float32), np.ones(sizes.shape, np.float32)
    return np.maximum(mean(sums, (-best, 0)), mean(sums, (0, best))), mean(
        sums, (-best, -3), (3, best)
    )


def kurtosis(y: np.ndarray, scale: np.ndarray, cells: int) -> np.ndarray:
    """Return each series' excess kurtosis; for the first `cells`, at least the median among them.

    Second differences of white noise, or of a random walk, have half the kurtosis of its terms.
    A series' own estimate leaves out the four largest, which may be the ends of an episode.
    """
    bends, seen = _bends(y)
    squares, n = np.sort((bends / scale).T.astype(float) ** 2, axis=1), seen.sum(axis=0)

    def excess(squares: np.ndarray, n: np.ndarray) -> np.ndarray:
        return 2 * (n * (squares**2).sum(axis=1) / (squares.sum(axis=1) ** 2 + 1e-300) - 3)

    own = np.maximum(excess(squares[:, :-4], n - 4), 0)
    if len(live := np.flatnonzero(n[:cells])) > 2:
        own[live] = np.maximum(own[live], np.median(excess(squares[live], n[live])))
    return own.astype(np.float32)


def shocks(y: np.ndarray, scale: np.ndarray, limit: float) -> np.ndarray:
    """Return Huber's factor on the noise variance: the increment over `limit` sd, if above 1."""
    last = np.maximum.accumulate(np.where(np.isnan(y), 0, np.arange(len(y))[:, None]), axis=0)
    moves = np.diff(np.take_along_axis(y, last, axis=0), axis=0, prepend=np.nan) / scale
    return np.fmax(np.abs(moves) / _deviation(moves) / limit, 1).astype(np.float32)
