"""Power at equal size, against the one-sided z test, for which all is known."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from matcp.simulation import equal_size

TRUTH = norm.sf(norm.isf(0.05) - 2)  # The power at size 0.05 for a shift of 2.


def z_tests(levels, reps, rng=None):
    rows = []
    for method, level in enumerate(levels):
        for shift in (0, 2):
            rate = norm.sf(norm.isf(level) - shift)
            rate = rng.binomial(reps, rate) / reps if rng else rate
            rows.append({"method": method, "shift": shift, "rate": rate, "reps": reps})
    table = pd.DataFrame(rows)
    return equal_size.adjust(table, table["shift"] == 0, ["method"])


def test_one_test_at_several_levels_has_one_power_and_a_gross_size_has_none():
    adjusted = z_tests([0.01, 0.05, 0.09, 0.5], 1000)
    assert adjusted["method"].tolist() == [0, 0, 1, 1, 2, 2]
    np.testing.assert_allclose(adjusted["rate"], [0.05, TRUTH] * 3)


def test_the_interval_covers_the_truth_only_with_the_error_of_the_size():
    found = z_tests([0.03] * 1000, 800, np.random.default_rng(0)).query("shift == 2")
    assert ((found["lower"] < TRUTH) & (found["upper"] > TRUTH)).mean() == pytest.approx(0.95, 0.03)
    assert ((found["rate"] - TRUTH).abs() < 1.96 * found["variance"] ** 0.5).mean() < 0.8


def test_exact_power_ignores_how_the_pvalues_are_distorted():
    z = norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    null, shifted = norm.sf(z), norm.sf(z + 2)
    assert equal_size.exact(null**3, shifted**3) == pytest.approx(TRUTH, abs=1e-3)
    assert equal_size.exact(np.zeros(10), np.zeros(10)) == pytest.approx(0.05)


def test_the_accuracy_check_exposes_a_test_that_the_formula_does_not_suit():
    u = (np.arange(20_000) + 0.5) / 20_000
    normal = equal_size.accuracy([(u, norm.cdf(norm.ppf(u) - 2))], [0.01])
    all_or_nothing = equal_size.accuracy([(u, np.maximum(2 * u - 1, 0))], [0.01])
    assert normal["adjusted"].item() < 0.001 and normal["unadjusted"].item() > 0.2
    assert all_or_nothing["adjusted"].item() > 0.2
