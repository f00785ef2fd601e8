"""Past the limits a file is refused; within them, any bytes give an array or a ValueError."""

import bz2
import gzip
import io
import lzma
from pathlib import Path

import numpy as np
import pytest
from agency_layouts import ADVISED, PLAIN, by_day, workbook, zipped
from hypothesis import given, settings
from hypothesis import strategies as st

from matcp import read
from matcp.reading import limits

INPUTS = Path(__file__).with_name("inputs")
SAMPLES = [content for content, _, _ in (PLAIN | ADVISED).values()]
SAMPLES = [content.encode() if isinstance(content, str) else content for content in SAMPLES]
SAMPLES += [path.read_bytes() for path in sorted(INPUTS.glob("panel.*"))]
PIECES = [b"", b"\n", b"\r", b'"', b",", b"\t", b" ", b"#", b"-", b"9" * 30, b"\0", b"\xff", b"e"]
SEEDED = settings(max_examples=60, deadline=None, derandomize=True, database=None)


def load(content, **options):
    return read(io.BytesIO(content), **options)


def assert_read_or_refused(content):
    try:
        assert load(content).dtype == float
    except ValueError as error:
        assert type(error) is ValueError and str(error).endswith((".", ")"))
        assert_gets_further(str(error), content)


def assert_gets_further(message, content):
    """Run any call that the message suggests: it works, or stops for a cause that was announced."""
    causes, _, call = message.rpartition("\n  matcp.")
    if causes:
        try:
            eval(call, {"read": read, "data": io.BytesIO(content)})
        except ValueError:
            assert "After that:" in causes


@SEEDED
@given(
    st.binary(max_size=200)
    | st.text('0123456789,;\t\n "#.-:/Qab[]{}', max_size=200).map(str.encode)
)
def test_any_bytes_give_an_array_or_a_value_error(content):
    assert_read_or_refused(content)


@SEEDED
@given(st.integers(0, 2**32))
def test_so_does_any_damage_to_a_good_file(seed):
    rng = np.random.default_rng(seed)
    content = bytearray(SAMPLES[rng.integers(len(SAMPLES))])
    for _ in range(rng.integers(1, 5)):
        at = int(len(content) * rng.random() ** 2)
        content[at : at + rng.choice([0, 1, 1, 20])] = PIECES[rng.integers(len(PIECES))]
    assert_read_or_refused(bytes(content))


@pytest.mark.parametrize(
    "pack",
    [gzip.compress, bz2.compress, lzma.compress, lambda content: zipped({"a.csv": content})],
)
def test_the_unpacked_size_is_limited(pack, monkeypatch):
    content = by_day("").encode()
    monkeypatch.setattr(limits, "_KEPT", 100)
    monkeypatch.setattr(limits, "UNPACKED", len(content))
    assert load(pack(content)).shape == (48, 3)
    with pytest.raises(ValueError, match="unpacks to more than the limit"):
        load(pack(content + b"\n"))


def test_so_is_that_of_a_workbook(monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED", 1000)
    with pytest.raises(ValueError, match="unpacks to more than the limit"):
        load(workbook(a=[["year", "v"], [2000, 1]]))


def test_lines_and_columns_are_limited():
    with pytest.raises(ValueError, match="line is longer than the limit of 16,000,000"):
        load(b"a,b\n" + b"1" * (limits.LINE + 1))
    with pytest.raises(ValueError, match="1,000,001 columns, and the limit is 1,000,000"):
        load(b"a," * limits.COLUMNS + b"a\n1\n")


@pytest.mark.parametrize("separator", [",", ";", " "])
def test_a_very_wide_table_is_read_like_a_narrow_one(separator):
    values = np.random.default_rng(0).normal(size=(12, 1500)).round(2)
    values[4, 1400] = np.nan
    rows = [["year", *(f"s{j}" for j in range(1500))]]
    rows += [[str(2000 + i), *map(str, row)] for i, row in enumerate(values)]
    content = "\n".join(separator.join(row) for row in rows)
    if separator == ";":
        content = content.replace(".", ",")
    np.testing.assert_array_equal(load(content.encode()), values)
