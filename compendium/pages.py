"""Web pages that need no network."""

from nbconvert import HTMLExporter
from nbformat import NotebookNode


def duration(seconds: float) -> str:
    """Return a run time in the unit that suits it."""
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def heading(notebook: NotebookNode) -> tuple[str, str]:
    """Return the title and the first paragraph of a notebook's opening cell."""
    title, _, rest = notebook.cells[0].source.strip().partition("\n")
    return title.lstrip("# "), " ".join(rest.strip().split("\n\n")[0].split())


def notebook_page(notebook: NotebookNode) -> str:
    """Return an executed notebook as one self-contained page."""
    return HTMLExporter().from_notebook_node(notebook)[0]
