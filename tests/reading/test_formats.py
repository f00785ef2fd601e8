"""Binary formats and JSON give the numbers that their own libraries wrote."""

import datetime
import io
import sys

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
import rdata
import xarray as xr

from matcp import read

MONTHS = pd.date_range("2019-01-01", periods=14, freq="MS", name="date")
VALUES = np.random.default_rng(0).normal(size=(14, 2)).round(3)
VALUES[3, 1] = np.nan
WIDE = pd.DataFrame(VALUES, MONTHS, ["a", "b"])
LONG = WIDE.reset_index().melt("date", var_name="firm", value_name="v")


def load(content, **options):
    return read(io.BytesIO(content.encode() if isinstance(content, str) else content), **options)


def assert_truth(x):
    assert x.get_index("time").tolist() == list(MONTHS)
    assert list(x[x.dims[1]].values) == ["a", "b"]
    np.testing.assert_array_equal(x, VALUES)


@pytest.mark.filterwarnings("ignore:.*epoch")
@pytest.mark.parametrize("orient", ["columns", "index", "split", "records", "table"])
def test_json_as_pandas_writes_it(orient):
    for dates in ["iso"] if orient == "table" else ["iso", "epoch"]:
        assert_truth(load(LONG.to_json(orient=orient, date_format=dates)))
        if orient != "records":  # It leaves out the index.
            assert_truth(load(WIDE.to_json(orient=orient, date_format=dates)))


def test_json_lines_and_lists():
    assert_truth(load(LONG.to_json(orient="records", date_format="iso", lines=True)))
    lists = WIDE.to_dict("list") | {"time": list(MONTHS.strftime("%F"))}
    assert_truth(load(pd.Series({"place": [1, 2], "monthly": lists}).to_json()))


def test_json_with_two_tables_needs_a_choice():
    records = LONG.to_json(orient="records", date_format="iso")
    content = f'{{"north": {records}, "south": {records}}}'
    with pytest.raises(ValueError, match="'north', 'south'"):
        load(content)
    assert_truth(load(content, table="south"))


@pytest.mark.parametrize("version", [114, 118])
def test_stata_with_monthly_dates_and_value_labels(version):
    frame = LONG.astype({"firm": "category"})
    buffer = io.BytesIO()
    frame.to_stata(buffer, write_index=False, convert_dates={"date": "tm"}, version=version)
    assert_truth(load(buffer.getvalue()))


def test_an_arrow_stream():
    table = pa.table(LONG)
    with pa.ipc.new_stream(buffer := io.BytesIO(), table.schema) as stream:
        stream.write_table(table, 5)
    assert_truth(load(buffer.getvalue()))


def test_netcdf_4_and_the_extra_that_it_needs(tmp_path, monkeypatch):
    pytest.importorskip("h5netcdf")
    x = xr.DataArray(VALUES, {"date": MONTHS, "firm": ["a", "b"]}, name="v")
    x.T.to_netcdf(tmp_path / "x.nc", engine="h5netcdf", encoding={"v": {"_FillValue": -999.0}})
    assert_truth(read(tmp_path / "x.nc"))
    monkeypatch.setitem(sys.modules, "h5netcdf", None)
    with pytest.raises(ValueError, match=r"pip install 'matcp\[netcdf\]'"):
        read(tmp_path / "x.nc")


def test_netcdf_with_a_360_day_calendar(tmp_path):
    pytest.importorskip("cftime")
    units = {"units": "days since 2001-02-20 12:00", "calendar": "360_day"}
    x = xr.DataArray(VALUES, {"time": ("time", np.arange(14), units)}, ["time", "lat"], "v")
    x.to_netcdf(tmp_path / "x.nc", engine="scipy")
    x = read(tmp_path / "x.nc")
    np.testing.assert_array_equal(x, VALUES)
    assert list(x.time[10:12]) == ["2001-02-30", "2001-03-01"]


def r_file(value, **attributes):
    """Return an .rds file that holds a numeric vector with attributes, in R's text format."""

    def vector(items, flags=0):
        if isinstance(items[0], str):
            return [16, len(items), *(part for item in items for part in (262153, len(item), item))]
        kind = 13 if isinstance(items[0], int) else 14
        return [kind + flags, len(items), *("NA" if item != item else item for item in items)]

    parts = ["A", 2, 262915, 131840, *vector(value, flags=768)]
    for name, items in attributes.items():
        parts += [1026, 1, 262153, len(name), name, *vector(items)]
    return "\n".join(map(str, [*parts, 254, ""]))


def test_r_time_series():
    shape = {"dim": [14, 2]}
    values = VALUES.ravel("F").tolist()
    monthly = r_file(values, **shape, tsp=[2019.0, 2020 + 1 / 12, 12.0], **{"class": ["mts", "ts"]})
    seconds = (MONTHS - pd.Timestamp("1970")).total_seconds().tolist()
    stamped = r_file(values, **shape, index=seconds, **{"class": ["xts", "zoo"]})
    for content in (monthly, stamped):
        x = load(content)
        assert x.get_index("time").tolist() == list(MONTHS)
        np.testing.assert_array_equal(x, VALUES)


def test_r_data_frames_and_the_choice_among_them(tmp_path):
    frame = pd.DataFrame(
        {
            "date": pd.array(LONG["date"].dt.strftime("%F"), "string[python]"),
            "firm": pd.Categorical(LONG["firm"].astype(object)),
            "v": LONG["v"].to_numpy(),
        }
    )
    rdata.write_rds(tmp_path / "x.rds", frame)
    assert_truth(read(tmp_path / "x.rds"))
    rdata.write_rda(tmp_path / "x.rda", {"old": frame[:9], "new": frame}, compression="xz")
    with pytest.raises(ValueError, match="'old', 'new'"):
        read(tmp_path / "x.rda")
    assert_truth(read(tmp_path / "x.rda", table="new"))


@pytest.mark.parametrize(
    ("file", "panel"),
    [("ansett.rda", "ansett"), ("euro_HT.RData", "euro_macro"), ("fredmd.csv", "fred_md")],
)
def test_real_files_give_the_panels_made_from_them(file, panel, shared):
    x = read(shared / "data/sources" / file)
    with np.load(shared / f"data/panels/{panel}.npz") as expected:
        np.testing.assert_allclose(
            x.sel(time=expected["time"].astype("M8[us]")), expected["x"], 1e-6
        )


def test_stray_dates_in_real_trips_are_cut_off_at_the_month(shared):
    roles = {"time": "lpep_pickup_datetime", "row": "PULocationID", "column": "time.hour"}
    with pytest.raises(ValueError, match="(?s)'2008-12-31'.*start='2023-02-01', end='2023-02-28'"):
        read(shared / "data/trips/green_tripdata_2023-02.parquet", events="count", **roles)


def sheet(start, stray=None):
    book = openpyxl.Workbook()
    book.active.append(["date", "v"])
    for i in range(12):
        book.active.append([datetime.datetime(start + i, 1, 1), i + 0.5])
    if stray:
        book.active[stray] = "checked"
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


@pytest.mark.parametrize(("start", "stray"), [(1850, None), (1895, None), (2000, "ZZ100000")])
def test_worksheets_with_early_dates_or_a_word_far_away(start, stray):
    x = load(sheet(start, stray))
    assert x.get_index("time").year.tolist() == list(range(start, start + 12))
    np.testing.assert_array_equal(x, np.arange(12) + 0.5)
