"""Perron roots, balancing, Krylov methods and GTH, apart from any model."""

import math

import numpy as np
import pytest
from scipy import sparse

from patchdyn import SolverError
from patchdyn.numerics import krylov, perron, stiff
from patchdyn.numerics.balancing import balance_norm
from patchdyn.numerics.elimination import factor_shifted
from patchdyn.numerics.logmatrix import LogMatrix


def positive(size):
    return np.random.default_rng(size).uniform(size=(size, size))


def top(matrix):
    return np.linalg.eigvals(matrix).real.max()


def biased_chain(size):
    bands = sparse.diags_array([100, 0.01], offsets=[1, -1], shape=(size, size))
    return sparse.csr_array(bands)


@pytest.mark.parametrize("size", [5, 120], ids=["sparse", "dense"])
def test_the_pivots_are_positive_just_above_the_root_and_not_just_below(size):
    matrix = positive(size)
    root = top(matrix)
    assert factor_shifted(sparse.csr_array(matrix), root * (1 - 1e-9)) is None
    assert factor_shifted(sparse.csr_array(matrix), root * (1 + 1e-9)) is not None
    x = factor_shifted(sparse.csr_array(matrix), 2 * root).solve(np.ones(size))
    assert 2 * root * x - matrix @ x == pytest.approx(1)


@pytest.mark.parametrize("spread", [0, 100, 3000])
def test_a_root_survives_a_rescaling_far_beyond_the_range_of_floats(spread):
    matrix = positive(6)
    log_x = spread * np.random.default_rng(0).normal(size=6)
    logs = LogMatrix.of(sparse.csr_array(matrix)).rescaled(log_x).times_exp(-5000)
    expected = math.log(top(matrix)) - 5000
    assert perron.log_root(logs) == pytest.approx(expected, abs=1e-10)


def test_a_root_out_of_all_reach_is_an_error(monkeypatch):
    monkeypatch.setattr(perron, "MOST_STEPS", 20)
    pair = LogMatrix(sparse.csr_array([[0, -1], [-1e9, 0]]))
    assert perron.log_root(pair, log_floor=-750) == -750
    with pytest.raises(SolverError, match="too one-sided"):
        perron.log_root(pair)


def test_balancing_makes_a_biased_chain_symmetric():
    balanced = balance_norm(LogMatrix.of(biased_chain(200)), 2).floats().toarray()
    assert np.linalg.norm(balanced, 2) <= 2
    assert top(balanced) == pytest.approx(2 * math.cos(math.pi / 201), rel=1e-10)


def test_krylov_roots_match_dense_ones_and_refuse_a_biased_chain():
    matrix = positive(60)
    found = krylov.arnoldi(matrix.dot, matrix.T.dot, 60)
    assert found.root == pytest.approx(top(matrix), rel=1e-11)
    symmetric = matrix + matrix.T
    root = krylov.symmetric_root(symmetric.dot, 60, 1e-11, 20)
    assert root == pytest.approx(top(symmetric), rel=1e-11)
    chain = biased_chain(60) / 100
    with pytest.raises(SolverError):
        krylov.arnoldi(chain.dot, chain.T.dot, 60)


def test_gth_inverts_a_matrix_in_which_some_patches_gain():
    matrix = positive(7) * np.arange(1, 8)
    matrix -= 1.01 * top(matrix) * np.eye(7)
    sums = matrix.sum(axis=0)
    assert sums.min() < 0 < sums.max()
    expected = np.linalg.inv(-matrix).diagonal()
    assert stiff.inverse_diagonal(matrix, sums) == pytest.approx(expected, rel=1e-11)
    with pytest.raises(SolverError, match="disagree"):
        stiff.growth_rate(matrix, sums, 0 * sums, top(matrix) + 1, 1e-3)
