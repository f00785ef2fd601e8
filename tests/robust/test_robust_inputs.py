"""Small files, invented, on which a search for steps is easily wrong; and two real panels."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import matcp
from data_pipeline import panels
from matcp import cli

INPUTS = Path(__file__).parent / "inputs"


def command(name, capsys, *options):
    assert cli.main(["detect", str(INPUTS / name), "--seed", "1", "--json", *options]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize(
    ("name", "dates"),
    [
        ("recent_large.csv", ["2024-04-22"]),
        ("recent_small_control.csv", ["2024-04-22"]),
        ("one_typo.csv", ["2024-03-08"]),
        ("one_typo_control.csv", ["2024-03-08"]),
        ("closure.csv", ["2024-02-10", "2024-03-11"]),
        ("random_walk.csv", []),
        ("hourly.csv", []),
        ("monthend.csv", []),
    ],
)
def test_the_command_gives_the_right_dates_and_no_advice(name, dates, capsys):
    result = command(name, capsys)
    assert (result["labels"], result["warnings"]) == (dates, [])


def test_the_typo_is_named(capsys):
    (spike,) = command("one_typo.csv", capsys)["outliers"]
    assert (spike["time"], spike["series"]) == ("2024-01-21", "s0")
    assert spike["value"] / spike["expected"] == pytest.approx(10, rel=0.2)


def test_each_automatic_choice_is_recorded(capsys):
    assert command("hourly.csv", capsys)["settings"]["period"] == [24, 168]
    assert command("closure.csv", capsys)["settings"]["transform"] == "log"
    walk = command("random_walk.csv", capsys)
    assert walk["settings"]["drift"] is True
    assert "approximate" in " ".join(walk["assumptions"])


def test_a_cycle_of_the_month_is_not_given_a_length_in_days(capsys):
    (warning,) = command("monthend.csv", capsys, "--period", "none")["warnings"]
    assert "the month" in warning
    assert "auto" in warning


def test_a_long_table_is_refused_but_a_wide_one_of_counts_is_not():
    table = pd.read_csv(INPUTS / "long_numeric.csv")
    with pytest.raises(ValueError, match=r"'firm' and 'year'.*matcp\.read"):
        matcp.detect(table)
    with pytest.raises(ValueError, match="matcp.read"):
        matcp.detect(table.sample(frac=0.9, random_state=0).reset_index(drop=True))
    counts = pd.DataFrame(np.random.default_rng(0).poisson(3, (60, 5)))
    assert matcp.detect(counts, n_boot=99, rng=0).panel.input_shape == (60, 5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "dates"),
    [("ansett", ["1989-08-21", "1989-10-09"]), ("cta_stations", ["2013-05-19", "2013-10-20"])],
)
def test_the_strike_and_the_red_line_closure_are_dated(name, dates):
    if name not in panels.available():
        pytest.skip("The source file of this panel is not in DATA_DIR.")
    found = matcp.detect(panels.load(name), n_boot=199, rng=0)
    assert set(pd.to_datetime(dates)) <= set(found.labels)
