"""Run cases on this machine, and outlive a case that kills its worker."""

from __future__ import annotations

import multiprocessing
import os
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool

from joblib import Parallel, delayed
from joblib.parallel import MultiprocessingBackend, ParallelBackendBase

from patchdyn.sweeps import rows
from patchdyn.sweeps.rows import Case, Function, Row


def local_rows(
    function: Function, cases: Sequence[Case], backend: ParallelBackendBase, n_jobs: int
) -> Iterator[Row]:
    """The row of each case, in order.

    If a worker dies or cannot send its answer, the whole batch fails, and does not say
    in which case. So the first unfinished case then runs alone, where a failure can
    only be its own, and the rest start again.
    """
    workers = backend.effective_n_jobs(n_jobs)
    done = 0
    alone = False
    while done < len(cases):
        batch = cases[done : done + 1] if alone else cases[done:]
        try:
            for row in _run_batch(function, batch, backend, workers):
                done += 1
                yield row
            alone = False
        except Exception as crash:
            if alone:
                yield rows.failed_row(cases[done], rows.describe(crash))
                done += 1
            alone = not alone


def _run_batch(
    function: Function,
    cases: Sequence[Case],
    backend: ParallelBackendBase,
    workers: int,
) -> Iterator[Row]:
    """The rows in order, until a worker fails. A lone worker is the caller itself."""
    if workers == 1:
        return (rows.run_case(function, case) for case in cases)
    if isinstance(backend, MultiprocessingBackend):
        return _in_process_pool(function, cases, backend, workers)
    # A backend from another package may be able to answer only when all are done.
    return_as = "generator" if backend.supports_return_generator else "list"
    calls = (delayed(rows.run_case)(function, case) for case in cases)
    return iter(Parallel(workers, return_as=return_as)(calls))


def _in_process_pool(
    function: Function,
    cases: Sequence[Case],
    backend: MultiprocessingBackend,
    workers: int,
) -> Iterator[Row]:
    """The rows in order, from processes that start as joblib's multiprocessing does.

    joblib's own pool gives no row until it has them all, cannot send a lambda, and
    waits for ever if a worker dies. The standard library's executor raises instead.
    """
    packed_function = rows.pack(function)
    start_method = os.environ.get("JOBLIB_START_METHOD", "").strip() or None
    options = getattr(backend, "backend_kwargs", {})  # joblib 1.4 keeps none.
    pool = ProcessPoolExecutor(
        max_workers=min(workers, len(cases)),
        mp_context=multiprocessing.get_context(start_method),
        initializer=options.get("initializer"),
        initargs=options.get("initargs", ()),
    )
    try:
        futures = [_submit(pool, packed_function, case) for case in cases]
        for case, future in zip(cases, futures, strict=True):
            try:
                yield rows.unpack(future.result())
            except BrokenProcessPool:
                raise
            except Exception as error:  # This case, or its answer, could not travel.
                yield rows.failed_row(case, rows.describe(error))
    finally:
        pool.shutdown(cancel_futures=True)


def _submit(
    pool: ProcessPoolExecutor, packed_function: bytes, case: Case
) -> Future[bytes]:
    """The future of a case's packed row. It has failed already if it was not sent."""
    try:
        return pool.submit(rows.run_packed, packed_function, rows.pack(case))
    except Exception as error:
        unsent: Future[bytes] = Future()
        unsent.set_exception(error)
        return unsent
