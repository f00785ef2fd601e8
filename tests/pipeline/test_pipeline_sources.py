import hashlib

import numpy as np
import pandas as pd
import pytest

import matcp
from data_pipeline import aggregates, demo, outlines, pinned, resolve, store
from data_pipeline.__main__ import main
from data_pipeline.areas import NTA
from data_pipeline.cache import Cache
from data_pipeline.errors import Damaged, DataError
from data_pipeline.sources import load
from data_pipeline.study import Study


@pytest.mark.parametrize(
    ("name", "file"),
    [("hourly", "nta19_hour_pickups_2019_2020.npz"), ("od", "nta19_od_daily_2017_2019.npz")],
)
def test_counts_equal_the_reference_arrays(real, name, file):
    counts = load("counts", data_dir=real / "sources")[name].counts
    with np.load(real / "expected" / file) as expected:
        np.testing.assert_array_equal(counts, expected["counts"])
        assert list(counts.get_index("time").strftime("%Y-%m-%d")) == list(expected["dates"])
        assert list(counts.get_index(counts.dims[1])) == list(expected["nta"])


def test_counts_are_fetched_once(real, server):
    server.files.update({path.name: path.read_bytes() for path in (real / "sources").iterdir()})
    assert resolve.resolve("quick") == resolve.resolve("paper", "counts") == "counts"
    assert load("counts", Study(years=[2019]))["hourly"].counts.sum() == 52_570_008
    assert sorted(name for name, _ in server.seen) == sorted(aggregates.FILES)


def test_a_pinned_file_with_another_checksum_is_never_used(server, tmp_path, monkeypatch):
    monkeypatch.setitem(pinned.FILES, "a", ("x/a", hashlib.sha256(b"right").hexdigest()))
    (tmp_path / "a").write_bytes(b"wrong")
    server.files["a"] = b"wrong too"
    with pytest.raises(Damaged, match="wrong checksum"):
        pinned.fetch(Cache.at(tmp_path), "a")
    server.files["a"] = b"right"
    assert pinned.fetch(Cache.at(tmp_path), "a").read_bytes() == b"right"


@pytest.mark.parametrize("options", [{"fleet": "green"}, {"event": "dropoffs"}, {"years": [2016]}])
def test_counts_refuse_what_they_do_not_hold(options):
    with pytest.raises(DataError, match="source tlc"):
        load("counts", Study(**options))


def test_counts_refuse_a_zone_outside_manhattan(real):
    with pytest.raises(DataError, match="zone 132"):
        load("counts", Study(areas={"JFK": [132]}), real / "sources")


@pytest.fixture(scope="module")
def generated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    return folder, load("demo", data_dir=folder)["hourly"]


@pytest.mark.slow
def test_demo_has_the_papers_shape_and_accounts_for_its_faults(generated):
    _, view = generated
    assert view.synthetic
    assert view.counts.shape == (754, 19, 24)
    totals = view.files.sum(numeric_only=True)
    shares = totals[["outside_month", "unknown_zone", "null"]] / totals["rows"]
    np.testing.assert_allclose(shares, demo.FAULTS, rtol=0.05)
    assert totals["counted"] == view.counts.sum() + sum(view.left_out.values())


@pytest.mark.slow
@pytest.mark.parametrize("procedure", ["paper", "robust"])
def test_detect_recovers_the_planted_breaks(generated, procedure):
    x = generated[1].counts
    planted = x.get_index("time").get_indexer(pd.to_datetime([b.date for b in demo.BREAKS]))
    found = matcp.detect(x, procedure=procedure, nu=30, alpha=0.01, n_boot=500, rng=0)
    assert len(found.change_points) == len(planted)
    assert np.abs(found.change_points - planted).max() <= 3


@pytest.mark.slow
def test_command_writes_the_array_it_reports(generated, tmp_path, capsys):
    folder, view = generated
    (tmp_path / "areas.csv").write_text("zone,area\n79,East\n")
    options = ["--years", "2018", "--areas", "areas.csv", "--data-dir", str(folder), "--out", "o"]
    assert main(["--taxi", "demo", *options]) == 0
    assert "251 x 1 x 24" in capsys.readouterr().out
    header, arrays = store.read(tmp_path / "o" / "demo_hourly.npz")
    np.testing.assert_array_equal(arrays["counts"], view.counts.sel(time="2018", area=["MN22"]))
    assert (header["source"], arrays["dates"][0], *arrays["area"]) == ("demo", "2018-01-02", "East")
    table = pd.read_parquet(tmp_path / "o" / "demo_hourly.parquet")
    np.testing.assert_array_equal(table["trips"], arrays["counts"].ravel())


@pytest.mark.parametrize(
    "options", [["--years", "2017", "2019"], ["--areas", "absent.csv"], ["--taxi", "tlc"]]
)
def test_command_exits_with_one_message(options, capsys):
    assert main(options) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)


@pytest.mark.parametrize(
    ("profile", "taxi", "status", "source", "message"),
    [
        ("quick", "", 0, "demo\n", "synthetic data"),
        ("quick", "counts", 2, "", "TAXI=counts cannot be had"),
        ("quick", "tlc", 2, "", "yellow_tripdata_2017-01.parquet"),
        ("paper", "", 2, "", "TAXI=tlc cannot be had"),
        ("paper", "demo", 0, "demo\n", ""),
        ("quick", "cuonts", 2, "", "Choose from counts, tlc, demo"),
    ],
)
def test_resolve_with_nothing_at_hand(capsys, profile, taxi, status, source, message):
    assert resolve.main(["--profile", profile, "--taxi", taxi]) == status
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == (source, bool(message))
    assert message in err


def test_resolve_asks_the_server_for_four_bytes(server):
    server.files["yellow_tripdata_2017-01.parquet"] = b"PAR1"
    assert resolve.resolve("paper") == "tlc"
    assert server.seen == [("yellow_tripdata_2017-01.parquet", "bytes=0-3")]


def test_the_schematic_stands_in_for_absent_outlines():
    assert outlines.outlines() is None
    assert outlines.outlines(download=False) is None
    assert sorted(outlines.schematic()["area"]) == sorted(list(NTA) * 4)


def test_outlines_put_the_areas_where_they_are(real):
    centres = outlines.outlines(real / "sources").groupby("area")[["x", "y"]].mean()
    assert sorted(centres.index) == sorted(NTA)
    assert centres["y"].idxmin() == "MN25"
    assert centres["x"]["MN12"] < centres["x"]["MN40"] < centres["x"]["MN32"]
    assert 10 < np.hypot(*(centres.loc["MN33"] - centres.loc["MN25"])) < 12  # km
