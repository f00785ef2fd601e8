"""The rivals against output of the R packages DMS 0.0.0.9000 and hdbinseg 1.0.2, under R 4.2.2.

golden/ holds synthetic inputs and the packages' numbers. yc.location and dc's tau, window,
factor_ar and mean_block_length were assembled from the packages' building blocks.
"""

import json
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from matcp import competitors
from matcp.bootstrap.scan import Scan
from matcp.competitors import dc_model, v_dc, v_dms, v_lzzl, v_yc
from matcp.competitors.dc_bootstrap import DoubleCusum
from matcp.norms import Norms, cusum

GOLDEN = Path(__file__).parent / "golden"
EXPECTED = json.loads((GOLDEN / "expected.json").read_text())
WITH_DRAWS = ["null_iid", "one_change"]


def load(name):
    return np.loadtxt(GOLDEN / f"{name}.csv", delimiter=",")


def close(value):
    return approx(np.array(value), rel=1e-9, abs=1e-12)


@pytest.fixture
def fixed_multipliers(monkeypatch):
    e = np.ascontiguousarray(load("multipliers").T)
    for module in v_yc, v_lzzl:
        monkeypatch.setattr(module, "multipliers", lambda *_: [e[:20], e[20:]])
    return e


@pytest.mark.parametrize("name", EXPECTED)
def test_statistics_and_locations(name):
    x, want = load(name), EXPECTED[name]
    verdict = competitors.yc(x, nu=want["nu"], n_boot=2)
    assert verdict.statistic == close(want["yc"]["stat"])
    assert verdict.location == want["yc"]["location"]
    path = v_lzzl.Studentised(x, want["nu"], want["lzzl"]["s0"]).path()
    assert path.max(axis=0) == close(want["lzzl"]["stat"])
    assert list(want["nu"] + path.argmax(axis=0)) == want["lzzl"]["locations"]


@pytest.mark.parametrize("name", WITH_DRAWS)
def test_yc_bootstrap(name, fixed_multipliers):
    x, want = load(name), EXPECTED[name]["yc"]
    boot = Scan(x - x.mean(axis=0), Norms((12, 1), 1), 20)(fixed_multipliers)[:, -1]
    assert boot == approx(want["boot_stats"], rel=1e-5)
    assert competitors.yc(x, nu=20, n_boot=49).pvalue == close(want["p_value"])


@pytest.mark.parametrize("name", WITH_DRAWS)
def test_lzzl_bootstrap(name, fixed_multipliers):
    x, want = load(name), EXPECTED[name]["lzzl"]
    draws = v_lzzl.Draws(v_lzzl.Studentised(x, 20, want["s0"]), fixed_multipliers)
    assert draws.maxima(np.zeros(6)) == close(want["boot_stats"])
    verdict = competitors.lzzl(x, nu=20, n_boot=49)
    assert (verdict.pvalue, verdict.location) == (close(want["p_value"]), want["location"])


@pytest.mark.parametrize("name", EXPECTED)
def test_dms(name):
    x, nu, want = load(name), EXPECTED[name]["nu"], EXPECTED[name]["dms"]
    zero, half = competitors.dms(x, nu=nu)
    assert v_dms.summarise(x).z == close(want["z"])
    assert (zero.statistic, half.statistic) == close([want["M0"], want["M05"]])
    assert (zero.pvalue, half.pvalue) == close([want["p_dms0"], want["p_dms05"]])
    assert (zero, half) == (competitors.dms0(x, nu=nu), competitors.dms05(x, nu=nu))


def assert_same_tree(splits, want):
    cuts = [(s.level, s.start + 1, s.location, s.stop) for s in splits]
    assert cuts == [(w["level"], w["s"], w["b"], w["e"]) for w in want]
    assert [s.statistic for s in splits] == close([w["stat"] for w in want])


@pytest.mark.parametrize("tuning", range(4))
@pytest.mark.parametrize("name", EXPECTED)
def test_dc_before_the_bootstrap(name, tuning):
    x, want = load(name), EXPECTED[name]["dc"][tuning]
    weight = "combined" if want["weight"] == "combined" else float(want["weight"])
    problem = v_dc.Problem(x, want["trim"], weight, None)
    assert problem.height == want["height"]
    assert_same_tree(problem.cleaning, want["cleaning_tree"])
    assert_same_tree(problem.tree(problem.scaled, problem.height, 0), want["tree_threshold_0"])
    assert problem.tau == close(want["tau"])
    verdict = competitors.dc(x, nu=want["trim"], weight=weight, n_boot=2, rng=0)
    assert (verdict.statistic, verdict.location) == (close(want["stat"]), want["location"])

    rows, p = np.abs(cusum(x))[::2], x.shape[1]
    coarse = DoubleCusum(p, weight, round(np.log(p)))(rows, rows.sum(axis=1))
    assert coarse.max() == close(want["unscaled_coarse_stat"])

    start, stop = problem.window
    assert [start + 1, stop] == want["window"]
    pieces = np.split(x, sorted(split.location for split in problem.cleaning))
    window = np.concatenate([piece - piece.mean(axis=0) for piece in pieces])[start:stop]
    assert dc_model.growth_ratios(window / dc_model.mad(window))[0] == close(want["growth_ratios"])
    assert len(problem.model.loadings) == want["n_factors"]
    for got, expected in zip(problem.model.coefficients, want["factor_ar"], strict=True):
        assert got == close(expected)
    assert problem.model.block_length == close(want["mean_block_length"])


@pytest.mark.parametrize(("name", "trim"), [("null_iid", 10), ("factor_ar", 40)])
def test_dc_threshold_is_near_that_of_hdbinseg(name, trim):
    replicates = v_dc.Problem(load(name), trim, "combined", None).replicates(0)
    assert replicates.quantile(1000, 0.05) == approx(13.9, abs=0.7)
