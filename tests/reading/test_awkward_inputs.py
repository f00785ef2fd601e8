"""Inputs that commonly trip change point software, taken from a table through to the result."""

import io
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import scipy.signal

import matcp

FAST = {"rng": 1, "n_boot": 199}


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def step(at, size=80, height=5.0):
    return noise(size, 3) + height * (np.arange(size) >= at)[:, None]


def table(x):
    days = pd.date_range("2021-01-01", periods=len(x), name="date")
    return pd.DataFrame(x, days).add_prefix("s")


def read(frame, **options):
    return matcp.read(io.StringIO(frame.to_csv()), **options)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_missing_values_are_kept_alike_in_every_container(bad):
    frame = table(noise(30, 2))
    frame.iloc[[4, 9], 1] = bad
    for source in (frame, io.StringIO(frame.to_csv()), frame.to_xarray().to_dataarray("series")):
        x = matcp.read(source)
        assert np.argwhere(np.isnan(x.values)).tolist() == [[4, 1], [9, 1]]
        assert "2 missing or infinite values of 60, first at time 2021-01-05" in x.notes[-1]
    assert "first at time 4, row '1'" in matcp.read(frame.to_numpy()).notes[-1]


def test_constant_series_are_listed_and_mostly_zero_ones_are_kept():
    frame = table(step(41)).assign(shut=0, rare=(np.arange(80) % 17 == 3) * 1)
    result = matcp.detect(read(frame), **FAST)
    assert result.excluded == ("shut",) and result.change_points.tolist() == [41]
    assert matcp.detect(read(frame * 0), **FAST).pvalue == 1


def test_a_short_series_is_told_the_length_it_needs():
    with pytest.raises(ValueError, match="has 6 times and needs at least 10"):
        matcp.detect(read(table(noise(6, 2))))


def test_a_change_point_is_the_first_time_of_the_new_regime():
    x = read(table(np.repeat([0, 1], [13, 17])))
    result = matcp.cusum_test(x, **FAST)
    assert (x[: result.location] == 0).all() and (x[result.location :] == 1).all()
    assert "after 2021-01-13, from 2021-01-14" in str(result)


def test_the_ends_of_the_series_are_not_change_points():
    result = matcp.detect(read(table(step(41))), **FAST)
    assert result.change_points.tolist() == [41] and result.segments == [(0, 41), (41, 80)]


def test_every_position_is_searched():
    places = [31, 32, 33, 37]
    assert [matcp.cusum_test(read(table(step(k))), **FAST).location for k in places] == places


def test_the_number_of_changes_need_not_be_known():
    x = step(33, 150) + 5 * (np.arange(150) >= 71)[:, None] - 7 * (np.arange(150) >= 113)[:, None]
    assert matcp.detect(read(table(x)), **FAST).change_points.tolist() == [33, 71, 113]


def test_no_change_is_an_answer_with_a_pvalue():
    results = [matcp.detect(matcp.read(noise(60, 3, seed=i)), **FAST) for i in range(30)]
    calm = [r for r in results if not len(r.change_points)]
    assert len(calm) >= 25 and all(r.to_frame().empty and 0 < r.pvalue <= 1 for r in calm)


def test_units_and_offsets_do_not_matter():
    x = step(41, height=0.5)
    plain, scaled = (
        matcp.cusum_test(read(table(y)), **FAST) for y in (x, x * [1e-3, 10, 1e6] + 1e6)
    )
    assert scaled.location == plain.location and scaled.statistic == pytest.approx(
        plain.statistic, 1e-4
    )


def test_unordered_dates_are_sorted_and_repeated_ones_refused():
    frame = table(step(41)).sample(frac=1, random_state=0)
    assert matcp.detect(read(frame), **FAST).labels.tolist() == [pd.Timestamp("2021-02-11")]
    with pytest.raises(ValueError, match="Duplicate keys"):
        read(pd.concat([frame, frame[:1]]))


def test_a_ragged_panel_is_filled_only_on_request_and_the_result_says_so():
    long = table(step(41)).rename_axis(columns="shop").stack().rename("v")[:-1]
    assert np.isnan(read(long).sel(time="2021-03-21", shop="s2"))
    assert "Interpolated 1 value" in str(matcp.detect(read(long, missing="interpolate"), **FAST))


def test_memory_is_linear_in_the_length():
    x = step(10_001, 20_000)
    matcp.cusum_test(x[:50], **FAST)  # Loads the compiled code.
    tracemalloc.start()
    location = matcp.cusum_test(matcp.read(x), rng=1, n_boot=19).location
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert location == 10_001 and peak < 20_000**2 * 8 / 20


def test_small_integer_types_do_not_overflow():
    counts = np.repeat(np.int32([2_000_000_000, 2_100_000_000]), [50_001, 49_999])
    frame = pd.DataFrame(
        {"t": np.tile(np.arange(100_000, dtype="int32"), 2), "v": np.tile(counts, 2)}
    )
    x = matcp.read(frame, duplicates="sum")
    assert x[0] == 4e9 and matcp.cusum_test(x, rng=1, n_boot=19).location == 50_001


def test_a_trend_or_a_weekly_cycle_draws_a_warning_with_the_remedy():
    t = np.arange(140)[:, None]
    with pytest.warns(matcp.PatternWarning, match="trend"):
        matcp.detect(read(table(noise(140, 3) + t / 10)), drift=False, **FAST)
    weekly = read(table(step(71, 140, 2) + 9 * (t % 7 == 2)))
    with pytest.warns(matcp.PatternWarning, match="period='weekday'"):
        matcp.detect(weekly, period=None, **FAST)
    assert matcp.detect(weekly, period="weekday", **FAST).change_points.tolist() == [71]


def test_autocorrelated_noise_is_seldom_taken_for_a_change():
    panels = scipy.signal.lfilter([1], [1, -0.6], noise(30, 150, 3), axis=1)
    assert sum(matcp.cusum_test(matcp.read(x), **FAST).pvalue <= 0.05 for x in panels) <= 5


@pytest.mark.parametrize("at", [8, 72])
def test_a_change_at_the_edge_of_the_search_is_found_and_flagged(at):
    result = matcp.cusum_test(read(table(step(at))), nu=8, **FAST)
    assert result.location == at and result.at_edge
    assert "searched from 2021-01-09 to 2021-03-14" in str(result)


def test_shapes_are_checked_and_printed():
    assert "80 x 3" in str(matcp.cusum_test(read(table(step(41))), **FAST))
    for wrong in (np.float64(1), np.zeros((0, 3)), np.ones((20, 2), complex), [["a"], ["b"]]):
        with pytest.raises(ValueError, match="real numbers, time first"):
            matcp.read(wrong)
