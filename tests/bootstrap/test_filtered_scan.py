"""The compiled bootstrap of the robust procedure against the same steps in NumPy."""

import dataclasses

import numpy as np
import pytest

from matcp.bootstrap.kernel import WINDOW
from matcp.bootstrap.lanes import LANES
from matcp.bootstrap.scan import FilteredScan, rotations
from matcp.norms import Norms
from matcp.robust import scores
from matcp.robust.null import bounded
from matcp.robust.series import Series


@pytest.mark.parametrize("shape", [(3, 4), (5, 1), (2, 3, 2)])
def test_each_draw_is_the_statistic_of_rotated_innovations(shape):
    rng, cells, size = np.random.default_rng(0), np.prod(shape), 3 * WINDOW
    y = rng.normal(size=(size, cells + 2))  # Two factors.
    rows = np.tile([0.4, 1, 0.5, 0.1, 0.01, 1], (cells + 2, 1)) * rng.random((cells + 2, 6))
    filtered = Series(y, np.ones(y.shape, np.float32), (20,)).filtered(rows)
    table, norms = scores.contrasts(size, 4), Norms(shape, 3)
    allowed = scores.allowed(table, filtered.series, 4)
    weights = scores.statistics(filtered, table)[1] * allowed[:, None]
    whole = bounded(filtered.innovations, cells, np.inf, np.inf)
    scan = FilteredScan(whole, filtered.gains(), filtered.phi, table, weights, norms)
    signs, chosen = rng.choice([-1, 1], (LANES, size)), np.array([[5, 0, 77]])
    found = scan(signs, chosen)

    windows = filtered.innovations.reshape(3, WINDOW, -1)
    windows = windows / np.sqrt((windows != 0).mean(axis=1, keepdims=True))
    for draw in range(LANES):
        turned = (rotations()[chosen[0], :, :, draw] @ windows).reshape(size, -1)
        drawn = dataclasses.replace(filtered, innovations=np.float32(turned * signs[draw, :, None]))
        t = scores.statistics(drawn, table)[0]
        pooled = np.column_stack([norms(t[:, :cells]), np.linalg.norm(t[:, cells:], axis=1)])
        for kind, rows in enumerate([table[:, 2] == 0, table[:, 2] > 0]):
            np.testing.assert_allclose(found[draw, kind], pooled[rows & allowed].max(0), rtol=1e-4)


def test_the_rotations_are_orthogonal_and_favour_no_direction():
    matrices = np.moveaxis(rotations(), 3, 1).reshape(-1, WINDOW, WINDOW)
    np.testing.assert_allclose(matrices @ matrices.swapaxes(1, 2) - np.eye(WINDOW), 0, atol=1e-5)
    assert np.abs(matrices.mean(axis=0)).max() < 5 / np.sqrt(WINDOW * len(matrices))
