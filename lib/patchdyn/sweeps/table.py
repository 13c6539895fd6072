"""Run one function over many cases, in parallel, into a table."""

import pickle
from asyncio import CancelledError
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import pandas as pd
from joblib import Parallel, delayed
from joblib.parallel import get_active_backend
from threadpoolctl import threadpool_limits
from tqdm.auto import tqdm

from patchdyn import checks

Row = dict[str, Any]


def sweep(
    function: Callable[..., Any],
    cases: Iterable[Mapping[str, Any]] | pd.DataFrame,
    n_jobs: int = -1,
    progress: bool = True,
) -> pd.DataFrame:
    """Call ``function(**case)`` for each case, and return a row for each, in order.

    A row holds the case, then what the function returned (a dict's entries, or
    any other value under ``result``), then ``error``: missing for a case that ran,
    and the exception for one that failed. ``n_jobs`` is the number of workers, -1
    for all cores; ``joblib.parallel_config`` chooses where they run. Put each
    case's seed in the case, and the table is the same for any number of workers.

    >>> cases = [{"x": 4}, {"x": 0}]
    >>> table = sweep(lambda x: 1 / x, cases, n_jobs=1, progress=False)
    >>> float(table.result[0]), table.error[1]
    (0.25, 'ZeroDivisionError: division by zero')
    """
    if checks.whole("n_jobs", n_jobs, -1) == 0:
        raise ValueError("n_jobs must be a number of workers, or -1 for all, got 0")
    if not callable(function):
        raise ValueError(f"function must be callable, got {function!r}")
    listed = (
        cases.to_dict("records") if isinstance(cases, pd.DataFrame) else list(cases)
    )
    for index, case in enumerate(listed):
        if not isinstance(case, Mapping) or "error" in case:
            raise ValueError(
                f"cases[{index}] must be a dict of arguments, none of them named "
                f"'error', got {case!r}"
            )
    backend, _ = get_active_backend()
    runs = (
        _dask_rows(function, listed, backend)
        if type(backend).__name__ == "DaskDistributedBackend"
        else enumerate(_rows(function, listed, n_jobs))
    )
    rows = dict(tqdm(runs, total=len(listed), disable=not progress))
    table = pd.DataFrame([rows[index] for index in range(len(listed))])
    table["error"] = table.pop("error") if listed else []
    return table


def _rows(
    function: Callable[..., Any], cases: list[Mapping[str, Any]], n_jobs: int
) -> Iterator[Row]:
    done, alone = 0, False
    while done < len(cases):
        batch = cases[done : done + 1] if alone else cases[done:]
        workers = Parallel(n_jobs, return_as="generator")
        try:
            for row in workers(delayed(_row)(function, case) for case in batch):
                done += 1
                yield row
            alone = False
        except Exception as crash:
            # A worker died or could not send its answer. It does not say in which
            # case, so the next one runs alone.
            if alone:
                yield {**cases[done], "error": _describe(crash)}
                done += 1
            alone = not alone


def _dask_rows(
    function: Callable[..., Any], cases: list[Mapping[str, Any]], backend: Any
) -> Iterator[tuple[int, Row]]:
    """Each case's index and row, as they finish.

    joblib's own Dask backend waits for ever on a failed task. And Dask would hand a
    case that kills its worker to each of the others in turn, so here a case is tied
    to one worker. If that dies, the case gets one more try, alone and last.
    """
    import cloudpickle
    from distributed import KilledWorker, wait

    client, fresh, patience = backend.client, deque(range(len(cases))), 5.0
    suspects: deque[int] = deque()
    running: dict[Any, tuple[int, str]] = {}
    died: dict[int, str] = {}

    def failed(index: int, why: str) -> tuple[int, Row]:
        return index, {**cases[index], "error": f"{why} (cases[{index}])"}

    while fresh or suspects or running:
        try:
            threads = _dask_threads(backend, wait=not running)
        except Exception as error:
            for index in [*(i for i, _ in running.values()), *suspects, *fresh]:
                yield failed(index, died.get(index) or _describe(error))
            return
        busy = [worker for _, worker in running.values()]
        free = [w for w, count in threads.items() for _ in range(count - busy.count(w))]
        for worker in free:
            if not fresh and (running or not suspects):
                break
            index = (fresh or suspects).popleft()
            try:
                task = cloudpickle.dumps((function, cases[index]))
                place = {"workers": [worker], "allow_other_workers": False}
                options = backend.submit_kwargs | place | {"pure": False}
                running[client.submit(_packed_row, task, **options)] = index, worker
            except Exception as error:
                yield failed(index, _describe(error))

        with suppress(Exception):  # Each future gives its own reason below.
            wait(list(running), timeout=0.2, return_when="FIRST_COMPLETED")
        for future, (index, worker) in list(running.items()):
            try:
                if worker not in threads:
                    raise ConnectionError
                if not future.done():
                    continue
                # The worker can die while it holds the answer, so do not wait long.
                yield index, pickle.loads(future.result(timeout=patience))
            except TimeoutError:
                patience *= 2
                continue
            except (ConnectionError, KilledWorker):
                if index in died:
                    yield failed(index, died[index])
                else:
                    died[index] = f"KilledWorker: {worker} died while it ran this case"
                    suspects.append(index)
            except (Exception, CancelledError) as error:
                yield failed(index, _describe(error))
            del running[future]
            future.release()


def _dask_threads(backend: Any, wait: bool) -> dict[str, int]:
    """The threads of each worker that the backend's options allow."""
    if wait:
        backend.effective_n_jobs(-1)  # Gives the first worker time to arrive.
    names = backend.submit_kwargs.get("workers") or []
    names = {names} if isinstance(names, str | int) else set(names)
    needs = backend.submit_kwargs.get("resources") or {}
    # Unlike scheduler_info, this raises when the scheduler has gone.
    cluster = backend.client.sync(backend.client.scheduler.identity, n_workers=-1)
    threads = {
        address: worker["nthreads"]
        for address, worker in cluster["workers"].items()
        if (not names or names & {address, worker["name"], worker["host"]})
        and all(worker["resources"].get(key, 0) >= x for key, x in needs.items())
    }
    if wait and not threads:
        raise RuntimeError("the cluster has no worker that can run this case")
    return threads


def _packed_row(task: bytes) -> bytes:
    """Pickled here, so that an answer which cannot travel fails as its own case."""
    import cloudpickle

    return cloudpickle.dumps(_row(*pickle.loads(task)))


def _row(function: Callable[..., Any], case: Mapping[str, Any]) -> Row:
    try:
        # The last digits of a BLAS result depend on how many threads it has.
        with threadpool_limits(1):
            value = function(**case)
        outputs = value if isinstance(value, Mapping) else {"result": value}
        taken = {**case, "error": None}
        # An output named like an argument must not overwrite it.
        renamed = {f"{k}_result" if k in taken else k: v for k, v in outputs.items()}
        return {**case, **renamed, "error": None}
    except Exception as error:
        return {**case, "error": _describe(error)}


def _describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"
