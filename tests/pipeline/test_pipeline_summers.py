from types import SimpleNamespace

import pandas as pd

from data_pipeline import summers


def result(*changes, start="2019-01-01"):
    """A stand-in for a segmentation, from (date, days on each side of it, strength)."""
    time = pd.bdate_range(start, "2019-12-31")
    table = pd.DataFrame(changes, columns=["label", "reach", "strength"])
    table["label"] = pd.to_datetime(table["label"])
    reach = pd.to_timedelta(table["reach"], unit="D")
    table = table.assign(lower_label=table["label"] - reach, upper_label=table["label"] + reach)
    return SimpleNamespace(
        panel=SimpleNamespace(time=time),
        change_points=time.get_indexer(table["label"]),
        to_frame=lambda: table,
    )


def test_a_summer_break_is_kept_within_five_days():
    dates = ["2019-04-18", "2019-07-01", "2019-08-20", "2019-09-04"]
    paper = result(*((date, 0, 1) for date in dates))  # 1 July follows 28 June.
    table = summers.kept(paper, result(("2019-06-24", 0, 1), ("2019-09-12", 30, 1)))
    assert list(table["break"]) == list(pd.to_datetime(["2019-07-01", "2019-09-04"]))
    assert list(table["days"]) == [-5, 6] and list(table["kept"]) == [True, False]
    assert list(summers.kept(paper, result())["kept"]) == [False, False]
    assert summers.kept(result(), paper).empty


def test_views_agree_only_where_both_have_intervals_that_meet():
    first = result(("2019-06-24", 1, 9), ("2019-09-04", 0, 9), start="2018-01-01")
    second = result(("2019-06-26", 1, 9), ("2019-08-20", 2, 9), ("2019-09-04", 0, 1))
    table = summers.agreement(first, second)
    assert list(table["year"]) == [2019, 2019]
    assert list(table["verdict"]) == ["overlap", "disjoint"]
    assert list(summers.agreement(first, result())["verdict"]) == ["undated"] * 2
