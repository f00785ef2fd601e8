"""The paper's procedure gives the numbers that version 0.1 gave, for the same seed."""

import pandas as pd
import pytest

import matcp
from matcp.simulation import Design, Shift

CHANGES = (Shift(50, 0.6, "row"), Shift(100, -0.7, "column", 2))
X = Design(150, (6, 7), 0.2, 4, changes=CHANGES).sample(3).x
DATED = pd.DataFrame(X.reshape(150, -1), pd.bdate_range("2020-01-01", periods=150))
SPARSE = {"norm": "sparse", "scale": "median_ad", "bandwidth": 3}


@pytest.mark.filterwarnings("ignore::matcp.PatternWarning")
@pytest.mark.parametrize(
    ("x", "options", "mean_draw", "points", "pvalues"),
    [
        (X, {}, 6.10978, [51, 101], [0.002, 0.031]),
        (X, {"period": 7}, 6.26999, [51, 101], [0.007, 0.025]),
        (DATED, {"period": "weekday"}, 7.12771, [51], [0.029]),
        (X, SPARSE, 9.72061, [51], [0.026]),
    ],
)
def test_the_same_seed_gives_the_released_numbers(x, options, mean_draw, points, pvalues):
    options = options | {"procedure": "paper", "rng": 5}
    found = matcp.detect(x, **options)
    assert matcp.cusum_test(x, **options).evidence.boot.mean() == pytest.approx(mean_draw, abs=2e-5)
    assert found.change_points.tolist() == points
    assert [change.pvalue for change in found.changes] == pytest.approx(pvalues)
