"""Binary formats that a library reads whole: NumPy, Parquet, Arrow, Stata and NetCDF."""

import importlib.util
import io
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import xarray as xr

from matcp.reading import limits
from matcp.reading.options import Request

_USUAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")


def array(data: bytes) -> np.ndarray:
    """Return the array in a .npy file."""
    try:
        return np.load(io.BytesIO(data), allow_pickle=False)
    except ValueError as error:
        raise ValueError(
            "The array is damaged or holds pickled Python objects, which could run code and are "
            "never loaded. Save numbers with astype(float) and labels with astype(str)."
        ) from error


def npy(data: bytes, request: Request) -> dict[str, np.ndarray]:
    """Return the array in a .npy file, under a name."""
    return {"value": array(data)}


def parquet(data: bytes, request: Request) -> pd.DataFrame:
    """Return the table in a Parquet file."""
    declared = pyarrow.parquet.read_metadata(pa.BufferReader(data))
    limits.check_values(declared.num_rows * declared.num_columns)
    table = pyarrow.parquet.read_table(pa.BufferReader(data))
    table.validate(full=True)
    return table.to_pandas()


def arrow(data: bytes, request: Request) -> pd.DataFrame:
    """Return the table in an Arrow (Feather) file or stream."""
    if data.startswith(b"FEA1"):
        raise ValueError("The file is Feather version 1. Save it again with a current Arrow.")
    if data.startswith(b"ARROW1"):
        file = pa.ipc.open_file(data)
        schema = file.schema
        stream = map(file.get_batch, range(file.num_record_batches))
    else:
        stream = pa.ipc.open_stream(data)
        schema = stream.schema  # type: ignore[attr-defined]
    batches = []
    size = 0
    for batch in stream:
        batch.validate(full=True)  # Arrow trusts a file, and a damaged one could crash it.
        size += batch.nbytes
        limits.check_unpacked(size - len(data))
        batches.append(batch)
    return pa.Table.from_batches(batches, schema).to_pandas()


def stata(data: bytes, request: Request) -> pd.DataFrame:
    """Return the table in a Stata file, with its dates and value labels."""
    return pd.read_stata(io.BytesIO(data))


def netcdf(data: bytes, request: Request) -> Mapping[Any, xr.DataArray]:
    """Return the variables of a NetCDF file."""
    classic = data.startswith(b"CDF")
    if not classic:
        _need("NetCDF-4", "h5netcdf", "h5py")
    engine = "scipy" if classic else "h5netcdf"
    with xr.open_dataset(io.BytesIO(data), engine=engine, decode_cf=False) as stored:
        limits.check_values(sum(variable.size for variable in stored.variables.values()))
        for variable in stored.variables.values():
            calendar = str(variable.attrs.get("calendar", "standard")).lower()
            if calendar not in _USUAL_CALENDARS:
                _need(f"The calendar {calendar!r}", "cftime")
        try:
            decoded = xr.decode_cf(stored, decode_coords="all", decode_timedelta=False)
        except ValueError:  # Units such as "months since 1960".
            request.note("The times could not be turned into dates, and stay numbers.")
            decoded = xr.decode_cf(stored, decode_coords="all", decode_times=False)
        return decoded.load().data_vars


def _need(purpose: str, *modules: str) -> None:
    if not all(map(importlib.util.find_spec, modules)):
        raise ValueError(f"{purpose} needs an extra. Run: pip install 'matcp[netcdf]'.")
