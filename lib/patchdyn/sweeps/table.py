"""Check a sweep's cases, have them run, and gather their rows into a table."""

from collections.abc import Callable, Iterable, Iterator, Mapping

import pandas as pd
from joblib.parallel import get_active_backend
from tqdm.auto import tqdm

from patchdyn import checks
from patchdyn.sweeps.local import local_rows
from patchdyn.sweeps.rows import Case, Function, Row


def sweep(
    function: Callable[..., object],
    cases: Iterable[Mapping[str, object]] | pd.DataFrame,
    n_jobs: int = -1,
    progress: bool = True,
) -> pd.DataFrame:
    """Call a function on many cases, in parallel, and return a table of the results.

    A case that fails keeps its row, and does not stop the others. Wrap the call in
    ``joblib.parallel_config`` to choose where the cases run.

    Parameters
    ----------
    function
        It is called as ``function(**case)``. If it draws random numbers, put their seed
        in the case: the table is then the same for any number of workers.
    cases
        The arguments of each call, as a dict or as a row of a table. None may be named
        ``error``.
    n_jobs
        The number of workers, or -1 for all cores.
    progress
        Whether to show a progress bar.

    Returns
    -------
    pandas.DataFrame
        A row for each case, in order. First come its arguments. Next come the entries
        of the dict that the function returned, or any other value under ``result``; a
        name that is taken already gets the ending ``_result``. Last comes ``error``,
        which is missing if the case ran, and otherwise gives the reason.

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
    """
    if checks.whole("n_jobs", n_jobs, -1) == 0:
        raise ValueError("n_jobs must be a number of workers, or -1 for all, got 0")
    if not callable(function):
        raise ValueError(f"function must be callable, got {function!r}")
    listed = _checked_cases(cases)

    finished = _run(function, listed, n_jobs)
    rows = dict(tqdm(finished, total=len(listed), disable=not progress))
    table = pd.DataFrame([rows[index] for index in range(len(listed))])
    # "error" goes last, even if the first row failed and so had no outputs before it.
    table["error"] = table.pop("error") if listed else []
    return table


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

        return ClusterRun(function, cases, backend).rows()
    return enumerate(local_rows(function, cases, n_jobs))
