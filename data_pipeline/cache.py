"""Where downloads and derived counts live, and the manifest of what was downloaded."""

import fcntl
import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from data_pipeline.errors import Damaged, DataError, check_version
from matcp.files import atomic

MANIFEST, MANIFEST_VERSION = "manifest.json", 1


def sha256(path: Path) -> str:
    """Return the checksum of a file."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _writable(folder: Path) -> bool:
    nearest = next(path for path in (folder, *folder.parents) if path.exists())
    # The mode is consulted too, since the superuser has access to everything.
    return nearest.is_dir() and os.access(nearest, os.W_OK) and bool(nearest.stat().st_mode & 0o222)


@dataclass(frozen=True)
class Cache:
    """Files are sought in `home`, then in `folder`, and are written to `home` only."""

    folder: Path
    home: Path

    @classmethod
    def at(cls, folder: str | Path | None = None) -> Self:
        """Open `folder`, by default DATA_DIR or ./data. A read-only one gets a home of its own."""
        given = Path(folder or os.environ.get("DATA_DIR") or "data").expanduser()
        path = given.resolve()
        if path.exists() and not path.is_dir():
            raise DataError(f"DATA_DIR={given} is a file. Name a folder.")
        own = "for-" + hashlib.sha256(os.fsencode(path)).hexdigest()[:12]
        user = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache").expanduser()
        homes = (path, Path("data", own).resolve(), user / "matcp" / own)
        return cls(path, next(filter(_writable, homes), path))

    def find(self, *names: str) -> Path | None:
        """Return the first of the named files that exists."""
        paths = (folder / name for name in names for folder in (self.home, self.folder))
        return next((path for path in paths if path.is_file()), None)

    @contextmanager
    def lock(self, name: str) -> Iterator[None]:
        """Keep other processes out of the work called `name`. A killed process lets go."""
        path = self.home / ".locks" / name
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            file = path.open("a")
        except OSError as error:
            raise DataError(f"Cannot write to {self.home}. Set DATA_DIR to a folder.") from error
        with file:
            fcntl.flock(file, fcntl.LOCK_EX)
            yield

    def manifest(self) -> dict[str, Any]:
        """Return the address, size and checksum of each download, by file name."""
        if (path := self.find(MANIFEST)) is None:
            return {}
        try:
            stored = json.loads(path.read_text(encoding="utf-8"))
            version, files = stored["version"], dict(stored.get("files", {}))
        except (ValueError, KeyError, TypeError) as error:
            raise Damaged(f"{path} is not a manifest of downloads. Delete or move it.") from error
        check_version(version, MANIFEST_VERSION, path)
        return files

    def record(self, path: Path, url: str) -> None:
        """Add a finished download to the manifest."""
        entry = {"url": url, "bytes": path.stat().st_size, "sha256": sha256(path)}
        with self.lock(MANIFEST), atomic(self.home / MANIFEST) as scratch:
            stored = {"version": MANIFEST_VERSION, "files": self.manifest() | {path.name: entry}}
            scratch.write_text(json.dumps(stored, indent=1, sort_keys=True), encoding="utf-8")
