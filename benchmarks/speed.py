"""Measure the bootstrap against its targets: `python -m benchmarks.speed`, on an idle machine."""

import itertools
import json
import os
import platform
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import matcp
from benchmarks import baseline
from matcp.settings import PROCEDURES
from matcp.simulation import Design

Row = tuple[str, str, str]  # Work, what was measured, target.

# The child reads its own peak from /proc where it can: on Linux, getrusage counts the parent's too.
_CHILD = """
import json, pathlib, re, resource, sys, time
start = time.perf_counter()
import matcp, numpy
imported = time.perf_counter()
shape, options = json.loads(sys.argv[1])
rng = numpy.random.default_rng(0)
x = rng.standard_normal(shape)
x += 0.5 * rng.standard_normal((len(x), 1, 1))
ready = time.perf_counter()
matcp.cusum_test(x, rng=0, **options)
done, status = time.perf_counter(), pathlib.Path("/proc/self/status")
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
if status.exists():
    peak = 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", status.read_text())[1])
print(json.dumps([imported - start, done - ready, peak]))
"""


def race(*calls: Callable[[], Any], rounds: int = 7) -> np.ndarray:
    """Return each call's median seconds. Calls take turns, after a round that warms them up."""
    seconds = np.zeros((rounds + 1, len(calls)))
    for turn, (i, call) in itertools.product(range(rounds + 1), enumerate(calls)):
        start = time.perf_counter()
        call()
        seconds[turn, i] = time.perf_counter() - start
    return np.median(seconds[1:], axis=0)


def null(size: int, shape: tuple[int, int]) -> np.ndarray:
    """Return the noise of the paper's power study, without a change."""
    return Design(size, shape, phi=0.2, cov=4).sample(0).x


def job(x: np.ndarray, **options: Any) -> Callable[[], matcp.TestResult]:
    """Return a whole test, ready to run. It must be one that draws both sets of multipliers."""
    options = {"procedure": "paper", "n_boot": 400, "workers": 1, "rng": 0, **options}
    call = partial(matcp.cusum_test, x, **options)
    if options["procedure"] == "paper" and call().statistic == 0:
        raise RuntimeError("These data reject outright, which skips half of the work.")
    return call


def against_numpy() -> Iterator[Row]:
    """Time whole tests against the baseline, and the two procedures against each other."""
    for size, shape, nu, target in ((500, (20, 20), 80, "25; aim 45"), (250, (5, 10), 60, "12")):
        x, name = null(size, shape), f"N = {size}, {shape[0]} x {shape[1]}, nu = {nu}, B = 400"
        plain = partial(baseline.adaptive_test, x, nu, 400, 0)
        slow, robust, paper = race(plain, *(job(x, nu=nu, procedure=p) for p in PROCEDURES))
        times = f"{1e3 * paper:.1f} ms against {1e3 * slow:,.0f} ms"
        yield f"Paper's test, {name}", f"{slow / paper:.1f} times faster: {times}", f"≥ {target}"
        cost = f"{robust / paper:.2f} times the paper's: {1e3 * robust:.1f} ms"
        yield f"Robust test, {name}", cost, "≤ 2"


def scaling() -> Iterator[Row]:
    """Time a second worker, and tenfold work."""
    x = null(754, (19, 24))
    calls = [job(x, n_boot=1000, workers=workers) for workers in (1, 2)]
    same = "identical" if calls[0]().to_dict() == calls[1]().to_dict() else "DIFFERENT"
    one, two = race(*calls, rounds=15)
    gain = f"{one / two:.2f} times faster: {1e3 * two:.0f} ms, {same} result"
    yield "Two workers, 754 x 19 x 24, B = 1000", gain, "≥ 1.7"
    x = null(500, (20, 20))
    larger = {
        "length (N = 5,000)": job(null(5000, (20, 20))),
        "cells (50 x 80)": job(null(500, (50, 80))),
        "draws (B = 4,000)": job(x, n_boot=4000),
    }
    base, *others = race(job(x), *larger.values(), rounds=5)
    for name, seconds in zip(larger, others, strict=True):
        yield f"Ten times the {name}", f"{seconds / base:.1f} times as long", "≤ 13"


def fresh(shape: tuple[int, ...], cache: str = "", **options: Any) -> list[float]:
    """Return a new process's seconds to import and to test, and its peak bytes.

    An empty folder as `cache` makes it compile.
    """
    command = [sys.executable, "-c", _CHILD, json.dumps([shape, options])]
    environment = os.environ | ({"NUMBA_CACHE_DIR": cache} if cache else {})
    done = subprocess.run(command, check=True, capture_output=True, env=environment)
    return json.loads(done.stdout)


def processes() -> Iterator[Row]:
    """Measure memory and start-up."""
    for shape, procedure in itertools.product(((100_000, 5, 10), (500, 200, 200)), PROCEDURES):
        _, seconds, peak = fresh(shape, procedure=procedure)
        work = f"Peak memory, {' x '.join(f'{n:,}' for n in shape)}, B = 1000, {procedure}"
        yield work, f"{peak / 1e9:.2f} GB, in {seconds:.1f} s", "< 1.5 GB"
    load, call, _ = np.median([fresh((250, 5, 10)) for _ in range(5)], axis=0)
    yield "`import matcp`", f"{load:.2f} s", "< 1 s"
    yield "First call in a new process, once compiled", f"{call:.2f} s", "< 2 s"
    with tempfile.TemporaryDirectory() as empty:
        yield "First call after installing", f"{fresh((250, 5, 10), empty)[1]:.1f} s", "≤ 8 s"


def drifting(size: int, shape: tuple[int, int], changes: int) -> np.ndarray:
    """Return noise with random walks, a weekly cycle, and evenly spaced steps in one row each."""
    rng = np.random.default_rng(0)
    x = rng.standard_normal((size, *shape))
    x += 0.05 * rng.standard_normal(x.shape).cumsum(axis=0)
    x += 2 * rng.standard_normal((7, *shape))[np.arange(size) % 7]
    for i in range(changes):
        x[(i + 1) * size // (changes + 1) :, i % shape[0]] += 3 * (-1) ** i
    return x


def timed_search(x: Any) -> tuple[float, int]:
    """Return the seconds that the default `detect` takes on one core, and the changes it finds."""
    start = time.perf_counter()
    found = matcp.detect(x, rng=0, workers=1)
    return time.perf_counter() - start, len(found.changes)


def searches() -> Iterator[Row]:
    """Time the default `detect` beside ruptures, beside one test, and for more changes."""
    import ruptures

    from compendium.scoring.prepare import fill_gaps
    from data_pipeline import panels

    timed_search(drifting(100, (4, 5), 1))  # Load the kernels.
    if "cta_stations" in panels.available():
        stations = panels.load("cta_stations")
        ours, count = timed_search(stations)
        complete, start = fill_gaps(stations).values, time.perf_counter()
        ruptures.Binseg("l2", jump=1).fit_predict(complete, n_bkps=46)
        theirs = time.perf_counter() - start
        measured = f"{theirs / ours:.2f} times as fast: {ours:.1f} s, {count} changes"
        yield "`detect` on Chicago's stations, against ruptures' Binseg", measured, "≥ 2"

    ours, count = timed_search(drifting(2250, (77, 24), 20))
    noise, start = null(2250, (77, 24)), time.perf_counter()
    matcp.cusum_test(noise, procedure="paper", rng=0, workers=1)
    ratio = ours / (time.perf_counter() - start)
    measured = f"{ratio:.1f} times one test of the paper's: {ours:.0f} s, {count} changes"
    yield "`detect`, 2250 x 77 x 24 with drift, a cycle and 20 changes", measured, "≤ 5"

    (few, _), (many, count) = (timed_search(drifting(1000, (8, 10), k)) for k in (4, 40))
    yield "Ten times the changes (40)", f"{many / few:.1f} times as long, {count} changes", "≤ 13"


def main() -> None:
    """Print the table."""
    warnings.simplefilter("ignore", matcp.PatternWarning)
    packages = ", ".join(f"{p} {version(p)}" for p in ("numpy", "numba", "ruptures", "skchange"))
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()},")
    print(f"{packages}\n\n| Work | Measured | Target |\n|---|---|---|")
    with threadpool_limits(1):
        for row in itertools.chain(against_numpy(), scaling(), processes(), searches()):
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
