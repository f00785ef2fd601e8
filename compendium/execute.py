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
from nbclient.exceptions import DeadKernelError
from nbformat import NotebookNode

from compendium import depends, records, runs

COLOURS = re.compile(r"\x1b\[[\d;]*m")  # The codes that colour a traceback in a terminal.


def defaults(notebook: NotebookNode) -> dict[str, Any]:
    """Return the names and values that a notebook's `parameters` cell assigns."""
    cells = [cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", [])]
    if len(cells) != 1:
        raise ValueError(f"Tag exactly one cell `parameters`; the notebook has {len(cells)}.")
    values: dict[str, Any] = {}
    exec(cells[0].source, {}, values)
    return values


def _literal(text: str) -> Any:
    words: dict[str, Any] = {"true": True, "false": False, "none": None}
    try:
        return words[text.lower()] if text.lower() in words else ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return text


def typed(name: str, text: str, default: Any) -> Any:
    """Read a parameter's text as the type of its default; any literal suits a default of None.

    A list may be written without brackets, as one item or several between commas or spaces.
    """
    if isinstance(default, str):
        return text
    value = _literal(text)
    if isinstance(value, tuple):
        value = list(value)
    elif isinstance(default, list | tuple) and not isinstance(value, list):
        value = [_literal(item) for item in text.replace(",", " ").split()]
    elif isinstance(default, float) and type(value) is int:
        value = float(value)
    expected = list if isinstance(default, tuple) else type(default)
    if default is not None and type(value) is not expected:
        raise ValueError(f"{name} takes a value like {default!r}, not {text!r}.")
    return value


def resolve(given: Mapping[str, str], known: Mapping[str, Any]) -> dict[str, Any]:
    """Return typed parameters. A name may be in upper case, as make's variables are."""
    parameters = {}
    for spelt, text in given.items():
        name = spelt if spelt in known else spelt.lower()
        if name not in known:
            raise ValueError(f"There is no parameter {spelt!r}; choose from {', '.join(known)}.")
        parameters[name] = typed(name, text, known[name])
    return parameters


def scrub(value: Any) -> Any:
    """Replace this machine's folders in every string of a notebook, in place."""
    if isinstance(value, str):
        for folder, name in ((sys.prefix, "<python>"), (Path.cwd(), "."), (Path.home(), "~")):
            value = records.folder_pattern(folder).sub(name, value)
    elif isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            value[key] = scrub(item)
    return value


def _run(source: Path, parameters: dict[str, Any]) -> NotebookNode:
    """Execute on a kernel of this interpreter, whatever kernels the user has installed."""
    with tempfile.TemporaryDirectory() as scratch:
        launch = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
        # What is written to sys.__stderr__, such as progress, goes to the terminal, not the page.
        launch += ["--IPKernelApp.capture_fd_output=False", "--log-level=CRITICAL"]
        # When the kernel stops, asyncio reports its idle tasks and joblib its workers' locks.
        quiet = "__import__('logging').getLogger('asyncio').setLevel(99)"
        launch += [f"--IPKernelApp.exec_lines={quiet}"]
        env = {records.RUNNING: source.stem, "PYTHONWARNINGS": "ignore:resource_tracker"}
        spec = {"argv": launch, "language": "python", "env": env}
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
        if "injected-parameters" in cell.metadata.get("tags", []):
            cell.source = cell.source.replace("# Parameters", "# The values of this run", 1).strip()
        cell.id = f"cell-{number}"
    notebook.nbformat_minor = 5
    scrub(notebook.cells)


def execute(source: Path, profile: str, output_dir: Path, given: Mapping[str, str]) -> float:
    """Write the executed notebook and its record; return the run time in seconds."""
    started, name = time.time(), source.stem
    original = nbformat.read(source, as_version=4)
    texts = {"profile": profile, "output_dir": output_dir.as_posix(), **given}
    known = defaults(original)
    if not {"profile", "output_dir"} <= set(known):
        raise ValueError(
            'Every notebook takes two parameters. Put profile = "quick" and '
            'output_dir = "build/quick" in the cell that is tagged `parameters`.'
        )
    parameters = resolve(texts, known)
    folder, figures = output_dir / "notebooks", output_dir / "paper_figures"
    if folder.resolve() in (source.parent.resolve(), Path("notebooks").resolve()):
        raise ValueError(
            f"The run would write among the sources in {folder}; choose another folder."
        )
    inputs = depends.library_files(original)
    code = depends.fingerprint([source, *inputs])
    records.discard_run(folder, figures, name)
    (output_dir / f"{name}.log").unlink(missing_ok=True)

    notebook = _run(source, parameters)
    seconds = time.time() - started

    _tidy(notebook)
    runs.relink(notebook, source.parent, folder)
    title, summary = runs.heading(original)
    record = {"title": title, "summary": summary, "parameters": scrub(parameters), "code": code}
    record |= {"seconds": round(seconds, 1), "versions": records.versions()}
    target = folder / f"{name}.ipynb"
    outputs = [figures / file for file in records.exhibit_files(records.exhibits_of(figures, name))]
    outputs += [target.with_suffix(".json")]
    rules = depends.make_rules(target, inputs, outputs)
    records.write_text(output_dir / ".make" / f"{name}.d", rules)
    runs.save(folder, name, notebook, record)
    os.utime(target, (started, started))  # So that make notices a file edited during the run.
    return seconds


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m compendium.execute", description=__doc__)
    parser.add_argument("notebook", type=Path)
    parser.add_argument("--profile", choices=("quick", "paper"), default="quick")
    parser.add_argument("--output-dir", type=Path, help="default: build/PROFILE")
    parser.add_argument("-p", nargs=2, metavar=("NAME", "VALUE"), help="set a parameter")
    words, given = list(sys.argv[1:] if arguments is None else arguments), {}
    while "-p" in words[:-2]:  # By hand, since argparse takes a value such as "-x" for an option.
        at = words.index("-p")
        given[words[at + 1]] = words[at + 2]
        del words[at : at + 3]
    options = parser.parse_args(words)
    output_dir = options.output_dir or Path("build", options.profile)
    logging.getLogger("papermill").setLevel(logging.ERROR)
    try:
        seconds = execute(options.notebook, options.profile, output_dir, given)
    except papermill.PapermillExecutionError as error:
        # The traceback goes to a file, so that the message about bad input is not lost in it.
        log = output_dir / f"{options.notebook.stem}.log"
        records.write_text(log, COLOURS.sub("", "\n".join(error.traceback)) + "\n")
        message = f"{error.ename}: {error.evalue}\nThe traceback is in {log}"
        parser.exit(2, f"{options.notebook} failed. {message}\n")
    except (ValueError, SyntaxError, OSError, DeadKernelError) as error:
        parser.exit(2, f"{options.notebook}: {error}\n")
    except KeyboardInterrupt:
        parser.exit(130, f"{options.notebook}: interrupted. The same command resumes.\n")
    print(f"{options.notebook.stem}: done in {runs.duration(seconds)}")


if __name__ == "__main__":
    main()
