"""The small files in inputs/, each checked against a reading of it by other means."""

import json
import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io

from matcp import read

INPUTS = Path(__file__).with_name("inputs")


def numbers(name, first, **options):
    """Return the columns from `first` on, as pandas reads them."""
    return pd.read_csv(INPUTS / name, **options).iloc[:, first:].to_numpy(float)


def times(x):
    return x.get_index("time").tolist()


@pytest.mark.parametrize("options", [{}, {"time": "Year,Qrtr"}])
def test_quarters_are_not_months(options):
    x = read(INPUTS / "qrtr.csv", **options)
    assert times(x) == list(pd.date_range("2005", periods=60, freq="QS"))
    np.testing.assert_array_equal(x, numbers("qrtr.csv", 2))


@pytest.mark.parametrize("freq", [None, "as_is"])
@pytest.mark.parametrize(
    ("name", "first", "expected"),
    [
        ("yyyy_m.csv", 1, pd.date_range("2015", periods=60, freq="MS")),
        ("cdc_weeks.csv", 2, pd.date_range("2014-07-20", periods=90, freq="7D")),
        ("cal360.csv", 1, pd.read_csv(INPUTS / "cal360.csv")["date"]),
        ("modis16.csv", 1, pd.to_datetime(pd.read_csv(INPUTS / "modis16.csv")["date"])),
    ],
)
def test_unusual_calendars_have_no_gaps(name, first, expected, freq):
    x = read(INPUTS / name, freq=freq)
    assert times(x) == list(expected)
    np.testing.assert_array_equal(x, numbers(name, first))


def test_a_stray_date_is_named():
    with pytest.raises(ValueError, match=r"(?s)'9999-12-31'.*start= and end=.*end='2020-07-18'"):
        read(INPUTS / "stray_date.csv")
    x = read(INPUTS / "stray_date.csv", end="2020-07-18")
    np.testing.assert_array_equal(x, numbers("stray_date.csv", 1)[:-1])


def test_flags_are_stripped_and_keys_split():
    x = read(INPUTS / "flags.tsv")
    assert x.shape == (20, 2, 3) and any("flags 'b', 'e', 'p'" in note for note in x.notes)
    for line in (INPUTS / "flags.tsv").read_text().splitlines()[1:]:
        key, *cells = line.split("\t")
        unit, _, geo = key.split(",")
        assert x.sel(unit=unit, geo=geo).values.tolist() == [float(c.split()[0]) for c in cells]


def test_columns_of_flags_are_no_data():
    rows = list(openpyxl.load_workbook(INPUTS / "flag_columns.xlsx").active.values)[1:]
    assert read(INPUTS / "flag_columns.xlsx").values.T.tolist() == [list(r[2::2]) for r in rows]


def test_coordinates_beside_dates_across_the_header_are_no_data():
    frame = pd.read_csv(INPUTS / "dates_across_blank_province.csv", keep_default_na=False)
    x = read(INPUTS / "dates_across_blank_province.csv")
    assert x.shape == (40, len(frame))
    for province, country, _, _, *values in frame.itertuples(index=False):
        assert x.sel(series=f"{province}, {country}".lstrip(", ")).values.tolist() == values


def test_stacked_tables_are_listed_and_picked():
    with pytest.raises(ValueError, match="by size -- Monthly', 'Weighted alike.*'Yearly'"):
        read(INPUTS / "stacked_tables.csv")
    for table, above, rows in ((1, 4, 36), ("weighted alike -- monthly", 44, 36), ("3", 83, 3)):
        expected = numbers("stacked_tables.csv", 1, skiprows=above, nrows=rows)
        np.testing.assert_array_equal(read(INPUTS / "stacked_tables.csv", table=table), expected)


def test_aligned_text():
    body = (INPUTS / "station.txt").read_text().splitlines()[5:]
    expected = [[float(cell) for cell in re.findall(r"-?\d+\.\d", line)] for line in body]
    x = read(INPUTS / "station.txt")
    assert x.values.tolist() == expected and list(x.series) == ["tmax", "tmin", "rain"]
    assert times(x) == list(pd.date_range("1990", periods=48, freq="MS"))


@pytest.mark.parametrize("name", ["units_row.csv", "transform_row.csv"])
def test_a_row_under_the_header_is_skipped_with_a_note(name):
    x = read(INPUTS / name)
    np.testing.assert_array_equal(x, numbers(name, 1, skiprows=[1]))
    assert "Skipped 1 row under the header" in x.notes[0]


def test_two_spellings_are_named_then_merged_or_kept():
    with pytest.raises(ValueError, match="'Tea' for 'tea'"):
        read(INPUTS / "label_case.csv")
    expected = numbers("label_case.csv", 3).reshape(40, 2, 2)[:, :, ::-1]
    np.testing.assert_array_equal(read(INPUTS / "label_case.csv", labels="merge"), expected)
    assert read(INPUTS / "label_case.csv", missing="keep").shape == (40, 2, 3)


def test_gaps_are_kept():
    frame = pd.read_csv(INPUTS / "holidays_and_dead_series.csv", index_col=0, parse_dates=True)
    expected = frame.reindex(pd.bdate_range(frame.index[0], frame.index[-1]))
    np.testing.assert_array_equal(read(INPUTS / "holidays_and_dead_series.csv"), expected)
    expected = numbers("empty_first_year.csv", 1).T
    np.testing.assert_array_equal(read(INPUTS / "empty_first_year.csv"), expected)


@pytest.mark.parametrize("missing", ["drop_series", "interpolate", "zero"])
@pytest.mark.parametrize("name", ["holidays_and_dead_series.csv", "empty_first_year.csv"])
def test_gaps_can_also_be_dropped_or_filled(name, missing):
    assert np.isfinite(read(INPUTS / name, missing=missing)).all()


@pytest.mark.parametrize("suffix", ["dta", "json", "feather", "xls", "ods"])
def test_one_panel_in_many_formats(suffix):
    records = json.loads((INPUTS / "panel.json").read_text())
    x = read(INPUTS / f"panel.{suffix}")
    assert x.values.tolist() == [[record["a"], record["b"]] for record in records]
    assert times(x) == [pd.Timestamp(record["date"]) for record in records]


def test_classic_netcdf():
    with scipy.io.netcdf_file(INPUTS / "panel.nc", mmap=False) as file:
        np.testing.assert_array_equal(read(INPUTS / "panel.nc"), file.variables["v"][:])


def test_a_space_after_each_comma():
    expected = numbers("comma_space.csv", 2).reshape(80, 2)
    np.testing.assert_array_equal(read(INPUTS / "comma_space.csv"), expected)


def test_a_formatted_cell_in_the_far_corner_costs_nothing():
    assert read(INPUTS / "stray_cell.xlsx").shape == (200, 2)


def test_a_false_shape_is_refused():
    with pytest.raises(ValueError, match="damaged"):
        read(INPUTS / "false_shape.npy")
