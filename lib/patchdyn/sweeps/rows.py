"""Turn one case into its row of the table, whether it runs or fails."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

from joblib import wrap_non_picklable_objects
from threadpoolctl import threadpool_limits

# The function that is swept, and the arguments of one call to it.
Function: TypeAlias = Callable[..., object]
Case: TypeAlias = Mapping[str, object]
# The arguments, the outputs and "error", each under the heading of its column.
Row: TypeAlias = dict[str, object]


def run_case(function: Function, case: Case) -> Row:
    """Call the function, and record what it returns or what it raises."""
    try:
        # The last digits of a BLAS result depend on how many threads it has.
        with threadpool_limits(1):
            returned = function(**case)
        return _finished_row(case, returned)
    except Exception as error:
        return failed_row(case, describe(error))


def pack(thing: object) -> bytes:
    """Pickle for another process, by cloudpickle, which can send even a lambda."""
    # It travels in a tuple, since joblib would take a bare class for one to decorate.
    return pickle.dumps(wrap_non_picklable_objects((thing,), keep_wrapper=False))


def unpack(packed: bytes) -> Any:
    """Whatever was given to `pack`."""
    (thing,) = pickle.loads(packed)
    return thing


def run_packed(function: bytes, case: bytes) -> bytes:
    """`run_case` in bytes, so that what cannot travel fails only its own case."""
    return pack(run_case(unpack(function), unpack(case)))


def failed_row(case: Case, reason: str) -> Row:
    """The row of a case that gave no answer."""
    return {**case, "error": reason}


def describe(error: BaseException) -> str:
    """An exception as the last line of its traceback would show it."""
    return f"{type(error).__name__}: {error}"


def _finished_row(case: Case, returned: object) -> Row:
    """The row of a case that ran. An output is renamed until it overwrites nothing."""
    outputs = returned if isinstance(returned, Mapping) else {"result": returned}
    row = dict(case)
    for name, output in outputs.items():
        heading = name
        if name in case or name == "error":
            while heading in row or heading in outputs:
                heading = f"{heading}_result"
        row[heading] = output
    row["error"] = None
    return row
