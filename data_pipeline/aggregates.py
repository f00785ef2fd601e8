"""The source `counts`: two public aggregates of the real trips, which are never joined."""

import numpy as np
import pandas as pd

from data_pipeline import outlines, pinned
from data_pipeline.cache import Cache
from data_pipeline.errors import DataError
from data_pipeline.study import PAPER_YEARS, Study
from data_pipeline.views import View, select

ABOUT = (
    "This run uses **public aggregates of the real trips**, made by others from the records of the "
    "Taxi and Limousine Commission (TLC) and published in the repositories "
    "Evens1sen/Deep-NYC-Taxi-Bike (by hour) and xinychen/vars (by destination). Neither is the "
    "paper's array, which needs the raw files (`TAXI=tlc`). One has the paper's variable for one "
    "of its three years, and runs on through 2020; the other has its whole period, with "
    "destinations in place of hours. We call each a *view* of the trips, and never join them."
)
HOURLY_FILES = ("201901-202012-NYCtaxi-outflow.npz", "manhattan_zones.csv")
OD_FILES = tuple(f"yellow_taxi_trip_{year}.npz" for year in PAPER_YEARS)
FILES = (*OD_FILES, *HOURLY_FILES, *outlines.FILES)
OD_ZONES = (
    127, 128, 153, 120, 243, 244, 116, 42, 152, 166, 41, 74, 194, 24, 151, 238, 75, 239, 43, 236,
    263, 143, 142, 262, 50, 237, 141, 140, 202, 163, 48, 230, 161, 162, 229, 246, 100, 68, 186, 233,
    164, 170, 90, 234, 137, 158, 249, 107, 113, 224, 114, 125, 79, 211, 4, 144, 231, 148, 232, 13,
    261, 45, 209, 87, 12, 88, 105, 104, 103,
)  # fmt: skip
YEARS = {"hourly": (2019, 2020), "od": PAPER_YEARS}


def check(cache: Cache, study: Study) -> None:
    """Raise unless all its files are at hand, after fetching those that are not."""
    for name in FILES:
        pinned.fetch(cache, name)


def load(cache: Cache, study: Study) -> list[View]:
    """Return each view that covers all the study's years; both, if it names none."""
    names = [name for name, years in YEARS.items() if set(study.years or ()) <= set(years)]
    if (study.fleet, study.event) != ("yellow", "pickups") or not names:
        raise DataError(
            "The source counts has yellow taxi pickups only: by hour for 2019 and 2020, and by "
            "destination for 2017 to 2019. Use the source tlc for anything else."
        )
    return [_view(name, cache, study) for name in names]


def _view(name: str, cache: Cache, study: Study) -> View:
    inputs = HOURLY_FILES if name == "hourly" else OD_FILES
    paths = [pinned.fetch(cache, file) for file in inputs]
    arrays = []
    for path in paths:
        if path.suffix == ".npz":
            with np.load(path) as archive:
                arrays.append(archive["arr_0"].astype(np.int32))
    if name == "hourly":
        what, zones = "yellow taxi pickups", tuple(pd.read_csv(paths[1])["zone_id"])
        counts = arrays[0].reshape(-1, 24, len(zones)).transpose(0, 2, 1)
    else:
        what, zones = "yellow taxi trips", OD_ZONES
        counts = np.concatenate(arrays, axis=2).transpose(2, 0, 1)
    array, left_out = select(name, counts, YEARS[name], zones, study)
    files = pd.DataFrame({"file": inputs, "sha256": [pinned.FILES[file][1] for file in inputs]})
    return View(name, "counts", what, array, files, left_out)
