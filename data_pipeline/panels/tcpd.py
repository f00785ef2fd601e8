"""The Turing Change Point Dataset of Van den Burg and Williams (2020, arXiv:2003.06222).

We use the 25 real, univariate series without gaps that its repository holds.
"""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from data_pipeline import pinned
from data_pipeline.cache import Cache
from data_pipeline.errors import DataError

ANNOTATIONS = "tcpd_annotations.json"


@dataclass(frozen=True, eq=False)
class Series:
    """Values `x` (N,), and the change points that each of the benchmark's annotators marked."""

    x: np.ndarray
    annotations: list[list[int]]


def published() -> pd.DataFrame:
    """Return the `cover` and `f1` that the authors report for each `method` and `series`.

    They are the scores at each method's default settings, to three decimals.
    """
    return pd.read_csv(Path(__file__).with_name("tcpd_published.csv"))


NAMES = tuple(published()["series"].unique())


def load(name: str, data_dir: str | Path | None = None) -> Series:
    """Return one series with its annotations. Downloads if need be."""
    if name not in NAMES:
        raise DataError(f"There is no TCPD series {name!r}. Choose from {', '.join(NAMES)}.")
    cache = Cache.at(data_dir)
    (series,) = json.loads(pinned.fetch(cache, _file(name)).read_bytes())["series"]
    marked = json.loads(pinned.fetch(cache, ANNOTATIONS).read_bytes())[name]
    return Series(np.array(series["raw"], dtype=float), list(marked.values()))


def available(data_dir: str | Path | None = None, download: bool = True) -> list[str]:
    """Return the names of the series at hand, after trying to download the others."""
    lacking = pinned.lacking(Cache.at(data_dir), list(checksums(*NAMES)), download)
    if ANNOTATIONS in lacking:
        return []
    return [name for name in NAMES if _file(name) not in lacking]


def checksums(*names: str) -> dict[str, str]:
    """Return the SHA-256 of the annotations and of these series, for the record of an exhibit."""
    return {file: pinned.FILES[file][1] for file in (ANNOTATIONS, *map(_file, names))}


def _file(name: str) -> str:
    return f"tcpd_{name}.json"
