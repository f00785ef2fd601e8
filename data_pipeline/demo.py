"""The source `demo`: generated trip files with planted breaks, counted like the real ones."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from data_pipeline.areas import NTA, ZONES
from data_pipeline.cache import Cache
from data_pipeline.errors import DataError
from data_pipeline.monthly import assemble, stem
from data_pipeline.study import PAPER_YEARS, Study
from data_pipeline.trips import COLUMNS
from data_pipeline.views import View
from matcp.files import atomic

ABOUT = (
    "This run uses **synthetic data**: generated trip files with planted breaks, counted by the "
    "code that counts the real ones. It shows the analysis at work, and says nothing about New "
    "York or about the paper's findings."
)
SEED = 2017
RATE = 4.0  # Trips an hour in a zone of the study area, on an average working day.
FAULTS = 0.005  # The share of rows given each kind of fault.


@dataclass(frozen=True)
class Break:
    """From `date` on, demand in `areas` during `hours` is multiplied by `factor`."""

    date: str
    where: str
    factor: float
    areas: tuple[str, ...] = tuple(NTA)
    hours: tuple[int, ...] = tuple(range(24))


# Deliberately far from the dates that the paper reports.
BREAKS = (
    Break("2017-04-19", "all areas, 6:00 to 8:59", 1.3, hours=(6, 7, 8)),
    Break("2017-11-01", "MN12 and MN33, all hours", 0.7, areas=("MN12", "MN33")),
    Break("2018-04-11", "MN17, 18:00 to 19:59", 1.5, areas=("MN17",), hours=(18, 19)),
    Break("2018-10-17", "all areas, 22:00 to 23:59", 0.7, hours=(22, 23)),
    Break("2019-04-24", "MN23, all hours", 1.3, areas=("MN23",)),
)


def intensity(dates: pd.DatetimeIndex) -> np.ndarray:
    """Return the expected number of trips as (day, zone, hour)."""
    zones = {area: np.array(members) - ZONES[0] for area, members in NTA.items()}
    level = np.full(len(ZONES), RATE / 100)
    level[np.concatenate(list(zones.values()))] = RATE
    profile = 1 - 0.6 * np.cos(2 * np.pi * (np.arange(24) - 4) / 24)
    rate = np.where(dates.day_of_week < 5, 1, 0.6)[:, None, None] * level[:, None] * profile
    for planted in BREAKS:
        rows = np.concatenate([zones[area] for area in planted.areas])
        rate[np.ix_(dates >= planted.date, rows, np.array(planted.hours))] *= planted.factor
    return rate


def trips(month: pd.Period) -> pa.Table:
    """Return a month of Poisson trips with the TLC's column names, and with its kinds of fault."""
    rng = np.random.default_rng([SEED, month.year, month.month])
    dates = pd.date_range(month.start_time, periods=month.days_in_month)
    weather = rng.lognormal(0, 0.03, (len(dates), 1, 1))  # Moves all series of a day together.
    counts = rng.poisson(intensity(dates) * weather)
    day, zone, hour = np.unravel_index(np.repeat(range(counts.size), counts.ravel()), counts.shape)
    zone, size = zone + ZONES[0], len(zone)
    stray, unknown, null = rng.random((3, size)) < FAULTS
    seconds = ((day - 400 * stray) * 24 + hour) * 3600 + rng.integers(3600, size=size)
    start = np.datetime64(f"{month}-01", "s") + seconds.astype("timedelta64[s]")
    end = start + rng.integers(120, 1800, size).astype("timedelta64[s]")
    columns = {}
    for event, when, where in (("pickups", start, zone), ("dropoffs", end, rng.permutation(zone))):
        time_name, zone_name = (names[0] for names in COLUMNS[event])
        columns[time_name] = pa.array(when)
        columns[zone_name] = pa.array(np.where(unknown, 264, where), pa.int32(), mask=null)
    return pa.table(columns)


def check(cache: Cache, study: Study) -> None:
    """Raise unless the study keeps to what is generated."""
    if study.fleet != "yellow" or not set(study.years or ()) <= set(PAPER_YEARS):
        raise DataError("The source demo has yellow taxis for 2017 to 2019. Use tlc for others.")


def load(cache: Cache, study: Study) -> list[View]:
    """Generate and count the months that have not been counted."""
    check(cache, study)
    # A folder of its own for each edition of the generator, well apart from the real files.
    recipe = Path(__file__).read_bytes() + repr(NTA).encode()
    folder = cache.home / f"demo-{hashlib.sha256(recipe).hexdigest()[:8]}"

    def supply(month: pd.Period) -> Path:
        target = folder / f"{stem(study, month)}.parquet"
        with atomic(target) as scratch:
            pyarrow.parquet.write_table(
                trips(month), scratch, use_dictionary=False, column_encoding="DELTA_BINARY_PACKED"
            )
        return target

    return [assemble("demo", Cache(folder, folder), study, supply)]
