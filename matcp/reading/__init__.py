"""Read a file, table or array as a labelled panel, or say exactly why not."""

import hashlib
import os
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from matcp.reading import arrays, records, sources
from matcp.reading.advice import advise
from matcp.reading.assemble import assemble
from matcp.reading.options import Names, Request, Stop
from matcp.reading.table import Table, from_pandas

__all__ = ["read"]


def read(
    source: Any,
    *,
    time: Names = None,
    row: str | int | None = None,
    column: str | int | None = None,
    axes: Names = None,
    value: Names = None,
    events: str | None = None,
    freq: str | None = None,
    missing: str | None = None,
    duplicates: str | None = None,
    labels: str | None = None,
    start: Any = None,
    end: Any = None,
    ignore: Names = None,
    na: Any = None,
    date_order: str | None = None,
    timezone: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    table: str | int | None = None,
    skip: int | None = None,
) -> xr.DataArray:
    """Return the data as an array of floats, with time first and in equal steps.

    Roles left out are inferred where they are plain. Nothing is filled or combined unasked, and
    what is ambiguous raises a ValueError that shows a call to make. `attrs["notes"]` lists
    what was inferred, dropped or filled, and results repeat it. Lists may be comma-separated text.

    Parameters
    ----------
    source : path, open file, DataFrame, Series, DataArray, Dataset or array
        Delimited or aligned text, a workbook, JSON, Parquet, Arrow, an R, Stata or NetCDF file,
        .npy or .npz; also compressed.
    time : name or list of names
        The column of times, or several such as year and month. "header" if the column names are
        the times; "index" for the order of the rows.
    row, column, axes : names
        The columns that label the first, the second and any further axes. "time.hour",
        "time.weekday" and "time.month" are parts of the time.
    value : name or list of names
        The column of numbers. Several make one more axis.
    events : "count" or "sum"
        Rows are events: count them, or sum `value`, in each period. No events means zero.
    freq : "minute", "hour", "day", "business", "week", "month", "quarter", "year" or "as_is"
        The time step; by default inferred. "business" keeps Monday to Friday, and "as_is" takes
        the times that occur as equal steps.
    missing : "keep", "drop_series", "drop_times", "interpolate" or "zero"
        What to do with missing values and gaps. By default they are kept as NaN, unless they
        point to a misreading such as a stray date; "keep" keeps them even then.
    duplicates : "sum" or "mean"
        How to combine values that share a cell.
    labels : "merge"
        Take spellings such as "tea" and "Tea" for one label.
    start, end : time
        The first and last time to keep, such as "2019-07".
    ignore : name or list of names
        Columns to drop, and labels whose rows to drop.
    na : text, number or list
        Further marks of a missing value, such as -999.
    date_order : "dmy", "mdy" or "ymd"
        How to read dates such as 03/04/2019.
    timezone : str
        The zone, such as "Europe/Paris", to which times with an offset are converted.
    decimal : "." or ","
        The decimal mark.
    encoding : str
        The encoding of text without a byte-order mark, such as "cp1250".
    sheet : str
        The sheet of a workbook, or the member of a zip file.
    table : str or int
        One of several tables in a file or on a sheet, by its title or its number from 1; or the
        object in an R file.
    skip : int
        The number of rows above the header.
    """
    options = dict(locals())
    del options["source"]
    request = Request(**options)
    attrs: dict[str, Any] = {"options": request.given()}
    data = None
    if isinstance(source, str | os.PathLike):
        request.path = os.fspath(source)
        attrs["source"] = os.path.basename(request.path)
        data = sources.load(request.path)
    elif hasattr(type(source), "read"):
        data = text.encode() if isinstance(text := source.read(), str) else text
    if data is not None:
        attrs["sha256"] = hashlib.sha256(data).hexdigest()
    parsed: dict[tuple[Any, ...], Any] = {}  # Trying a remedy seldom needs the file parsed again.

    def attempt(request: Request) -> xr.DataArray:
        part = (request.sheet, request.table, request.skip, request.encoding)
        if part not in parsed:
            parsed[part] = _in_memory(source) if data is None else sources.parse(data, request)
        if isinstance(content := parsed[part], Table):
            return assemble(records.from_table(content.copy(), request), request)
        return assemble(arrays.to_records(content, request), request)

    try:
        x = attempt(request)
    except Stop as stop:
        raise ValueError(advise(stop, request, attempt)) from None
    return x.assign_attrs(attrs, notes=request.notes)


def _in_memory(source: Any) -> Any:
    """Return a Python object as a table, or as arrays by name."""
    if isinstance(source, pd.DataFrame | pd.Series):
        return from_pandas(source)
    if isinstance(source, xr.Dataset):
        return source.data_vars
    if isinstance(source, xr.DataArray):
        return {source.name or "value": source}
    if isinstance(source, np.ma.MaskedArray):
        return {"value": np.ma.filled(source.astype(float), np.nan)}
    return {"value": np.asarray(source)}
