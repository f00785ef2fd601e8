import hashlib
import io
import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

from data_pipeline import store
from data_pipeline.cache import Cache
from data_pipeline.errors import Blocked, Damaged, DataError, NotPublished, Unreachable
from data_pipeline.sources import load
from data_pipeline.study import Study

JUNE = "yellow_tripdata_2019-06.parquet"


def hourly(**options):
    return load("tlc", Study(years=[2019], **options))["hourly"]


@pytest.fixture
def served(server, year_of_trips):
    server.files.update(year_of_trips)
    return server


@pytest.fixture
def folder(tmp_path, year_of_trips):
    (tmp_path / "cache").mkdir()
    for name, data in year_of_trips.items():
        (tmp_path / "cache" / name).write_bytes(data)
    return tmp_path / "cache"


def test_a_year_is_downloaded_counted_and_recorded(served, tmp_path):
    served.faults[:] = ["cut", None, "html"]
    view = hourly()
    assert view.counts.shape == (252, 19, 24)
    assert (view.counts.sel(area="MN22", hour=8) == 1).all()
    assert view.counts.sum() == 252
    assert view.files["rows"].sum() == view.files["counted"].sum() == 730
    assert view.left_out == {"other_days": 2 * 113, "other_zones": 252}
    truth = {name: hashlib.sha256(data).hexdigest() for name, data in served.files.items()}
    manifest = json.loads((tmp_path / "cache" / "manifest.json").read_text())["files"]
    assert view.checksums == {name: entry["sha256"] for name, entry in manifest.items()} == truth


def test_new_areas_and_calendar_need_neither_files_nor_server(folder):
    hourly()
    for path in folder.glob("*.parquet"):
        path.unlink()
    counts = hourly(areas={"Newark": [1], "Village": [79, 113]}, calendar="all").counts
    assert counts.sum("time").to_series().loc[lambda n: n > 0].to_dict() == {
        ("Newark", 23): 365,
        ("Village", 8): 365,
    }


def test_dropoffs_after_midnight_carry_into_the_next_month(folder):
    view = hourly(event="dropoffs", calendar="all")
    assert view.counts.sel(area="MN21", hour=0).values.tolist() == [0] + [1] * 364
    assert view.left_out == {"other_days": 1, "other_zones": 0}


def test_green_taxis_and_csv_files(folder):
    for path in list(folder.iterdir()):
        trips = pd.read_parquet(path).rename(columns=lambda name: name.replace("tpep", "lpep"))
        trips.assign(PULocationID=75).to_csv(folder / f"green{path.stem[6:]}.csv", index=False)
    assert hourly(fleet="green").counts.sel(area="MN33").sum() == 2 * 252


def test_runs_at_once_download_each_file_once(served):
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(lambda _: hourly(), range(2))
    assert first.counts.equals(second.counts)
    assert sorted(name for name, _ in served.seen) == sorted(served.files)


def test_a_missing_month_stops_the_run_which_then_resumes(served, year_of_trips):
    del served.files[JUNE]
    with pytest.raises(NotPublished, match=JUNE):
        hourly()
    served.files.update(year_of_trips)
    served.faults[:] = ["403"] * 2
    with pytest.raises(Blocked, match=JUNE):
        hourly()
    served.seen.clear()
    assert hourly().counts.sum() == 252
    assert len(served.seen) == 7


def test_a_missing_month_offline(folder):
    (folder / JUNE).unlink()
    with pytest.raises(Unreachable, match=f"{JUNE}.*OFFLINE"):
        hourly()


@pytest.mark.parametrize("harm", ["cut", "another month", "no rows"])
def test_a_bad_month_never_becomes_zeros(served, harm):
    served.files[JUNE] = {
        "cut": served.files[JUNE][:-50],
        "another month": served.files[JUNE.replace("06", "05")],
        "no rows": pd.read_parquet(io.BytesIO(served.files[JUNE]))[:0].to_parquet(),
    }[harm]
    with pytest.raises(Damaged, match=JUNE):
        hourly()


def test_a_replaced_file_is_counted_again_and_an_empty_day_is_refused(folder):
    hourly()
    trips = pd.read_parquet(folder / JUNE)
    trips[trips["tpep_pickup_datetime"].dt.day != 12].to_parquet(folder / JUNE)
    with pytest.raises(DataError, match="2019-06-12"):
        hourly()
    assert hourly(allow_empty_days=True).counts.sum() == 251


def test_a_download_altered_since_is_refused(served, tmp_path):
    hourly()
    path = tmp_path / "cache" / JUNE
    pd.read_parquet(path)[1:].to_parquet(path)
    with pytest.raises(Damaged, match=f"{JUNE} has changed"):
        hourly()


def test_a_read_only_folder_is_left_alone(folder, served, tmp_path):
    (folder / JUNE).unlink()
    before = sorted(folder.iterdir())
    folder.chmod(0o555)
    try:
        assert hourly().counts.sum() == 252
        home = Cache.at().home
    finally:
        folder.chmod(0o755)
    assert sorted(folder.iterdir()) == before
    assert home.parent == tmp_path.resolve() / "data"
    assert [path.name for path in home.glob("*.parquet")] == [JUNE]
    assert len(list(home.glob("counts/*.npz"))) == 12


def test_newer_and_damaged_stores_are_refused(tmp_path):
    path = tmp_path / "a.npz"
    store.write(path, {"version": store.VERSION + 1}, counts=np.arange(3))
    with pytest.raises(DataError, match="newer than"):
        store.read(path)
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(Damaged, match=r"a\.npz"):
        store.read(path)
    (tmp_path / "manifest.json").write_text('{"version": 99}')
    with pytest.raises(DataError, match="newer than"):
        Cache.at(tmp_path).manifest()
