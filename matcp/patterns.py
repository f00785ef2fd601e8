"""Warn of the cycles and drift that a search was told not to allow for."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from matcp.robust import cycles, noise, volatility
from matcp.robust.constants import MANY, SHORTEST, Tuning
from matcp.robust.models import candidates, drifting
from matcp.robust.series import Series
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
    if found:
        remedy = "period='auto'" if given.procedure == "robust" else "the default procedure"
        if [cycle.name for cycle in found] == ["the week"] and found[0].length == 7:
            remedy = "period='weekday'"
        elif len(found) == 1 and found[0].name[0].isdigit() and given.period is None:
            remedy = f"period={found[0].length:.5g}"
        yield (
            f"The data follow {cycles.in_words(found)}, which can be cut into steps or hide real "
            f"changes. Remove this with {remedy}."
        )
    if given.drift is False:
        y = y - cycles.estimate(y, found) if found else y
        tuning, count = Tuning(), y.shape[1]
        data = volatility.clean(y, (count, 1), SHORTEST, tuning)
        series = Series(data.y, data.scale**2, tuple(points))
        filtered, *_ = noise.weigh(series, candidates(len(y), "auto", True), count, tuning)
        if drifting(filtered.rows).mean() >= MANY:
            effect = "is being cut into steps" if points else "may be hiding changes"
            yield (
                f"{DRIFT}: a trend or slow cycle {effect}. Allow for it "
                "with procedure='robust' and drift=True, or take differences with transform='diff'."
            )
