"""Cycles and trends, which a model of steps would misread: remove the one, warn of both."""

import dataclasses

import numpy as np
import pandas as pd

from matcp.panel import Panel
from matcp.scaling import constant
from matcp.settings import integer


class PatternWarning(UserWarning):
    """The data hold a trend or a cycle, which a search for steps may misread."""


def remove_cycle(panel: Panel, period: int | str | None) -> tuple[Panel, int]:
    """Give every phase of a cycle the series' overall mean; also return the number of phases."""
    if period is None:
        return panel, 1
    size = len(panel.time)
    if not isinstance(period, str):
        phase = np.arange(size) % integer("period", period, 2, max(2, size // 3))
    elif period == "weekday" and (weekday := _weekday(panel.time)) is not None:
        phase = weekday
    else:
        raise ValueError(
            f"period={period!r} does not fit. Give the cycle's length in steps, or 'weekday' for "
            "three weeks or more of dates."
        )
    flat = panel.values - _cycle(panel.values, phase)
    noise = 8 * np.finfo(float).eps * np.abs(panel.values).max(axis=0)
    pure = constant(panel.values) | (np.ptp(flat, axis=0) <= noise)  # Nothing but the cycle.
    flat[:, pure] = flat[0, pure]
    return dataclasses.replace(panel, values=flat), len(np.unique(phase))


def _weekday(time: pd.Index) -> np.ndarray | None:
    if not isinstance(time, pd.DatetimeIndex | pd.PeriodIndex):
        return None
    weekday = np.asarray(time.dayofweek)
    return weekday if len(time) >= 3 * len(np.unique(weekday)) else None


def _cycle(x: np.ndarray, phase: np.ndarray) -> np.ndarray:
    centred = x - x[0]
    means = pd.DataFrame(centred).groupby(phase).transform("mean").to_numpy()
    return means - centred.mean(axis=0)
