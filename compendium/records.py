"""Versioned JSON records of exhibits and notebook runs."""

import json
import platform
from importlib.metadata import version
from pathlib import Path
from typing import Any

import matcp
from matcp.files import atomic

FORMAT = 1
SYNTHETIC = "synthetic data"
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
    return {path.stem: load(path) for path in sorted(folder.glob("[!.]*.json"))}


def discard_exhibits(folder: Path, notebook: str) -> None:
    """Delete every file that a notebook's exhibits left in a folder."""
    for path in folder.glob("[!.]*.json"):
        try:
            record = load(path)
        except FileNotFoundError:  # Another notebook is discarding its own at this moment.
            continue
        if record["notebook"] == notebook:
            for name in [*record["files"], path.name]:
                (folder / name).unlink(missing_ok=True)


def versions() -> dict[str, str]:
    """Return the versions of everything that a number or a picture depends on."""
    packages = ("numpy", "scipy", "pandas", "numba", "matplotlib")
    found = {package: version(package) for package in packages}
    return {"python": platform.python_version(), "matcp": matcp.__version__, **found}
