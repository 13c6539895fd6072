"""Work that would not end is stopped."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from patchdyn.numerics.deadline import within


def stubborn():
    while True:
        with suppress(Exception):
            sum(range(1000))


def test_endless_work_is_stopped_in_any_thread():
    with pytest.raises(TimeoutError, match="0.05 seconds"):
        within(0.05, stubborn)
    with ThreadPoolExecutor() as pool:
        assert isinstance(pool.submit(within, 0.05, stubborn).exception(), TimeoutError)


def test_finished_work_gives_its_value_or_its_own_error():
    assert within(60, lambda: 7) == 7
    with pytest.raises(ZeroDivisionError):
        within(60, lambda: 1 / 0)


def test_an_inner_deadline_does_not_take_the_outer_one_for_its_own():
    def work():
        with suppress(TimeoutError):
            within(60, stubborn)

    with pytest.raises(TimeoutError, match="0.2 seconds"):
        within(0.2, work)
