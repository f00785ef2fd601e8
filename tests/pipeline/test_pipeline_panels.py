import hashlib

import numpy as np
import pandas as pd
import pytest

from data_pipeline import panels, pinned
from data_pipeline.errors import DataError, Unreachable
from data_pipeline.panels import tcpd
from data_pipeline.panels.__main__ import main

FRED = b"sasdate,A,B\nTransform:,5,2\n1/1/1959,1.5,\n2/1/1959,2.5,7\n"


@pytest.fixture
def small_fred(server, monkeypatch):
    pin = ("owner/name/commit/fredmd.csv", hashlib.sha256(FRED).hexdigest())
    monkeypatch.setitem(pinned.FILES, "fredmd.csv", pin)
    server.files["fredmd.csv"] = FRED


@pytest.mark.slow
@pytest.mark.parametrize("name", panels.PANELS)
def test_panels_equal_the_reference_arrays(real, name):
    x = panels.load(name, real / "sources")
    with np.load(real / "panels" / f"{name}.npz") as expected:
        np.testing.assert_array_equal(x, expected["x"])
        assert list(x.get_index("time").strftime("%Y-%m-%d")) == list(expected["time"])
        for dim, labels in zip(x.dims[1:], ("rows", "columns"), strict=False):
            assert list(x.get_index(dim)) == list(expected[labels])


def test_a_panel_is_downloaded_once(server, small_fred):
    for _ in range(2):
        x = panels.load("fred_md")
    np.testing.assert_array_equal(x, [[1.5, np.nan], [2.5, 7]])
    assert x.sel(time="1959-02-01", indicator="B") == 7
    assert [name for name, _ in server.seen] == ["fredmd.csv"]


def test_the_status_says_what_is_lacking_and_why(server, small_fred, capsys):
    server.files["ansett.rda"] = b"something else"
    assert panels.available(download=False) == [] and not server.seen
    table = panels.status()
    assert list(table.index[table["at_hand"]]) == panels.available(download=False) == ["fred_md"]
    assert "checksum" in table.loc["ansett", "why"]
    assert "not published" in table.loc["us_deaths", "why"]
    assert main(["--no-download"]) == 0
    printed = capsys.readouterr().out
    assert printed.count("lacking") == 10 and "0 of 25 series" in printed


def test_a_server_that_fails_is_asked_for_one_file_only(server):
    server.faults += ["503"] * 50
    assert panels.available() == []
    assert {name for name, _ in server.seen} == {"ansett.rda"}
    with pytest.raises(Unreachable, match="ansett.rda"):
        panels.load("ansett")


def test_a_tcpd_series_is_fetched_by_its_path_and_needs_the_annotations(real, server):
    server.files["nile.json"] = (real / "sources" / "tcpd_nile.json").read_bytes()
    assert tcpd.available() == []
    server.files["annotations.json"] = (real / "sources" / "tcpd_annotations.json").read_bytes()
    assert tcpd.available() == ["nile"]
    nile = tcpd.load("nile")
    assert nile.x.shape == (100,) and nile.x[0] == 1120
    assert sorted(nile.annotations) == [[], [], [28], [28], [28]]


def test_the_events_have_the_reference_dates_and_stations(real):
    ours = panels.events().set_index(["panel", "date"]).sort_index()
    theirs = pd.read_csv(real / "panels" / "events.csv", parse_dates=["date"])
    theirs = theirs.set_index(["panel", "date"]).sort_index()
    assert len(ours) == 33 and ours.index.equals(theirs.index)
    numbers = ours.loc["cta_stations", "series"].str.findall(r"\d{5}").map(set)
    assert numbers.equals(theirs.loc["cta_stations", "where"].str.split("; ").map(set))


@pytest.mark.parametrize("function", [panels.load, panels.events, panels.checksums, tcpd.load])
def test_an_unknown_name_is_refused_with_the_choices(function):
    with pytest.raises(DataError, match="'anset'. Choose from"):
        function("anset")
