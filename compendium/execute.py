"""Run a notebook with parameters, and keep the result only if it succeeds."""

import argparse
import ast
import json
import logging
import os
import re
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbformat import NotebookNode

from compendium import pages, records


def defaults(notebook: NotebookNode) -> dict[str, Any]:
    """Return the names and values that a notebook's `parameters` cell assigns."""
    cells = [cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", [])]
    if len(cells) != 1:
        raise ValueError(f"Tag exactly one cell `parameters`; the notebook has {len(cells)}.")
    values: dict[str, Any] = {}
    exec(cells[0].source, {}, values)
    return values


def typed(name: str, text: str, known: Mapping[str, Any]) -> Any:
    """Read a parameter's text as the type of its default; any literal suits a default of None."""
    if name not in known:
        raise ValueError(f"There is no parameter {name!r}; choose from {', '.join(known)}.")
    default = known[name]
    if isinstance(default, str):
        return text
    words = {"true": True, "false": False, "none": None}
    try:
        value = words[text.lower()] if text.lower() in words else ast.literal_eval(text)
    except (ValueError, SyntaxError):
        value = text
    if isinstance(value, tuple) or (type(default), type(value)) == (float, int):
        value = list(value) if isinstance(value, tuple) else float(value)
    expected = list if isinstance(default, tuple) else type(default)
    if default is not None and type(value) is not expected:
        raise ValueError(f"{name} takes a value like {default!r}, not {text!r}.")
    return value


def scrub(value: Any) -> Any:
    """Replace this machine's folders in every string of a notebook, in place."""
    if isinstance(value, str):
        for folder, name in ((sys.prefix, "<python>/"), (Path.cwd(), ""), (Path.home(), "~/")):
            value = re.sub(rf"(?<![\w/.+]){re.escape(f'{folder}{os.sep}')}", name, value)
    elif isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            value[key] = scrub(item)
    return value


def _run(source: Path, parameters: dict[str, Any]) -> NotebookNode:
    """Execute on a kernel of this interpreter, whatever kernels the user has installed."""
    with tempfile.TemporaryDirectory() as scratch:
        launch = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
        spec = {"argv": [*launch, "--log-level=ERROR"], "language": "python", "display_name": ""}
        records.write_text(Path(scratch, "python3", "kernel.json"), json.dumps(spec))

        class Manager(AsyncKernelManager):
            def __init__(self, **options: Any) -> None:
                specs = KernelSpecManager(kernel_dirs=[scratch])
                super().__init__(kernel_spec_manager=specs, **options)
                if os.name == "posix":  # Files, since notebooks run side by side race for ports.
                    self.transport, self.ip = "ipc", f"{scratch}/kernel"

        return papermill.execute_notebook(
            source,
            None,
            parameters,
            kernel_name="python3",
            language="python",
            cwd=Path.cwd(),
            progress_bar=False,
            request_save_on_cell_execute=False,
            start_timeout=300,
            kernel_manager_class=Manager,
        )


def _tidy(notebook: NotebookNode) -> None:
    """Drop what differs between runs and machines: clock times, paths and random cell ids."""
    notebook.metadata.pop("papermill", None)
    for number, cell in enumerate(notebook.cells):
        cell.metadata = {"tags": cell.metadata["tags"]} if cell.metadata.get("tags") else {}
        cell.id = f"cell-{number}"
    notebook.nbformat_minor = 5
    scrub(notebook.cells)


def execute(source: Path, profile: str, output_dir: Path, given: Mapping[str, str]) -> float:
    """Write the executed notebook, its page and its record; return the run time in seconds."""
    known = defaults(nbformat.read(source, as_version=4))
    texts = {"profile": profile, "output_dir": output_dir.as_posix(), **given}
    parameters = {name: typed(name, text, known) for name, text in texts.items()}
    folder, name = output_dir / "notebooks", source.stem
    if folder.resolve() == source.parent.resolve():
        raise ValueError(f"The run would replace {source}; choose another output folder.")
    for suffix in ("ipynb", "html", "json"):
        (folder / f"{name}.{suffix}").unlink(missing_ok=True)
    records.discard_exhibits(output_dir / "paper_figures", name)

    start = time.perf_counter()
    notebook = _run(source, parameters)
    seconds = time.perf_counter() - start

    _tidy(notebook)
    title, summary = pages.heading(notebook)
    record = {"title": title, "summary": summary, "parameters": scrub(parameters)}
    record |= {"seconds": round(seconds, 1), "versions": records.versions()}
    records.write_text(folder / f"{name}.html", pages.notebook_page(notebook))
    records.save(folder / f"{name}.json", record)
    records.write_text(folder / f"{name}.ipynb", nbformat.writes(notebook) + "\n")  # Make's target.
    return seconds


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m compendium.execute", description=__doc__)
    parser.add_argument("notebook", type=Path)
    parser.add_argument("--profile", choices=("quick", "paper"), default="quick")
    parser.add_argument("--output-dir", type=Path, help="default: build/PROFILE")
    parser.add_argument("-p", nargs=2, action="append", default=[], metavar=("NAME", "VALUE"))
    options = parser.parse_args(arguments)
    output_dir = options.output_dir or Path("build", options.profile)
    logging.getLogger("papermill").setLevel(logging.ERROR)
    try:
        seconds = execute(options.notebook, options.profile, output_dir, dict(options.p))
    except (ValueError, OSError, papermill.PapermillExecutionError) as error:
        sys.exit(f"{options.notebook}: {error}")
    print(f"{options.notebook.stem}: done in {pages.duration(seconds)}")


if __name__ == "__main__":
    main()
