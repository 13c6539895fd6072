"""What every benchmark shares: a clock and a row of the report."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Timed(Generic[T]):
    value: T
    seconds: float


def timed(work: Callable[[], T], budget: float = 1.0) -> Timed[T]:
    """The value of ``work`` and its best time, repeating for ``budget`` seconds."""
    times: list[float] = []
    while not times or sum(times) < budget:
        start = time.perf_counter()
        value = work()
        times.append(time.perf_counter() - start)
    return Timed(value, min(times))


def ratio(task: str, ours: Timed, baseline: str, theirs: Timed) -> str:
    """A line that compares two timings from the same run."""
    times = theirs.seconds / ours.seconds
    return (
        f"{task}: {times:,.{int(times < 10)}f}× faster than {baseline} "
        f"({ours.seconds:.3g} s against {theirs.seconds:.3g} s)"
    )
