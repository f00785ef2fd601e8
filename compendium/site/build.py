"""Run Sphinx aside, and move its pages into place only if it succeeds."""

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from compendium import records
from compendium.site import links
from compendium.site.stage import DOCS, Run, Stage

WRITTEN = Path(".make/site.json")  # The files of the last build, for the next one to delete.
QUICK = "The notebooks here are a quick run, whose simulations are smaller than the published ones."
SYNTHETIC = (
    f"Exhibits stamped “{records.SYNTHETIC}” come from generated taxi trips, and say nothing about "
    "New York."
)


def manual(run: Run, folder: Path) -> None:
    """Build the whole site in `folder`. Any warning or dead link is an error."""
    (folder / "index.html").unlink(missing_ok=True)
    with _staged(run) as stage:
        stage.add_manual()
        stage.add_notebooks()
        profiles = {r["parameters"]["profile"] for r in records.load_all(run.notebooks).values()}
        notices = [QUICK] if "quick" in profiles else []
        built = _sphinx(stage, notices + _synthetic(run), "--fail-on-warning", "--tag", "manual")
        if faults := list(links.faults(built)):
            raise ValueError("\n".join(faults))
        _replace(built, folder)


def results(run: Run, folder: Path) -> None:
    """Build a front page and the notebooks' pages, without the manual.

    A warning is only printed, so that a flaw in a user's prose does not withhold their results.
    """
    with _staged(run) as stage:
        stage.add_cover(report=(folder / "report/index.html").exists())
        stage.add_notebooks()
        _replace(_sphinx(stage, _synthetic(run), "--tag", "results"), folder)


def pages(run: Run, folder: Path) -> None:
    """Build the notebooks' pages alone, and leave the rest of a site in `folder` as it is."""
    with _staged(run) as stage:
        stage.add_cover(report=False)
        stage.add_notebooks()
        built = _sphinx(stage, _synthetic(run))
        for file in filter(Path.is_file, list(built.iterdir())):
            file.unlink()
        _move(built, folder)


@contextmanager
def _staged(run: Run) -> Iterator[Stage]:
    with tempfile.TemporaryDirectory() as scratch:
        yield Stage(Path(scratch).resolve() / "source", run)


def _synthetic(run: Run) -> list[str]:
    exhibits = records.load_all(run.figures).values()
    found = any(e.get("synthetic") and e["notebook"] in run.names for e in exhibits)
    return [SYNTHETIC] if found else []


def _sphinx(stage: Stage, notices: list[str], *options: str) -> Path:
    """Return the folder of the built pages."""
    built = stage.folder.with_name("html")
    command = [sys.executable, "-m", "sphinx", "--quiet", "--conf-dir", str(DOCS), *options]
    command += ["--doctree-dir", str(stage.folder.with_name("doctrees"))]
    command += ["--define", f"html_theme_options.announcement={' '.join(notices)}"]
    done = subprocess.run([*command, stage.folder, built], stderr=subprocess.PIPE, text=True)
    messages = done.stderr.replace(f"{stage.folder}/", "")
    if done.returncode:
        raise ValueError(f"{messages}The site was not built. Mend the above, and run make again.")
    print(messages, end="", file=sys.stderr)
    return built


def _written(folder: Path) -> list[str]:
    return records.load(folder / WRITTEN)["files"] if (folder / WRITTEN).exists() else []


def _replace(built: Path, folder: Path) -> None:
    """Delete what the last build wrote, and nothing else: the folder may be a user's own."""
    for file in _written(folder):
        (folder / file).unlink(missing_ok=True)
    (folder / WRITTEN).unlink(missing_ok=True)
    _move(built, folder)


def _move(built: Path, folder: Path) -> None:
    files = [path.relative_to(built).as_posix() for path in built.rglob("*") if path.is_file()]
    records.save(folder / WRITTEN, {"files": sorted({*_written(folder), *files})})
    for file in sorted(files, key=lambda file: file == "index.html"):  # It marks success.
        (folder / file).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(built / file, folder / file)
