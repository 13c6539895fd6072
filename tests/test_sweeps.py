"""sweep: the same table on any workers, whatever fails."""

import os

import numpy as np
import pandas as pd
import pytest

from patchdyn import sweep

CASES = [{"seed": seed, "size": size} for seed in (1, 2, 3) for size in (200, -1)]


@pytest.fixture
def spectrum():
    # A nested function travels to the workers by value, as a notebook's does.
    def largest(seed, size):
        matrix = np.random.default_rng(seed).normal(size=(size, size))
        return {"largest": np.linalg.eigvalsh(matrix @ matrix.T)[-1], "size": size**2}

    return largest


def test_a_failed_case_keeps_its_row_and_spares_the_rest(spectrum):
    table = sweep(spectrum, CASES, n_jobs=1, progress=False)
    assert list(table) == ["seed", "size", "largest", "size_result", "error"]
    assert table[["seed", "size"]].to_dict("records") == CASES
    assert table.error.isna().tolist() == [True, False] * 3
    assert table.error[1].startswith("ValueError: negative dimensions")
    assert table.largest[2] == pytest.approx(spectrum(2, 200)["largest"])


def test_workers_do_not_change_the_numbers(spectrum):
    one, two = (sweep(spectrum, pd.DataFrame(CASES), n, progress=False) for n in (1, 2))
    pd.testing.assert_frame_equal(one, two, check_exact=True)


def test_a_case_that_kills_its_worker_is_recorded():
    cases = [{"x": x} for x in range(4)]
    table = sweep(lambda x: os._exit(1) if x == 1 else x * x, cases, 2, progress=False)
    assert table.result.dropna().tolist() == [0, 4, 9]
    assert "TerminatedWorkerError" in table.error[1]


def test_progress_is_shown_and_bad_cases_are_named(capsys):
    sweep(lambda x: x, [{"x": 1}, {"x": 2}], n_jobs=1)
    assert "2/2" in capsys.readouterr().err
    assert sweep(abs, [], progress=False).empty
    with pytest.raises(ValueError, match=r"cases\[1\] must be a dict"):
        sweep(abs, [{}, 3])


def test_an_answer_that_cannot_be_sent_back_is_recorded():
    cases = [{"x": x} for x in range(3)]
    table = sweep(lambda x: (i for i in ()) if x == 1 else x, cases, 2, progress=False)
    assert table.error.isna().tolist() == [True, False, True]
