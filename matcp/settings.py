"""Check the options of a test and settle the automatic ones."""

import math
import numbers
import os
import secrets
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from matcp.panel import Panel, refuse_missing
from matcp.scaling import SCALES, constant

PROCEDURES = ("robust", "paper")
TRANSFORMS = ("auto", "none", "log", "diff", "logdiff")
SHORTEST = 10
NEAR = 3  # Steps within which two estimates count as the same change.
MAX_DRAWS = 10**7
MAX_WORK = 10**13  # Values x draws.
_WORK_PER_SECOND = 10**9  # A cautious figure for one core, for the estimate in the refusal.
_WORK_FOR_THREADS = 2 * 10**7

Period = float | str | tuple[float, ...] | None


@dataclass(frozen=True)
class Settings:
    """The options that a result was computed with. Pass `rng=seed` to repeat it."""

    procedure: str
    norm: str
    nu: int
    s: int
    n_boot: int
    scale: str
    bandwidth: float | str
    period: Period
    seed: int
    shape: tuple[int, ...]  # Of one observation.
    norms: tuple[str, ...]  # Every norm of that shape.
    inflation: float  # Restores the spread that removing a cycle takes from the noise.
    workers: int = field(compare=False)
    drift: bool | str = False
    transform: str = "none"

    @property
    def used(self) -> list[int]:
        """The positions in `norms` of the norms that the test combines."""
        return [i for i, name in enumerate(self.norms) if self.norm in (name, "adaptive")]


def choice(name: str, value: Any, allowed: Sequence[str]) -> str:
    """Return `value`, or explain which values the option takes."""
    if not isinstance(value, str) or value not in allowed:
        raise ValueError(f"{name}={value!r} is unknown. Use {', '.join(map(repr, allowed))}.")
    return value


def integer(name: str, value: Any, low: int, high: float = math.inf) -> int:
    """Return `value` as an int, or explain the range that the option takes."""
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not (whole and low <= value <= high):
        span = f"of at least {low}" if high == math.inf else f"from {low} to {high:,}"
        raise ValueError(f"{name}={value!r} is out of range. Give a whole number {span}.")
    return int(value)


def check_work(panel: Panel, draws: int) -> None:
    """Refuse a job that would run for hours, before starting it."""
    if (work := panel.values.size * draws) > MAX_WORK:
        raise ValueError(
            f"{panel.values.size:,} values x {draws:,} draws would take about "
            f"{work / _WORK_PER_SECOND / 3600:,.0f} hours on one core; the limit is "
            f"{MAX_WORK:.0e} for that product. Lower n_boot, or aggregate the data."
        )


def settle(
    panel: Panel,
    *,
    norm: str,
    procedure: str,
    nu: int,
    s: int | None,
    n_boot: int,
    scale: str,
    bandwidth: float | str,
    period: Any,
    drift: bool | str,
    transform: str,
    rng: Any,
    workers: int | None,
) -> Settings:
    """Return the checked settings for `panel`. The paper's procedure has no automatic choice."""
    size, cells = panel.values.shape
    if size < SHORTEST:
        raise ValueError(
            f"The series is too short: it has {size} times and needs at least {SHORTEST}. "
            f"Time is the first axis; the data have shape {panel.input_shape}."
        )
    nu = integer("nu", nu, 2)
    if size <= 2 * nu:
        raise ValueError(
            f"The series is too short for nu={nu}: it has {size} times and needs at least "
            f"{2 * nu + 1}. Use a longer series, or nu of at most {(size - 1) // 2}."
        )
    n_boot = integer("n_boot", n_boot, 1, MAX_DRAWS)
    check_work(panel, n_boot)
    if s is None:
        s = max(1, math.isqrt(cells - int(constant(panel.values).sum())))
    if isinstance(bandwidth, numbers.Real) and 0 <= float(bandwidth) <= size:
        bandwidth = float(bandwidth)
    elif not (isinstance(bandwidth, str) and bandwidth == "auto"):
        raise ValueError(f"bandwidth={bandwidth!r} is not valid. Use 'auto' or 0 to {size}.")
    if workers is None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        workers = (cores or 1) if size * cells * n_boot > _WORK_FOR_THREADS else 1
    if not (isinstance(drift, bool | np.bool_) or (isinstance(drift, str) and drift == "auto")):
        raise ValueError(f"drift={drift!r} is unknown. Use True, False or 'auto'.")
    period, transform = _period(period, panel), choice("transform", transform, TRANSFORMS)
    if choice("procedure", procedure, PROCEDURES) == "paper":
        if drift != "auto" and drift:
            raise ValueError(
                "The paper's test has no drift. Use procedure='robust' or drift=False."
            )
        refuse_missing(
            panel,
            "Use procedure='robust', which takes gaps, or have matcp.read fill them with "
            "missing='interpolate'.",
        )
        drift = False
        period = None if period == "auto" else period
        transform = "none" if transform == "auto" else transform
    return Settings(
        procedure=procedure,
        norm=choice("norm", norm, ("adaptive", *panel.norm_names)),
        nu=nu,
        s=integer("s", s, 1, cells),
        n_boot=n_boot,
        scale=choice("scale", scale, SCALES),
        bandwidth=bandwidth,
        period=period,
        seed=_seed(rng),
        shape=panel.shape,
        norms=panel.norm_names,
        inflation=1.0,
        workers=integer("workers", workers, 1, 1024),
        drift=drift if isinstance(drift, str) else bool(drift),
        transform=transform,
    )


def _period(period: Any, panel: Panel) -> Period:
    size, time = len(panel.time), panel.time
    if period is None or (isinstance(period, str) and period == "auto"):
        return period
    if isinstance(period, str):
        dated = isinstance(time, pd.DatetimeIndex | pd.PeriodIndex)
        if period == "weekday" and dated and size >= 3 * time.day_of_week.nunique():
            return period
    else:
        lengths = list(period) if isinstance(period, list | tuple | np.ndarray) else [period]
        if lengths and all(
            isinstance(n, numbers.Real) and 2 <= float(n) <= size / 3 for n in lengths
        ):
            lengths = [int(n) if n == int(n) else float(n) for n in lengths]
            return tuple(lengths) if len(lengths) > 1 else lengths[0]
    raise ValueError(
        f"period={period!r} does not fit. Give one or more lengths from 2 to {size // 3} steps, "
        "'auto', or 'weekday' for three weeks or more of dates."
    )


def _seed(rng: Any) -> int:
    if rng is None:
        return secrets.randbits(32)
    if isinstance(rng, numbers.Real):
        return integer("rng", rng, 0)
    try:
        return int(np.random.default_rng(rng).integers(2**53))
    except (TypeError, ValueError) as error:
        raise ValueError(f"rng={rng!r} is no seed. Give an integer or a Generator.") from error
