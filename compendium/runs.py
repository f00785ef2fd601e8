"""Executed notebooks on disk: how they are described, moved, saved and removed."""

import os
from collections.abc import Callable, Collection
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from compendium import records


def duration(seconds: float) -> str:
    """Return a run time in the unit that suits it."""
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def relative(target: Path, folder: Path) -> str:
    """Return the address of `target` on a page in `folder`."""
    return Path(os.path.relpath(target, folder)).as_posix()


def edit_prose(notebook: NotebookNode, edit: Callable[[str], str]) -> None:
    """Apply `edit` to a notebook's Markdown, whether it was typed or written by a cell."""
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = edit(cell.source)
        for data in (output.get("data", {}) for output in cell.get("outputs", [])):
            if "text/markdown" in data:
                data["text/markdown"] = edit(data["text/markdown"])


def relink(notebook: NotebookNode, old: Path, new: Path) -> None:
    """Keep the links to the project's files working when a notebook moves between folders."""
    before, after = (f"]({relative(Path(), folder)}/" for folder in (old, new))
    edit_prose(notebook, lambda text: text.replace(before, after))


def heading(notebook: NotebookNode) -> tuple[str, str]:
    """Return the title and the first paragraph of a notebook's opening cell."""
    title, _, rest = notebook.cells[0].source.strip().partition("\n")
    return title.lstrip("# "), " ".join(rest.strip().split("\n\n")[0].split())


def save(folder: Path, name: str, notebook: NotebookNode, record: records.Record) -> None:
    """Write a run's record and, last because it marks success, the notebook."""
    records.save(folder / f"{name}.json", record)
    records.write_text(folder / f"{name}.ipynb", nbformat.writes(notebook) + "\n")


def prune(notebooks: Path, figures: Path, keep: Collection[str]) -> None:
    """Delete the runs and exhibits of all notebooks but those in `keep`."""
    owners = {record["notebook"] for record in records.load_all(figures).values()}
    for name in (owners | set(records.load_all(notebooks))) - set(keep):
        records.discard_run(notebooks, figures, name)
