"""Read a file, table or array as a labelled panel, or say exactly why not."""

import hashlib
import os
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from matcp.reading import records, sources
from matcp.reading.assemble import assemble
from matcp.reading.options import Names, Request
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
    start: Any = None,
    end: Any = None,
    ignore: Names = None,
    na: Any = None,
    date_order: str | None = None,
    timezone: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    skip: int | None = None,
) -> xr.DataArray:
    """Return the data as a complete array of floats, with time first and in equal steps.

    Roles left out are inferred where they are plain. Nothing is filled or combined unasked, and
    what is ambiguous raises a ValueError that names the option to set. `attrs["notes"]` lists
    what was inferred, dropped or filled, and results repeat it. Lists may be comma-separated text.

    Parameters
    ----------
    source : path, open file, DataFrame, Series, DataArray, Dataset or array
        CSV or other delimited text (also compressed), xlsx, Parquet, .npy or .npz.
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
    missing : "drop_series", "drop_times", "interpolate" or "zero"
        What to do with missing values and gaps.
    duplicates : "sum" or "mean"
        How to combine values that share a cell.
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
    skip : int
        The number of rows above the header.
    """
    options = dict(locals())
    del options["source"]
    request = Request(**options)
    attrs: dict[str, Any] = {"options": request.given()}
    content: Any
    if isinstance(source, str | os.PathLike) or hasattr(type(source), "read"):
        if isinstance(source, str | os.PathLike):
            request.path = os.fspath(source)
            data = sources.load(request.path)
            attrs["source"] = os.path.basename(request.path)
        else:
            data = text.encode() if isinstance(text := source.read(), str) else text
        attrs["sha256"] = hashlib.sha256(data).hexdigest()
        content = sources.parse(data, request)
        del data
    elif isinstance(source, pd.DataFrame | pd.Series):
        content = from_pandas(source)
    elif isinstance(source, xr.Dataset):
        content = source.data_vars
    elif isinstance(source, xr.DataArray):
        content = {source.name or "value": source}
    elif isinstance(source, np.ma.MaskedArray):
        content = {"value": np.ma.filled(source.astype(float), np.nan)}
    else:
        content = {"value": np.asarray(source)}
    if isinstance(content, Table):
        x = assemble(records.from_table(content, request), request)
    else:
        x = assemble(records.from_arrays(content, request), request)
    return x.assign_attrs(attrs, notes=request.notes)
