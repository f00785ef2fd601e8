"""How large the noise is at each time, how heavy its tails are, and which values are spikes.

All of this is read from running medians and second differences, which a step or drift hardly
moves, so it needs no knowledge of the changes. Arrays are (time, series); NaN is missing.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from matcp.norms import Norms
from matcp.robust.constants import HUBER, OUTLYING, Tuning
from matcp.robust.ranks import REACH, Local, deviation, local
from matcp.scaling import constant, filled

_FEW = 64  # Times or series that are enough for a rough look.
Resolution = Callable[[slice, np.ndarray], np.ndarray]  # Of some times of some series.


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
    resolution: Resolution | None = None,
) -> Cleaned:
    """Estimate the volatility and set the spikes aside. Each is needed for the other."""
    some = filled(x)[:: -(-len(x) // _FEW)]
    centre = np.median(some, axis=0)
    unit = np.median(np.abs(some - centre), axis=0)  # For now, any that suits single precision.
    unit = np.where(unit > 0, unit, np.fmax.reduce(x, axis=0) - np.fmin.reduce(x, axis=0))
    unit[constant(x)] = np.nan
    y = _in_single_precision(x, centre, unit)
    near = local(y)
    if _add_jitter(y, near.median, unit, resolution):
        near = local(y)
    if nu <= REACH:
        near = near._replace(median=local(y, nu - 1).median)
    common, scale, held_out = _volatility(near, tuning.quiet)
    median, gap = near.median, np.where(np.isnan(y), 0, y - near.median)
    moves = deviation(near.move)
    del near
    seen = ~np.isnan(y)
    spike = _spikes(gap / scale, seen, shape, tuning.spike)
    if spike.any():
        common, scale, held_out = _volatility(local(np.where(spike, np.nan, y)), tuning.quiet)
        spike = _spikes(gap / scale, seen, shape, tuning.spike)
    times, series = np.nonzero(spike & seen)
    expected = centre[series] + unit[series] * median[times, series]
    y /= moves
    y[spike] = np.nan
    unit = np.nan_to_num(unit * moves)
    return Cleaned(y, centre, unit, common, scale, held_out, (times, series), expected)


def _in_single_precision(x: np.ndarray, centre: np.ndarray, unit: np.ndarray) -> np.ndarray:
    y = x - centre
    with np.errstate(over="ignore"):
        y /= unit
    return np.clip(y, -1e25, 1e25, out=y).astype(np.float32, order="C")


def _add_jitter(
    y: np.ndarray, median: np.ndarray, unit: np.ndarray, resolution: Resolution | None
) -> bool:
    """Add a little fixed noise to any series with next to none, such as a timetable's counts.

    Without it their statistics are infinite. Its width is half the `resolution` of their values,
    and at least what single precision can follow.
    """
    least = 2e-5 * (np.fmax.reduce(median, axis=0) - np.fmin.reduce(median, axis=0))
    flat: np.ndarray = np.flatnonzero(~np.isnan(least))
    for times in (slice(_FEW), slice(None)):  # A few times bound the resolution, and clear most.
        step = resolution(times, flat) / unit[flat] if resolution else 0
        width = np.maximum(step / 2, least[flat]).astype(np.float32)
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            gaps = np.minimum(np.abs(y - median).take(flat, axis=1) / width, 2)
        quiet = np.nansum(gaps**2, axis=0) < np.sum(~np.isnan(gaps), axis=0) / 12
        flat, width = flat[quiet], width[quiet]
        if not len(flat):
            return False
    y[:, flat] += width * (np.random.default_rng(0).random((len(y), len(flat))) - 0.5)
    return True


def _spikes(gap: np.ndarray, seen: np.ndarray, shape: tuple[int, ...], limit: float) -> np.ndarray:
    """Flag the cells, slices and whole times that lie over `limit` sd from the running median."""
    size = np.abs(gap, out=gap)
    size /= deviation(size)
    spike = size > limit
    squares = np.square(np.minimum(size, limit, out=size), out=size)

    def totals(values: np.ndarray) -> list[np.ndarray]:
        return [*Norms(shape, 1).slice_sums(values), values.sum(axis=1, keepdims=True)]

    pairs = zip(totals(squares), totals(seen.astype(np.float32)), strict=True)
    members = [*np.indices(shape).reshape(len(shape), -1), np.zeros(gap.shape[1], int)]
    for (total, count), member in zip(pairs, members, strict=True):
        if total.shape[1] < gap.shape[1]:
            length = np.sqrt(total / np.maximum(count, 1))
            if (far := length > limit * deviation(length)).any():
                spike |= far[:, member]
    return spike


def _bends(near: Local) -> tuple[np.ndarray, np.ndarray]:
    """Return the size of each second difference, and 1 where it is noise: seen, and at no step."""
    seen = near.rise <= OUTLYING * deviation(near.rise)
    bends = np.where(seen, near.bend, np.float32(0))
    bends /= deviation(near.bend)
    return bends, seen & bends.any(axis=0)


def _volatility(near: Local, quiet: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the fields `common`, `scale` and `held_out` of `Cleaned`."""
    bends, seen = _bends(near)
    counts = np.maximum(seen.sum(axis=0, dtype=np.float32), 1)

    def relative(sizes: np.ndarray) -> np.ndarray:
        sizes = np.minimum(sizes, 1.5 * HUBER)
        sizes /= np.maximum(sizes.sum(axis=0) / counts, 1e-30)
        return sizes

    count = seen.sum(axis=1, keepdims=True)
    shared = relative(bends).sum(axis=1, keepdims=True) / np.maximum(count, 1)
    common, held_out = _local_mean(shared, count > 0, quiet)
    if bends.shape[1] == 1:
        return common, common, held_out
    bends /= common
    own, held_out = _local_mean(relative(bends), seen, quiet)
    scale, held_out = (np.broadcast_to(common * part, bends.shape) for part in (own, held_out))
    return common, scale, held_out


def _local_mean(sizes: np.ndarray, seen: np.ndarray, quiet: float) -> tuple[np.ndarray, np.ndarray]:
    """Smooth sizes of mean 1, with and without the values next to each time.

    The window is the one that predicts best, if any beats a constant. The first result is the
    larger of the means before and after, so that a jump in variance is not blurred downwards.
    """
    size, some = len(sizes), slice(None, None, -(-sizes.shape[1] // _FEW))

    def running(sizes: np.ndarray, seen: np.ndarray, pad: int) -> Callable[..., np.ndarray]:
        sums = np.zeros((size + 2 * pad + 1, 2, sizes.shape[1]))
        sums[pad + 1 : pad + size + 1, 0], sums[pad + 1 : pad + size + 1, 1] = sizes, seen
        np.cumsum(sums, axis=0, out=sums)

        def mean(*spans: tuple[int, int]) -> np.ndarray:
            total = np.ones((size, *sums.shape[1:]), np.float32)  # The overall mean counts once.
            for first, last in spans:
                total += sums[pad + last + 1 :][:size] - sums[pad + first :][:size]
            return np.maximum(total[:, 0] / total[:, 1], quiet)

        return mean

    few, counted = sizes[:, some].copy(), seen[:, some].astype(np.float32)
    best, record, reach = 0, few.sum(dtype=float), REACH + 1
    mean = running(few, counted, size // 2)
    while reach < size / 2:
        guess = mean((-reach, -3), (3, reach))  # Nearer second differences share values.
        loss = np.sum(few / guess + np.log(guess) * counted, dtype=float)
        if loss < record:
            best, record = reach, loss
        reach *= 2
    if not best:
        return np.ones((size, 1), np.float32), np.ones((size, 1), np.float32)
    mean = running(sizes, seen, best)
    return np.maximum(mean((-best, 0)), mean((0, best))), mean((-best, -3), (3, best))


def kurtosis(y: np.ndarray, scale: np.ndarray, cells: int) -> np.ndarray:
    """Return each series' excess kurtosis; for the first `cells`, at least the median among them.

    Second differences of white noise, or of a random walk, have half the kurtosis of its terms.
    A series' own estimate leaves out the four largest, which may be the ends of an episode.
    """
    bends, seen = _bends(local(y))
    bends /= scale
    squares, n = np.minimum(bends.T, 1e6, order="C") ** 2, seen.sum(axis=0)

    def excess(n: np.ndarray) -> np.ndarray:
        fourth = np.einsum("ij,ij->i", squares, squares).astype(float)
        return 2 * (n * fourth / (squares.sum(axis=1).astype(float) ** 2 + 1e-300) - 3)

    whole = excess(n)
    for _ in range(4):
        squares[np.arange(len(n)), squares.argmax(axis=1)] = 0
    own = np.maximum(excess(n - 4), 0)
    if len(live := np.flatnonzero(n[:cells])) > 2:
        own[live] = np.maximum(own[live], np.median(whole[live]))
    return own.astype(np.float32)


def shocks(y: np.ndarray, scale: np.ndarray, limit: float) -> np.ndarray:
    """Return Huber's factor on the noise variance: the increment over `limit` sd, if above 1."""
    moves = local(y, 0).move
    moves /= scale
    moves /= deviation(moves) * limit
    return np.fmax(moves, 1, out=moves)
