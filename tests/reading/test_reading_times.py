"""Dates in their spellings, time zones, and gaps at each frequency."""

import io

import numpy as np
import pandas as pd
import pytest

from matcp import read

DAYS = pd.date_range("2019-12-20", periods=45)
MONTHS = pd.date_range("2018-01-01", periods=30, freq="MS")
QUARTERS = pd.date_range("2015-01-01", periods=14, freq="QS")


def load(times, **options):
    frame = pd.DataFrame({"date": times, "v": np.arange(len(times)) + 0.5})
    return read(io.StringIO(frame.sample(frac=1, random_state=0).to_csv(index=False)), **options)


def assert_times(x, expected):
    assert x.get_index("time").tolist() == list(expected)
    np.testing.assert_array_equal(x, np.arange(len(expected)) + 0.5)


@pytest.mark.parametrize(
    "form",
    ["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d/%m/%y", "%m/%d/%y"]
    + ["%d-%b-%y", "%d%b%Y", "%B %d, %Y", "%a, %d %b %Y", "%Y年%m月%d日"]
    + ["%Y-%m-%dT00:00:00Z", "%Y-%m-%d 00:00:00+09:00", "%m/%d/%Y 12:00:00 AM", "%G-W%V-%u"],
)
def test_spellings_of_days(form):
    assert_times(load(DAYS.strftime(form)), DAYS)


@pytest.mark.parametrize("form", ["%Y-%m", "%Y%m", "%YM%m", "%m/%Y", "%b %Y", "%b-%y", "%Y %B"])
def test_spellings_of_months(form):
    assert_times(load(MONTHS.strftime(form)), MONTHS)


@pytest.mark.parametrize("form", ["%YQ%q", "%Y-Q%q", "%Y q%q", "Q%q %Y", "%qQ%y", "%Y%q"])
def test_spellings_of_quarters(form):
    assert_times(load(QUARTERS.to_period("Q").strftime(form.replace("%Y", "%F"))), QUARTERS)


@pytest.mark.parametrize(
    "times",
    [range(1990, 2020), range(-5, 200, 5), np.round(2000 + np.arange(30) / 12, 2)]
    + [
        pd.date_range("2019-01-31", periods=20, freq=f)
        for f in ("ME", "BME", "QE", "YE", "W", "10D")
    ]
    + [pd.date_range("2019-01-31", periods=99, freq=f) for f in ("h", "15min")],
)
def test_regular_times_keep_their_labels_and_a_gap_is_found(times):
    times = pd.Index(times)
    assert_times(load(times), times)
    assert np.flatnonzero(load(times.delete(7)).isnull()).tolist() == [7]
    filled = load(times.delete(7), missing="interpolate")
    assert filled.values[6:9].tolist() == [6.5, 7, 7.5]
    assert times[6] < filled.get_index("time")[7] < times[8]
    assert_times(load(times.delete(7), freq="as_is"), times.delete(7))


def test_spreadsheet_serial_numbers_are_dates():
    assert_times(load(np.arange(45) + 43819), DAYS)


def test_fiscal_years_are_not_months():
    assert_times(load(["2000/01", "2001/02", "2002/03"]), [2000, 2001, 2002])


def test_a_gap_is_named():
    notes = " ".join(load(QUARTERS.delete([3, 9])).notes)
    assert "2 of 14 times (step: quarter), first at 2015-10-01" in notes


def test_day_and_month_that_could_swap_need_an_order():
    written = MONTHS.strftime("%d/%m/%Y")
    with pytest.raises(ValueError, match="ambiguous.*date_order='dmy'.*date_order='mdy'"):
        load(written)
    assert_times(load(written, date_order="dmy"), MONTHS)
    assert_times(load(MONTHS.strftime("%m/%d/%Y"), date_order="mdy"), MONTHS)


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (["13/01/2019", "14/01/2019", "01/15/2019"], "'01/15/2019'.*one order"),
        (["2019-02-27", "2019-02-28", "2019-02-30"], "'2019-02-30' in row . is not a date"),
        (["19-01-01", "20-01-01", "21-01-01"], "ambiguous.*'ymd'"),
        (["2019-02-27", "2019-02-28", ""], "is blank"),
        (["2019-01-01 10:00Z", "2019-01-01 11:00Z", "2019-01-01 12:00"], "no offset"),
        (["2019Q3", "2019Q4", "2019Q5"], "not a date"),
        ([0.1, 0.2, 0.45], "unevenly"),
        (["t1", "t2", "t3"], "freq='as_is'"),
    ],
)
def test_bad_times_are_named(times, message):
    with pytest.raises(ValueError, match=message):
        load(times)


def test_times_that_are_no_dates_can_keep_the_order_of_the_file():
    x = read(io.StringIO("t,v\nw9,1\nw10,2\nw1,3\n"), freq="as_is")
    assert x.to_series().to_dict() == {"w9": 1, "w10": 2, "w1": 3}
    assert x.values.tolist() == [1, 2, 3]


def test_business_days_are_recognised_and_holidays_stay_as_gaps():
    days = pd.bdate_range("2019-12-02", "2020-01-10")
    assert_times(load(days), days)
    assert_times(load(days, freq="business"), days)
    traded = days.drop(pd.Timestamp("2019-12-25"))
    x = load(traded)
    assert x.get_index("time").equals(days) and x.sel(time="2019-12-25").isnull()
    assert_times(load(traded, freq="business", missing="drop_times"), traded)
    assert load(DAYS, freq="business").values.tolist()[:3] == [0.5, 3.5, 4.5]


@pytest.mark.parametrize("start", ["2019-03-09", "2019-11-02"])
def test_daylight_saving_neither_skips_nor_repeats_an_hour(start):
    hours = pd.date_range(start, periods=60, freq="h", tz="America/New_York")
    assert_times(load(hours), hours.tz_convert(None))
    assert_times(read(pd.Series(np.arange(60) + 0.5, hours)), hours.tz_convert(None))
    if start == "2019-03-09":
        assert load(hours.tz_localize(None)).sel(time="2019-03-10 02:00").isnull()
    else:
        with pytest.raises(ValueError, match="Daylight saving"):
            load(hours.tz_localize(None))
    days = pd.date_range(start, periods=9, tz="America/New_York")
    assert_times(load(days), days.tz_localize(None))


def test_events_fall_on_the_day_of_the_chosen_zone():
    hours = pd.date_range("2019-03-09", "2019-03-11 23:00", freq="h", tz="America/New_York")
    utc = hours.tz_convert("UTC")
    options = {"events": "count", "freq": "day"}
    for times in (utc.strftime("%Y-%m-%dT%H:%M:%SZ"), utc.as_unit("s").asi8):
        assert load(times, timezone="America/New_York", **options).values.tolist() == [24, 23, 24]
        in_utc = load(times, **options)
        assert in_utc.values.tolist() == [19, 24, 24, 4]
        assert any("in UTC" in note for note in in_utc.notes)
    with pytest.raises(ValueError, match="no offset"):
        load(DAYS, timezone="Europe/Paris")


def test_time_in_several_columns():
    values = np.arange(30) + 0.5
    monthly = pd.DataFrame({"Month": MONTHS.month_name(), "Year": MONTHS.year, "v": values})
    assert_times(read(monthly), MONTHS)
    quarterly = pd.DataFrame({"year": QUARTERS.year, "quarter": QUARTERS.quarter, "v": values[:14]})
    assert_times(read(quarterly), QUARTERS)
    hours = pd.date_range("2019-01-01", periods=30, freq="h")
    clocked = pd.DataFrame({"date": hours.date, "time": hours.time, "v": values})
    assert_times(read(clocked), hours)


def test_pooling_warns_of_a_partial_period_and_the_window_removes_it():
    days = pd.Series(1.0, pd.date_range("2019-01-01", "2019-06-10"))
    x = read(days, freq="month", duplicates="sum")
    assert x.values.tolist() == [31, 28, 31, 30, 31, 10]
    assert ["2019-06-01" in note for note in x.notes if "incomplete" in note] == [True]
    x = read(days, freq="month", duplicates="sum", start="2019-02", end="2019-05")
    assert x.values.tolist() == [28, 31, 30, 31]
    assert not any("incomplete" in note for note in x.notes)
    with pytest.raises(ValueError, match="start="):
        read(days, start="03/04/2019")
