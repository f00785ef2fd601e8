from types import SimpleNamespace

import numpy as np
import pandas as pd
import xarray as xr

from data_pipeline import summers

DAYS = pd.bdate_range("2019-01-01", "2019-12-31", name="time")


def test_a_summer_break_is_kept_within_five_days():
    dates = pd.to_datetime(["2019-04-18", "2019-07-01", "2019-08-20", "2019-09-04"])
    paper = SimpleNamespace(panel=SimpleNamespace(time=DAYS), change_points=DAYS.get_indexer(dates))
    table = summers.kept(paper, pd.to_datetime(["2019-06-24", "2019-09-12"]))
    assert list(table["break"]) == [dates[1], dates[3]]  # 1 July follows 28 June.
    assert list(table["days"]) == [-5, 6] and list(table["kept"]) == [True, False]
    assert list(summers.kept(paper, DAYS[:0])["kept"]) == [False, False]


def summer(start, end, seed):
    lull = 8.0 * ((start <= DAYS) & (end > DAYS))[:, None]
    x = np.random.default_rng(seed).normal(size=(len(DAYS), 3)) - lull
    return summers.edges(xr.DataArray(x, {"time": DAYS}, ["time", "area"]), n_boot=99, rng=0)


def test_views_agree_only_where_both_have_intervals_that_meet():
    first = summer("2019-06-24", "2019-09-04", 0)
    assert list(first["label"]) == list(pd.to_datetime(["2019-06-24", "2019-09-04"]))
    table = summers.agreement(first, summer("2019-06-24", "2019-08-20", 1))
    assert list(table["year"]) == [2019, 2019]
    assert list(table["verdict"]) == ["overlap", "disjoint"]
    outside = summer("2019-05-20", "2019-10-10", 2)
    assert list(summers.agreement(first, outside)["verdict"]) == ["undated"] * 2
