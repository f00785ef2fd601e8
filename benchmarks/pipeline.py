"""Peak memory and CPU time of counting one trip file of 10 million rows, each in a new process."""

import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from data_pipeline.trips import count_trips

ROWS, MONTH = 10_000_000, pd.Period("2017-01", "M")


def write(path: Path) -> None:
    """Write 19 columns, as the TLC does, in one row group: the hardest layout to stream."""
    rng = np.random.default_rng(0)
    start = np.datetime64("2017-01-01", "us") + rng.integers(31 * 86400, size=ROWS) * 10**6
    zones, amounts = pa.array(rng.integers(1, 266, ROWS)), pa.array(rng.integers(64, size=ROWS) / 2)
    columns = dict.fromkeys(("tpep_pickup_datetime", "tpep_dropoff_datetime"), pa.array(start))
    columns |= dict.fromkeys(("PULocationID", "DOLocationID"), zones)
    columns |= {f"amount_{i}": amounts for i in range(15)}
    pyarrow.parquet.write_table(pa.table(columns), path, row_group_size=ROWS)


def streamed(path: Path) -> int:
    """Count as the pipeline does."""
    return count_trips(path, MONTH)[1]["counted"]


def whole(path: Path) -> int:
    """Count the obvious way, with the file in one DataFrame."""
    trips = pd.read_parquet(path)
    hours = trips["tpep_pickup_datetime"].dt.floor("h")
    return int(trips.groupby(["PULocationID", hours]).size().loc[:263].sum())


def _measure(count: Callable[[Path], int], path: Path) -> tuple[int, float, float]:
    start = time.process_time()
    counted = count(path)
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    return counted, time.process_time() - start, peak / 1e6


def _apart(function: Callable[..., Any], *args: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *args).result()


def main() -> None:
    """Print the table."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "trips.parquet")
        _apart(write, path)
        print(f"Counting {ROWS:,} generated trips, {path.stat().st_size / 1e6:.0f} MB of Parquet\n")
        print("| Method | Trips counted | CPU time (s) | Peak memory (MB) |\n|---|---:|---:|---:|")
        for name, count in (("`count_trips`", streamed), ("pandas, whole file", whole)):
            counted, seconds, peak = _apart(_measure, count, path)
            print(f"| {name} | {counted:,} | {seconds:.1f} | {peak:,.0f} |")


if __name__ == "__main__":
    main()
