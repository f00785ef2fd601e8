"""Find the files of this project that a notebook depends on, and tell make about them."""

import ast
import hashlib
from collections.abc import Iterable, Iterator
from importlib.util import resolve_name
from pathlib import Path

from IPython.core.inputtransformer2 import TransformerManager
from nbformat import NotebookNode

PACKAGE_DATA = ("*.csv", "*.html")


def imports(code: str, package: str = "") -> Iterator[str]:
    """Yield every dotted name that the code imports, also inside functions."""
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def _files(name: str) -> Iterator[Path]:
    """The files below the working directory that importing `name` runs."""
    folder = Path()
    for part in name.split("."):
        yield from filter(Path.is_file, (folder / f"{part}.py", folder / part / "__init__.py"))
        folder /= part


def library_files(notebook: NotebookNode) -> list[Path]:
    """Return the modules that running a notebook can reach, with the data files beside them."""
    cells = [cell.source for cell in notebook.cells if cell.cell_type == "code"]
    code = "".join(map(TransformerManager().transform_cell, cells))
    names = ["compendium.execute", *imports(code)]
    found: set[Path] = set()
    while names:
        for path in set(_files(names.pop())) - found:
            found.add(path)
            names += imports(path.read_text(encoding="utf-8"), ".".join(path.parent.parts))
    packages = {path.parent for path in found} - {Path()}
    data = {path for folder in packages for kind in PACKAGE_DATA for path in folder.glob(kind)}
    return sorted(found | data)


def fingerprint(paths: Iterable[Path]) -> str:
    """Return one checksum for the contents of several files."""
    return hashlib.sha256(b"\0".join(path.read_bytes() for path in paths)).hexdigest()


def make_rules(target: Path, inputs: Iterable[Path], outputs: Iterable[Path]) -> str:
    """Return rules that remake `target` when an input changes or goes, or an output goes."""
    read, written = (" ".join(path.as_posix() for path in paths) for paths in (inputs, outputs))
    missing = f"$(filter-out $(wildcard {written}),{written})"
    return f"{target.as_posix()}: {read} {missing}\n{read} {written}:\n"
