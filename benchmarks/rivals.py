"""CPU seconds per test for the five rivals. Run as `python -m benchmarks.rivals`."""

import time
from collections.abc import Callable

import numpy as np
from threadpoolctl import threadpool_limits

from matcp.competitors import METHODS, Verdict

RUNS = 5
CASES = [(250, 50, 60), (500, 400, 80)]  # N, p, nu


def sample(size: int, p: int, shift: float, seed: int) -> np.ndarray:
    """Return normal noise with correlation 0.2, and a shift halfway in a tenth of the series."""
    rng = np.random.default_rng(seed)
    x = 0.8**0.5 * rng.standard_normal((size, p)) + 0.2**0.5 * rng.standard_normal((size, 1))
    x[size // 2 :, : p // 10] += shift
    return x


def seconds(method: Callable[..., Verdict], data: list[np.ndarray], nu: int, stop: bool) -> float:
    """Return the mean time of a test with 400 draws."""
    start = time.process_time()
    for seed, x in enumerate(data):
        method(x, nu=nu, rng=len(data) + seed, early_stop=stop)
    return (time.process_time() - start) / len(data)


def main() -> None:
    """Print the table."""
    print(
        "| Method | N x p | No change | No change, `early_stop` | Change | Change, `early_stop` |"
    )
    print("|---|---|---|---|---|---|")
    for size, p, nu in CASES:
        sets = [[sample(size, p, shift, seed) for seed in range(RUNS)] for shift in (0, 0.8)]
        for name, method in METHODS.items():
            seconds(method, sets[0][:1], nu, True)  # Compiles.
            cells = [
                f"{seconds(method, xs, nu, stop):.2g}" for xs in sets for stop in (False, True)
            ]
            print(f"| {name} | {size} x {p} | {' | '.join(cells)} |")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
