"""Stop a computation that would not end."""

import ctypes
import threading
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


class _Late(BaseException):
    """Not an ``Exception``, so that the interrupted code cannot swallow it."""


def within(seconds: float, work: Callable[[], T]) -> T:
    """The value of ``work``, or a ``TimeoutError``. It interrupts as Ctrl-C would.

    A signal would serve only the main thread, and not on Windows.
    """
    thread, turn = ctypes.c_ulong(threading.get_ident()), threading.Lock()
    interrupt = ctypes.pythonapi.PyThreadState_SetAsyncExc

    def ring() -> None:
        if turn.acquire(blocking=False):
            interrupt(thread, ctypes.py_object(_Late))

    timer = threading.Timer(seconds, ring)
    try:
        try:
            timer.start()
            return work()
        finally:
            timer.cancel()
            if not turn.acquire(blocking=False):
                # The timer won, so its exception must land here and not in the caller.
                timer.join()
    except _Late:
        raise TimeoutError(f"it took over {seconds:g} seconds") from None
