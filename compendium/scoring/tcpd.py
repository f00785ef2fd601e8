"""Cover and F1, the two measures of Van den Burg and Williams (2020, arXiv:2003.06222)."""

import itertools
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from data_pipeline.panels.tcpd import Series
from matcp.simulation.metrics import Points

MARGIN = 5  # Steps by which a change may miss a marked one.


def cover(found: Points, annotations: Sequence[Points], size: int) -> float:
    """Return how well the found segments cover the marked ones, averaged over the annotators.

    Each marked segment scores its largest intersection over union with a found segment, and
    counts in proportion to its length.
    """
    edges = np.unique([0, *found, size])
    starts, stops = edges[:-1], edges[1:]
    scores = []
    for marked in annotations:
        total = 0.0
        for start, stop in itertools.pairwise(np.unique([0, *marked, size])):
            shared = (np.minimum(stop, stops) - np.maximum(start, starts)).clip(0)
            either = (stop - start) + (stops - starts) - shared
            total += (stop - start) * (shared / either).max()
        scores.append(total / size)
    return float(np.mean(scores))


def f1(found: Points, annotations: Sequence[Points], margin: int = MARGIN) -> float:
    """Return the harmonic mean of precision and recall. Every set includes the start, 0.

    Precision is against the marks of all annotators together, and recall is averaged over them.
    """
    reported = {0, *found}
    marks = [{0, *marked} for marked in annotations]
    precision = _hits(set().union(*marks), reported, margin) / len(reported)
    recall = np.mean([_hits(own, reported, margin) / len(own) for own in marks])
    return float(2 * precision * recall / (precision + recall))


def score(
    data: Mapping[str, Series], methods: Mapping[str, Callable[[np.ndarray], Points]]
) -> pd.DataFrame:
    """Return `cover`, `f1` and the number of changes `reported`, for each method and series."""
    rows = []
    for method, find in methods.items():
        for name, series in data.items():
            found = find(series.x)
            covered = cover(found, series.annotations, len(series.x))
            rows.append((method, name, covered, f1(found, series.annotations), len(found)))
    return pd.DataFrame(rows, columns=["method", "series", "cover", "f1", "reported"])


def against_the_best(ours: pd.DataFrame, others: pd.DataFrame) -> pd.DataFrame:
    """Compare one method's scores with the `best` of the others by each measure, on its series.

    `difference` is the mean of ours less theirs, and `error` its standard error over the series.
    """
    rows = {}
    for measure in ("cover", "f1"):
        own = ours.set_index("series")[measure]
        theirs = others.pivot(index="series", columns="method", values=measure).loc[own.index]
        best = theirs.mean().idxmax()
        gaps = own - theirs[best]
        rows[measure] = (own.mean(), best, theirs[best].mean(), gaps.mean(), gaps.sem())
    columns = ["ours", "best", "theirs", "difference", "error"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("measure")


def _hits(marked: set[int], reported: set[int], margin: int) -> int:
    """Count the marks that get a change of their own; each in turn takes the nearest left."""
    left = sorted(reported)
    for mark in sorted(marked):
        gaps = [abs(point - mark) for point in left]
        if gaps and min(gaps) <= margin:
            del left[int(np.argmin(gaps))]
    return len(reported) - len(left)
