"""Time `matcp.read` against `pandas.read_csv` on long and on very wide CSV files."""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

import matcp

SHAPE = (2000, 50, 50)
WIDTHS = (25_000, 100_000)  # Of a table with 40 rows.
REPEATS = 3


def write(path: Path, values: np.ndarray, shuffle: bool) -> None:
    """Write `values` as date, region, product, sales."""
    order = np.random.default_rng(0).permutation(values.size) if shuffle else np.arange(values.size)
    day, region, product = np.unravel_index(order, SHAPE)
    columns = {
        "date": pa.array(pd.date_range("2015-01-01", periods=SHAPE[0]).date).take(day),
        "region": pa.array([f"region{i}" for i in range(SHAPE[1])]).take(region),
        "product": pa.array([f"p{i}" for i in range(SHAPE[2])]).take(product),
        "sales": values.ravel()[order],
    }
    pyarrow.csv.write_csv(pa.table(columns), path, pyarrow.csv.WriteOptions(quoting_style="none"))


def write_wide(path: Path, values: np.ndarray) -> None:
    """Write `values` as a date and a column for each series."""
    lines = [",".join(["date", *(f"s{j}" for j in range(values.shape[1]))])]
    for day, row in zip(pd.date_range("2015-01-01", periods=len(values)), values, strict=True):
        lines.append(",".join([str(day.date()), *map(str, row)]))
    path.write_text("\n".join(lines) + "\n")


def seconds(*jobs: Callable[[], object]) -> np.ndarray:
    """Return the least CPU time of each job, the jobs taking turns."""
    times = np.empty((REPEATS, len(jobs)))
    for repeat, i in np.ndindex(times.shape):
        start = time.process_time()
        jobs[i]()
        times[repeat, i] = time.process_time() - start
    return times.min(axis=0)


def compare(name: str, path: Path, values: np.ndarray, options: dict[str, Any]) -> None:
    """Check that the file gives `values`, and print its row of the table."""
    np.testing.assert_array_equal(matcp.read(path, **options), values)
    theirs, ours = seconds(partial(pd.read_csv, path), partial(matcp.read, path, **options))
    print(f"| {name} | {theirs:.2f} | {ours:.2f} | {ours / theirs:.2f} |", flush=True)


def main() -> None:
    """Print the table."""
    pa.set_cpu_count(1)  # Like pandas; with more cores, matcp.read parses in parallel.
    rng = np.random.default_rng(0)
    roles = {"time": "date", "row": "region", "column": "product", "value": "sales"}
    cases = {
        "counts, sorted, roles named": (rng.poisson(20, SHAPE), False, roles),
        "six decimals, shuffled, roles inferred": (rng.normal(size=SHAPE).round(6), True, {}),
    }
    print("| File | pandas.read_csv (CPU s) | matcp.read (CPU s) | Ratio |")
    print("|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data.csv")
        for name, (values, shuffle, options) in cases.items():
            write(path, values, shuffle)
            compare(f"5,000,000 rows: {name}", path, values, options)
        for width in WIDTHS:
            values = rng.normal(size=(40, width)).round(4)
            write_wide(path, values)
            compare(f"{width:,} columns x 40 rows", path, values, {})


if __name__ == "__main__":
    main()
