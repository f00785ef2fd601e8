"""Real panels from several fields, built from pinned public files. See docs/panels.md."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import xarray as xr

from data_pipeline import pinned
from data_pipeline.cache import Cache
from data_pipeline.errors import DataError
from data_pipeline.panels import recipes


@dataclass(frozen=True)
class Entry:
    """What a panel holds, and how it is made: `build` takes the paths of `files`."""

    title: str
    unit: str
    build: Callable[..., xr.DataArray]
    files: tuple[str, ...]


PANELS = {
    "ansett": Entry(
        "Weekly passengers of Ansett Airlines, by route and class",
        "passengers",
        recipes.ansett,
        ("ansett.rda",),
    ),
    "aus_retail": Entry(
        "Monthly retail turnover in Australia, by state and industry",
        "turnover",
        recipes.aus_retail,
        ("aus_retail.rda",),
    ),
    "aus_tourism": Entry(
        "Quarterly overnight trips in Australia, by region and purpose",
        "trips",
        recipes.aus_tourism,
        ("tourism.rda",),
    ),
    "melbourne_walkers": Entry(
        "Daily pedestrians in Melbourne, by sensor and hour",
        "pedestrians",
        recipes.melbourne_walkers,
        ("pedestrian.rda",),
    ),
    "cta_stations": Entry(
        "Daily entries at Chicago's train stations, in thousands",
        "entries",
        recipes.cta_stations,
        ("chicago_raw_entries.RData", "cta_L_stops_rls_complete.csv"),
    ),
    "fred_md": Entry(
        "Monthly indicators of the US economy (FRED-MD), in levels",
        "value",
        recipes.fred_md,
        ("fredmd.csv",),
    ),
    "euro_macro": Entry(
        "Monthly indicators of eight euro countries, made stationary by the source",
        "value",
        recipes.euro_macro,
        ("euro_HT.RData",),
    ),
    "fama_french": Entry(
        "Monthly portfolio returns net of the market, by profitability and size",
        "return",
        recipes.fama_french,
        ("value_weight_tensor.rda",),
    ),
    "us_deaths": Entry(
        "Weekly deaths in the United States, by state",
        "deaths",
        recipes.us_deaths,
        ("cdc_state_counts.rda",),
    ),
    "puerto_rico_deaths": Entry(
        "Weekly deaths in Puerto Rico, by age and sex",
        "deaths",
        recipes.puerto_rico_deaths,
        ("puerto_rico_counts.rda",),
    ),
    "valencia_air": Entry(
        "Daily air quality in Valencia, by pollutant and hour",
        "concentration",
        recipes.valencia_air,
        ("air_quality_valencia.csv",),
    ),
}


def load(name: str, data_dir: str | Path | None = None) -> xr.DataArray:
    """Return a panel, time first and NaN where the source has nothing. Downloads if need be."""
    entry = _entry(name)
    return entry.build(*files(name, data_dir)).rename(entry.unit)


def files(name: str, data_dir: str | Path | None = None) -> list[Path]:
    """Return the source files of a panel. Downloads if need be."""
    cache = Cache.at(data_dir)
    return [pinned.fetch(cache, file) for file in _entry(name).files]


def available(data_dir: str | Path | None = None, download: bool = True) -> list[str]:
    """Return the names of the panels at hand, after trying to download the others."""
    table = status(data_dir, download)
    return list(table.index[table["at_hand"]])


def status(data_dir: str | Path | None = None, download: bool = True) -> pd.DataFrame:
    """Return a row for each panel: its `title`, whether it is `at_hand`, and if not, `why`."""
    wanted = [file for entry in PANELS.values() for file in entry.files]
    lacking = pinned.lacking(Cache.at(data_dir), wanted, download)
    rows = []
    for name, entry in PANELS.items():
        reasons = [lacking[file] for file in entry.files if file in lacking]
        rows.append((name, entry.title, not reasons, reasons[0] if reasons else ""))
    return pd.DataFrame(rows, columns=["panel", "title", "at_hand", "why"]).set_index("panel")


def checksums(*names: str) -> dict[str, str]:
    """Return the SHA-256 of each source file of these panels, for the record of an exhibit."""
    return {file: pinned.FILES[file][1] for name in names for file in _entry(name).files}


def events(name: str | None = None) -> pd.DataFrame:
    """Return the known abrupt events of one panel, or of all.

    The list is model-labelled and incomplete, so a change found elsewhere need not be false.
    """
    table = pd.read_csv(Path(__file__).with_name("events.csv"), parse_dates=["date"])
    if name is None:
        return table
    _entry(name)
    return table[table["panel"] == name].reset_index(drop=True)


def _entry(name: str) -> Entry:
    if name not in PANELS:
        raise DataError(f"There is no panel {name!r}. Choose from {', '.join(PANELS)}.")
    return PANELS[name]
