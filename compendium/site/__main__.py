"""Build the web pages of a run."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from compendium import records, runs
from compendium.site import build
from compendium.site.stage import EXECUTED, Run

KINDS = {
    "published": "the manual, with the published notebooks",
    "manual": "the manual, with the notebooks of the run in FOLDER",
    "results": "the notebooks of the run in FOLDER, under a front page",
    "pages": "a page for each of those notebooks, and nothing else",
}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m compendium.site", description=__doc__)
    meanings = "; ".join(f"{kind}: {meaning}" for kind, meaning in KINDS.items())
    parser.add_argument("kind", choices=KINDS, help=meanings)
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="where the pages go")
    parser.add_argument("names", nargs="*", help="notebooks; `manual` deletes the runs of others")
    options = parser.parse_args(arguments)
    folder, kind = options.folder, options.kind
    notebooks, figures = folder / "notebooks", folder / "paper_figures"
    if kind == "published":
        notebooks, figures = EXECUTED, Path("paper_figures")
    try:
        if kind == "manual" and options.names:
            runs.prune(notebooks, figures, options.names)
        run = Run(notebooks, figures, options.names or list(records.load_all(notebooks)))
        {"results": build.results, "pages": build.pages}.get(kind, build.manual)(run, folder)
    except (ValueError, OSError) as error:
        parser.exit(2, f"{error}\n")
    first = notebooks / f"{run.names[0]}.html" if kind == "pages" else folder / "index.html"
    print(f"Open {first}")


if __name__ == "__main__":
    main()
