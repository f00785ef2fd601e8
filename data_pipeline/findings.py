"""Tables behind the taxi exhibits, from an array of counts and the changes found in it."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from data_pipeline.trips import FATES
from data_pipeline.views import View
from matcp import Segmentation, format_pvalue
from matcp.norms import cusum
from matcp.scaling import spread, standardise

NEAR = 5  # Days of the array within which two dates count as the same change.

_STEPS = {
    "rows": "Rows in the trip files",
    "null": "less: no time or no zone",
    "outside_month": "less: dated outside the file's month",
    "unknown_zone": "less: zone unknown",
    "counted": "Trips with a day and a zone",
    "other_days": "less: on a day outside the study",
    "other_zones": "less: outside the areas",
    "array": "Trips in the array",
}


def accounting(view: View) -> pd.Series:
    """Return the number of trips at each step from a view's source to its array."""
    kept = int(view.counts.sum())
    numbers = {"counted": kept + sum(view.left_out.values()), **view.left_out, "array": kept}
    numbers |= {key: int(view.files[key].sum()) for key in ("rows", *FATES) if key in view.files}
    steps = {label: numbers[key] for key, label in _STEPS.items() if key in numbers}
    return pd.Series(steps, dtype="Int64").rename_axis("step")


def daily(x: xr.DataArray) -> pd.DataFrame:
    """Return the sum of each day's matrix."""
    return x.sum(x.dims[1:]).to_dataframe().reset_index()


def scaled_cusums(x: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """Return each series about its median, in median absolute deviations, and its CUSUM."""
    z = standardise(x.values, "median_ad")
    return x.copy(data=z - np.median(z, axis=0)), x[1:].copy(data=cusum(z))


def changes(results: Mapping[str, Segmentation]) -> pd.DataFrame:
    """Stack the changes of several procedures, in order of time."""
    frames = [found.to_frame().assign(procedure=name) for name, found in results.items()]
    stacked = pd.concat(frames).sort_values("location", kind="stable", ignore_index=True)
    return stacked[["procedure", *stacked.columns[:-1]]]


def pair(first: np.ndarray, second: np.ndarray) -> list[tuple[int | None, int | None]]:
    """Match two lists of locations, closest first and at most `NEAR` apart.

    Returns indices into each, in order of time, with None where a change has no partner.
    """
    gaps = sorted((abs(a - b), i, j) for i, a in enumerate(first) for j, b in enumerate(second))
    partner: dict[int, int] = {}
    for gap, i, j in gaps:
        if gap <= NEAR and i not in partner and j not in partner.values():
            partner[i] = j
    rows: list[tuple[int, int | None, int | None]]
    rows = [(a, i, partner.get(i)) for i, a in enumerate(first)]
    rows += [(b, None, j) for j, b in enumerate(second) if j not in partner.values()]
    return [(i, j) for _, i, j in sorted(rows, key=lambda row: row[0])]


def moved(
    x: xr.DataArray, found: Segmentation, reach: int | None = None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return what moved at each change of a segmentation that has some: cells, and a summary.

    `percent` compares the mean counts of two segments as recorded, with no cycle removed, and is
    NaN where the earlier is zero. With `reach`, only so many days on each side of a change count.
    """
    cells, summary = [], []
    values, reach = x.values.reshape(len(x), -1), reach or len(x)
    segments = [values[start:stop] for start, stop in found.segments]
    for i, label in enumerate(found.labels):
        where = found.explain(i)
        before = segments[i][-reach:].mean(axis=0)
        after = segments[i + 1][:reach].mean(axis=0)
        frame = where.cells.reindex(found.panel.cells)[["pvalue"]].reset_index()
        frame.insert(0, "label", label)
        frame["percent"] = 100 * (after / np.where(before > 0, before, np.nan) - 1)
        frame["moved"] = frame["pvalue"] <= found.alpha
        cells.append(frame)
        row = {"label": label, "percent": 100 * (after.sum() / before.sum() - 1)}
        row["cells"] = int(frame["moved"].sum())
        for name, axis in where.axes.items():
            row[name] = "; ".join(map(str, sorted(axis.index[axis["pvalue"] <= found.alpha])))
        summary.append(row)
    return pd.concat(cells, ignore_index=True), pd.DataFrame(summary)


def examples(x: xr.DataArray, found: Segmentation, year: int, count: int = 6) -> pd.DataFrame:
    """Return a year of `count` series with their segment means.

    The changes of that year take turns to pick the series that shifted most against its noise.
    """
    time, fitted = x.get_index("time"), found.fitted().reshape(len(x), -1)
    values, inside = x.values.reshape(len(x), -1), pd.DatetimeIndex(time).year == year
    noise = spread(values - fitted, "mean_ad")
    shifts = [np.abs(fitted[k] - fitted[k - 1]) for k in found.change_points if inside[k]]
    scores = np.array(shifts or [values.mean(axis=0)]) / np.where(noise > 0, noise, np.inf)
    picks = list(dict.fromkeys(np.argsort(-scores, axis=1, kind="stable").T.ravel()))[:count]
    frames = []
    for cell in picks:
        row, column = found.panel.cells[cell]
        name = f"{row} at {column}:00" if "hour" in x.dims else f"{row} to {column}"
        series = {"series": name, "time": time, "trips": values[:, cell], "mean": fitted[:, cell]}
        frames.append(pd.DataFrame(series)[inside])
    return pd.concat(frames, ignore_index=True)


def wide(x: xr.DataArray) -> pd.DataFrame:
    """Return a row for each day, and a column named "<row> <column>" for each series."""
    names = [f"{row} {column}" for row, column in x[0].to_series().index]
    return pd.DataFrame(x.values.reshape(len(x), -1), x.get_index("time"), names).reset_index()


def side_by_side(paper: Segmentation, robust: Segmentation) -> pd.DataFrame:
    """Return the two procedures' changes as text, a line for each pair that `pair` makes."""

    def describe(found: Segmentation, i: int | None) -> list[str]:
        if i is None:
            return [""] * 3
        change = found.changes[i]
        return [
            f"{found.labels[i]:%Y-%m-%d}" + "*" * bool(change.at_edge),
            format_pvalue(change.pvalue, found.settings.n_boot),
            "" if change.stability is None else f"{change.stability:.0%}",
        ]

    ends = robust.to_frame()[["lower_label", "upper_label"]].itertuples(index=False)
    intervals = [f"{low:%Y-%m-%d} to {high:%Y-%m-%d}" for low, high in ends]
    rows = [
        [*describe(paper, i), *describe(robust, j), "" if j is None else intervals[j]]
        for i, j in pair(paper.change_points, robust.change_points)
    ]
    names = [f"{who} {what}" for who in ("paper", "robust") for what in ("date", "p", "stability")]
    return pd.DataFrame(rows, columns=[*names, "95% interval"])


def in_brief(summary: pd.DataFrame, x: xr.DataArray) -> pd.DataFrame:
    """Return the summary of `moved` as text, naming the labels that moved or those that did not."""

    def brief(text: str, dim: Hashable) -> str:
        labels = list(map(str, x.get_index(dim)))
        hits = [label for label in labels if f"; {label}; " in f"; {text}; "]
        rest = [label for label in labels if label not in hits]
        if len(hits) <= len(rest):
            return ", ".join(hits) or "none"
        return f"all but {', '.join(rest)}" if rest else "all"

    table = {"date": summary["label"], "total": summary["percent"].map("{:+.1f}%".format)}
    table["cells"] = summary["cells"]
    return pd.DataFrame(table | {f"{d}s": summary[d].apply(brief, args=(d,)) for d in x.dims[1:]})
