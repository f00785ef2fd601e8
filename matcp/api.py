"""The two entry points: test for a change, and find all changes."""

import dataclasses
import numbers
import warnings
from typing import Any

from matcp import segmentation
from matcp.bootstrap.scan import progress
from matcp.locate import locate
from matcp.panel import as_panel
from matcp.patterns import PatternWarning, find_patterns, remove_cycle
from matcp.results import Segmentation, TestResult
from matcp.settings import check_work, integer, settle

RERUNS = 20


def cusum_test(
    x: Any,
    *,
    norm: str = "adaptive",
    procedure: str = "robust",
    nu: int | None = None,
    s: int | None = None,
    n_boot: int = 1000,
    scale: str = "mean_ad",
    bandwidth: float | str = "auto",
    period: int | str | None = None,
    rng: Any = None,
    workers: int | None = None,
) -> TestResult:
    """Test whether the mean of a panel stays constant over time.

    Parameters
    ----------
    x : array, DataArray, DataFrame or Series
        Time first: (N,), (N, p), (N, p1, p2) or a tensor. The column levels of a DataFrame are
        the rows and columns of the matrix. Times count as equally spaced.
    norm : "adaptive", "row", "column", "sparse" or "max"
        How the CUSUMs of the cells are pooled; "adaptive" combines the others. For a tensor, the
        names of the axes take the place of "row" and "column".
    procedure : "robust" or "paper"
        Our extension, or Zhang and Chan's method as published.
    nu : int, optional
        Changes are sought from nu to N - nu. By default floor(0.2 N).
    s : int, optional
        Cells in the "sparse" norm. By default the floor of the root of the number that vary.
    n_boot : int
        Bootstrap draws.
    scale : "mean_ad", "median_ad" or "none"
        Divide each series by its mean or median absolute deviation, or by nothing.
    bandwidth : "auto" or float
        Memory of the multipliers, in steps; 0 makes them independent. "auto" is Andrews' rule
        for "paper", and prewhitening for "robust".
    period : int or "weekday", optional
        Remove a cycle of this many steps, or the weekday means of dated data, before testing.
    rng : int or numpy.random.Generator, optional
        The seed. The result records the one used.
    workers : int, optional
        Threads; by default all cores for a large job. The result does not depend on it.
    """
    panel, phases = remove_cycle(as_panel(x), period)
    size = len(panel.time)
    settings = settle(
        panel, norm=norm, procedure=procedure, nu=size // 5 if nu is None else nu, s=s,
        n_boot=n_boot, scale=scale, bandwidth=bandwidth, period=period, phases=phases, rng=rng,
        workers=workers,
    )  # fmt: skip
    evidence = segmentation.test(panel.values, settings, (settings.seed, 0, 0, size))
    location = evidence.location if evidence else None
    if location and procedure == "robust":
        location = locate(panel.values, location, panel.shape, settings.nu).location
    return TestResult.of(panel, settings, evidence, location)


def detect(
    x: Any,
    *,
    alpha: float = 0.05,
    norm: str = "adaptive",
    procedure: str = "robust",
    nu: int | None = None,
    s: int | None = None,
    n_boot: int = 1000,
    scale: str = "mean_ad",
    bandwidth: float | str = "auto",
    period: int | str | None = None,
    stability: int = 0,
    rng: Any = None,
    workers: int | None = None,
) -> Segmentation:
    """Find the changes in the mean of a panel. The options of `cusum_test` apply, and:

    Parameters
    ----------
    alpha : float
        The chance of reporting any change when there is none.
    nu : int, optional
        The shortest segment. By default floor(0.05 N), but at least 5 (4 when N is 10).
    stability : int
        Reruns with other multipliers, to report the share that finds each change. True means 20.
    """
    panel, phases = remove_cycle(as_panel(x), period)
    size = len(panel.time)
    settings = settle(
        panel, norm=norm, procedure=procedure, s=s, n_boot=n_boot, scale=scale,
        nu=min(max(5, size // 20), (size - 1) // 2) if nu is None else nu,
        bandwidth=bandwidth, period=period, phases=phases, rng=rng, workers=workers,
    )  # fmt: skip
    if not (isinstance(alpha, numbers.Real) and 0 < float(alpha) < 1):
        raise ValueError(f"alpha={alpha!r} is not a level. Give a number between 0 and 1.")
    if alpha * (n_boot + 1) < 1:
        raise ValueError(
            f"n_boot={n_boot} draws cannot resolve alpha={alpha}. Raise n_boot to {1 / alpha:,.0f} "
            "or more."
        )
    reruns = RERUNS * stability if isinstance(stability, bool) else stability
    reruns = integer("stability", reruns, 0)
    check_work(panel, settings.n_boot * (1 + reruns))

    search = segmentation.Search(panel.values, settings, alpha)
    changes = search.changes()
    if reruns and changes:
        others = [
            segmentation.Search(panel.values, settings, alpha, rerun + 1).changes()
            for rerun in progress(range(reruns), "stability", reruns)
        ]
        changes = [dataclasses.replace(c, stability=_share(c, others)) for c in changes]
    whole, points = search.evidence(0, size), [change.location for change in changes]
    messages = tuple(find_patterns(panel, points, whole.location)) if whole else ()
    for message in messages:
        warnings.warn(message, PatternWarning, stacklevel=2)
    return Segmentation.of(panel, search, changes, reruns, messages)


def _share(change: segmentation.Change, reruns: list[list[segmentation.Change]]) -> float:
    k, near = change.location, segmentation.NEAR
    low, high = min(k - near, change.lower or k), max(k + near, change.upper or k)
    return sum(any(low <= c.location <= high for c in rerun) for rerun in reruns) / len(reruns)
