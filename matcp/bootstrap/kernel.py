"""The compiled bootstrap scan: every norm of the bootstrap CUSUM in one pass over time.

With the data centred, let P_n, S_n and E_n be the running sums of X_i, e_i X_i and e_i, and
w^2 = n (N - n) / N. The paper's bootstrap CUSUM is -(S_n - (n / N) S_N - h_n P_n) / w, where
h_n = w^2 ((E_N - E_n) / (N - n)^2 + E_n / n^2) is what centring on each side of n adds.

LANES draws advance together, one in each lane of a vector register, so a sum along any axis is a
plain vector addition. numba does not vectorise that by itself; the first half of this file gives
it a vector type, which LLVM maps onto whatever registers the processor has.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from matcp.compiled import compiled

LANES = 8
BLOCK = 512  # Steps summed in single precision before the total is carried over in double.

_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(32), LANES)


class _Vector(types.Type):
    """LANES single-precision numbers held in registers."""


_vector = _Vector(f"matcp.float32x{LANES}")
register_model(_Vector)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))


def _instruction(result: Any, emit: Callable[..., Any]) -> Any:
    """Make a function of two arguments from `emit(builder, first, second)`.

    An array arrives at `emit` as the address of its first element.
    """

    def typed(_: Any, first: Any, second: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            a, b = values
            if isinstance(first, types.Array):
                a = context.make_array(first)(context, builder, a).data
            return emit(builder, a, b)

        return result(first, second), generate

    return intrinsic(typed)


def _row(builder: Any, data: Any, index: Any) -> Any:
    return builder.gep(builder.bitcast(data, _FLOATS.as_pointer()), [index])


def _spread(builder: Any, data: Any, index: Any) -> Any:
    value = builder.load(builder.gep(data, [index]))
    lone = builder.insert_element(_FLOATS(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(lone, lone, _INTEGERS(None))


def _larger(builder: Any, a: Any, b: Any) -> Any:
    # Floats compare as their bits do unless both are negative, and integer units are idle here.
    kind = ir.FunctionType(_INTEGERS, [_INTEGERS, _INTEGERS])
    largest = cgutils.get_or_insert_function(builder.module, kind, f"llvm.smax.v{LANES}i32")
    bits = builder.call(largest, [builder.bitcast(a, _INTEGERS), builder.bitcast(b, _INTEGERS)])
    return builder.bitcast(bits, _FLOATS)


def _exceeds(builder: Any, a: Any, b: Any) -> Any:
    bits = builder.bitcast(builder.fcmp_ordered(">", a, b), ir.IntType(LANES))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


load = _instruction(_vector, lambda b, data, i: b.load(_row(b, data, i), align=4))  # Row i.
spread = _instruction(_vector, _spread)  # Flat element i, in every lane.
larger = _instruction(_vector, _larger)
exceeds = _instruction(types.boolean, _exceeds)  # In any lane.


def _store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write a vector to row `index` of an array with LANES columns."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        data = context.make_array(array)(context, builder, values[0]).data
        builder.store(values[2], _row(builder, data, values[1]), align=4)

    return types.void(array, index, vector), generate


store: Any = intrinsic(_store)


def _define(symbol: Any, name: str) -> None:
    apply = _instruction(_vector, lambda b, x, y: getattr(b, name)(x, y, flags=["contract"]))
    overload(symbol)(lambda a, b: (lambda a, b: apply(a, b)) if a == b == _vector else None)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")


@compiled
def _running_sums(x: np.ndarray, e: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Return S_n for each n in `edges`, as (edges, cells, LANES)."""
    p = x.shape[1]
    sums = np.zeros((len(edges), p, LANES), np.float32)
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
def scan_lanes(
    x: np.ndarray,
    partial: np.ndarray,
    e: np.ndarray,
    piecewise: bool,
    edges: np.ndarray,
    nu: int,
    s: int,
    member: np.ndarray,
    inner: int,
    bounds: np.ndarray,
) -> np.ndarray:
    """Return each squared norm's maximum over nu <= n <= N - nu, as (axes + 2, LANES).

    `x` and `partial` (P_n) are (N, cells) and `e` is (N, LANES). `edges` cuts 0..N into blocks,
    with cuts at nu - 1 and N - nu. Axis a owns groups `bounds[a]:bounds[a + 1]`. Cells are stored
    in lines along the axis `inner`, and line o lies in the groups `member[o]` of the other axes.
    With `s` = 0, only the max norm is computed and the others are left at zero.
    """
    size, p = x.shape
    axes, first = len(bounds) - 1, bounds[inner]
    width = bounds[inner + 1] - first
    sums = _running_sums(x, e, edges)
    whole = sums[-1]
    h = _centring(e) if piecewise else np.zeros_like(e)
    best = np.zeros((axes + 2, LANES), np.float32)
    groups = np.zeros((bounds[-1], LANES), np.float32)
    level = np.zeros(LANES, np.float32)  # The s-th largest square at the last selection.
    bound, cut = np.zeros(LANES, np.float32), np.zeros(LANES, np.float32)
    kept, picked = np.empty((p + 1, LANES), np.float32), np.empty(p + 1, np.float32)
    squares = np.empty((p, LANES), np.float32)
    scalars = np.array([0, s, 0, 0, 0], np.float32)
    zero, many = spread(scalars, 0), spread(scalars, 1)

    for block in range(len(edges) - 1):
        if not nu - 1 <= edges[block] < size - nu:
            continue
        state = sums[block]
        for i in range(edges[block], edges[block + 1]):
            w2 = (i + 1.0) * (size - i - 1.0) / size
            scalars[2], scalars[3], scalars[4] = (i + 1) / size, w2, 1 / w2
            share, weight = spread(scalars, 2), spread(scalars, 4)
            ei, hi, t = load(e, i), load(h, i), load(level, 0) * spread(scalars, 3)
            peak = excess = zero
            for j in range(p):
                running = load(state, j) + ei * spread(x, i * p + j)
                store(state, j, running)
                c = running - share * load(whole, j) - hi * spread(partial, i * p + j)
                store(squares, j, c * c)
                peak = larger(peak, c * c)
            store(best, axes + 1, larger(load(best, axes + 1), peak * weight))
            if s == 0:
                continue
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

            # For any t, the s largest squares sum to at most s t + sum(max(q - t, 0)). Select
            # them only in the lanes where that could beat the record.
            store(bound, 0, (many * t + excess) * weight)
            if not exceeds(load(bound, 0), load(best, axes)):
                continue
            for fraction in (0.8, 0.4, 0.0):  # The s largest are nearly always above 0.8 t.
                for lane in range(LANES):
                    cut[lane] = fraction * level[lane] * w2
                    if bound[lane] <= best[axes, lane]:
                        cut[lane] = np.inf
                rows, floor = 0, load(cut, 0)
                for j in range(p):
                    q = load(squares, j)
                    store(kept, rows, q)
                    rows += exceeds(q, floor)
                for lane in range(LANES):
                    if cut[lane] == np.inf:
                        continue
                    count = 0
                    for row in range(rows):
                        picked[np.uintp(count)] = kept[row, lane]
                        count += kept[row, lane] > cut[lane]
                    if count >= s or cut[lane] == 0:
                        total, last = _top_sum(picked, count, min(s, count)) if count else (0, 0)
                        best[axes, lane] = max(best[axes, lane], total / w2)
                        level[lane], bound[lane] = last / w2, 0
                if not exceeds(load(bound, 0), load(best, axes)):
                    break
    return best
