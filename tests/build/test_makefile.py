"""The Makefile's decisions, with its Python commands replaced by scripts that log their calls."""

import json
import os
import sys
from pathlib import Path

import nbformat
import pytest
from checkouts import Checkout, notebook

EXECUTE = """
import json, os, pathlib, sys
source, _, profile, *rest = sys.argv[1:]
if rest and rest[0].startswith("--output-dir"):
    profile = "elsewhere"
name = pathlib.Path(source).stem
with open("calls", "a") as log:
    print(json.dumps([name, rest, dict(os.environ)]), file=log)
target = pathlib.Path("build", profile, "notebooks", name + ".ipynb")
target.parent.mkdir(parents=True, exist_ok=True)
target.touch()
sys.exit(os.path.exists("fail " + name))
"""
SITE = """
import pathlib, sys
kind, folder, *names = sys.argv[1:]
if kind == "manual":
    pathlib.Path(folder, "index.html").touch()
if kind in ("manual", "pages"):
    for name in names:
        pathlib.Path(folder, "notebooks", name + ".html").touch()
"""
RESOLVE = """
import os, sys
named, cached = sys.argv[-1].partition("=")[2], os.path.isdir(os.environ["DATA_DIR"])
print(named or ("counts" if cached else "demo"))
sys.exit("cannot be had" if named == "tlc" else 0)
"""
ALL = ["01_taxi", "02_power", "03_plain"]


class StandIn(Checkout):
    def calls(self, *arguments, **options):
        """Run make; return the arguments and environment of each notebook that it executed."""
        log = self.root / "calls"
        log.write_text("")
        self.output = self.make(*arguments, **options)
        lines = map(json.loads, log.read_text().splitlines())
        return {name: (rest, environment) for name, rest, environment in lines}

    def ran(self, *arguments, **options):
        return sorted(self.calls(*arguments, **options))


@pytest.fixture
def project(tmp_path):
    project = StandIn(tmp_path)
    scripts = {"compendium/execute": EXECUTE, "compendium/site/__main__": SITE}
    scripts |= {"data_pipeline/resolve": RESOLVE, "data_pipeline/__main__": ""}
    scripts |= {"compendium/__init__": "", "data_pipeline/__init__": ""}
    for name, code in scripts.items():
        project.write(f"{name}.py", code)
    for name, parameter in zip(ALL, ['taxi = "counts"', "power_reps = 0", ""], strict=True):
        project.write(f"notebooks/{name}.ipynb", nbformat.writes(notebook(parameter)))
    (project.root / "data").mkdir()
    return project


def test_only_what_changed_runs_again(project):
    assert project.ran("-j3", "all") == ALL
    assert project.ran("all") == []
    assert "Nothing to be done" in project.output
    project.make("--question", "all")
    assert project.ran("all", "TAXI=counts", "JOBS=3", "OFFLINE=0") == []
    project.make("--question", "all", "TAXI=counts", "JOBS=3", "OFFLINE=0")

    assert project.calls("all", "TAXI=demo")["01_taxi"][0] == ["-p", "taxi", "demo"]
    assert "fell back" not in project.output
    calls = project.calls("all", "POWER_REPS=7")
    assert {name: call[0] for name, call in calls.items()} == {
        "01_taxi": ["-p", "taxi", "counts"],
        "02_power": ["-p", "power_reps", "7"],
    }
    assert project.ran("all") == ["02_power"]
    (project.root / "notebooks/03_plain.ipynb").touch()
    assert project.ran("all") == ["03_plain"]
    assert project.ran("03_plain", "PROFILE=paper") == ["03_plain"]


def test_a_page_of_the_manual_rebuilds_the_site_and_no_notebook(project):
    project.make("all")
    for change in (Path.touch, Path.touch, Path.unlink):  # It is added, edited and removed.
        (project.root / "docs").mkdir(exist_ok=True)
        change(project.root / "docs/new.md")
        assert project.ran("all") == [] and "Building the site" in project.output
    project.make("--question", "all", "03_plain")


def test_the_fallback_is_announced_last_and_ends_when_data_arrive(project):
    assert project.calls("all", "DATA_DIR=absent")["01_taxi"][0] == ["-p", "taxi", "demo"]
    assert "synthetic data" in project.output.splitlines()[-1]
    assert project.ran("all") == ["01_taxi"]
    assert "synthetic" not in project.output


def test_a_named_source_that_cannot_be_had_fails_every_time(project):
    project.make("01_taxi")
    for _ in range(2):
        assert project.ran("01_taxi", "TAXI=tlc", fails=True) == []
        assert "cannot be had" in project.output


def test_a_failed_notebook_is_not_taken_for_finished(project):
    project.write("fail 03_plain", "")
    assert project.ran("all", "JOBS=1", fails=True) == ALL
    (project.root / "fail 03_plain").unlink()
    assert project.ran("all") == ["03_plain"]


def test_settings_reach_notebooks_through_the_environment(project):
    settings = {"JOBS": "3", "SCHEDULER": "tcp://127.0.0.1:1", "DATA_DIR": "it's $HOME"}
    calls = project.calls("03_plain", *(f"{name}={value}" for name, value in settings.items()))
    assert calls["03_plain"][1].items() >= (settings | {"OFFLINE": "1"}).items()


def test_analyze_passes_values_as_typed_and_ignores_the_environment(project):
    given = {
        "DATA": 'Ann\'s "best" file, #2.csv',
        "VALUE": "sales ($) in $US; `net` $(gross",
        "ROW": "007",
        "NA": "-,n/a  100%\\",
    }
    pairs = (f"{name}={value}" for name, value in given.items())
    words = project.calls("analyze", *pairs, environment={"TIME": "%e"})["04_your_data"][0]
    assert words[0] == "--output-dir=build/analysis"
    assert dict(zip(words[2::3], words[3::3], strict=True)) == given


def test_parameters_send_a_notebook_to_a_folder_of_its_own(project):
    project.make("all")
    words = project.calls("01_taxi", "RUNS=20", "TAXI=tlc")["01_taxi"][0]
    assert words == ["--output-dir=build/01_taxi", "-p", "RUNS", "20", "-p", "taxi", "tlc"]
    words = project.calls("03_plain", "NAMES=it's $a", "TAXI=tlc", "OUT=my run")["03_plain"][0]
    assert words == ["--output-dir=my run", "-p", "NAMES", "it's $a"]
    words = project.calls("02_power", "POWER_REPS=7", "OUT=o")["02_power"][0]
    assert words == ["--output-dir=o", "-p", "POWER_REPS", "7"]
    assert project.ran("all") == []
    assert "YEARS is not a variable" in project.make("all", "YEARS=2019", fails=True)
    assert "one at a time" in project.make("01_taxi", "03_plain", "OUT=o", fails=True)


def test_clean_spares_downloads_and_replications(project):
    kept = ["data/counts.npz", "build/quick/studies/size/a.parquet"]
    for name in kept:
        project.write(name, "")
    project.make("03_plain")
    project.make("clean")
    assert all((project.root / name).exists() for name in kept)
    assert os.listdir(project.root / "build/quick") == ["studies"]


def test_help_is_the_default_and_a_wrong_profile_is_named(project):
    words = project.make().split()
    assert {"all", "docs", "test", "bench", "analyze", "publish", "figures", *ALL} <= set(words)
    assert "quick or paper, not 'fast'" in project.make("all", "PROFILE=fast", fails=True)


def test_the_environment_is_built_only_without_a_named_interpreter(project):
    project.write("requirements.txt", "")
    assert "pip install" not in project.make("-n", "test")
    assert sys.executable in project.make("-n", "test")
    assert "pip install" in project.make("-n", "test", "PYTHON=")
