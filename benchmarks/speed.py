"""Measure the bootstrap against its targets: `python -m benchmarks.speed`, on an idle machine."""

import itertools
import json
import os
import platform
import subprocess
import sys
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
from matcp.simulation import Design, Shift, libraries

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
        yield f"Robust test, {name}", cost, "≤ 3"
    changes = (Shift(90, 1.5, "row"), Shift(230, -1.5, "column"), Shift(400, 1.5, "block36"))
    x = Design(500, (20, 20), 0.2, 4, changes=changes).sample(0).x
    searches = (partial(matcp.detect, x, procedure=p, rng=0, workers=1) for p in PROCEDURES)
    robust, paper = race(*searches, rounds=3)
    cost = f"{robust / paper:.2f} times the paper's: {robust:.2f} s"
    yield "Robust `detect`, N = 500, 20 x 20, three changes, B = 1000", cost, "≤ 3"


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


def fresh(shape: tuple[int, ...], **options: Any) -> list[float]:
    """Return a new process's seconds to import and to test, and its peak bytes."""
    command = [sys.executable, "-c", _CHILD, json.dumps([shape, options])]
    return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)


def processes() -> Iterator[Row]:
    """Measure memory and start-up."""
    for shape, procedure in itertools.product(((100_000, 5, 10), (500, 200, 200)), PROCEDURES):
        _, seconds, peak = fresh(shape, procedure=procedure)
        work = f"Peak memory, {' x '.join(f'{n:,}' for n in shape)}, B = 1000, {procedure}"
        yield work, f"{peak / 1e9:.2f} GB, in {seconds:.1f} s", "< 1.5 GB"
    load, call, _ = np.median([fresh((250, 5, 10)) for _ in range(5)], axis=0)
    yield "`import matcp`", f"{load:.2f} s", "< 1 s"
    yield "First call in a new process, once compiled", f"{call:.2f} s", "< 2 s"


def taxi() -> Iterator[Row]:
    """Time `detect` beside the libraries, which return change points without p-values."""
    import ruptures

    from data_pipeline.sources import load

    try:
        x, name = load("counts")["od"].counts.values.astype(float), "Taxi trips"
    except (ValueError, OSError):
        x, name = load("demo")["hourly"].counts.values.astype(float), "Synthetic taxi trips"

    def ours(procedure: str) -> np.ndarray:
        return matcp.detect(x, procedure=procedure, nu=30, rng=0, workers=1).change_points

    def binseg() -> list[int]:
        z = libraries.scaled(x)
        search = ruptures.Binseg("l2", min_size=30, jump=1)
        return search.fit_predict(z, pen=libraries.bic(z))[:-1]

    searches: dict[str, Callable[[], Any]] = {
        **{f"`detect`, {procedure}": partial(ours, procedure) for procedure in PROCEDURES},
        "ruptures Binseg (no p-values)": binseg,
        "ruptures KernelCPD (no p-values)": partial(libraries.search, x, "ruptures", 1, 30),
        "skchange seeded ESAC (no p-values)": partial(libraries.search, x, "skchange", 1, 30),
    }
    for label, call in searches.items():
        measured = f"{race(call, rounds=1)[0]:.2f} s, {len(call())} changes"
        yield f"{name}, {' x '.join(map(str, x.shape))}: {label}", measured, "none"


def main() -> None:
    """Print the table."""
    warnings.simplefilter("ignore", matcp.PatternWarning)
    packages = ", ".join(f"{p} {version(p)}" for p in ("numpy", "numba", "ruptures", "skchange"))
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()},")
    print(f"{packages}\n\n| Work | Measured | Target |\n|---|---|---|")
    with threadpool_limits(1):
        for row in itertools.chain(against_numpy(), scaling(), processes(), taxi()):
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
