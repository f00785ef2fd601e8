"""What the summary and the report say first, and what they say was assumed."""

import html
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import matcp
from matcp import report
from matcp.cli import main

FAST = {"rng": 0, "n_boot": 99, "workers": 1}
FORMAT_1 = Path(__file__).parent / "inputs/result_format_1.json"  # Written by matcp 0.1.0.


def noise(times, series):
    return np.random.default_rng(0).normal(size=(times, series))


def daily(values):
    return pd.DataFrame(values, pd.date_range("2024-01-01", periods=len(values), name="date"))


@pytest.fixture
def page(tmp_path, monkeypatch):
    """Write a report without its figures, and return its text."""
    monkeypatch.setattr(report, "_save_figure", lambda figure, stem: "")
    monkeypatch.setattr(report, "_MOST_DRAWN", 0)
    return lambda result: html.unescape(report.write(result, tmp_path).read_text("utf-8"))


def test_the_strongest_changes_lead_and_the_rest_are_counted(page):
    x = noise(260, 12)
    for i in range(12):
        x[20 * (i + 1) :, i] += 10 + 3 * i
    result = matcp.detect(x, drift=False, **FAST)
    strengths = result.to_frame()["strength"].to_numpy()[result.ranking]
    assert len(strengths) == 12 and np.all(np.diff(strengths) <= 0)
    told = [result.headlines[i] for i in result.ranking]
    lines = str(result).splitlines()
    assert [line.split(": ", 1)[1] for line in lines[1:11]] == told[:10]
    assert "2 more" in lines[11]
    text = page(result)
    assert re.findall(r"<span>(.*)\.</span>", text) == told
    assert text.index(told[9]) < text.index("2 more, and weaker") < text.index(told[10])


def test_no_change_on_a_drifting_panel_says_that_it_drifts(page):
    walks = matcp.detect(noise(200, 10).cumsum(axis=0), alpha=0.01, **FAST)
    first = str(walks).splitlines()[0]
    assert first.startswith("No change") and "drifts" in first and "approximate" in first
    assert "<h1>No change found, but the level drifts</h1>" in page(walks)
    calm = matcp.detect(noise(200, 10), alpha=0.01, **FAST)
    assert not calm.drifts and "drift" not in str(calm).splitlines()[0]
    assert "approximate under drift" not in page(calm) and "none was found" in page(calm)


def test_logs_cycles_gaps_and_spikes_are_stated(page, tmp_path):
    week = np.resize([0, 0, 0, 0, 0, -1, -1], 210)[:, None]
    x = daily(100 * np.exp(0.05 * noise(210, 3) + week)).set_axis(["a", "=b", "c"], axis=1)
    x.iloc[30:34, 0] = np.nan
    x.iloc[50, 1] = 5000
    result = matcp.detect(x, transform="log", **FAST)
    text = page(result)
    for words in (
        "Logs were taken",
        "cycle of the week",
        "4 of the 630",
        "02-20 in =b: 5,000",
    ):
        assert words in str(result) and words in text
    spike = pd.read_csv(tmp_path / "outliers.csv").iloc[0]
    assert (spike["time"], spike["series"], spike["value"]) == ("2024-02-20", "'=b", 5000)
    assert spike["expected"] == pytest.approx(100, rel=0.1)
    assert report.load(tmp_path / "result.json")["assumptions"] == list(result.assumptions)


def test_a_report_of_format_1_loads_and_is_replaced(page, tmp_path):
    saved = report.load(FORMAT_1)
    assert (saved["format_version"], saved["labels"]) == (1, ["2020-02-07"])
    shutil.copy(FORMAT_1, tmp_path / "result.json")
    for name in saved["files"]:
        (tmp_path / name).write_text("old")
    page(matcp.detect(noise(60, 2) + 5 * (np.arange(60) >= 37)[:, None], **FAST))
    new = report.load(tmp_path / "result.json")
    assert new["format_version"] == 2 and new["changes"][0]["pattern"] == "all"
    assert {file.name for file in tmp_path.iterdir()} == {"result.json", *new["files"]}
    for old, now in [(saved, new), *zip(saved["changes"], new["changes"], strict=True)]:
        assert set(old) <= set(now)


@pytest.mark.parametrize(
    ("signal", "given", "advice"),
    [
        (np.resize([0, 0, 0, 0, 0, 3, 3], 140), "--period none", "--period weekday"),
        (np.linspace(0, 3, 140), "--procedure paper", "--procedure robust and --drift True"),
        (np.repeat([0, 8], [40, 100]) + np.repeat([0, 5], [90, 50]), "--max-changes 1", None),
    ],
)
def test_advice_is_in_flags_and_works_when_followed(signal, given, advice, tmp_path, capsys):
    file = tmp_path / "x.csv"
    daily(noise(140, 4) + signal[:, None]).add_prefix("s").to_csv(file)
    command = ["detect", str(file), "--seed", "0", "--n-boot", "99", *given.split()]
    assert main(command) == 0
    (warning,) = re.findall("^Warning: .*", capsys.readouterr().out, re.MULTILINE)
    advice = advice or "--max-changes 2"
    assert advice in warning and "=" not in warning
    assert main([*command, *shlex.split(advice.replace(" and", ""))]) == 0
    assert "Warning" not in capsys.readouterr().out
