"""Run methods on simulated data: reproducibly, in parallel, and resuming where a run stopped."""

import functools
import os
import re
import sys
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm import tqdm

from matcp.settings import integer
from matcp.simulation.pools import pool
from matcp.simulation.replication import (
    Method,
    Outcome,
    Sampled,
    key,
    parameters,
    replicate,
    same_data,
)
from matcp.simulation.store import Cell, Store

BATCH = 10  # Replications in a task.
CHECKPOINT = 60.0  # Most seconds between saves; they are more frequent while saving is cheap.

Reps = int | Mapping[str, int] | Callable[[Any, Method], int]
Task = tuple[str, list[tuple[int, list[Method]]]]  # A design's key, and work for `replicate`.
Execute = Callable[[list[Task]], Iterator[list[Outcome]]]


class StudyWarning(UserWarning):
    """Replications failed, or stored ones were out of date."""


def run(
    study: str,
    designs: Sequence[Sampled],
    methods: Sequence[Method],
    reps: Reps,
    output_dir: str | os.PathLike[str],
    *,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Apply every method to replications of every design, reusing those already stored.

    Parameters
    ----------
    study : str
        Results are stored in `<output_dir>/studies/<study>/`.
    reps : int, dict by method name, or function of (design, method)
        The number of replications. Zero leaves a cell out.
    seed : int
        With a design's parameters and the replication's index, it fixes all random numbers.
    jobs, scheduler : optional
        Local processes, or the address of a Dask scheduler. By default the environment's JOBS and
        SCHEDULER, or else every core. A cluster may start empty and grow.
    progress : bool, optional
        Show progress and the time left on stderr. By default only on a terminal.

    Returns
    -------
    DataFrame
        A row for each design, method and replication: `design` (its position in `designs`), the
        design's parameters (its `describe()` if it has one), `method`, `rep`, the outputs, and
        `error`. A failed replication has a message there and NaN outputs; the next run retries it.
    """
    if not re.fullmatch(r"\w[\w.-]*", study):
        raise ValueError(f"study={study!r} cannot name a folder. Use letters, digits, - and _.")
    if len({method.name for method in methods}) < len(methods):
        raise ValueError("Two methods have the same name. Give each its own.")
    seed, keys = integer("seed", seed, 0), [key(design) for design in designs]
    named = dict(zip(keys, designs, strict=True))
    wanted = {(k, m.name): count(reps, d, m) for k, d in named.items() for m in methods}
    if not any(wanted.values()):
        raise ValueError("There is nothing to run. Give a design, a method and reps above 0.")
    stores = {m.name: Store(Path(output_dir, "studies", study), m, seed) for m in methods}

    with pool(jobs, scheduler) as as_finished:

        def execute(tasks: list[Task]) -> Iterator[list[Outcome]]:
            calls = [functools.partial(replicate, named[k], k, seed, work) for k, work in tasks]
            return as_finished(calls) if tasks else iter(())

        _verify(execute, stores, [cell for cell, total in wanted.items() if total])
        failed = _compute(execute, stores, _missing(stores, wanted), study, progress)
    if failed:
        warnings.warn(
            f"{len(failed)} replications of {study!r} failed and count as neither rejections nor "
            f"acceptances; see the column 'error'. One of {failed[0].method}: {failed[0].error}",
            StudyWarning,
            stacklevel=2,
        )
    errors = {(o.design, o.method, o.rep): o.error for o in failed}
    rows = [
        {"design": i, "method": name, "rep": rep, "error": errors.get((k, name, rep), "")}
        | cell.rows.get(rep, {})
        for i, k in enumerate(keys)
        for name, store in stores.items()
        for cell in [store.cells.get(k, Cell())]
        for rep in range(wanted[k, name])
    ]
    return _table(designs, pd.DataFrame(rows))


def count(reps: Reps, design: Sampled, method: Method) -> int:
    """Return the number of replications that `reps` gives a method on a design."""
    given = reps(design, method) if callable(reps) else reps
    return integer("reps", given.get(method.name) if isinstance(given, Mapping) else given, 0)


def _verify(execute: Execute, stores: dict[str, Store], cells: list[tuple[str, str]]) -> None:
    """Recompute the witnesses of the cells to be reused, and discard what they show to be stale."""
    work: dict[tuple[str, int], dict[str, Method]] = defaultdict(dict)
    for design, name in cells:
        for witness in stores[name].cells.get(design, Cell()).witnesses:
            work[design, witness["rep"]][name] = stores[name].method
    tasks = [(design, [(rep, list(found.values()))]) for (design, rep), found in work.items()]
    stale_designs, stale_methods = set(), set()
    for new in [outcome for batch in execute(tasks) for outcome in batch]:
        if new.error:
            raise ValueError(
                f"A stored replication of {new.method} now fails with {new.error}, so its results "
                "cannot be checked. Mend the method or the design, or raise the method's version."
            )
        store = stores[new.method]
        for old in store.cells[new.design].witnesses:
            if old["rep"] != new.rep:
                continue
            if not same_data(old["digest"], new.digest):
                stale_designs.add(new.design)
            elif not store.method.agrees(old["outputs"], new.outputs):
                stale_methods.add(new.method)
    for design, name in cells:
        if design in stores[name].cells:
            del stores[name].cells[design].witnesses[1:]  # They agree, so one can speak for all.
    for name, store in stores.items():
        store.discard(set(store.cells) if name in stale_methods else stale_designs)
    if stale_designs or stale_methods:
        what = [*sorted(stale_methods), *[f"{len(stale_designs)} designs"] * bool(stale_designs)]
        message = f"Stored results of {', '.join(what)} are out of date and are computed again."
        warnings.warn(message, StudyWarning, stacklevel=3)


def _missing(stores: dict[str, Store], wanted: dict[tuple[str, str], int]) -> list[Task]:
    """List the work to do, early replications first: a partial run then covers every design."""
    work: dict[tuple[int, str], dict[int, list[Method]]] = defaultdict(lambda: defaultdict(list))
    for (design, name), total in wanted.items():
        done = stores[name].cells.get(design, Cell()).rows
        for rep in range(total):
            if rep not in done:
                work[rep // BATCH, design][rep].append(stores[name].method)
    return [(design, sorted(reps.items())) for (_, design), reps in sorted(work.items())]


def _compute(
    execute: Execute, stores: dict[str, Store], tasks: list[Task], study: str, show: bool | None
) -> list[Outcome]:
    """Store the outcomes of `tasks` as they arrive, and return those that failed."""
    # In a notebook that make runs, the original stream is the terminal and stays out of the output.
    terminal = sys.__stderr__ is not None and sys.__stderr__.isatty()
    total = sum(len(methods) for _, work in tasks for _, methods in work)
    bar = tqdm(
        desc=study, total=total, unit="run", smoothing=0, mininterval=0.5 if terminal else 60,
        maxinterval=120, file=sys.__stderr__ if terminal else sys.stderr, leave=not terminal,
        disable=not (total and (terminal if show is None else show)),
    )  # fmt: skip
    failed, due = [], time.monotonic() + 1
    try:
        for batch in execute(tasks):
            for outcome in batch:
                if outcome.error:
                    failed.append(outcome)
                else:
                    stores[outcome.method].add(outcome)
            bar.update(len(batch))
            if time.monotonic() > due:
                start = time.thread_time()
                for store in stores.values():
                    store.save()
                due = time.monotonic() + min(CHECKPOINT, 1 + 200 * (time.thread_time() - start))
    finally:
        bar.close()
        for store in stores.values():
            store.save()
    return failed


def _table(designs: Sequence[Any], results: pd.DataFrame) -> pd.DataFrame:
    """Put the parameters of each design beside its results."""

    def describe(design: Any) -> dict[str, Any]:
        if hasattr(design, "describe"):
            return design.describe()
        (names,) = parameters(design).values()
        values = {name: getattr(design, name) for name in names}
        return {name: v for name, v in values.items() if pd.api.types.is_scalar(v)}

    described = pd.DataFrame([describe(design) for design in designs])
    if clash := sorted(set(described) & set(results)):
        raise ValueError(f"{clash} names both a design's parameter and a result. Rename one.")
    table = results[["design"]].join(described, on="design")
    return table.join(results.drop(columns=["design", "error"])).assign(error=results["error"])
