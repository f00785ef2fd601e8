"""From the shifts at a change to its pattern and its sentence."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

from matcp.display.sentences import Amount, listed, moved, plural
from matcp.panel import Panel, label_text
from matcp.robust.describe import Shifts
from matcp.robust.pattern import Pattern, simplest

_Z = 1.96  # For 95% intervals.
_AGREE = 0.8  # The share of cells that must move one way for the sentence to give their total.
_UNDONE = 1 / 3  # At most this much of a shift, in length, is left when a later one undoes it.


@dataclass(frozen=True, eq=False)
class Finding:
    """A change in words."""

    location: int
    headline: str
    pattern: str
    cells: np.ndarray  # The positions of the cells that moved, the clearest first.
    shift: np.ndarray  # Of every cell, as is `error`.
    error: np.ndarray
    relative: np.ndarray  # Flags the cells for which a percentage has a meaning.
    undoes: int | None


def measure(shifts: Shifts, member: np.ndarray, relative: np.ndarray) -> pd.DataFrame:
    """Return the mean shift of each group of cells, and its percentage, with 95% intervals.

    `member` numbers the group of each cell, or is -1. The intervals use the delta method.
    """
    counted = np.flatnonzero((member >= 0) & ~np.isnan(shifts.before))
    shape = (member.max() + 1, len(member))
    groups = scipy.sparse.csr_array((np.ones(len(counted)), (member[counted], counted)), shape)
    with np.errstate(invalid="ignore", divide="ignore"):
        count = groups.sum(axis=1)
        before, after = (groups @ level / count for level in (shifts.before, shifts.after))
        variances = [
            np.mean((groups @ (shifts.noise * np.nan_to_num(error)).T) ** 2, axis=1) / count**2
            for error in shifts.errors
        ]
        margin = _Z * np.sqrt(variances[0] + variances[1])
        # A percentage needs a base that is clearly above zero.
        meaningful = (groups @ (~relative * 1.0) == 0) & (before > _Z * np.sqrt(variances[0]))
        ratio = np.where(meaningful, after / before, np.nan)
        reach = _Z * np.sqrt(variances[1] + ratio**2 * variances[0]) / before
    shift = after - before
    return pd.DataFrame(
        {
            "before": before,
            "after": after,
            "shift": shift,
            "lower": shift - margin,
            "upper": shift + margin,
            "percent": 100 * (ratio - 1),
            "percent_lower": 100 * (np.maximum(ratio - reach, 0) - 1),
            "percent_upper": 100 * (ratio + reach - 1),
        }
    )


def finding(
    panel: Panel,
    location: int,
    shifts: Shifts,
    earlier: list[Finding],
    relative: np.ndarray,
    growth: bool,
) -> Finding:
    """Describe the `shifts` at a change. With `growth`, they are shifts in differences."""
    shift, error = (
        np.nan_to_num(shifts.after - shifts.before),
        np.nan_to_num(np.hypot(*shifts.errors)),
    )
    units = [np.ones(len(shift)), error / (error.max() or 1)]
    level = np.nan_to_num(np.maximum(shifts.before, shifts.after))
    if (relative & (level > 0))[shifts.t != 0].all():
        units.append(error / np.where(level > 0, level, 1))
    pattern = simplest(shifts.t, units, shifts.noise, panel.shape)
    order = np.argsort(-np.abs(shifts.t), kind="stable")
    cells = order[(pattern.cells & (shifts.t != 0))[order]]
    cells = cells if len(cells) else order[:1]

    headline = _sentence(panel, shifts, pattern, cells, relative)
    if growth:
        headline = f"In growth, {headline}"
    undone = next(
        (old.location for old in earlier[::-1] if _undoes(old, shift, error, cells)), None
    )
    if undone is not None:
        headline += f"; this undoes the change {_at(panel, undone)}"
    return Finding(location, headline, pattern.kind, cells, shift, error, relative, undone)


def _at(panel: Panel, location: int) -> str:
    dated = isinstance(panel.time, pd.DatetimeIndex | pd.PeriodIndex)
    return f"{'of' if dated else 'at'} {label_text(panel.time[location])}"


def _undoes(old: Finding, shift: np.ndarray, error: np.ndarray, cells: np.ndarray) -> bool:
    """Tell whether the two shifts cancel in the cells of both, beyond their errors."""
    both = np.union1d(old.cells, cells)
    variance = old.error[both] ** 2 + error[both] ** 2 + 1e-300
    left, first = (np.sum(s[both] ** 2 / variance) for s in (old.shift + shift, old.shift))
    return bool(old.undoes is None and max(left - len(both), 0) < _UNDONE**2 * (first - len(both)))


def _names(axis: pd.Index, positions: np.ndarray) -> list[str]:
    """Return labels for a sentence. A bare number gets the name of its axis."""
    prefix = f"{axis.name} " if axis.dtype.kind in "iuf" else ""
    return [prefix + label_text(axis[i]) for i in positions]


def _cell_names(panel: Panel, cells: np.ndarray) -> list[str]:
    positions = np.unravel_index(cells, panel.shape)
    parts = [_names(a, at) for a, at in zip(panel.axes, positions, strict=True) if len(a) > 1]
    return [
        first + "".join(f" / {name}" for name in rest) for first, *rest in zip(*parts, strict=True)
    ]


def _amount(shifts: Shifts, cells: np.ndarray, relative: np.ndarray) -> Amount:
    member = np.full(len(relative), -1)
    member[cells] = 0
    row = measure(shifts, member, relative).iloc[0]
    if np.isnan(row["percent"]):
        return Amount(row["shift"], row["lower"], row["upper"], False)
    return Amount(row["percent"], row["percent_lower"], row["percent_upper"], True)


def _sentence(
    panel: Panel, shifts: Shifts, pattern: Pattern, cells: np.ndarray, relative: np.ndarray
) -> str:
    live = int(np.count_nonzero(shifts.t))
    if not live:
        return "No series has values on both sides"
    amount = _amount(shifts, cells, relative)
    if len(relative) == 1:
        return f"The level {moved(amount)}"
    clearest = (
        f"{_cell_names(panel, cells[:1])[0]}, which {moved(_amount(shifts, cells[:1], relative))}"
    )
    if pattern.kind == "diffuse":
        who = (
            f"{len(cells):,} of the {live:,} series moved"
            if pattern.score > np.log(len(relative))
            else "The change is spread thinly over the series"
        )
        return f"{who}; the clearest is {clearest}"

    stayed = int(pattern.exceptions[cells].sum())
    subject, where = _subject(panel, pattern, cells, stayed, np.abs(shifts.t))
    movers = cells[~pattern.exceptions[cells]]
    evidence = shifts.t[movers if len(movers) else cells]
    if (
        np.abs(evidence)[np.sign(evidence) == np.sign(amount.value)].sum()
        < _AGREE * np.abs(evidence).sum()
    ):
        return f"{subject} moved in both directions{where}; the clearest is {clearest}"
    average = " on average" if len(cells) > 1 and not amount.percent else ""
    return f"{subject} {moved(amount)}{average}{where}"


def _subject(
    panel: Panel, pattern: Pattern, cells: np.ndarray, stayed: int, clarity: np.ndarray
) -> tuple[str, str]:
    """Return who moved, and the phrase that follows the amount: " in all 6 products"."""
    if pattern.kind == "all":
        count = f"{len(cells) - stayed:,} of the" if stayed else "All"
        return (
            "Both series" if len(cells) == 2 and not stayed else f"{count} {len(cells):,} series"
        ), ""
    if pattern.kind == "cells":
        return _capital(panel, listed(_cell_names(panel, cells))), ""
    named, whole = [], []
    for i, (axis, flags) in enumerate(zip(panel.axes, pattern.slices, strict=True)):
        sums = np.bincount(np.unravel_index(cells, panel.shape)[i], clarity[cells], len(axis))
        if not flags.all():
            order = np.flatnonzero(sums)
            order = order if len(order) <= 3 else order[np.argsort(-sums[order])]
            named.append(listed(_names(axis, order)))
        elif len(axis) > 1:
            number = np.count_nonzero(sums)
            whole.append(f"{'both' if number == 2 else f'all {number:,}'} {plural(str(axis.name))}")
    if stayed:
        whole = [f"{len(cells) - stayed:,} of the {len(cells):,} series"]
    return _capital(panel, named[0]), " in " + ", and in ".join([*named[1:], *whole])


def _capital(panel: Panel, text: str) -> str:
    """Start a sentence with a capital where it starts with the name of an axis, not a label."""
    ours = tuple(f"{axis.name} " for axis in panel.axes if axis.dtype.kind in "iuf")
    return text[0].upper() + text[1:] if text.startswith(ours) else text
