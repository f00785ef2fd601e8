import numpy as np
import pytest
import xarray as xr

import matcp
from data_pipeline import findings
from data_pipeline.study import days


@pytest.fixture(scope="module")
def planted():
    """Area b rises by a half on day 100, and area c at 2:00 halves on day 180."""
    mean = np.full((252, 4, 5), 100.0)
    mean[100:, 1] = 150
    mean[180:, 2, 2] = 50
    axes = {"time": days([2019], "nyse"), "area": list("abcd"), "hour": range(5)}
    x = xr.DataArray(mean + np.random.default_rng(0).normal(size=mean.shape), axes, tuple(axes))
    return x, matcp.detect(x, nu=30, alpha=0.01, rng=0)


def test_pairs_are_one_to_one_closest_first_and_in_order():
    pairs = findings.pair(np.array([10, 14, 50, 90]), np.array([13, 30, 55, 96]))
    assert pairs == [(0, None), (1, 0), (None, 1), (2, 2), (3, None), (None, 3)]


def test_moved_gives_the_planted_percentages(planted):
    x, found = planted
    cells, summary = findings.moved(x, found)
    hits = cells[cells["moved"]]
    assert [*zip(hits["area"], hits["hour"], strict=True)] == [
        *(("b", hour) for hour in range(5)),
        ("c", 2),
    ]
    np.testing.assert_allclose(hits["percent"], [50] * 5 + [-50], atol=1)
    np.testing.assert_allclose(summary["percent"], [250 / 20, -50 / 22.5], atol=0.2)
    brief = findings.in_brief(summary, x)
    assert brief[["areas", "hours"]].to_numpy().tolist() == [["b", "all"], ["c", "2"]]


def test_areas_may_have_spaces_in_their_names(planted):
    x = planted[0].assign_coords(area=["East", "East Village", "Village", "d"])
    found = matcp.detect(x, procedure="paper", nu=30, alpha=0.01, rng=0)
    assert findings.in_brief(findings.moved(x, found)[1], x)["areas"][0] == "East Village"


def test_each_change_picks_an_example(planted):
    x, found = planted
    table = findings.examples(x, found, 2019, count=2)
    first, second = table["series"].unique()
    assert (first[:4], second) == ("b at", "c at 2:00")
    one = table[table["series"] == second]
    np.testing.assert_array_equal(one["trips"], x.sel(area="c", hour=2))
    assert one["mean"].iloc[-1] == pytest.approx(one["trips"].iloc[180:].mean())


def test_a_cusum_peaks_on_the_first_day_of_the_new_regime(planted):
    x, _ = planted
    table = findings.wide(findings.scaled_cusums(x)[1]).set_index("time")
    assert table["b 3"].idxmax() == x.get_index("time")[100]
    assert table["c 2"].idxmin() == x.get_index("time")[180]


def test_a_reach_keeps_a_trend_out_of_the_percentages(planted):
    x, found = planted
    trend = x.copy(data=np.broadcast_to(np.arange(252.0)[:, None, None], x.shape))
    summary = findings.moved(trend, found, reach=2)[1]
    np.testing.assert_allclose(summary["percent"], [200 / 98.5, 200 / 178.5])
