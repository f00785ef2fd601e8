"""A view: one labelled array of counts from one source, with the account of how it was made."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from data_pipeline import store
from data_pipeline.areas import membership
from data_pipeline.errors import DataError
from data_pipeline.study import Study, days
from matcp.files import atomic

NEW_YORK = "New York"


@dataclass(frozen=True, eq=False)
class View:
    """`counts` is (time, area, hour) if `name` is "hourly", (time, origin, destination) if "od"."""

    name: str
    source: str
    what: str  # What is counted, in words.
    counts: xr.DataArray
    files: pd.DataFrame  # A row for each input: file, sha256 and, for trip files, row accounting.
    left_out: dict[str, int]  # Trips of the source that fall on other days, or in other zones.
    city: str = NEW_YORK
    notes: tuple[str, ...] = ()  # What the reader of the files inferred or dropped.

    @property
    def synthetic(self) -> bool:
        """Whether the trips were generated."""
        return self.source == "demo"

    @property
    def checksums(self) -> dict[str, str]:
        """The SHA-256 of each input file."""
        return dict(zip(self.files["file"], self.files["sha256"], strict=True))

    @property
    def years(self) -> list[int]:
        """The years covered."""
        return pd.DatetimeIndex(self.counts.get_index("time")).year.unique().tolist()

    @property
    def span(self) -> str:
        """The years, in words."""
        return " to ".join(map(str, sorted({self.years[0], self.years[-1]})))

    @property
    def title(self) -> str:
        """Says which view a result comes from."""
        axes = " and ".join(map(str, self.counts.dims[1:]))
        return f"{'synthetic ' * self.synthetic}{self.what} by {axes}, {self.span}"

    def between(self, first: int, last: int) -> Self:
        """Keep the years from `first` to `last`; the rest count as other days."""
        counts = self.counts.sel(time=slice(str(first), str(last)))
        other_days = self.left_out["other_days"] + int(self.counts.sum() - counts.sum())
        return replace(self, counts=counts, left_out=self.left_out | {"other_days": other_days})

    def save(self, path: Path) -> None:
        """Write a versioned .npz file, or a long table as .parquet."""
        header: dict[str, Any] = {"view": self.name, "source": self.source, "title": self.title}
        header |= {"dims": self.counts.dims, "sha256": self.checksums, "left_out": self.left_out}
        if path.suffix == ".npz":
            time, *axes = (self.counts.get_index(dim) for dim in self.counts.dims)
            labels = {str(axis.name): np.array(axis.tolist()) for axis in axes}
            dates = np.array(pd.DatetimeIndex(time).strftime("%Y-%m-%d").tolist())
            store.write(path, header, counts=self.counts.values, dates=dates, **labels)
        else:
            table = self.counts.to_dataframe().reset_index()
            table.attrs = {"version": store.VERSION, **header}
            with atomic(path) as scratch:
                table.to_parquet(scratch, index=False)


def select(
    name: str, counts: np.ndarray, years: Sequence[int], zones: Sequence[int], study: Study
) -> tuple[xr.DataArray, dict[str, int]]:
    """Reduce counts for every day of `years` and each of `zones` to the study's days and areas.

    Counts for later days, such as the drop-offs after the last midnight, are left out.
    """
    if not set(study.years or ()) <= set(years):
        covered = ", ".join(map(str, years))
        raise DataError(f"This source covers {covered} only. Choose years among them.")
    if len(counts) < len(days(years)) or counts.shape[1] != len(zones):
        raise DataError(
            f"The counts have shape {counts.shape}. Give them {len(days(years))} days, then "
            f"{len(zones)} zones."
        )
    dates = days(study.years or years, study.calendar)
    kept = counts[days(years).get_indexer(dates)]
    check_days(kept, dates, study)
    member, names = membership(study.areas, zones).astype(float), list(study.areas)
    values = member.T @ kept  # Exact: the sums are far below 2**53.
    axes: dict[str, Any] = {"area": names, "hour": np.arange(24)}
    if name == "od":
        values, axes = values @ member, {"origin": names, "destination": names}
    array = xr.DataArray(values.astype(np.int64), {"time": dates, **axes}, ("time", *axes), "trips")
    total, on_days = int(counts.sum(dtype=np.int64)), int(kept.sum(dtype=np.int64))
    return array, {"other_days": total - on_days, "other_zones": on_days - int(array.sum())}


def check_days(counts: np.ndarray, dates: pd.DatetimeIndex, study: Study) -> None:
    """Refuse counts with a day that has no trip at all, unless the study allows it."""
    if (empty := dates[~counts.any(axis=(1, 2))]).size and not study.allow_empty_days:
        raise DataError(
            f"The data for {empty[0]:%Y-%m} hold no trip at all on {empty[0]:%Y-%m-%d} (empty days "
            f"in the study: {empty.size}), which suggests an incomplete file. Replace it, or pass "
            "allow_empty_days (--allow-empty-days) if the zeros are real."
        )
