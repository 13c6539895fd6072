"""sweep on a scheduler and two workers, each a process of its own on loopback."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import Future
from contextlib import suppress
from types import SimpleNamespace

import joblib
import numpy as np
import pandas as pd
import pytest
from distributed import Client

from patchdyn import sweep
from test_sweeps import watch

CASES = [{"x": x} for x in range(8)]


@pytest.fixture
def cluster(tmp_path):
    file = tmp_path / "scheduler.json"

    def start(role, *options):
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *options]
        command += ["--host=127.0.0.1", f"--scheduler-file={file}", "--no-dashboard"]
        command += ["--dashboard-address=127.0.0.1:0"]
        return subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL)

    processes = [start("scheduler", "--port=0")]
    processes += [
        start("worker", "--nthreads=1", "--no-nanny", f"--name=w{n}") for n in (1, 2)
    ]
    try:
        address = None
        for _ in range(1200):
            with suppress(OSError, ValueError):
                address = json.loads(file.read_text())["address"]
                break
            time.sleep(0.1)
        assert address, "the scheduler did not start"
        with Client(address, timeout=5) as client:
            client.wait_for_workers(2, timeout=120)
            yield SimpleNamespace(scheduler=processes[0], workers=processes[1:])
    finally:
        for process in processes:
            process.kill()
            process.wait()


def on_dask(function, cases=CASES, given=-1, **options):
    """The table, with ``given`` as sweep's n_jobs and ``options`` for parallel_config.

    A sweep that hangs fails the test instead of stalling the suite.
    """
    outcome = Future()

    def run():
        try:
            with joblib.parallel_config("dask", wait_for_workers_timeout=1, **options):
                outcome.set_result(sweep(function, cases, given, progress=False))
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return outcome.result(timeout=240)


def test_dask_gives_the_same_table_and_names_what_cannot_travel(cluster):
    # A nested function travels to the workers by value, as a notebook's does.
    def largest(x):
        matrix = np.random.default_rng(x).normal(size=(200, 200))
        return {"largest": np.linalg.eigvalsh(matrix @ matrix.T)[-1] + 1 / x}

    alone = sweep(largest, CASES, 1, progress=False)
    pd.testing.assert_frame_equal(on_dask(largest), alone, check_exact=True)
    pids = [worker.pid for worker in cluster.workers]
    assert set(on_dask(lambda x: os.getpid()).result) == set(pids)
    assert set(on_dask(lambda x: os.getpid(), workers="w2").result) == {pids[1]}
    assert on_dask(abs, resources={"GPU": 1}).error.str.contains("no worker").all()

    table = on_dask(lambda x: threading.Lock() if x == 2 else x)
    assert table.result.dropna().tolist() == [0, 1, 3, 4, 5, 6, 7]
    assert "cannot pickle" in table.error[2] and "cases[2]" in table.error[2]
    table = on_dask(lambda x: 1, [{"x": threading.Lock()}, {"x": 0}])
    assert "cannot pickle" in table.error[0] and table.result[1] == 1


def test_n_jobs_limits_the_cases_that_run_at_once_on_the_cluster(cluster, tmp_path):
    pids = {worker.pid for worker in cluster.workers}
    ways = [
        ({}, 2),
        ({"given": 1}, 1),
        ({"given": -2}, 1),
        ({"given": 5}, 2),
        ({"n_jobs": 1}, 1),
        ({"n_jobs": -2}, 1),
        ({"n_jobs": 1, "given": 2}, 2),
        ({"n_jobs": 2, "given": 1}, 1),
    ]
    for number, (options, expected) in enumerate(ways):
        table = on_dask(watch(tmp_path / f"sweep {number}", expected), **options)
        assert table.together.max() == expected, options
        assert set(table.process) <= pids, options


def test_a_case_that_kills_every_worker_it_meets_costs_no_other_case(cluster):
    table = on_dask(lambda x: os._exit(1) if x == 1 else x * x)
    assert table.result.dropna().tolist() == [0, 4, 9, 16, 25, 36, 49]
    assert table.error.notna().tolist() == [x == 1 for x in range(8)]
    assert table.error[1].startswith("KilledWorker") and "cases[1]" in table.error[1]


def test_a_worker_killed_midway_loses_nothing(cluster):
    victim = cluster.workers[0].pid

    def square(x):
        time.sleep(0.2)
        if os.getpid() == victim:
            if os.path.exists("has worked"):
                os.kill(victim, signal.SIGKILL)
            open("has worked", "w").close()
        return x * x

    table = on_dask(square, [{"x": x} for x in range(30)])
    assert cluster.workers[0].poll() == -signal.SIGKILL
    assert table.result.tolist() == [x * x for x in range(30)]
    assert table.error.isna().all()


@pytest.mark.parametrize("lost", ["workers", "scheduler"])
def test_finished_cases_outlive_the_cluster(cluster, lost):
    scheduler = cluster.scheduler.pid

    def fatal(x):
        if x >= 5:
            os.kill(scheduler if lost == "scheduler" else os.getpid(), signal.SIGKILL)
        return x

    table = on_dask(fatal, workers="w1")
    assert table.result.dropna().tolist() == [0, 1, 2, 3, 4]
    assert all(f"cases[{x}]" in table.error[x] for x in (5, 6, 7))
