from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.fft import dct

import matcp
from compendium.scoring import cases, events, peers, prepare, tcpd
from compendium.scoring.stability import stability, verdicts
from compendium.scoring.surrogates import Surrogate
from data_pipeline.panels import tcpd as benchmark
from matcp.simulation import Method, run


def dated(values, freq="D"):
    x = xr.DataArray(np.array(values, dtype=float)).rename(dim_0="time")
    return x.assign_coords(time=pd.date_range("2020-01-01", periods=len(x), freq=freq))


def listed(*dates):
    return pd.DataFrame({"panel": "p", "date": pd.to_datetime(dates)})


def test_an_event_is_found_within_three_days_or_one_other_step():
    daily = events.match(dated(np.zeros(40)), listed("2020-01-11", "2020-01-31"), [34, 7])
    assert list(daily["steps"]) == [-3, 4] and list(daily["found"]) == [True, False]
    assert list(daily["nearest"]) == list(pd.to_datetime(["2020-01-08", "2020-02-04"]))
    months = dated(np.zeros(24), "MS")  # The middle of March belongs to April, position 3.
    monthly = events.match(months, listed("2020-03-15", "2021-01-01"), [4, 10])
    assert list(monthly["steps"]) == [1, -2] and list(monthly["found"]) == [True, False]
    assert not events.match(months, listed("2020-03-15"), [])["found"].any()
    with pytest.raises(ValueError, match="outside the panel"):
        events.match(months, listed("2019-03-15"), [4])


def test_a_method_gets_twice_as_many_changes_as_events_and_at_least_five():
    data = {"p": dated(np.zeros(60))}
    methods = {"tens": lambda x, count: 10 * np.arange(1, count + 1) - 1}
    one = events.score(data, methods, listed("2020-02-29"))
    three = events.score(data, methods, listed("2020-01-05", "2020-01-10", "2020-02-29"))
    assert (list(one["reported"]), list(one["found"])) == ([5], [False])
    assert (list(three["reported"]), list(three["found"])) == ([6] * 3, [False, True, True])
    with pytest.raises(ValueError, match="Keep the 5 strongest"):
        events.score(data, {"all": lambda x, count: range(1, 60)}, listed("2020-02-29"))


def test_changes_are_ranked_by_strength_or_else_by_pvalue():
    table = pd.DataFrame({"location": [10, 20, 30], "pvalue": [0.02, 0.01, 0.03]})
    assert list(events.strongest(SimpleNamespace(to_frame=lambda: table))) == [20, 10, 30]
    table["strength"] = [2.0, 1.0, 3.0]
    assert list(events.strongest(SimpleNamespace(to_frame=lambda: table))) == [30, 10, 20]


def test_preparation_by_hand():
    x = dated([[np.nan, -1, 0], [2, 0, 0], [np.nan, 1, 0], [8, 2, np.nan]], "W")
    expected = np.transpose([np.log(np.array([2, 2, 5, 8]) + 0.85), [-1, 0, 1, 2], [0] * 4])
    np.testing.assert_allclose(prepare.prepare(x), expected)
    week = np.tile([-3, -2, -1, 0, 1, 2, 3], 10)
    step = 5.0 * (np.arange(70) >= 30)
    np.testing.assert_allclose(prepare.prepare(dated(week + step)), step, atol=1e-12)
    periods = [prepare.calendar_period(dated(step, freq)) for freq in ("D", "W", "MS", "QS")]
    assert periods == [7, None, 12, 4]


@pytest.mark.parametrize("name", peers.PEERS)
def test_each_peer_dates_two_steps_under_a_cycle_and_gaps(name):
    if name in ("ruptures", "skchange"):
        pytest.importorskip(name)
    logs = np.random.default_rng(0).normal(0, 0.03, (98, 3, 4))
    logs += np.tile([0, 0, 0, 0, 0, -1, -1], 14)[:, None, None]
    logs[30:, 0] += 0.6
    logs[70:, :, 1] -= 0.6
    logs[:, 2, 3] = np.nan
    assert list(peers.PEERS[name](dated(np.exp(logs)), 2)) == [30, 70]


def test_cover_by_hand():
    assert tcpd.cover([5], [[4]], 10) == pytest.approx((4 * 4 / 5 + 6 * 5 / 6) / 10)
    assert tcpd.cover([], [[4], []], 10) == pytest.approx((0.52 + 1) / 2)


def test_f1_by_hand():
    # 0 and one of 10 and 12 are hits among four; the annotators have 2 of 2 and 1 of 2 recalled.
    assert tcpd.f1([10, 12, 50], [[11], [30]]) == pytest.approx(2 * 0.5 * 0.75 / 1.25)
    assert tcpd.f1([25], [[20]]) == 1 and tcpd.f1([26], [[20]]) == 0.5
    assert tcpd.f1([20], [[19, 21]]) == pytest.approx(0.8)  # One change serves one mark.


def test_reporting_nothing_gets_the_published_scores(shared):
    data = {name: benchmark.load(name, shared / "data" / "sources") for name in benchmark.NAMES}
    ours = tcpd.score(data, {"no change": lambda x: []}).set_index("series")[["cover", "f1"]]
    published = benchmark.published().set_index(["method", "series"])
    np.testing.assert_allclose(ours, published.loc["no change"], atol=0.00051)
    assert list(ours.mean().round(3)) == [0.557, 0.647]
    assert list(published.loc["binary segmentation"].mean().round(3)) == [0.655, 0.690]


def test_a_surrogate_keeps_the_cycle_and_the_spectra_and_loses_the_step():
    values = np.random.default_rng(0).normal(size=(350, 3))
    values += np.tile([0, 0, 0, 0, 0, 9, 9], 50)[:, None]
    values[180:, :2] += 20
    values[:, 2] = 0.1
    x = dated(values)
    drawn = Surrogate.of("p", x).sample(np.random.default_rng(1))
    assert drawn.period == 7 and drawn.x.get_index("time").equals(x.get_index("time")[50:])
    cycle = x[50:].groupby("time.dayofweek").mean().sel(dayofweek=x["time"][50:].dt.dayofweek)
    real, fake = ((y.values - cycle.values)[:, :2] for y in (x[50:], drawn.x))
    np.testing.assert_allclose(abs(dct(fake, axis=0)), abs(dct(real, axis=0)), atol=1e-8)
    np.testing.assert_allclose(fake.T @ fake, real.T @ real)
    assert abs(np.diff(fake[:, 0])).max() < 10 < abs(np.diff(real[:, 0])).max()
    assert (drawn.x[:, 2] == 0.1).all()


def first_value(sample, rng):
    return {"first": sample.x[0, 0]}


def test_the_runner_tells_surrogates_of_different_data_apart(tmp_path):
    x = dated(np.random.default_rng(0).normal(size=(30, 2)), "W")
    methods = [Method("first", first_value)]
    low = run("s", [Surrogate.of("p", x)], methods, 3, tmp_path, jobs=1)
    high = run("s", [Surrogate.of("p", x + 100)], methods, 3, tmp_path, jobs=1)
    assert list(low["panel"]) == ["p"] * 3 and low["first"].nunique() == 3
    assert low["first"].max() < 10 and high["first"].min() > 90


def test_stability_by_hand():
    answers = {
        (200, 0): [50, 8, 100, 150, 180, 20],
        (200, 1): [53, 104, 150, 30, 40, 180],
        (190, 0): [40, 90, 137, 174],  # That is 50, 100, 147 and 184; time 8 was dropped.
    }
    table = stability(dated(np.zeros(200)), lambda x, seed: answers[len(x), seed])
    assert table.drop(columns="rerun").to_numpy().tolist() == [[5, 3, 2], [4, 3, 3]]
    assert not stability(dated(np.zeros(200)), lambda x, seed: [])["followed"].any()


def test_stability_takes_a_first_ranking_in_place_of_a_run():
    table = stability(dated(np.zeros(200)), lambda x, seed: [50], first=[50, 120])
    assert table[["followed", "stayed"]].to_numpy().tolist() == [[2, 1], [2, 0]]


def test_the_target_is_four_in_five_and_needs_a_change():
    table = pd.DataFrame({"followed": [5, 5, 4, 1, 0], "stayed": [4, 3, 3, 1, 0]})
    assert list(verdicts(table)) == ["met", "missed", "missed", "met", "no change to follow"]


def test_the_best_published_method_is_chosen_by_each_measure_on_our_series():
    columns = ["method", "series", "cover", "f1"]
    ours = pd.DataFrame([("ours", "b", 0.8, 0.5), ("ours", "a", 0.6, 0.5)], columns=columns)
    rows = [("A", "a", 0.5, 0.1), ("A", "b", 0.5, 0.1), ("A", "c", 0.0, 1.0)]
    rows += [("B", "a", 0.4, 0.6), ("B", "b", 0.4, 0.6), ("B", "c", 1.0, 0.0)]
    table = tcpd.against_the_best(ours, pd.DataFrame(rows, columns=columns))
    assert list(table.pop("best")) == ["A", "B"]
    np.testing.assert_allclose(table, [[0.7, 0.5, 0.2, 0.1], [0.5, 0.6, -0.1, 0]], atol=1e-12)


@pytest.fixture(scope="module")
def two_steps():
    values = np.random.default_rng(0).normal(size=(120, 2, 3))
    values[40:, 1, 0] += 6
    values[80:, 0, 2] -= 12
    x = dated(values).assign_coords(dim_1=["a", "b"], dim_2=["x", "y", "z"])
    return x, matcp.detect(x, alpha=0.01, n_boot=200, rng=0)


def test_a_case_study_ranks_its_changes_and_cuts_out_the_named_series(two_steps):
    x, found = two_steps
    assert list(cases.changes(found)["label"]) == list(x.get_index("time")[[80, 40]])
    assert cases.clearest(found, 1) == [("a", "z")]
    assert cases.clearest(found, 5) == [("b", "x"), ("a", "z")]
    excerpt = cases.excerpts(x, found, [("b", "x")], "2020-02-08", "2020-02-11")
    np.testing.assert_array_equal(excerpt["value"], x[38:42, 1, 0])
    np.testing.assert_allclose(excerpt["level"], [0, 0, 6, 6], atol=0.7)


def test_finished_results_are_scored_on_their_strongest_changes():
    table = pd.DataFrame({"location": [5, 15, 25, 35, 45, 55], "strength": [1, 2, 3, 4, 5, 6]})
    methods = {"done": {"p": SimpleNamespace(to_frame=lambda: table)}}
    scores = events.score({"p": dated(np.zeros(60))}, methods, listed("2020-01-06", "2020-01-16"))
    assert list(scores["found"]) == [False, True]
