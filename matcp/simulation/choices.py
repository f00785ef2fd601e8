"""Turn a reader's parameters into the designs of a study."""

import dataclasses
import itertools
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from matcp.settings import choice
from matcp.simulation.alignments import ALIGNMENTS, alignment
from matcp.simulation.designs import Design


def listed(value: Any) -> list[Any]:
    """Return one value or several as a list. Text is split at commas and spaces; None is empty."""
    if value is None:
        return []
    if isinstance(value, str):
        return value.replace(",", " ").split()
    return list(value) if isinstance(value, Iterable) else [value]


def shapes(value: Any) -> list[tuple[int, ...]]:
    """Return a list of shapes from (5, 10), from "5x10", or from several of either."""
    items = listed(value)
    if items and all(isinstance(item, int | np.integer) for item in items):
        items = [items]
    found = []
    for item in items:
        sides = re.split("[x×]", item) if isinstance(item, str) else listed(item)
        if len(sides) != 2 or not all(str(side).isdecimal() for side in sides):
            raise ValueError(f"shape={value!r} is not a matrix's. Give (rows, columns) or 5x10.")
        found.append(tuple(map(int, sides)))
    return found


def vary(designs: Iterable[Design], **fields: Any) -> list[Design]:
    """Return the distinct `designs` that result from setting some of their fields.

    A field is given one value, or a list of values to try in every combination. None leaves it.
    """
    given = {}
    for name, value in fields.items():
        values = shapes(value) if name == "shape" else listed(value)
        if name != "noise" and any(isinstance(item, str) for item in values):
            raise ValueError(f"{name}={value!r} is not a number. Give one, or a list like [1, 2].")
        if values:
            given[name] = values
    varied = [
        dataclasses.replace(design, **dict(zip(given, values, strict=True)))
        for design in designs
        for values in itertools.product(*given.values())
    ]
    return list(dict.fromkeys(varied))


def alter(design: Design, **fields: Any) -> Design:
    """Return `design` with some fields set, for a study that takes one value of each."""
    first, *others = vary([design], **fields)
    if others:
        raise ValueError(f"This study takes one value each of {', '.join(fields)}, not a list.")
    return first


def alignments(chosen: Any, usual: Iterable[str], shape: Sequence[int]) -> list[str]:
    """Return the `chosen` alignments, or else those of the `usual` ones that fit in `shape`.

    If none of them fits, the result is a row, a column and a cell, which always do.
    """
    if names := listed(chosen):
        return [choice("alignment", name, tuple(ALIGNMENTS)) for name in dict.fromkeys(names)]
    return [name for name in usual if _fits(name, shape)] or ["row", "column", "cell"]


def _fits(name: str, shape: Sequence[int]) -> bool:
    try:
        alignment(name, (shape[0], shape[1]), 0)
    except ValueError:
        return False
    return True
