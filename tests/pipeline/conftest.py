"""A stand-in for the TLC's server, small trip files, and an environment that stays on this host."""

import hashlib
import io
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pandas as pd
import pytest

from data_pipeline import download, pinned, tlc

REAL = Path(__file__).resolve().parents[3] / "shared" / "data"
DENIED = b'<?xml version="1.0"?><Error><Code>AccessDenied</Code></Error>'
PAGE = b"<!DOCTYPE html><html><body>Request blocked.</body></html>"
ANSWERS = {
    "absent": (403, DENIED, {"Content-Type": "application/xml"}),
    "404": (404, PAGE, {"Content-Type": "text/html"}),
    "403": (403, PAGE, {"Content-Type": "text/html"}),
    "429": (429, b"", {"Retry-After": "7"}),
    "503": (503, b"", {}),
    "html": (200, PAGE, {"Content-Type": "text/html"}),
    "untyped html": (200, PAGE, {}),
    "junk": (200, b"junk" * 100, {}),
}


class Handler(BaseHTTPRequestHandler):
    """Serves `server.files` by name. Each request first takes a fault from `server.faults`."""

    def do_GET(self):
        server, name = self.server, self.path.rpartition("/")[2]
        server.seen.append((name, self.headers["Range"]))
        fault = server.faults.pop(0) if server.faults else None
        if fault in ANSWERS or name not in server.files:
            return self.answer(*ANSWERS.get(fault, ANSWERS["absent"]))
        data, status = server.files[name], 200
        headers = {"ETag": f'"{hashlib.sha256(data).hexdigest()}"'}
        current = self.headers["If-Range"] in (None, headers["ETag"])
        if self.headers["Range"] and current and fault != "ignore range":
            start = int(self.headers["Range"].removeprefix("bytes=").partition("-")[0])
            if start >= len(data):
                return self.answer(416, b"", {"Content-Range": f"bytes */{len(data)}"})
            start //= 2 if fault == "wrong range" else 1
            headers["Content-Range"] = f"bytes {start}-{len(data) - 1}/{len(data)}"
            data, status = data[start:], 206
        self.answer(status, data, headers, len(data) // 2 if fault in ("cut", "stall") else None)
        if fault == "stall":
            server.closing.wait(10)

    def answer(self, status, body, headers, stop=None):
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **headers}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body[:stop])

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def sandbox(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OFFLINE", "1")
    monkeypatch.setenv("DATA_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "user"))
    for name in ("TLC_URL", "COUNTS_URL"):
        monkeypatch.delenv(name, raising=False)
    for module, name in ((tlc, "PATIENCE"), (tlc, "BRIEF"), (pinned, "PATIENCE")):
        monkeypatch.setattr(module, name, download.Patience(attempts=2, timeout=10, pause=0))


@pytest.fixture
def server(monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as web:
        web.files, web.faults, web.seen, web.closing = {}, [], [], threading.Event()
        web.url = f"http://127.0.0.1:{web.server_port}"
        monkeypatch.setenv("TLC_URL", web.url)
        monkeypatch.setenv("COUNTS_URL", web.url)
        threading.Thread(target=web.serve_forever, args=(0.01,), daemon=True).start()
        yield web
        web.closing.set()
        web.shutdown()


@pytest.fixture(scope="session")
def real():
    if not REAL.is_dir():
        pytest.skip("the real taxi files are not beside this checkout")
    return REAL


@pytest.fixture(scope="session")
def year_of_trips():
    """2019 by file name. Daily at 8:30 from zone 79 to 75, and at 23:50 from zone 1 to 107."""
    files = {}
    for month in pd.period_range("2019-01", "2019-12", freq="M"):
        days = pd.date_range(month.start_time, periods=month.days_in_month)
        start = (days + pd.Timedelta("8h30min")).append(days + pd.Timedelta("23h50min"))
        trips = {
            "tpep_pickup_datetime": start,
            "tpep_dropoff_datetime": start + pd.Timedelta("20min"),
            "PULocationID": [79] * len(days) + [1] * len(days),
            "DOLocationID": [75] * len(days) + [107] * len(days),
        }
        pd.DataFrame(trips).to_parquet(buffer := io.BytesIO())
        files[f"yellow_tripdata_{month}.parquet"] = buffer.getvalue()
    return files
