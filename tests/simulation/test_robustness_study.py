"""The scoring of the robust procedure's study, on data whose answer is plain."""

import dataclasses

import numpy as np
import pytest

from matcp.simulation import Design, Shift, libraries, robustness

CLEAR = Design(200, changes=(Shift(61, 5, "row"), Shift(143, -5, "column", 2))).sample(0)


@pytest.mark.parametrize("name", ["robust", *libraries.LIBRARIES])
def test_a_search_is_right_only_near_the_truth(name):
    for error, right in ((0, True), (3, True), (4, False)):
        sample = dataclasses.replace(CLEAR, change_points=CLEAR.change_points + [0, error])
        outputs = robustness.segment(sample, np.random.default_rng(1), name)
        assert (outputs["right"], outputs["found"]) == (right, 2)


@pytest.mark.parametrize("library", libraries.LIBRARIES)
def test_the_critical_penalty_is_where_false_alarms_stop(library):
    sample = Design(100).sample(2)
    factor = libraries.critical_factor(sample, None, library, 10)["factor"]
    assert len(libraries.search(sample.x, library, factor, 10)) == 0
    assert len(libraries.search(sample.x, library, factor / 1.05, 10)) > 0


def test_naming_a_cell_that_did_not_move_counts_as_false():
    sample = Design(120, changes=(Shift(50, 5, "row"),)).sample(3)
    honest = robustness.describe(sample, np.random.default_rng(4))
    assert (honest["covered"], honest["named"], honest["false"]) == (True, True, False)
    other = dataclasses.replace(sample, shifts=sample.shifts[:, ::-1], change_points=[70])
    wrong = robustness.describe(other, np.random.default_rng(4))
    assert (wrong["covered"], wrong["false"]) == (False, True)
