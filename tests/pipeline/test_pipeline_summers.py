from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import matcp
from data_pipeline import summers

DAYS = pd.bdate_range("2019-01-01", "2019-12-31", name="time")


def test_a_summer_break_is_kept_within_five_days():
    dates = pd.to_datetime(["2019-04-18", "2019-07-01", "2019-08-20", "2019-09-04"])
    paper = SimpleNamespace(panel=SimpleNamespace(time=DAYS), change_points=DAYS.get_indexer(dates))
    table = summers.kept(paper, pd.to_datetime(["2019-06-24", "2019-09-12"]))
    assert list(table["break"]) == [dates[1], dates[3]]  # 1 July follows 28 June.
    assert list(table["days"]) == [-5, 6] and list(table["kept"]) == [True, False]
    assert list(summers.kept(paper, DAYS[:0])["kept"]) == [False, False]


def test_the_chance_of_keeping_every_break_is_that_of_random_dates():
    dates = np.random.default_rng(0).random((20_000, 250)).argsort(axis=1)[:, :12]
    keeps = [(np.abs(dates - day) <= 5).any(axis=1) for day in (120, 170)]
    assert summers.by_chance(2, 12, 250) == pytest.approx(np.all(keeps, axis=0).mean(), abs=0.01)
    assert summers.by_chance(2, 1, 250) == 0


def summer(start, end, seed, ramp=1):
    lull = pd.Series(8.0 * ((start <= DAYS) & (end > DAYS)))
    lull = lull.rolling(ramp, center=True, min_periods=1).mean().to_numpy()
    x = np.random.default_rng(seed).normal(size=(len(DAYS), 3)) - lull[:, None]
    return matcp.detect(xr.DataArray(x, {"time": DAYS}, ["time", "area"]), n_boot=99, rng=0)


def test_views_agree_only_where_both_have_intervals_that_meet():
    first = summers.edges(summer("2019-06-24", "2019-09-04", 0))
    assert list(first["label"]) == list(pd.to_datetime(["2019-06-24", "2019-09-04"]))
    table = summers.agreement(first, summers.edges(summer("2019-06-24", "2019-08-20", 1)))
    assert list(table["year"]) == [2019, 2019]
    assert list(table["verdict"]) == ["overlap", "disjoint"]
    assert list(table["days apart"]) == [0, 15]
    outside = summers.edges(summer("2019-05-20", "2019-10-10", 2))
    assert list(summers.agreement(first, outside)["verdict"]) == ["undated"] * 2


def test_a_gradual_summer_is_dated_by_swings():
    found = summer("2019-06-24", "2019-09-04", 0, ramp=21)
    assert list(summers.reported(found)["kind"]) == ["swing"] * 2
    abrupt = summers.edges(summer("2019-06-24", "2019-09-04", 1))
    assert list(summers.agreement(summers.edges(found), abrupt)["verdict"]) == ["overlap"] * 2
