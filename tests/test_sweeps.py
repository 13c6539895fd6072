"""sweep: the same table on any workers, whatever fails."""

import os
import threading
import time

import joblib
import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from joblib.parallel import ThreadingBackend
from threadpoolctl import threadpool_info, threadpool_limits

from patchdyn import sweep

CASES = [{"seed": seed, "size": size} for seed in (1, 2, 3) for size in (200, -1)]
IN_PROCESSES = ["loky", "multiprocessing"]
IN_PARALLEL = [*IN_PROCESSES, "threading"]


def watch(folder, expected):
    """A function that reports where it ran, and how many cases were running with it.

    No case ends until ``expected`` have started, so a sweep that runs fewer at once
    fails. Each then lingers, so that any beyond that number are seen too.
    """

    def report(x):
        running = folder / f"running {x}"
        running.touch()
        (folder / f"started {x}").touch()
        together = 0
        for _ in range(6000):
            if len(list(folder.glob("started *"))) >= expected:
                break
            time.sleep(0.01)
        for _ in range(5):
            together = max(together, len(list(folder.glob("running *"))))
            time.sleep(0.01)
        running.unlink()
        return {
            "process": os.getpid(),
            "thread": threading.get_ident(),
            "together": together,
        }

    folder.mkdir(exist_ok=True)
    return report


def assert_runs_on(expected, backend, folder, **options):
    """Sweep, and check the number of workers and that they are the backend's kind."""
    cases = [{"x": x} for x in range(expected + 4)]
    table = sweep(watch(folder, expected), cases, progress=False, **options)
    assert table.error.isna().all()
    workers = set(zip(table.process, table.thread, strict=True))
    assert len(workers) == table.together.max() == expected
    caller = (os.getpid(), threading.get_ident())
    if expected == 1:
        assert workers == {caller}
    elif backend == "threading":
        assert set(table.process) == {os.getpid()} and caller not in workers
    else:
        assert len(set(table.process) - {os.getpid()}) == expected


@pytest.mark.parametrize("backend", [None, *IN_PARALLEL])
@pytest.mark.parametrize(
    ("configured", "given", "expected"),
    [
        ({}, {}, joblib.cpu_count()),
        ({}, {"n_jobs": 1}, 1),
        ({}, {"n_jobs": -2}, max(joblib.cpu_count() - 1, 1)),
        ({"n_jobs": None}, {}, joblib.cpu_count()),
        ({"n_jobs": 1}, {}, 1),
        ({"n_jobs": -2}, {}, max(joblib.cpu_count() - 1, 1)),
        ({"n_jobs": 3}, {}, 3),
        ({"n_jobs": 1}, {"n_jobs": 3}, 3),
        ({"n_jobs": 3}, {"n_jobs": 1}, 1),
    ],
    ids=str,
)
def test_the_argument_comes_before_parallel_config_and_that_before_all_cores(
    backend, configured, given, expected, tmp_path
):
    chosen = {"backend": backend} if backend else {}
    with parallel_config(**chosen, **configured):
        assert_runs_on(expected, backend, tmp_path, **given)


def test_the_sequential_backend_stays_in_the_caller_whatever_n_jobs_is(tmp_path):
    with parallel_config("sequential", n_jobs=3):
        assert_runs_on(1, "sequential", tmp_path / "configured")
        assert_runs_on(1, "sequential", tmp_path / "given", n_jobs=2)


def test_every_other_way_to_ask_for_threads_keeps_its_n_jobs(tmp_path):
    with parallel_config(prefer="threads", n_jobs=3):
        assert_runs_on(3, "threading", tmp_path / "prefer")
    with parallel_config(require="sharedmem"):
        assert_runs_on(joblib.cpu_count(), "threading", tmp_path / "require")
    with parallel_config(n_jobs=3), parallel_config("threading"):
        assert_runs_on(3, "threading", tmp_path / "nested")
    with joblib.parallel_backend("threading", n_jobs=3):
        assert_runs_on(3, "threading", tmp_path / "older")


def test_a_backend_that_cannot_answer_case_by_case_still_serves(tmp_path):
    class AllAtOnce(ThreadingBackend):
        supports_return_generator = False

    with parallel_config(AllAtOnce(), n_jobs=3):
        assert_runs_on(3, "threading", tmp_path)


@pytest.mark.parametrize("bad", [0, 1.5, "2", True])
def test_a_bad_n_jobs_is_named_wherever_it_was_given(bad):
    with pytest.raises(ValueError, match=f"^n_jobs must be.*{bad}"):
        sweep(abs, [], bad)
    with (
        parallel_config(n_jobs=bad),
        pytest.raises(ValueError, match=f"n_jobs of parallel_config must be.*{bad}"),
    ):
        sweep(abs, [])


def test_a_case_that_ends_does_not_free_the_blas_of_one_that_still_runs():
    second_started = threading.Event()
    third_started = threading.Event()  # So the first has ended, on two threads.

    def blas_threads():
        return {x["num_threads"] for x in threadpool_info() if x["user_api"] == "blas"}

    def overlap(x):
        if x == 1:
            assert second_started.wait(60)
        elif x == 2:
            second_started.set()
            assert third_started.wait(60)
        else:
            third_started.set()
        return blas_threads()

    with threadpool_limits(2), parallel_config("threading"):
        before = blas_threads()
        table = sweep(overlap, [{"x": x} for x in (1, 2, 3)], 2, progress=False)
        assert table.result.tolist() == [{1}] * 3
        assert blas_threads() == before != {1}


@pytest.fixture
def spectrum():
    # A nested function travels to the workers by value, as a notebook's does.
    def largest(seed, size):
        matrix = np.random.default_rng(seed).normal(size=(size, size))
        return {"largest": np.linalg.eigvalsh(matrix @ matrix.T)[-1], "size": size**2}

    return largest


def test_a_failed_case_keeps_its_row_and_spares_the_rest(spectrum):
    table = sweep(spectrum, CASES, n_jobs=1, progress=False)
    assert list(table) == ["seed", "size", "largest", "size_result", "error"]
    assert table[["seed", "size"]].to_dict("records") == CASES
    assert table.error.isna().tolist() == [True, False] * 3
    assert table.error[1].startswith("ValueError: negative dimensions")
    assert table.largest[2] == pytest.approx(spectrum(2, 200)["largest"])


@pytest.mark.parametrize("backend", [*IN_PARALLEL, "sequential"])
def test_workers_do_not_change_the_numbers(spectrum, backend):
    one = sweep(spectrum, CASES, 1, progress=False)
    with parallel_config(backend):
        two = sweep(spectrum, pd.DataFrame(CASES), 2, progress=False)
    pd.testing.assert_frame_equal(one, two, check_exact=True)


@pytest.mark.parametrize(
    ("backend", "reason"),
    [("loky", "TerminatedWorkerError"), ("multiprocessing", "BrokenProcessPool")],
)
def test_a_case_that_kills_its_worker_is_recorded(backend, reason):
    def fatal(x):
        return os._exit(1) if x == 1 else x * x

    with parallel_config(backend):
        table = sweep(fatal, [{"x": x} for x in range(4)], 2, progress=False)
    assert table.result.dropna().tolist() == [0, 4, 9]
    assert reason in table.error[1]


def test_progress_is_shown_and_bad_cases_are_named(capsys):
    sweep(lambda x: x, [{"x": 1}, {"x": 2}], n_jobs=1)
    assert "2/2" in capsys.readouterr().err
    assert sweep(abs, [], progress=False).empty
    with pytest.raises(ValueError, match=r"cases\[1\] must be a dict"):
        sweep(abs, [{}, 3])


@pytest.mark.parametrize("backend", IN_PROCESSES)
def test_a_case_or_an_answer_that_cannot_travel_is_recorded(backend):
    cases = [{"x": x} for x in (0, 1, 2, threading.Lock(), 4)]
    with parallel_config(backend):
        table = sweep(lambda x: (i for i in ()) if x == 1 else x, cases, 2, False)
    assert table.error.isna().tolist() == [True, False, True, False, True]
    assert table.result.dropna().tolist() == [0, 2, 4]


@pytest.mark.parametrize("backend", IN_PROCESSES)
def test_a_class_can_be_swept_like_a_function(backend):
    with parallel_config(backend):
        table = sweep(complex, [{"real": 1}, {"imag": 2}], 2, progress=False)
    assert table.result.tolist() == [1, 2j]


def test_multiprocessing_runs_its_initializer_in_each_worker(tmp_path):
    with parallel_config("multiprocessing", initializer=os.chdir, initargs=[tmp_path]):
        table = sweep(os.getcwd, [{}] * 3, 2, progress=False)
    assert set(table.result) == {str(tmp_path.resolve())}


def test_a_renamed_output_overwrites_no_argument_and_no_other_output():
    def outputs(**case):
        return {"a": 3, "b": 4, "b_result": 5}

    cases = [{"a": 0, "a_result": 1, "b": 2}]
    (row,) = sweep(outputs, cases, n_jobs=1, progress=False).to_dict("records")
    added = {"a_result_result": 3, "b_result_result": 4, "b_result": 5, "error": None}
    assert row == cases[0] | added
