"""Run one function over many cases, in parallel, into a table."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import pandas as pd
from joblib import Parallel, delayed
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
    runs = _rows(function, listed, n_jobs)
    table = pd.DataFrame(list(tqdm(runs, total=len(listed), disable=not progress)))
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
