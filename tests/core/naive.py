"""The paper's equations, written as loops."""

import numpy as np


def norms(a, s):
    """One norm for each axis, then the top-s norm, then the max norm."""
    by_axis = [
        max(np.sqrt(np.sum(np.take(a, i, axis) ** 2)) for i in range(a.shape[axis]))
        for axis in range(a.ndim)
    ]
    ordered = sorted(np.abs(a).ravel(), reverse=True)
    return [*by_axis, np.sqrt(sum(value**2 for value in ordered[:s])), ordered[0]]


def cusum(x, n):
    size = len(x)
    return np.sqrt(n * (size - n) / size) * (x[n:].sum(0) / (size - n) - x[:n].sum(0) / n)


def bootstrap_cusum(x, e, n):
    centred = np.concatenate([x[:n] - x[:n].mean(0), x[n:] - x[n:].mean(0)])
    return cusum(np.einsum("i,i...->i...", e, centred), n)


def path(x, nu, s):
    return np.array([norms(cusum(x, n), s) for n in range(nu, len(x) - nu + 1)])


def bootstrap(x, multipliers, nu, s):
    searched = range(nu, len(x) - nu + 1)
    return np.array(
        [np.max([norms(bootstrap_cusum(x, e, n), s) for n in searched], 0) for e in multipliers]
    )


def kernel(x):
    y = 6 * np.pi * x / 5
    return 1.0 if x == 0 else 25 / (12 * np.pi**2 * x**2) * (np.sin(y) / y - np.cos(y))


def bandwidth(x):
    top = bottom = 0
    for series in x.reshape(len(x), -1).T:
        y = series - series.mean()
        rho = y[1:] @ y[:-1] / (y[:-1] @ y[:-1])
        variance = np.mean((y[1:] - rho * y[:-1]) ** 2)
        top += 4 * rho**2 * variance**2 / (1 - rho) ** 8
        bottom += variance**2 / (1 - rho) ** 4
    return 1.3221 * (top / bottom * len(x)) ** (1 / 5)


def adaptive_pvalue(statistics, first, second):
    def smallest(values, draws):
        return min(np.mean(draws[:, k] > value) for k, value in enumerate(values))

    observed = smallest(statistics, first)
    return np.mean([smallest(draw, second) < observed for draw in first])
