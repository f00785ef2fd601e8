"""Public files at fixed commits, each known by its checksum."""

import os
from pathlib import Path

from data_pipeline.cache import Cache, sha256
from data_pipeline.download import Patience, download
from data_pipeline.errors import Damaged, DataError

URL = "https://raw.githubusercontent.com"
PATIENCE = Patience(attempts=3, timeout=10, pause=1)

_VARS = "xinychen/vars/7e63ba9734021171eaf49edb92be8a7e7e8802eb"
_DEEP = "Evens1sen/Deep-NYC-Taxi-Bike/097aa2d8177392339b089ed940c6ccc2d469dd97"
_MAPS = "toddwschneider/nyc-taxi-data/c65ad8332a44f49770644b11576c0529b40bbc76"

# Name: (repository/commit/folder, SHA-256).
FILES = {
    "yellow_taxi_trip_2017.npz": (
        f"{_VARS}/datasets/NYC-taxi",
        "1d5d1c1fe1af58f1af9f8460a141496dabc218ae2903ad0a40f416574b99e87a",
    ),
    "yellow_taxi_trip_2018.npz": (
        f"{_VARS}/datasets/NYC-taxi",
        "ab2e140574266b918a25ae2ae21099b7e777e2397dceae236bc8d5b4daddccda",
    ),
    "yellow_taxi_trip_2019.npz": (
        f"{_VARS}/datasets/NYC-taxi",
        "69b1918a5dcb5d9f7cd8b72be5dd356e965e81b653eb7772ab0f8ae66777d8f3",
    ),
    "201901-202012-NYCtaxi-outflow.npz": (
        f"{_DEEP}/data-NYCTaxi/60min",
        "2fc6d08b4e8e039a1e1911a02ba0bf079be10322358f07cd71330113d7e3a27a",
    ),
    "manhattan_zones.csv": (
        f"{_DEEP}/data-NYCZones/zones",
        "8b06eb185812d95c19a84951861b9a40a16672b522694238ff364cd369e850ec",
    ),
    "taxi_zones.shp": (
        f"{_MAPS}/shapefiles/taxi_zones",
        "70a5ec90bf0b6a4609b0846638e5331fee861830633cf29c4f6ed846d5d4c2ea",
    ),
    "taxi_zones.shx": (
        f"{_MAPS}/shapefiles/taxi_zones",
        "830c7309d34c9a617757a3c821f9fc3868c9442a239ea855cd4e49f3b566597c",
    ),
    "taxi_zones.dbf": (
        f"{_MAPS}/shapefiles/taxi_zones",
        "8aada81ec3f00bdfdf1f7c21302d0f7f45d1b99e8f8b1f60e40ef9180c42a523",
    ),
}


def cached(cache: Cache, name: str) -> Path | None:
    """Return the file if the cache holds it with the right checksum."""
    paths = (folder / name for folder in (cache.folder, cache.home))
    return next((p for p in paths if p.is_file() and sha256(p) == FILES[name][1]), None)


def fetch(cache: Cache, name: str) -> Path:
    """Return the file, downloaded if need be. COUNTS_URL names a mirror."""
    folder, checksum = FILES[name]

    def check(path: Path) -> None:
        if sha256(path) != checksum:
            raise Damaged("its checksum is not the pinned one.")

    if path := cached(cache, name):
        return path
    with cache.lock(name):
        if path := cached(cache, name):  # Another process got there first.
            return path
        url = f"{(os.environ.get('COUNTS_URL') or URL).rstrip('/')}/{folder}/{name}"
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
