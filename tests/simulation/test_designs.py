import itertools

import numpy as np
import pytest
import scipy.stats

from matcp.simulation import ALIGNMENTS, Design, Shift, alignment
from matcp.simulation.designs import _random_root

SHAPE, LONG = (3, 4), 20_000
ROWS, COLUMNS = np.indices(SHAPE).reshape(2, -1)
PAPER_COVARIANCES = {
    1: np.eye(12),
    3: 0.5 ** abs(ROWS[:, None] - ROWS) * 0.3 ** abs(COLUMNS[:, None] - COLUMNS),
    4: 0.8 * np.eye(12) + 0.2,
}


def flat(**options):
    return Design(LONG, SHAPE, **options).sample(1).x.reshape(LONG, -1)


def autocorrelation(x, lag):
    z = x - x.mean(axis=0)
    return (z[lag:] * z[:-lag]).mean() / z.var()


@pytest.mark.parametrize("cov", PAPER_COVARIANCES)
@pytest.mark.parametrize("phi", [0, 0.2, -0.4])
def test_innovations_are_white_with_the_papers_covariance(cov, phi):
    x = flat(phi=phi, cov=cov)
    innovations = x[1:] - phi * x[:-1]
    np.testing.assert_allclose(np.cov(innovations.T), PAPER_COVARIANCES[cov], atol=0.04)
    assert abs(autocorrelation(innovations, 1)) < 0.01


def test_cov_2_is_a_kronecker_product_of_two_full_matrices():
    blocks = np.cov(flat(cov=2).T).reshape(3, 4, 3, 4).transpose(0, 2, 1, 3).reshape(9, 16)
    left, values, right = np.linalg.svd(blocks)
    assert values[1] < 0.03 * values[0]
    for factor in (left[:, 0].reshape(3, 3), right[0].reshape(4, 4)):
        assert abs(np.triu(factor, 1)).max() > 0.03


def test_cov_2_has_half_normal_eigenvalues():
    root = _random_root(200, np.random.default_rng(0))
    assert scipy.stats.kstest(np.linalg.eigvalsh(root @ root.T), "halfnorm").pvalue > 0.01


def test_the_series_is_stationary_from_its_first_step():
    x = Design(3, (200, 200), phi=0.8).sample(2).x
    np.testing.assert_allclose(x.var(axis=(1, 2)), 1 / (1 - 0.64), rtol=0.03)


def test_t3_noise_has_that_law():
    assert scipy.stats.kstest(flat(noise="t3")[:, 0] * 3**0.5, "t", (3,)).pvalue > 0.01


@pytest.mark.parametrize("options", [{"cov": 2}, {"cov": 4}, {"cov": 3, "factors": 2}])
def test_counts_are_poisson_in_every_cell_and_keep_their_dependence(options):
    x = flat(noise="poisson", phi=0.5, **options)
    for k in range(4):
        expected = scipy.stats.poisson.pmf(k, 0.3)
        np.testing.assert_allclose((x == k).mean(axis=0), expected, atol=0.025)
    assert autocorrelation(x, 1) > 0.3
    assert abs(np.triu(np.corrcoef(x.T), 1)).max() > 0.1


def test_a_change_in_counts_moves_their_mean():
    x = flat(noise="poisson", changes=[Shift(LONG // 2, 2.0, "cell")])
    assert (x == x.round()).all()
    np.testing.assert_allclose(x[LONG // 2 :].mean(axis=0), [2.3] + [0.3] * 11, atol=0.04)


def test_factors_carry_their_share_and_their_memory():
    x = Design(4000, (20, 20), factors=3).sample(3).x
    assert x.var() == pytest.approx(1 / 0.7, rel=0.05)
    for lag in (1, 5):
        assert autocorrelation(x, lag) == pytest.approx(0.3 * 0.9**lag, abs=0.03)


def test_the_truth_is_exactly_what_was_added_to_the_noise():
    changes = [Shift(10, 1.5, "row", 2), Shift(25, -2, "random10"), Shift(49, 0.5, "all")]
    sample = Design(50, (5, 6), 0.2, 3, changes=changes).sample(4)
    steps = np.diff(sample.x - Design(50, (5, 6), 0.2, 3).sample(4).x, axis=0, prepend=0)
    expected = np.zeros_like(steps)
    expected[sample.change_points] = sample.shifts
    np.testing.assert_allclose(steps, expected, atol=1e-12)
    assert sample.change_points.tolist() == [10, 25, 49]
    assert (sample.shifts[0, 2] == 1.5).all() and sample.shifts[1].sum() == -20


def test_each_alignment_has_its_cells_rows_and_columns():
    masks = {name: alignment(name, rng=0) for name in ALIGNMENTS}
    found = {name: (m.sum(), m.any(1).sum(), m.any(0).sum()) for name, m in masks.items()}
    assert found.pop("random10")[0] == 10 and found.pop("random40")[0] == 40
    assert found == {
        "row10": (10, 1, 10), "rows40": (40, 2, 20), "cross40": (40, 20, 20), "block36": (36, 6, 6),
        "all": (400, 20, 20), "row": (20, 1, 20), "column": (20, 20, 1), "cell": (1, 1, 1),
    }  # fmt: skip
    draws = [alignment("random10", rng=seed) for seed in range(3)]
    assert all((a != b).any() for a, b in itertools.combinations(draws, 2))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"phi": 1}, "stationary"),
        ({"phi": np.nan}, "stationary"),
        ({"cov": 5}, "1 to 4"),
        ({"shape": 5}, "rows, columns"),
        ({"noise": "cauchy"}, "gaussian"),
        ({"factor_share": 1}, "no share"),
        ({"changes": [Shift(250, 1)]}, "1 to 249"),
        ({"changes": [Shift(9, 0)]}, "no change"),
        ({"changes": [Shift(9, 1), Shift(9, 1)]}, "increasing"),
        ({"changes": [Shift(9, 1, "block36")]}, "does not fit"),
        ({"changes": [Shift(9, 1, "diagonal")]}, "row10"),
        ({"changes": [Shift(9, -1)], "noise": "poisson"}, "below 0"),
    ],
)
def test_bad_designs_are_explained(options, message):
    with pytest.raises(ValueError, match=message):
        Design(**options).sample(0)
