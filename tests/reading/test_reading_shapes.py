"""Long and wide tables, event logs and arrays; and the choices for imperfect panels."""

import collections
import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from matcp import read

COORDS = {"time": pd.date_range("2020-01-01", periods=12), "city": ["a", "b"], "hour": [2, 9, 10]}
X = xr.DataArray(np.random.default_rng(0).normal(size=(12, 2, 3)).round(4), COORDS, name="v")
LONG = X.to_dataframe().reset_index()
WIDE = X.to_series().unstack(["city", "hour"])


def saved(frame, **options):
    return io.StringIO(frame.to_csv(**options))


def notes(x):
    return " ".join(x.notes)


SHAPES = {
    "long": lambda: LONG,
    "long file": lambda: saved(LONG.sample(frac=1, random_state=0), index=False),
    "long, columns reordered": lambda: LONG[["v", "city", "hour", "time"]],
    "long with spare columns": lambda: LONG.assign(unit="kg", year=2020, name=LONG.city * 2),
    "categories": lambda: LONG.astype({"city": "category", "v": "Float64"}),
    "filtered rows": lambda: LONG.set_axis(LONG.index * 2),
    "indexed series": lambda: X.to_series(),
    "time and row, then columns": lambda: saved(X.to_series().unstack()),
    "two column levels": lambda: WIDE,
    "two header rows": lambda: saved(WIDE),
    "merged header": lambda: io.StringIO(
        ",a,,,b,,\ndate,2,9,10,2,9,10\n" + WIDE.to_csv(header=False)
    ),
    "times in the header": lambda: saved(X.to_series().unstack("time")),
    "data array": lambda: X,
    "time last and reversed": lambda: X[::-1].transpose("city", "hour", "time"),
    "dataset": lambda: X.to_dataset(),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_gives_the_same_panel(shape):
    x = read(SHAPES[shape]())
    np.testing.assert_array_equal(x, X)
    assert [x.get_index(d).tolist() for d in x.dims] == [list(c) for c in COORDS.values()]


def test_the_input_is_left_alone():
    frame, array = LONG.drop(3), X.where(X < 1)
    read(frame, missing="zero"), read(array, missing="interpolate")
    assert frame.equals(LONG.drop(3)) and array.identical(X.where(X < 1))


def test_a_column_per_series():
    frame = X[:, :, 0].to_pandas()[["b", "a"]]
    for source in (frame, saved(frame), frame.to_period()):
        assert read(source).to_pandas().to_dict() == frame.to_dict()


def test_inferred_roles_are_stated():
    said = notes(read(LONG.assign(unit="kg")))
    assert "time from 'time'" in said and "axes from 'city', 'hour'" in said
    assert "values from 'v'" in said and "not use 'unit'" in said


def test_whole_numbers_that_cross_the_time_are_labels():
    table = LONG.assign(city=LONG.city.map({"a": 7, "b": 3})).rename(columns={"hour": "item"})
    np.testing.assert_array_equal(read(table), X[:, ::-1])


@pytest.mark.parametrize(
    ("frame", "options"),
    [(LONG.assign(w=LONG.v * 2), {}), (LONG.assign(paid=LONG.time), {}), (LONG, {"value": "x"})],
)
def test_unclear_roles_list_the_columns_and_a_call_that_works(frame, options):
    with pytest.raises(ValueError, match="The columns are 'time'.*'city'") as error:
        read(frame, **options)
    call = str(error.value).splitlines()[1].strip().removeprefix("matcp.")
    assert eval(call, {"read": read, "data": frame}).shape == X.shape


def test_an_unnamed_counter_is_not_taken_for_a_series():
    with pytest.raises(ValueError, match="No column is plainly the time"):
        read(pd.DataFrame({"Jahr": range(2000, 2012), "v": X[:, 0, 0]}))


def test_tensors():
    x = X.expand_dims(kind=["p", "q"], axis=3) * np.array([1, 2])
    table = x.to_dataframe("v").reset_index()
    assert read(table).equals(x)
    named = read(table, row="kind", column="city", axes="hour")
    assert named.equals(x.transpose("time", "kind", "city", "hour"))


@pytest.mark.parametrize(
    "labels",
    [["Mon", "Fri", "Sun"], ["March", "April", "May"], ["z2", "z10", "z11"], ["-2", "-1.5", "1"]]
    + [["NA", "None", "null"], ["01", "1", "1.0"]],
)
def test_labels_stay_text_in_their_natural_order(labels):
    table = LONG.assign(hour=LONG.hour.map(dict(zip(COORDS["hour"], labels, strict=True))))
    x = read(saved(table[::-1], index=False), row="city", column="hour")
    assert x.hour.values.tolist() == labels
    np.testing.assert_array_equal(x, X)


def test_array_files(tmp_path):
    np.save(tmp_path / "x.npy", X.values)
    np.testing.assert_array_equal(read(tmp_path / "x.npy"), X)
    np.savez(tmp_path / "x.npz", x=X.values, days=X.time, city=["a", "b"], hour=X.hour)
    assert read(tmp_path / "x.npz").equals(X)
    np.savez(tmp_path / "two.npz", x=X.values, y=-X.values)
    with pytest.raises(ValueError, match="value='x'"):
        read(tmp_path / "two.npz")
    np.testing.assert_array_equal(read(tmp_path / "two.npz", value="y"), -X)


def test_events_are_counted_and_summed_by_parts_of_the_time():
    rng = np.random.default_rng(2)
    stamps = pd.Timestamp("2021-03-01") + pd.to_timedelta(rng.integers(0, 28 * 86400, 900), "s")
    log = pd.DataFrame({"at": stamps, "shop": rng.choice(["x", "y"], 900), "paid": rng.random(900)})
    counts, sums = collections.Counter(), collections.Counter()
    for at, shop, paid in log.itertuples(index=False):
        counts[at.normalize(), shop, at.hour] += 1
        sums[at.normalize() - pd.Timedelta(days=at.weekday()), shop, f"{at:%a}"] += paid
    x = read(saved(log, index=False), row="shop", column="hour", events="count")
    assert x.shape == (28, 2, 24) and x.to_series()[lambda s: s > 0].to_dict() == counts
    x = read(log, row="shop", column="time.weekday", value="paid", events="sum")
    assert x.shape == (4, 2, 7) and x.to_series().to_dict() == pytest.approx(sums)
    with pytest.raises(ValueError, match="freq='day'"):
        read(log, events="count")
    with pytest.raises(ValueError, match="events='count'"):
        read(log[["at", "shop"]])


def test_a_day_without_events_is_zero_and_said_to_be():
    log = pd.DataFrame({"date": ["2020-01-01", "2020-01-01", "2020-01-02", "2020-01-04"]})
    x = read(log, events="count")
    assert x.values.tolist() == [2, 1, 0, 1] and "first at 2020-01-03" in notes(x)
    assert read(log, events="count", missing="drop_times").values.tolist() == [2, 1, 1]


def test_a_stray_date_does_not_become_decades_of_zeros():
    log = pd.DataFrame({"date": ["2020-01-01", "1970-01-01", "2020-01-02"]})
    with pytest.raises(ValueError, match="1 stray time: '1970-01-01'.*start="):
        read(log, events="count")
    assert read(log, events="count", start="2020").values.tolist() == [1, 1]


def test_duplicates_are_reported_or_combined():
    table = pd.concat([LONG, LONG[7:9].assign(v=10.0)])
    message = r"2 cells, first at time 2020-01-02, city 'a', hour '9' \(rows 9 and 74\)"
    with pytest.raises(ValueError, match=message):
        read(saved(table, index=False))
    for how, share in (("sum", 1), ("mean", 2)):
        expected = X.copy()
        expected[1, 0, 1:] = (X[1, 0, 1:] + 10) / share
        x = read(table, duplicates=how)
        assert x.equals(expected) and f"{how} of duplicates in 2 cells" in notes(x)


def test_a_missing_value_is_not_hidden_by_a_sum():
    table = pd.concat([LONG, LONG[:1].assign(v=np.nan)])
    assert np.isnan(read(table, duplicates="sum")[0, 0, 0])
    assert read(table, duplicates="sum", missing="zero").equals(X)


def test_choices_for_a_missing_cell():
    table, expected = LONG.drop(7), X.copy()
    assert "of 72, first at time 2020-01-02, city 'a'" in notes(read(table))
    assert read(table, missing="drop_times").equals(X.drop_isel(time=1))
    for choice, cell, fill, said in (
        ("keep", (1, 0, 1), np.nan, "Kept as NaN: 1"),
        ("zero", (1, 0, 1), 0, "Filled with zero: 1"),
        ("interpolate", (1, 0, 1), X[[0, 2], 0, 1].mean(), "Interpolated 1 value"),
        ("drop_series", (slice(None), 0, 1), 0, "Dropped 1 series"),
    ):
        expected[cell] = fill
        x = read(table, missing=choice)
        np.testing.assert_allclose(x, expected)
        assert said in notes(x) and x.options == {"missing": choice}


def test_dropping_series_removes_an_emptied_label_and_never_everything():
    assert read(LONG.drop([1, 10]), missing="drop_series").equals(X.drop_sel(hour=9))
    with pytest.raises(ValueError, match="leaves nothing"):
        read(LONG.drop([0, 7, 14, 21, 28, 35]), missing="drop_series")


def test_a_total_goes_only_if_it_is_the_sum_of_the_others():
    frame = X[:, :, 0].to_pandas()
    x = read(frame.assign(Total=frame.a + frame.b))
    assert x.shape == (12, 2) and "Dropped" in notes(x)
    company = frame.assign(Total=frame.a * 2)
    assert read(company).shape == (12, 3)
    assert read(company, ignore="Total").shape == (12, 2)
    assert read(LONG, ignore="9").equals(X.drop_sel(hour=9))


def test_a_huge_nearly_empty_array_is_refused_before_it_is_made():
    ids = np.arange(5000)
    table = pd.DataFrame({"t": ids, "a": ids, "b": ids, "v": 1.0})
    with pytest.raises(ValueError, match=r"nearly empty: 5,000 \(time\) x 5,000 \(a\)"):
        read(table, row="a", column="b", missing="zero")


@pytest.mark.parametrize(
    "options",
    [{"missing": "fill"}, {"freq": "fortnight"}, {"skip": -1}, {"row": "time", "time": "time"}]
    + [{"ignore": "nobody"}, {"events": "count", "value": "v"}, {"start": "2030"}]
    + [{"sheet": "a"}, {"encoding": "klingon"}],
)
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=f"{next(iter(options))}=|two roles"):
        read(saved(LONG, index=False), **options)
