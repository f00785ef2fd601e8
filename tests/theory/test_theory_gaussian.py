"""Theorem 1's experiment against brute force, closed forms and its two controls."""

import itertools

import numpy as np
import pytest
import scipy

from matcp.simulation.theory import gaussian, sets, sums


@pytest.mark.parametrize(("n", "phi"), [(10, 0.0), (25, 0.5), (12, -0.7), (40, 0.95)])
def test_variance_is_the_sum_of_autocovariances(n, phi):
    autocovariance = scipy.linalg.toeplitz(phi ** np.arange(n)) / (1 - phi**2)
    assert sums.variance(n, phi) == pytest.approx(autocovariance.sum() / n)


@pytest.mark.parametrize("n", [10, 1600])
def test_exponential_sum_is_gamma(n):
    values = sums.quantiles("exponential", n, 0.0).astype(float)
    levels = (np.arange(len(values)) + 0.5) / len(values)
    cdf = scipy.special.gammainc(n, n + np.sqrt(n) * values[::97])
    assert np.abs(cdf - levels[::97]).max() < 2e-6


@pytest.mark.parametrize("noise", ["exponential", "laplace"])
def test_sums_match_a_simulated_autoregression(noise):
    rng, size = np.random.default_rng(1), (60_000, 30)
    v = rng.exponential(size=size) - 1 if noise == "exponential" else rng.laplace(0, 0.5**0.5, size)
    total = scipy.signal.lfilter([1], [1, -0.5], v)[:, -10:].sum(axis=1) / np.sqrt(10)
    total /= np.sqrt(sums.variance(10, 0.5))
    drawn = sums.draw(noise, 10, 0.5, (60_000, 1), rng).ravel()
    assert scipy.stats.ks_2samp(total, drawn).pvalue > 0.01
    assert scipy.stats.kurtosis(drawn) == pytest.approx(scipy.stats.kurtosis(total), abs=0.15)


def test_common_factor_gives_the_correlation():
    root = sums.correlate(np.eye(5), 0.2)
    np.testing.assert_allclose(root.T @ root, 0.8 * np.eye(4) + 0.2)


def test_statistics_match_a_search_over_subsets():
    y = np.random.default_rng(2).standard_normal((5, 8))
    for (family, s), found in zip(sets.labels(8), sets.statistics(y), strict=True):
        every = np.array(list(itertools.combinations(range(8), s)))
        chosen = y[:, np.arange(8).reshape(-1, s) if family == "groups" else every]
        values = chosen.sum(axis=2) if family == "sums" else np.linalg.norm(chosen, axis=2)
        np.testing.assert_allclose(found, values.max(axis=1))


def test_floor_is_the_critical_value_of_the_two_sample_test():
    assert sets.floor(20_000, 20_000) == pytest.approx(scipy.stats.kstwo.ppf(0.95, 10_000), 0.01)


def test_exact_distance_matches_known_values():
    found = [gaussian.exact_distance(n, 200) for n in (25, 100, 400, 1600)]
    assert found == pytest.approx([0.2008, 0.0605, 0.0159, 0.0040], abs=6e-5)


def test_thresholds_lose_under_one_percent_of_the_exact_distance():
    t = sets.thresholds(40, 0.0)[0]
    laws = scipy.stats.gamma(25, loc=-5, scale=0.2), scipy.stats.norm
    first, second = ((law.cdf(t) - law.cdf(-t)) ** 40 for law in laws)
    assert np.abs(first - second).max() == pytest.approx(gaussian.exact_distance(25, 40), 0.01)


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    designs = [
        gaussian.Sum("exponential", 25, 40),
        gaussian.Sum("gaussian", 25, 40),
        gaussian.Sum("gaussian", 10, 8, 0.5, 0.2),
    ]
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("JOBS", "1")
        return gaussian.distances(designs, 3, tmp_path_factory.mktemp("gaussian"))


def test_control_gaussian_noise_sits_on_the_floor(measured):
    control = measured.query("noise == 'gaussian'")
    assert len(control) == 30
    assert control["distance"].median() < control["floor"].iloc[0]
    assert (control["distance"] < 1.5 * control["floor"]).all()


@pytest.mark.parametrize("family", sets.FAMILIES)
def test_control_exponential_noise_matches_the_gamma_formula(measured, family):
    row = measured.query("noise == 'exponential' and s == 1 and family == @family").iloc[0]
    exact = gaussian.exact_distance(25, 40, one_sided=family == "sums")
    assert exact > 5 * row["floor"]
    assert row["lower"] < exact < row["upper"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"noise": "cauchy"}, "noise="),
        ({"n": 3}, "at least 10"),
        ({"phi": 1.0}, "stationary"),
        ({"correlation": -0.1}, "correlation="),
    ],
)
def test_bad_sums_are_refused(change, message):
    with pytest.raises(ValueError, match=message):
        gaussian.Sum(**{"noise": "laplace", "n": 25, "p": 8} | change)
