import itertools
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.stats

import matcp
from compendium.figures.power import oversized_text
from compendium.figures.studies import pool
from matcp import competitors
from matcp.simulation import (
    Design,
    Shift,
    calibration,
    claims,
    estimation,
    faults,
    methods,
    power,
    size,
)
from matcp.simulation.__main__ import main
from matcp.simulation.metrics import adjusted_rand, hausdorff
from matcp.simulation.runner import count
from matcp.simulation.summaries import oversized, standardised_difference, wilson


def test_the_papers_table_is_copied_faithfully(shared):
    text = (shared / "paper.tex").read_text()
    rows = [line.split("&") for line in re.findall(r"\{1em\}Cov\d & (.*)\\\\", text)]
    np.testing.assert_allclose(np.array(rows, float) * 1000, size.PAPER_REJECTIONS)
    blocks = re.findall(r"textbf\{\$\\phi=([\d.]+),N=(\d+),p_1=(\d+), p_2=(\d+)", text)
    assert [(d.phi, d.n, *d.shape) for d in size.DESIGNS[::4]] == [
        tuple(map(float, block)) for block in blocks
    ]


def test_summaries_agree_with_scipy():
    for hits in (0, 7, 40):
        expected = scipy.stats.binomtest(hits, 40).proportion_ci(method="wilson")
        assert wilson(hits / 40, 40) == pytest.approx(expected, abs=1e-6)
    chi2 = scipy.stats.chi2_contingency([[30, 470], [41, 959]], correction=False).statistic
    assert standardised_difference(0.06, 500, 0.041, 1000) == pytest.approx(chi2**0.5)
    assert standardised_difference(1.0, 10, 1.0, 1000) == 0


@pytest.mark.parametrize("reps", [100, 200, 1000, 100_000])
def test_oversized_does_not_depend_on_the_number_of_runs(reps):
    table = pd.DataFrame({"rate": [0.06, 0.07, 0.075, 0.08], "reps": reps})
    assert oversized(table, 0.05).tolist() == [False, False, True, True]


@pytest.mark.parametrize("found", [[], [10], [10, 22], [3, 11, 12, 29]])
def test_the_rand_index_counts_pairs(found):
    a, b = (np.searchsorted(points, np.arange(30), "right") for points in (found, [10, 22]))
    same = np.array([(a[i] == a[j], b[i] == b[j]) for i, j in itertools.combinations(range(30), 2)])
    (neither, second), (first, both) = np.histogram2d(*same.T, 2, [(0, 1), (0, 1)])[0]
    total = (both + first) * (first + neither) + (both + second) * (second + neither)
    expected = 2 * (both * neither - first * second) / total
    assert adjusted_rand(found, [10, 22], 30) == pytest.approx(expected)


def test_hausdorff_punishes_misses_and_false_alarms():
    assert hausdorff([41, 68], [40, 70], 100) == 2
    assert hausdorff([40], [40, 55], 100) == hausdorff([40, 55], [40], 100) == 15
    assert (hausdorff([], [70], 100), hausdorff([], [], 100), adjusted_rand([], [], 100)) == (
        30,
        0,
        1,
    )
    with pytest.raises(ValueError, match="not change points"):
        hausdorff([100], [], 100)


def test_one_bootstrap_gives_the_decisions_of_separate_tests():
    design, seen = Design(60, (2, 6), changes=[Shift(30, 0.55, "row")]), set()
    for seed in range(12):
        sample = design.sample(seed)
        joint = methods.paper_tests(sample, seed)
        for name, norm in zip(methods.MATRIX_TESTS, ("adaptive", "row", "column"), strict=True):
            alone = matcp.cusum_test(sample.x, norm=norm, procedure="paper", n_boot=400, rng=seed)
            assert joint[name] == (alone.pvalue <= 0.05)
        assert joint["Bonferroni"] <= joint["uncorrected"] >= joint["low-cost"]
        seen.add((joint["M-mode1"], joint["M-mode2"]))
    assert {(True, False), (True, True)} <= seen


def test_rivals_get_the_papers_scaling_and_boundary():
    sample = Design(250, (2, 3), cov=2).sample(0)
    x = sample.x / np.abs(sample.x - sample.x.mean(axis=0)).mean(axis=0)
    expected = competitors.yc(x, nu=60, rng=1)
    found = methods.rival_test(sample, 1, "V-YC")
    assert found == {"V-YC": expected.reject, "_statistic": pytest.approx(expected.statistic)}


def test_the_paper_profile_has_the_stated_runs():
    assert len(power.DESIGNS) == 4 * (1 + 6 * 5) and len(size.DESIGNS) == 16
    assert set(calibration.SHIFTED.designs) < set(power.DESIGNS)
    for method in methods.METHODS:
        assert count(size.PLAN.profiles["paper"], size.DESIGNS[0], method) == 1000


def test_the_command_line_feeds_the_size_table(tmp_path, capsys, monkeypatch):
    monkeypatch.delenv("SCHEDULER", raising=False)
    arguments = ["size", "--output-dir", str(tmp_path), "--jobs", "1", "--at-most", "2"]
    assert main([*arguments, "--methods", "V-DMS"]) == 0
    assert "V-DMS: 32 done, 0 failed" in capsys.readouterr().out
    cells = size.table(size.PLAN.run("paper", tmp_path, methods=["V-DMS"], at_most=2, jobs=1))
    first = cells.query("method == 'V-DMS05' and phi == 0 and cov == 4")
    assert first["paper"].tolist() == [0.074] and set(cells["reps"]) == {2}
    assert set(cells.query("n == 750")["rate"]) == {1}
    assert main([*arguments, "--methods", "V-XYZ"]) == 2
    assert "V-LZZL" in capsys.readouterr().err


def test_plain_changes_are_located_and_counted():
    one = Design(80, (3, 3), changes=[Shift(30, 6, "row")]).sample(0)
    for name in ("M-paper", "V-YC", "V-DMS05"):
        errors = estimation.locate(one, 0, name)
        assert {value for key, value in errors.items() if key[0] != "_"} == {0}
    two = Design(200, (3, 3), changes=[Shift(60, 3, "row"), Shift(130, 3, "cell", 1)])
    scores = pd.DataFrame(estimation.segment(two.sample(seed), 0, "M-adapt") for seed in range(15))
    assert scores["found"].median() == 2 and scores["hausdorff"].median() <= 1
    assert scores["rand"].median() > 0.95


def planted_curves(reps, advantage):
    """Curves that are all alike, but for M-mode1's `advantage` along rows and a liberal V-YC."""
    rows = []
    for (scenario, name, step), test in itertools.product(power.POINTS, size.PAPER_TESTS):
        liberal = test == "V-YC"
        gain = advantage * (test == "M-mode1" and name in claims.ROWS and step > 0)
        rows.append(
            {"scenario": scenario, "alignment": name, "method": test, "magnitude": step}
            | {"rate": 0.05 + 0.3 * step + gain + 0.3 * liberal, "reps": reps, "oversized": liberal}
        )
    return pd.DataFrame(rows)


@pytest.mark.parametrize(
    ("reps", "advantage", "expected"),
    [
        (5000, 0.1, {1: "does not hold", 2: "holds", 4: "holds in part", 7: "holds", 13: "holds"}),
        (5000, -0.1, {7: "does not hold", 8: "holds", 11: "holds", 13: "does not hold"}),
        (2, 0.1, {2: "undecided", 7: "undecided", 13: "undecided"}),
    ],
)
def test_verdicts_follow_planted_curves(reps, advantage, expected):
    verdicts, cases = claims.check(planted_curves(reps, advantage))
    assert verdicts.set_index("claim")["verdict"][list(expected)].to_dict() == expected
    np.testing.assert_allclose(cases[cases["claim"] == 7]["value"], advantage)


def test_a_tie_does_not_refute_a_claim():
    assert claims.verdict(12, 12, 0, most=True) == "holds in part"
    assert claims.verdict(11, 13, 0, most=True) == "does not hold"


def test_tests_without_power_support_no_claim():
    verdicts, _ = claims.check(planted_curves(5000, 0).assign(rate=0.05, oversized=False))
    assert set(verdicts["verdict"]) == {"undecided"}


def test_no_claim_survives_its_fault_on_the_published_curves():
    spoilt = faults.verdicts(pd.read_csv(Path(__file__).parents[2] / "paper_figures/power.csv"))
    assert spoilt["claim"].tolist() == list(range(1, 14))
    assert set(spoilt["verdict"]) <= {"does not hold", "undecided"} and not spoilt["for"].max() > 1


def test_our_extension_runs_only_when_it_is_named():
    for plan in (size.PLAN, power.PLAN, estimation.ONE, estimation.SEVERAL):
        assert "M-robust" not in [method.name for method in plan.methods]
        assert "M-robust" in [method.name for method in plan.optional]
    assert methods.choose(None) == list(methods.METHODS)
    chosen = methods.choose("M-mode2, M-adapt V-DMS05,M-robust")
    assert [method.name for method in chosen] == ["M-paper", "V-DMS", "M-robust"]


def test_half_power_is_interpolated():
    half = power.half_power(planted_curves(100, 0)).groupby("method")["magnitude"].mean()
    assert half[["M-adapt", "V-YC"]].tolist() == pytest.approx([1.5, 0.5])


def test_pooling_weights_published_rates_by_our_runs():
    ours = pd.DataFrame({"cell": [1, 2, 3], "method": "m", "rate": [1, 0, 1], "reps": [1, 3, 9]})
    published = pd.DataFrame({"cell": [1, 2], "rate": [0.8, 0.4]})
    pooled = pool(ours, published, ["cell"], ["method"]).iloc[0]
    assert pooled[["reps", "rate", "published"]].tolist() == pytest.approx([4, 0.25, 0.5])


def test_the_prose_gives_the_size_of_each_oversized_test():
    table = planted_curves(100, 0).rename(columns={"magnitude": "step"})
    lines = oversized_text(table).splitlines()[2:]
    assert len(lines) == 4 and lines[1] == "- Scenario (ii) φ = 0.2, N = 250: V-YC 0.350."
    assert oversized_text(table.assign(oversized=False)).startswith("No test")
