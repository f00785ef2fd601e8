"""The robust procedure and what it says about each change. Rates are measured in its notebook."""

import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.signal

import matcp
from matcp.bootstrap.scan import Scan
from matcp.noise import fit_noise
from matcp.simulation import Design, Shift

QUICK = {"n_boot": 199, "rng": 0}
TIMES = np.arange(210)[:, None, None]


def rate(design, runs, **options):
    tests = (
        matcp.cusum_test(design.sample(run).x, n_boot=99, rng=run, **options) for run in range(runs)
    )
    return np.mean([result.pvalue <= 0.05 for result in tests])


@pytest.mark.parametrize(
    "design",
    [Design(100, phi=0.8, cov=4), Design(100, noise="poisson", phi=0.5), Design(150, factors=3)],
)
def test_false_alarms_are_rare(design):
    assert rate(design, 100) <= 0.12  # Three standard errors above the level.


@pytest.mark.parametrize("size", [2, 100])
@pytest.mark.parametrize("where", ["all", "row", "cell"])
def test_a_shift_up_and_back_is_seen(where, size):
    changes = (Shift(100, size, where), Shift(200, -size, where))
    assert rate(Design(300, phi=0.2, cov=4, changes=changes), 5, nu=30) == 1


def test_the_published_test_is_blind_to_it():
    design = Design(300, phi=0.2, cov=4, changes=(Shift(100, 10), Shift(200, -10)))
    assert rate(design, 5, nu=30, procedure="paper") == 0


def test_a_common_factor_hides_less():
    design = Design(250, (20, 20), 0.2, 4, changes=(Shift(125, 0.35, "block36"),))
    assert rate(design, 25, nu=60) > rate(design, 25, nu=60, procedure="paper") + 0.2


@pytest.mark.filterwarnings("ignore::matcp.PatternWarning")
def test_the_test_places_a_change_where_the_search_does_and_nearer_than_its_norm():
    design = Design(200, (10, 10), 0.2, 4, changes=(Shift(80, 0.8, "random10"),))
    refined = peaks = 0
    for seed in range(20):
        x = design.sample(seed).x
        result, found = matcp.cusum_test(x, nu=50, **QUICK), matcp.detect(x, nu=50, **QUICK)
        assert len(found.changes) != 1 or found.change_points[0] == result.location
        refined += abs(result.location - 80)
        peaks += abs(result.components.at[result.norm, "location"] - 80)
    assert refined < peaks


@pytest.mark.parametrize("coefficients", [[-0.4], [0.8], [0.5, 0.3]])
def test_the_filter_recovers_an_autoregression_despite_a_step(coefficients):
    innovations = np.random.default_rng(1).normal(size=(600, 60))
    x = scipy.signal.lfilter([1], [1, *np.negative(coefficients)], innovations, axis=0)
    x[250:, :3] += 50
    noise = fit_noise(x)
    assert np.median(noise.rest.gain) == pytest.approx(1 / (1 - sum(coefficients)), rel=0.1)
    assert np.corrcoef(noise.rest.data[9, 5:], innovations[5:, 9])[0, 1] > 0.98


@pytest.mark.parametrize(("cov", "count"), [(1, 0), (3, 0), (4, 1)])
def test_only_a_common_factor_counts_as_one(cov, count):
    assert matcp.cusum_test(Design(300, cov=cov).sample(2).x, **QUICK).noise["factors"] == count


def test_many_unrelated_steps_are_not_taken_for_memory():
    rng = np.random.default_rng(3)
    steps = rng.normal(size=(8, 1, 60)) * (rng.random((8, 1, 60)) < 0.3)
    x = np.repeat(steps.cumsum(0), 45, axis=1).reshape(360, 60) + rng.normal(0, 0.1, (360, 60))
    assert matcp.detect(x, **QUICK).change_points.tolist() == list(range(45, 360, 45))


def test_each_change_gets_when_where_and_how_surely():
    changes = (Shift(43, 2, "row"), Shift(121, -20, "column", 3), Shift(171, 4, "cell", 2))
    sample = Design(240, (6, 8), 0.2, 4, changes=changes).sample(4)
    units = np.geomspace(1, 1e4, 8)
    found = matcp.detect(sample.x * units, alpha=0.01, stability=3, n_boot=999, rng=0)
    table = found.to_frame()
    assert table["location"].tolist() == [43, 121, 171]
    assert table["norm"].tolist() == ["row", "column", "max"]
    assert table["stability"].tolist() == [1, 1, 1]
    assert table["location"].between(table["lower"], table["upper"]).all()
    for i, shift in enumerate(sample.shifts):
        where = found.explain(i)
        np.testing.assert_array_equal(where.cells["pvalue"] <= 0.01, shift.ravel() != 0)
        np.testing.assert_array_equal(where.rows["pvalue"] <= 0.01, shift.any(axis=1))
        named = (where.columns["pvalue"] <= 0.01).to_numpy()
        assert named.any()
        assert shift.any(axis=0)[named].all()
        before, after = (sample.x[a:b].mean(0) * units for a, b in found.segments[i : i + 2])
        np.testing.assert_allclose(where.cells["shift"], (after - before).ravel())
        np.testing.assert_allclose(where.rows["shift"], (after - before).mean(axis=1))
        np.testing.assert_allclose(where.columns["after"], after.mean(axis=0))
    with pytest.raises(ValueError, match="i=3"):
        found.explain(3)


def test_a_borderline_change_is_unstable():
    x = Design(100, changes=(Shift(50, 0.3, "row"),)).sample(5).x
    level = matcp.detect(x, **QUICK).pvalue
    assert 0 < matcp.detect(x, alpha=level, stability=True, **QUICK).changes[0].stability < 1


def test_intervals_cover_and_narrow_as_the_change_grows():
    widths = []
    for size in (0.6, 1.5):
        design = Design(150, phi=0.2, cov=4, changes=(Shift(60, size, "row"),))
        with warnings.catch_warnings(action="ignore", category=matcp.PatternWarning):
            found = [matcp.detect(design.sample(run).x, n_boot=99, rng=run) for run in range(30)]
        single = [result.changes[0] for result in found if len(result.changes) == 1]
        assert len(single) > 20
        assert np.mean([c.lower <= 60 <= c.upper for c in single]) >= 0.85
        widths.append(np.mean([c.upper - c.lower for c in single]))
    assert widths[0] > 2 * widths[1]


@pytest.mark.parametrize("procedure", ["robust", "paper"])
@pytest.mark.parametrize(
    ("pattern", "remedy"),
    [
        (TIMES / 40, "take differences"),
        (TIMES / 40 * (np.arange(5) == 0)[:, None], "take differences"),
        (2.0 * (TIMES % 7 > 4), "period=7"),
        (2 * np.sin(2 * np.pi * TIMES / 30), "period=30"),
    ],
)
def test_trends_and_cycles_are_reported_with_the_remedy(procedure, pattern, remedy):
    with pytest.warns(matcp.PatternWarning) as caught:
        found = matcp.detect(Design(210).sample(6).x + pattern, procedure=procedure, **QUICK)
    assert [str(warning.message) for warning in caught] == list(found.warnings)
    assert remedy in " ".join(found.warnings)


def test_removing_a_cycle_uncovers_the_change():
    sample = Design(210, changes=(Shift(88, 2, "row"),)).sample(7)
    cycle = 30 * np.random.default_rng(8).normal(size=(7, 5, 10))
    found = matcp.detect(sample.x + cycle[TIMES.ravel() % 7], period=7, **QUICK)
    assert (found.change_points.tolist(), found.warnings) == ([88], ())
    assert found.pvalue == matcp.detect(sample.x, period=7, **QUICK).pvalue
    assert len(matcp.detect(cycle[TIMES.ravel() % 7], period=7, **QUICK).excluded) == 50

    days = pd.bdate_range("2021-01-04", periods=220).delete(range(5, 220, 22))  # With holidays.
    frame = pd.DataFrame((sample.x + cycle[days.day_of_week]).reshape(210, -1), days)
    with pytest.warns(matcp.PatternWarning, match="period='weekday'"):
        matcp.detect(frame, **QUICK)
    assert list(matcp.detect(frame, period="weekday", **QUICK).labels) == [days[88]]


def test_every_statistic_sees_the_same_signs_in_a_huge_panel(monkeypatch):
    x, drawn, call = Design(100, cov=4).sample(9).x, {}, Scan.__call__

    def record(scan, e):
        drawn.setdefault(scan, []).append(e)
        return call(scan, e)

    monkeypatch.setattr("matcp.bootstrap.scan._BATCH_WORK", 16 * x.size)
    monkeypatch.setattr(Scan, "__call__", record)
    assert "factor" in matcp.cusum_test(x, **QUICK).components.index
    first, *others = map(np.vstack, drawn.values())
    assert len(others) >= 2
    for other in others:
        np.testing.assert_array_equal(other, first)
