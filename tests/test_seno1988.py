"""The Chain and its thresholds, against dense eigenvalues and integration."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm

from patchdyn.seno1988 import BOUNDARIES, Chain, critical_beta, critical_patch_number

BASE = Chain(7, 4, 0.9, 2, 0.5, 1.5, 2, 0.5)


def chain_of(beta, beta_k, N, k, boundary="absorbing"):
    """A chain with these β and β′, and with S′P′ unlike SP."""
    return Chain(N, k, 2 - beta, 2, 0.5, 3 - 2.4 * beta_k, 3, 0.8, boundary)


def dense_rate(chain):
    return np.linalg.eigvals(chain.matrix()).real.max()


def random_chains(boundary, count=150):
    rng = np.random.default_rng(1988)
    for _ in range(count):
        N = rng.integers(1, 13)
        rates = rng.uniform([-1, 0.1, 0.1] * 2, [2, 3, 1] * 2)
        yield Chain(N, rng.integers(1, N + 1), *rates, boundary)


def test_matrix_sends_half_of_the_surviving_emigrants_each_way():
    chain = Chain(3, 1, 1, 4, 0.5, 2, 8, 0.75)
    assert chain.matrix().tolist() == [[-6, 1, 0], [3, -3, 1], [0, 1, -3]]
    walls = replace(chain, boundary="reflecting").matrix()
    assert walls.tolist() == [[-3, 1, 0], [3, -3, 1], [0, 1, -2]]
    ring = replace(chain, boundary="cyclic").matrix()
    assert ring.tolist() == [[-6, 1, 1], [3, -3, 1], [3, 1, -3]]


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_eigenvalues_match_dense_lapack(boundary):
    for chain in random_chains(boundary):
        dense = np.sort(np.linalg.eigvals(chain.matrix()).real)[::-1]
        assert chain.eigenvalues() == pytest.approx(dense, abs=1e-12)
        assert chain.growth_rate() == pytest.approx(dense[0], abs=1e-12)


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_shape_is_where_an_even_start_ends_up(boundary):
    for chain in [
        *random_chains(boundary, 20),
        replace(BASE, S_k=0, boundary=boundary),
    ]:
        shifted = chain.matrix() - dense_rate(chain) * np.eye(chain.N)
        late = expm(1e5 * shifted).sum(axis=1)
        assert chain.shape() == pytest.approx(late / late.sum(), abs=1e-8)


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("beta", [-2, 0, 0.3, 0.8, 0.91, 0.99, 1, 1 + 1e-12, 1.1, 40])
def test_critical_beta_is_where_growth_changes_sign(beta, boundary):
    for N in range(1, 10):
        for k in range(1, N + 1):
            critical = critical_beta(beta, N, k, boundary)
            if critical == math.inf:
                assert dense_rate(chain_of(beta, 1e4, N, k, boundary)) > 0
            else:
                below = chain_of(beta, critical - 1e-6, N, k, boundary)
                above = chain_of(beta, critical + 1e-6, N, k, boundary)
                assert dense_rate(below) > 0 > dense_rate(above)


@pytest.mark.parametrize(
    ("beta", "boundary", "expected"),
    [
        (1.1, "absorbing", [0.3199485722, 0.5458971509, 0.6018354937, 0.6145966709]),
        (1.1, "reflecting", [0.8223015635, 0.7409955924, 0.6950312613, 0.6810631229]),
        (1.1, "cyclic", [0.6810631229] * 4),
        (0.91, "absorbing", [1.83592752, 1.04855432, 0.98046176, 0.96811144]),
    ],
)
def test_seven_patches_have_the_tabulated_thresholds(beta, boundary, expected):
    found = [critical_beta(beta, 7, k, boundary) for k in (1, 2, 3, 4)]
    assert found == pytest.approx(expected, abs=1e-8)


def test_critical_patch_number_is_the_first_size_that_grows():
    rng = np.random.default_rng(3)
    cases = [(0.95, 1.5, 1), (1.05, 0.7, 4), (1.25, 0.8, 2), (1, 0.41, 1), (2, -1, 3)]
    cases += [(*rng.uniform([0.5, 0], [1.3, 1.5]), k) for k in rng.integers(1, 6, 25)]
    for beta, beta_k, k in cases:
        growing = (
            N for N in range(k, 60) if dense_rate(chain_of(beta, beta_k, N, k)) > 0
        )
        assert critical_patch_number(beta, beta_k, k) == next(growing, None)


def test_critical_patch_number_can_be_huge():
    N = critical_patch_number(1 - 1e-9, 3, 1)
    assert N > 10**4
    assert chain_of(1 - 1e-9, 3, N - 20, 1).growth_rate() < 0
    assert chain_of(1 - 1e-9, 3, N + 20, 1).growth_rate() > 0


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_a_million_patches_act_as_an_endless_chain(boundary):
    # With SP = S′P′ = 1 the bound state is √(1 + (R′ − R)²) above R − P.
    chain = replace(BASE, N=10**6, k=500_000, boundary=boundary)
    assert chain.growth_rate() == pytest.approx(-1.1 + math.hypot(1, 0.6), abs=1e-12)
    assert critical_beta(1.25, 10**6, 500_000, boundary) == pytest.approx(0.5)


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize(
    "change",
    [{"S": 0}, {"P": 0}, {"P_k": 0}, {"S": 0, "S_k": 0}, {"N": 1, "k": 1}, {"R": 2}],
)
def test_degenerate_chains_match_dense_lapack(change, boundary):
    chain = replace(BASE, boundary=boundary, **change)
    assert chain.growth_rate() == pytest.approx(dense_rate(chain), abs=1e-12)
    assert chain.shape().sum() == pytest.approx(1)
    critical = critical_beta(chain.beta, chain.N, chain.k, boundary)
    assert (chain.beta_k < critical) == (dense_rate(chain) > 0)


def test_extreme_rates_neither_overflow_nor_blur():
    assert critical_beta(1e300, 7, 4) == pytest.approx(0.5e-300, rel=1e-9, abs=0)
    scaled = Chain(7, 4, 0.9e200, 2e200, 0.5, 1.5e200, 2e200, 0.5)
    assert scaled.growth_rate() == pytest.approx(1e200 * dense_rate(BASE))
    three_alone = -1.1 + math.cos(math.pi / 4)
    assert replace(BASE, R_k=-1e200).growth_rate() == pytest.approx(three_alone)


@pytest.mark.parametrize("boundary", ["reflecting", "cyclic"])
def test_a_closed_chain_without_births_or_deaths_is_exactly_balanced(boundary):
    for N in range(1, 30):
        assert Chain(N, 1, 0, 0.7, 1, 0, 0.3, 1, boundary).growth_rate() == 0


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("k", 8),
        ("k", 0),
        ("N", 7.5),
        ("N", True),
        ("S", 1.2),
        ("P", -1),
        ("R", math.nan),
        ("R_k", "1.5"),
        ("P_k", math.inf),
        ("S_k", -0.1),
        ("boundary", "ring"),
    ],
)
def test_impossible_values_are_named(name, value):
    with pytest.raises(ValueError, match=f"^{name} must be .*got {value!r}"):
        replace(BASE, **{name: value})


def test_threshold_functions_name_impossible_values():
    with pytest.raises(ValueError, match="^beta must"):
        critical_beta(math.nan, 7, 1)
    with pytest.raises(ValueError, match="^k must .*at most 7.*got 9"):
        critical_beta(1.1, 7, 9)
    with pytest.raises(ValueError, match="^beta_k must"):
        critical_patch_number(1.1, math.nan, 1)
