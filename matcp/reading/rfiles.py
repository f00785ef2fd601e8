"""R's .rda, .RData and .rds files: data frames, arrays and time series."""

from collections.abc import Iterator, Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from matcp.reading.options import Request, pick


def parse(data: bytes, request: Request) -> pd.DataFrame | dict[str, Any]:
    """Return the chosen data frame or, if there is none, the arrays by name."""
    import rdata  # Slow to import.

    classes: dict[Any, Any] = {**rdata.conversion.DEFAULT_CLASS_MAP, **_CLASSES}
    parsed = rdata.parser.parse_data(data)
    encoding = request.encoding or parsed.extra.encoding or "utf-8"
    objects = dict(_leaves(rdata.conversion.convert(parsed, classes, default_encoding=encoding)))
    frames = [name for name, item in objects.items() if isinstance(item, pd.DataFrame)]
    arrays = {name: item for name, item in objects.items() if name not in frames}
    if not frames:
        return arrays
    names = frames + [name for name, item in arrays.items() if item.ndim > 1]
    name = names[pick(names, "object", "table", request)]
    if name in arrays:
        return {other: item for other, item in arrays.items() if other == name or item.ndim == 1}
    frame = objects[name]
    numbered = frame.index.dtype.kind == "i" and frame.index.name is None
    return frame.reset_index(drop=True) if numbered else frame


def _leaves(item: Any, name: str = "value") -> Iterator[tuple[str, Any]]:
    """Yield the data frames and arrays in nested lists, each with its name."""
    if isinstance(item, SimpleNamespace):  # An S4 object, such as a tensor.
        item = vars(item)
    if isinstance(item, list):
        item = {f"{name}{i}": part for i, part in enumerate(item, 1)}
    if isinstance(item, dict):
        seen = set()
        for key, part in item.items():
            for inner, leaf in _leaves(part, str(key)):
                yield (f"{key}${inner}" if inner in seen else inner), leaf
                seen.add(inner)
    elif isinstance(item, pd.DataFrame | xr.DataArray):
        yield name, item
    elif isinstance(item, np.ma.MaskedArray):
        yield name, _floats(item)
    elif isinstance(item, np.ndarray | pd.Index | pd.Categorical):
        yield name, np.asarray(item)


def _floats(values: Any) -> np.ndarray:
    """Return numbers with NaN for R's NA."""
    return np.ma.filled(np.ma.asarray(values).astype(float), np.nan)


def _dates(days: Any, attrs: Mapping[str, Any]) -> pd.Index:
    return pd.Index(np.floor(_floats(days)).astype("M8[D]").astype("M8[us]"))


def _instants(seconds: Any, attrs: Mapping[str, Any]) -> pd.Index:
    instants = pd.DatetimeIndex(np.rint(_floats(seconds) * 1e6).astype("M8[us]"), tz="UTC")
    return instants.tz_convert(str(attrs.get("tzone", [""])[0]) or "UTC")


def _months(years: Any, attrs: Mapping[str, Any]) -> pd.Index:
    """Return the months that fractional years begin."""
    return pd.Index(np.rint((_floats(years) - 1970) * 12).astype("M8[M]").astype("M8[us]"))


def _factor(codes: Any, attrs: Mapping[str, Any]) -> pd.Categorical:
    """Build a factor from its codes at once; rdata goes through them one by one."""
    levels = pd.Index([str(level) for level in attrs["levels"]])
    codes = np.nan_to_num(_floats(codes)).astype(int) - 1
    return pd.Categorical.from_codes(codes, levels, ordered="ordered" in attrs["class"])


def _series(values: Any, attrs: Mapping[str, Any]) -> pd.DataFrame:
    """Return a ts, zoo or xts object as a frame indexed by its times."""
    if "tsp" in attrs:
        start, _, frequency = attrs["tsp"]
        times = start + np.arange(len(values)) / frequency
        index = _months(times, attrs) if frequency in (4, 12) and start > 1000 else times
    elif "xts" in attrs["class"]:
        index = _instants(attrs["index"], attrs)
    else:
        index = attrs["index"]
    frame = pd.DataFrame(_floats(values), pd.Index(index, name="time"))
    if isinstance(values, xr.DataArray) and values.ndim == 2:
        return frame.set_axis(list(values.get_index(values.dims[1])), axis=1)
    return frame.rename(columns=lambda i: f"V{i + 1}")


_CLASSES: dict[str, Any] = {
    **dict.fromkeys(["Date", "yearweek", "yearmonth", "yearquarter"], _dates),
    **dict.fromkeys(["yearmon", "yearqtr"], _months),
    **dict.fromkeys(["factor", "ordered"], _factor),
    **dict.fromkeys(["ts", "zoo"], _series),
    "POSIXct": _instants,
}
