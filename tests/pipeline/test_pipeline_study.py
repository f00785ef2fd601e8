import pandas as pd
import pytest

from data_pipeline.areas import read_areas
from data_pipeline.claims import compare
from data_pipeline.errors import DataError
from data_pipeline.study import PAPER_YEARS, Study, days


@pytest.mark.parametrize(
    ("calendar", "count"), [("nyse", 754), ("federal", 752), ("weekdays", 782), ("all", 1095)]
)
def test_calendars(calendar, count):
    assert len(days(PAPER_YEARS, calendar)) == count


def test_trading_days_skip_good_friday_and_the_day_of_mourning_but_not_columbus_day():
    open_days = days([2018], "nyse")
    closed = [day not in open_days for day in ("2018-03-30", "2018-12-05", "2018-10-08")]
    assert closed == [True, True, False]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"years": [2010]}, "2011"),
        ({"years": [2013, 2014], "fleet": "green"}, "start in 2014"),
        ({"years": []}, "List years"),
        ({"years": 2019}, "List years"),
        ({"years": [2017, 2019]}, "consecutive"),
        ({"fleet": "blue"}, "yellow, green"),
        ({"areas": {}}, "at least one area"),
        ({"areas": {"a": [264]}}, "1 to 263"),
        ({"areas": {"a": [4], "b": [4]}}, "Zone 4"),
    ],
)
def test_bad_parameters(options, message):
    with pytest.raises(DataError, match=message):
        Study(**options)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("zone,area\n4,NA\n79,007\n232,NA\n1,Café\n", "utf-8"),
        ("My areas\r\n\r\n Area ;ZONE\r\nNA;4\r\n;\r\n007; 79,0\r\nNA ;232\r\nCafé;1", "utf-8-sig"),
        ("LocationID\tZone\tarea\n4\tx\tNA\n79\ty\t007\n232\t\tNA\n1\t\tCafé\n", "utf-16"),
    ],
)
def test_areas_files_as_people_save_them(tmp_path, text, encoding):
    (tmp_path / "a.csv").write_bytes(text.encode(encoding))
    assert read_areas(tmp_path / "a.csv") == {"NA": [4, 232], "007": [79], "Café": [1]}


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"4,a\n", "no header"),
        (b"zone,area\n4,a\n79,\n", "line 3"),
        (b"zone,area\n4,SoHo, TriBeCa\n", "line 2"),
        (b"zone,area,area\n4,a,b\n", "two columns"),
        (b"zone,area\n4,Caf\xe9\n", "UTF-8"),
    ],
)
def test_bad_areas_files(tmp_path, data, message):
    (tmp_path / "a.csv").write_bytes(data)
    with pytest.raises(DataError, match=message):
        read_areas(tmp_path / "a.csv")


def verdicts(dates, years):
    return compare(pd.DatetimeIndex(dates), days(years, "nyse"))["verdict"].tolist()


def test_dates_as_the_paper_describes_them_agree():
    dates = ["2017-06-26", "2017-09-06", "2018-06-25", "2018-09-05", "2018-12-21", "2019-04-22"]
    assert verdicts([*dates, "2019-06-26"], PAPER_YEARS) == ["agrees"] * 7
    assert verdicts([], PAPER_YEARS) == ["differs"] * 7


def test_a_change_counts_for_the_window_of_either_adjacent_day():
    assert verdicts(["2019-01-02"], PAPER_YEARS)[-1] == "agrees"
    assert verdicts(["2019-01-03"], PAPER_YEARS)[-1] == "differs"


def test_one_year_cannot_settle_claims_about_others():
    expected = ["not covered"] * 3 + ["differs", "seen once", "not seen", "not covered"]
    assert verdicts(["2019-06-26"], [2019]) == expected
