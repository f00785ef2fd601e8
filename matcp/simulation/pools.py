"""Where the tasks of a study run: in local processes, or on a Dask cluster."""

import contextlib
import functools
import operator
import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import joblib

from matcp.settings import integer

POLL = 0.1  # Seconds between looks at a cluster that has nothing finished.

Calls = Sequence[Callable[[], Any]]


@contextlib.contextmanager
def pool(jobs: int | None, scheduler: str | None) -> Iterator[Callable[[Calls], Iterator[Any]]]:
    """Yield a function that makes calls, and gives their results in the order that they finish."""
    scheduler = os.environ.get("SCHEDULER") if scheduler is None else scheduler
    if scheduler:
        with _connect(scheduler) as client:
            yield functools.partial(_on_cluster, client)
    else:
        text = os.environ.get("JOBS", "").strip() or str(joblib.cpu_count())
        given = (int(text) if text.isdecimal() else text) if jobs is None else jobs
        yield functools.partial(_locally, integer("JOBS", given, 1))


def _locally(jobs: int, calls: Calls) -> Iterator[Any]:
    parallel = joblib.Parallel(
        jobs, "loky", return_as="generator_unordered", batch_size=1, pre_dispatch="4*n_jobs"
    )
    return parallel(joblib.delayed(call)() for call in calls)


def _connect(scheduler: str) -> Any:
    from distributed import Client  # Optional, and slow to import.

    try:
        return Client(scheduler, set_as_default=False)
    except OSError as error:
        raise OSError(
            f"No Dask scheduler answers at {scheduler}. Start one there, or unset SCHEDULER to "
            "run on this machine."
        ) from error


def _on_cluster(client: Any, calls: Calls) -> Iterator[Any]:
    """Queue every call at once: the scheduler then deals them to whatever workers it comes by."""
    from distributed import as_completed

    pending = as_completed(
        client.map(operator.call, calls, key="replicate", pure=False), loop=client.loop
    )
    was_empty = False
    while not pending.is_empty():
        if pending.has_ready():
            yield from client.gather(pending.next_batch())
            continue
        empty = not client.nthreads()
        if empty and not was_empty:
            # To the original stream, so that the address stays out of a notebook's output.
            message = f"The Dask cluster at {client.scheduler.address} has no workers; waiting."
            print(message, file=sys.__stderr__, flush=True)
        was_empty = empty
        time.sleep(POLL)
