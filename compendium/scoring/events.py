"""The event score: how many known events lie beside one of a method's strongest changes."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
import xarray as xr

import matcp
from compendium.scoring.prepare import step_in_days
from data_pipeline import panels
from matcp.simulation.metrics import Points

Finder = Callable[[xr.DataArray, int], Points]  # (panel, count) to at most `count` locations.


def allowance(events: int) -> int:
    """Return the number of changes that a method may report on a panel with so many events."""
    return max(5, 2 * events)


def strongest(found: matcp.Segmentation) -> np.ndarray:
    """Return the locations of the changes, strongest first; without strengths, by p-value."""
    table = found.to_frame().reindex(columns=["location", "strength", "pvalue"])
    ranked = table.sort_values(["strength", "pvalue"], ascending=[False, True])
    return ranked["location"].to_numpy(dtype=int)


def default(x: xr.DataArray, count: int, rng: int = 0) -> np.ndarray:
    """Return the `count` strongest changes that `matcp.detect` finds with no options."""
    return strongest(matcp.detect(x, rng=rng))[:count]


def match(x: xr.DataArray, events: pd.DataFrame, locations: Points) -> pd.DataFrame:
    """Add to `events` the `nearest` change, how many `steps` later it is, and if that is `found`.

    An event belongs to the first time on or after its `date`. It is found if a change lies within
    3 steps of that in daily data, or within 1 step otherwise.
    """
    margin = 3 if step_in_days(x) == 1 else 1
    time = x.get_index(x.dims[0])
    if not events["date"].between(time[0], time[-1]).all():
        raise ValueError("An event lies outside the panel's dates. Leave it out of the events.")
    points = np.sort(np.asarray(locations, dtype=int))
    if not len(points):
        return events.assign(nearest=pd.NaT, steps=np.nan, found=False)
    positions = time.searchsorted(pd.DatetimeIndex(events["date"]))
    nearest = points[np.abs(points - positions[:, None]).argmin(axis=1)]
    steps = nearest - positions
    return events.assign(nearest=time[nearest], steps=steps, found=np.abs(steps) <= margin)


def score(
    data: Mapping[str, xr.DataArray],
    methods: Mapping[str, Finder | Mapping[str, matcp.Segmentation]],
    events: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Return a row for each method and each event of the panels in `data`, as `match` does.

    A method is a function like `default`, or the results of `matcp.detect` by the panels' names.
    `events` has the columns `panel` and `date`, and is by default `panels.events()`. The column
    `reported` counts the changes that the method returned on that panel.
    """
    events = panels.events() if events is None else events
    tables = []
    for name, own in events[events["panel"].isin(list(data))].groupby("panel", sort=False):
        x, count = data[str(name)], allowance(len(own))
        for method, find in methods.items():
            locations = find(x, count) if callable(find) else strongest(find[str(name)])[:count]
            if len(locations) > count:
                raise ValueError(
                    f"{method} reported {len(locations)} changes on {name}. Keep the {count} "
                    "strongest."
                )
            tables.append(match(x, own, locations).assign(method=method, reported=len(locations)))
    if not tables:
        raise ValueError("There is nothing to score. Give a method, and a panel that has events.")
    return pd.concat(tables, ignore_index=True)
