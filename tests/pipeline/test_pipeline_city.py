import numpy as np
import pandas as pd
import pytest

from data_pipeline.areas import ZONES
from data_pipeline.city import view_of_trips
from data_pipeline.claims import apply_to, compare, in_paper_years, in_words
from data_pipeline.errors import DataError
from data_pipeline.study import Study, days
from data_pipeline.views import View, select

COLUMNS = {"pickups": ("at", "zone")}


@pytest.fixture
def trips(tmp_path):
    """Daily from Monday 22 April 2019 to Sunday 28: at 8:30 from zones 1, 1 and 2; 23:59 from 3."""
    daily = [("08:30", 1), ("08:30", 1), ("08:30", 2), ("23:59", 3)]
    rows = [(f"2019-04-{day} {time}", zone) for day in range(22, 29) for time, zone in daily]
    pd.DataFrame(rows, columns=["at", "zone"]).to_csv(tmp_path / "trips.csv", index=False)
    return tmp_path / "trips.csv"


def count(path, **options):
    return view_of_trips(path, Study(**options), source="s", city="Porto", columns=COLUMNS)


def test_trips_are_counted_on_the_working_days_of_their_country(trips):
    view = count(trips, calendar="PT")
    assert list(view.counts["time"].dt.day) == [22, 23, 24, 26]  # 25 April is a holiday.
    expected = np.zeros((3, 24))
    expected[[0, 1, 2], [8, 8, 23]] = 2, 1, 1
    assert (view.counts == expected).all() and list(view.counts["area"]) == ["1", "2", "3"]
    assert view.left_out == {"other_days": 12, "other_zones": 0}


def test_zones_are_grouped_into_areas(trips):
    view = count(trips, calendar="all", areas={"old town": [1, 2]})
    assert view.counts.sel(area="old town", hour=8).values.tolist() == [3] * 7
    assert view.left_out == {"other_days": 0, "other_zones": 7}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fleet": "green"}, "fleets"),
        ({"event": "dropoffs"}, "no dropoffs"),
        ({"years": [2018, 2019]}, "runs from 2019-04-22"),
        ({"areas": {"a": [4]}}, "zone 4"),
        ({"calendar": "Portugese"}, "country's code"),
    ],
)
def test_what_the_file_cannot_give_is_refused(trips, options, message):
    with pytest.raises(DataError, match=message):
        count(trips, **options)


def test_a_day_without_trips_is_refused(trips):
    trips.write_text(
        "".join(line for line in trips.read_text().splitlines(True) if "-23" not in line)
    )
    with pytest.raises(DataError, match="no trip at all on 2019-04-23"):
        count(trips)


def new_york(years, study):
    counts, left_out = select("hourly", np.ones((len(days(years)), 263, 24)), years, ZONES, study)
    return View("hourly", "s", "trips", counts, pd.DataFrame(), left_out)


def test_counts_that_do_not_cover_the_study_are_refused():
    with pytest.raises(DataError, match="covers 2023 only"):
        new_york([2023], Study([2022]))
    with pytest.raises(DataError, match="365 days"):
        select("hourly", np.ones((250, 263, 24)), [2023], ZONES, Study())


def test_the_papers_claims_apply_to_the_papers_study_only(trips):
    view = new_york([2019, 2020], Study())
    assert apply_to(view, Study()) and in_paper_years(view).years == [2019]
    for study in Study(fleet="green"), Study(event="dropoffs"), Study(calendar="all"):
        assert not apply_to(view, study)
    later = new_york([2023], Study())
    assert not apply_to(later, Study()) and in_paper_years(later).years == [2023]
    assert not apply_to(count(trips), Study())


def test_the_words_follow_the_verdicts():
    def words(dates, years):
        return in_words(compare(pd.DatetimeIndex(dates), days(years, "nyse"))).split(". ")

    june, september, december = words(
        ["2017-06-26", "2017-09-06", "2018-06-25"], [2017, 2018, 2019]
    )
    assert "recurs, as in the paper" in june and "does not recur" in september
    assert "not found" in december
    june, september = words(["2019-06-26"], [2019])
    assert "found once" in june and "not found" in september
