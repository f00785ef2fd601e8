"""The adaptive test in plain NumPy: double precision, one draw at a time."""

import numpy as np

from matcp.bootstrap.calibration import parallel_bootstrap
from matcp.bootstrap.multipliers import andrews_bandwidth, gaussian


def maxima(c: np.ndarray, s: int) -> np.ndarray:
    """Return the maximum over time of the four norms of (n, p1, p2) CUSUMs."""
    q = c * c
    top = np.partition(q.reshape(len(q), -1), -s, axis=1)[:, -s:]
    return np.sqrt([q.sum(2).max(), q.sum(1).max(), top.sum(1).max(), top.max()])


def bootstrap(z: np.ndarray, multipliers: np.ndarray, nu: int, s: int) -> np.ndarray:
    """Return the bootstrap statistics of centred data, with all that draws share hoisted."""
    size, searched = len(z), slice(nu - 1, len(z) - nu)
    n = np.arange(nu, size - nu + 1.0)[:, None, None]
    w = np.sqrt(n * (size - n) / size)
    partial, after, both = z.cumsum(0)[searched], w / (size - n), w / (size - n) + w / n
    rows = []
    for e in multipliers.astype(float)[:, :, None, None]:
        sums, total = (e * z).cumsum(0), e.cumsum(0)
        centring = w * ((total[-1] - total[searched]) / (size - n) ** 2 + total[searched] / n**2)
        rows.append(maxima(after * sums[-1] - both * sums[searched] + centring * partial, s))
    return np.array(rows)


def adaptive_test(x: np.ndarray, nu: int, n_boot: int, seed: int) -> float:
    """Return the p-value. Bandwidth and multipliers are the library's, so both pay alike."""
    size, s = len(x), int(np.sqrt(x[0].size))
    z = x - x.mean(0)
    z /= np.abs(z).mean(0)
    n = np.arange(nu, size - nu + 1.0)[:, None, None]
    observed = maxima(z.cumsum(0)[nu - 1 : size - nu] * np.sqrt(size / (n * (size - n))), s)
    multipliers = gaussian(size, andrews_bandwidth(z))(np.random.default_rng(seed), 2 * n_boot)
    boot = bootstrap(z, multipliers, nu, s)
    return parallel_bootstrap(observed, boot[:n_boot], boot[n_boot:])
