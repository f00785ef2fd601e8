"""Tables behind a case study: the changes in a panel, and excerpts of a few of its series."""

from collections.abc import Hashable, Iterable

import pandas as pd
import xarray as xr

from matcp import Segmentation
from matcp.panel import label_text


def changes(found: Segmentation) -> pd.DataFrame:
    """Return each change's date, 95% interval, strength and headline, the strongest first."""
    table = found.to_frame()[["label", "lower_label", "upper_label", "pvalue", "strength"]]
    table = table.assign(headline=found.headlines)
    return table.sort_values("strength", ascending=False, kind="stable", ignore_index=True)


def clearest(found: Segmentation, count: int) -> list[Hashable]:
    """Return the series that moved most clearly at each of the `count` strongest changes."""
    strongest = found.to_frame().nlargest(count, "strength").index
    cells = [found.explain(i).cells["statistic"].idxmax() for i in sorted(strongest)]
    return list(dict.fromkeys(cells))


def excerpts(
    x: xr.DataArray, found: Segmentation, cells: Iterable[Hashable], start: str, end: str
) -> pd.DataFrame:
    """Return the `value` and fitted `level` of the named series, from `start` to `end`."""
    time = x.get_index(x.dims[0])
    values = x.values.reshape(len(x), -1)
    levels = found.fitted().reshape(len(x), -1)
    frames = []
    for cell in cells:
        column = found.panel.cells.get_loc(cell)
        series = {"series": label_text(cell), "time": time}
        frame = pd.DataFrame(series | {"value": values[:, column], "level": levels[:, column]})
        frames.append(frame[frame["time"].between(start, end)])
    return pd.concat(frames, ignore_index=True)
