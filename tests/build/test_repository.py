"""Rules that hold across the repository."""

import re
import sys
import tomllib
from importlib.metadata import packages_distributions

import nbformat
import pytest
import yaml
from checkouts import ROOT
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import matcp
from compendium import depends, execute, runs

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = [entry for extra in PROJECT["optional-dependencies"].values() for entry in extra]
DECLARED = sorted({*PROJECT["dependencies"], *EXTRAS})
OWN = ("matcp", "data_pipeline", "compendium", "benchmarks")
STUDIES = ("matcp.simulation", "matcp.competitors")
DOCUMENTS = [*ROOT.glob("README.md"), *sorted(ROOT.glob("docs/*.md"))]


def imported(pattern):
    """Yield each module of a part of the project with each name that it imports."""
    for path in ROOT.glob(pattern):
        parts = path.relative_to(ROOT).with_suffix("").parts
        for name in depends.imports(path.read_text(encoding="utf-8"), ".".join(parts[:-1])):
            yield ".".join(parts), name


def examples(path):
    return re.findall(r"(?ms)^```python\n(.*?)^```", path.read_text(encoding="utf-8"))


def test_the_conda_environment_lists_what_pyproject_does():
    pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"][-1]["pip"]
    assert pip == ["-c requirements.txt", "-e .", *DECLARED]


@pytest.mark.parametrize("system", ["linux", "darwin"])
def test_every_dependency_is_pinned_within_its_range(system):
    def applying(entries):
        machine = {"sys_platform": system, "platform_machine": "x86_64"}
        return [r for r in map(Requirement, entries) if not r.marker or r.marker.evaluate(machine)]

    lines = [
        line for line in (ROOT / "requirements.txt").read_text().splitlines() if line[0] != "#"
    ]
    assert all(re.fullmatch(r"[\w-]+==[\w.]+( ; .*)?", line) for line in lines)  # No address.
    versions = {pin.name: str(pin.specifier).removeprefix("==") for pin in applying(lines)}
    for wanted in applying(DECLARED):
        assert versions[wanted.name] in wanted.specifier


def test_the_citation_has_the_current_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == matcp.__version__


def test_imports_run_one_way():
    allowed = {
        "matcp.simulation": STUDIES,
        "matcp.competitors": ("matcp.competitors",),
        "matcp": (),
        "data_pipeline": ("data_pipeline",),
        "compendium": (*STUDIES, "data_pipeline", "compendium"),
    }
    for module, name in (pair for package in OWN[:3] for pair in imported(f"{package}/**/*.py")):
        layer = next(layer for layer in allowed if module.startswith(layer))
        if name.startswith((*STUDIES, *OWN[1:])):
            assert name.startswith(allowed[layer]), f"{module} imports {name}"


def test_the_core_imports_only_what_a_plain_install_brings():
    installed = {Requirement(entry).name for entry in PROJECT["dependencies"]}
    installed |= {"llvmlite", "markupsafe"}  # These come with numba and jinja2.
    distributions = packages_distributions()
    for module, name in imported("matcp/**/*.py"):
        top = name.partition(".")[0]
        if not (module.startswith("matcp.simulation") or top in (*sys.stdlib_module_names, *OWN)):
            assert installed & set(map(canonicalize_name, distributions[top])), (module, name)


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_notebook_sources_are_clean(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)
    assert notebook.metadata.kernelspec.name == "python3" and "jupytext" not in notebook.metadata
    assert notebook.cells[0].source.startswith("# ") and all(runs.heading(notebook))
    known = execute.defaults(notebook)
    assert (known["profile"], known["output_dir"]) == ("quick", "build/quick")


@pytest.mark.parametrize("path", list(filter(examples, DOCUMENTS)), ids=lambda path: path.name)
def test_documented_examples_run(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    module = type(sys)("example")
    monkeypatch.setitem(sys.modules, "example", module)  # Dataclasses look their module up.
    for number, code in enumerate(examples(path), 1):
        exec(compile(code, f"{path.name}, example {number}", "exec"), vars(module))


@pytest.mark.parametrize("path", DOCUMENTS, ids=lambda path: path.name)
def test_links_in_the_documentation_lead_somewhere(path):
    links = re.findall(r"\]\((?!\w+:|#)([^)#\s]+)", path.read_text(encoding="utf-8"))
    assert [link for link in links if not (path.parent / link).exists()] == []
