"""Planted changes, gaps and options. Rates are measured with more runs in the notebook."""

import numpy as np
import pandas as pd
import pytest

import matcp
from matcp.robust.stage import Stage
from matcp.simulation import Design, Shift, stress
from matcp.simulation.scenarios import Scenario

QUICK = {"n_boot": 199, "rng": 0}
SMALL = {"n": 120, "shape": (4, 5)}
TIMES = np.arange(210)[:, None, None]


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


@pytest.mark.parametrize(
    "kind", ["skewed", "clustered variance", "holidays", "own walks", "common walk", "pure walks"]
)
def test_false_alarms_are_rare(kind):
    samples = (Scenario(kind, gaps="random", **SMALL).sample(run) for run in range(25))
    assert sum(bool(stress.search(s.x, run, 99).changes) for run, s in enumerate(samples)) <= 4


@pytest.mark.parametrize("size", [6, 30, 1000, 1e6])
@pytest.mark.parametrize("span", ["lasting", "episode", "last"])
def test_a_large_shift_is_dated_exactly_however_brief(size, span):
    sample = Scenario("typo", shift=size, where="cell", span=span, **SMALL).sample(1)
    found = matcp.detect(sample.x, alpha=0.01, **QUICK)
    assert found.change_points.tolist() == sample.change_points.tolist()
    assert found.outliers[["time", "series"]].to_numpy().tolist() == [[30, (0, 0)]]


@pytest.mark.parametrize("kind", ["own trends", "slow wave", "own walks", "common walk"])
@pytest.mark.parametrize("gaps", ["none", "random", "late starts"])
def test_a_step_is_told_from_drift(kind, gaps):
    design = Scenario(kind, gaps=gaps, shift=3)
    results = [matcp.detect(design.sample(run).x, **QUICK) for run in range(4)]
    assert sum(found.change_points.tolist() == [100] for found in results) >= 3
    assert sum(found.settings.drift is True for found in results) >= 3


@pytest.mark.parametrize(
    ("design", "without"),
    [
        (Scenario("column walks"), "drift of slices"),
        (Scenario("own walks", shape=(1, 1)), "Bartlett's factor"),
    ],
)
def test_faint_drift_is_no_step(design, without):
    runs = 100 if design.shape == (1, 1) else 40
    data = [design.sample(run).x for run in range(runs)]
    ours, lacking = (
        np.mean([bool(stress.search(x, 0, 99, name).changes) for x in data])
        for name in ("", without)
    )
    assert ours <= 0.1 < lacking


def test_a_spike_is_one_even_at_the_start_of_a_late_series():
    x = noise(120, 6)
    x[:40, 2], x[40, 2] = np.nan, 30
    x[70:73, 4], x[73, 4], x[74:77, 4] = np.nan, 30, np.nan
    found = matcp.detect(x, **QUICK)
    assert not found.changes
    assert sorted(found.outliers["time"]) == [40, 73]


def test_the_test_sees_a_shift_up_and_back_to_which_the_published_one_is_blind():
    x = Design(300, phi=0.2, cov=4, changes=(Shift(100, 10), Shift(200, -10))).sample(0).x
    assert matcp.cusum_test(x, nu=30, **QUICK).pvalue <= 0.01
    assert matcp.cusum_test(x, nu=30, procedure="paper", **QUICK).pvalue > 0.05


def test_a_common_factor_hides_less():
    design = Design(250, (20, 20), 0.2, 4, changes=(Shift(125, 0.35, "block36"),))
    hits = {
        procedure: sum(
            matcp.cusum_test(design.sample(run).x, procedure=procedure, **QUICK).pvalue <= 0.05
            for run in range(12)
        )
        for procedure in ("robust", "paper")
    }
    assert hits["robust"] > hits["paper"] + 2


@pytest.mark.parametrize(("cov", "count"), [(1, 0), (3, 0), (4, 1)])
def test_only_a_common_factor_counts_as_one(cov, count):
    assert matcp.cusum_test(Design(300, cov=cov).sample(2).x, **QUICK).noise["factors"] == count


@pytest.mark.parametrize("phi", [-0.4, 0.25, 0.8])
def test_the_fit_recovers_the_memory_despite_a_step(phi):
    x = Design(400, phi=phi, changes=(Shift(150, 50, "row"),)).sample(1).x
    analysis = stress._analysis(x, 0, 99)
    fitted = Stage(analysis.data, analysis.settings, analysis.tuning, [150]).noise.filtered
    assert np.median(fitted.phi) == pytest.approx(phi, abs=0.03)


def test_many_unrelated_steps_are_all_found_and_the_strongest_are_kept():
    rng = np.random.default_rng(3)
    steps = rng.normal(size=(8, 1, 60)) * (rng.random((8, 1, 60)) < 0.3)
    steps[[2, 5]] *= 30
    x = np.repeat(steps.cumsum(0), 45, axis=1).reshape(360, 60) + rng.normal(0, 0.1, (360, 60))
    found, kept = (matcp.detect(x, max_changes=most, **QUICK) for most in (None, 2))
    assert (found.change_points.tolist(), found.capped) == (list(range(45, 360, 45)), False)
    assert (kept.change_points.tolist(), kept.capped) == ([90, 225], True)
    assert "max_changes=2" in str(kept)


def test_strength_has_no_ceiling():
    x = noise(200, 6)
    for k, size in ((50, 10), (100, 1000), (150, 100)):
        x[k:, k // 50] += size
    table = matcp.detect(x, **QUICK).to_frame()
    assert table["pvalue"].tolist() == [1 / 200] * 3
    assert table.sort_values("strength")["location"].tolist() == [50, 150, 100]


def test_intervals_cover_and_narrow_as_the_change_grows():
    widths = []
    for size in (1, 2.5):
        design = Design(150, (6, 6), 0.2, 4, changes=(Shift(60, size, "row"),))
        found = [stress.search(design.sample(run).x, run, 99, "drift").changes for run in range(20)]
        single = [changes[0] for changes in found if len(changes) == 1]
        assert len(single) >= 14
        assert np.mean([c.lower <= 60 <= c.upper for c in single]) >= 0.85
        widths.append(np.mean([c.upper - c.lower for c in single]))
    assert widths[0] > 2 * widths[1]


def test_reruns_tell_a_borderline_change_from_a_clear_one():
    options = QUICK | {"drift": False, "stability": 10}
    for size in np.arange(0.7, 0, -0.02):  # Until the change is borderline at some usual level.
        x = Design(100, changes=(Shift(50, size, "row"),)).sample(5).x
        if (level := matcp.detect(x, drift=False, **QUICK).pvalue) >= 0.05:
            break
    assert 0 < matcp.detect(x, alpha=level, **options).changes[0].stability < 1
    assert matcp.detect(x + 3 * (TIMES[:100] >= 50), **options).changes[0].stability == 1


@pytest.mark.parametrize("length", [7, 30, 12.6])
def test_a_cycle_is_found_without_dates_and_uncovers_the_change(length):
    sample = Design(210, changes=(Shift(88, 2, "row"),)).sample(7)
    angle = 2 * np.pi * TIMES / length + noise(5, 10)
    found = matcp.detect(sample.x + 10 * np.sin(angle) + 4 * np.cos(2 * angle), **QUICK)
    assert found.change_points.tolist() == [88]
    assert found.settings.period == pytest.approx(length, abs=0.01)


def test_a_given_cycle_is_removed_whatever_its_shape():
    x = Design(210, changes=(Shift(88, 0.5, "row"),)).sample(7).x
    cycle = 30 * noise(7, 5, 10)[TIMES.ravel() % 7] + 30 * noise(10, 5, 10)[TIMES.ravel() % 10]
    plain, other = (matcp.cusum_test(y, period=[7, 10], **QUICK) for y in (x, x + cycle))
    pd.testing.assert_frame_equal(plain.components, other.components, rtol=1e-4)
    assert len(matcp.detect(cycle, period=[7, 10], **QUICK).excluded) == 50


def test_the_weekday_is_followed_across_holidays():
    days = pd.bdate_range("2021-01-04", periods=220).delete(range(5, 220, 22))
    x = (
        Design(210, changes=(Shift(88, 2, "row"),)).sample(7).x
        + 30 * noise(7, 5, 10)[days.day_of_week]
    )
    frame = pd.DataFrame(x.reshape(210, -1), days)
    for period in ("auto", "weekday"):
        assert list(matcp.detect(frame, period=period, **QUICK).labels) == [days[88]]


def test_long_white_noise_has_no_cycle():
    from matcp.robust import cycles

    assert not any(
        cycles.find(noise(100_000, 1, seed=i), pd.RangeIndex(100_000)) for i in range(10)
    )


def test_logs_are_taken_only_where_the_noise_grows_with_the_level():
    level, e = np.repeat([10, 1000, 100], 50)[:, None], noise(150, 6)
    cases = [(level * np.exp(0.1 * e), "log"), (level + e, "none"), (np.exp(e), "none")]
    for x, expected in cases:
        assert matcp.detect(x, **QUICK).settings.transform == expected


def test_late_starts_are_no_reason_for_logs():
    x = 5 + noise(150, 20) / 2 + TIMES[:150, 0] / 10
    x[TIMES[:150, 0] < 4 * np.arange(20)] = np.nan
    assert matcp.detect(x, **QUICK).settings.transform == "none"


@pytest.mark.parametrize("procedure", ["robust", "paper"])
def test_a_change_in_growth_is_found_in_the_growth_rates(procedure):
    growth = 0.01 + 0.002 * noise(120, 4) + 0.02 * (np.arange(120) >= 70)[:, None]
    x = 100 * np.exp(growth.cumsum(axis=0))
    found = matcp.detect(x, transform="logdiff", procedure=procedure, alpha=0.01, **QUICK)
    assert found.change_points.tolist() == [70]
    np.testing.assert_allclose(found.explain(0).cells["shift"], 0.02, atol=0.002)


@pytest.mark.parametrize("options", [{"procedure": "paper"}, {"drift": False, "period": None}])
@pytest.mark.parametrize(
    ("pattern", "remedy"),
    [
        (TIMES / 40, "take differences"),
        (2.0 * (TIMES % 7 > 4), "period=7"),
        (2 * np.sin(2 * np.pi * TIMES / 30), "period=30"),
    ],
)
def test_what_a_search_may_not_allow_for_is_reported_with_the_remedy(options, pattern, remedy):
    with pytest.warns(matcp.PatternWarning) as caught:
        found = matcp.detect(Design(210).sample(6).x + pattern, **options, **QUICK)
    assert [str(warning.message) for warning in caught] == list(found.warnings)
    assert remedy in " ".join(found.warnings)


def test_scale_none_lets_the_large_series_decide():
    x = noise(150, 2) * [1, 1000]
    x[70:, 0] += 3
    pvalues = {
        scale: matcp.cusum_test(x, scale=scale, **QUICK).pvalue
        for scale in ("mean_ad", "median_ad", "none")
    }
    assert max(pvalues["mean_ad"], pvalues["median_ad"]) <= 0.01 < 0.05 < pvalues["none"]


def test_a_bandwidth_replaces_the_fitted_memory():
    x = Design(200, phi=0.7).sample(0).x
    ignored, fitted = (matcp.cusum_test(x, bandwidth=b, **QUICK) for b in (0, "auto"))
    assert ignored.pvalue <= 0.01 < 0.05 < fitted.pvalue
    assert (ignored.noise["ar_order"], fitted.noise["ar_order"]) == (0, 1)


def test_the_studies_run_what_users_run():
    x = Scenario("weekly cycle", shift=0.7, **SMALL).sample(0).x
    found, studied = matcp.detect(x, **QUICK), stress.search(x, 0, 199)
    assert (found.pvalue, list(found.changes)) == (studied.pvalue, studied.changes)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", range(30))
def test_degenerate_panels_give_a_sound_result(seed):
    rng = np.random.default_rng(seed)
    size, shape = rng.choice([10, 11, 17, 40]), [(), (2,), (3, 3), (2, 2, 3)][seed % 4]
    t = np.arange(size).reshape(-1, *[1] * len(shape))
    parts = [
        rng.normal(size=(size, *shape)),
        rng.poisson(0.1, (size, *shape)),
        t,
        t >= size // 2,
        t % 2,
    ]
    x = sum(part * rng.choice([0, 0, 1, 1e6], shape) for part in parts).astype(float)
    x[rng.random(x.shape) < rng.choice([0, 0.3, 0.8])] = np.nan
    x.flat[0] = 1
    found, result = matcp.detect(x, n_boot=39, rng=0), matcp.cusum_test(x, n_boot=39, rng=0)
    assert 0 < found.pvalue <= 1
    assert 0 < result.pvalue <= 1
    assert np.all(np.diff([0, *found.change_points, size]) >= 4)
    assert np.isfinite(found.to_frame()["strength"]).all()
    assert len(found.headlines) == len(found.changes)


def test_absent_dates_are_mentioned_but_weekends_and_holidays_are_not():
    days = pd.bdate_range("2021-01-04", periods=131).delete(50)
    said = [
        " ".join(matcp.detect(pd.DataFrame(noise(120, 2), index), **QUICK).assumptions)
        for index in (days[:120], days.delete(range(70, 80)))
    ]
    assert "skip" not in said[0]
    assert f"skip ahead once, from {days[69]:%Y-%m-%d} to {days[80]:%Y-%m-%d}" in said[1]


def test_a_panel_that_is_mostly_empty_has_only_its_planted_change():
    x = np.full((200, 40), np.nan)
    x[130:, :2] = noise(70, 2)
    assert not matcp.detect(x, **QUICK).changes
    x[170:, 0] += 5
    assert matcp.detect(x, **QUICK).change_points.tolist() == [170]
