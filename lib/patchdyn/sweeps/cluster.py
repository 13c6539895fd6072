"""Run cases on a Dask cluster, and keep the finished rows whatever fails.

joblib's own Dask backend waits for ever on a failed task, so only its client and its
options are used here. And Dask would hand a case that kills its worker to each of the
other workers in turn, so here a case is tied to one worker. If that dies, the case gets
one more try, alone and last, since the death may have been another case's fault.

This file needs the ``dask`` extra, and is imported only when a sweep uses Dask.
"""

from __future__ import annotations

from asyncio import CancelledError
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple, TypeAlias

from distributed import Future, KilledWorker, wait
from joblib.parallel import ParallelBackendBase

from patchdyn.sweeps import rows
from patchdyn.sweeps.rows import Case, Function, Row

# The index of a case, and its row.
Finished: TypeAlias = tuple[int, Row]

# While no case finishes, the list of workers is checked this often, in seconds.
POLL_SECONDS = 0.2
# A worker can die while it holds an answer, so fetching one is given only this many
# seconds. The allowance doubles each time that it runs out, for a large answer's sake.
FIRST_FETCH_SECONDS = 5.0


class _Placement(NamedTuple):
    """The index of a running case, and the address of its worker."""

    case_index: int
    worker: str


class ClusterRun:
    """One sweep's cases, on their way through the cluster of a joblib Dask backend."""

    def __init__(
        self,
        function: Function,
        cases: Sequence[Case],
        backend: ParallelBackendBase,
        n_jobs: int,
    ) -> None:
        self._function = function
        self._cases = cases
        self._backend = backend
        self._n_jobs = n_jobs
        # Each unfinished case is in one of these three.
        self._untried = deque(range(len(cases)))
        self._running: dict[Future, _Placement] = {}
        self._to_retry: deque[int] = deque()
        # For a case whose worker has died, the reason to give if it never finishes.
        self._deaths: dict[int, str] = {}
        self._fetch_seconds = FIRST_FETCH_SECONDS

    def finished(self) -> Iterator[Finished]:
        """Each case's index and row, as they finish."""
        while self._untried or self._running or self._to_retry:
            try:
                threads = self._threads_by_worker()
            except Exception as error:  # The scheduler has gone, or every worker has.
                yield from self._give_up(rows.describe(error))
                return
            yield from self._start_cases(threads)
            with suppress(Exception):  # Each future gives its own reason later.
                wait(list(self._running), POLL_SECONDS, return_when="FIRST_COMPLETED")
            yield from self._collect(living_workers=set(threads))

    def _threads_by_worker(self) -> Counter[str]:
        """The threads of each worker that the backend's options allow, by address."""
        is_idle = not self._running
        if is_idle:
            self._backend.effective_n_jobs(-1)  # Gives the first worker time to arrive.
        threads = _allowed_threads(self._backend)
        if is_idle and not threads:
            raise RuntimeError("the cluster has no worker that can run this case")
        return threads

    def _start_cases(self, threads: Counter[str]) -> Iterator[Finished]:
        """Start as many cases as may run, and yield the row of any that is not sent."""
        while len(self._running) < self._most_at_once(threads.total()):
            busy = Counter(placement.worker for placement in self._running.values())
            free = threads - busy
            if not free:
                return
            # The threads of one worker share an interpreter, so the cases are spread.
            worker = min(free, key=lambda address: busy[address])
            if self._untried:
                index = self._untried.popleft()
            elif self._to_retry and not self._running:
                index = self._to_retry.popleft()
            else:
                return
            try:
                self._running[self._submit(index, worker)] = _Placement(index, worker)
            except Exception as error:
                yield self._failed(index, rows.describe(error))

    def _most_at_once(self, threads: int) -> int:
        """How many cases may run together. -1 means all threads, -2 all but one."""
        if self._n_jobs > 0:
            return self._n_jobs
        return max(threads + 1 + self._n_jobs, 1)

    def _submit(self, index: int, worker: str) -> Future:
        """Start a case on this worker and no other."""
        function = rows.pack(self._function)
        case = rows.pack(self._cases[index])
        options = self._backend.submit_kwargs | {
            "workers": [worker],
            "allow_other_workers": False,
            "pure": False,  # Or Dask would run two equal cases only once.
        }
        return self._backend.client.submit(rows.run_packed, function, case, **options)

    def _collect(self, living_workers: set[str]) -> Iterator[Finished]:
        """The rows of the running cases that have ended, one way or another."""
        for future, placement in list(self._running.items()):
            index, worker = placement
            if worker not in living_workers:
                yield from self._worker_died(placement)
            elif not future.done():
                continue
            else:
                try:
                    yield index, rows.unpack(future.result(self._fetch_seconds))
                except TimeoutError:
                    self._fetch_seconds *= 2
                    continue
                except (ConnectionError, KilledWorker):
                    yield from self._worker_died(placement)
                except (Exception, CancelledError) as error:
                    yield self._failed(index, rows.describe(error))
            del self._running[future]
            future.release()

    def _worker_died(self, placement: _Placement) -> Iterator[Finished]:
        """Queue the case for its second try, or yield its row if that was this one."""
        index, worker = placement
        if index in self._deaths:
            yield self._failed(index, self._deaths[index])
        else:
            self._deaths[index] = f"KilledWorker: {worker} died while it ran this case"
            self._to_retry.append(index)

    def _give_up(self, reason: str) -> Iterator[Finished]:
        """A failed row for every unfinished case."""
        running = [placement.case_index for placement in self._running.values()]
        for index in (*running, *self._to_retry, *self._untried):
            yield self._failed(index, self._deaths.get(index, reason))

    def _failed(self, index: int, reason: str) -> Finished:
        return index, rows.failed_row(self._cases[index], f"{reason} (cases[{index}])")


def _allowed_threads(backend: ParallelBackendBase) -> Counter[str]:
    """The threads of each worker that ``workers=`` and ``resources=`` allow."""
    names = backend.submit_kwargs.get("workers") or []
    if isinstance(names, str | int):
        names = [names]
    needs = backend.submit_kwargs.get("resources") or {}
    # Unlike scheduler_info, this raises when the scheduler has gone.
    cluster = backend.client.sync(backend.client.scheduler.identity, n_workers=-1)

    threads: Counter[str] = Counter()
    for address, worker in cluster["workers"].items():
        aliases = {address, worker["name"], worker["host"]}
        is_chosen = not names or not aliases.isdisjoint(names)
        has = worker["resources"]
        is_equipped = all(has.get(kind, 0) >= need for kind, need in needs.items())
        if is_chosen and is_equipped:
            threads[address] = worker["nthreads"]
    return threads
