"""Panels with the drift, memory and correlation of a real one, and no step."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from scipy.fft import dct, idct

from compendium.scoring.prepare import calendar_period, fill_gaps
from matcp.settings import integer

LAST = 300  # Times kept.


@dataclass(frozen=True, eq=False)
class Sample:
    """A dated panel `x`, and the `period` of its cycle for methods that must be told it."""

    x: xr.DataArray
    period: int | None

    @property
    def change_points(self) -> np.ndarray:
        """There are none."""
        return np.array([], dtype=int)


@dataclass(frozen=True, eq=False)
class Surrogate:
    """A design for `matcp.simulation.run`. Make one with `Surrogate.of`.

    A sample keeps the mean of each phase of the cycle, and gives each cosine of the remainder a
    random sign, the same for all series. That keeps every periodogram and cross-product, and
    scatters any step over time. Values may leave their range: counts can turn negative.
    """

    name: str
    values: np.ndarray  # Time first, without gaps.
    dates: tuple[str, ...]
    period: int | None

    @classmethod
    def of(cls, name: str, x: xr.DataArray, last: int = LAST) -> Self:
        """Take the `last` times of a dated panel, and fill their gaps."""
        recent = fill_gaps(x[-integer("last", last, 2) :])
        period = calendar_period(recent)
        dates = tuple(map(str, recent.get_index(x.dims[0])))
        return cls(name, recent.values, dates, period)

    def sample(self, rng: np.random.Generator | int | None = None) -> Sample:
        """Draw one surrogate."""
        size, period = len(self.values), self.period or 1
        series = self.values.reshape(size, -1)
        means = np.array([series[phase::period].mean(axis=0) for phase in range(min(period, size))])
        cycle = means[np.arange(size) % period]
        signs = np.random.default_rng(rng).choice([-1.0, 1.0], (size, 1))
        cosines = dct(series - cycle, axis=0, norm="ortho")
        drawn = cycle + idct(signs * cosines, axis=0, norm="ortho")
        constant = np.ptp(series, axis=0) == 0
        drawn[:, constant] = series[:, constant]  # Rounding errors would pass for a signal.
        x = xr.DataArray(drawn.reshape(self.values.shape)).rename(dim_0="time")
        return Sample(x.assign_coords(time=pd.DatetimeIndex(self.dates)), self.period)

    def describe(self) -> dict[str, Any]:
        """Return the columns that stand for this design in a table of results."""
        return {"panel": self.name, "n": len(self.values), "cells": self.values[0].size}
