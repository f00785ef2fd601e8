"""Find cycles, in the calendar and in the data, and estimate them. Arrays are (time, series)."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import scipy

from matcp.robust.constants import HUBER, PEAK
from matcp.scaling import filled

_REPEATS = 3  # Times that a cycle must occur, to tell it from drift.
_NEIGHBOURS = 8  # Fourier frequencies on each side that give a periodogram its usual height.
# Bounds on the work.
_ITERATIONS, _MOST_SERIES, _MOST_OTHERS, _MOST_HARMONICS = 8, 256, 3, 100


@dataclass(frozen=True, eq=False)
class Cycle:
    """A pattern that depends on `phase` alone, which runs from 0 to 1."""

    name: str
    length: float  # Twice the number of harmonics that it can have.
    steps: float  # Its length in steps of the data.
    phase: np.ndarray
    harmonics: np.ndarray

    @classmethod
    def of(cls, name: str, length: float, phase: np.ndarray, steps: float = 0) -> "Cycle":
        """Return the cycle with all of its harmonics: a free mean for each phase."""
        return cls(name, length, steps or length, phase, np.arange(1, int(length / 2 + 0.01) + 1))

    @classmethod
    def regular(cls, length: float, size: int) -> "Cycle":
        """Return the cycle of `length` steps, which need not be a whole number."""
        return cls.of(f"{length:.5g} steps", length, np.arange(size) % length / length)

    def waves(self) -> np.ndarray:
        """Return the complex wave of each harmonic, as (time, harmonics)."""
        return np.exp(2j * np.pi * np.outer(self.phase, self.harmonics))


def in_words(cycles: list[Cycle]) -> str:
    """Name the cycles for a sentence: "the cycles of the day and the week"."""
    *first, last = (cycle.name for cycle in cycles)
    return f"the cycles of {', '.join(first)} and {last}" if first else f"a cycle of {last}"


def calendar(time: pd.Index) -> list[Cycle]:
    """Return the cycles that these times could show, shortest first."""
    if isinstance(time, pd.PeriodIndex):
        time = time.to_timestamp()
    if not isinstance(time, pd.DatetimeIndex):
        return []
    time = time.tz_localize(None)  # People keep to the clock on the wall.
    days = np.asarray((time - time[0].normalize()) / pd.Timedelta(days=1))
    step = np.median(np.diff(days))
    span = days[-1] - days[0] + step
    day = np.asarray(time.day) - 1
    from_turn = np.where(day < 15, day, day - np.asarray(time.days_in_month))  # Months differ.
    year = days / 365.25 if step < 28 else np.asarray(time.month) / 12
    known = {
        1: Cycle.of("the day", 1 / step, days % 1),
        7: Cycle.of("the week", 7 / step, days % 7 / 7),
        31: Cycle.of("the month", 31 / max(step, 1), from_turn / 31, 30.44 / step),
        365: Cycle.of(
            "the year", round(365.25 / max(step, 7)), year, 365.25 / step if step < 28 else 0
        ),
    }
    return [cycle for n, cycle in known.items() if 2 * step <= n <= span / _REPEATS]


def given(period: float | str | tuple[float, ...], time: pd.Index) -> list[Cycle]:
    """Return the cycles that the option `period` names."""
    if isinstance(period, str):
        return [Cycle.of("the week", 7, np.asarray(time.day_of_week) / 7)]
    return [Cycle.regular(length, len(time)) for length in np.atleast_1d(period)]


def estimate(y: np.ndarray, cycles: list[Cycle]) -> np.ndarray:
    """Return the sum of the cycles in each series, by Huber's regression on first differences.

    In differences, drift is nearly flat and a step is a single value, which Huber's bound tames.
    """
    waves = np.hstack([cycle.waves() for cycle in cycles])
    basis = np.hstack([waves.real, waves.imag])
    basis -= basis.mean(axis=0)
    moves = np.diff(basis, axis=0)
    moves -= moves.mean(axis=0)
    solve = np.linalg.pinv(moves.T @ moves, 1e-10, hermitian=True) @ moves.T
    fitted, bound = np.zeros(y.shape), np.inf
    for _ in range(_ITERATIONS):
        rest = np.diff(filled(y - fitted), axis=0)
        rest -= np.clip(rest, -bound, bound).mean(axis=0)
        np.clip(rest, -bound, bound, out=rest)
        correction = solve @ rest
        fitted += basis @ correction
        moved = moves @ correction
        bound, before = HUBER * (rest - moved).std(axis=0), bound
        if np.all(bound > 0.98 * before) and np.all(np.abs(moved) <= 0.02 * bound):
            break
    return fitted


def find(y: np.ndarray, time: pd.Index) -> list[Cycle]:
    """Return the calendar's cycles that `y` shows, then any others, with their clear harmonics."""
    y = y[:, :: -(-y.shape[1] // _MOST_SERIES)]
    spectrum = _Spectrum(y)
    found: list[Cycle] = []
    for candidate in [*calendar(time), *[None] * _MOST_OTHERS]:
        cycle = candidate or spectrum.peak()
        if cycle is None:
            break
        kept: np.ndarray = np.zeros(0, int)
        for _ in range(2):  # Strong harmonics can hide their neighbours.
            if len(more := np.union1d(kept, spectrum.clear(cycle))) > len(kept):
                kept = more
                spectrum = _Spectrum(y - estimate(y, [*found, replace(cycle, harmonics=kept)]))
        found += [replace(cycle, harmonics=kept)] if len(kept) else []
    return found


class _Spectrum:
    """The mean periodogram of the series' differences: bounded, standardised and tapered."""

    def __init__(self, y: np.ndarray) -> None:
        moves = np.diff(filled(y), axis=0)
        moves -= moves.mean(axis=0)
        self.size = len(moves)
        for _ in range(3):  # A step or a typo would raise the whole periodogram.
            bound = np.sqrt(self.size / _REPEATS) / 2 * moves.std(axis=0)
            np.clip(moves, -bound, bound, out=moves)
        moves /= moves.std(axis=0) + 1e-9 * np.abs(y[~np.isnan(y)]).max(initial=1e-300)
        self.moves = moves * np.sin(np.pi * (np.arange(self.size)[:, None] + 0.5) / self.size)
        self.power = (np.abs(scipy.fft.rfft(self.moves, axis=0)) ** 2).mean(axis=1)
        middle = scipy.ndimage.median_filter(self.power, 2 * _NEIGHBOURS + 1, mode="mirror")
        self.usual = middle / np.log(2) + 1e-9 * self.size  # The mean of an exponential.

    def at(self, waves: np.ndarray) -> np.ndarray:
        """Return the periodogram for each of (time, count) complex waves."""
        parts = np.hstack([waves.real, waves.imag])[1:].T @ self.moves
        return (parts**2).mean(axis=1).reshape(2, -1).sum(axis=0)

    def clear(self, cycle: Cycle) -> np.ndarray:
        """Return the harmonics of `cycle` that stand above their neighbours."""
        waves = cycle.waves()
        waves -= waves.mean(axis=0)
        frequency = np.abs(scipy.fft.fft(waves[1:], axis=0)).argmax(axis=0)
        usual = self.usual[np.minimum(frequency, self.size - frequency)]
        return cycle.harmonics[self.at(waves) / usual > PEAK + np.log(len(cycle.harmonics))]

    def peak(self) -> Cycle | None:
        """Return the cycle of the slowest clear peak, in whole steps if that fits as well."""
        wide = scipy.ndimage.uniform_filter1d(self.usual, self.size // 20 + 1, mode="mirror")
        ratio = self.power / np.maximum(self.usual, np.minimum(wide, HUBER * self.usual))
        # A median of few neighbours is noisy: hence its wider mean, and twice the usual bar.
        peaks = np.flatnonzero(ratio[_REPEATS:] > PEAK + 2 * np.log(len(ratio))) + _REPEATS
        if not len(peaks):
            return None
        near = peaks[peaks <= peaks[0] + 2]
        turns = near[self.power[near].argmax()]
        steps = np.arange(self.size + 1)[:, None]

        def power(length: float) -> float:
            return float(self.at(np.exp(2j * np.pi * steps / length))[0])

        bounds = max(2, self.size / (turns + 1)), self.size / (turns - 1)
        length = scipy.optimize.minimize_scalar(lambda n: -power(n), bounds=bounds).x
        if power(length) - power(round(length)) < PEAK * self.usual[turns]:
            length = round(length)
        cycle = Cycle.regular(length, self.size + 1)
        return replace(cycle, harmonics=cycle.harmonics[:_MOST_HARMONICS])
