"""Count one month's trip records by day, zone and hour, a batch at a time."""

import itertools
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from data_pipeline.areas import ZONES
from data_pipeline.errors import Damaged, DataError
from data_pipeline.text import locate, rows

BATCH = 2**18  # Rows in memory at a time.
FATES = ("counted", "outside_month", "unknown_zone", "null")
COLUMNS = {
    "pickups": (
        ("tpep_pickup_datetime", "lpep_pickup_datetime", "pickup_datetime"),
        ("PULocationID", "pickup_location_id"),
    ),
    "dropoffs": (
        ("tpep_dropoff_datetime", "lpep_dropoff_datetime", "dropoff_datetime"),
        ("DOLocationID", "dropoff_location_id"),
    ),
}
# After ISO 8601: the city's open data portal, and what an American spreadsheet makes of it.
_FORMATS = ("%m/%d/%Y %I:%M:%S %p", "%m/%d/%Y %I:%M %p", "%m/%d/%Y %H:%M:%S", "%m/%d/%Y %H:%M")
_BLANK = pa.array(["", "na", "n/a", "nan", "nat", "null", "none"])


def check_parquet(path: Path) -> None:
    """Raise `Damaged` unless the file has Parquet's mark at both ends and a readable index."""
    with path.open("rb") as file:
        head = file.read(4)
        file.seek(max(0, path.stat().st_size - 4))
        if (head, file.read()) != (b"PAR1", b"PAR1"):
            raise Damaged("it is cut short or is not a Parquet file.")
    try:
        pyarrow.parquet.read_metadata(path)
    except (pa.ArrowException, OSError) as error:
        raise Damaged("its Parquet index is unreadable.") from error


def count_trips(
    path: Path, month: pd.Period, event: str = "pickups"
) -> tuple[np.ndarray, dict[str, int]]:
    """Return counts as (day, zone, hour), and the number of rows that met each of `FATES`.

    A row is null if it lacks the time or the zone; failing that, outside the month; failing that,
    in an unknown zone; otherwise it is counted. The TLC files a trip under its pickup, so drop-offs
    are counted for one day past the end of the month.
    """
    shape = (month.days_in_month + (event == "dropoffs"), len(ZONES), 24)
    counts, fates = np.zeros(np.prod(shape), np.int64), np.zeros(len(FATES), np.int64)
    start = month.start_time.to_datetime64().astype("datetime64[h]")
    batches = _parquet if path.suffix == ".parquet" else _csv
    try:
        for times, zones in batches(path, event):
            time, zone = _times(times).astype("datetime64[h]"), _zones(zones)
            day, hour = np.divmod((time - start).astype(np.int64), 24)
            known = (zone >= ZONES[0]) & (zone <= ZONES[-1]) & (zone == np.floor(zone))
            faults = [np.isnat(time) | np.isnan(zone), (day < 0) | (day >= shape[0]), ~known]
            fate = np.select(faults, [3, 1, 2], 0)
            good = fate == 0
            cell = (day[good], zone[good].astype(np.int64) - ZONES[0], hour[good])
            counts += np.bincount(np.ravel_multi_index(cell, shape), minlength=counts.size)
            fates += np.bincount(fate, minlength=len(FATES))
    except (pa.ArrowException, OSError, EOFError, zlib.error, Damaged) as error:
        raise Damaged(
            f"Cannot read {path}: {str(error).strip().rstrip('.')}. Replace it, or delete it so "
            "that it is fetched again."
        ) from error
    except DataError as error:
        raise DataError(f"Cannot count {path}: {error}") from error
    return counts.reshape(shape).astype(np.int32), dict(zip(FATES, fates.tolist(), strict=True))


def _parquet(path: Path, event: str) -> Iterator[tuple[pa.Array, pa.Array]]:
    check_parquet(path)
    with pyarrow.parquet.ParquetFile(
        path, buffer_size=2**20, pre_buffer=False, page_checksum_verification=True
    ) as file:
        names = file.schema_arrow.names
        if (found := locate(names, COLUMNS[event])) is None:
            raise DataError(
                f"it needs columns like {' and '.join(c[0] for c in COLUMNS[event])}, and has "
                f"{', '.join(names)}. Use a TLC trip file of 2011 or later."
            )
        time, zone = (names[i] for i in found)
        for batch in file.iter_batches(BATCH, columns=[time, zone], use_threads=False):
            yield batch[time], batch[zone]


def _csv(path: Path, event: str) -> Iterator[tuple[pa.Array, pa.Array]]:
    records = rows(path, COLUMNS[event])
    while batch := [cells for _, cells in itertools.islice(records, BATCH)]:
        times, zones = zip(*batch, strict=True)
        yield pa.array(times), pa.array(zones)


def _is_text(column: pa.Array) -> bool:
    return bool(pa.types.is_string(column.type) or pa.types.is_large_string(column.type))


def _trimmed(text: pa.Array) -> pa.Array:
    text = pc.utf8_trim_whitespace(text)
    return pc.if_else(pc.is_in(pc.utf8_lower(text), _BLANK), None, text)


def _zones(column: pa.Array) -> np.ndarray:
    try:
        numbers = (_trimmed(column) if _is_text(column) else column).cast(pa.float64(), safe=False)
    except pa.ArrowInvalid as error:
        raise DataError(f"a zone is not a number ({error}). Correct or empty it.") from error
    return numbers.to_numpy(zero_copy_only=False)


def _times(column: pa.Array) -> np.ndarray:
    if _is_text(column):
        return _parse(_trimmed(column))
    if not pa.types.is_timestamp(column.type) or column.type.tz:
        raise DataError(
            f"its times have type {column.type}. Store them as the TLC does: timestamps of New "
            "York's wall clock, with no time zone."
        )
    return column.to_numpy(zero_copy_only=False)


def _parse(text: pa.Array) -> np.ndarray:
    if not pc.any(pc.invert(pc.match_substring(text, ":"))).as_py():  # A bare date has no hour.
        try:
            return text.cast(pa.timestamp("us")).to_numpy(zero_copy_only=False)
        except pa.ArrowInvalid:
            pass
    rest = text.to_pandas().dropna()
    times = np.full(len(text), np.datetime64("NaT", "us"))
    for spelling in (*_FORMATS, "%Y/%m/%d %H:%M:%S", "%Y-%m-%d %H:%M:%S"):
        parsed = pd.to_datetime(rest, format=spelling, errors="coerce").dropna()
        times[parsed.index] = parsed.to_numpy()
        if (rest := rest.drop(parsed.index)).empty:
            return times
    raise DataError(
        f"the time {rest.iloc[0]!r} is not understood. Write New York's wall-clock time as "
        "2017-03-25 20:55:43 or, month first, as 03/25/2017 8:55:43 PM."
    )
