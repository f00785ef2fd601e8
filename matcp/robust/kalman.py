"""The Kalman filter and smoother of one series' noise, compiled.

    y = level + memory + white     level' = level + slope + walk
    memory' = phi memory + shock   slope' = slope + bend

A model is the row (phi, shock, white, walk, bend, start): the last five are the variances of those
four disturbances and of the first slope. At each time, the four are multiplied by `variance`.
The level is unknown at the start of each regime, so the first value there only sets it.
Arrays are (time, series); NaN is a missing value; `regime` numbers the regime of each time.
`regress` runs LANES models at once, and the others LANES series. They fill arrays that they are
given, whose `state` starts at zero.
"""

import numpy as np

from matcp.bootstrap.lanes import (
    LANES,
    load,
    read,
    rescaled,
    root,
    spread,
    store,
    where_seen,
    write,
)
from matcp.compiled import compiled, inlined

_TILE = 16  # Times that the smoother takes at once.


@inlined
def _predict(p: tuple, model: tuple, v: float) -> tuple:
    """Advance the covariance of (level, slope, memory) by one step."""
    ll, ls, lm, ss, sm, mm = p
    phi, shock, _, walk, bend, _ = model
    level = ll + ls + ls + ss + walk * v
    return level, ls + ss, phi * (lm + sm), ss + bend * v, phi * sm, phi * phi * mm + shock * v


@inlined
def _with_y(p: tuple, white: float) -> tuple:
    """Return the covariance of y with each state, and its variance."""
    ll, ls, lm, _, sm, mm = p
    return (ll + lm, ls + sm, lm + mm), (ll + lm) + (lm + (mm + white))


@inlined
def _observe(p: tuple, c: tuple, precision: float) -> tuple:
    """Return the gains, and the covariance after seeing a y that has covariance `c` with them."""
    (ll, ls, lm, ss, sm, mm), (c0, c1, c2) = p, c
    k0, k1, k2 = c0 * precision, c1 * precision, c2 * precision
    after = ll - k0 * c0, ls - k0 * c1, lm - k0 * c2, ss - k1 * c1, sm - k1 * c2, mm - k2 * c2
    return (k0, k1, k2), after


@inlined
def _restart(p: tuple, white: float, first: float) -> tuple:
    """Where `first` is 1, set an unknown level to y less the expected memory."""
    ll, ls, lm, ss, sm, mm = p
    keep = 1 - first
    level = keep * ll + first * (mm + white)
    return level, keep * ls - first * sm, keep * lm - first * mm, ss, sm, mm


@compiled
def regress(
    y: np.ndarray,
    variance: np.ndarray,
    regime: np.ndarray,
    d: np.ndarray,
    models: np.ndarray,
    sums: np.ndarray,
    state: np.ndarray,
) -> None:
    """Fill `sums`, (series, groups, 5, LANES), with y'Py, d'Py, d'Pd, a and b for every model.

    P is the inverse of the covariance S, net of the regimes' levels, and det S is in proportion to
    1 / (2^a b). `models` is (groups, 6, LANES), and `state` is (time + 21, 4). Levels are held
    relative to the last value seen, so single precision is enough.
    """
    size, series = y.shape
    zero, part = spread(state, 0), state[size + 1 :].reshape(5, LANES)
    one = zero + 1
    for j in range(series):
        last = -1
        for t in range(size):  # The variance, the moves of y and of d, and the kind of value.
            state[t, 0], state[t, 3] = variance[t, j], 0  # Missing.
            if y[t, j] == y[t, j]:
                state[t, 3] = 1 if last >= 0 and regime[last] == regime[t] else 2  # Later, first.
                state[t, 1] = y[t, j] - y[last, j]
                state[t, 2] = d[t] - d[last] + 1e-12 * (t % 3 - 1)  # Averts slow denormals.
                last = t
        for g in range(len(models)):
            m, total = models[g], sums[j, g]
            model = load(m, 0), load(m, 1), load(m, 2), load(m, 3), load(m, 4), load(m, 5)
            phi, white, b = model[0], model[2], one
            p = zero, zero, zero, model[5], zero, model[1] * spread(state, 0) / (1 - phi * phi)
            p = _predict(p, model, spread(state, 0))
            y0 = y1 = y2 = d0 = d1 = d2 = zero  # The states of y and of d.
            for first in range(0, size, 32):  # Then the sums are carried over in double precision.
                yy = dy = dd = a = zero
                for t in range(first, min(first + 32, size)):
                    noise, v = white * spread(state, 4 * t), spread(state, 4 * t + 4)
                    if state[t, 3] == 1:  # Predicting first lets that overlap with the division.
                        c, f = _with_y(p, noise)
                        precision, c = 1 / f, (c[0] + c[1], c[1], phi * c[2])
                        (k0, k1, k2), p = _observe(_predict(p, model, v), c, precision)
                        y0, d0 = y0 - spread(state, 4 * t + 1), d0 - spread(state, 4 * t + 2)
                        ey, ed = y0 + y2, d0 + d2
                        y0, y1, y2 = y0 + y1 - k0 * ey, y1 - k1 * ey, phi * y2 - k2 * ey
                        d0, d1, d2 = d0 + d1 - k0 * ed, d1 - k1 * ed, phi * d2 - k2 * ed
                        yy, dy = yy + ey * precision * ey, dy + ey * precision * ed
                        dd, b = dd + ed * precision * ed, b * precision
                    else:
                        if state[t, 3] == 2:
                            p, y0, d0 = _restart(p, noise, one), zero - y2, zero - d2
                        p = _predict(p, model, v)
                        y0, y2, d0, d2 = y0 + y1, phi * y2, d0 + d1, phi * d2
                    if t & 1:
                        b, a = rescaled(b, a)
                store(part, 0, yy)
                store(part, 1, dy)
                store(part, 2, dd)
                store(part, 3, a)
                store(part, 4, b)
                for row in range(5):
                    write(total, row, 0, read(part, row, 0) + read(total, row, 0) * int(row < 4))


@inlined
def _three(rows: np.ndarray, i: int, j: int) -> tuple:
    return read(rows, i, j), read(rows, i + 1, j), read(rows, i + 2, j)


@inlined
def _keep(rows: np.ndarray, i: int, j: int, three: tuple) -> None:
    write(rows, i, j, three[0])
    write(rows, i + 1, j, three[1])
    write(rows, i + 2, j, three[2])


@compiled
def gains(
    y: np.ndarray,
    variance: np.ndarray,
    regime: np.ndarray,
    models: np.ndarray,
    found: np.ndarray,
    state: np.ndarray,
) -> None:
    """Fill `found`, (time, 4, series), with the three gains and one over the innovation's sd.

    The last is zero where y is missing or only sets a level. `models` is (6, series), and `state`
    (7, series): the covariance, then 1 if the level is known.
    """
    size, series = y.shape
    for t in range(size):
        for j in range(0, series, LANES):
            model, v = _three(models, 0, j) + _three(models, 3, j), read(variance, t, j)
            p, known = _three(state, 0, j) + _three(state, 3, j), read(state, 6, j)
            if t == 0:
                p = p[0], p[1], p[2], model[5], p[4], model[1] * v / (1 - model[0] * model[0])
            known = known * int(regime[t] == regime[t - 1])
            seen = where_seen(read(y, t, j), 0 * v + 1)
            first, later = seen * (1 - known), seen * known
            p = _predict(p, model, v)
            c, f = _with_y(p, model[2] * v)
            (k0, k1, k2), p = _observe(p, c, later / f)
            p = _restart(p, model[2] * v, first)
            _keep(found, 4 * t, j, (k0 + first, k1, k2))
            write(found, 4 * t + 3, j, root(later / f))
            _keep(state, 0, j, p[:3])
            _keep(state, 3, j, p[3:])
            write(state, 6, j, known + first)


@compiled
def whiten(
    y: np.ndarray, gain: np.ndarray, phi: np.ndarray, innovations: np.ndarray, state: np.ndarray
) -> None:
    """Fill in the standardised `innovations` of `y`, zero where there is none.

    `state` is (3, series).
    """
    size, series = y.shape
    for t in range(size):
        for j in range(0, series, LANES):
            (level, slope, memory), (k0, k1, k2) = _three(state, 0, j), _three(gain, 4 * t, j)
            level, memory, value = level + slope, read(phi, 0, j) * memory, read(y, t, j)
            error = where_seen(value, value - level - memory)
            _keep(state, 0, j, (level + k0 * error, slope + k1 * error, memory + k2 * error))
            write(innovations, t, j, error * read(gain, 4 * t + 3, j))


@inlined
def _back(r: tuple, k: tuple, phi: float, new: float) -> tuple:
    """One step of the smoother: r_t = Z' new + L_t' r_{t+1} (de Jong, 1989)."""
    r0, r1, r2 = r[0], r[0] + r[1], phi * r[2]
    u = new - k[0] * r0 - k[1] * r1 - k[2] * r2
    return r0 + u, r1, r2 + u


@compiled
def smooth(
    innovations: np.ndarray,
    gain: np.ndarray,
    phi: np.ndarray,
    contrasts: np.ndarray,
    scores: np.ndarray,
    information: np.ndarray,
    precisions: np.ndarray,
    state: np.ndarray,
) -> None:
    """Fill in d'Py, d'Pd and the precision of d's first value seen, as (contrasts, series).

    A contrast (start, stop, slot) is the d that is one from start to stop. Later starts come
    first. Steps, which never stop, have slot 0. Episodes that share another slot lie end to end,
    and the last of them stops with the series. d'Py for a step is the level's entry of r.

    `state` is (groups of series, 10 + 5 slots, LANES): r, its covariance n, and that precision.
    Each slot adds the covariance of r with the level's r where the episode stops, that r, and its
    variance.
    """
    (size, series), done, c = innovations.shape, 0, 0
    for end in range(size, contrasts[-1, 0], -_TILE):
        for j in range(0, series, LANES):
            own, c = state[j // LANES], done
            for t in range(end - 1, max(end - _TILE, 0) - 1, -1):
                k, f, h = _three(gain, 4 * t, j), read(phi, 0, j), read(gain, 4 * t + 3, j)
                r = _back(_three(own, 0, 0), k, f, read(innovations, t, j) * h)
                n0, n1, zero = _three(own, 3, 0), _three(own, 6, 0), 0 * h
                a, b = _back(n0, k, f, zero), _back((n0[1], n1[0], n1[1]), k, f, zero)
                m = _back((n0[2], n1[1], n1[2]), k, f, zero)
                n0 = _back((a[0], b[0], m[0]), k, f, h * h)
                n1 = _back((a[1], b[1], m[1]), k, f, zero)
                _keep(own, 0, 0, r)
                _keep(own, 3, 0, n0)
                _keep(own, 6, 0, (n1[1], n1[2], _back((a[2], b[2], m[2]), k, f, h * h)[2]))
                precision = h * h + read(own, 9, 0) * (1 - where_seen(h / h, zero + 1))
                write(own, 9, 0, precision)
                for at in range(15, len(own), 5):
                    _keep(own, at, 0, _back(_three(own, at, 0), k, f, zero))
                while c < len(contrasts) and contrasts[c, 0] == t:
                    at = 10 + 5 * contrasts[c, 2]
                    write(scores, c, j, r[0] - read(own, at + 3, 0))
                    write(information, c, j, n0[0] + read(own, at + 4, 0) - 2 * read(own, at, 0))
                    write(precisions, c, j, precision)
                    if contrasts[c, 2]:
                        _keep(own, at, 0, n0)
                        write(own, at + 3, 0, r[0])
                        write(own, at + 4, 0, n0[0])
                    c += 1
        done = c
