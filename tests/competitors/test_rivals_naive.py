"""The fast paths against the methods' formulas, written out with no bounds or shortcuts."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from matcp import competitors
from matcp.competitors import dc_model, v_dc, v_dms, v_lzzl
from matcp.competitors.dc_bootstrap import DoubleCusum

KINDS = ["normal", "factor", "heavy", "counts", "skewed", "shifted", "outlier"]


def sample(kind, size, p, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((size, p))
    if kind == "factor":
        x += 2 * np.convolve(rng.standard_normal(size + 2), [1, 0.7, 0.5], "valid")[:, None]
    elif kind == "heavy":
        x = rng.standard_t(2, (size, p))
    elif kind == "counts":
        x = rng.poisson(9, (size, p)).astype(float)
    elif kind == "skewed":
        x = np.exp(x) * 10 ** rng.uniform(-2, 2, p)
    elif kind == "shifted":
        x[size // 3 :, ::2] += 30
    elif kind == "outlier":
        x[2::20, 1] = 1e5
    return x


def contrast(x, n, e=None):
    left, right = x[:n], x[n:]
    if e is not None:
        left, right = e[:n, None] * (left - left.mean(0)), e[n:, None] * (right - right.mean(0))
    return np.sqrt(n * (len(x) - n) / len(x)) * (left.mean(0) - right.mean(0))


def naive_lzzl(x, nu, s0, e=None):
    size, path = len(x), []
    for n in range(nu, size - nu + 1):
        variance = (n * x[:n].var(0) + (size - n) * x[n:].var(0)) / size
        top = np.sort(np.abs(contrast(x, n, e)) * np.sqrt(n * (size - n) / variance) / size)[-s0:]
        path.append([np.linalg.norm(top, q) for q in (1, 2, 3, 4, 5, np.inf)])
    return np.max(path, axis=0)


def naive_low_cost(statistics, boot):
    count = len(boot)
    smallest = min(sum(boot[:, k] > t) / (count + 1) for k, t in enumerate(statistics))
    others = [(np.delete(boot, b, 0) > boot[b]).sum(0).min() / count for b in range(count)]
    return sum(other <= smallest for other in others) / (count + 1)


def naive_replicate(x, weight):
    size, p = x.shape
    z = x - x.mean(0)
    rho = (z[1:] * z[:-1]).sum(0) / (z * z).sum(0)
    z = z * (1 - rho) / (1.4826 * stats.median_abs_deviation(x))
    a = -np.sort(-np.abs([contrast(z, k) for k in range(1, size, 2)]), axis=1)
    values = []
    for m in range(1, p + 1, round(np.log(p))):
        c = m * (2 * p - m) / (2 * p)
        w = np.log(p) + np.sqrt(c) if weight == "combined" else c**weight
        values.append(w * (a[:, :m].mean(1) - a[:, m:].sum(1) / (2 * p - m)))
    return np.max(values)


def test_yc_pvalue():
    x = sample("factor", 40, 7)
    draws = np.random.default_rng(3).standard_normal((50, 40))
    largest = [max(np.abs(contrast(x, n, e)).max() for n in range(6, 35)) for e in [None, *draws]]
    verdict = competitors.yc(x, nu=6, n_boot=50, rng=3)
    assert verdict.statistic == approx(largest[0])
    assert verdict.pvalue == np.mean(np.array(largest[1:]) >= largest[0])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("p", "s0", "nu"), [(37, 18, 8), (9, 1, 1), (9, 9, 5), (2, 1, 20)])
def test_lzzl_pruning_is_exact(kind, p, s0, nu):
    x, e = sample(kind, 41, p), np.random.default_rng(1).standard_normal((6, 41))
    cusums = v_lzzl.Studentised(x, nu, s0)
    assert cusums.path().max(axis=0) == approx(naive_lzzl(x, nu, s0), rel=1e-9)
    want, draws = np.array([naive_lzzl(x, nu, s0, row) for row in e]), v_lzzl.Draws(cusums, e)
    for floor in np.zeros(6), np.median(want, axis=0):
        assert draws.maxima(floor) == approx(np.maximum(want, floor), rel=1e-9)


@pytest.mark.parametrize("ties", [False, True])
def test_low_cost_bootstrap(ties):
    rng = np.random.default_rng(2)
    for shift in np.linspace(-3, 5, 17):
        boot = rng.standard_normal((30, 4)) + rng.standard_normal((30, 1))
        statistics = rng.standard_normal(4) + shift
        if ties:
            boot, statistics = boot.round(), statistics.round()
        want = naive_low_cost(statistics, boot)
        assert competitors.low_cost_bootstrap(statistics, boot) == want > 0


@pytest.mark.parametrize("kind", ["normal", "counts", "shifted"])
def test_dms_sum_part(kind):
    x = sample(kind, 30, 5)
    size, p, d = *x.shape, np.diff(x, axis=0)

    def variance(y):
        return (np.diff(y, axis=0) ** 2).mean(0) / 2

    def moment(gap):
        rest = [np.delete(x, range(i, i + gap), 0) for i in range(size - gap + 1)]
        return np.mean(
            [(d[i] * d[i + gap - 2] / variance(y)).sum() ** 2 for i, y in enumerate(rest)]
        )

    total = sum((contrast(x, n) ** 2 / variance(x)).sum() for n in range(1, size))
    trace = moment(4) / 4
    v = (2 * np.pi**2 - 18) * size**2 * trace + (15 - np.pi**2) * size * (
        moment(3) - 3 * trace - p**2
    )
    assert v_dms.summarise(x).z == approx((total - (size + 2) * p) / np.sqrt(v / 3), rel=1e-9)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("size", "p", "weight"), [(101, 70, "combined"), (270, 9, 0.5), (60, 33, 0)]
)
def test_dc_replicates_bounds_and_quantile(kind, size, p, weight):
    problem = v_dc.Problem(sample(kind, size, p), size // 5, weight, None)
    model, replicates, want = problem.model, problem.replicates(4), []
    for b in range(20):
        rows, factors = replicates.draw(b)
        want.append(naive_replicate(factors @ model.loadings + model.rest[rows], weight))
        assert replicates.exact(b) == approx(want[-1], rel=1e-9)
        for enough in 0, 0.99 * want[-1], 1.1 * want[-1], np.inf:
            assert replicates.upper(b, enough) >= want[-1]
    for level in 0.01, 0.3, 0.99:
        assert replicates.quantile(20, level) == approx(np.quantile(want, 1 - level), rel=1e-9)


@pytest.mark.parametrize("size", [300, 301, 514])
def test_dc_bound_is_tight_enough_to_save_work(size):
    replicates = v_dc.Problem(sample("normal", size, 60), 60, "combined", None).replicates(0)
    ratios = [replicates.upper(b) / replicates.exact(b) for b in range(40)]
    assert 1 <= min(ratios) <= max(ratios) < 1.1


def test_dc_decision_is_that_of_the_interpolated_quantile():
    x, outcomes = sample("normal", 80, 10), set()
    x[40:, :2] += 0.6
    replicates = v_dc.Problem(x, 16, "combined", None).replicates(5)
    boot = np.array([replicates.exact(b) for b in range(30)])
    statistic = competitors.dc(x, nu=16, n_boot=2, rng=5).statistic
    above = (boot >= statistic).sum()
    for alpha in np.linspace(above - 1.45, above + 0.95, 25) / 29:
        for early_stop in True, False:
            verdict = competitors.dc(x, nu=16, n_boot=30, alpha=alpha, rng=5, early_stop=early_stop)
            assert verdict.reject == (statistic > np.quantile(boot, 1 - alpha))
        assert verdict.pvalue == above / 30
        outcomes.add(verdict.reject)
    assert outcomes == {True, False}


def test_double_cusum_of_a_known_row():
    rows = np.array([[1.0, 5.0, 0.0]])
    assert DoubleCusum(3, 0)(rows, rows.sum(axis=1)) == approx(5 - 1 / 5)


def test_blocks_wrap_and_an_empty_block_steps_back():
    rows = np.empty((1, 9), int)
    starts, lengths = np.array([[3, 2, 0, 1, 0]]), np.array([[4, 0, 0, 7, 1]])
    dc_model._join_blocks(starts, lengths, 5, rows)
    assert rows.tolist() == [[3, 4, 0, 1, 2, 1, 0, 1, 2]]


def test_factors_of_wide_data_span_the_leading_eigenvectors():
    z = sample("factor", 30, 50)
    _, vectors = dc_model.growth_ratios(z)
    want = np.linalg.eigh(z.T @ z)[1].T[::-1][: len(vectors)]
    assert np.abs(vectors @ want.T) == approx(np.eye(len(vectors)), abs=1e-9)


def test_simulated_factors_follow_the_fitted_autoregression():
    model = v_dc.Problem(sample("factor", 300, 20), 60, "combined", None).model
    a, series = model.coefficients[0], model.draw(np.random.default_rng(0), 1)[1][0, :, 0]
    shocks = np.convolve(series, [1, *-a], "valid")
    assert len(a) > 0
    assert np.abs(shocks[:, None] - model.innovations[:, 0]).min(axis=1).max() < 1e-9
