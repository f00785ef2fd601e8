"""Fetch one file over HTTP: patiently, resumably, and whole or not at all."""

import ipaddress
import itertools
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import requests
from tqdm import tqdm

from data_pipeline.errors import Blocked, Damaged, DataError, NotPublished, Unreachable

CHUNK = 2**16
LONGEST_WAIT = 300.0  # Seconds, whatever the server asks for.
_ADVICE = "Try again later or from another network, or put the file in DATA_DIR."


@dataclass(frozen=True)
class Patience:
    """How long to keep trying. An attempt that gets further than any before is not counted."""

    attempts: int = 6
    timeout: float = 30.0  # Seconds of silence.
    pause: float = 2.0  # Seconds after the first failure; doubled after each further one.


class _Again(Exception):
    """A failure that may pass. `error` is raised if it does not."""

    def __init__(self, error: DataError, wait: float = 0.0) -> None:
        self.error, self.wait = error, wait


def offline() -> bool:
    """Whether the environment forbids connections to other hosts."""
    return os.environ.get("OFFLINE", "").strip().lower() not in ("", "0", "false", "no")


def progress(**options: Any) -> tqdm:
    """Return a progress bar that shows on a terminal only, never in a notebook's output."""
    return tqdm(file=sys.__stderr__, disable=None, leave=False, **options)


def _loopback(url: str) -> bool:
    host = urlsplit(url).hostname or ""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


class _Session(requests.Session):
    """Every request passes through `send`, redirected ones too, so OFFLINE is enforced there."""

    def send(self, request: requests.PreparedRequest, **options: Any) -> requests.Response:
        url = request.url or ""
        if _loopback(url):
            options["proxies"] = {}  # A proxy would be another host.
        elif offline():
            raise Unreachable(
                f"{_name(url)} is not in DATA_DIR, and OFFLINE forbids fetching it from "
                f"{urlsplit(url).hostname}. Put it there, or unset OFFLINE."
            )
        return super().send(request, **options)


def _name(url: str) -> str:
    return urlsplit(url).path.rpartition("/")[2]


@contextmanager
def _get(
    url: str, headers: dict[str, str], timeout: float
) -> Iterator[tuple[requests.Response, Iterator[bytes]]]:
    """Yield a response that is about the file, with its body; raise for any other outcome."""
    name, headers = _name(url), {"Accept-Encoding": "identity", **headers}
    try:
        with _Session() as web, web.get(url, headers=headers, stream=True, timeout=timeout) as got:
            body, status = got.iter_content(CHUNK), got.status_code
            first = next(body, b"")
            if status == 404 or (status == 403 and b"<Code>AccessDenied</Code>" in first):
                raise NotPublished(
                    f"{name} is not published at {url} (HTTP {status}). Check the years and the "
                    "address; a month appears some weeks after it ends."
                )
            page = first.lstrip()[:14].lower().startswith((b"<!doctype html", b"<html"))
            page |= "text/html" in got.headers.get("Content-Type", "")
            if status not in (200, 206, 416) or (page and status != 416):
                asked = got.headers.get("Retry-After", "")
                answer = f"HTTP {status}" + " with a web page" * page
                error = (
                    Unreachable(f"The server failed on {name} ({answer}). {_ADVICE}")
                    if status >= 500
                    else Blocked(f"The server blocked the request for {name} ({answer}). {_ADVICE}")
                )
                raise _Again(error, float(asked) if asked.isdecimal() else 0.0)
            yield got, itertools.chain([first], body)
    except requests.RequestException as error:
        if isinstance(error, ValueError):
            raise DataError(f"{url} is not a web address. Check TLC_URL or COUNTS_URL.") from error
        cause = f"Could not get {name} from {urlsplit(url).hostname} ({type(error).__name__})."
        raise _Again(Unreachable(f"{cause} {_ADVICE}")) from error


def _persist(attempt: Callable[[], None], patience: Patience, reached: Callable[[], int]) -> None:
    failures, furthest = 0, reached()
    while True:
        try:
            return attempt()
        except _Again as again:
            failures = 0 if reached() > furthest else failures + 1
            furthest = max(furthest, reached())
            if failures >= patience.attempts:
                raise again.error from again.__cause__
            time.sleep(min(max(patience.pause * 2 ** (failures - 1), again.wait), LONGEST_WAIT))


def probe(url: str, patience: Patience) -> None:
    """Raise unless the server is willing to send the file."""

    def attempt() -> None:
        with _get(url, {"Range": "bytes=0-3"}, patience.timeout):
            pass

    _persist(attempt, patience, lambda: 0)


def download(url: str, target: Path, check: Callable[[Path], None], patience: Patience) -> None:
    """Fetch `url`, and name it `target` once `check` has not raised `Damaged`.

    The bytes gather in `<target>.part`, from which a later call resumes. The caller keeps other
    processes away from the same target.
    """
    part, tag = (target.with_name(target.name + end) for end in (".part", ".tag"))

    def held() -> int:
        return part.stat().st_size if part.exists() else 0

    def attempt() -> None:
        try:
            _transfer(url, part, tag, held(), patience.timeout)
            check(part)
        except Damaged as error:
            part.unlink(missing_ok=True)
            raise _Again(Damaged(f"{target.name} arrived damaged: {error} {_ADVICE}")) from error

    target.parent.mkdir(parents=True, exist_ok=True)
    _persist(attempt, patience, held)
    os.replace(part, target)
    tag.unlink(missing_ok=True)


def _transfer(url: str, part: Path, tag: Path, start: int, timeout: float) -> None:
    headers = {"Range": f"bytes={start}-"} if start else {}
    if start and tag.exists() and (edition := tag.read_text()):
        headers["If-Range"] = edition  # A file replaced in the meantime is then sent whole.
    with _get(url, headers, timeout) as (got, body):
        if got.status_code == 200:
            start = 0
            tag.write_text(got.headers.get("ETag") or got.headers.get("Last-Modified", ""))
        elif not got.headers.get("Content-Range", "").startswith(f"bytes {start}-"):
            raise Damaged("the server did not resume where it was asked to.")
        length = got.headers.get("Content-Length", "")
        total = start + int(length) if length.isdecimal() else None
        bar = progress(desc=_name(url), total=total, initial=start, unit="B", unit_scale=True)
        with bar, part.open("ab" if start else "wb") as file:
            for chunk in body:
                bar.update(file.write(chunk))
