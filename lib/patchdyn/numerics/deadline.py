"""Stop a computation that would not end.

A timer runs in a second thread. When time is up, it has the interpreter raise an
exception in the working thread, much as Ctrl-C does. An alarm signal would be simpler,
but serves only the main thread, and not on Windows. Like Ctrl-C, this takes effect
between two Python instructions, and so waits for a long call into compiled code.
"""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Callable
from typing import TypeVar

Result = TypeVar("Result")


def within(seconds: float, work: Callable[[], Result]) -> Result:
    """The value of ``work()``, or a TimeoutError if it takes longer than ``seconds``.

    >>> within(60, lambda: sum(range(10)))
    45
    """

    # Each call has a class of its own, so that a call within ``work`` lets it pass.
    class TimeIsUp(BaseException):
        """Not an ``Exception``, so that the interrupted code does not swallow it."""

    working_thread = ctypes.c_ulong(threading.get_ident())
    raise_in_thread = ctypes.pythonapi.PyThreadState_SetAsyncExc
    # The work and the timer race for this lock, and neither gives it back. So the timer
    # cannot interrupt once the work has ended.
    finish_line = threading.Lock()

    def interrupt() -> None:
        if finish_line.acquire(blocking=False):
            raise_in_thread(working_thread, ctypes.py_object(TimeIsUp))

    timer = threading.Timer(seconds, interrupt)
    try:
        try:
            timer.start()
            return work()
        finally:
            timer.cancel()
            if not finish_line.acquire(blocking=False):
                # The timer won. Once it has ended, its exception has been sent, and so
                # is raised within the outer `try` and not later, in the caller.
                timer.join()
    except TimeIsUp:
        raise TimeoutError(f"it took over {seconds:g} seconds") from None
