import contextlib
import dataclasses
import json
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from joblib.externals.loky import get_reusable_executor
from pandas.testing import assert_frame_equal
from threadpoolctl import threadpool_info

from matcp.simulation import Design, Method, StudyWarning, rates, run
from matcp.simulation.replication import key
from matcp.simulation.store import Store

DESIGNS = [Design(12, (2, 2)), Design(12, (2, 2), phi=0.5)]
HERE = {"PYTHONPATH": os.pathsep.join(str(p) for p in Path(__file__).parents[0:3:2])}


def toy(sample, rng, power=1):
    """Tests steer it through the environment, which is no part of what identifies a method."""
    if log := os.environ.get("TOY_LOG"):
        with open(log, "a") as file:
            file.write(f"{os.getpid()}\n")
    time.sleep(float(os.environ.get("TOY_SLEEP", 0)))
    if sample.x[0, 0, 0] > float(os.environ.get("TOY_FAILS_ABOVE", "inf")):
        raise ArithmeticError("planted")
    hidden = sample.x.std() + float(os.environ.get("TOY_DRIFT", 0))
    return {"mean": sample.x.mean() ** power, "draw": rng.random(), "reject": 1, "_hidden": hidden}


TOY, OTHER = Method("toy", toy), Method("other/toy", toy)


def study(folder, reps, designs=DESIGNS, methods=(TOY,), **options):
    return run("toy", designs, methods, reps, folder, **({"jobs": 1} | options))


@pytest.fixture(autouse=True)
def local(monkeypatch):
    monkeypatch.delenv("SCHEDULER", raising=False)


@pytest.fixture
def calls(tmp_path, monkeypatch):
    """Return a function that counts the calls of `toy` since it was last asked."""
    log = tmp_path / "calls"
    monkeypatch.setenv("TOY_LOG", str(log))

    def count():
        lines = log.read_text().split() if log.exists() else []
        log.write_text("")
        return len(lines)

    return count


def stored(folder, method=TOY):
    return sum(len(c.rows) for c in Store(folder / "studies" / "toy", method, 0).cells.values())


def wait_for(condition):
    for _ in range(2400):
        if condition():
            return
        time.sleep(0.05)
    pytest.fail("The other process did not get there.")


@contextlib.contextmanager
def process(*arguments, **environment):
    child = subprocess.Popen([sys.executable, *arguments], env=os.environ | HERE | environment)
    try:
        yield child
    finally:
        child.kill()
        child.wait()


def test_results_follow_from_the_design_and_index_alone(tmp_path):
    whole = study(tmp_path / "a", 25, methods=[TOY, OTHER])
    alone = study(tmp_path / "b", 25, DESIGNS[::-1], [OTHER])
    for phi in (0, 0.5):
        columns = [
            table[(table["phi"] == phi) & (table["method"] == name)][["rep", "mean", "draw"]]
            for table, name in ((whole, "toy"), (whole, "other/toy"), (alone, "other/toy"))
        ]
        assert (columns[0].to_numpy() == columns[1].to_numpy()).all()
        assert (columns[0].to_numpy() == columns[2].to_numpy()).all()
    assert alone["mean"].is_unique and alone["draw"].is_unique and "_hidden" not in alone
    assert not set(alone["mean"]) & set(study(tmp_path / "b", 25, seed=1)["mean"])


@pytest.mark.slow
def test_local_workers_give_the_same_results(tmp_path, monkeypatch, calls):
    monkeypatch.syspath_prepend(Path(__file__).parent)
    monkeypatch.setenv("JOBS", "2")
    get_reusable_executor().shutdown()  # Workers left by other tests have an older environment.
    shared = study(tmp_path / "a", 25, jobs=None)
    assert str(os.getpid()) not in (tmp_path / "calls").read_text().split()
    assert_frame_equal(shared, study(tmp_path / "b", 25), check_exact=True)


def test_more_runs_reuse_the_finished_ones(tmp_path, calls):
    first = study(tmp_path, 15)
    assert calls() == 30
    more = study(tmp_path, 22)
    assert calls() == 2 + 14  # One check of each cell, and the new ones.
    (path,) = (tmp_path / "studies" / "toy").iterdir()
    assert_frame_equal(study(tmp_path, 15), first, check_exact=True)
    assert calls() == 2 and path.exists()
    assert_frame_equal(more, study(tmp_path / "fresh", 22), check_exact=True)


def test_reps_may_differ_by_method_and_design(tmp_path):
    table = study(tmp_path, {"toy": 2, "other/toy": 0}, methods=[TOY, OTHER])
    assert table["method"].tolist() == ["toy"] * 4
    assert study(tmp_path, lambda d, m: 3 if d.phi else 1)["design"].tolist() == [0, 1, 1, 1]


def test_other_options_or_versions_do_not_read_old_results(tmp_path, calls):
    old = study(tmp_path, 5)
    squared = study(tmp_path, 5, methods=[Method("toy", toy, {"power": 2})])
    np.testing.assert_allclose(squared["mean"], old["mean"] ** 2)
    study(tmp_path, 5, methods=[Method("toy", toy, version=2)])
    assert calls() == 30


def test_changed_behaviour_discards_the_method_in_every_design(tmp_path, calls, monkeypatch):
    study(tmp_path, 5)
    monkeypatch.setenv("TOY_DRIFT", "1e-7")  # Rounding is no change.
    study(tmp_path, 5)
    assert calls() == 10 + 2
    monkeypatch.setenv("TOY_DRIFT", "0.01")
    with pytest.warns(StudyWarning, match="toy are out of date"):
        study(tmp_path, 3, DESIGNS[:1])
    assert calls() == 1 + 3 and stored(tmp_path) == 3


def test_a_changed_generator_discards_its_design(tmp_path, calls, monkeypatch):
    old, sample = study(tmp_path, 5), Design.sample

    def changed(design, rng):
        found = sample(design, rng)  # Reversed time: only the digest can tell.
        return dataclasses.replace(found, x=found.x[::-1]) if design.phi else found

    monkeypatch.setattr(Design, "sample", changed)
    with pytest.warns(StudyWarning, match="1 designs"):
        new = study(tmp_path, 5)
    assert calls() == 10 + 2 + 5
    assert_frame_equal(new, old)


def test_files_of_two_code_versions_are_never_mixed(tmp_path, monkeypatch):
    study(tmp_path / "a", 2)
    monkeypatch.setenv("TOY_DRIFT", "1")
    study(tmp_path / "b", 9)
    (path,) = (tmp_path / "b/studies/toy").iterdir()
    path.rename(tmp_path / "a/studies/toy" / path.name)
    monkeypatch.delenv("TOY_DRIFT")
    with pytest.warns(StudyWarning, match="out of date"):
        study(tmp_path / "a", 2)
    assert stored(tmp_path / "a") == 4


def test_a_failure_is_reported_not_counted_and_tried_again(tmp_path, monkeypatch):
    monkeypatch.setenv("TOY_FAILS_ABOVE", "0")
    with pytest.warns(StudyWarning, match="planted"):
        table = study(tmp_path, 20)
    failed = (table["error"] != "").sum()
    summary = rates(table, ["method"]).iloc[0]
    assert 5 < failed < 35
    assert (summary["rate"], summary["reps"], summary["failed"]) == (1, 40 - failed, failed)
    monkeypatch.setenv("TOY_FAILS_ABOVE", "-inf")
    with pytest.raises(ValueError, match="cannot be checked"):
        study(tmp_path, 20)
    assert stored(tmp_path) == 40 - failed
    monkeypatch.delenv("TOY_FAILS_ABOVE")
    assert_frame_equal(study(tmp_path, 20), study(tmp_path / "fresh", 20))


def test_no_method_can_alter_the_data_of_the_next(tmp_path):
    vandal = Method("vandal", lambda sample, rng: {"mean": sample.x.fill(0)})
    with pytest.warns(StudyWarning, match="read-only"):
        table = study(tmp_path, 2, methods=[vandal, TOY])
    assert (table[table["method"] == "toy"]["mean"].abs() > 0).all()


class Coin:
    def __init__(self, bias):
        self.bias = bias

    def sample(self, rng):
        return rng.random(50) < self.bias


def test_any_design_runs_on_one_thread_with_progress(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(sys, "__stderr__", None)  # No terminal, also under `pytest -s`.

    def heads(sample, rng):
        return {"heads": sample.mean(), "threads": max(p["num_threads"] for p in threadpool_info())}

    table = study(tmp_path, 2, [Coin(0), Coin(1)], [Method("heads", heads)], progress=True)
    assert table["heads"].tolist() == table["bias"].tolist() == [0, 0, 1, 1]
    assert (table["threads"] == 1).all()
    assert "4/4" in capsys.readouterr().err


def test_keys_depend_on_values_not_on_their_spelling():
    assert key(Design(phi=0, shape=[5, 10])) == key(Design(n=np.int64(250), phi=0.0))
    assert key(Design(phi=0.2)) != key(Design(phi=0.2 + 1e-12))
    with pytest.raises(ValueError, match="cannot identify"):
        key(Coin(lambda: 0.5))


def test_newer_and_damaged_files_are_refused(tmp_path):
    study(tmp_path, 2)
    (path,) = (tmp_path / "studies" / "toy").iterdir()
    header = json.loads(pq.read_metadata(path).metadata[b"matcp"]) | {"format": 2}
    pq.write_table(pq.read_table(path).replace_schema_metadata({"matcp": json.dumps(header)}), path)
    with pytest.raises(ValueError, match="Upgrade matcp"):
        study(tmp_path, 2)
    path.write_bytes(path.read_bytes()[:100])
    with pytest.raises(ValueError, match="damaged"):
        study(tmp_path, 2)


def test_bad_arguments_are_explained(tmp_path, monkeypatch):
    with pytest.raises(ValueError, match="cannot name a folder"):
        run("../up", DESIGNS, [TOY], 1, tmp_path)
    with pytest.raises(ValueError, match="same name"):
        study(tmp_path, 1, methods=[TOY, TOY])
    with pytest.raises(ValueError, match="reps=-1"):
        study(tmp_path, -1)
    with pytest.raises(ValueError, match="nothing to run"):
        study(tmp_path, 0)
    monkeypatch.setenv("JOBS", "many")
    with pytest.raises(ValueError, match="JOBS='many'"):
        study(tmp_path, 1, jobs=None)


@pytest.mark.slow
def test_resuming_after_kill_9_beside_another_process(tmp_path, calls):
    script = "import sys, test_runner as t; t.study(sys.argv[1], 300)"
    with process("-c", script, str(tmp_path), TOY_SLEEP="0.03") as child:
        wait_for(lambda: stored(tmp_path))
        study(tmp_path, 300, methods=[OTHER])
        study(tmp_path, 5)  # The same method too.
        child.send_signal(signal.SIGKILL)
        assert child.wait() == -signal.SIGKILL
    kept, _ = stored(tmp_path), calls()
    resumed = study(tmp_path, 300, methods=[TOY, OTHER])
    assert 0 < kept < 600 and calls() == 4 + 600 - kept
    assert len(list((tmp_path / "studies" / "toy").glob("[!.]*"))) == 2
    fresh = study(tmp_path / "fresh", 300, methods=[TOY, OTHER])
    assert_frame_equal(resumed, fresh, check_exact=True)


SCHEDULER = """
import asyncio, sys, distributed
async def main():
    options = dict(host="127.0.0.1", dashboard=False, dashboard_address="127.0.0.1:0")
    async with distributed.Scheduler(port=0, scheduler_file=sys.argv[1], **options) as server:
        await server.finished()
asyncio.run(main())
"""
WORKER = """
import asyncio, sys, distributed
async def main():
    options = dict(host="127.0.0.1", dashboard=False, dashboard_address="127.0.0.1:0")
    async with distributed.Worker(scheduler_file=sys.argv[1], nthreads=1, **options) as server:
        await server.finished()
asyncio.run(main())
"""


@pytest.mark.slow
def test_dask_survives_the_loss_of_a_worker(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    file, log = tmp_path / "scheduler.json", tmp_path / "calls"
    with contextlib.ExitStack() as stack:
        stack.enter_context(process("-c", SCHEDULER, str(file)))
        options = {"TOY_SLEEP": "0.01", "TOY_LOG": str(log)}
        victim, survivor = (
            stack.enter_context(process("-c", WORKER, str(file), **options)) for _ in range(2)
        )
        with distributed.Client(scheduler_file=str(file), timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
            address = client.scheduler.address
        assert address.startswith("tcp://127.0.0.1:")
        monkeypatch.setenv("SCHEDULER", address)
        log.touch()

        def kill_midway():
            wait_for(lambda: log.read_text().split().count(str(victim.pid)) >= 25)
            victim.kill()

        killed = stack.enter_context(ThreadPoolExecutor(1)).submit(kill_midway)
        remote = study(tmp_path / "dask", 150)
        killed.result()
        assert victim.wait() == -signal.SIGKILL
    workers = pd.Series(log.read_text().split(), dtype=int)
    assert set(workers) == {victim.pid, survivor.pid} and workers.iloc[-1] == survivor.pid
    assert_frame_equal(remote, study(tmp_path / "local", 150, scheduler=""), check_exact=True)


@pytest.fixture
def cluster():
    """An empty cluster on loopback, whose workers are single threads of this process."""
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=0, threads_per_worker=1, processes=False, **options
    ) as empty:
        yield empty


def located(sample, rng):
    """`toy`, with the number of the Dask worker that ran it. It fails anywhere else."""
    from distributed import get_worker

    return toy(sample, rng) | {"worker": int(get_worker().name)}


def on_cluster(cluster, folder, reps):
    """Return the worker of each replication, having checked its numbers against a local run."""
    methods = [Method("toy", located)]
    remote = study(folder / "dask", reps, methods=methods, scheduler=cluster.scheduler_address)
    assert_frame_equal(remote.drop(columns="worker"), study(folder, reps), check_exact=True)
    return remote["worker"]


def test_one_worker_with_one_thread_does_all_the_work(cluster, tmp_path, capfd):
    cluster.scale(1)
    cluster.wait_for_workers(1)
    assert set(on_cluster(cluster, tmp_path, 25)) == {0}
    assert "waiting" not in capfd.readouterr().err


def test_an_empty_cluster_is_waited_for_with_one_message(cluster, tmp_path, capfd, calls):
    def start_a_worker():
        wait_for(lambda: cluster.scheduler.tasks)
        time.sleep(0.5)
        early = calls()
        cluster.scale(1)
        return early

    with ThreadPoolExecutor(1) as thread:
        started = thread.submit(start_a_worker)
        assert set(on_cluster(cluster, tmp_path, 25)) == {0}
    assert started.result() == 0
    assert capfd.readouterr().err.count("has no workers; waiting") == 1


ALL_BUSY = threading.Barrier(10)


def crowded(sample, rng):
    """Returns only when ten workers are in it at the same time."""
    ALL_BUSY.wait(60)
    return located(sample, rng)


def test_a_cluster_that_grows_from_one_worker_to_ten_runs_ten_tasks_at_once(cluster, tmp_path):
    cluster.scale(1)
    cluster.wait_for_workers(1)
    designs = [Design(12 + i, (2, 2)) for i in range(10)]  # One task each.

    def grow():
        wait_for(lambda: ALL_BUSY.n_waiting)
        cluster.scale(10)

    with ThreadPoolExecutor(1) as thread:
        thread.submit(grow)
        methods = [Method("toy", crowded)]
        remote = study(tmp_path / "dask", 1, designs, methods, scheduler=cluster.scheduler_address)
    assert set(remote.pop("worker")) == set(range(10))
    assert_frame_equal(remote, study(tmp_path, 1, designs), check_exact=True)
