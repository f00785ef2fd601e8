"""CPU time of the generators, the runner's overhead, and the cost of the four calibrations."""

import tempfile
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from matcp.simulation import Design, Method, run
from matcp.simulation.methods import matrix_test, paper_tests
from matcp.simulation.power import design


def milliseconds(work: Callable[[int], Any], times: int) -> float:
    """Return the mean CPU time of `work(1)` to `work(times)`, after `work(0)` has warmed it up."""
    work(0)
    start = time.process_time()
    for index in range(1, times + 1):
        work(index)
    return 1000 * (time.process_time() - start) / times


def main() -> None:
    tiny, idle, null = (
        Design(2, (1, 1)),
        Method("idle", lambda *_: {"zero": 0}),
        design("ii", "row10", 0),
    )
    sample, rng = null.sample(0), np.random.default_rng(0)
    large = [Design(750, (20, 20), 0.2, cov) for cov in (1, 2, 3, 4)]
    with tempfile.TemporaryDirectory() as folder:
        overhead = milliseconds(
            lambda i: run("idle", [tiny], [idle], 1000, folder, seed=i, jobs=1, scheduler=""), 3
        )
    times = {
        "One data set, N = 750, 20 x 20, slowest of Cov 1 to 4": max(
            milliseconds(d.sample, 10) for d in large
        ),
        "The runner's own work for one replication, storing included": overhead / 1000,
        "A test with one set of 400 draws, N = 250, 20 x 20, no change": milliseconds(
            lambda _: matrix_test(sample, rng, "paper", norm="sparse"), 20
        ),
        "The same with two sets, deciding all four calibrations": milliseconds(
            lambda _: paper_tests(sample, rng), 20
        ),
    }
    print("| Work | CPU time (ms) |\n|---|---|")
    for name, value in times.items():
        print(f"| {name} | {value:.3g} |")


if __name__ == "__main__":
    main()
