import csv
import gzip
from collections import Counter
from datetime import datetime

import numpy as np
import pandas as pd
import pytest

from data_pipeline import trips
from data_pipeline.errors import Damaged, DataError
from data_pipeline.trips import count_trips

MARCH = pd.Period("2019-03")
ROWS = [
    ("2019-03-01 00:00:00", 1),
    ("2019-03-10 02:30:00", 79),  # An hour that the clocks skipped: taken as written.
    ("2019-03-31 23:59:59", 263),
    ("2019-03-31 23:00:00", 263),
    ("2019-02-28 23:59:59", 79),
    ("2019-04-01 00:00:00", 79),
    ("2098-03-05 12:00:00", 264),
    ("2019-03-05 12:00:00", 264),
    ("2019-03-05 12:00:00", 0),
    (None, 79),
    ("2001-01-01 12:00:00", None),
]
CELLS = {(1, 1, 0): 1, (10, 79, 2): 1, (31, 263, 23): 2}
FATES = {"counted": 4, "outside_month": 3, "unknown_zone": 2, "null": 2}


def table():
    frame = pd.DataFrame(ROWS, columns=["tpep_pickup_datetime", "PULocationID"])
    return frame.astype({"tpep_pickup_datetime": "datetime64[us]", "PULocationID": "Int64"})


def cells(counts):
    return {(d + 1, z + 1, h): counts[d, z, h] for d, z, h in np.argwhere(counts)}


@pytest.mark.parametrize(
    ("time", "zone"),
    [("datetime64[us]", "Int32"), ("datetime64[ns]", "float64"), ("string", "string")],
)
def test_every_row_is_accounted_for_whatever_the_types(tmp_path, monkeypatch, time, zone):
    monkeypatch.setattr(trips, "BATCH", 3)
    frame = table().astype({"tpep_pickup_datetime": time, "PULocationID": zone})
    frame.rename(columns=str.lower).to_parquet(tmp_path / "a.parquet")
    counts, fates = count_trips(tmp_path / "a.parquet", MARCH)
    assert (cells(counts), fates, counts.shape) == (CELLS, FATES, (31, 263, 24))


@pytest.mark.parametrize(
    ("options", "title", "encoding", "name"),
    [
        ({}, "", "utf-8", "a.csv"),
        ({}, "", "utf-8", "a.csv.gz"),
        ({"sep": ";", "lineterminator": "\r\n"}, "", "utf-8-sig", "a.csv"),
        ({"sep": "\t"}, "Trips\n\n", "utf-16", "a.csv"),
        ({"date_format": "%m/%d/%Y %I:%M:%S %p"}, "", "cp1252", "a.csv"),
        ({"date_format": " %m/%d/%Y %H:%M ", "na_rep": "NULL"}, "", "utf-8", "a.csv"),
    ],
)
def test_csv_files_as_people_save_them(tmp_path, options, title, encoding, name):
    data = (title + table().assign(note="café").to_csv(index=False, **options)).encode(encoding)
    (tmp_path / name).write_bytes(gzip.compress(data) if name.endswith("gz") else data)
    counts, fates = count_trips(tmp_path / name, MARCH)
    assert (cells(counts), fates) == (CELLS, FATES)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("25/03/2019 08:00,79", "25/03/2019 08:00"),
        ("2019-03-25,79", "'2019-03-25' is not understood"),
        ("2019-03-25T08:00:00Z,79", "wall-clock"),
        ("2019-03-25 08:00:00,Midtown", "Midtown"),
        ("2019-03-25 08:0", "line 2: 1 fields"),
    ],
)
def test_what_could_be_misread_is_refused(tmp_path, line, message):
    (tmp_path / "a.csv").write_text(f"pickup_datetime,PULocationID\n{line}\n")
    with pytest.raises(DataError, match=rf"a\.csv.*{message}"):
        count_trips(tmp_path / "a.csv", MARCH)


def test_parquet_without_zones_or_with_a_time_zone_is_refused(tmp_path):
    path, frame = tmp_path / "a.parquet", table()
    frame.rename(columns={"PULocationID": "Start_Lon"}).to_parquet(path)
    with pytest.raises(DataError, match=r"PULocationID.*Start_Lon"):
        count_trips(path, MARCH)
    frame["tpep_pickup_datetime"] = frame["tpep_pickup_datetime"].dt.tz_localize("UTC")
    frame.to_parquet(path)
    with pytest.raises(DataError, match="no time zone"):
        count_trips(path, MARCH)


@pytest.mark.parametrize(
    "harm",
    [
        lambda data: b"",
        lambda data: data[:-9],
        lambda data: data[:-200] + data[-8:],
        lambda data: data[:4] + b"\xff" * 60 + data[64:],
    ],
)
def test_damaged_parquet_is_named(tmp_path, harm):
    (tmp_path / "a.parquet").write_bytes(harm(table().to_parquet()))
    with pytest.raises(Damaged, match=r"a\.parquet"):
        count_trips(tmp_path / "a.parquet", MARCH)


@pytest.mark.parametrize(
    ("name", "month", "time", "zone", "outside"),
    [
        ("2017_Yellow_Taxi_Trip_Data.csv", "2017-03", "tpep_pickup_datetime", "PULocationID", None),
        (
            "yellow_tripdata_sample_2018-12.csv",
            "2018-12",
            "pickup_datetime",
            "pickup_location_id",
            2,
        ),
        (
            "yellow_tripdata_sample_2019-01.csv",
            "2019-01",
            "pickup_datetime",
            "pickup_location_id",
            None,
        ),
        (
            "yellow_tripdata_2025-01_first5rows.parquet",
            "2025-01",
            "tpep_pickup_datetime",
            "PULocationID",
            0,
        ),
        ("green_tripdata_2023-02.parquet", "2023-02", "lpep_pickup_datetime", "PULocationID", 26),
    ],
)
def test_real_records_match_a_row_by_row_count(real, name, month, time, zone, outside):
    path = real / "trips" / name
    if path.suffix == ".csv":
        spelling = "%m/%d/%Y %I:%M:%S %p" if name.startswith("2017") else "%Y-%m-%d %H:%M:%S"
        records = csv.DictReader(path.read_text().splitlines())
        rows = [(datetime.strptime(r[time], spelling), int(r[zone])) for r in records]
    else:
        rows = list(pd.read_parquet(path, columns=[time, zone]).itertuples(index=False))
    inside = [(t.day, z, t.hour) for t, z in rows if f"{t.year}-{t.month:02}" == month]
    counts, fates = count_trips(path, pd.Period(month))
    assert cells(counts) == Counter(cell for cell in inside if cell[1] < 264)
    assert fates["unknown_zone"] == sum(cell[1] >= 264 for cell in inside)
    assert fates["outside_month"] == len(rows) - len(inside)
    assert outside in (None, fates["outside_month"])
    assert sum(fates.values()) == len(rows)
