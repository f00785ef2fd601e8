"""What to count: the parameters of the pipeline. The defaults are the paper's, as inferred."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import holidays
import pandas as pd

from data_pipeline.areas import NTA, ZONES, Areas, membership
from data_pipeline.errors import DataError

PAPER_YEARS = (2017, 2018, 2019)
FIRST_YEAR, LAST_YEAR = 2011, 2100  # Earlier files have coordinates in place of zones.
FIRST_GREEN_YEAR = 2014  # The TLC publishes no earlier files for green taxis.
CHOICES = {
    "fleet": ("yellow", "green"),
    "event": ("pickups", "dropoffs"),
    "calendar": ("nyse", "federal", "weekdays", "all"),
}


@dataclass(frozen=True)
class Study:
    """The trips, areas and days that make up an array."""

    years: Sequence[int] | None = None  # None: 2017 to 2019, or all that an aggregate covers.
    fleet: str = "yellow"
    event: str = "pickups"
    areas: Areas = field(default_factory=lambda: NTA)
    calendar: str = "nyse"  # Or a country's code, such as "PT", for its working days.
    allow_empty_days: bool = False  # Take a day with no trip in the whole city for a true zero.

    def __post_init__(self) -> None:
        for name in ("fleet", "event"):
            if (value := getattr(self, name)) not in CHOICES[name]:
                choices = ", ".join(CHOICES[name])
                raise DataError(f"{name}={value!r} is unknown. Choose from {choices}.")
        _holidays(self.calendar, ())
        membership(self.areas, ZONES)
        if self.years is None:
            return
        years = list(self.years) if hasattr(self.years, "__iter__") else []
        if not years or any(year not in range(FIRST_YEAR, LAST_YEAR) for year in years):
            raise DataError(
                f"years={self.years!r} will not do. List years from {FIRST_YEAR} on; earlier "
                "files have no taxi zones."
            )
        if self.fleet == "green" and min(years) < FIRST_GREEN_YEAR:
            raise DataError(
                f"years={years} will not do for green taxis, whose files start in "
                f"{FIRST_GREEN_YEAR}. List years from then on."
            )
        if years != list(range(int(years[0]), int(years[-1]) + 1)):
            raise DataError(f"years={years} would put a gap in time. List consecutive years.")

    @property
    def months(self) -> list[pd.Period]:
        """The months whose trip files are needed."""
        years = self.years or PAPER_YEARS
        return list(pd.period_range(f"{years[0]}-01", f"{years[-1]}-12", freq="M"))


def days(years: Sequence[int], calendar: str = "all") -> pd.DatetimeIndex:
    """Return the days of consecutive `years` that `calendar` keeps."""
    every = pd.date_range(f"{years[0]}-01-01", f"{years[-1]}-12-31", name="time")
    working = (every.day_of_week < 5) & ~pd.Index(every.date).isin(_holidays(calendar, years))
    return every if calendar == "all" else every[working]


def _holidays(calendar: str, years: Sequence[int]) -> list[object]:
    if calendar in ("weekdays", "all"):
        return []
    if calendar == "nyse":
        return list(holidays.financial_holidays("NYSE", years=years))
    try:
        country = "US" if calendar == "federal" else calendar
        return list(holidays.country_holidays(country, years=years))
    except (NotImplementedError, TypeError) as error:
        raise DataError(
            f"calendar={calendar!r} is unknown. Choose from {', '.join(CHOICES['calendar'])}, or "
            "give a country's code, such as PT."
        ) from error
