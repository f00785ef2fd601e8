"""The filter's statistics against generalised least squares with a dense covariance matrix."""

import numpy as np
import pandas as pd
import pytest

import matcp
from matcp.norms import cusum
from matcp.robust import ranks, scores
from matcp.robust.series import Series

SIZE = 45
# (phi, shock, white, walk, bend, start)
MODELS = np.array(
    [
        (0.0, 1, 0, 0, 0, 0),
        (0.6, 1, 0, 0, 0, 0),
        (0.9, 1, 4, 0, 0, 0),
        (-0.3, 1, 0, 0.2, 0, 0),
        (0.3, 1, 0, 0.5, 0.01, 2),
    ]
)


def covariance(model, variance):
    """Write each value as a sum of independent disturbances."""
    phi, shock, white, walk, bend, start = model
    lag = np.subtract.outer(np.arange(SIZE), np.arange(SIZE))
    memory = np.where(lag >= 0, phi ** np.maximum(lag, 0), 0)
    shocks = shock * variance
    shocks[0] /= 1 - phi**2
    since = np.maximum(lag, 0)
    return (
        memory * shocks @ memory.T
        + np.diag(white * variance)
        + (lag >= 0) * walk * variance @ (lag >= 0).T
        + since * bend * variance @ since.T
        + start * np.outer(np.arange(SIZE), np.arange(SIZE))
    )


def net_precision(model, variance, seen, changes):
    """Return the inverse covariance net of each regime's level, and the restricted log det."""
    s = covariance(model, variance)[np.ix_(seen, seen)]
    levels = 1.0 * (np.arange(SIZE)[seen, None] >= [0, *changes])
    inverse = np.linalg.inv(s)
    gram = levels.T @ inverse @ levels
    precision = inverse - inverse @ levels @ np.linalg.solve(gram, levels.T @ inverse)
    return precision, np.linalg.slogdet(s)[1] + np.linalg.slogdet(gram)[1]


@pytest.fixture(params=[(), (12, 30)], ids=["no change", "two changes"])
def series(request):
    rng = np.random.default_rng(0)
    y = rng.normal(size=(SIZE, len(MODELS))).cumsum(axis=0) + 100
    y[rng.random(y.shape) < 0.2] = np.nan
    y[:6, 3] = np.nan
    return Series(y, rng.uniform(0.5, 3, y.shape).astype(np.float32), request.param)


def test_steps_and_episodes_equal_gls_with_gaps_and_uneven_variance(series):
    table = scores.contrasts(SIZE, 4)
    allowed = scores.allowed(table, series, 4)
    assert (table[allowed, 2] > 0).sum() > 5
    found = scores.statistics(series.filtered(MODELS), table)[0]
    for j, model in enumerate(MODELS):
        seen = ~np.isnan(series.y[:, j])
        p, _ = net_precision(model, series.variance[:, j].astype(float), seen, series.changes)
        y = series.y[seen, j]
        sigma2 = y @ p @ y / (seen.sum() - 1 - len(series.changes))
        for (start, stop, _), t in zip(table[allowed], found[allowed, j], strict=True):
            d = 1.0 * ((start <= np.arange(SIZE)) & (np.arange(SIZE) < stop))[seen]
            expected = d @ p @ y / np.sqrt(sigma2 * d @ p @ d) if d @ p @ d > 1e-8 else 0
            assert t == pytest.approx(expected, abs=1e-3)


def test_the_likelihoods_equal_the_dense_restricted_ones(series):
    without, squares = series.likelihoods(MODELS)
    given = without + series.shifted(MODELS, squares, 20, 26)[0]
    for j in range(len(MODELS)):
        seen = ~np.isnan(series.y[:, j])
        y, d = series.y[seen, j], 1.0 * np.isin(np.arange(SIZE), range(20, 26))[seen]
        n, expected = seen.sum() - 1 - len(series.changes), []
        for model in MODELS:
            p, logdet = net_precision(
                model, series.variance[:, j].astype(float), seen, series.changes
            )
            squares = np.array([y @ p @ y, y @ p @ y - (d @ p @ y) ** 2 / (d @ p @ d)])
            expected.append(-(n * np.log(squares) + logdet) / 2)
        difference = np.column_stack([without[j], given[j]]) - expected
        np.testing.assert_allclose(difference, difference[0, 0], atol=2e-3)  # But for a constant.


def test_for_white_noise_the_statistic_is_the_papers_cusum():
    x = np.random.default_rng(1).normal(size=(300, 7))
    filtered = Series(x, np.ones(x.shape, np.float32)).filtered(MODELS[[0] * 7])
    found = scores.statistics(filtered, scores.contrasts(300))[0][::-1]
    np.testing.assert_allclose(found, cusum(x) / x.std(axis=0, ddof=1), atol=1e-4)


def test_for_a_random_walk_it_is_the_first_difference():
    x = np.random.default_rng(2).normal(size=(100, 1)).cumsum(axis=0)
    filtered = Series(x, np.ones(x.shape, np.float32)).filtered(np.array([[0, 1e-9, 0, 1, 0, 0]]))
    found, moves = scores.statistics(filtered, scores.contrasts(100))[0][::-1], np.diff(x, axis=0)
    np.testing.assert_allclose(found, moves / np.sqrt(np.mean(moves**2)), atol=1e-4)


def test_a_large_panel_is_filtered_in_parts_with_the_same_result(monkeypatch):
    x = np.random.default_rng(3).normal(size=(80, 6, 7)).cumsum(axis=1)
    x[50:, 2] += 2
    whole = matcp.detect(x, n_boot=99, rng=0)
    monkeypatch.setattr("matcp.robust.series._PART", 1)
    parts = matcp.detect(x, n_boot=99, rng=0)
    assert whole.change_points.tolist() == [50]
    pd.testing.assert_frame_equal(parts.to_frame(), whole.to_frame(), rtol=1e-4)


@pytest.mark.parametrize("reach", [0, 1, 2, 3])
def test_the_running_median_skips_gaps(reach):
    rng = np.random.default_rng(4)
    y = rng.normal(size=(50, 20)).astype(np.float32)
    y[rng.random(y.shape) < 0.3] = np.nan
    found = ranks.local(y, reach)
    for j in range(20):
        seen = pd.Series(y[:, j]).dropna()
        expected = seen.rolling(2 * reach + 1, center=True).median().dropna()
        np.testing.assert_array_equal(found.median[expected.index, j], expected)
        np.testing.assert_allclose(found.move[seen.index, j], seen.diff().abs(), atol=1e-6)
        np.testing.assert_allclose(
            found.bend[seen.index[1:-1], j], np.abs(np.diff(seen, 2)), atol=1e-6
        )


def test_the_running_median_follows_a_line_to_its_ends_but_not_a_spike_there():
    y = np.arange(20.0)[:, None] * [1, 1]
    y[0, 1] = -100
    np.testing.assert_allclose(ranks.local(y).median, np.arange(20.0)[:, None] * [1, 1], atol=1e-5)


def test_the_deviation_is_the_upper_decile_of_the_sizes_that_are_not_zero():
    values = np.random.default_rng(5).standard_cauchy((301, 3)).astype(np.float32)
    values[::3, 0], values[::5, 1], values[:, 2] = 0, np.nan, 0
    sizes = [np.abs(column[np.abs(column) > 0]) for column in values.T[:2]]
    expected = [np.quantile(size, 0.9, method="lower") / 1.645 for size in sizes]
    np.testing.assert_allclose(ranks.deviation(values), [*expected, np.inf], rtol=1e-6)
