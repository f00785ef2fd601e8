"""The two entry points: test for a change, and find all changes."""

import dataclasses
import numbers
import warnings
from typing import Any

from matcp.analysis import Analysis
from matcp.bootstrap.calibration import Change
from matcp.bootstrap.scan import progress
from matcp.panel import as_panel
from matcp.patterns import PatternWarning, find_patterns
from matcp.results import Segmentation, TestResult
from matcp.robust.constants import SHORTEST
from matcp.settings import NEAR, check_work, integer, settle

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
    period: Any = None,
    drift: bool | str = False,
    transform: str = "none",
    rng: Any = None,
    workers: int | None = None,
) -> TestResult:
    """Test whether the mean of a panel stays constant over time.

    Parameters
    ----------
    x : array, DataArray, DataFrame or Series
        Time first: (N,), (N, p), (N, p1, p2) or a tensor. The column levels of a DataFrame are
        the rows and columns of the matrix. Times count as equally spaced. NaN is a missing value,
        which "paper" refuses.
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
        Divide each series by its mean or median absolute deviation, or by nothing. For "robust",
        the first stands for the standard deviation of the fitted noise.
    bandwidth : "auto" or float
        Memory of the multipliers, in steps; 0 makes them independent. "auto" is Andrews' rule
        for "paper", and the fitted noise model for "robust".
    period : number, list of numbers, "weekday", "auto" or None
        Remove cycles of so many steps, the weekday cycle of dated data, or those that the calendar
        and the data show.
    drift : bool or "auto"
        Whether the level may wander between changes, so that only abrupt steps count. "auto"
        allows it too, and records whether the data showed any.
    transform : "none", "log", "diff", "logdiff" or "auto"
        Analyse logs, differences or growth rates. "auto" takes logs if the noise grows with the
        level.
    rng : int or numpy.random.Generator, optional
        The seed. The result records the one used.
    workers : int, optional
        Threads; by default all cores for a large job. The result does not depend on it.
    """
    panel = as_panel(x)
    settings = settle(
        panel,
        norm=norm,
        procedure=procedure,
        nu=len(panel.time) // 5 if nu is None else nu,
        s=s,
        n_boot=n_boot,
        scale=scale,
        bandwidth=bandwidth,
        period=period,
        drift=drift,
        transform=transform,
        rng=rng,
        workers=workers,
    )
    analysis = Analysis(panel, settings)
    evidence, location = analysis.test()
    return TestResult.of(analysis, evidence, location)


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
    period: Any = "auto",
    drift: bool | str = "auto",
    transform: str = "auto",
    max_changes: int | None = None,
    stability: int = 0,
    rng: Any = None,
    workers: int | None = None,
) -> Segmentation:
    """Find the changes in the mean of a panel. The options of `cusum_test` apply.

    By default it allows for drift, and chooses the transform and the cycles. With
    procedure="paper", nothing is automatic.

    Parameters
    ----------
    alpha : float
        The chance of reporting any change when there is none.
    nu : int, optional
        The shortest segment. By default 4; for "paper", floor(0.05 N) but at least 5.
    max_changes : int, optional
        Keep the strongest so many. By default 50, or for "paper" all.
    stability : int
        Reruns with other multipliers, to report the share that finds each change. True means 20.
    """
    panel = as_panel(x)
    size = len(panel.time)
    shortest = min(max(5, size // 20), (size - 1) // 2) if procedure == "paper" else SHORTEST
    settings = settle(
        panel,
        norm=norm,
        procedure=procedure,
        nu=shortest if nu is None else nu,
        s=s,
        n_boot=n_boot,
        scale=scale,
        bandwidth=bandwidth,
        period=period,
        drift=drift,
        transform=transform,
        rng=rng,
        workers=workers,
    )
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

    most = None if max_changes is None else integer("max_changes", max_changes, 1)

    # A copy, as the caller's array may change before the result is explained.
    analysis = Analysis(dataclasses.replace(panel, values=panel.values.copy()), settings)
    found = analysis.search(alpha, most)
    if reruns and found.changes:
        others = [
            analysis.search(alpha, most, rerun + 1).changes
            for rerun in progress(range(reruns), "stability", reruns)
        ]
        changes = [dataclasses.replace(c, stability=_share(c, others)) for c in found.changes]
        found = dataclasses.replace(found, changes=changes)
    messages: tuple[str, ...] = ()
    if not analysis.excluded.all():
        messages = tuple(find_patterns(analysis.adjusted.y, panel.time, found.points, settings))
    for message in messages:
        warnings.warn(message, PatternWarning, stacklevel=2)
    return Segmentation.of(analysis, found, alpha, reruns, messages)


def _share(change: Change, reruns: list[list[Change]]) -> float:
    k = change.location
    low, high = min(k - NEAR, change.lower or k), max(k + NEAR, change.upper or k)
    return sum(any(low <= c.location <= high for c in rerun) for rerun in reruns) / len(reruns)
