import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from compendium import exhibits, tables
from compendium.exhibits import Exhibits

FRAME = pd.DataFrame({"x": [1, 2, 3], "y": [0.1, 0.5, 0.2]})
drawn = []


def lines(frames, colours=("red",)):
    figure = Figure(figsize=(3, 2))
    figure.subplots().plot(frames["a"]["x"], frames["a"]["y"], color=colours[0])
    drawn.append((figure, frames, colours))
    return figure


@pytest.fixture
def shown(monkeypatch):
    objects = []
    monkeypatch.setattr(exhibits, "display", objects.append)
    return objects


def test_a_table_reads_back_as_it_was(tmp_path):
    frame = pd.DataFrame(
        {
            "label": ["NA", "007", "", 'a,"b"\nc'],
            "=risky": ["=1+1", "-3", "'quoted", "@home"],
            "gaps": ["x", None, "null", "é"],
            "day": pd.to_datetime(["2019-03-04", None, "2020-02-29", "2020-03-01"]),
            "zoned": pd.date_range("2019-11-03", periods=4, freq="h", tz="America/New_York"),
            "float": [0.1 + 0.2, np.nan, -np.inf, 1e-300],
            "single": np.array([0.1, 1 / 3, 2, 1e-7], dtype="float32"),
            "big": [2**62 + 1, 0, -1, 7],
            "count": pd.array([1, None, 3, 4], dtype="Int64"),
            "flag": [True, False, False, True],
            "order": pd.Categorical(["low", "high", None, "low"], ["low", "mid", "high"], True),
            "hour": pd.Categorical([10, 9, 9, 10]),
        }
    )
    schema = json.loads(json.dumps(tables.write_csv(frame, tmp_path / "t.csv", synthetic=True)))
    back = tables.read_csv(tmp_path / "t.csv", schema)
    pd.testing.assert_frame_equal(back, frame, check_exact=True)
    raw = pd.read_csv(tmp_path / "t.csv", dtype=str)
    assert raw["'=risky"].tolist() == ["'=1+1", "-3", "''quoted", "'@home"]


def test_a_carriage_return_in_a_label_does_not_split_its_row(tmp_path):
    frame = pd.DataFrame({"a\rb": ["one\rtwo", "three"], "x": [1.5, np.nan]})
    schema = tables.write_csv(frame, tmp_path / "t.csv")
    pd.testing.assert_frame_equal(tables.read_csv(tmp_path / "t.csv", schema), frame)


@pytest.mark.parametrize("frame", [FRAME.iloc[:0], pd.DataFrame({"x": [1.0, np.nan]})])
def test_empty_tables_and_rows_survive(tmp_path, frame):
    schema = tables.write_csv(frame, tmp_path / "t.csv")
    pd.testing.assert_frame_equal(tables.read_csv(tmp_path / "t.csv", schema), frame)
    assert "<th" in tables.to_html(frame)


def test_row_labels_become_columns_and_positions_do_not():
    assert list(tables.flatten(FRAME.iloc[[2, 0]])) == ["x", "y"]
    wide = FRAME.groupby("x").agg({"y": ["min", "max"]})
    assert list(tables.flatten(wide)) == ["x", "y min", "y max"]


def test_text_stays_text_in_latex_and_html(tmp_path, shown):
    frame = pd.DataFrame({"a_b": ["<i>&", r"\input{x} 5% $"], "p": [0.5, 0.00001]})
    Exhibits(tmp_path, "n").table("t", frame, caption="<b> #1")
    latex = (tmp_path / "paper_figures/t.tex").read_text()
    assert r"\textbackslash{}input\{x\} 5\% \$ & 1e-05 \\" in latex
    assert r"a\_b & p" in latex and r"\#1" in latex
    assert "&lt;i&gt;&amp;" in shown[0].data and "&lt;b&gt; #1" in shown[0].data


def test_a_long_table_is_cut_on_the_page_only(tmp_path, shown):
    Exhibits(tmp_path, "n").table("t", pd.DataFrame({"i": range(5000)}), caption="")
    assert shown[0].data.count("<td") == tables.MAX_ROWS and "of 5,000 rows" in shown[0].data
    assert len(pd.read_csv(tmp_path / "paper_figures/t.csv")) == 5000


def test_figures_are_reproducible_and_record_their_origin(tmp_path, shown):
    for run in "ab":
        ex = Exhibits(
            tmp_path / run, "n", parameters={"n": np.int64(5)}, seed=7, checksums={"f": "0"}
        )
        ex.figure("f", lines, {"a": FRAME}, caption="Lines", colours=("blue",))
    first, second = ({p.name: p.read_bytes() for p in tmp_path.glob(f"{r}/*/*")} for r in "ab")
    assert first == second and set(first) == {"f.a.csv", "f.pdf", "f.png", "f.json"}
    assert b"CreationDate" not in first["f.pdf"]
    record = json.loads(first["f.json"])
    assert (record["parameters"], record["seed"], record["checksums"]) == ({"n": 5}, 7, {"f": "0"})
    assert record["versions"]["numpy"] == np.__version__
    figure, _, colours = drawn[-1]
    assert colours == ["blue"] and not figure.texts  # The options, too, are as read back.


def test_synthetic_data_is_stamped_on_every_file(tmp_path, shown):
    ex = Exhibits(tmp_path, "n", synthetic=True)
    ex.table("t", FRAME, caption="A table")
    ex.figure("f", lines, {"a": FRAME}, caption="A figure")
    for name in ("t.csv", "t.tex", "t.json", "f.a.csv", "f.json"):
        assert "synthetic data" in (tmp_path / "paper_figures" / name).read_text()
    figure, frames, _ = drawn[-1]
    assert [text.get_text() for text in figure.texts] == ["synthetic data"]
    assert list(frames["a"]) == ["x", "y"] and "synthetic data" in shown[0].data


def test_clashing_names_and_unimportable_functions_are_refused(tmp_path, shown):
    ex = Exhibits(tmp_path, "first")
    ex.table("t", FRAME, caption="")
    ex.table("t", FRAME, caption="A cell may run twice.")
    with pytest.raises(ValueError, match="first already has"):
        ex.figure("t", lines, {"a": FRAME}, caption="")
    with pytest.raises(ValueError, match="first already has"):
        Exhibits(tmp_path, "second").table("t", FRAME, caption="")
    with pytest.raises(ValueError, match="only letters"):
        ex.table("a/b", FRAME, caption="")
    with pytest.raises(ValueError, match="could not be redrawn"):
        ex.figure("f", lambda frame: Figure(), FRAME, caption="")
