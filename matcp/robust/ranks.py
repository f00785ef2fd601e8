"""Running medians and quantiles, compiled. Arrays are (time, series); NaN is missing."""

from typing import NamedTuple

import numpy as np

from matcp.compiled import compiled, inlined

REACH = 3  # The running median takes up to so many values on each side.
_Q90 = 1.645  # The 90% point of the absolute value of a standard normal.


class Local(NamedTuple):
    """What the neighbours of each value say. Gaps are closed up first, and NaN in every field."""

    median: np.ndarray
    move: np.ndarray  # The size of the difference from the value before.
    bend: np.ndarray  # That of the second difference.
    rise: np.ndarray  # That of the median's move across the three values in it.


def local(y: np.ndarray, reach: int = REACH) -> Local:
    """Compare each value with the median of the values within `reach` of it."""
    found = Local(*(np.empty(y.shape, np.float32) for _ in Local._fields))
    scratch = np.empty((2, len(y) + 2 * REACH), np.float32)
    _local(np.ascontiguousarray(y, np.float32), reach, *found, *scratch)
    return found


def deviation(values: np.ndarray) -> np.ndarray:
    """Return a robust standard deviation about 0 of each column's entries that are not 0 or NaN.

    Leaving zeros out gives sparse counts one too. It is infinite if there are no others.
    """
    bits = np.ascontiguousarray(values, np.float32).view(np.int32)
    found = np.empty(values.shape[1], np.int32)
    _upper_decile(bits, found, np.empty(len(values), np.int32))
    return found.view(np.float32) / _Q90


@compiled
def _upper_decile(bits: np.ndarray, found: np.ndarray, column: np.ndarray) -> None:
    """Find the 90% point of the sizes bit by bit: positive floats compare as their bits do."""
    infinity = 0x7F800000
    for j in range(len(found)):
        n = 0
        for t in range(len(bits)):
            size = bits[t, j] & 0x7FFFFFFF
            column[np.uintp(n)] = size
            n += 0 < size < infinity
        point = np.int32(0)
        for bit in range(30, -1, -1):
            guess, below = np.int32(point + (1 << bit)), np.int32(0)
            for t in range(n):
                below = np.int32(below + (column[t] < guess))
            if below <= (n - 1) * 9 // 10:
                point = guess
        found[j] = point if n else infinity


@inlined
def _ordered(a: float, b: float) -> tuple:
    return (a, b) if a < b else (b, a)


@inlined
def _middle(a: float, b: float, c: float) -> float:
    a, b = _ordered(a, b)
    return _ordered(a, _ordered(b, c)[0])[1]


@inlined
def _without_extremes(a: float, b: float, c: float, d: float, e: float) -> tuple:
    """Drop the least and the largest of five."""
    (a, b), (c, d) = _ordered(a, b), _ordered(c, d)
    (least, c), (b, largest) = _ordered(a, c), _ordered(b, d)
    return b, c, _middle(least, largest, e)


@compiled
def _local(
    y: np.ndarray,
    reach: int,
    median: np.ndarray,
    move: np.ndarray,
    bend: np.ndarray,
    rise: np.ndarray,
    x: np.ndarray,
    m: np.ndarray,
) -> None:
    """Fill the fields of `Local`. `x` takes the values of one series, and `m` their medians."""
    size, series = y.shape
    far = np.float32(np.inf)
    for j in range(series):
        n = 0
        for t in range(size):
            x[np.uintp(n + REACH)] = y[t, j]
            n += y[t, j] == y[t, j]
        half = min(reach, (n - 1) // 2)
        for i in range(n):  # A pair beyond the reach counts as one low value and one high.
            a, b = (x[i + 2], x[i + 4]) if half > 0 else (-far, far)
            c, d = (x[i + 1], x[i + 5]) if half > 1 else (-far, far)
            e, f = (x[i], x[i + 6]) if half > 2 else (-far, far)
            a, b, c = _without_extremes(a, b, c, d, e)
            m[i] = _middle(*_without_extremes(a, b, c, f, x[i + 3]))
        # Tukey's rule for the ends: a value may continue the medians' level or their slope.
        for end, inward in ((half, 1), (n - 1 - half, -1)):
            slope = m[end] - m[end + inward * min(half, n - 1 - 2 * half)]
            for i in range(1, half + 1):
                sloped = np.float32(m[end] + slope * i / half)
                m[end - inward * i] = _middle(x[end - inward * i + REACH], m[end], sloped)
        i = 0
        for t in range(size):
            median[t, j] = move[t, j] = bend[t, j] = rise[t, j] = np.nan
            if y[t, j] == y[t, j]:
                median[t, j] = m[i]
                if i:
                    move[t, j] = abs(x[i + 3] - x[i + 2])
                if 0 < i < n - 1:
                    bend[t, j] = abs((x[i + 4] - x[i + 3]) - (x[i + 3] - x[i + 2]))
                    rise[t, j] = abs(m[min(i + 2, n - 1)] - m[max(i - 2, 0)])
                i += 1
