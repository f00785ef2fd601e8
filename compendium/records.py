"""Versioned JSON records of exhibits and notebook runs."""

import json
import os
import platform
import re
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import matcp
from matcp.files import atomic

FORMAT = 1
SYNTHETIC = "synthetic data"
RUNNING = "MATCP_NOTEBOOK"  # The environment variable that tells a kernel its notebook's name.
Record = dict[str, Any]


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 with Unix line ends, whole or not at all."""
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def to_json(value: object) -> str:
    """Serialise arrays and NumPy scalars as lists and numbers, and dates and paths as text."""
    return json.dumps(
        value,
        indent=1,
        ensure_ascii=False,
        default=lambda item: item.tolist() if hasattr(item, "tolist") else str(item),
    )


def save(path: Path, record: Record) -> None:
    """Write a record under the current format version."""
    write_text(path, to_json({"format": FORMAT, **record}) + "\n")


def load(path: Path) -> Record:
    """Read a record, refusing one that is damaged or from a newer version."""
    try:
        record = json.loads(path.read_text(encoding="utf-8"))
        newer = record["format"] > FORMAT
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(f"{path} is not a readable record; delete it and run again.") from error
    if newer:
        raise ValueError(
            f"{path} has format {record['format']}, but this version reads up to {FORMAT}; "
            "update the checkout."
        )
    return record


def load_all(folder: Path) -> dict[str, Record]:
    """Read the records in a folder, by name."""
    found = {}
    for path in sorted(folder.glob("[!.]*.json")):
        with suppress(FileNotFoundError):  # Another notebook may be discarding its own just now.
            found[path.stem] = load(path)
    return found


def exhibits_of(folder: Path, notebook: str) -> dict[str, Record]:
    """Read the records of one notebook's exhibits."""
    return {name: r for name, r in load_all(folder).items() if r["notebook"] == notebook}


def exhibit_files(exhibits: dict[str, Record]) -> list[str]:
    """Return the names of the files that make up these exhibits, each record after its data."""
    return [file for name, r in exhibits.items() for file in (*r["files"], f"{name}.json")]


def discard_run(notebooks: Path, figures: Path, name: str) -> None:
    """Delete an executed notebook and its exhibits."""
    for suffix in ("ipynb", "html", "json"):
        (notebooks / f"{name}.{suffix}").unlink(missing_ok=True)
    for file in exhibit_files(exhibits_of(figures, name)):
        (figures / file).unlink(missing_ok=True)


def folder_pattern(*folders: str | os.PathLike[str]) -> re.Pattern[str]:
    """Match one of these folders where it starts a path, not inside an address or an image."""
    names = "|".join(re.escape(str(folder)) for folder in folders)
    return re.compile(rf"(?<![\w/.+:<-])(?:{names})(?![\w.+-])(?<!/)")


def versions() -> dict[str, str]:
    """Return the versions of everything that a number or a picture depends on."""
    packages = ("numpy", "scipy", "pandas", "numba", "matplotlib")
    found = {package: version(package) for package in packages}
    return {"python": platform.python_version(), "matcp": matcp.__version__, **found}
