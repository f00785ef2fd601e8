"""The stored form of counts: NumPy arrays beside a versioned JSON header, in one .npz file."""

import json
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from data_pipeline.errors import Damaged, check_version
from matcp.files import atomic

VERSION = 1


def write(path: Path, header: dict[str, Any], **arrays: Any) -> None:
    """Store `arrays` with a header, atomically."""
    with atomic(path) as scratch, scratch.open("wb") as file:
        np.savez_compressed(file, header=json.dumps({"version": VERSION, **header}), **arrays)


def read(path: Path) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Return the header and the arrays. The archive's own checksums reveal damage."""
    try:
        with path.open("rb") as file, np.load(file) as archive:
            arrays = dict(archive)
        header = json.loads(str(arrays.pop("header")))
    except (ValueError, KeyError, OSError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise Damaged(f"{path} is damaged. Delete it, and it will be made again.") from error
    check_version(header.pop("version", None), VERSION, path)
    return header, arrays
