"""The bounds against the paper's formulas, written out in full."""

from math import log, sqrt

import numpy as np
import pytest

from matcp.simulation.theory import bounds


@pytest.mark.parametrize("g", [0.3, 1.0, 4.0])
def test_bounds_are_the_papers_formulas(g):
    s, p, n, nu = 7, 300, 900, 50
    first = s ** ((1 + 4 * g) / (3 * g)) * log(p) ** ((1 + 2 * g) / (3 * g))
    second = s ** (13 / 6) * log(p) ** (7 / 6)
    old = s ** (2 / 3) * (s * s * log(p)) ** ((1 + 2 * g) / (3 * g)) + s * (s * s * log(p)) ** (
        7 / 6
    )
    eta = n ** (2 / 9) * first / nu ** (1 / 3) + n ** (7 / 18) * second / nu**0.5
    assert bounds.gaussian(s, p, n, g) == pytest.approx((first + second) / n ** (1 / 9))
    assert bounds.gaussian(s, p, n, g, "earlier") == pytest.approx(old / n ** (1 / 9))
    assert bounds.size(s, p, n, nu, g) == pytest.approx(eta)
    assert bounds.gaussian(s, p, bounds.length_needed(s, p, g), g) == pytest.approx(1)


def test_bootstrap_bound_and_facets_by_hand():
    assert bounds.bootstrap(2, np.exp(8), 100, 0.001) == pytest.approx(2 * 0.1 * 4 + 5 / 100)
    assert bounds.facet_digits(3, 10, 100) == pytest.approx(9)
    assert bounds.facet_digits(3, 10, 100, "earlier") == pytest.approx(27)


@pytest.mark.parametrize("source", bounds.FACET_POWER)
@pytest.mark.parametrize("gamma", [0.2, 0.45, 1.0])
def test_growth_separates_vanishing_from_exploding(source, gamma):
    n, kappa = np.array([1e200, 1e300]), bounds.growth(gamma, source)
    below, above = (bounds.gaussian(n ** (f * kappa), 50, n, gamma, source) for f in (0.98, 1.02))
    assert below[1] < below[0]
    assert above[1] > above[0]


def test_proviso_binds_only_for_slow_mixing():
    found = bounds.growth_with_proviso(np.array([0.2, 0.4, 1.0, 3.0, 5.0]))
    np.testing.assert_allclose(found, [0.2 / (3 * 2.8), *[2 / 39] * 4])


def test_power_boundaries_for_one_row():
    pattern = np.zeros((4, 9))
    pattern[0] = 1
    found = bounds.boundaries(pattern, 100, 20, 0.05)
    expected = {
        "row": (sqrt(log(100 * 4 * 3**9)) + sqrt(log(40))) / 3,
        "column": sqrt(log(100 * 9 * 3**4)) + sqrt(log(40)),
        "sparse": (sqrt(log(100 * 6**6)) + sqrt(log(40))) / sqrt(6),
        "max": sqrt(log(3600)) + sqrt(log(40)),
        "adaptive": (sqrt(log(100 * 4 * 3**9)) + sqrt(log(160))) / 3,
    }
    assert found == pytest.approx({test: value / 4 for test, value in expected.items()})


def test_unknown_source_is_refused():
    with pytest.raises(ValueError, match="'paper', 'earlier'"):
        bounds.growth(1.0, "new")
