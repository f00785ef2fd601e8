"""Put records into an array, and deal with duplicates, totals, gaps and missing cells."""

import contextlib
import dataclasses
import math
import re

import numpy as np
import pandas as pd
import xarray as xr

from matcp.panel import MAX_VALUES, label_text
from matcp.reading import holes, timeline
from matcp.reading.numbers import mask_codes
from matcp.reading.options import Request, Stop, count, listing, quote
from matcp.reading.records import TOTAL, Records
from matcp.reading.table import Key, recode

_HUGE, _NEARLY_EMPTY = 10**6, 0.02  # Cells, and the share of them that the records can fill.


def assemble(records: Records, request: Request) -> xr.DataArray:
    """Return the array, time first."""
    freq = request.freq or records.cycle
    if request.events and not freq and records.time.labels.dtype.kind == "M":
        stamps = pd.DatetimeIndex(records.time.labels)
        if (stamps != stamps.normalize()).any():
            raise Stop("Events are added up by period. Name one with freq=.", freq="day")
    grid = timeline.build(records.time.labels, records.utc, freq, request)
    if request.missing is None:
        holes.check_times(records.time, grid, request.changed(freq=freq))
    shape = (grid.size, *(len(axis.labels) for axis in records.axes))
    dims = ["time"]
    for axis in records.axes:
        clash = axis.name in (*dims, "sparse", "max", "adaptive")
        dims.append(f"{axis.name} {len(dims)}" if clash else axis.name)
    _check_size(shape, dims, records.values.size, grid)
    labels = [_native(grid.label(np.arange(grid.size))), *(axis.labels for axis in records.axes)]
    x = xr.DataArray(np.empty(shape), dict(zip(dims, labels, strict=True)), dims, records.name)

    cells = recode(grid.slots, records.time.codes)  # MAX_VALUES fits in 32 bits.
    for axis in records.axes:
        cells = cells * len(axis.labels) + axis.codes
    cells = np.broadcast_to(cells, records.values.shape).ravel()
    values = mask_codes(records.values, request).ravel()
    if (outside := cells < 0).any():
        cells, values = cells[~outside], values[~outside]
    present = np.zeros(shape, bool)
    present.ravel()[cells] = True
    if (merged := _respelt(records, present, request)) is not None:
        return assemble(merged, request)
    pooled = np.count_nonzero(present) < len(cells)
    if pooled and not (request.events or request.duplicates):
        seen = np.bincount(cells, minlength=x.size)
        rows = ""
        remedy = {}
        if records.rows is not None:
            twins = np.flatnonzero(~outside)[cells == np.argmax(seen > 1)][:2]
            twins //= records.values.shape[1]
            rows = " (rows {} and {})".format(*records.rows[twins])
            remedy = records.tell_apart(twins)
        raise Stop(
            f"Duplicate keys: more than one value for {count((seen > 1).sum(), 'cell')}, first at "
            f"{_place(x, seen > 1)}{rows}. {grid.hint}Name the column "
            "that tells them apart with row=, column= or axes=; or combine them with "
            "duplicates='sum' or duplicates='mean'; or, for an event log, use events='count'.",
            **remedy or {"duplicates": "mean"},
        )
    if pooled or request.events:
        x.values = _combine(cells, values, x.size, request).reshape(shape)
    else:
        x.values.ravel()[cells] = values
        x.values[~present] = np.nan
    for i, dim in enumerate(dims[1:], 1):  # Labels that occur only outside the chosen times.
        if not (used := np.moveaxis(present, i, 0).reshape(shape[i], -1).any(axis=1)).all():
            x = x.isel({dim: used})
    x = _close_gaps(x, np.asarray(~present.reshape(shape[0], -1).any(axis=1)), grid, request)
    return _complete(_drop_totals(x, request), request)


def _native(times: pd.Index) -> pd.Index:
    """Give dates in nanoseconds under pandas 2, for which equal dates in two units differ."""
    if isinstance(times, pd.DatetimeIndex) and pd.__version__.startswith("2."):
        with contextlib.suppress(pd.errors.OutOfBoundsDatetime):
            return times.as_unit("ns")
    return times


def _respelt(records: Records, present: np.ndarray, request: Request) -> Records | None:
    """Merge the spellings of a label if asked; else stop where they leave holes."""
    if not request.labels and (request.missing or request.events or present.all()):
        return None
    for i, axis in enumerate(records.axes):
        cells = np.moveaxis(present, i + 1, 0).reshape(len(axis.labels), len(present), -1)
        if not (twins := holes.spellings(axis.labels, cells, apart=not request.labels)):
            continue
        pairs = [f"{quote(axis.labels[j])} for {quote(axis.labels[k])}" for j, k in twins.items()]
        said = ", ".join(pairs[:10]) + (f" and {len(pairs) - 10} more" if pairs[10:] else "")
        if not request.labels:
            raise Stop(
                f"On the axis {quote(axis.name)}, one label seems to be spelt in two ways, which "
                f"leaves holes: {said}. If they differ, use missing='keep'; if not, merge them.",
                labels="merge",
            )
        request.note(f"Merged the spellings {said}.")
        targets = np.array([twins.get(j, j) for j in range(len(axis.labels))])
        kept, codes = np.unique(targets, return_inverse=True)
        axes = records.axes.copy()
        axes[i] = Key(axis.name, recode(codes, axis.codes), axis.labels[kept])
        return dataclasses.replace(records, axes=axes)
    return None


def _place(x: xr.DataArray, marked: np.ndarray) -> str:
    at = np.unravel_index(marked.argmax(), x.shape)
    time, *rest = (x.get_index(dim)[i] for dim, i in zip(x.dims, at, strict=True))
    return ", ".join(
        [f"time {label_text(time)}", *map("{} {}".format, x.dims[1:], map(quote, rest))]
    )


def _check_size(shape: tuple[int, ...], dims: list[str], filled: int, grid: timeline.Grid) -> None:
    size = math.prod(shape)
    if size > MAX_VALUES or (size > _HUGE and filled < _NEARLY_EMPTY * size):
        sides = " x ".join(f"{n:,} ({dim})" for n, dim in zip(shape, dims, strict=True))
        raise ValueError(
            f"The array would be huge and nearly empty: {sides} = {size:,} cells "
            f"({size * 8 / 1e9:,.2f} GB) for {count(filled, 'value')}. Check that row= and column= "
            f"name columns with few labels. The time step is {grid.step or 'as given'}: pool times "
            "with freq='day' or another period, or take them as equal steps with freq='as_is'."
        )


def _combine(cells: np.ndarray, values: np.ndarray, size: int, request: Request) -> np.ndarray:
    """Return one value for each cell. A missing value spoils a sum, unless it is to be zero."""
    seen = np.bincount(cells, minlength=size)
    if request.events:
        done = "Counted" if request.events == "count" else "Summed"
        request.note(f"{done} {count(len(cells), 'event')}; a cell without any is zero.")
    else:
        request.note(
            f"Took the {request.duplicates} of duplicates in {count((seen > 1).sum(), 'cell')}; "
            f"cells had from {seen[seen > 0].min():,} to {seen.max():,} values."
        )
    mean = request.duplicates == "mean"
    skip = request.missing == "zero" or (mean and request.missing not in (None, "keep"))
    if skip and (lost := np.isnan(values)).any():
        request.note(
            f"Left {count(lost.sum(), 'missing value')} out of the {'means' if mean else 'sums'}."
        )
        cells, values = cells[~lost], values[~lost]
        seen = np.bincount(cells, minlength=size)
    totals = np.bincount(cells, values, size).astype(float, copy=False)
    if not request.events:
        totals[seen == 0] = np.nan
    return totals / np.maximum(seen, 1) if mean else totals


def _close_gaps(
    x: xr.DataArray, gaps: np.ndarray, grid: timeline.Grid, request: Request
) -> xr.DataArray:
    if not gaps.any():
        return x
    first = label_text(x.get_index("time")[gaps.argmax()])
    said = f"no data at {gaps.sum():,} of {len(gaps):,} times (step: {grid.step}), first at {first}"
    if request.missing == "drop_times" or (request.missing == "drop_series" and not request.events):
        request.note(f"Closed up the gaps in time: {said}.")
        return x[~gaps]
    advice = " They count as zero; missing='drop_times' leaves them out." * bool(request.events)
    request.note(f"Gaps in time: {said}.{advice}")
    return x


def _drop_totals(x: xr.DataArray, request: Request) -> xr.DataArray:
    """Drop a label such as Total if it is the sum of the others, up to rounding."""
    for dim in x.dims[1:]:
        for label in [name for name in x.get_index(dim) if re.fullmatch(TOTAL, str(name))]:
            rest = x.drop_sel({dim: label})
            excess = abs(x.sel({dim: label}) - rest.sum([dim])).fillna(0)
            if rest.sizes[dim] > 1 and excess.sum() <= 0.01 * abs(rest).sum():
                request.note(f"Dropped {dim} {quote(label)}, which is the sum of the others.")
                x = rest
            else:
                request.note(
                    f"Kept {dim} {quote(label)}, which is not the sum of the others; "
                    f"ignore={label!r} drops it."
                )
    return x


def _complete(x: xr.DataArray, request: Request) -> xr.DataArray:
    empty = np.isnan(x.values)
    if not empty.any():
        return x
    said = count(empty.sum(), "missing or infinite value")
    said += f" of {x.size:,}, first at {_place(x, empty)}"
    if request.missing in (None, "keep"):
        if empty.all():
            raise ValueError("Every value is missing. Check value=, na=, start= and end=.")
        dead = empty.all(axis=0).sum()
        rest = f" No value at all in {count(dead, 'series')}." if dead else ""
        request.note(f"Kept as NaN: {said}.{rest}")
        return x
    if request.missing == "zero":
        request.note(f"Filled with zero: {said}.")
        return x.fillna(0.0)
    flat, empty = x.values.reshape(len(x), -1).copy(), empty.reshape(len(x), -1)
    lost = empty.all(axis=0)
    times = np.ones(len(x), bool)
    if request.missing == "drop_series":  # A time without any value is the fault of no series.
        times = ~empty.all(axis=1)
        lost = empty[times].any(axis=0) | lost
    flat[:, lost], empty[:, lost] = 0.0, False
    if request.missing == "drop_times":
        times = ~empty.any(axis=1)
    if lost.all() or not times.any():
        raise Stop(
            f"missing={request.missing!r} leaves nothing, as the panel has {said}. Make another "
            "choice, or narrow the data with start=, end= or ignore=.",
            missing="keep",
        )
    if not times.all():
        request.note(f"Dropped {count((~times).sum(), 'time')} for {said}.")
    elif empty.any():
        steps = np.arange(len(x))
        for j in np.flatnonzero(empty.any(axis=0)):
            known = ~empty[:, j]
            flat[:, j] = np.interp(steps, steps[known], flat[known, j])
        request.note(
            f"Interpolated {count(empty.sum(), 'value')} linearly in time, level at the ends of a "
            f"series; first at {_place(x, empty)}. Long filled stretches understate the noise."
        )
    x = x.copy(data=flat.reshape(x.shape))[times]
    return _drop_series(x, lost.reshape(x.shape[1:]), request) if lost.any() else x


def _drop_series(x: xr.DataArray, lost: np.ndarray, request: Request) -> xr.DataArray:
    """Remove labels that lost every series. Other lost series stay as constants, to keep a grid."""
    names = pd.MultiIndex.from_product([x.get_index(dim) for dim in x.dims[1:]])[lost.ravel()]
    mask = xr.DataArray(lost, dims=x.dims[1:])
    kept = {dim: ~mask.all([d for d in mask.dims if d != dim]).values for dim in mask.dims}
    zeros = " Where the grid needs their place they are all zero, which the tests leave out."
    request.note(
        f"Dropped {count(lost.sum(), 'series')} with missing values: {listing(names, 4)}."
        + zeros * bool(mask.isel(kept).any())
    )
    return x.isel(kept)
