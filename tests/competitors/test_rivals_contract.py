"""What every rival promises: one convention, exact early stopping and clear refusals."""

import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from matcp.competitors import METHODS, dc, dc_changes, dms05, low_cost_bootstrap, lzzl, yc_changes

every = pytest.mark.parametrize("name", METHODS)


def noise(seed=0, shape=(120, 3, 4)):
    return np.random.default_rng(seed).standard_normal(shape)


@every
def test_planted_change_is_found_and_the_input_untouched(name):
    x = noise()
    x[70:, 0] += 3
    x.flags.writeable = False
    verdict = METHODS[name](x, nu=20, rng=1)
    assert (verdict.reject, verdict.location) == (True, 70)
    assert verdict.pvalue < 0.02
    assert [type(value) for value in vars(verdict).values()] == [bool, float, float, int]


@every
def test_noise_is_rarely_rejected(name):
    runs = [METHODS[name](noise(s), nu=24, n_boot=100, rng=s, early_stop=True) for s in range(60)]
    assert sum(verdict.reject for verdict in runs) <= 12


@every
def test_layout_offset_and_common_unit_do_not_matter(name):
    x = noise()
    want = METHODS[name](x, nu=20, n_boot=50, rng=1)
    for other in x.swapaxes(1, 2), pd.DataFrame(x.reshape(120, 12)), x + 1e6, x * 1e200:
        got = METHODS[name](other, nu=20, n_boot=50, rng=np.random.default_rng(1))
        assert (got.pvalue, got.location) == (approx(want.pvalue), want.location)


@pytest.mark.parametrize("name", ["V-DC", "V-YC", "V-LZZL"])
def test_early_stop_gives_the_decision_of_the_full_run(name):
    seen = set()
    for seed in range(60):
        x = noise(seed) + 0.5 * noise(seed + 100, (120, 1, 1))
        x[60:, 0] += seed / 50
        options = {"nu": 20, "n_boot": 130, "rng": seed, "alpha": (0.05, 0.2)[seed % 2]}
        full, early = (METHODS[name](x, early_stop=stop, **options) for stop in (False, True))
        assert early.reject == full.reject
        assert math.isnan(early.pvalue) or early.pvalue == full.pvalue
        if full.reject or name != "V-LZZL":
            assert (early.statistic, early.location) == (full.statistic, full.location)
        assert 0 <= full.pvalue <= 1
        seen.add((early.reject, math.isnan(early.pvalue)))
    assert seen >= {(True, True), (False, True)}


@pytest.mark.parametrize("changes", [dc_changes, yc_changes])
def test_several_changes(changes):
    x = noise(0, (240, 3, 4))
    assert changes(x, nu=20, alpha=0.01, rng=0).tolist() == []
    x[60:, 0] += 3
    x[130:, :, 1] -= 3
    x[190:, 2] += 3
    assert changes(x, nu=20, alpha=0.01, rng=0).tolist() == [60, 130, 190]


@every
@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (np.full((50, 9), np.nan), {}, "missing"),
        (noise(0, (8, 9)), {"nu": 2}, "too short"),
        (noise(), {"alpha": 5}, "alpha=5"),
    ],
)
def test_bad_input_is_refused(name, x, options, message):
    with pytest.raises(ValueError, match=message):
        METHODS[name](x, **{"nu": 10, **options})


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        (dc, {"nu": 60}, "at least 122"),
        (dc, {"weight": 2}, "weight=2"),
        (dc, {"height": 0}, "height=0"),
        (dc, {"rng": "seed"}, "rng='seed'"),
        (lzzl, {"s0": 13}, "s0=13"),
        (lzzl, {"n_boot": 0}, "n_boot=0"),
        (lzzl, {"nu": 2.5}, "nu=2.5"),
        (dms05, {"nu": 59}, "Lower nu"),
    ],
)
def test_bad_options_are_refused(method, options, message):
    with pytest.raises(ValueError, match=message):
        method(noise(), **{"nu": 20, **options})


@every
def test_constant_series(name):
    x = noise()
    x[:, 1, 2] = 7
    if name == "V-YC":
        assert METHODS[name](x * 0, nu=20, rng=0).pvalue == 1
    else:
        with pytest.raises(ValueError, match=r"constant, first \(1, 2\)"):
            METHODS[name](x, nu=20)


def test_noiseless_step():
    x = noise()
    x[:, 0, 0] = np.arange(120) >= 50
    for verdict in lzzl(x, nu=20, rng=0), METHODS["V-YC"](x[:, 0, 0], nu=20, rng=0):
        assert (verdict.reject, verdict.location) == (True, 50)


def test_dms_refuses_a_series_whose_only_variation_is_one_spike():
    x = noise()
    x[:, 0, 0] = np.arange(120) == 50
    with pytest.raises(ValueError, match="constant but for"):
        dms05(x, nu=20)


def test_dc_refuses_what_its_bootstrap_cannot_model():
    with pytest.raises(ValueError, match="linearly independent"):
        dc(noise(0, (120, 3)), nu=20)
    with pytest.raises(ValueError, match="linearly independent"):
        dc(noise(0, 120), nu=20)
    with pytest.raises(ValueError, match="median absolute deviation"):
        dc(np.random.default_rng(0).poisson(0.1, (120, 12)), nu=40)


def test_low_cost_bootstrap_refuses_bad_input():
    with pytest.raises(ValueError, match="shapes"):
        low_cost_bootstrap(np.ones(3), np.ones((3, 10)))
    with pytest.raises(ValueError, match="NaN"):
        low_cost_bootstrap(np.array([np.nan]), np.ones((3, 1)))
