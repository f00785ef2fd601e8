"""Turn NumPy and xarray arrays into records."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from matcp.reading.dates import is_date
from matcp.reading.options import Request, Stop, items, listing, quote
from matcp.reading.records import Records, cycle_of, parse_times, part_of
from matcp.reading.table import Key, text, texts
from matcp.reading.timeline import PARTS


def to_records(arrays: Mapping[Any, Any], request: Request) -> Records:
    """Return the records of the one array of data among NumPy or xarray ones."""
    named = {str(name): array for name, array in arrays.items()}
    real = {n: a.ndim for n, a in named.items() if a.dtype.kind in "biuf" and a.ndim and a.size}
    real = {n: ndim for n, ndim in real.items() if n not in (request.time, "time")} or real
    found = items(request.value, named) or [n for n in real if real[n] == max(real.values())]
    if len(found) != 1 or found[0] not in real:
        shapes = ", ".join(f"{quote(n)} ({a.dtype}, shape {a.shape})" for n, a in named.items())
        cause = (
            f"One array of real numbers, time first, is needed, and there are: {shapes or 'none'}."
        )
        if not real:
            raise ValueError(cause)
        raise Stop(f"{cause} Choose one.", value=max(real, key=real.__getitem__))
    x = named.pop(found[0])
    wanted = [*items(request.row, named), *items(request.column, named), *items(request.axes)]
    parts = [
        p
        for n in wanted
        if (p := n.removeprefix("time.")) in PARTS and n not in (*named, *getattr(x, "dims", ()))
    ]
    wanted = [n for n in wanted if n.removeprefix("time.") not in parts]
    if not isinstance(x, xr.DataArray):
        x = _label(x, named, wanted, request)
    elif (axis := _time_axis(x.shape, named)) is not None and x.dims[axis] == f"dim_{axis}":
        x = x.rename({x.dims[axis]: "time"}).assign_coords(time=np.asarray(named["time"]))
    dims = [str(dim) for dim in x.dims]
    x = x.rename(dict(zip(x.dims, dims, strict=True)))
    dated = [d for d in dims if d == "time"] or [d for d in dims if _is_dated(x.get_index(d))]
    first = [*(items(request.time, dims) or dated[:1] or dims[:1]), *wanted]
    if not set(first) <= set(dims) or len(set(first)) < len(first):
        raise ValueError(f"The axes are {listing(dims)}, not {listing(first)}. Name each once.")
    if request.time is None and first[0] != "time":
        request.note(f"Took the time from the axis {quote(first[0])}.")
    x = x.transpose(*first, ...)
    keys = []
    for dim, position in zip(x.dims, np.indices(x.shape, sparse=True), strict=True):
        index = x.get_index(dim).to_flat_index()
        spelt = index.dtype == object or isinstance(index.dtype, pd.CategoricalDtype)
        codes, labels = pd.factorize(texts(index) if spelt else index, use_na_sentinel=False)
        keys.append(Key(str(dim), codes[position], labels))
    utc = parse_times(keys[0], first[0], lambda i: "", request)
    request.notes[:0] = [str(note) for note in np.atleast_1d(x.attrs.get("notes", []))]
    axes = keys[1:] + [part_of(keys[0], name) for name in parts]
    return Records(x.to_numpy().astype(float), keys[0], utc, axes, found[0], cycle_of(parts))


def _is_dated(labels: pd.Index) -> bool:
    if labels.dtype.kind == "O":
        return all(is_date(text(label)) for label in labels[:5])
    return labels.dtype.kind == "M"


def _time_axis(shape: tuple[int, ...], spare: dict[str, Any]) -> int | None:
    """Return the only axis that an array named time fits."""
    fitting = [i for i, size in enumerate(shape) if np.shape(spare.get("time", 0)) == (size,)]
    return fitting[0] if len(fitting) == 1 else None


def _label(
    x: np.ndarray, spare: dict[str, Any], wanted: list[str], request: Request
) -> xr.DataArray:
    """Label each axis by the array that was named for it, or else the only one of its length."""
    if axis := _time_axis(x.shape, spare):
        request.note(f"Took axis {axis} of {x.shape} as time, since the array 'time' fits it.")
        x = np.moveaxis(x, axis, 0)
    names = ["row", "column"] if x.ndim < 4 else [f"axis{i}" for i in range(1, x.ndim)]
    dims = ["time", *names][: x.ndim]
    coords = {}
    asked = [request.time, *wanted, *[None] * x.ndim]
    for i, (size, name) in enumerate(zip(x.shape, asked, strict=False)):
        fitting = [n for n, a in spare.items() if a.shape == (size,) and n not in coords]
        if name is not None and name not in fitting:
            raise ValueError(
                f"No array {quote(name)} holds the {size} labels of axis {i}; the data have shape "
                f"{x.shape}, with time first. Those that fit: {listing(fitting) or 'none'}."
            )
        alike = [n for n in fitting if n.removesuffix("s") in (dims[i], dims[i][:3])]
        sure = fitting if len(fitting) == x.shape.count(size) == 1 else alike
        if chosen := name or next(iter(sure), None):
            dims[i] = str(chosen)
            labels = spare[dims[i]]
            coords[dims[i]] = labels.astype(str) if labels.dtype.kind == "S" else labels
    if unused := [name for name in spare if name not in coords]:
        request.note(f"Did not use {listing(unused)}.")
    if x.ndim > 1 and max(x.shape[1:]) > len(x) and dims[0] not in coords:
        request.note(f"Took the first axis of {x.shape} as time, though it is not the longest.")
    return xr.DataArray(x, coords, dims)
