"""Each kind of refusal that suggests a call: the call is run, and must work."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from matcp import read

DAYS = pd.date_range("2020-01-01", periods=30)
LONG = pd.DataFrame({"date": DAYS.repeat(2), "shop": ["a", "b"] * 30, "v": np.arange(60) + 0.5})
LOG = pd.DataFrame({"date": DAYS[0] + pd.to_timedelta(np.arange(30) ** 2 * 7, "min"), "v": 1.5})
APART = pd.concat([LONG, LONG.assign(date=LONG["date"] + pd.Timedelta(days=200))])

# The data, the options given, a part of the cause, and the shape that the advice leads to.
CASES = {
    "a misspelt column": (LONG, {"row": "shops"}, "names no column", (30, 2)),
    "an axis left out": (
        pd.concat([LONG.assign(size="S"), LONG.assign(size="L")]),
        {"row": "shop"},
        "Duplicate keys",
        (30, 2, 2),
    ),
    "days to pool": (LONG, {"freq": "week"}, "Duplicate keys", (5, 2)),
    "no values": (LONG[["date", "shop"]], {}, "No column holds the values", (30,)),
    "no period for events": (LOG, {"events": "count"}, "added up by period", (5,)),
    "a start and an end": (
        LOG.assign(end_time=LOG["date"] + pd.Timedelta(minutes=9), shop=["a", "b"] * 15),
        {},
        "look like events",
        (5,),
    ),
    "uneven stamps": (LOG, {}, "uneven", (30,)),
    "uneven numbers": (pd.DataFrame({"t": [0.1, 0.2, 0.45], "v": 1.5}), {}, "unevenly", (3,)),
    "a long gap": (APART, {}, "keep the gap", (230, 2)),
    "a long gap in events": (APART, {"events": "count"}, "No event falls", (230,)),
    "a step without dates": (
        LONG.assign(date=np.arange(60) // 2),
        {"freq": "day"},
        "needs dates",
        (30, 2),
    ),
    "a zone without offsets": (LONG, {"timezone": "Europe/Paris"}, "no offset", (30, 2)),
    "an unknown encoding": (LONG, {"encoding": "klingon"}, "unknown", (30, 2)),
    "a blank label": (LONG.assign(shop=["", *LONG["shop"][1:]]), {}, "no label", (30, 2)),
    "nothing left": (LONG.drop([0, 3]), {"missing": "drop_series"}, "leaves nothing", (30, 2)),
    "words for times": (
        LONG.assign(date=[f"t{i // 2}" for i in range(60)]),
        {},
        "not a date",
        (30, 2),
    ),
    "a sparse grid": (
        LONG.assign(shop=[f"s{i // 3}" for i in range(60)]),
        {},
        "do not form a grid",
        (30, 20),
    ),
}


def follow(source, options, cause):
    with pytest.raises(ValueError, match=cause) as error:
        read(source(), **options)
    call = str(error.value).splitlines()[1].strip().removeprefix("matcp.")
    return eval(call, {"read": read, "data": source()})


@pytest.mark.parametrize("case", CASES)
def test_the_suggested_call_works(case):
    frame, options, cause, shape = CASES[case]
    assert follow(lambda: io.StringIO(frame.to_csv(index=False)), options, cause).shape == shape


def test_the_choice_among_arrays():
    data = xr.Dataset({"a": ("time", np.ones(9)), "b": ("time", np.zeros(9))})
    assert follow(lambda: data, {}, "Choose one").name == "a"


def test_one_message_names_every_cause_on_the_way():
    frame = LONG.astype({"date": str})
    frame.loc[5, "v"] = -999
    frame.loc[60] = ["9999-12-31", "a", 1.0]
    frame.loc[8, "shop"] = "A"
    cause = "9999-12-31.*After that: The value -999.*After that: .*'A' for 'a'"
    expected = np.arange(60) + 0.5
    expected[5] = np.nan
    np.testing.assert_array_equal(follow(lambda: frame, {}, cause), expected.reshape(30, 2))
