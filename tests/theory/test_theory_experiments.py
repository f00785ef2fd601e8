"""The experiments on the bootstrap, on size and on power, against known answers."""

import numpy as np
import pandas as pd
import pytest
import scipy

import matcp
from compendium.figures.theory import panels, verdict_table
from matcp.bootstrap import multipliers
from matcp.simulation import Design, StudyWarning
from matcp.simulation.theory import bootstrap, power, sets, size, tables


@pytest.fixture(autouse=True)
def one_process(monkeypatch):
    monkeypatch.setenv("JOBS", "1")


@pytest.mark.parametrize("bandwidth", [0, 4.0])
def test_long_run_covariance_is_that_of_the_librarys_bootstrap(bandwidth):
    rng = np.random.default_rng(0)
    z = Design(50, (1, 3), 0.5, 4).sample(rng).x[:, 0] + 7
    drawn = multipliers.gaussian(50, bandwidth)(rng, 20_000) @ (z - z.mean(axis=0)) / np.sqrt(50)
    estimate = bootstrap.long_run_covariance(z, bandwidth)
    np.testing.assert_allclose(estimate, np.cov(drawn.T), atol=0.03 * estimate.max())


def test_bootstrap_distance_is_exact_for_a_wrong_variance():
    rng, truth = np.random.default_rng(0), 0.8 * np.eye(8) + 0.2
    assert bootstrap.distances(truth, rng).max() < 1.5 * bootstrap.FLOOR
    t = np.linspace(0, 4, 1000)  # The sum of all eight coordinates is normal.
    exact = (scipy.special.ndtr(2 * t) - scipy.special.ndtr(t)).max()
    found = bootstrap.distances(truth / 4, rng)[sets.labels(8).index(("sums", 8))]
    assert found == pytest.approx(exact, abs=bootstrap.FLOOR)


def test_independent_multipliers_fail_on_dependent_data(tmp_path):
    table = bootstrap.errors(0.5, [2000], [0, "auto"], 3, tmp_path)
    independent, auto = (row for _, row in table.query("family == 'top' and s == 8").iterrows())
    assert independent["bias"] == pytest.approx(-2 / 3, abs=0.01)
    assert independent["distance"] > 0.85
    assert auto["distance"] < 0.2
    assert auto["bandwidth"] == pytest.approx(1.3221 * (16 * 2000) ** 0.2, rel=0.05)


def test_five_tests_equal_five_separate_calls():
    x, options = Design(40, (3, 4)).sample(0).x, {"nu": 8, "n_boot": 50}
    found = tables.five_tests(x, 5, **options)
    for test in tables.TESTS:
        assert (
            found[test]
            == matcp.cusum_test(x, norm=test, procedure="paper", rng=5, **options).pvalue
        )


@pytest.mark.parametrize(("exponent", "direction"), [(2, "liberal"), (0.5, "conservative")])
def test_uniformity_of_a_known_law(exponent, direction):
    pvalues = ((np.arange(2000) + 0.5) / 2000) ** exponent
    found = pd.DataFrame(dict.fromkeys(size.KEYS, 1) | {"pvalue": pvalues})
    row, curve = size.uniformity(found).iloc[0], size.curves(found)
    assert row["distance"] == pytest.approx(0.25, abs=1e-3)
    assert row["direction"] == direction
    assert row["size"] == pytest.approx(0.05 ** (1 / exponent), abs=1e-3)
    np.testing.assert_allclose(curve["rate"], curve["level"] ** (1 / exponent), atol=1e-3)


def test_pvalues_are_uniform_for_white_noise(tmp_path):
    found = size.pvalues([Design(200, (2, 3))], [40], 100, tmp_path, bandwidth=0)
    table = size.uniformity(found)
    assert list(table["test"]) == list(tables.TESTS)
    assert (table["distance"] < 1.5 * table["floor"]).all()


def test_a_failed_replication_stops_the_experiment(tmp_path):
    with pytest.raises(ValueError, match="too short"), pytest.warns(StudyWarning):
        size.pvalues([Design(20, (2, 2))], [15], 1, tmp_path)


def test_half_power_covers_that_of_a_z_test():
    rng, shifts = np.random.default_rng(0), np.geomspace(0.5, 6, 12)
    truth = scipy.special.ndtr(shifts - 1.96) + scipy.special.ndtr(-shifts - 1.96)
    fits = np.array(
        [power.half_power(shifts, rng.binomial(40, truth) / 40, 40) for _ in range(100)]
    )
    assert fits[:, 0].mean() == pytest.approx(1.96, rel=0.03)
    assert np.mean((fits[:, 1] < 1.96) & (fits[:, 2] > 1.96)) > 0.85


@pytest.mark.parametrize("level", [0.05, 1.0])
def test_half_power_does_not_extrapolate(level):
    assert np.isnan(power.half_power(np.arange(1.0, 9), np.full(8, level), 40)).all()


def test_ladder_plants_its_shift_in_long_run_standard_deviations():
    (x,) = power.Ladder("row", 200, 50, (30, 40), (3.0,)).sample(np.random.default_rng(0))
    assert x[49, 0].mean() == pytest.approx(0, abs=0.5)
    assert x[50, 0].mean() == pytest.approx(3, abs=0.5)
    assert x[:, 1:].sum(axis=0).std() / np.sqrt(200) == pytest.approx(1, abs=0.06)
    with pytest.raises(ValueError, match="from 20 to 180"):
        power.Ladder("row", 200, 5, (3, 3))


def test_the_row_test_needs_the_smaller_shift_in_a_row(tmp_path):
    curves = power.curves([power.Ladder("row", 100, 50, (4, 8))], 6, tmp_path)
    table = power.boundaries(curves).set_index("test")
    assert table.at["row", "upper"] < table.at["column", "lower"]
    assert 0.5 < table.at["row", "constant"] < 1.5


def test_slope_and_trend():
    frame = pd.DataFrame({"x": [1, 4, 16, 64], "y": [3, 1.5, 0.75, np.nan]})
    assert tables.slope(frame, "x", "y") == pytest.approx(-0.5)
    assert np.isnan(tables.slope(frame[2:], "x", "y"))
    moves = [tables.trend(1, last, 0.1) for last in (0.8, 1.05, 1.2)]
    assert moves == ["falls", "no clear change", "rises"]


def test_panels_keep_a_zero_on_a_logarithmic_axis():
    frame = pd.DataFrame({"panel": list("aabb"), "x": [8, 0, 0, 8], "y": [1, 2, 3, 4]})
    first, second = panels(frame, x="x", y="y", xlabel="x", ylabel="y").axes
    assert [label.get_text() for label in first.get_xticklabels()] == ["0", "8"]
    assert [list(ax.lines[0].get_ydata()) for ax in (first, second)] == [[2, 1], [3, 4]]


def test_a_verdict_applies_one_rule_to_the_result_and_to_its_control():
    row = {"question": "?", "measure": "gap", "measured": 2, "control": "c", "control_measured": 0}
    rules = [{"above": 1}, {"below": 1}, {"above": 1, "measured": np.nan}]
    table = verdict_table([row | rule for rule in rules])
    assert table["Verdict"].tolist() == ["yes", "no", "not measured"]
    assert table["Its verdict"].tolist() == ["no", "yes", "no"]
