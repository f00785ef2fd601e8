"""Files as people save them give the numbers that were written, or a message."""

import bz2
import datetime
import gzip
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from matcp import read

DAYS = pd.date_range("2019-03-01", periods=16)
REGIONS, SHOPS = ["NA", "Zürich"], ["007", "010", "2"]
TRUTH = np.random.default_rng(0).integers(-90_000, 900_000, (16, 2, 3)) / 100
HEADER = ["date", "region", "shop", "sales"]


def rows(number=str):
    return [
        [str(DAYS[t].date()), REGIONS[i], SHOPS[j], number(float(TRUTH[t, i, j]))]
        for t, i, j in np.ndindex(TRUTH.shape)
    ]


def text(sep=",", number=str, header=HEADER, end="\n"):
    return "".join(sep.join(row) + end for row in [header, *rows(number)])


def german(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


def zipped(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, cells in sheets.items():
        sheet = book.create_sheet(name)
        for row in cells:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def load(content, **options):
    return read(io.BytesIO(content.encode() if isinstance(content, str) else content), **options)


def series(cells, sep=",", **options):
    lines = [f"year{sep}v", *(f"{2000 + i}{sep}{cell}" for i, cell in enumerate(cells))]
    return load("\n".join(lines), **options).values.tolist()


def assert_truth(x):
    assert x.get_index("time").equals(DAYS)
    assert list(x[x.dims[1]].values) == REGIONS
    assert list(x[x.dims[2]].values) == ["2", "007", "010"]
    np.testing.assert_array_equal(x.values, TRUTH[:, :, [2, 0, 1]])


LINES = text().splitlines(keepends=True)
TYPED = [[datetime.datetime.fromisoformat(d), r, s, float(v)] for d, r, s, v in rows()]
SAVED = {
    "clean": text(),
    "byte-order mark": text().encode("utf-8-sig"),
    "utf-16": text("\t", end="\r\n").encode("utf-16"),
    "utf-16 unmarked": text().encode("utf-16-be"),
    "utf-32": text().encode("utf-32"),
    "windows-1252": text().encode("cp1252"),
    "decomposed accents": text().replace("ü", "u\u0308", 5),
    "old mac line ends": text(end="\r"),
    "decimal comma": text(";", german),
    "quoted decimal comma": text(",", lambda v: f'"{german(v)}"'),
    "thousands commas": text(",", lambda v: f'"{v:,.2f}"'),
    "thousands spaces": text(";", lambda v: german(v).replace(".", "\u202f")),
    "accounts": text("|", lambda v: f"${v:,.2f}" if v > 0 else f"(${-v:,.2f})"),
    "unicode minus": text(number=lambda v: str(v).replace("-", "\u2212")),
    "separator line": "sep=;\n" + text(";"),
    "title": "Sales, by shop\nExported:,2020-01-01\n\n" + text(),
    "padded title": "Sales,,,\n,,,\n" + text(),
    "comments": "# one\n# two, three\n" + text() + "# end\n",
    "blank rows": "\n" + text(end="\n\n") + ",,,\n  \n",
    "stray spaces": text(" , ", header=[" Date", "REGION ", "Shop", " Sales "]),
    "aligned": text("   "),
    "trailing separators": text(end=",\n"),
    "margin": "".join("," + line for line in LINES),
    "unsorted": LINES[0] + "".join(np.random.default_rng(1).permutation(LINES[1:])),
    "two files joined": "".join(LINES[:40] + LINES[:1] + LINES[40:]),
    "total and footer": text() + "Total,,,123456\n\nSource: ONS, 2024\n",
    "saved index": "".join(f"{i - 1 if i else ''},{line}" for i, line in enumerate(LINES)),
    "gzip": gzip.compress(text().encode()),
    "bzip2": bz2.compress(text().encode()),
    "zip": zipped(**{"a/b.csv": text(), "README.txt": "x", "__MACOSX/._b.csv": "x"}),
    "xlsx": workbook(data=[["Sales"], [], HEADER, *TYPED, ["Total", None, None, 5]]),
    "xlsx with notes": workbook(notes=[["Read me"], ["Made", 2020]], data=[HEADER, *TYPED]),
    "xlsx of text": workbook(data=[HEADER, *rows(german)]),
    "parquet": pd.DataFrame(TYPED, columns=HEADER).to_parquet(),
}


@pytest.mark.parametrize("form", SAVED)
def test_saved_forms_give_the_written_numbers(form):
    assert_truth(load(SAVED[form]))
    assert_truth(load(SAVED[form], time="date", row="region", column="shop", value="sales"))


REFUSED = {
    "empty": ("", "no rows of data"),
    "header only": ("a,b\n", "no rows of data"),
    "binary": (bytes(range(256)), "not text"),
    "cut gzip": (SAVED["gzip"][:-30], "cut short"),
    "cut xlsx": (SAVED["xlsx"][:-300], "cut short"),
    "cut parquet": (SAVED["parquet"][:-30], "cut short"),
    "old excel": (b"\xd0\xcf\x11\xe0" + bytes(99), "Excel"),
    "long row": (text().replace(LINES[9], LINES[9].replace(".", ",")), "Row 10 has 5 cells"),
    "short row": (text().replace(LINES[9], LINES[9].replace("NA,", "")), "Row 10 has 3 cells"),
    "cut last row": (text() + "2019-03-17,N", "Row 98 has 2 cells"),
    "unquoted commas": ("year,v\n2000,1,5\n2001,2,5\n2002,3,5\n", "Row 2 has 3 cells"),
    "lone decimal commas": ("v\n1,5\n2,5\n3,5\n", "Row 2"),
    "open quote": ('year,v,note\n2000,1,a\n2001,2,"b\n2002,3,c\n', "row 3 is not closed"),
    "header twice": ("year,a,a\n2000,1,2\n2001,3,4\n", "'a' more than once"),
    "cyrillic": (text().replace("Zürich", "Москва").encode("cp1251"), "encoding='cp1251'"),
    "mixed encodings": (text().encode() + "Zürich".encode("cp1252"), "whole file as UTF-8"),
    "word for number": (text().replace(rows()[4][3], "12x"), "'12x' in row 6, column 'sales'"),
    "blank label": (text().replace("NA", "", 1), "no label in 1 row, first in row 2"),
}


@pytest.mark.parametrize("form", REFUSED)
def test_broken_files_are_refused_with_the_cause(form):
    content, message = REFUSED[form]
    with pytest.raises(ValueError, match=message):
        load(content)


@pytest.mark.parametrize(
    ("size", "line"), [(2_000, '5,1,"x'), (2_000, '5,"1,x'), (2_000, '"5,1,x'), (90_000, '5,1,"x')]
)
def test_an_open_quote_cannot_swallow_a_long_file(size, line):
    lines = [f"{i},{i % 7},{'x' * 200}" for i in range(size)]
    lines[5] = line
    with pytest.raises(ValueError, match="quotation mark"):
        load("t,v,note\n" + "\n".join(lines), value="v")


def test_a_guessed_code_page_is_noted_and_a_named_one_obeyed():
    content = text().replace("Zürich", "Plzeň").encode("cp1250")
    assert "Windows-1252" in load(content).notes[0]
    assert "Plzeň" in load(content, encoding="cp1250").region


@pytest.mark.parametrize(
    "content",
    [zipped(a="x,y\n1,2", b=text()), workbook(a=[HEADER, *TYPED[:9]], b=[HEADER, *TYPED])],
    ids=["zip", "xlsx"],
)
def test_several_members_or_sheets_need_a_choice(content):
    with pytest.raises(ValueError, match="(?s)'a', 'b'.*sheet='a'"):
        load(content)
    assert_truth(load(content, sheet="b"))


@pytest.mark.parametrize(
    ("cells", "sep"),
    [(["1.234", "5.678"], ";"), (["1,234", "5,678"], ";"), (["1,234", "56"], "\t")]
    + [(["1.234", "987"], "\t"), (["1.234", "987"], ",")],
)
def test_three_digits_after_a_mark_are_ambiguous(cells, sep):
    with pytest.raises(ValueError, match="row 2.*ambiguous.*decimal="):
        series(cells, sep)
    mark = cells[0][1]
    assert series(cells, sep, decimal=mark)[0] == 1.234
    assert series(cells, sep, decimal=",."[mark == ","])[0] == 1234


@pytest.mark.parametrize(
    ("cells", "sep", "expected"),
    [
        (["1.234", "5.678"], ",", [1.234, 5.678]),
        (['"1,234"', "56"], ",", [1234, 56]),
        (["1.234", "0.678"], ";", [1.234, 0.678]),
        (["1.234", "5,6"], ";", [1234, 5.6]),
        (["1.234", "1.234.567"], ";", [1234, 1234567]),
        (["1,23,456", "1'000.5"], ";", [123456, 1000.5]),
        (["1,5E+03", "2-"], ";", [1500, -2]),
        (["5%", "7.5 %"], ",", [5, 7.5]),
    ],
)
def test_other_cells_settle_the_decimal_mark(cells, sep, expected):
    assert series(cells, sep) == expected


@pytest.mark.parametrize("cells", [["1.5", "2,5"], ["$1", "€2"], ["5%", "0.07"], ["1", "2", "1 2"]])
def test_mixed_notations_are_refused(cells):
    with pytest.raises(ValueError, match="No one decimal mark|mixes|Not a number"):
        series(cells, ";")


@pytest.mark.parametrize("cell", ["1.2 k", "1.2 m", "1.2 bn", "1.2 (bn)", "3 eur", "3 in", "5p"])
def test_a_multiple_or_a_unit_is_not_taken_for_a_flag(cell):
    with pytest.raises(ValueError, match="Not a number"):
        series([950, cell, 870], ";")


def test_worksheet_text_with_three_digits_after_a_point_is_ambiguous():
    with pytest.raises(ValueError, match="ambiguous"):
        load(workbook(a=[["year", "v"], [2000, "1.234"], [2001, 987], [2002, "2.500"]]))


def test_a_worksheet_number_is_never_read_as_thousands():
    cells = [["year", "v"], [2000, 1.234], [2001, "2,5"], [2002, 987]]
    assert load(workbook(a=cells)).values.tolist() == [1.234, 2.5, 987]


@pytest.mark.parametrize("marker", ["", "NA", "#N/A", "..", "-", "nan", "inf"])
def test_markers_among_values_are_missing(marker):
    np.testing.assert_array_equal(series([1, marker, 3]), [1, np.nan, 3])
    assert series([1, marker, 3], missing="interpolate") == [1, 2, 3]


def test_a_likely_code_for_missing_needs_a_decision():
    with pytest.raises(ValueError, match="na='-999'"):
        series([1, -999, 3])
    assert series([1, -999, 3], na=-999, missing="interpolate") == [1, 2, 3]
    assert series([1, -999, 3], na="none") == [1, -999, 3]
    assert series([-900, -999, 3]) == [-900, -999, 3]


def test_pairs_above_a_table_of_two_columns_are_a_title():
    assert load("Unit,kg\nMade,2020-01-05\n\nyear,v\n2000,1\n2001,3\n").values.tolist() == [1, 3]


def test_a_last_row_of_missing_values_is_not_a_footer():
    x = load("land,2000,2001,2002\na,1,2,3\nb,4,5,6\nc,..,..,..\n")
    assert x.sel(land="c").isnull().all()


def test_a_matrix_without_header_or_time_keeps_every_row():
    np.savetxt(buffer := io.BytesIO(), TRUTH[:, 0])
    np.testing.assert_array_equal(load(buffer.getvalue()), TRUTH[:, 0])


def test_pickled_arrays_are_never_loaded(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").mkdir, ()

    np.save(tmp_path / "a.npy", np.array([Trap()]))
    np.savez(tmp_path / "a.npz", x=TRUTH, time=np.array([Trap()]))
    for name in ("a.npy", "a.npz"):
        with pytest.raises(ValueError, match="pickled"):
            read(tmp_path / name)
    assert not (tmp_path / "sprung").exists()


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(st.lists(st.tuples(st.integers(0, 400), st.sampled_from('",;\n\r .-:0é\0')), max_size=6))
def test_damaged_text_is_read_with_its_holes_noted_or_refused(edits):
    damaged = list("".join(LINES[:19]))
    for position, character in edits:
        damaged[position] = character
    try:
        x = load("".join(damaged))
        assert np.isfinite(x).all() or "Kept as NaN" in x.notes[-1]
    except ValueError as error:
        assert type(error) is ValueError and str(error).endswith((".", ")"))
