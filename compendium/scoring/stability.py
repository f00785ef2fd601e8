"""Whether a panel's strongest changes survive another seed, or the loss of its first times."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

import matcp
from compendium.scoring.events import strongest
from matcp.simulation.metrics import Points

TOP = 5  # Changes followed.
MARGIN = 3  # Steps by which one may move.
TRIMMED = 0.05  # The share of the times that is dropped.
TARGET = 4  # Of every TOP changes followed, so many should stay.


def ranked(x: xr.DataArray, seed: int) -> np.ndarray:
    """Return all the changes that `matcp.detect` finds with no options, strongest first."""
    return strongest(matcp.detect(x, rng=seed))


def stability(
    x: xr.DataArray,
    find: Callable[[xr.DataArray, int], Points] = ranked,
    seed: int = 0,
    first: Points | None = None,
) -> pd.DataFrame:
    """Return a row for each of the two reruns of `find(x, seed)`, which ranks its locations.

    `followed` counts the five strongest changes, or as many as there are, less any that lay in
    the dropped times. Of those, `stayed` have a change of the rerun within 3 steps, and
    `stayed_on_top` have one among its own five strongest. Pass `find(x, seed)` as `first` if you
    have it already.
    """
    top = np.asarray(find(x, seed) if first is None else first, dtype=int)[:TOP]
    reruns = {
        "another seed": (0, seed + 1),
        f"without the first {TRIMMED:.0%}": (int(TRIMMED * len(x)), seed),
    }
    rows = []
    for name, (start, rerun_seed) in reruns.items():
        again = start + np.asarray(find(x[start:], rerun_seed), dtype=int)
        followed = top[top > start]
        near = np.abs(followed[:, None] - again) <= MARGIN
        rows.append((name, len(followed), near.any(axis=1).sum(), near[:, :TOP].any(axis=1).sum()))
    return pd.DataFrame(rows, columns=["rerun", "followed", "stayed", "stayed_on_top"])


def verdicts(table: pd.DataFrame) -> pd.Series:
    """Say of each row from `stability` whether four in five of the changes followed stayed."""
    met = TOP * table["stayed"] >= TARGET * table["followed"]
    words = met.map({True: "met", False: "missed"})
    return words.where(table["followed"] > 0, "no change to follow")
