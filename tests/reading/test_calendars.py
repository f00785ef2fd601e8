"""A year and a number; timetables; and `freq="as_is"` as the last resort."""

import io

import numpy as np
import pandas as pd
import pytest

from matcp import read

QUARTERS = pd.date_range("2010-07-01", periods=22, freq="QS")
MONTHS = pd.date_range("2010-07-01", periods=30, freq="MS")
ROMAN = ["", "I", "II", "III", "IV"]


def load(header, times, **options):
    rows = [f"{time},{i}.5" for i, time in enumerate(times)]
    return read(io.StringIO("\n".join([f"{header},v", *rows])), **options)


def assert_times(x, expected):
    assert x.get_index("time").tolist() == list(expected)
    np.testing.assert_array_equal(x, np.arange(len(expected)) + 0.5)


@pytest.mark.parametrize("name", ["Qtr", "q", "Trimestre", "period", "part"])
@pytest.mark.parametrize("form", ["{}", "Q{}", "Q0{}", "Quarter {}"])
def test_quarters_in_a_column_of_any_name(name, form):
    times = [f"{day.year},{form.format(day.quarter)}" for day in QUARTERS]
    assert_times(load(f"year,{name}", times, time=f"year,{name}"), QUARTERS)


@pytest.mark.parametrize("form", ["{y}.{q}", "{y}-{q}", "{y}:{q}", "{y}K{q}", "{y}-{roman}"])
def test_quarters_in_one_column(form):
    times = [form.format(y=d.year, q=d.quarter, roman=ROMAN[d.quarter]) for d in QUARTERS]
    assert_times(load("date", times), QUARTERS)


@pytest.mark.parametrize("form", ["{}0{}", "{}-0{}"])
def test_padded_quarters_need_a_name_or_a_step(form):
    times = [form.format(day.year, day.quarter) for day in QUARTERS]
    with pytest.raises(ValueError, match="a quarter or a month.*freq='quarter'"):
        load("date", times)
    assert_times(load("date", times, freq="quarter"), QUARTERS)
    assert_times(load("quarter", times), QUARTERS)


def test_half_years():
    halves = pd.date_range("2010", periods=12, freq="6MS")
    for form in ("{}-S{}", "{}H{}", "{}.{}"):
        times = [form.format(day.year, day.month // 6 + 1) for day in halves]
        assert_times(load("date", times), halves)


def test_year_and_month_as_a_number_that_has_lost_its_zero():
    for form in ("{}.{}", "{}.{:02}"):
        times = [float(form.format(day.year, day.month)) for day in MONTHS]
        assert_times(load("date", times), MONTHS)
        assert_times(read(pd.DataFrame({"date": times, "v": np.arange(30) + 0.5})), MONTHS)


def test_tenths_of_a_year_stay_numbers():
    tenths = np.round(2010 + np.arange(25) / 10, 1)
    assert_times(load("date", tenths), tenths)


@pytest.mark.parametrize("header", ["MMWR Year,MMWR Week", "epiweek", "year_week"])
def test_surveillance_weeks_skip_no_week_that_iso_has(header):
    joint = {"epiweek": "", "year_week": "-"}.get(header, ",")
    weeks = [(2015, week) for week in range(40, 53)] + [(2016, week) for week in range(1, 9)]
    times = [f"{year}{joint}{week:02}" for year, week in weeks]
    assert_times(load(header, times), pd.date_range("2015-10-04", periods=21, freq="7D"))


def test_iso_weeks_in_two_columns():
    mondays = pd.date_range("2015-10-05", periods=70, freq="7D")
    assert_times(load("year,week", mondays.strftime("%G,%V")), mondays)


def yearly(step):
    days = pd.date_range("2015-01-01", "2018-06-30")
    return days[(days.day_of_year - 1) % step == 0]


def monthly(*wanted):
    days = pd.date_range("2015-01-01", "2017-06-30")
    return days[days.day.isin(wanted) | (days.is_month_end & (31 in wanted))]


@pytest.mark.parametrize(
    "days", [yearly(8), yearly(16), monthly(1, 15), monthly(15, 31), monthly(1, 11, 21)]
)
def test_timetables_are_even_steps_and_show_their_gaps(days):
    assert_times(load("date", days.date), days)
    x = load("date", days.delete(25).date)
    assert x.get_index("time").equals(days) and np.flatnonzero(x.isnull()).tolist() == [25]


def test_a_360_day_calendar_has_an_order_gaps_and_a_window():
    days = [f"2001-{month:02}-{day:02}" for month in (1, 2, 3) for day in range(1, 31)]
    x = load("date", days[::-1][:50] + days[::-1][51:])
    assert list(x.time) == days and np.flatnonzero(x.isnull()).tolist() == [39]
    assert list(load("date", days, start="2001-02", end="2001-02").time) == days[30:60]


@pytest.mark.parametrize(
    "times",
    [
        ["2019-02-27", "2019-02-31", "2019-02-28"],
        ["01/02/2019", "01/03/2019", "01/04/2019"],
        ["13/01/2019", "14/01/2019", "01/15/2019"],
        ["2019-W00", "2019-W01", "2019-W60"],
        ["2019-01-01 10:00Z", "2019-01-01 11:00", "later"],
        ["2019-11", "2019-12", "2019-13", "2020-1"],
        ["spring 2019", "autumn 2019", "spring 2020"],
    ],
)
def test_as_is_keeps_the_order_of_the_file_whatever_the_times(times):
    assert_times(load("date", times, freq="as_is"), times)


def test_uneven_times_stop_and_are_not_spread_over_a_fine_grid():
    days = pd.date_range("2020-01-01", periods=40).insert(9, pd.Timestamp("2020-01-09 12:00"))
    with pytest.raises(ValueError, match="uneven.* to 2020-01-09 12:00"):
        load("date", days)


def test_mixed_periods_give_the_finest_or_the_one_asked_for():
    times = ["2018", "2019", *(f"{year} Q{q}" for year in (2018, 2019) for q in (1, 2, 3, 4))]
    assert load("date", times).values.tolist() == [i + 0.5 for i in range(2, 10)]
    assert load("date", times, freq="year").values.tolist() == [0.5, 1.5]
