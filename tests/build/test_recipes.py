"""Follow the recipes of docs/architecture.md as a new user would."""

import os
import re
import shlex
import shutil
import subprocess
import sys

import nbformat
import numpy as np
import pandas as pd
import pytest
from checkouts import ROOT, Checkout
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

import matcp
from compendium.execute import execute

LINKED = {"matcp", "data_pipeline", "compendium", "docs", "tests", "pyproject.toml"}


def blocks(heading, name="architecture"):
    """Return the language and the text of each block of code under a heading."""
    page = (ROOT / f"docs/{name}.md").read_text(encoding="utf-8")
    section = re.search(rf"(?ms)^### {heading}\n(.*?)(?=^##|\Z)", page)[1]
    return re.findall(r"(?ms)^```(\w+)\n(.*?)^```", section)


def evaluate(heading):
    ((_, code),) = blocks(heading)
    exec(code, names := {})
    return names


class Reader(Checkout):
    """A checkout in which the folders in `edited` are copies, and the rest link to the real one."""

    def __init__(self, parent, *edited):
        super().__init__(parent)
        for name in LINKED - {*edited}:
            (self.root / name).symlink_to(ROOT / name)
        for name in {"notebooks", *edited}:
            skip = shutil.ignore_patterns("executed", "__pycache__")
            shutil.copytree(ROOT / name, self.root / name, ignore=skip)
        (self.root / "data").mkdir()

    def follow(self, heading):
        """Write the files, make the edits and run the commands; return what the last one prints."""
        for language, text in blocks(heading):
            first, _, rest = text.partition("\n")
            if language == "py":
                self.write(first.removeprefix("# "), rest)
            elif language == "diff":
                self.edit(first.removeprefix("# "), rest)
            else:
                program, *words = shlex.split(first)
                printed = self.make(*words) if program == "make" else self.python(*words)
        return printed

    def edit(self, name, diff):
        text = (self.root / name).read_text()
        for hunk in diff.split("\n\n"):
            old = "\n".join(line[1:] for line in hunk.splitlines() if line[0] != "+")
            new = "\n".join(line[1:] for line in hunk.splitlines() if line[0] != "-")
            assert text.count(old) == 1, f"{name} no longer has the lines that the recipe shows"
            text = text.replace(old, new)
        self.write(name, text)

    def python(self, *words):
        environment = os.environ | {"PYTHONPATH": str(self.root)}
        done = subprocess.run(
            [sys.executable, *words], cwd=self.root, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout


def test_a_norm_over_groups_sees_what_the_max_norm_misses():
    names = evaluate("A norm over groups of cells")
    single = matcp.cusum_test(names["parts"], norm="max", procedure="paper", rng=0)
    assert names["by_part"].pvalue < 0.01 < single.pvalue
    assert abs(names["by_part"].location - 120) <= 3


def test_the_bootstrap_for_another_norm_agrees_with_the_library_on_the_max_norm():
    names = evaluate("Another kind of norm")
    assert names["spectral"] < 0.01
    x = np.random.default_rng(1).normal(size=(100, 4, 5))
    ours = matcp.cusum_test(x, norm="max", procedure="paper", nu=20, n_boot=4000, rng=0).pvalue
    theirs = names["pvalue"](x, lambda stack: abs(stack).max(axis=(1, 2)), 20, n_boot=4000)
    assert 0.1 < ours < 0.9 and theirs == pytest.approx(ours, abs=0.035)


STUDY = """
from matcp.simulation import Design, Method, Shift, run
from matcp.simulation.methods import rival_test
method = Method("V-SUM", rival_test, {"name": "V-SUM"})
design = Design(50, (2, 2), changes=[Shift(25, 3)])
print(run("mine", [design], [method], 3, "build", jobs=1)["V-SUM"].sum())
"""


@pytest.mark.slow
def test_a_rival(tmp_path):
    reader = Reader(tmp_path, "matcp", "tests")
    assert re.search(r"\b[1-9]\d* passed", reader.follow("A rival"))
    assert float(reader.python("-c", STUDY)) == 3


@pytest.mark.slow
def test_a_study(tmp_path):
    title, parameters, study, exhibits, command = (
        text for _, text in blocks("A study with its own notebook", "studies")
    )
    cells = [
        new_markdown_cell(title),
        new_code_cell(parameters, metadata={"tags": ["parameters"]}),
        new_code_cell(study),
        new_code_cell(exhibits),
    ]
    reader = Reader(tmp_path)
    reader.write("notebooks/20_persistence.ipynb", nbformat.writes(new_notebook(cells=cells)))
    reader.make(*shlex.split(command)[1:], "JOBS=1")
    figures = reader.root / "build/20_persistence/paper_figures"
    table = pd.read_csv(figures / "persistence.csv")
    assert table[["n", "phi", "reps"]].to_numpy().tolist() == [[60, p, 20] for p in (0, 0.4, 0.8)]
    assert (figures / "persistence_curve.pdf").exists()


def test_a_notebook_without_the_required_parameters_is_told_to_add_them(tmp_path):
    cell = new_code_cell("n = 100", metadata={"tags": ["parameters"]})
    nbformat.write(new_notebook(cells=[cell]), tmp_path / "mine.ipynb")
    with pytest.raises(ValueError, match='Put profile = "quick" and output_dir'):
        execute(tmp_path / "mine.ipynb", "quick", tmp_path / "out", {})


@pytest.mark.slow
def test_a_taxi_source(tmp_path):
    reader = Reader(tmp_path, "data_pipeline")
    np.save(reader.root / "data/pickups_2023.npy", np.ones((365, 263, 24), np.int8))
    reader.follow("A taxi source")
    accounts = pd.read_csv(reader.root / "build/quick/paper_figures/taxi_accounting.csv")
    assert accounts["hourly"].iloc[-1] == 250 * 50 * 24  # Trading days, zones in the areas, hours.
    assert "my own counts" in (reader.root / "build/quick/notebooks/01_taxi_data.html").read_text()


@pytest.mark.slow
def test_another_city(tmp_path):
    reader = Reader(tmp_path, "data_pipeline")
    districts = ["Belém", "Parque das Nações", "<b>$1 and $2_"]
    hours = pd.date_range("2023-01-01", "2023-07-31 23:00", freq="h")
    rate = np.full((len(hours), 3), 2.0)
    rate[hours >= "2023-04-25", 2] = 8  # A holiday in Portugal, so the next day is the first.
    counts = np.random.default_rng(0).poisson(rate)
    hour, district = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), 3)
    trips = pd.DataFrame({"started": hours[hour], "from_district": np.take(districts, district)})
    trips.to_csv(reader.root / "data/lisbon_trips.csv", index=False)

    reader.follow("Another city's trips")
    run = reader.root / "build/02_taxi_changes"
    changes = pd.read_csv(run / "paper_figures/taxi_changes_hourly.changes.csv")
    assert list(changes["label"]) == ["2023-04-26"]
    assert not (run / "paper_figures/taxi_comparison.csv").exists()
    page = (run / "notebooks/02_taxi_changes.html").read_text()
    assert "pickups in Lisbon" in page and "<b>$1" not in page
    assert re.search(r"busiest area, (&lt;|&#60;)b", page)
