"""Warn of the cycles and drift that a search was told not to allow for."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import scipy

from matcp.robust import cycles, noise, volatility
from matcp.robust.constants import MANY, SHORTEST, Tuning
from matcp.robust.models import candidates, drifting
from matcp.scaling import constant, filled
from matcp.settings import Settings

_MOST_SERIES = 128  # Enough to see what a panel does.
DRIFT = "The data drift between changes"  # How the warning of drift starts.


class PatternWarning(UserWarning):
    """The data hold a trend or a cycle, which a search for steps may misread."""


def find_patterns(
    y: np.ndarray, time: pd.Index, points: list[int], given: Settings
) -> Iterator[str]:
    """Yield a message for cycles, and one for drift, left in (N, series) data."""
    y = y[:, ~constant(y)]
    y = y[:, :: -(-y.shape[1] // _MOST_SERIES)]
    y = y - filled(y)[0]
    found = cycles.find(y, time) if given.period != "auto" else []
    drifts = given.drift is False and _drifts(y - cycles.estimate(y, found) if found else y, points)
    if found:
        yield (
            f"The data follow {cycles.in_words(found)}, which can be cut into steps or hide real "
            f"changes. Remove this with {_remedy(found, drifts, given)}."
        )
    if drifts:
        effect = "is being cut into steps" if points else "may be hiding changes"
        yield (
            f"{DRIFT}: a trend or slow cycle {effect}. To tell abrupt steps from gradual swings, "
            "use procedure='robust' and drift=True. For changes in growth, take differences with "
            "transform='diff'."
        )


def _remedy(found: list[cycles.Cycle], drifts: bool, given: Settings) -> str:
    """Name the option that removes the cycles.

    Without its cycle, a drifting series has more memory in the paper's bootstrap, which then hides
    changes. So there the remedy is the procedure that allows for both.
    """
    paper = given.procedure == "paper"
    if not (paper and drifts):
        if [cycle.name for cycle in found] == ["the week"] and found[0].length == 7:
            return "period='weekday'"
        if len(found) == 1 and found[0].name[0].isdigit() and given.period is None:
            return f"period={found[0].length:.5g}"
    return "the default procedure" if paper else "period='auto'"


def _drifts(y: np.ndarray, points: list[int]) -> bool:
    """Tell whether a line could stand for the changes, or the series drift between them."""
    tuning, (size, count) = Tuning(), y.shape
    data = volatility.clean(y, (count, 1), SHORTEST, tuning)
    if points and _line_fits_as_well(filled(data.y), points):
        return True
    for k in points:  # A change that is misdated by a step or two is no drift.
        data.y[max(k - 2, 0) : k + 2] = np.nan
    drifts = drifting(noise.fit(data, points, candidates(size, "auto", True), tuning).filtered.rows)
    return bool(drifts[:count].mean() >= MANY or drifts[count:].any())


def _line_fits_as_well(y: np.ndarray, points: list[int]) -> bool:
    """Compare a line with the steps by Schwarz's criterion, in the direction that the panel moved.

    A finely cut trend leaves too little slope within its regimes to be seen there.
    """
    size = len(y)
    series = y @ (y[points[-1] :].mean(axis=0) - y[: points[0]].mean(axis=0))
    steps = sum(len(part) * part.var() for part in np.split(series, points))
    line = size * scipy.signal.detrend(series).var()
    return bool(line < steps * size ** ((len(points) - 1) / size))
