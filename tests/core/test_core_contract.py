"""What both procedures promise."""

import dataclasses
import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import matcp
from matcp.simulation import Design, Shift

WEAK = Design(120, (4, 5), 0.2, 4, changes=(Shift(47, 0.45, "row"),)).sample(0).x
CLEAR = Design(150, (4, 5), changes=(Shift(41, 3, "row"), Shift(103, -3, "column", 2))).sample(1).x
DAYS = pd.date_range("2020-01-01", periods=150, name="day")
LABELS = {"day": DAYS, "area": ["<b>", "$a_$", "NA", "007"], "hour": range(5)}
LABELLED = xr.DataArray(CLEAR, LABELS, list(LABELS))


@pytest.fixture(params=["paper", "robust"])
def options(request):
    return {"procedure": request.param, "n_boot": 199, "rng": 1}


@pytest.mark.parametrize(
    "change",
    [
        lambda x: x * np.geomspace(1e-150, 1e150, 20).reshape(4, 5),
        lambda x: x + 1e9,
        lambda x: -x,
        lambda x: x[:, [2, 0, 3, 1]],
        lambda x: x[:, :, [4, 2, 0, 3, 1]],
        lambda x: np.concatenate([x, np.full((120, 1, 5), 7.0)], axis=1),
        np.asfortranarray,
    ],
    ids=["units", "offset", "sign", "rows", "columns", "constant row", "layout"],
)
def test_invariance(options, change):
    plain, other = (matcp.cusum_test(x, **options) for x in (WEAK, change(WEAK)))
    assert 0 < plain.components["pvalue"].max() < 1
    assert (other.pvalue, other.location) == (plain.pvalue, plain.location)
    pd.testing.assert_frame_equal(other.components, plain.components, rtol=1e-5)


def test_transposition_swaps_rows_and_columns(options):
    plain, other = (matcp.cusum_test(x, **options) for x in (WEAK, WEAK.swapaxes(1, 2)))
    assert (other.pvalue, other.location) == (plain.pvalue, plain.location)
    np.testing.assert_allclose(
        other.components.loc[["column", "row"]], plain.components.loc[["row", "column"]], rtol=1e-5
    )


@pytest.mark.parametrize("dtype", [np.uint8, np.int32, bool])
def test_integer_counts_give_the_result_of_floats(options, dtype):
    counts = np.random.default_rng(2).poisson(0.8, (80, 3, 4)).astype(dtype)
    counts *= dtype(30)
    found, expected = (matcp.cusum_test(x, **options) for x in (counts, counts.astype(float)))
    assert found.to_dict() == expected.to_dict()


@pytest.mark.parametrize("noise", [0, 0.05])
@pytest.mark.parametrize("k", [12, 13, 37, 47, 48])
def test_exact_steps_up_to_both_ends_of_the_range(options, k, noise):
    x = noise * np.random.default_rng(3).normal(size=(60, 3, 4))
    x[k:, 1] += 1
    result, found = matcp.cusum_test(x, **options), matcp.detect(x, nu=12, alpha=0.01, **options)
    assert (result.location, result.at_edge) == (k, k in (12, 48))
    assert result.pvalue <= 0.01
    assert found.change_points.tolist() == [k]
    assert found.to_frame()["at_edge"].tolist() == [k in (12, 48)]


def test_constant_series_are_listed_and_constant_data_have_no_change(options):
    x = LABELLED.copy()
    x[:, 2, 3] = 0.1
    result = matcp.cusum_test(x, **options)
    assert result.excluded == (("NA", 3),)
    assert "NA, 3" in str(result)
    flat = np.full((40, 2, 3), 0.1)
    result, found = matcp.cusum_test(flat, **options), matcp.detect(flat, **options)
    assert (result.pvalue, result.location, len(result.excluded)) == (1, None, 6)
    assert found.change_points.dtype.kind == "i"
    assert len(found.change_points) == len(found.labels) == len(found.to_frame()) == 0
    assert str(result).startswith("No change")
    assert str(found).startswith("No change")
    assert result.plot().axes
    assert found.plot().axes


def test_labels_carry_through_every_container(options):
    frame = LABELLED.to_series().unstack(["area", "hour"])
    for x in (LABELLED, frame, frame.iloc[:, ::-1]):
        found = matcp.detect(x, alpha=0.01, **options)
        assert found.change_points.tolist() == [41, 103]
        assert list(found.labels) == list(found.to_frame()["label"]) == list(DAYS[[41, 103]])
        assert found.explain(0).rows["shift"].idxmax() == "<b>"
    result = matcp.cusum_test(frame[("<b>", 0)], **options)
    assert result.label == DAYS[result.location]
    np.testing.assert_allclose(found.fitted()[50], CLEAR[41:103].mean(0)[::-1, ::-1])


def test_results_print_plot_and_serialise(options, tmp_path):
    found = matcp.detect(LABELLED, alpha=0.01, **options)
    result, where = matcp.cusum_test(LABELLED, **options), found.explain(0)
    assert "2020-02-11" in str(found)
    assert "150 x 4 x 5" in str(result)
    assert "&lt;b&gt;" in where._repr_html_()
    assert json.loads(json.dumps(found.to_dict(), allow_nan=False))["labels"][0] == "2020-02-11"
    assert ("< 0.005" in str(result)) == (options["procedure"] == "paper")
    for item in (found, result, where):
        assert item.plot()._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.pvalue = 0


def test_one_seed_gives_one_result_for_any_number_of_workers(options):
    x, options = WEAK.copy(), options | {"n_boot": 500, "rng": None}
    first = matcp.detect(x, workers=1, **options)
    again = matcp.detect(x, workers=3, **options | {"rng": first.seed})
    assert first.to_dict() == again.to_dict()
    automatic = dict.fromkeys(("drift", "period", "transform"), "auto") | {"rng": first.seed}
    assert first.pvalue == matcp.cusum_test(x, nu=first.nu, **options | automatic).pvalue
    np.testing.assert_array_equal(x, WEAK)


def test_tensors_have_a_norm_for_each_axis(options):
    x = np.random.default_rng(4).normal(size=(100, 3, 4, 5))
    x[61:, :, :, 2] += 1.5
    tensor = xr.DataArray(x, dims=["time", "origin", "destination", "hour"])
    result = matcp.cusum_test(tensor, **options)
    assert list(result.components.index[:5]) == ["origin", "destination", "hour", "sparse", "max"]
    assert (result.location, result.norm) == (61, "hour")
    where = matcp.detect(tensor, norm="hour", alpha=0.01, **options).explain(0)
    assert (where.axes["hour"]["pvalue"] <= 0.05).tolist() == [False, False, True, False, False]
    assert len(where.plot().axes) == 6  # Three pairs of axes, each with its colour bar.


def spoilt(value):
    x = LABELLED.copy()
    x[[7, 9], 2, 1] = value
    return x


@pytest.mark.parametrize("function", [matcp.cusum_test, matcp.detect])
@pytest.mark.parametrize(
    ("x", "given", "message"),
    [
        (spoilt(np.nan), {"procedure": "paper"}, r"2 missing.*2020-01-08 in series \(NA, 1\)"),
        (spoilt(np.inf), {}, "infinite"),
        (np.ma.masked_greater(CLEAR, 3), {"procedure": "paper"}, "missing"),
        (CLEAR * np.nan, {}, "Every value is missing"),
        (CLEAR, {"procedure": "paper", "drift": True}, "no drift"),
        (CLEAR, {"transform": "log"}, "values of 0 or more"),
        (CLEAR[:9], {}, "needs at least 10"),
        (CLEAR[:40], {"nu": 20}, "needs at least 41"),
        (3.0, {}, "time, row, column"),
        (np.zeros((50, 0, 3)), {}, "time, row, column"),
        ([[1, 2], [3]], {}, "rectangular"),
        (CLEAR * 1j, {}, "real numbers"),
        ("panel.csv", {}, "matcp.read"),
        (pd.DataFrame({"a": ["x"] * 20}), {}, "Column 'a'"),
        (LABELLED[::-1], {}, "out of order"),
        (LABELLED[[0, *range(149)]], {}, "2020-01-01 occurs more than once"),
        (LABELLED.rename(day="time").T, {}, "Time must come first"),
        (LABELLED.to_series().unstack(["area", "hour"]).iloc[:, 1:], {}, "full grid"),
        (np.broadcast_to(0.0, (10**6, 100, 100)), {}, "GB"),
        (np.zeros((10**4, 200)), {"n_boot": 10**7}, "hours"),
        *[
            (CLEAR, {name: value}, f"{name}=")
            for name, values in {
                "norm": ["rows", None], "procedure": ["best"], "scale": ["sd"], "s": [0, 21],
                "nu": [1, 0.2, True], "n_boot": [0, 10.5], "workers": [0], "rng": ["a", -1],
                "bandwidth": [-1, np.nan, "wide", 151],
                "period": [1, 51, "monthly", "weekday", [7, 1]],
                "drift": ["slow", 1], "transform": ["sqrt", None],
            }.items()
            for value in values
        ],
    ],
)  # fmt: skip
def test_bad_input_is_named(function, x, given, message):
    with pytest.raises(ValueError, match=message):
        function(x, **given)


@pytest.mark.parametrize(
    "given",
    [
        {"alpha": 0},
        {"alpha": 5},
        {"alpha": "low"},
        {"alpha": 1e-4},
        {"stability": -1},
        {"max_changes": 0},
    ],
)
def test_bad_options_of_detect_are_named(given):
    with pytest.raises(ValueError, match=f"{next(iter(given))}="):
        matcp.detect(CLEAR, **given)


def test_the_shortest_series_allowed_works(options):
    assert matcp.detect(np.arange(10) >= 5, **options).change_points.tolist() == [5]
    assert matcp.cusum_test(CLEAR[20:61], nu=20, **options).location == 21
