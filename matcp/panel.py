"""Turn an array, DataFrame or DataArray into checked numbers with their labels."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

MAX_VALUES = 10**9
_MOST_KEYS = 6  # Leading columns of a table that may be its keys.
_RESERVED = ("adaptive", "sparse", "max", "factor")  # A tensor's axes name norms, as these do.


@dataclass(frozen=True, eq=False)
class Panel:
    """A series of arrays, stored flat as `values` of shape (N, cells)."""

    values: np.ndarray
    time: pd.Index
    axes: tuple[pd.Index, ...]  # Named labels; two at least, the second of length 1 if need be.
    ndim: int  # Of the input, time included.
    notes: tuple[str, ...] = ()

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one observation."""
        return tuple(len(axis) for axis in self.axes)

    @property
    def input_shape(self) -> tuple[int, ...]:
        """The shape of the data as given."""
        return (len(self.time), *self.shape)[: self.ndim]

    @property
    def norm_names(self) -> tuple[str, ...]:
        """The name of each norm, in the order of `Norms`."""
        names = ("row", "column") if len(self.axes) == 2 else (str(a.name) for a in self.axes)
        return (*names, "sparse", "max")

    @property
    def cells(self) -> pd.Index:
        """The label of each series."""
        return pd.MultiIndex.from_product(self.axes) if self.ndim > 2 else self.axes[0]


def label_text(label: object) -> str:
    """Write a label for people to read: dates lose an empty time of day."""
    if isinstance(label, tuple):
        return ", ".join(map(label_text, label))
    if isinstance(label, pd.Timestamp) and label == label.normalize():
        return label.date().isoformat()
    return str(label)


def as_panel(x: Any) -> Panel:
    """Check `x` and return it as a Panel. The values may share memory with `x`."""
    labels: list[pd.Index] = []
    notes = getattr(x, "attrs", {}).get("notes", ())
    if isinstance(x, pd.DataFrame | pd.Series):
        x, labels = _from_pandas(x)
    elif hasattr(x, "dims") and hasattr(x, "get_index") and hasattr(x, "dtype"):
        if "time" in x.dims[1:]:
            raise ValueError(f"Time must come first, not as in {x.dims}: x.transpose('time', ...).")
        x, labels = x.values, [x.get_index(name).to_flat_index().rename(name) for name in x.dims]
    values = _numbers(x)
    if not labels:
        names = ["row", "column"] if values.ndim < 4 else [f"axis{i}" for i in range(1, 65)]
        labels = [
            pd.RangeIndex(n, name=a) for n, a in zip(values.shape, ["time", *names], strict=False)
        ]
    spare = [name for name in ("row", "column") if name not in (axis.name for axis in labels[1:])]
    while len(labels) < 3:
        labels.append(pd.RangeIndex(1, name=spare.pop(0 if len(labels) == 1 else -1)))
    panel = Panel(
        values.reshape(len(values), -1),
        labels[0],
        tuple(labels[1:]),
        values.ndim,
        (notes,) if isinstance(notes, str) else tuple(map(str, notes)),
    )
    _check(panel)
    return panel


def _from_pandas(x: pd.DataFrame | pd.Series) -> tuple[np.ndarray, list[pd.Index]]:
    frame = x.to_frame() if isinstance(x, pd.Series) else x
    advice = "Index the table by time with a column per series, or reshape it with matcp.read."
    if frame.index.nlevels > 1:
        raise ValueError(f"The index has {frame.index.nlevels} levels. {advice}")
    for name, dtype in frame.dtypes.items():
        if dtype.kind not in "biuf":
            raise ValueError(f"Column {name!r} holds {dtype}, not real numbers. {advice}")
    if isinstance(frame.index, pd.RangeIndex) and (keys := _keys(frame)):
        raise ValueError(
            f"This looks like a long table: {' and '.join(map(repr, keys))} label its rows. "
            "Reshape it with matcp.read(table), or pass table.to_numpy() if they are series too."
        )
    if frame.columns.has_duplicates:
        twice = frame.columns[frame.columns.duplicated()][0]
        raise ValueError(f"Column {twice!r} occurs more than once. Keep one, or combine them.")
    depth = frame.columns.nlevels
    spare = ["row", "column"] if depth < 3 else [f"axis{i + 1}" for i in range(depth)]
    axes = [frame.columns.unique(level=i) for i in range(depth)]
    axes = [a.rename(spare[i] if a.name is None else a.name) for i, a in enumerate(axes)]
    if depth > 1:
        if (absent := math.prod(map(len, axes)) - frame.shape[1]) > 0:
            raise ValueError(
                f"The column levels do not form a full grid: {absent:,} combinations are absent. "
                "Add them as columns of NaN, which are left out, or pass one level of columns."
            )
        frame = frame.reindex(columns=pd.MultiIndex.from_product(axes))
    axes = [] if isinstance(x, pd.Series) else axes
    values = frame.to_numpy(dtype=float, na_value=np.nan).reshape(len(frame), *map(len, axes))
    return values, [frame.index, *axes]


def _keys(frame: pd.DataFrame) -> list[Any]:
    """Return columns of whole numbers that together name each row once, as firm and year do."""
    whole = frame.iloc[:, :_MOST_KEYS].dropna(axis=1)
    whole = whole.loc[:, (whole.astype(float) % 1 == 0).all().to_numpy()]
    columns = [
        (name, column) for name, column in whole.items() if 1 < column.nunique() <= len(frame) / 2
    ]
    for count in (2, 3):
        for chosen in itertools.combinations(columns, count):
            keys = pd.concat([column for _, column in chosen], axis=1)
            crowded = keys.nunique().prod() <= 2 * len(frame)  # Chance would repeat a row.
            if (
                crowded
                and count < frame.shape[1]
                and len(frame) >= 30
                and not keys.duplicated().any()
            ):
                return [name for name, _ in chosen]
    return []


def _numbers(x: Any) -> np.ndarray:
    expected = "Pass real numbers shaped (time, row, column); matcp.read loads files and tables."
    try:
        values = np.asanyarray(x)
    except (TypeError, ValueError, NotImplementedError) as error:
        raise ValueError(f"The data are not a rectangular array. {expected}") from error
    if values.ndim == 0 or values.size == 0:
        raise ValueError(f"Got a {type(x).__name__} of shape {values.shape}. {expected}")
    if values.dtype.kind not in "biuf":
        raise ValueError(f"The data have type {values.dtype}. {expected}")
    if values.size > MAX_VALUES:
        raise ValueError(
            f"The data hold {values.size:,} values and would need about "
            f"{values.size * 150 / 1e9:,.0f} GB; the limit is {MAX_VALUES:,} values. "
            "Aggregate over time or over series."
        )
    values = np.ascontiguousarray(np.ma.filled(values.astype(float, copy=False), np.nan))
    missing = np.isnan(values)  # R's NA is a NaN that makes arithmetic warn.
    return np.where(missing, np.nan, values) if missing.any() else values


def _check(panel: Panel) -> None:
    time = panel.time
    if time.hasnans:
        raise ValueError(f"Time label {np.argmax(time.isna())} is missing. Supply or drop it.")
    if time.has_duplicates:
        raise ValueError(
            f"Time {label_text(time[time.duplicated()][0])} occurs more than once. "
            "Sum or average the duplicates, as matcp.read does with duplicates=."
        )
    if time.inferred_type not in ("string", "mixed") and not time.is_monotonic_increasing:
        raise ValueError("The times are out of order. Sort them first (sort_index or sortby).")
    names = [*(str(axis.name) for axis in panel.axes), *(_RESERVED if panel.ndim > 3 else ())]
    if len(set(names)) < len(names):
        raise ValueError(f"Rename the axes: each needs a name of its own, and not {_RESERVED}.")
    _refuse(panel, np.isinf(panel.values), "infinite", "Replace them with NaN, a missing value.")
    if np.isnan(panel.values).all():
        raise ValueError("Every value is missing (NaN). Check how the data were read.")


def refuse_missing(panel: Panel, remedy: str) -> None:
    """Stop if the panel has gaps, for a method that cannot take them."""
    _refuse(panel, np.isnan(panel.values), "missing (NaN)", remedy)


def _refuse(panel: Panel, bad: np.ndarray, what: str, remedy: str) -> None:
    if bad.any():
        when, cell = divmod(int(bad.argmax()), bad.shape[1])
        raise ValueError(
            f"The data hold {bad.sum():,} {what} values, the first at time "
            f"{label_text(panel.time[when])} in series ({label_text(panel.cells[cell])}). {remedy}"
        )
