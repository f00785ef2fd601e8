"""The shared-volatility law, against adaptive quadrature and sums of simulated observations."""

import numpy as np
import pandas as pd
import pytest
import scipy

from matcp.simulation.theory import gaussian, volatility

EXACT = {  # At s = 1, 4, 16, 64 and 200, from a separate computation by quadrature.
    25: [0.0055, 0.0154, 0.0444, 0.1161, 0.2074],
    100: [0.0014, 0.0039, 0.0120, 0.0386, 0.0910],
    400: [0.0003, 0.0010, 0.0031, 0.0106, 0.0291],
}


@pytest.mark.parametrize("n", EXACT)
def test_the_exact_distance_grows_with_s(n):
    found = [volatility.exact_distance(n, s) for s in volatility.SPARSITIES]
    assert found == pytest.approx(EXACT[n], abs=6e-5)


def test_one_observation_of_one_coordinate_is_laplace():
    radius = np.array([0.3, 1, 3])
    expected = 1 - np.exp(-np.sqrt(2) * radius)
    np.testing.assert_allclose(volatility.probability(1, 1, radius**2), expected, atol=1e-6)


def test_the_size_of_a_row_test_matches_sums_of_whole_panels():
    rng, critical = np.random.default_rng(0), scipy.stats.chi2.ppf(0.95 ** (1 / 3), 20)
    expected = {"shared": volatility.exact_size(10, 20, groups=3), "constant": 0.05}
    assert expected["shared"] > 0.14
    for kind, size in expected.items():
        design = volatility.Volatile(kind, 10, (3, 20))
        sums = np.array([design.sample(rng).x.sum(axis=0) for _ in range(5000)]) / np.sqrt(10)
        rejects = (sums**2).sum(axis=2).max(axis=1) > critical
        assert scipy.stats.binomtest(rejects.sum(), len(rejects), size).pvalue > 0.001


def test_the_experiment_matches_the_exact_values_only_if_the_volatility_is_shared(
    tmp_path, monkeypatch
):
    monkeypatch.setenv("JOBS", "1")
    found = volatility.distances([25], 2, tmp_path)
    shared, own = (found[found["volatility"] == kind] for kind in ("shared", "own"))
    floor = found["floor"].max()
    np.testing.assert_allclose(shared["distance"], EXACT[25], atol=1.5 * floor)
    assert own["distance"].max() < EXACT[25][2]


def test_the_running_maximum_takes_every_family_and_every_smaller_s():
    design = {"noise": "laplace", "n": 25, "p": 4, "phi": 0.0, "correlation": 0.0}
    distances = {"s": [1, 2, 4, 1, 2, 4], "distance": [0.2, 0.1, 0.0, 0.1, 0.3, 0.1]}
    assert gaussian.running_maximum(pd.DataFrame(design | distances))["distance"].tolist() == [
        0.2,
        0.3,
        0.3,
    ]
