"""The Kalman filter and smoother of one series' noise, compiled.

    y = level + memory + white     level' = level + slope + walk
    memory' = phi memory + shock   slope' = slope + bend

A model is the row (phi, shock, white, walk, bend, start): the last five are the variances of those
four disturbances and of the first slope. At each time, the four are multiplied by `variance`.
The level is unknown at the start of each regime, so the first value there only sets it.
Arrays are (time, series); NaN is a missing value; `regime` numbers the regime of each time.
"""

import numpy as np

from matcp.bootstrap.lanes import LANES, load, spread, store
from matcp.compiled import compiled


@compiled(inline="always")
def _predict(p: tuple, model: tuple, v: float) -> tuple:
    """Advance the covariance of (level, slope, memory) by one step."""
    ll, ls, lm, ss, sm, mm = p
    phi, shock, _, walk, bend, _ = model
    level = ll + ls + ls + ss + walk * v
    return level, ls + ss, phi * (lm + sm), ss + bend * v, phi * sm, phi * phi * mm + shock * v


@compiled(inline="always")
def _observe(p: tuple, white: float, one: float) -> tuple:
    """Return the covariance after seeing y, the three gains, and one over the variance of y."""
    ll, ls, lm, ss, sm, mm = p
    c0, c1, c2 = ll + lm, ls + sm, lm + mm
    precision = one / (c0 + c2 + white)
    k0, k1, k2 = c0 * precision, c1 * precision, c2 * precision
    after = ll - k0 * c0, ls - k0 * c1, lm - k0 * c2, ss - k1 * c1, sm - k1 * c2, mm - k2 * c2
    return after, k0, k1, k2, precision


@compiled(inline="always")
def _restart(p: tuple, white: float, zero: float) -> tuple:
    """Return the covariance after setting an unknown level to y less the expected memory."""
    _, _, _, ss, sm, mm = p
    return mm + white, zero - sm, zero - mm, ss, sm, mm


@compiled
def regress(
    y: np.ndarray, variance: np.ndarray, regime: np.ndarray, d: np.ndarray, models: np.ndarray
) -> np.ndarray:
    """Return y'Py, d'Py, d'Pd and log det S, as (series, groups, 4, LANES), for every model.

    P is the inverse of the covariance S, net of the regimes' levels. `models` is (groups, 6,
    LANES). Levels are held relative to the last value seen, so single precision is enough.
    """
    size, series = y.shape
    sums = np.zeros((series, len(models), 4, LANES))
    part, product = np.zeros((4, LANES), np.float32), np.ones(LANES)
    given, kind = np.zeros((size, 3), np.float32), np.zeros(size, np.int64)
    constants = np.zeros(3, np.float32)
    constants[1], constants[2] = 1, 1e-12
    zero, one, tiny = spread(constants, 0), spread(constants, 1), spread(constants, 2)
    for j in range(series):
        last = -1
        for t in range(size):
            given[t, 0], kind[t] = variance[t, j], 0  # Missing.
            if not np.isnan(y[t, j]):
                kind[t] = 1 if last >= 0 and regime[last] == regime[t] else 2  # Seen, or first.
                given[t, 1], given[t, 2] = y[t, j] - y[last, j], d[t] - d[last]
                last = t
        for g in range(len(models)):
            m, total = models[g], sums[j, g]
            model = load(m, 0), load(m, 1), load(m, 2), load(m, 3), load(m, 4), load(m, 5)
            phi, white = model[0], model[2]
            p = zero, zero, zero, model[5], zero, model[1] * spread(given, 0) / (one - phi * phi)
            y0 = y1 = y2 = d0 = d1 = d2 = zero  # The states of y and of d.
            for first in range(0, size, 4):  # Four at a time, so the product stays in range.
                yy, dy, dd, det = zero, zero, zero, one
                for t in range(first, min(first + 4, size)):
                    v = spread(given, 3 * t)
                    p = _predict(p, model, v)
                    y0, y2, d0, d2 = y0 + y1, phi * y2, d0 + d1, phi * d2
                    if kind[t] == 2:
                        p, y0, d0 = _restart(p, white * v, zero), zero - y2, zero - d2
                    elif kind[t] == 1:
                        p, k0, k1, k2, precision = _observe(p, white * v, one)
                        y0, d0 = y0 - spread(given, 3 * t + 1), d0 - spread(given, 3 * t + 2)
                        ey, ed = zero - y0 - y2, tiny - d0 - d2  # `tiny` averts slow denormals.
                        y0, y1, y2 = y0 + k0 * ey, y1 + k1 * ey, y2 + k2 * ey
                        d0, d1, d2 = d0 + k0 * ed, d1 + k1 * ed, d2 + k2 * ed
                        yy, dy = yy + ey * precision * ey, dy + ey * precision * ed
                        dd, det = dd + ed * precision * ed, det * precision * v
                store(part, 0, yy)
                store(part, 1, dy)
                store(part, 2, dd)
                store(part, 3, det)
                for lane in range(LANES):
                    total[0, lane] += part[0, lane]
                    total[1, lane] += part[1, lane]
                    total[2, lane] += part[2, lane]
                    product[lane] *= part[3, lane]
                if first % 32 == 28 or first + 4 >= size:
                    for lane in range(LANES):
                        total[3, lane] -= np.log(product[lane])
                        product[lane] = 1
    return sums


@compiled
def gains(
    y: np.ndarray, variance: np.ndarray, regime: np.ndarray, models: np.ndarray
) -> np.ndarray:
    """Return the three gains and one over the innovation's sd, as (time, series, 4).

    `models` is (series, 6). The last entry is zero where y is missing or only sets a level.
    """
    size, series = y.shape
    found = np.zeros((size, series, 4), np.float32)
    covariance, seen = np.zeros((series, 6)), np.full(series, -1)
    for j in range(series):
        covariance[j, 3] = models[j, 5]
        covariance[j, 5] = models[j, 1] * variance[0, j] / (1 - models[j, 0] ** 2)
    for t in range(size):
        for j in range(series):
            model, v = _six(models, j), float(variance[t, j])
            p = _predict(_six(covariance, j), model, v)
            if np.isnan(y[t, j]):
                pass
            elif seen[j] != regime[t]:
                p, seen[j], found[t, j, 0] = _restart(p, model[2] * v, 0.0), regime[t], 1
            else:
                p, k0, k1, k2, precision = _observe(p, model[2] * v, 1.0)
                found[t, j, 0], found[t, j, 1], found[t, j, 2] = k0, k1, k2
                found[t, j, 3] = np.sqrt(precision)
            covariance[j, 0], covariance[j, 1], covariance[j, 2] = p[0], p[1], p[2]
            covariance[j, 3], covariance[j, 4], covariance[j, 5] = p[3], p[4], p[5]
    return found


@compiled(inline="always")
def _six(rows: np.ndarray, j: int) -> tuple:
    return rows[j, 0], rows[j, 1], rows[j, 2], rows[j, 3], rows[j, 4], rows[j, 5]


@compiled
def whiten(y: np.ndarray, gain: np.ndarray, phi: np.ndarray) -> np.ndarray:
    """Return the standardised innovations of `y`: zero where there is none."""
    size, series = y.shape
    innovations = np.zeros((size, series), np.float32)
    level, slope, memory = np.zeros(series), np.zeros(series), np.zeros(series)
    for t in range(size):
        for j in range(series):
            expected, remembered = level[j] + slope[j], phi[j] * memory[j]
            error = 0.0 if np.isnan(y[t, j]) else y[t, j] - expected - remembered
            level[j] = expected + gain[t, j, 0] * error
            slope[j] += gain[t, j, 1] * error
            memory[j] = remembered + gain[t, j, 2] * error
            innovations[t, j] = error * gain[t, j, 3]
    return innovations


@compiled(inline="always")
def _back(r: tuple, k: tuple, phi: float, new: float) -> tuple:
    """One step of the smoother: r_t = Z' new + L_t' r_{t+1} (de Jong, 1989)."""
    r0, r1, r2 = r[0], r[0] + r[1], phi * r[2]
    u = new - k[0] * r0 - k[1] * r1 - k[2] * r2
    return r0 + u, r1, r2 + u


@compiled
def smooth(
    innovations: np.ndarray, gain: np.ndarray, phi: np.ndarray, contrasts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return d'Py and d'Pd for each of `contrasts`, as (contrasts, series).

    A contrast (start, stop, slot) is the d that is one from start to stop. Later starts come
    first. Steps, which never stop, have slot 0. Episodes that share another slot lie end to end,
    and the last of them stops with the series. d'Py for a step is the level's entry of r.
    """
    size, series = innovations.shape
    scores = np.zeros((len(contrasts), series), np.float32)
    information = np.zeros((len(contrasts), series), np.float32)
    r, n = np.zeros((3, series)), np.zeros((3, 3, series))  # n is the covariance of r.
    # For each slot: r and n where its episode stops, and the covariance of r now with that r.
    slots = contrasts[:, 2].max() + 1
    stopped, link = np.zeros((slots, 2, series)), np.zeros((slots, 3, series))
    k0, k1, k2, root = np.zeros(series), np.zeros(series), np.zeros(series), np.zeros(series)
    c = 0
    for t in range(size - 1, -1, -1):
        for j in range(series):
            k0[j], k1[j], k2[j], root[j] = (
                gain[t, j, 0],
                gain[t, j, 1],
                gain[t, j, 2],
                gain[t, j, 3],
            )
        for j in range(series):
            k, f, h = (k0[j], k1[j], k2[j]), phi[j], root[j] ** 2
            new = innovations[t, j] * root[j]
            r[0, j], r[1, j], r[2, j] = _back((r[0, j], r[1, j], r[2, j]), k, f, new)
            a = _back((n[0, 0, j], n[0, 1, j], n[0, 2, j]), k, f, 0.0)
            b = _back((n[1, 0, j], n[1, 1, j], n[1, 2, j]), k, f, 0.0)
            m = _back((n[2, 0, j], n[2, 1, j], n[2, 2, j]), k, f, 0.0)
            n[0, 0, j], n[0, 1, j], n[0, 2, j] = _back((a[0], b[0], m[0]), k, f, h)
            n[1, 0, j], n[1, 1, j], n[1, 2, j] = _back((a[1], b[1], m[1]), k, f, 0.0)
            n[2, 0, j], n[2, 1, j], n[2, 2, j] = _back((a[2], b[2], m[2]), k, f, h)
        for slot in range(1, slots):
            l0, l1, l2 = link[slot, 0], link[slot, 1], link[slot, 2]
            for j in range(series):
                l0[j], l1[j], l2[j] = _back(
                    (l0[j], l1[j], l2[j]), (k0[j], k1[j], k2[j]), phi[j], 0.0
                )
        while c < len(contrasts) and contrasts[c, 0] == t:
            slot = contrasts[c, 2]
            for j in range(series):
                scores[c, j] = r[0, j] - stopped[slot, 0, j]
                information[c, j] = n[0, 0, j] + stopped[slot, 1, j] - 2 * link[slot, 0, j]
                if slot:
                    stopped[slot, 0, j], stopped[slot, 1, j] = r[0, j], n[0, 0, j]
                    for i in range(3):
                        link[slot, i, j] = n[0, i, j]
            c += 1
    return scores, information
