"""From the shifts at a change to its pattern and its sentence."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from matcp.amounts import Z95, common
from matcp.display.sentences import listed, moved, named, plural
from matcp.panel import Panel, label_text
from matcp.robust.describe import Shifts
from matcp.robust.pattern import FEW, Pattern, simplest

_AGREE = 0.8  # The share of the evidence that must point one way for cells to have a direction.
_ALIKE = 0.2  # Cells that differ by more than this share of their amount moved so "on average".
_UNLIKE = 0.6  # Beyond this share, no one amount speaks for them.
_UNDONE = 1 / 3  # At most this much of a shift, in length, is left when a later one undoes it.
_NEAR_ZERO = 0.02  # A level below this share of the level on the other side.
_CERTAIN = 20  # A larger t counts as this, or a series without noise would outweigh all others.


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


def finding(
    panel: Panel,
    location: int,
    shifts: Shifts,
    earlier: list[Finding],
    relative: np.ndarray,
    growth: bool,
) -> Finding:
    """Describe the `shifts` at a change. With `growth`, they are shifts in differences."""
    excess = np.maximum(np.abs(shifts.t) / _CERTAIN, 1)
    units = [np.ones(len(excess)), *(error * excess for error in _errors(shifts, relative))]
    pattern = simplest(shifts.t / excess, units, shifts.noise, panel.shape)
    pattern = _one_way(pattern, shifts, panel.shape)
    order = np.argsort(-np.abs(shifts.t), kind="stable")
    cells = order[(pattern.cells & (shifts.t != 0))[order]]
    if not len(cells):
        cells = order[:1]
    if len(cells) == 1 and len(order) > 1 and pattern.slices:  # The rest are constant or missing.
        pattern = pattern._replace(kind="cells", slices=[])

    headline = _Writer(panel, shifts, relative).sentence(pattern, cells)
    if growth:
        headline = f"In growth: {headline}"
    undone = [old.location for old in earlier if _undoes(shifts, cells, old, earlier)]
    if undone:
        dated = isinstance(panel.time, pd.DatetimeIndex | pd.PeriodIndex)
        time = label_text(panel.time[undone[-1]])
        headline += f"; this undoes the change {'of' if dated else 'at'} {named(time)}"
    undoes = undone[-1] if undone else None
    return Finding(
        location, headline, pattern.kind, cells, shifts.shift, shifts.error, relative, undoes
    )


def _errors(shifts: Shifts, relative: np.ndarray) -> list[np.ndarray]:
    """Return the standard errors in the data's units and, if they have a meaning, in percent."""
    units = [shifts.error / (shifts.error.max() or 1)]
    level = np.nan_to_num(np.maximum(shifts.before, shifts.after))
    if (relative & (level > 0))[shifts.t != 0].all():
        units.append(shifts.error / np.where(level > 0, level, 1))
    return units


def _direction(shifts: Shifts, cells: np.ndarray) -> int:
    """Return 1 if the cells rose, -1 if they fell, and 0 if they moved both ways."""
    weights = np.minimum(np.abs(shifts.t[cells]), _CERTAIN) ** 2
    up = weights[shifts.shift[cells] > 0].sum() / (weights.sum() or 1)
    return 1 if up >= _AGREE else -1 if up <= 1 - _AGREE else 0


def _one_way(pattern: Pattern, shifts: Shifts, shape: tuple[int, ...]) -> Pattern:
    """Trim a product of slices, so that one verb is true of each slice that a sentence names."""
    if not pattern.slices:
        return pattern
    direction = _direction(shifts, np.flatnonzero(pattern.cells))
    if not direction:
        if pattern.kind in ("rows", "columns"):  # "South moved up or down" still says where.
            return pattern
        clear = np.abs(shifts.t) > Z95
        kind = "cells" if (pattern.cells & clear).sum() <= FEW else "diffuse"
        return pattern._replace(kind=kind, slices=[], cells=pattern.cells & clear)
    cells, slices = pattern.cells.copy(), []
    positions = np.indices(shape).reshape(len(shape), -1)
    for flags, position in zip(pattern.slices, positions, strict=True):
        agree = flags.copy()
        for i in [] if flags.all() else np.flatnonzero(flags):
            inside = np.flatnonzero(pattern.cells & (position == i))
            agree[i] = _direction(shifts, inside) == direction
        slices.append(agree if agree.any() else flags)
        cells &= slices[-1][position]
    return pattern._replace(slices=slices, cells=cells)


def _undoes(shifts: Shifts, cells: np.ndarray, old: Finding, earlier: list[Finding]) -> bool:
    """Tell whether this shift cancels the `old` one in the cells of both, beyond their errors."""
    if any(other.undoes == old.location for other in earlier) or old.undoes is not None:
        return False
    if not np.intersect1d(old.cells, cells).size:
        return False
    both = np.union1d(old.cells, cells)
    variance = old.error[both] ** 2 + shifts.error[both] ** 2 + 1e-300
    variance += (old.shift[both] ** 2 + shifts.shift[both] ** 2) / _CERTAIN**2
    first = np.sum(old.shift[both] ** 2 / variance) - len(both)
    left = np.sum((old.shift + shifts.shift)[both] ** 2 / variance) - len(both)
    return bool(max(left, 0) < _UNDONE**2 * first)


@dataclass(frozen=True, eq=False)
class _Writer:
    """Writes the sentence for one change. Lists of `cells` have the clearest first."""

    panel: Panel
    shifts: Shifts
    relative: np.ndarray

    def sentence(self, pattern: Pattern, cells: np.ndarray) -> str:
        if not self.shifts.t.any():
            return "No series has values on both sides"
        if len(self.relative) == 1:
            return f"The level {self._amount(cells)}"
        if pattern.kind == "diffuse":
            text = self._diffuse(pattern, cells)
        elif pattern.kind == "cells":
            text = self._scattered(cells)
        else:
            text = self._slices(pattern, cells)
        # A label keeps its spelling; the name of an axis may take a capital.
        ours = tuple(f"{axis.name} " for axis in self.panel.axes if axis.dtype.kind in "iuf")
        return text[0].upper() + text[1:] if text.startswith(ours) else text

    # ---- How much

    def _amount(self, cells: np.ndarray) -> str | None:
        """Return "rose by 20% (17 to 23%)", or None if no one amount is true of these cells."""
        before, after = self.shifts.before[cells], self.shifts.after[cells]
        counts = self.relative[cells].all()
        if counts and before.any() and np.all(after <= _NEAR_ZERO * before):
            return "fell to almost zero" if after.any() else "fell to zero"
        start = ""
        if counts and np.all(before <= _NEAR_ZERO * after):
            start = " from almost zero" if before.any() else " from zero"
        amounts = common(self.shifts, cells, self.relative & (not start))
        for limit, average in ((_ALIKE, ""), (_UNLIKE, " on average")):
            for amount, spread in amounts:
                if len(cells) == 1 or (spread <= limit and amount.lower * amount.upper > 0):
                    return moved(amount) + average + start
        return None

    def _verb(self, cells: np.ndarray) -> str:
        return "rose" if _direction(self.shifts, cells) > 0 else "fell"

    def _clearest(self, cells: np.ndarray, direction: int = 0) -> str:
        against = direction * self.shifts.shift[cells[0]] < 0
        what = "the clearest exception" if against else "the clearest"
        return f"{what} is {self._cell_names(cells[:1])[0]}, which {self._amount(cells[:1])}"

    # ---- A sentence for each pattern

    def _diffuse(self, pattern: Pattern, cells: np.ndarray) -> str:
        live = np.count_nonzero(self.shifts.t)
        if pattern.score < np.log(len(self.relative)) or len(cells) == 1:
            return f"It is unclear which series moved; {self._clearest(cells)}"
        share = "Many" if len(cells) > live / 4 else "Several"
        how = "moved up or down"
        if np.ptp(np.sign(self.shifts.shift[cells])) == 0:
            how = self._verb(cells)
        return f"{share} of the {live:,} series {how}; {self._clearest(cells)}"

    def _scattered(self, cells: np.ndarray) -> str:
        """Name the cells that moved as the clearest did, and then those that went the other way."""
        up = self.shifts.shift[cells] > 0
        clauses = []
        for group in (cells[up == up[0]], cells[up != up[0]]):
            if not len(group):
                continue
            names = self._cell_names(group)
            if amount := self._amount(group):
                clauses.append(f"{listed(names)} {amount}")
            else:
                others = f"{len(names) - 1:,} other series" if len(names) > 2 else names[1]
                first = f"{names[0]} {self._amount(group[:1])}"
                clauses.append(f"{first}, and {others} {self._verb(group)} too")
        return ", while ".join(clauses)

    def _slices(self, pattern: Pattern, cells: np.ndarray) -> str:
        direction = _direction(self.shifts, cells)
        amount = self._amount(cells) if direction else None
        if amount:
            every = not pattern.exceptions[cells].any()
        else:
            every = bool(np.all(direction * self.shifts.t[cells] > Z95))
        who, where = self._subject(pattern, cells, every)
        if amount:
            return f"{who} {amount}{where}"
        how = self._verb(cells) if direction else "moved up or down"
        return f"{who} {how}{where}; {self._clearest(cells, direction)}"

    # ---- Who

    def _subject(self, pattern: Pattern, cells: np.ndarray, every: bool) -> tuple[str, str]:
        """Return who moved, and the phrase that follows the amount: " in all 6 products"."""

        def count(number: int, total: int, noun: str) -> str:
            noun += " analysed" if number < total else ""  # The others are constant or missing.
            if not every and number > 2:
                return f"{'most' if self._most(cells) else 'some'} of the {number:,} {noun}"
            if not every:
                return f"one or both {noun}"
            return f"both {noun}" if number == 2 else f"all {number:,} {noun}"

        if pattern.kind == "all":
            return count(len(cells), len(self.relative), "series").capitalize(), ""
        positions = np.unravel_index(cells, self.panel.shape)
        some, whole = [], []
        for axis, flags, position in zip(self.panel.axes, pattern.slices, positions, strict=True):
            clarity = np.bincount(position, self.shifts.t[cells] ** 2, len(axis))
            order = np.flatnonzero(clarity)
            if flags.all() and len(order) > 1:
                whole.append(count(len(order), len(axis), plural(str(axis.name))))
            elif len(axis) > 1:
                if len(order) > 3:
                    order = order[np.argsort(-clarity[order])]
                some.append(listed(_names(axis, order)))
        places = [*some[1:], *whole]
        where = " in " + ", and in ".join(places) if places else ""
        return some[0], where if every or whole else f"{where}, with exceptions"

    def _most(self, cells: np.ndarray) -> bool:
        """Tell whether more than half of the cells moved clearly, and the same way."""
        return bool(np.mean(_direction(self.shifts, cells) * self.shifts.t[cells] > Z95) > 0.5)

    def _cell_names(self, cells: np.ndarray) -> list[str]:
        positions = np.unravel_index(cells, self.panel.shape)
        pairs = zip(self.panel.axes, positions, strict=True)
        parts = [_names(axis, position) for axis, position in pairs if len(axis) > 1]
        return [" / ".join(names) for names in zip(*parts, strict=True)]


def _names(axis: pd.Index, positions: np.ndarray) -> list[str]:
    """Return labels for a sentence. A bare number gets the name of its axis."""
    prefix = f"{named(axis.name)} " if axis.dtype.kind in "iuf" else ""
    return [prefix + named(axis[i]) for i in positions]
