"""Our extension of the test: the same norms and scan, on prewhitened data, with random signs.

Where the panel has common factors, the norms are taken with and without them, and the factors
are tested too. One set of signs serves all of these, so a single randomisation test combines them.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from matcp.bootstrap.calibration import Evidence, exceedance
from matcp.bootstrap.multipliers import gaussian, signs, skewed
from matcp.bootstrap.scan import Scan
from matcp.noise import Noise, fit_noise
from matcp.norms import Norms, cusum
from matcp.scaling import spread
from matcp.settings import Settings

NET = ", net of factors"  # Follows the name of a norm.

# Shares of the level. A shift along a strong factor is the hardest kind to see, so those get
# _STRONG_PER_SHARE times their share of the variance, up to _STRONG_MOST. Weak factors get _WEAK of
# what remains, and the norms net of factors _REST of what remains then.
_STRONG_PER_SHARE, _STRONG_MOST, _WEAK, _REST = 5, 0.8, 0.1, 0.75
_SKEWNESS = 0.4  # Of the multipliers for sparse counts, whose long tail even signs would miss.


class _View(NamedTuple):
    data: np.ndarray  # (series, time), as is `residual`.
    residual: np.ndarray
    unit: np.ndarray | float
    norms: Norms
    used: dict[str, int]  # Name -> position in `norms`.
    weight: float


def _views(noise: Noise, settings: Settings) -> Iterator[_View]:
    norms, rest, factors = Norms(settings.shape, settings.s), noise.rest, noise.factors
    used = {settings.norms[i]: i for i in settings.used}
    if not len(factors.data):
        yield _View(rest.data, rest.residual, noise.unit, norms, used, 1)
        return
    adaptive = settings.norm == "adaptive"
    strong = adaptive * min(_STRONG_MOST, _STRONG_PER_SHARE * noise.share)
    weak = adaptive * _WEAK * (not noise.strong.all())
    left = (1 - strong) * (1 - weak)
    yield _View(
        rest.data + noise.loadings @ factors.data,
        rest.residual + noise.loadings @ factors.residual,
        *(noise.unit, norms, used, left * (1 - _REST)),
    )
    net = {name + NET: i for name, i in used.items()}
    yield _View(rest.data, rest.residual, noise.unit, norms, net, left * _REST)
    kinds = (("factor", noise.strong, strong), ("weak factor", ~noise.strong, (1 - strong) * weak))
    for name, chosen, weight in kinds:
        if weight:
            data, residual = factors.data[chosen], factors.residual[chosen]
            yield _View(data, residual, 1.0, Norms((len(data),), 1), {name: -1}, weight)


def noise_scale(residual: np.ndarray, data: np.ndarray, scale: str) -> np.ndarray:
    """Return the scale of (N, cells) residuals; tiny, not zero, where `data` has no noise.

    It is at least 3/4 of the standard deviation, or a series of rare spikes would drown the others.
    """
    deviation = np.sqrt(np.einsum("ij,ij->j", residual, residual) / len(residual))
    found = np.max([spread(residual, scale), 0.75 * deviation, 1e-9 * np.ptp(data, axis=0)], axis=0)
    return np.where(found > 0, found, np.inf)


def test(x: np.ndarray, settings: Settings, seed: tuple[int, ...]) -> Evidence:
    """Test (N, cells) data, not all constant, for a change in mean."""
    size, nu, automatic = len(x), settings.nu, settings.bandwidth == "auto"
    bandwidth = 0.0 if automatic else float(settings.bandwidth)
    noise = fit_noise(x, prewhiten=automatic)
    independent = skewed(size, _SKEWNESS) if noise.sparse else signs(size)
    sampler = gaussian(size, bandwidth) if bandwidth else independent
    paths, boots, weights = [], [], []
    names: list[str] = []
    for view in _views(noise, settings):
        if settings.scale == "none":
            factor = view.unit
        else:
            factor = 1 / noise_scale(view.residual.T, view.data.T, settings.scale)
        used = list(view.used.values())
        paths.append(view.norms(cusum(view.data.T * factor, nu))[:, used])
        scan = Scan(view.residual.T * factor, view.norms, nu, piecewise=False)
        boots.append(scan.draw(sampler, settings.n_boot, seed, settings.workers, x.size)[:, used])
        names += view.used
        weights += [view.weight / len(used)] * len(used)
        del view, scan  # Free one view before the next is built.
    path = np.hstack(paths)
    boot = np.hstack(boots) * settings.inflation * math.sqrt(size / (size - 1))

    # The data count as one more draw. Each statistic is put on a scale of minus log tail
    # probability, extended in a straight line so that it has no ties and no ceiling.
    pooled = np.vstack([path.max(axis=0), boot])
    middle, high = np.quantile(pooled, [0.5, 0.97], axis=0)
    width = np.maximum(high - middle, 1e-12 * pooled.max() + 1e-300)
    scores = math.log(0.5 / 0.03) * (pooled - middle) / width + np.log(np.multiply(weights, 2))
    combined = scores.max(axis=1)
    pvalues = 1 - exceedance(-pooled[0], -pooled)

    # Name the change after one of the paper's norms whenever one of them sees it plainly.
    plain = len(settings.used)
    seen = pvalues[:plain].min() * len(pooled) < 1.5
    best = int(np.argmax((pooled[0] / (high + width * 1e-3))[:plain] if seen else scores[0]))
    chosen = {"factors": len(noise.strong), "ar_order": max(noise.rest.order, noise.factors.order)}
    pvalue, statistic = float(np.mean(combined >= combined[0])), float(combined[0])
    return Evidence(
        pvalue, statistic, tuple(names), path, boot, pvalues, best, nu, bandwidth, dict(chosen)
    )
