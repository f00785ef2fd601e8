"""Executed notebooks as web pages that need neither a network nor scripts."""

import html
import os
import re
from pathlib import Path
from typing import Any

import jinja2
import latex2mathml.converter
import nbformat
from markupsafe import Markup
from nbconvert.filters import strip_ansi
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath
from nbformat import NotebookNode
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from compendium import records

_MATHML_REPAIRS: list[tuple[str, Any]] = [
    (r"(?s)(?<=<mtext>).*?(?=</mtext>)", lambda text: text[0].replace("<", "&lt;")),
    # TeX's spacing, which browsers do not apply by themselves.
    (r"<mi>(log|ln|exp)</mi>(?=<mi)", r'<mo lspace="0.1em" rspace="0.17em">\1</mo>'),
    (r"<mo(?=[^>]*>(?:&#x0002F;|&#x0007C;)<)(?![^>]*space)", '<mo lspace="0" rspace="0"'),
]


class _Renderer(IPythonRenderer):
    """Jupyter's Markdown, with formulas as MathML and links to notebooks led to their pages."""

    def inline_math(self, body: str, display: str = "inline") -> str:
        try:
            mathml = latex2mathml.converter.convert(body, display=display)
        except Exception:  # The converter's errors have no base class of their own.
            return f"<code>{html.escape(body)}</code>"
        for pattern, replacement in _MATHML_REPAIRS:
            mathml = re.sub(pattern, replacement, mathml)
        return mathml

    def block_math(self, body: str) -> str:
        return self.inline_math(body, "block")

    def latex_environment(self, name: str, body: str) -> str:
        return self.block_math(rf"\begin{{{name}}}{body}\end{{{name}}}")

    def link(self, text: str, url: str, title: str | None = None) -> str:
        return super().link(text, re.sub(r"^([\w-]+)\.ipynb", r"\1.html", url), title)


def markdown(text: str) -> Markup:
    """Return Markdown as HTML."""
    return Markup(MarkdownWithMath(_Renderer(escape=False, anchor_link_text="#")).render(text))


def duration(seconds: float) -> str:
    """Return a run time in the unit that suits it."""
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def relative(target: Path, folder: Path) -> str:
    """Return the address of `target` on a page in `folder`."""
    return Path(os.path.relpath(target, folder)).as_posix()


def relink(notebook: NotebookNode, old: Path, new: Path) -> None:
    """Keep the links to the project's files working when a notebook moves between folders."""
    before, after = (f"]({relative(Path(), folder)}/" for folder in (old, new))
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = cell.source.replace(before, after)
        for data in (output.get("data", {}) for output in cell.get("outputs", [])):
            if "text/markdown" in data:
                data["text/markdown"] = data["text/markdown"].replace(before, after)


def heading(notebook: NotebookNode) -> tuple[str, str]:
    """Return the title and the first paragraph of a notebook's opening cell."""
    title, _, rest = notebook.cells[0].source.strip().partition("\n")
    return title.lstrip("# "), " ".join(rest.strip().split("\n\n")[0].split())


def fill(template: str, **values: Any) -> str:
    """Return a page from compendium/templates, with all values escaped."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "markdown": markdown,
        "duration": duration,
        "strip_ansi": strip_ansi,
        "python": lambda code: Markup(highlight(code, PythonLexer(), HtmlFormatter())),
    }
    return environment.get_template(template).render(**values) + "\n"


def save_run(
    folder: Path, name: str, notebook: NotebookNode, record: records.Record, *, index: str
) -> None:
    """Write a run's page, its record and, last because it marks success, the notebook."""
    page = fill("notebook.html", title=record["title"], cells=notebook.cells, index=index)
    records.write_text(folder / f"{name}.html", page)
    records.save(folder / f"{name}.json", record)
    records.write_text(folder / f"{name}.ipynb", nbformat.writes(notebook) + "\n")
