"""Write the page that links a run's notebooks and exhibits."""

import argparse
from collections.abc import Collection, Sequence
from pathlib import Path

from compendium import pages, records


def prune(notebooks: Path, figures: Path, keep: Collection[str]) -> None:
    """Delete the runs and exhibits of all notebooks but those in `keep`."""
    owners = {record["notebook"] for record in records.load_all(figures).values()}
    for name in (owners | set(records.load_all(notebooks))) - set(keep):
        records.discard_run(notebooks, figures, name)


def write_index(folder: Path, notebooks: Path, figures: Path) -> Path:
    """Write `folder`/index.html for the runs in `notebooks` and the exhibits in `figures`."""
    runs = records.load_all(notebooks)
    profiles = sorted({run["parameters"]["profile"] for run in runs.values()})
    page = pages.fill(
        "index.html",
        title=f"matcp: the {' and '.join(profiles)} run" if len(runs) > 1 else "matcp",
        profiles=profiles,
        runs=runs,
        exhibits=records.load_all(figures),
        notebooks=pages.relative(notebooks, folder),
        figures=pages.relative(figures, folder),
        report=(folder / "report" / "index.html").exists(),
    )
    records.write_text(folder / "index.html", page)
    return folder / "index.html"


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m compendium.index", description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--keep", nargs="+", help="delete the output of all other notebooks")
    options = parser.parse_args(arguments)
    folders = options.folder / "notebooks", options.folder / "paper_figures"
    try:
        if options.keep:
            prune(*folders, options.keep)
        print(f"Open {write_index(options.folder, *folders)}")
    except (ValueError, OSError) as error:
        parser.exit(2, f"{error}\n")


if __name__ == "__main__":
    main()
