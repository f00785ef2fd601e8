"""Publish a paper run, and start again from what is published."""

import argparse
import shutil
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import nbformat

from compendium import depends, gallery, records, runs
from compendium.exhibits import render
from compendium.records import Record
from matcp.files import atomic

SOURCES, EXECUTED, FIGURES = Path("notebooks"), Path("notebooks/executed"), Path("paper_figures")
REPLICATIONS = FIGURES / "replications"
PAPER_RUN, REDRAWN = Path("build/paper"), Path("build/figures")
STUDY_RUNNER = Path("matcp/simulation/runner.py")


def _copy(source: Path, target: Path) -> None:
    with atomic(target) as scratch:
        shutil.copyfile(source, scratch)


def _check(run: Path, name: str, exhibits: dict[str, Record]) -> Record:
    """Return the record of a notebook's run, if the run is fit to publish."""
    notebook = run / "notebooks" / f"{name}.ipynb"
    remedy = f"Run `make {name} PROFILE=paper`"
    if not notebook.exists():
        raise ValueError(f"{run} has no finished run of {name}. {remedy}, or set ONLY=.")
    record = records.load(notebook.with_suffix(".json"))
    if record["parameters"]["profile"] != "paper":
        raise ValueError(f"{notebook} is a quick run, and only paper runs are published. {remedy}.")
    synthetic = any(exhibit["synthetic"] for exhibit in exhibits.values())
    if synthetic or record["parameters"].get("taxi") == "demo":
        raise ValueError(f"{name} ran on synthetic data. {remedy} with TAXI=counts or TAXI=tlc.")
    files = [run / "paper_figures" / file for file in records.exhibit_files(exhibits)]
    private = records.folder_pattern(Path.cwd(), Path.home(), sys.prefix, tempfile.gettempdir())
    for path in [notebook, notebook.with_suffix(".json"), *files]:
        if not path.exists():
            raise ValueError(f"{path} is missing. {remedy}.")
        is_text = path.suffix not in (".pdf", ".png")
        if is_text and (found := private.search(path.read_text("utf-8").replace("\\n", "\n"))):
            raise ValueError(f"{path} names this machine's folder {found[0]}. Leave the path out.")
    return record


def _copy_studies(studies: Path) -> None:
    """Replace each published study, since a store's files supersede those it read."""
    for study in filter(Path.is_dir, studies.glob("*")):
        files = list(study.glob("[!.]*.parquet"))
        for path in files:
            _copy(path, REPLICATIONS / study.name / path.name)
        for old in (REPLICATIONS / study.name).glob("*") if files else ():
            if study / old.name not in files:
                old.unlink()


def publish(run: Path, only: Sequence[str] = ()) -> None:
    """Copy the notebooks of a run, or those in `only`, with their exhibits and replications."""
    known = sorted(path.stem for path in SOURCES.glob("[0-9]*.ipynb") if " " not in path.stem)
    if unknown := set(only) - set(known):
        raise ValueError(f"There is no notebook {min(unknown)}. Choose from {', '.join(known)}.")
    exhibits = {name: records.exhibits_of(run / "paper_figures", name) for name in only or known}
    checked = {name: _check(run, name, own) for name, own in exhibits.items()}

    runs.prune(EXECUTED, FIGURES, set(known) - set(checked))
    simulated = False
    for name, record in checked.items():
        for file in records.exhibit_files(exhibits[name]):
            _copy(run / "paper_figures" / file, FIGURES / file)
        notebook = nbformat.read(run / "notebooks" / f"{name}.ipynb", as_version=4)
        runs.relink(notebook, run / "notebooks", EXECUTED)
        runs.save(EXECUTED, name, notebook, record)

        source = SOURCES / f"{name}.ipynb"
        inputs = [source, *depends.library_files(nbformat.read(source, as_version=4))]
        simulated |= STUDY_RUNNER in inputs
        if depends.fingerprint(inputs) != record["code"]:
            print(
                f"Warning: {name} or the code it uses has changed since its run.", file=sys.stderr
            )
    if simulated or not only:
        _copy_studies(run / "studies")
    records.write_text(EXECUTED / "README.md", gallery.markdown(EXECUTED, FIGURES))
    size = sum(path.stat().st_size for folder in (EXECUTED, FIGURES) for path in folder.rglob("*"))
    print(f"Published {', '.join(checked)}.")
    print(f"All published files take {size / 1e6:.1f} MB. `make docs` builds their site.")


def restore() -> None:
    """Add the published replications to the paper run's store, which merges them with its own."""
    files = sorted(REPLICATIONS.glob("*/*.parquet"))
    if not files:
        raise ValueError(f"{REPLICATIONS} is empty. `make all PROFILE=paper` computes them anew.")
    for path in files:
        _copy(path, PAPER_RUN / "studies" / path.relative_to(REPLICATIONS))
    print(f"Restored {len({path.parent for path in files})} studies to {PAPER_RUN / 'studies'}")


def redraw() -> None:
    """Draw every published figure again from its CSV files."""
    figures = {name: r for name, r in records.load_all(FIGURES).items() if r["kind"] == "figure"}
    if not figures:
        raise ValueError(f"{FIGURES} has no figures. Publish a paper run first.")
    shutil.rmtree(REDRAWN, ignore_errors=True)
    for name, record in figures.items():
        render(name, record, FIGURES, REDRAWN)
    print(f"Redrew {len(figures)} figures in {REDRAWN}")


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m compendium.publish", description=__doc__)
    parser.add_argument("action", choices=("copy", "restore", "redraw"))
    parser.add_argument("--run", type=Path, default=PAPER_RUN, help="default: %(default)s")
    parser.add_argument("--only", default="", help="notebook names, between spaces or commas")
    options = parser.parse_args(arguments)
    only = [Path(name).stem for name in options.only.replace(",", " ").split()]
    actions = {"copy": lambda: publish(options.run, only), "restore": restore, "redraw": redraw}
    try:
        actions[options.action]()
    except (ValueError, OSError) as error:
        parser.exit(2, f"{error}\n")


if __name__ == "__main__":
    main()
