"""Public files at fixed commits, each known by its checksum. `pinned.csv` lists them."""

import csv
import os
from collections.abc import Iterable
from pathlib import Path

from data_pipeline.cache import Cache, sha256
from data_pipeline.download import Patience, download, offline
from data_pipeline.errors import Blocked, Damaged, DataError, Unreachable

URL = "https://raw.githubusercontent.com"
PATIENCE = Patience(attempts=3, timeout=10, pause=1)


def _pins() -> dict[str, tuple[str, str]]:
    with Path(__file__).with_suffix(".csv").open(encoding="utf-8", newline="") as file:
        return {
            pin["file"]: (f"{pin['repository']}/{pin['commit']}/{pin['path']}", pin["sha256"])
            for pin in csv.DictReader(file)
        }


FILES = _pins()  # By name in the cache: (repository/commit/path, SHA-256).


def cached(cache: Cache, name: str) -> Path | None:
    """Return the file if the cache holds it with the right checksum."""
    paths = (folder / name for folder in (cache.folder, cache.home))
    return next((p for p in paths if p.is_file() and sha256(p) == FILES[name][1]), None)


def fetch(cache: Cache, name: str) -> Path:
    """Return the file, downloaded if need be. COUNTS_URL names a mirror."""
    address, checksum = FILES[name]

    def check(path: Path) -> None:
        if sha256(path) != checksum:
            raise Damaged("its checksum is not the pinned one.")

    if path := cached(cache, name):
        return path
    with cache.lock(name):
        if path := cached(cache, name):  # Another process got there first.
            return path
        url = f"{(os.environ.get('COUNTS_URL') or URL).rstrip('/')}/{address}"
        try:
            download(url, cache.home / name, check, PATIENCE)
        except DataError as error:
            if wrong := cache.find(name):
                raise Damaged(
                    f"{wrong} has the wrong checksum and could not be fetched again "
                    f"({type(error).__name__}). Replace it with {url}."
                ) from error
            raise
        cache.record(cache.home / name, url)
    return cache.home / name


def lacking(cache: Cache, names: Iterable[str], download: bool = True) -> dict[str, str]:
    """Return why each of the files that cannot be had is lacking, after fetching the others.

    Once the server is out of reach or turns us away, it is not asked for the rest.
    """
    reasons = {}
    excuse = "" if download else "No download was tried."
    for name in names:
        if cached(cache, name):
            continue
        if excuse:
            reasons[name] = f"{name} is not in DATA_DIR. {excuse}"
            continue
        try:
            fetch(cache, name)
        except DataError as error:
            reasons[name] = str(error)
            if isinstance(error, Unreachable | Blocked):
                excuse = "OFFLINE is set." if offline() else "An earlier download failed."
    return reasons
