"""Gather the pages of a site in one folder, and lead their links to one another.

Pages are written with the links that work in the repository. In the site the manual is at the top,
a notebook is in notebooks/ whichever run it comes from, and any other file is a download.
"""

import html
import os
import re
import shutil
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote, unquote

import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell

from compendium import gallery, records, runs

DOCS, SOURCES, EXECUTED = Path("docs"), Path("notebooks"), Path("notebooks/executed")
CONTENTS = DOCS / "_contents.md"
GALLERY = Path("notebooks/index.md")
LINK = re.compile(r"(!?)\[([^\[\]]*)\]\((?![\w+.-]+:)([^()#\s]*)(#[^()\s]*)?\)")
LONGEST_OPEN_CELL = 8  # Lines.


@dataclass(frozen=True)
class Run:
    """The folders of a run, and the notebooks of it that a site shows."""

    notebooks: Path
    figures: Path
    names: list[str]


class Stage:
    """The source folder of one build."""

    def __init__(self, folder: Path, run: Run) -> None:
        self.folder, self.run = folder, run
        self.has_manual = False
        self.pages: dict[Path, Path] = {}  # From a file of the repository to its page.
        for name in run.names:
            for home in (SOURCES, EXECUTED, run.notebooks):
                self.pages[_normal(home / f"{name}.ipynb")] = SOURCES / f"{name}.ipynb"

    def add_manual(self) -> None:
        """Add the pages of docs/ and the gallery. Call this before `add_notebooks`."""
        self.has_manual = True
        sources = sorted(DOCS.glob("[!_.]*.md"))
        self.pages |= {source: Path(source.name) for source in sources}
        self.pages[EXECUTED / "README.md"] = GALLERY
        for source in sources:
            text = self.relinked(source.read_text(encoding="utf-8"), DOCS, Path())
            if source.name == "index.md":
                text += "\n" + CONTENTS.read_text(encoding="utf-8")
            records.write_text(self.folder / source.name, text)

        text = gallery.markdown(self.run.notebooks, self.run.figures)
        text = self.relinked(text, self.run.notebooks, SOURCES)
        names = [name for group in gallery.grouped(self.run.names).values() for name in group]
        # Before the first section, or the notebooks would count as parts of the last one.
        introduction, mark, sections = text.partition("\n## ")
        records.write_text(self.folder / GALLERY, introduction + _tree(names) + mark + sections)

    def add_cover(self, report: bool) -> None:
        """Add a front page for a site without the manual."""
        blocks = ["# Results"]
        if report:
            blocks.append(
                '<p><a href="report/index.html">The report</a> gives the changes that were found, '
                "in plain words.</p>"
            )
        for name in self.run.names:
            title = records.load(self.run.notebooks / f"{name}.json")["title"]
            blocks.append(f"## {title}")
            blocks.append(f"[Read the notebook](notebooks/{quote(name)}.ipynb) as it ran.")
            blocks.append(self._exhibits(name, Path(), pictures=True))
        blocks.insert(1, _tree([f"notebooks/{name}" for name in self.run.names]))
        records.write_text(self.folder / "index.md", "\n\n".join(blocks) + "\n")

    def add_notebooks(self) -> None:
        """Add the executed notebooks, each followed by the list of its files."""
        for name in self.run.names:
            notebook = nbformat.read(self.run.notebooks / f"{name}.ipynb", as_version=4)
            runs.edit_prose(notebook, lambda text: self.relinked(text, self.run.notebooks, SOURCES))
            notebook.cells = [part for cell in notebook.cells for part in _displayed(cell)]
            notebook.cells.append(new_markdown_cell(self._files(name)))
            text = nbformat.v4.writes(notebook)
            records.write_text(self.folder / SOURCES / f"{name}.ipynb", text)

    def relinked(self, text: str, old: Path, new: Path) -> str:
        """Return Markdown from the repository's folder `old`, for the site's folder `new`."""

        def lead(link: re.Match[str]) -> str:
            image, words, address, fragment = link.groups("")
            # Jupyter's anchors keep a heading's capitals and punctuation. The site's do not.
            fragment = re.sub(r"[^#\w-]", "", unquote(fragment).lower())
            if not address:
                return f"[{words}]({fragment})" if fragment else link[0]
            target = _normal(old / unquote(address))
            if target in self.pages:
                return f"[{words}]({quote(runs.relative(self.pages[target], new))}{fragment})"
            if not self.has_manual and target.suffix in (".md", ".ipynb"):
                where = target if target.parent == DOCS else target.name
                return f"{words} (`{where}`)"
            if target.is_file() and image:
                return f"![{words}]({quote(self._copied(target, new))})"
            if target.is_file():
                return self._download(words, target, new)
            return link[0]  # Sphinx reports it, unless it is code that only looks like a link.

        return LINK.sub(lead, text)

    def _copied(self, file: Path, page_folder: Path) -> str:
        """Copy a file into the site, and return its address from a page in `page_folder`."""
        parts = [part.replace("..", "up") for part in _normal(file).parts]
        copy = Path("files", *parts)
        (self.folder / copy).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, self.folder / copy)
        return runs.relative(copy, page_folder)

    def _download(self, words: str, file: Path, page_folder: Path) -> str:
        return f"{{download}}`{words.replace('`', '')} <{self._copied(file, page_folder)}>`"

    def _exhibits(self, name: str, page_folder: Path, pictures: bool = False) -> str:
        """Return a list of a notebook's exhibits and their files."""
        exhibits = records.exhibits_of(self.run.figures, name)
        items = []
        for key in sorted(exhibits, key=lambda key: exhibits[key]["position"]):
            links = ", ".join(
                self._download(file.removeprefix(f"{key}."), self.run.figures / file, page_folder)
                for file in records.exhibit_files({key: exhibits[key]})
            )
            items.append(f"- {exhibits[key]['kind'].capitalize()} `{key}`: {links}")
            if pictures and exhibits[key]["kind"] == "figure":
                address = quote(self._copied(self.run.figures / f"{key}.png", page_folder))
                items.append(f"\n  ![The figure {key}]({address})\n")
            if pictures:
                caption = html.escape(" ".join(exhibits[key]["caption"].split()))
                items.append(f'  <p class="caption">{caption}</p>\n')
        return "\n".join(items)

    def _files(self, name: str) -> str:
        record = self.run.notebooks / f"{name}.json"
        notebook = self._download("the executed notebook", record.with_suffix(".ipynb"), SOURCES)
        return (
            f"## Files of this run\n\nYou can download {notebook}, and "
            f"{self._download('the record', record, SOURCES)} of its parameters, package versions "
            f"and run time.\n\n{self._exhibits(name, SOURCES)}"
        )


def _normal(path: Path) -> Path:
    return Path(os.path.relpath(path))


def _tree(pages: list[str]) -> str:
    return "\n".join(["", "```{toctree}", ":hidden:", "", *pages, "```", ""])


def _displayed(cell: NotebookNode) -> list[NotebookNode]:
    """Return a cell and its outputs. Code is folded unless it is short and shows the library."""
    if cell.cell_type != "code":
        return [cell]
    plumbing = any(word in cell.source for word in ("say(", "caption=", "Exhibits("))
    long = len(cell.source.splitlines()) > LONGEST_OPEN_CELL
    tags = cell.metadata.setdefault("tags", [])
    if "parameters" in tags:
        prompts = ("code_prompt_show", "code_prompt_hide")
        cell.metadata["mystnb"] = dict.fromkeys(prompts, "Default parameters")
    if "parameters" in tags or plumbing or long:
        tags.append("hide-input")
    outputs, cell.outputs = cell.outputs, []
    return [cell, *map(_as_cell, outputs)]


def _as_cell(output: NotebookNode) -> NotebookNode:
    """Give an output a cell of its own: only there do its headings and its alt text count."""
    data = output.get("data", {})
    if "text/markdown" in data and "text/html" not in data:
        return new_markdown_cell(data["text/markdown"])
    alt = output.get("metadata", {}).get("image/png", {}).get("alt", "A figure")
    metadata = {"tags": ["remove-input"], "mystnb": {"image": {"alt": alt}}}
    return new_code_cell("pass", metadata=metadata, outputs=[output])  # Empty cells are skipped.
