"""The fast code against the paper's equations."""

import naive
import numpy as np
import pytest
import scipy.linalg

import matcp
from matcp.bootstrap import multipliers
from matcp.bootstrap.scan import Scan
from matcp.norms import Norms, cusum
from matcp.scaling import standardise
from matcp.simulation import Design

SHAPES = [((4, 5), 4), ((7, 1), 2), ((1, 6), 6), ((1, 1), 1), ((2, 3, 4), 5), ((3, 1, 2, 1), 2)]


@pytest.mark.parametrize(("shape", "s"), SHAPES)
def test_statistics_and_draws_follow_the_equations(shape, s):
    rng = np.random.default_rng(0)
    z, e = standardise(rng.normal(size=(31, *shape))), rng.normal(size=(11, 31))
    norms = Norms(shape, s)
    np.testing.assert_allclose(norms(cusum(z, 4)), naive.path(z, 4, s), rtol=1e-12)
    np.testing.assert_allclose(Scan(z, norms, 4)(e), naive.bootstrap(z, e, 4, s), rtol=1e-5)
    whole = [naive.path(np.einsum("i,i...->i...", draw, z), 4, s).max(0) for draw in e]
    np.testing.assert_allclose(Scan(z, norms, 4, piecewise=False)(e), whole, rtol=1e-5)


@pytest.mark.parametrize("kind", ["shift", "ties", "few live", "heavy tails", "tiny units"])
def test_pruning_and_single_precision_lose_nothing(kind):
    rng = np.random.default_rng(1)
    x = rng.normal(size=(90, 6, 8))
    x = {
        "shift": x + 1000 * (np.arange(90) >= 41)[:, None, None],
        "ties": np.repeat(x[:, :, :1], 8, axis=2),
        "few live": x * (np.arange(48) < 3).reshape(6, 8),
        "heavy tails": rng.standard_cauchy(x.shape),
        "tiny units": x * 1e-40,
    }[kind]
    z, e = standardise(x, "none"), multipliers.gaussian(90, 5)(rng, 9)
    found = Scan(z, Norms((6, 8), 7), 9)(e)
    np.testing.assert_allclose(found, naive.bootstrap(z, e.astype(float), 9, 7), rtol=1e-5)


@pytest.mark.parametrize("shift", [0, 1000])
def test_a_long_series_keeps_five_digits(shift):
    size, nu, rng = 100_000, 20_000, np.random.default_rng(2)
    x = rng.normal(size=(size, 2, 3)) + shift * (np.arange(size) >= 61_237)[:, None, None]
    z, e = standardise(x), rng.normal(size=(3, size)).astype(np.float32)
    n = np.arange(1.0, size)[:, None, None]
    for draw, found in zip(e.astype(float), Scan(z, Norms((2, 3), 2), nu)(e), strict=True):
        terms = (z, draw[:, None, None] * z, draw[:, None, None])
        (x1, ex1, e1), totals = (t.cumsum(0)[:-1] for t in terms), [t.sum(0) for t in terms]
        x2, ex2, e2 = (total - left for total, left in zip(totals, (x1, ex1, e1), strict=True))
        c = (ex2 - e2 * x2 / (size - n)) / (size - n) - (ex1 - e1 * x1 / n) / n
        c = (np.sqrt(n * (size - n) / size) * c)[nu - 1 : size - nu]
        np.testing.assert_allclose(found, Norms((2, 3), 2)(c).max(0), rtol=1e-5)


@pytest.mark.parametrize("scale", ["mean_ad", "median_ad", "none"])
def test_the_whole_adaptive_test_for_the_same_multipliers(scale, monkeypatch):
    x = Design(30, (3, 4), cov=3).sample(3).x * [1, 2, 3, 4]
    drawn, call = [], Scan.__call__
    monkeypatch.setattr(Scan, "__call__", lambda self, e: drawn.append(e) or call(self, e))
    result = matcp.cusum_test(x, procedure="paper", n_boot=40, scale=scale, rng=4)

    unit = {
        "mean_ad": np.abs(x - x.mean(0)).mean(0),
        "median_ad": np.median(np.abs(x - np.median(x, 0)), 0),
        "none": 1,
    }[scale]
    z = x / unit
    path = naive.path(z, 6, 3)
    first, second = (naive.bootstrap(z, e.astype(float), 6, 3) for e in drawn)
    pvalues = (first > path.max(0)).mean(0)
    scores = (path.max(0) - first.mean(0)) / first.std(0)
    best = max(np.flatnonzero(pvalues == pvalues.min()), key=lambda k: scores[k])
    assert (result.nu, result.settings.s) == (6, 3)
    assert result.bandwidth == pytest.approx(naive.bandwidth(z))
    assert list(result.components.index) == ["row", "column", "sparse", "max"]
    np.testing.assert_allclose(result.components["statistic"], path.max(0))
    np.testing.assert_array_equal(result.components["pvalue"], pvalues)
    np.testing.assert_array_equal(result.components["location"], 6 + path.argmax(0))
    assert result.statistic == pvalues.min()
    assert result.pvalue == naive.adaptive_pvalue(path.max(0), first, second)
    assert result.location == 6 + path[:, best].argmax()


@pytest.mark.parametrize("norm", ["row", "column", "sparse", "max"])
def test_one_norm_is_a_component_of_the_adaptive_test(norm):
    x, options = Design(60).sample(5).x, {"procedure": "paper", "n_boot": 99, "rng": 6}
    alone = matcp.cusum_test(x, norm=norm, **options)
    expected = matcp.cusum_test(x, **options).components.loc[norm]
    assert (alone.statistic, alone.pvalue, alone.location) == tuple(expected)


class Basis:
    """Stands in for a generator: unit vectors as normals expose the sampler's linear map."""

    def standard_normal(self, size, dtype):
        return np.eye(*size, dtype=dtype)


@pytest.mark.parametrize("bandwidth", [0.05, 0.3, 1.0, 1.2, 3.7, 20, 40])
def test_multipliers_have_covariance_theta(bandwidth):
    root = multipliers.gaussian(40, bandwidth)(Basis(), 400).astype(float)
    theta = scipy.linalg.toeplitz([naive.kernel(lag / bandwidth) for lag in range(40)])
    np.testing.assert_allclose(root.T @ root, theta, atol=1e-4)
    np.testing.assert_allclose(multipliers.qs_kernel(np.arange(40) / bandwidth), theta[0])


def test_bandwidth_zero_gives_independent_multipliers():
    np.testing.assert_array_equal(multipliers.gaussian(9, 0)(Basis(), 9), np.eye(9))


def test_the_bandwidth_survives_unit_roots_and_constant_series():
    noise = standardise(Design(80, phi=0.4).sample(7).x).reshape(80, -1)
    padded = np.column_stack([noise, np.zeros(80)])
    assert multipliers.andrews_bandwidth(padded) == pytest.approx(naive.bandwidth(noise))
    assert 0 < multipliers.andrews_bandwidth(standardise(np.arange(80.0) ** 3)) <= 80


def test_signs_have_their_moments():
    e = multipliers.signs(500)(np.random.default_rng(8), 400).astype(float)
    moments = [np.mean(e), np.mean(e**2), np.mean(e**3), np.mean(e[:, 1:] * e[:, :-1])]
    np.testing.assert_allclose(moments, [0, 1, 0, 0], atol=0.012)
