import io
import random
from types import SimpleNamespace

import pytest
import requests

from data_pipeline import download as web
from data_pipeline.errors import Blocked, Damaged, DataError, NotPublished, Unreachable

DATA = random.Random(0).randbytes(2**20)
HALF = f"bytes={len(DATA) // 2}-"


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    slept = []
    monkeypatch.setattr(web, "time", SimpleNamespace(sleep=slept.append))
    return slept


@pytest.fixture
def get(server, tmp_path):
    server.files["file"] = DATA

    def check(path):
        if path.stat().st_size != len(DATA):
            raise Damaged("wrong size.")

    def run(*faults, attempts=3, timeout=10):
        server.faults[:] = faults
        patience = web.Patience(attempts, timeout, pause=1)
        web.download(f"{server.url}/file", tmp_path / "file", check, patience)
        assert [path.name for path in tmp_path.iterdir()] == ["file"]
        return (tmp_path / "file").read_bytes()

    return run


@pytest.mark.parametrize(
    ("faults", "ranges"),
    [
        ([], [None]),
        (["cut"], [None, HALF]),
        (["cut", "ignore range"], [None, HALF]),
        (["cut", "wrong range"], [None, HALF, None]),
        (["cut", "html", "403"], [None, HALF, HALF, HALF]),
        (["503", "junk"], [None, None, None]),
    ],
)
def test_passing_faults_leave_the_exact_file(get, server, faults, ranges):
    assert get(*faults) == DATA
    assert [asked for _, asked in server.seen] == ranges


def test_a_stalled_transfer_times_out_and_resumes(get, server):
    assert get("stall", timeout=0.5) == DATA
    assert server.seen[-1] == ("file", HALF)


def test_progress_does_not_use_up_attempts(get):
    assert get("cut", "cut", "cut", attempts=1) == DATA


def test_pauses_double_and_honour_retry_after(get, waits):
    assert get("503", "503", "429", "503", attempts=5) == DATA
    assert waits == [1, 2, 7, 8]


@pytest.mark.parametrize(
    ("fault", "error", "requests_made"),
    [
        ("absent", NotPublished, 1),
        ("404", NotPublished, 1),
        ("403", Blocked, 3),
        ("429", Blocked, 3),
        ("html", Blocked, 3),
        ("untyped html", Blocked, 3),
        ("503", Unreachable, 3),
        ("junk", Damaged, 3),
    ],
)
def test_lasting_faults_are_told_apart(get, server, tmp_path, fault, error, requests_made):
    with pytest.raises(error, match="file"):
        get(*[fault] * 9)
    assert len(server.seen) == requests_made
    assert not (tmp_path / "file").exists()


@pytest.mark.parametrize("published_later", [DATA, DATA[::-1]], ids=["same", "replaced"])
def test_a_later_run_resumes_but_never_splices_two_editions(get, server, published_later):
    with pytest.raises(Blocked):
        get("cut", "403", attempts=1)
    server.files["file"] = published_later
    assert get() == published_later
    assert server.seen[-1] == ("file", HALF)


def test_an_overlong_part_is_discarded(get, tmp_path):
    (tmp_path / "file.part").write_bytes(DATA * 2)
    assert get() == DATA


@pytest.fixture
def wire(monkeypatch):
    """Replaces the transport, so that no connection is made. Redirects /moved to another host."""
    sent = []

    def send(self, request, **options):
        sent.append((request.url, options["proxies"]))
        response = requests.Response()
        response.request, response.url, response.raw = request, request.url, io.BytesIO(b"data")
        response.status_code = 302 if request.url.endswith("/moved") else 200
        response.headers["Location"] = "https://elsewhere.invalid/file"
        return response

    monkeypatch.setattr(requests.adapters.HTTPAdapter, "send", send)
    return sent


@pytest.mark.parametrize(
    "host", ["a.invalid", "192.0.2.1", "localhost.invalid", "127.0.0.1.invalid"]
)
def test_offline_refuses_other_hosts_at_once(wire, waits, host):
    with pytest.raises(Unreachable, match="OFFLINE"):
        web.probe(f"https://{host}/file", web.Patience())
    assert wire == waits == []


def test_offline_refuses_a_redirect_to_another_host(wire):
    with pytest.raises(Unreachable, match="OFFLINE"):
        web.probe("http://localhost/moved", web.Patience())
    assert [url for url, _ in wire] == ["http://localhost/moved"]


@pytest.mark.parametrize("host", ["localhost", "127.0.0.1", "[::1]"])
def test_offline_allows_loopback_and_skips_the_proxy(wire, monkeypatch, host):
    monkeypatch.setenv("http_proxy", "http://proxy.invalid")
    monkeypatch.setenv("no_proxy", "nothing.invalid")
    web.probe(f"http://{host}/file", web.Patience())
    assert wire == [(f"http://{host}/file", {})]


@pytest.mark.parametrize("value", ["", "0"])
def test_other_hosts_are_allowed_when_not_offline(wire, monkeypatch, value):
    monkeypatch.setenv("OFFLINE", value)
    web.probe("https://a.invalid/file", web.Patience())
    assert len(wire) == 1


def test_a_malformed_address_is_not_retried(wire, waits):
    with pytest.raises(DataError, match="not a web address"):
        web.probe("mirror/file", web.Patience())
    assert wire == waits == []
