"""The compiled bootstrap scans: every norm of the bootstrap statistic in one pass over time.

LANES draws advance together, one in each lane of a vector, so a sum along any axis of the panel
is a plain vector addition. `scan_lanes` serves the paper's CUSUM and `scan_filtered` its
generalisation; both pool the cells in `_pool`.
"""

import numpy as np

from matcp.bootstrap.lanes import LANES, exceeds, larger, load, spread, store, vectors
from matcp.compiled import compiled, inlined

BLOCK = 512  # Steps summed in single precision before the total is carried over in double.
WINDOW = 16  # Neighbouring times that `scan_filtered` rotates into each other.


@compiled
def _running_sums(x: np.ndarray, e: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Return S_n for each n in `edges`, as (edges, cells, LANES)."""
    p = x.shape[1]
    sums = vectors(len(edges) * p).reshape(len(edges), p, LANES)
    total = np.zeros(p * LANES)
    for block in range(1, len(edges)):
        part, i, stop = sums[block], edges[block - 1], edges[block]
        while i + 4 <= stop:
            e0, e1, e2, e3 = load(e, i), load(e, i + 1), load(e, i + 2), load(e, i + 3)
            for j in range(p):
                at = i * p + j
                value = load(part, j) + e0 * spread(x, at) + e1 * spread(x, at + p)
                store(part, j, value + e2 * spread(x, at + 2 * p) + e3 * spread(x, at + 3 * p))
            i += 4
        for rest in range(i, stop):
            for j in range(p):
                store(part, j, load(part, j) + load(e, rest) * spread(x, rest * p + j))
        flat = part.reshape(-1)
        for j in range(len(flat)):
            total[j] += flat[j]
            flat[j] = total[j]
    return sums


@compiled
def _top_sum(values: np.ndarray, count: int, s: int) -> tuple[float, float]:
    """Return the sum of the s largest of `values[:count]` and the s-th largest, by quickselect."""
    low, high = 0, count - 1
    while low < high:
        middle = (low + high) // 2
        pivot, values[middle] = values[middle], values[high]
        split, equal = low, 0
        for i in range(low, high):  # No branch on the data: it could not be predicted.
            value = values[np.uintp(i)]
            values[np.uintp(i)] = values[np.uintp(split)]
            values[np.uintp(split)] = value
            split += value > pivot
            equal += value == pivot
        values[high], values[split] = values[split], pivot
        if split >= s:
            high = split - 1
        elif split == s - 1 or split + equal == high:
            break
        else:
            low = split + 1
    total = 0.0
    for i in range(s):
        total += values[i]
    return total, values[s - 1]


@compiled
def _centring(e: np.ndarray) -> np.ndarray:
    """Return h_n in row n - 1."""
    size = len(e)
    h = np.zeros_like(e)
    whole, left = np.zeros(LANES), np.zeros(LANES)
    for i in range(size):
        for lane in range(LANES):
            whole[lane] += e[i, lane]
    for i in range(size - 1):
        odds = (i + 1) / (size - i - 1)
        after, before = odds / size, 1 / (odds * size)
        for lane in range(LANES):
            left[lane] += e[i, lane]
            h[i, lane] = after * (whole[lane] - left[lane]) + before * left[lane]
    return h


@compiled
def _workspace(cells: int, groups: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return the scratch arrays of `_pool`."""
    sums, kept = vectors(groups), vectors(cells + 1)
    return sums, kept, np.zeros(cells + 1, np.float32), vectors(3)


@inlined
def _pool(
    squares: np.ndarray, w2: float, best: np.ndarray, layout: tuple, workspace: tuple
) -> None:
    """Raise the records in `best` to the squared norms of `squares / w2`, all but the max norm.

    `best` has a row for each axis, then top-s, max, and the s-th largest square at the last
    selection. In `layout`, axis a owns groups `bounds[a]:bounds[a + 1]`. Cells are stored in lines
    along the axis `inner`, and line o lies in the groups `member[o]` of the other axes.
    """
    s, member, inner, bounds = layout
    groups, kept, picked, spare = workspace
    axes, first = len(bounds) - 1, bounds[inner]
    width = bounds[inner + 1] - first
    level, bound = axes + 2, 0  # Rows of `best` and of `spare`.
    spare[2, 0], spare[2, 1], spare[2, 2], spare[2, 3] = 0, s, w2, 1 / w2
    zero, many = spread(spare, 2 * LANES), spread(spare, 2 * LANES + 1)
    t, weight = load(best, level) * spread(spare, 2 * LANES + 2), spread(spare, 2 * LANES + 3)
    excess = zero
    for o in range(len(member)):
        line = zero
        for k in range(width):
            q = load(squares, o * width + k)
            line = line + q
            store(groups, first + k, load(groups, first + k) + q)
            excess = excess + larger(q - t, zero)
        for a in range(axes - 1):
            store(groups, member[o, a], load(groups, member[o, a]) + line)
    for a in range(axes):
        top = zero
        for g in range(bounds[a], bounds[a + 1]):
            top = larger(top, load(groups, g))
            store(groups, g, zero)
        store(best, a, larger(load(best, a), top * weight))

    # For any t, the s largest squares sum to at most s t + sum(max(q - t, 0)). Select them only
    # in the lanes where that could beat the record.
    store(spare, bound, (many * t + excess) * weight)
    if exceeds(load(spare, bound), load(best, axes)):
        _select(squares, len(member) * width, s, w2, best, kept, picked, spare)


@compiled
def _select(
    squares: np.ndarray,
    cells: int,
    s: int,
    w2: float,
    best: np.ndarray,
    kept: np.ndarray,
    picked: np.ndarray,
    spare: np.ndarray,
) -> None:
    """Sum the s largest squares in each lane whose bound, in `spare[0]`, beats its record."""
    record, level, bound, cut = len(best) - 3, len(best) - 1, 0, 1  # Rows of `best` and `spare`.
    for fraction in (0.8, 0.4, 0.0):  # The s largest are nearly always above 0.8 t.
        for lane in range(LANES):
            spare[cut, lane] = fraction * best[level, lane] * w2
            if spare[bound, lane] <= best[record, lane]:
                spare[cut, lane] = np.inf
        rows, floor = 0, load(spare, cut)
        for j in range(cells):
            q = load(squares, j)
            store(kept, rows, q)
            rows += exceeds(q, floor)
        for lane in range(LANES):
            lowest = spare[cut, lane]
            if lowest == np.inf:
                continue
            count = 0
            for row in range(rows):
                picked[np.uintp(count)] = kept[row, lane]
                count += kept[row, lane] > lowest
            if count >= s or lowest == 0:
                total, last = _top_sum(picked, count, min(s, count)) if count else (0, 0)
                best[record, lane] = max(best[record, lane], total / w2)
                best[level, lane], spare[bound, lane] = last / w2, 0
        if not exceeds(load(spare, bound), load(best, record)):
            break


@compiled
def scan_lanes(
    x: np.ndarray,
    partial: np.ndarray,
    e: np.ndarray,
    piecewise: bool,
    edges: np.ndarray,
    nu: int,
    layout: tuple,
) -> np.ndarray:
    """Return each squared norm's maximum over nu <= n <= N - nu, as (axes + 2, LANES).

    With the data centred, let P_n, S_n and E_n be the running sums of X_i, e_i X_i and e_i, and
    w^2 = n (N - n) / N. The paper's bootstrap CUSUM is -(S_n - (n / N) S_N - h_n P_n) / w, where
    h_n = w^2 ((E_N - E_n) / (N - n)^2 + E_n / n^2) is what centring on each side of n adds.

    `x` and `partial` (P_n) are (N, cells) and `e` is (N, LANES). `edges` cuts 0..N into blocks,
    with cuts at nu - 1 and N - nu. With s = 0, only the max norm is computed.
    """
    size, p = x.shape
    s, bounds = layout[0], layout[3]
    axes = len(bounds) - 1
    sums = _running_sums(x, e, edges)
    whole = sums[-1]
    h = _centring(e) if piecewise else np.zeros_like(e)
    best = vectors(axes + 3)
    squares, workspace = vectors(p), _workspace(p, bounds[-1])
    scalars = np.zeros(3, np.float32)

    for block in range(len(edges) - 1):
        if not nu - 1 <= edges[block] < size - nu:
            continue
        state = sums[block]
        for i in range(edges[block], edges[block + 1]):
            w2 = (i + 1.0) * (size - i - 1.0) / size
            scalars[1], scalars[2] = (i + 1) / size, 1 / w2
            peak, share, weight = spread(scalars, 0), spread(scalars, 1), spread(scalars, 2)
            ei, hi = load(e, i), load(h, i)
            for j in range(p):
                running = load(state, j) + ei * spread(x, i * p + j)
                store(state, j, running)
                c = running - share * load(whole, j) - hi * spread(partial, i * p + j)
                store(squares, j, c * c)
                peak = larger(peak, c * c)
            store(best, axes + 1, larger(load(best, axes + 1), peak * weight))
            if s:
                _pool(squares, w2, best, layout, workspace)
    return best[: axes + 2]


@inlined
def _rotate(rotation: np.ndarray, i: int, window: np.ndarray, out: np.ndarray) -> None:
    """Write row `i` of each lane's rotation, applied to each series' `window`, into `out`."""
    at = i * WINDOW
    a0, a1, a2, a3 = _four(rotation, at)
    b0, b1, b2, b3 = _four(rotation, at + 4)
    c0, c1, c2, c3 = _four(rotation, at + 8)
    d0, d1, d2, d3 = _four(rotation, at + 12)
    for j in range(len(out)):
        at = j * WINDOW
        a = a0 * spread(window, at) + a1 * spread(window, at + 1)
        b = b0 * spread(window, at + 4) + b1 * spread(window, at + 5)
        a = a + a2 * spread(window, at + 2) + a3 * spread(window, at + 3)
        b = b + b2 * spread(window, at + 6) + b3 * spread(window, at + 7)
        a = a + c0 * spread(window, at + 8) + c1 * spread(window, at + 9)
        b = b + d0 * spread(window, at + 12) + d1 * spread(window, at + 13)
        a = a + c2 * spread(window, at + 10) + c3 * spread(window, at + 11)
        b = b + d2 * spread(window, at + 14) + d3 * spread(window, at + 15)
        store(out, j, a + b)


@inlined
def _four(rows: np.ndarray, at: int) -> tuple:
    return load(rows, at), load(rows, at + 1), load(rows, at + 2), load(rows, at + 3)


@compiled
def scan_filtered(
    windows: np.ndarray,
    rotations: np.ndarray,
    chosen: np.ndarray,
    e: np.ndarray,
    gains: np.ndarray,
    phi: np.ndarray,
    contrasts: np.ndarray,
    weights: np.ndarray,
    layout: tuple,
) -> np.ndarray:
    """Return the squared maxima of the GLS statistics, as (step or episode, axes + 3, LANES).

    The rows are the norms of the cells, then the length of the factors, which are the last series.
    `windows` (blocks, series, WINDOW) holds the innovations. Block b is rotated by
    `rotations[chosen[b]]`, and time t is multiplied by `e[t]`. The backward recursion, `gains`,
    `contrasts` and their `weights` (one over the standard deviation) are those of robust.kalman.
    """
    size, series = len(gains), len(phi)
    member, inner, bounds = layout[1:]
    axes, cells = len(bounds) - 1, len(member) * (bounds[inner + 1] - bounds[inner])
    records = vectors(2 * (axes + 3)).reshape(2, axes + 3, LANES)
    factors = vectors(2)
    level, slope = vectors(series), vectors(series)
    memory, squares = vectors(series), vectors(series)
    saved = vectors((contrasts[:, 2].max() + 1) * series).reshape(-1, series, LANES)
    workspace = _workspace(cells, bounds[-1])
    zero, c = load(level, 0), 0
    for t in range(size - 1, contrasts[-1, 0] - 1, -1):
        _rotate(rotations[chosen[t // WINDOW]], t % WINDOW, windows[t // WINDOW], squares)
        sign = load(e, t)
        for j in range(series):
            at = 4 * t * series + j
            r0 = load(level, j)
            r1, r2 = load(slope, j) + r0, load(memory, j) * spread(phi, j)
            u = load(squares, j) * sign * spread(gains, at + 3 * series) - r0 * spread(gains, at)
            u = u - r1 * spread(gains, at + series) - r2 * spread(gains, at + 2 * series)
            store(level, j, r0 + u)
            store(slope, j, r1)
            store(memory, j, r2 + u)
        while c < len(contrasts) and contrasts[c, 0] == t:
            slot, kind = contrasts[c, 2], min(contrasts[c, 2], 1)
            later, best, peak = saved[slot], records[kind], zero
            for j in range(series):
                score = (load(level, j) - load(later, j)) * spread(weights, c * series + j)
                store(squares, j, score * score)
                if slot:
                    store(later, j, load(level, j))
                if j < cells:
                    peak = larger(peak, score * score)
            store(best, axes + 1, larger(load(best, axes + 1), peak))
            total = zero
            for j in range(cells, series):
                total = total + load(squares, j)
            store(factors, kind, larger(load(factors, kind), total))
            _pool(squares, 1.0, best, layout, workspace)
            c += 1
    for kind in range(2):
        store(records[kind], axes + 2, load(factors, kind))
    return records
