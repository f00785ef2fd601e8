"""The verdict on a column of sizes, for implementations whose truth is known."""

import numpy as np
import pandas as pd
import pytest
import scipy

from matcp.simulation import agreement, size
from matcp.simulation.summaries import standardised_difference

PAPER = np.array(size.PAPER_REJECTIONS)[:, 0] / 1000


def column(ours, paper):
    z = standardised_difference(ours, 1000, paper, 1000)
    return pd.DataFrame({"rate": ours, "paper": paper, "z": z})


def shares(our_truth, their_truth, tables=100):
    """How often each verdict is given when both columns are drawn from 1000 runs."""
    rng = np.random.default_rng(0)
    ours, theirs = (rng.binomial(1000, p, (tables, 16)) / 1000 for p in (our_truth, their_truth))
    verdicts = [agreement.judge(column(a, b))["verdict"] for a, b in zip(ours, theirs, strict=True)]
    return pd.Series(verdicts).value_counts(normalize=True)


def test_a_faithful_implementation_is_seldom_said_to_differ():
    found = shares(PAPER, PAPER)
    assert found.get("differs", 0) <= 0.07  # Two tests at level 0.01.
    assert found["agrees"] > 0.5


@pytest.mark.parametrize("wrong", [0.05, PAPER + 0.015, PAPER[::-1]], ids=["coin", "high", "order"])
def test_a_wrong_implementation_is_seldom_said_to_agree(wrong):
    assert shares(wrong, PAPER).get("agrees", 0) <= 0.05


def test_the_constant_is_within_three_standard_errors_but_does_not_agree():
    found = agreement.judge(column(np.full(16, 0.05), PAPER))
    assert (found["within"], found["verdict"]) == (16, "not shown to agree")


def test_the_sum_of_squares_is_pearsons_chi_square():
    ours = PAPER[::-1]
    tables = [1000 * np.array([[a, 1 - a], [b, 1 - b]]) for a, b in zip(ours, PAPER, strict=True)]
    expected = sum(scipy.stats.chi2_contingency(t, correction=False).statistic for t in tables)
    assert agreement.judge(column(ours, PAPER))["sum_z2"] == pytest.approx(expected)


def test_the_papers_value_goes_with_the_design_and_not_with_its_position():
    keys = {"method": "M-mode2", "phi": 0.2, "p1": 5, "p2": 10, "cov": 3}
    cells = pd.DataFrame([keys | {"n": n, "rate": 0.05, "reps": 100} for n in (100, 500)])
    np.testing.assert_array_equal(size.compare(cells)["paper"], [np.nan, 0.071])
