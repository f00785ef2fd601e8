"""From monthly trip files to a view, by way of stored counts for every day, zone and hour."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from data_pipeline import store
from data_pipeline.areas import ZONES
from data_pipeline.cache import Cache, sha256
from data_pipeline.download import progress
from data_pipeline.errors import Damaged
from data_pipeline.study import Study, days
from data_pipeline.trips import FATES, count_trips
from data_pipeline.views import View, select

Supply = Callable[[pd.Period], Path]  # Puts a month's trip file in the cache.


def stem(study: Study, month: pd.Period) -> str:
    """The TLC's name for a month's file, without its suffix."""
    return f"{study.fleet}_tripdata_{month}"


def holdings(cache: Cache, study: Study, month: pd.Period) -> tuple[Path | None, Path | None]:
    """Return a month's trip file and its stored counts, each None if absent."""
    raw = cache.find(*(stem(study, month) + end for end in (".parquet", ".csv", ".csv.gz")))
    return raw, cache.find(_stored(study, month))


def _stored(study: Study, month: pd.Period) -> str:
    return f"counts/{study.fleet}_{study.event}_{month}.npz"


def month_counts(
    cache: Cache, study: Study, month: pd.Period, supply: Supply
) -> tuple[dict[str, Any], np.ndarray]:
    """Return the account and the counts of a month: stored ones, unless its file has changed."""
    with cache.lock(stem(study, month)):
        raw, stored = holdings(cache, study, month)
        if stored:
            header, arrays = store.read(stored)
            if raw is None or header["stamp"] == _stamp(raw):
                return header, arrays["counts"]
        raw = raw or supply(month)
        checksum = sha256(raw)
        if cache.manifest().get(raw.name, {}).get("sha256", checksum) != checksum:
            raise Damaged(
                f"{raw} has changed since it was downloaded. Delete it, or, if you replaced it on "
                "purpose, its entry in manifest.json."
            )
        counts, fates = count_trips(raw, month, study.event)
        if fates["counted"] <= sum(fates.values()) / 2:
            raise Damaged(
                f"{raw} does not hold the trips of {month}: its rows are {fates}. Replace it, or "
                "delete it so that it is fetched again."
            )
        header = {"month": str(month), "file": raw.name, "sha256": checksum, **fates}
        header["stamp"] = _stamp(raw)
        store.write(cache.home / _stored(study, month), header, counts=counts)
        return header, counts


def _stamp(path: Path) -> list[int]:
    return [path.stat().st_size, path.stat().st_mtime_ns]


def assemble(source: str, cache: Cache, study: Study, supply: Supply) -> View:
    """Return the hourly view of all the study's months. Any month that fails stops it."""
    months, accounts, at = study.months, [], 0
    years = range(months[0].year, months[-1].year + 1)
    counts = np.zeros((len(days(years)) + 1, len(ZONES), 24), np.int32)
    for month in progress(iterable=months, desc="Counting trips", unit="month"):
        account, part = month_counts(cache, study, month, supply)
        counts[at : at + len(part)] += part  # Drop-offs run on into the next month's first day.
        accounts.append(account)
        at += month.days_in_month
    files = pd.DataFrame(accounts)[["month", "file", "sha256", *FATES]]
    files.insert(3, "rows", files[list(FATES)].sum(axis=1))
    array, left_out = select("hourly", counts, years, ZONES, study)
    what = f"{study.fleet} taxi {study.event.replace('dropoffs', 'drop-offs')}"
    return View("hourly", source, what, array, files, left_out)
