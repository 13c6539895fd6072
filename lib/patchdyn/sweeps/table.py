"""Check a sweep's cases, have them run, and gather their rows into a table."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from numbers import Real

import pandas as pd
from joblib import parallel_config
from joblib.parallel import get_active_backend
from threadpoolctl import threadpool_limits
from tqdm.auto import tqdm

from patchdyn import checks
from patchdyn.sweeps.local import local_rows
from patchdyn.sweeps.rows import Case, Function, Row

# joblib's n_jobs for as many workers as there are.
ALL_WORKERS = -1


def sweep(
    function: Callable[..., object],
    cases: Iterable[Mapping[str, object]] | pd.DataFrame,
    n_jobs: int = -1,
    progress: bool = True,
) -> pd.DataFrame:
    """Call a function on many cases, in parallel, and return a table of the results.

    A case that fails keeps its row, and does not stop the others. Wrap the call in
    ``joblib.parallel_config`` to choose where the cases run: its ``backend`` may be
    "loky" (the default), "multiprocessing", "threading", "sequential" or "dask".

    Parameters
    ----------
    function
        It is called as ``function(**case)``. If it draws random numbers, put their seed
        in the case: the table is then the same for any number of workers.
    cases
        The arguments of each call, as a dict or as a row of a table. None may be named
        ``error``.
    n_jobs
        The most cases that run at once. The default, -1, takes the ``n_jobs`` of a
        ``parallel_config`` around the call; if none is set, it uses every core, or
        every thread of a Dask cluster. Any other number overrules ``parallel_config``.
        As in joblib, -2 means all but one, -3 all but two, and so on. With 1, the cases
        run in the calling process, unless the backend is Dask.
    progress
        Whether to show a progress bar.

    Returns
    -------
    pandas.DataFrame
        A row for each case, in order. First come its arguments. Next come the entries
        of the dict that the function returned, or any other value under ``result``; a
        name that is taken already gets the ending ``_result``, as often as it takes to
        be free. Last comes ``error``, which is missing if the case ran, and otherwise
        gives the reason.

    Raises
    ------
    ValueError
        If ``function`` cannot be called, or a case or ``n_jobs`` is not as above.

    Examples
    --------
    >>> cases = [{"x": 4}, {"x": 0}]
    >>> table = sweep(lambda x: 1 / x, cases, n_jobs=1, progress=False)
    >>> float(table.result[0]), table.error[1]
    (0.25, 'ZeroDivisionError: division by zero')

    The same cases, on two threads:

    >>> from joblib import parallel_config
    >>> with parallel_config(backend="threading", n_jobs=2):
    ...     sweep(lambda x: 1 / x, cases, progress=False).equals(table)
    True
    """
    n_jobs = _checked_n_jobs("n_jobs", n_jobs)
    if n_jobs == ALL_WORKERS:
        n_jobs = _configured_n_jobs()
    if not callable(function):
        raise ValueError(f"function must be callable, got {function!r}")
    listed = _checked_cases(cases)

    # Each case holds BLAS to one thread. Cases on threads share that limit, so it is
    # held here too, or the first case to end would lift it for the others.
    with threadpool_limits(1):
        finished = _run(function, listed, n_jobs)
        rows = dict(tqdm(finished, total=len(listed), disable=not progress))
    table = pd.DataFrame([rows[index] for index in range(len(listed))])
    # "error" goes last, even if the first row failed and so had no outputs before it.
    table["error"] = table.pop("error") if listed else []
    return table


def _checked_n_jobs(name: str, value: object) -> int:
    """A whole number other than 0."""
    number = checks.number(name, value)
    if number == 0 or not number.is_integer():
        raise ValueError(
            f"{name} must be a whole number of workers, or -1 for all, got {value}"
        )
    return int(number)


def _configured_n_jobs() -> int:
    """The n_jobs of the enclosing ``parallel_config``; ALL_WORKERS if none sets it."""
    # An empty parallel_config shows the settings in force. get_active_backend would not
    # do, since it reports 1 under prefer="threads", whatever has been set.
    with parallel_config() as settings:
        n_jobs = settings["n_jobs"]
    if not isinstance(n_jobs, Real | str):  # It is None, or joblib's mark for unset.
        return ALL_WORKERS
    return _checked_n_jobs("the n_jobs of parallel_config", n_jobs)


def _checked_cases(cases: Iterable[Case] | pd.DataFrame) -> list[Case]:
    """The cases as a list of mappings."""
    if isinstance(cases, pd.DataFrame):
        cases = cases.to_dict("records")
    listed = list(cases)
    for index, case in enumerate(listed):
        if not isinstance(case, Mapping) or "error" in case:
            raise ValueError(
                f"cases[{index}] must be a dict of arguments, none of them named "
                f"'error', got {case!r}"
            )
    return listed


def _run(
    function: Function, cases: list[Case], n_jobs: int
) -> Iterator[tuple[int, Row]]:
    """Each case's index and row, in any order, from joblib's active backend."""
    backend, _ = get_active_backend()
    # The class is known by its name, since importing it needs Dask.
    if type(backend).__name__ == "DaskDistributedBackend":
        from patchdyn.sweeps.cluster import ClusterRun

        return ClusterRun(function, cases, backend, n_jobs).finished()
    return enumerate(local_rows(function, cases, backend, n_jobs))
