"""Run cases on this machine, and outlive a case that kills its worker."""

from collections.abc import Iterator, Sequence

from joblib import Parallel, delayed

from patchdyn.sweeps.rows import Case, Function, Row, describe, failed_row, run_case


def local_rows(function: Function, cases: Sequence[Case], n_jobs: int) -> Iterator[Row]:
    """The row of each case, in order.

    If a worker dies or cannot send its answer, the whole batch fails, and does not say
    in which case. So the first unfinished case then runs alone, where a failure can
    only be its own, and the rest start again.
    """
    done = 0
    alone = False
    while done < len(cases):
        batch = cases[done : done + 1] if alone else cases[done:]
        try:
            for row in _run_batch(function, batch, n_jobs):
                done += 1
                yield row
            alone = False
        except Exception as crash:
            if alone:
                yield failed_row(cases[done], describe(crash))
                done += 1
            alone = not alone


def _run_batch(function: Function, cases: Sequence[Case], n_jobs: int) -> Iterator[Row]:
    workers = Parallel(n_jobs, return_as="generator")
    return workers(delayed(run_case)(function, case) for case in cases)
