"""The sentence, pattern, shifts and intervals of a change."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import matcp
from matcp.amounts import Z95, _fieller
from matcp.simulation import explanations
from matcp.simulation.explanations import Planted
from matcp.simulation.scenarios import autoregression

FAST = {"rng": 0, "n_boot": 99, "alpha": 0.01, "workers": 1}
LABELS = {
    "time": pd.date_range("2024-01-01", periods=120),
    "region": ["North", "South", "East", "West", "Centre"],
    "product": ["tea", "coffee", "rice", "salt", "oil", "flour"],
}


def sales(*changes):
    """Return labelled sales, multiplied by each (index, factor)."""
    rng = np.random.default_rng(0)
    x = rng.uniform(50, 500, (5, 6)) * np.exp(0.05 * rng.normal(size=(120, 5, 6)))
    for index, factor in changes:
        x[index] *= factor
    return xr.DataArray(x, LABELS)


@pytest.mark.parametrize(
    ("index", "factor", "pattern", "start", "end"),
    [
        (np.s_[70:, 1], 1.2, "rows", "South rose by ", "%) in all 6 products"),
        (np.s_[70:, :, 1], 0.7, "columns", "coffee fell by ", "%) in all 5 regions"),
        (np.s_[70:, :2, :3], 1.2, "block", "North and South rose ", "%) in tea, coffee and rice"),
        (np.s_[70:, 2, 3], 2, "cells", "East / salt rose by ", "%)"),
        (np.s_[70:], 0.9, "all", "All 30 series fell by ", "%)"),
    ],
)
def test_the_sentence_names_what_moved(index, factor, pattern, start, end):
    result = matcp.detect(sales((index, factor)), **FAST)
    where = result.explain(result.ranking[0])
    assert (where.location, where.pattern, where.undoes) == (70, pattern, None)
    assert where.headline.startswith(start) and where.headline.endswith(end)
    percent = float(where.headline.split(" by ")[1].split("%")[0])
    assert percent == pytest.approx(100 * abs(factor - 1), rel=0.1)
    assert len(where.moved) == np.ones((120, 5, 6))[index][0].size
    pd.testing.assert_index_equal(where.data.columns, where.moved)
    assert len(where.plot_series(3).axes) == min(3, len(where.moved))


def test_a_strike_goes_to_zero_and_is_undone():
    counts = np.random.default_rng(0).poisson(20, (120, 3))
    counts[40:70] = 0
    result = matcp.detect(counts, **FAST)
    assert result.headlines[0] == "All 3 series fell to zero"
    assert result.headlines[1].endswith(" from zero; this undoes the change at 40")
    assert result.explain(1).undoes == 40
    assert result.explain(1).cells["percent"].isna().all()
    assert not result.fitted()[40:70].any()


def test_opposite_moves_are_told_apart():
    x = sales((np.s_[70:, 0, 0], 0.25), (np.s_[70:, 3, 4], 1.5))
    first, second = matcp.detect(x, **FAST).headlines[0].split(", while ")
    assert first.startswith("North / tea fell by") and second.startswith("West / oil rose by")


def test_series_in_other_units_share_no_amount():
    x = np.random.default_rng(0).normal(size=(120, 12))
    x[70:, :2] += [6, 3]
    x[:, 1] *= 1e4
    where = matcp.detect(pd.DataFrame(x, columns=list("abcdefghijkl")), **FAST).explain(0)
    assert where.headline.startswith("a rose by ") and where.headline.endswith(", and b rose too")
    assert where.cells["percent"].isna().all()


@pytest.mark.parametrize(
    "options", [{}, {"transform": "log"}, {"drift": False}, {"procedure": "paper"}]
)
def test_without_drift_shifts_and_fit_are_the_regime_means(options):
    x = sales((np.s_[70:, 1], 1.2))
    result = matcp.detect(x, **FAST, **options)
    (k,) = result.change_points
    assert not result.drifts and result.outliers.empty
    before, after = x.values[:k].mean(axis=0), x.values[k:].mean(axis=0)
    np.testing.assert_allclose(result.fitted()[[0, k - 1, k, -1]], [before, before, after, after])
    where = result.explain(0)
    np.testing.assert_allclose(where.cells["shift"], (after - before).ravel())
    np.testing.assert_allclose(where.rows["percent"], 100 * (after.sum(1) / before.sum(1) - 1))


def test_a_shift_is_net_of_a_trend_and_skips_gaps():
    x = np.random.default_rng(0).normal(size=(160, 8)) + 0.2 * np.arange(160)[:, None]
    x[70:, :2] += 8
    x[100:110, 0] = x[:90, 7] = np.nan
    cells = matcp.detect(x, **FAST).explain(0).cells
    np.testing.assert_allclose(cells["shift"], [8, 8, 0, 0, 0, 0, 0, np.nan], atol=1)


def test_fiellers_ends_solve_his_equation():
    ratio, below, above = 1.7, 0.02, 0.05
    ends = _fieller(ratio, below, above)
    np.testing.assert_allclose((ratio - ends) ** 2, Z95**2 * (above + ends**2 * below))
    assert ends[0] < ratio < ends[1]


@pytest.mark.parametrize(
    "design",
    [
        Planted("block", gaps=0.2),
        Planted("rows", multiplicative=True, drift="walks"),
        Planted("columns", drift="common walk", cov=4),
    ],
)
def test_patterns_are_right_and_intervals_cover(design):
    rng = np.random.default_rng(0)
    runs = pd.DataFrame([explanations.explained(design.sample(rng), rng) for _ in range(10)])
    rates = runs.astype(float).mean()
    assert rates["found"] >= 0.7 and rates["right"] >= 0.8
    assert rates["cells"] >= 0.88 and rates["rows"] >= 0.8


def test_the_study_has_a_row_for_each_design(tmp_path):
    results = explanations.PLAN.run("quick", tmp_path, at_most=1, jobs=1)
    assert (results["error"] == "").all()
    assert explanations.table(results)["reps"].tolist() == [1] * len(explanations.PLAN.designs)


def test_series_without_noise_do_not_distort_the_others():
    """A timetable: some counts never vary within a regime."""
    x = np.random.default_rng(0).poisson(8, (120, 24)).astype(float)
    x[:, :8] = 1
    for i in range(8):
        x[20 + 10 * i :, i] = 0
    result = matcp.detect(x, **FAST)
    assert "Row 0 fell to zero" in result.headlines
    assert np.abs(result.fitted()[:, 8:] - 8).max() < 5


def test_under_long_memory_a_shift_is_measured_at_the_change():
    """The means of whole regimes differ by the step plus much of the wander."""
    errors = []
    for seed in range(3):
        x = 4 * autoregression(np.random.default_rng(seed), 0.97, (200, 12))
        x[100:] += 15
        found = matcp.detect(x, n_boot=99, rng=0)
        shift = found.explain(list(found.change_points).index(100)).cells["shift"]
        errors.append([shift - 15, x[100:].mean(axis=0) - x[:100].mean(axis=0) - 15])
    ours, of_regimes = np.sqrt(np.mean(np.square(errors), axis=(0, 2)))
    assert ours < 1.4 < of_regimes / 2  # One increment of the noise has a deviation of 1.


def test_a_series_that_goes_against_its_panel_is_called_an_exception():
    x = np.random.default_rng(0).normal(size=(120, 60))
    x[70:] += np.append(-16, np.geomspace(0.7, 8, 59))
    where = matcp.detect(x, drift=False, **FAST).explain(0)
    assert " series rose; the clearest exception is row 0, which fell by " in where.headline


def test_a_percentage_does_not_speak_for_two_series_when_one_starts_from_zero():
    x = np.random.default_rng(0).poisson([0, 400, 50, 50, 50, 50, 50, 50], (120, 8))
    x[70:, :2] += [1, 80]
    (headline,) = matcp.detect(x, **FAST).headlines
    assert "from zero" in headline and "on average" not in headline
