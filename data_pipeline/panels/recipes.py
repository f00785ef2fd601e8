"""How each panel is made from its source files. Values are kept as published, gaps as NaN."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import rdata
import xarray as xr


def ansett(path: Path) -> xr.DataArray:
    table = _read_r(path)
    return _array(
        table["Passengers"], _dates(table["Week"]), route=table["Airports"], cabin=table["Class"]
    )


def aus_retail(path: Path) -> xr.DataArray:
    table = _read_r(path)
    return _array(
        table["Turnover"], _dates(table["Month"]), state=table["State"], industry=table["Industry"]
    )


def aus_tourism(path: Path) -> xr.DataArray:
    table = _read_r(path)
    return _array(
        table["Trips"], _dates(table["Quarter"]), region=table["Region"], purpose=table["Purpose"]
    )


def melbourne_walkers(path: Path) -> xr.DataArray:
    """The hour that repeats when the clocks go back is averaged."""
    table = _read_r(path)
    hour = table["Time"].map("{:02d}".format)
    return _array(table["Count"], _dates(table["Date"]), sensor=table["Sensor"], hour=hour)


def cta_stations(entries: Path, stops: Path) -> xr.DataArray:
    """From 2012 on. A station's label is its number, then its name as the source spells it."""
    table = _read_r(entries)
    table = table.set_index(_dates(table.pop("date"))).loc["2012":]
    listed = pd.read_csv(stops)
    names = dict(zip(listed["PARENT_STOP_ID"], listed["STATION_DESCRIPTIVE_NAME"], strict=True))
    numbers = [int(column.removeprefix("s_")) for column in table.columns]
    stations = [f"{number} {names[number]}" for number in numbers]
    return _labelled(table, table.index, station=stations)


def fred_md(path: Path) -> xr.DataArray:
    """Levels. The file's second line, which recommends a transformation, is not applied."""
    table = pd.read_csv(path, skiprows=[1], index_col="sasdate")
    time = pd.to_datetime(table.index, format="%m/%d/%Y")
    return _labelled(table, time, indicator=table.columns)


def euro_macro(path: Path) -> xr.DataArray:
    """The source has no July or August 2015 and no April 2020, and neither has the array."""
    x = _read_r(path)["x"]
    country, indicator, time = (x[dim].values for dim in x.dims)
    values = np.moveaxis(x.values, -1, 0)
    return _labelled(values, time, country=country, indicator=indicator)


def fama_french(path: Path) -> xr.DataArray:
    """The file has no labels: its documentation gives the first month and the deciles."""
    values = _read_r(path).data
    time = pd.date_range("1973-07", periods=len(values), freq="MS")
    profitability = [f"OP{decile}" for decile in range(1, 11)]
    size = [f"size{decile}" for decile in range(1, 11)]
    return _labelled(values, time, profitability=profitability, company_size=size)


def us_deaths(path: Path) -> xr.DataArray:
    table = _read_r(path)
    return _array(table["outcome"], _dates(table["date"]), state=table["state"])


def puerto_rico_deaths(path: Path) -> xr.DataArray:
    """Daily deaths are summed to weeks from Monday, and the part weeks at the ends dropped."""
    table = _read_r(path)
    daily = _array(table["outcome"], _dates(table["date"]), age=table["agegroup"], sex=table["sex"])
    mondays = np.flatnonzero(daily["time"].dt.dayofweek == 0)
    whole_weeks = daily[mondays[0] : mondays[-1]]
    weekly = whole_weeks.values.reshape(-1, 7, *daily.shape[1:]).sum(axis=1)
    return daily[mondays[:-1]].copy(data=weekly)


def valencia_air(path: Path) -> xr.DataArray:
    """The speed and direction of the wind are left out."""
    wide = pd.read_csv(path, parse_dates=["datetime"]).drop(columns=["veloc.", "direc."])
    table = wide.melt("datetime")
    day = table["datetime"].dt.normalize()
    hour = table["datetime"].dt.hour.map("{:02d}".format)
    return _array(table["value"], day, pollutant=table["variable"], hour=hour)


def _read_r(path: Path) -> Any:
    """Return the one object in an R data file."""
    with warnings.catch_warnings():
        # Tibbles and dates arrive as plain tables and numbers, which is all that is needed.
        warnings.filterwarnings("ignore", "Missing constructor for R class")
        (content,) = rdata.read_rda(path).values()
    return content


def _dates(days: pd.Series) -> pd.Series:
    """R counts days from 1970."""
    return pd.to_datetime(days, unit="D")


def _array(values: pd.Series, time: pd.Series, **axes: pd.Series) -> xr.DataArray:
    """Spread the columns of a long table over time and `axes`, each in sorted order."""
    keys = [time, *axes.values()]
    cells = values.astype(float).groupby(keys, observed=True).mean()
    times, *labels = (cells.index.unique(level).sort_values() for level in range(len(keys)))
    grid = cells.reindex(pd.MultiIndex.from_product([times, *labels]))
    shaped = grid.to_numpy().reshape(len(times), *map(len, labels))
    return _labelled(shaped, times, **dict(zip(axes, labels, strict=True)))


def _labelled(values: Any, time: Any, **axes: Any) -> xr.DataArray:
    coords: dict[str, Any] = {"time": pd.DatetimeIndex(time).as_unit("ns").to_numpy()}
    coords |= {name: [str(label) for label in labels] for name, labels in axes.items()}
    return xr.DataArray(np.array(values, dtype=float, order="C"), coords, list(coords))
