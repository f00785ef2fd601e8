import itertools
import json
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import matcp
from matcp import report
from matcp.robust import partition, swings
from matcp.simulation import seasons

pytestmark = pytest.mark.filterwarnings("ignore::matcp.PatternWarning")
TIMES = np.arange(240)
SEASON = np.interp(TIMES, [70, 90, 150, 170], [0, 1, 1, 0])  # Its edges are at 80 and 160.


def sales(seed=0):
    """All sales sink by a fifth for a season, with 5% noise."""
    rng = np.random.default_rng(seed)
    level = rng.uniform(50, 150, (3, 4)) * (1 - 0.2 * SEASON[:, None, None])
    coords = {"day": pd.date_range("2024-01-01", periods=240), "region": ["North", "South", "<b>"]}
    values = level * np.exp(0.05 * rng.standard_normal(level.shape))
    return xr.DataArray(values, coords, ["day", "region", "product"])


def detect(x, **options):
    return matcp.detect(x, n_boot=99, rng=0, **options)


def explained(z, edges):
    return sum(len(part) * np.sum(part.mean(axis=0) ** 2) for part in np.split(z, edges))


def test_the_partitions_are_those_of_a_full_search():
    z = np.random.default_rng(0).standard_normal((22, 3)).cumsum(axis=0)
    found = partition._partitions(np.pad(z.cumsum(axis=0), ((1, 0), (0, 0))), np.arange(23), 9)
    assert len(found) == 5  # Stages of four leave room for four cuts.
    for count, edges in enumerate(found):
        allowed = [
            cuts
            for cuts in itertools.combinations(range(1, 22), count)
            if np.diff([0, *cuts, 22]).min() >= 4
        ]
        assert tuple(edges[1:-1]) == max(allowed, key=lambda cuts: explained(z, cuts))


def test_a_ramp_without_noise_is_recovered_and_explains_everything():
    z = np.outer(np.interp(np.arange(40), [16, 25], [0, 1]), [1, -2])
    first, last, squares = swings._ramp(z, 20)
    assert (first, last) == (17, 25)
    assert squares == pytest.approx(np.sum((z - z.mean(axis=0)) ** 2))


def test_a_season_is_two_swings_that_compare_the_means_of_its_stages():
    x = sales()
    found = detect(x)
    table = found.swings()
    assert not found.changes and "swings()" in str(found)
    assert np.abs(table["location"] - [80, 160]).max() <= 3
    assert np.abs(table[["lower", "upper"]].to_numpy() - [[71, 90], [151, 170]]).max() <= 7
    assert list(table["label"]) == list(x.get_index("day")[table["location"]])
    for swing in table.itertuples():
        before, after = x[swing.start : swing.location], x[swing.location : swing.stop]
        percent = float(100 * (after.mean() / before.mean() - 1))
        verb, amount = re.match(r"All 12 series (rose|fell) by (\S+)% ", swing.headline).groups()
        assert float(amount) * (1 if verb == "rose" else -1) == pytest.approx(percent, abs=0.5)


def test_a_step_is_no_swing_and_does_not_count_in_one():
    x = sales()
    x[110:, 1] *= 3
    x[:30, 0, 0] = x[::7, 2, 1] = np.nan
    x[:, 2, 3] = 5
    found = detect(x)
    table = found.swings()
    assert list(found.change_points) == [110]
    assert np.abs(table["location"] - [80, 160]).max() <= 3
    assert re.match("All 11 series analysed fell by 1[6-9]", table["headline"][0])
    assert re.match("All 11 series analysed rose by 2[0-4]", table["headline"][1])


@pytest.mark.parametrize("size", [120, 3000])
def test_a_trend_is_one_swing_that_spans_it(size):
    x = np.random.default_rng(1).standard_normal((size, 5)) + np.linspace(0, 6, size)[:, None]
    (swing,) = detect(x).swings().itertuples()
    assert swing.upper - swing.lower > 0.7 * size and " rose by " in swing.headline


def test_without_drift_there_is_no_swing_and_no_advice():
    noise = np.random.default_rng(2).standard_normal((240, 6))
    for x in (noise, noise + 3 * (TIMES >= 100)[:, None], np.ones((240, 6))):
        found = detect(x)
        assert found.swings().empty and "swings" not in str(found)
        assert list(found.swings()) == list(detect(sales()).swings())


@pytest.mark.parametrize("scale", [1e-150, -1, 1e150])
def test_swings_do_not_depend_on_the_units(scale):
    x = sales().to_numpy()
    columns = ["location", "lower", "upper"]
    first, second = (detect(y, transform="none").swings()[columns] for y in (x, scale * x))
    pd.testing.assert_frame_equal(first, second)


def test_a_wave_swings_wherever_it_crosses_its_mean():
    x = np.random.default_rng(3).standard_normal((240, 8)) + 2 * np.sin(TIMES / 6)[:, None]
    locations = detect(x, period=None).swings()["location"]
    assert (
        np.abs(locations - 6 * np.pi * np.arange(1, 13)).max() < 1.5 * np.pi
    )  # An eighth of a turn.


def test_the_papers_procedure_advises_removing_a_cycle_only_where_nothing_drifts():
    x = sales()
    week = xr.DataArray(np.where(x.get_index("day").day_of_week < 5, 1, 1.3), x.day.coords)
    cycle, drift = detect(x * week, procedure="paper").warnings
    assert cycle.endswith("with the default procedure.") and "drift=True" in drift
    assert len(detect(x * week, drift=True).swings()) == 2
    (cycle,) = detect((x * week)[:70], procedure="paper").warnings
    assert cycle.endswith("with period='weekday'.")


def test_the_report_lists_the_swings_and_drops_them_when_it_is_replaced(tmp_path):
    x = sales()
    x[:, :2] = 100 + np.random.default_rng(4).standard_normal((240, 2, 4))
    found = detect(x, drift=True, norm="column", alpha=0.01)
    page = report.write(found, tmp_path).read_text()
    headlines = list(found.swings()["headline"])
    assert headlines[0].startswith("<b> fell") and "&lt;b&gt; fell" in page and "<b> " not in page
    assert list(pd.read_csv(tmp_path / "swings.csv")["headline"]) == headlines
    saved = json.loads((tmp_path / "result.json").read_text())
    assert [swing["headline"] for swing in saved["swings"]] == headlines
    page = report.write(detect(x[:, :2]), tmp_path).read_text()
    assert 'id="swings"' not in page and not (tmp_path / "swings.csv").exists()


def test_the_study_credits_a_season_only_where_it_was_planted():
    design, rng = seasons.Season("all", cov=4, ramp=10, drift="walks"), np.random.default_rng(5)
    truth = design.sample(rng)
    assert seasons.dated(truth, rng)["either"] == 1
    assert seasons.dated(truth._replace(x=np.roll(truth.x, 25, axis=0)), rng)["either"] == 0


def test_a_staircase_without_noise_has_swings_of_finite_strength():
    found = detect(np.round(3 * np.sin(np.linspace(0, 9, 400))), procedure="paper")
    table = found.swings()
    assert len(table) and table["strength"].max() < 1000
    assert table["headline"].str.startswith("The level ").all()
