"""The command, its messages and its report."""

import csv
import hashlib
import html
import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import matcp
from matcp import flags, report
from matcp.cli import main

FAST = ["--seed", "3", "--n-boot", "99"]
HOSTILE = ["<script>alert(1)</script>", "=HYPERLINK(1)", r"$\frac{$ {{ 7*7 }}", "a;@b"]


def save(path, shift=5.0, rows=("north", "south"), columns=("tea", "rice")):
    x = np.random.default_rng(0).normal(size=(60, len(rows), len(columns)))
    x[37:, 1] += shift
    keys = [pd.date_range("2020-01-01", periods=60), rows, columns]
    index = pd.MultiIndex.from_product(keys, names=["date", "region", "product"])
    pd.Series(x.ravel(), index, name="sales").to_csv(path)
    return str(path)


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


@pytest.fixture
def file(tmp_path):
    return save(tmp_path / "my sales.csv")


@pytest.fixture
def calm():
    return matcp.detect(np.ones(30))


@pytest.mark.parametrize("command", ["test", "detect"])
def test_json_equals_the_library_result(command, file, capsys):
    assert main([command, file, "--json", "--procedure", "paper", "--nu", "8", *FAST]) == 0
    printed = json.loads(capsys.readouterr().out)
    run = matcp.detect if command == "detect" else matcp.cusum_test
    expected = run(matcp.read(file), procedure="paper", nu=8, n_boot=99, rng=3).to_dict()
    assert expected.items() <= printed.items() and printed["format_version"] == 2
    assert printed["input"]["sha256"] == hashlib.sha256(Path(file).read_bytes()).hexdigest()
    assert printed.get("labels", [printed.get("label")]) == ["2020-02-07"]


def test_the_module_reads_standard_input(file):
    command = [sys.executable, "-m", "matcp", "detect", "-", *FAST]
    done = subprocess.run(command, input=Path(file).read_bytes(), capture_output=True, check=True)
    assert b"1 change found" in done.stdout and b"2020-02-07" in done.stdout and not done.stderr


def test_every_keyword_has_a_flag():
    assert set(matcp.read.__kwdefaults__) == set(flags.READING)
    assert set(matcp.detect.__kwdefaults__) ^ {*flags.TESTING, *flags.DETECTING} == {"rng", "seed"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--n-boot", "0"], "--n-boot 0 is out of range"),
        (["--nu", "many"], "--nu many is not valid"),
        (["--seed=-1"], "--seed=-1 is out of range"),
        (["--events", "count", "--duplicates", "sum"], "Omit --duplicates"),
        (["--date-order", "dym"], "--date-order dym is unknown"),
        (["--out", ""], "Cannot write"),
    ],
)
def test_bad_input_exits_2_with_one_message_in_flags(arguments, message, file, capsys):
    assert main(["detect", file, *arguments]) == 2
    out, err = capsys.readouterr()
    assert not out and message in err and err.count("\n") == 1


def test_a_missing_file_and_an_unknown_flag(tmp_path, capsys):
    assert main(["test", str(tmp_path / "none.csv")]) == 2
    with pytest.raises(SystemExit, match="2"):
        main(["test", "x.csv", "--alpha", "0.1"])
    first, second = capsys.readouterr().err.splitlines()
    assert "none.csv" in first and "--alpha" in second


def test_the_suggested_command_runs(file, capsys):
    pd.read_csv(file).assign(**{"it's $5; ok": lambda t: t.sales}).to_csv(file, index=False)
    assert main(["detect", file]) == 2
    program, *words = shlex.split(capsys.readouterr().err.splitlines()[1])
    assert program == "matcp" and "it's $5; ok" in words
    assert main([*words, *FAST]) == 0 and "2020-02-07" in capsys.readouterr().out


def test_messages_for_make():
    with pytest.raises(ValueError, match="make analyze DATA='a b.csv' TIME=y,m\nor MISSING=zero"):  # noqa: SIM117
        with flags.speaking("make analyze"):
            raise ValueError("matcp.read('a b.csv', time=['y', 'm'])\nor missing='zero'")


def test_the_report_answers_first_and_keeps_labels_as_text(tmp_path):
    file, out = save(tmp_path / "<b>.csv", rows=HOSTILE[:2], columns=HOSTILE[2:]), tmp_path / "out"
    assert main(["detect", file, "--out", str(out), *FAST]) == 0
    page, saved = (out / "index.html").read_text("utf-8"), report.load(out / "result.json")
    assert "<h1>One change found, at 2020-02-07</h1>" in page
    assert page.count('src="data:image/png') == 3 and not re.search(r'(src|href)="[^d#]', page)
    assert "<script" not in page and "<b>" not in page and HOSTILE[2] in html.unescape(page)
    assert saved["input"]["sha256"] in page and "seed 3" in page
    assert set(contents(out)) == {"result.json", *saved["files"]}
    with open(out / "change_0_cells.csv", encoding="utf-8-sig") as table:
        cells = list(csv.DictReader(table))
    assert [cell["region"] for cell in cells[::2]] == [HOSTILE[0], "'" + HOSTILE[1]]
    assert [float(cell["shift"]) for cell in cells] == pytest.approx([0, 0, 5, 5], abs=0.8)
    assert '"a;@b"' in (out / "change_0_columns.csv").read_text("utf-8")

    (out / "notes.txt").write_text("mine")
    assert main(["detect", save(tmp_path / "calm.csv", shift=0), "--out", str(out), *FAST]) == 0
    assert "<h1>No change found</h1>" in (out / "index.html").read_text("utf-8")
    assert contents(out)["notes.txt"] == b"mine" and not list(out.glob("change_*"))


def test_reports_on_a_test_one_series_and_a_tensor(tmp_path):
    x = np.random.default_rng(1).normal(size=(40, 2, 2, 2))
    x[23:, 0] += 6
    options = {"rng": 1, "n_boot": 99}
    for result, words, name in (
        (matcp.cusum_test(x, **options), "most likely at time 23", "components.csv"),
        (matcp.detect(x[:, 0, 0, 0], **options), "One change found, at time 23", "changes.csv"),
        (matcp.detect(x, **options), "Axis1 0 rose by ", "change_0_axis3.csv"),
    ):
        assert words in report.write(result, tmp_path).read_text("utf-8")
        assert (tmp_path / name).exists()


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("index.html", "mine", "not part of a matcp report"),
        ("changes.csv", "mine", "not part of a matcp report"),
        ("result.json", '{"files": []}', "not a matcp result"),
        ("result.json", '{"format": "matcp result", "format_version": 3}', "Upgrade matcp"),
    ],
)
def test_files_that_are_not_ours_are_never_replaced(name, text, message, calm, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.raises(ValueError, match=message):
        report.write(calm, tmp_path)
    assert contents(tmp_path) == {name: text.encode()}


def test_a_failed_write_leaves_one_run_and_can_be_repeated(calm, tmp_path, monkeypatch):
    def fail(*args, **kwargs):
        raise OSError("disk full")

    monkeypatch.setattr(report, "_save_figure", lambda figure, stem: "")
    report.write(calm, tmp_path)
    before, later = contents(tmp_path), matcp.cusum_test(np.ones(30))
    with monkeypatch.context() as patch, pytest.raises(OSError):
        patch.setattr(report, "to_json", fail)
        report.write(later, tmp_path)
    assert contents(tmp_path) == before

    replace = os.replace
    with monkeypatch.context() as patch, pytest.raises(OSError):
        patch.setattr(os, "replace", lambda a, b: fail() if b.suffix == ".html" else replace(a, b))
        report.write(later, tmp_path)
    assert set(contents(tmp_path)) == {"result.json", "components.csv"}
    assert report.write(later, tmp_path).exists()
