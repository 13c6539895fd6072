"""Chains whose rates differ hugely, against mpmath."""

import math
from dataclasses import astuple, replace
from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest

from patchdyn.seno1988 import BOUNDARIES, Chain, critical_beta, critical_patch_number


@pytest.fixture(autouse=True)
def long_numbers():
    with mp.workdps(120):
        yield


def exact_matrix(chain):
    """M, and the flow out of each patch, built from the model's rules."""
    N, k, *rates, boundary = astuple(chain)
    M, flows = mp.zeros(N), []
    for j in range(N):
        R, P, S = map(mp.mpf, rates[3:] if j == k - 1 else rates[:3])
        M[j, j] += R - P
        flows.append(S * P)
        for i in (j - 1, j + 1):
            if 0 <= i < N or boundary == "cyclic":
                M[i % N, j] += S * P / 2
            elif boundary == "reflecting":
                M[j, j] += S * P / 2
    return M, flows


def exact_modes(chain):
    """All eigenvalues, largest first, and the shares of the leading mode."""
    M, flows = exact_matrix(chain)
    root = mp.diag([mp.sqrt(flow) for flow in flows])
    back = mp.diag([1 / mp.sqrt(flow) for flow in flows])
    values, vectors = mp.eigsy(root * M * back)
    sizes = back * vectors[:, chain.N - 1]
    return [float(x) for x in values][::-1], [float(x / sum(sizes)) for x in sizes]


def wild_chains(boundary, count, seed=12):
    """Rates from 1e-9 to 1e9, often with no deaths on the way, or with ties."""
    rng = np.random.default_rng(seed)
    for _ in range(count):
        N = rng.integers(1, 9)
        rates = []
        for _ in range(2):
            R, P = 10 ** rng.uniform(-9, 9, 2)
            S = rng.choice([1, 1, rng.uniform(), 10 ** rng.uniform(-9, 0)])
            rates.append([rng.choice([R, R, -R, -R, P, 0]), P, S])
        shared = rng.random(3) < 0.2
        odd = np.where(shared, *rates)
        yield Chain(N, rng.integers(1, N + 1), *rates[0], *odd, boundary)


@pytest.mark.parametrize(
    ("chain", "shares"),
    [
        (Chain(3, 3, 1, 1, 1e-8, 0, 1, 1), [0.4384, 0.5616, 0]),
        (Chain(4, 1, 1, 1, 0.5, 0, 1e8, 0.5), [0, 0.3262, 0.4026, 0.2712]),
    ],
)
def test_shape_resolves_flows_that_differ_by_eight_powers_of_ten(chain, shares):
    assert chain.shape() == pytest.approx(shares, abs=5e-5)
    assert chain.shape() == pytest.approx(exact_modes(chain)[1], rel=1e-10, abs=0)


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_rates_and_shares_keep_their_digits(boundary):
    for chain in wild_chains(boundary, 80):
        values, shares = exact_modes(chain)
        assert chain.growth_rate() == pytest.approx(values[0], rel=1e-9, abs=1e-90)
        assert chain.shape() == pytest.approx(shares, rel=1e-9, abs=1e-60)
        blur = 1e-15 * chain.S * chain.P
        assert chain.eigenvalues() == pytest.approx(values, rel=1e-9, abs=blur)


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_matrix_and_poorness_are_right_to_round_off(boundary):
    for chain in wild_chains(boundary, 40):
        M, _ = exact_matrix(chain)
        leaving = np.where(np.arange(chain.N) == chain.k - 1, chain.P_k, chain.P)
        exact = np.array(M.tolist(), float)
        error = np.abs(chain.matrix() - exact)
        assert (error <= 1e-15 * (np.abs(exact) + np.diag(leaving))).all()
        rates = [mp.mpf(x) for x in astuple(chain)[2:8]]
        for found, (R, P, S) in ((chain.beta, rates[:3]), (chain.beta_k, rates[3:])):
            assert found == pytest.approx(float((P - R) / (S * P)), rel=1e-15, abs=0)


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize(
    "change", [{"S": 0}, {"S_k": 0}, {"S": 0, "S_k": 0}, {"P": 0}, {"P_k": 0}]
)
def test_one_way_chains_end_where_an_even_start_leads(change, boundary):
    for sample in wild_chains(boundary, 12):
        chain = replace(sample, **change)
        M, _ = exact_matrix(chain)
        # Steps of I + M dt have the modes of M, and each squaring doubles the time.
        step = np.array((mp.eye(chain.N) + M / 10**10).tolist(), object)
        late = np.vectorize(lambda x: int(x * 2**600), otypes=[object])(step)
        for _ in range(220):
            late = late @ late
            late >>= max(late.max().bit_length() - 600, 0)
        shares = [row.sum() / late.sum() for row in late]
        assert chain.shape() == pytest.approx(shares, abs=1e-11)


@pytest.mark.parametrize("boundary", ["reflecting", "cyclic"])
@pytest.mark.parametrize("R", [1e-9, -1e-9])
@pytest.mark.parametrize("N", [1, 2, 7, 10_000])
def test_fast_movement_does_not_hide_slow_growth(N, R, boundary):
    chain = Chain(N, 1, R, 1e9, 1, R, 3e8, 1, boundary)
    assert chain.growth_rate() == pytest.approx(R, rel=1e-12, abs=0)
    stays = np.r_[1 / 3e8, np.full(N - 1, 1e-9)]
    assert chain.shape() == pytest.approx(stays / stays.sum(), rel=1e-10, abs=0)


def test_a_slow_mode_keeps_its_sign_beside_fast_ones():
    chain = Chain(4, 1, 3e9, 1e9, 1, 2e-9, 1e-9, 0.5)
    expected = exact_modes(chain)[0]
    assert chain.eigenvalues() == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize(("R", "S"), [(0.2, 0.9), (0.002, 0.999)])
def test_a_balance_that_only_round_off_upsets_is_zero(R, S):
    assert Chain(5, 2, R, 2, S, R, 2, S, "reflecting").growth_rate() == 0


def test_a_patch_that_replaces_its_emigrants_lives_on_the_few_that_return():
    chain = Chain(2, 1, 0, 1, 1e-9, 1, 1, 1e-9)
    assert chain.growth_rate() == pytest.approx(2.5e-19, rel=1e-12, abs=0)


def test_a_net_rate_that_overflows_is_refused():
    with pytest.raises(ValueError, match="^R - P must be a finite number"):
        Chain(4, 2, -1e308, 1e308, 1, 0, 1, 1)


def test_a_long_chain_split_by_a_trap_keeps_to_its_longer_side():
    shares = Chain(100_000, 50_000, 1, 1, 1, -1e9, 1e-9, 1e-9).shape()
    wave = np.sin(np.pi * np.arange(1, 50_001) / 50_001)
    assert shares[50_000:] == pytest.approx(wave / wave.sum(), abs=1e-14)


def exact_threshold(beta, N, k, boundary):
    """The β′ that makes det M zero, or inf if the other patches grow by themselves."""
    M, _ = exact_matrix(Chain(N, k, 1, 1, 1, 1, 1, 1, boundary))
    others = [j for j in range(N) if j != k - 1]
    rest = mp.matrix([[beta * (i == j) - M[i, j] for j in others] for i in others])
    if mp.eigsy(rest, eigvals_only=True)[0] <= 0:
        return math.inf
    links = mp.matrix([M[j, k - 1] for j in others])
    return float(M[k - 1, k - 1] + (links.T * mp.lu_solve(rest, links))[0])


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_threshold_keeps_its_digits(boundary):
    rng = np.random.default_rng(5)
    for size in 10 ** rng.uniform(-9, 9, 25):
        N = int(rng.integers(2, 8))
        k = int(rng.integers(1, N + 1))
        for beta in (size, 1 + size, 1 - size):
            expected = exact_threshold(float(beta), N, k, boundary)
            found = critical_beta(beta, N, k, boundary)
            assert found == pytest.approx(expected, rel=1e-11, abs=0)


def test_critical_patch_number_is_exact_however_large():
    def threshold(beta, N, k):
        phi = mp.acosh(beta)
        if max(k, N - k + 1) * mp.im(phi) >= mp.pi:
            return mp.inf
        sides = (mp.sinh(L * phi) / mp.sinh((L + 1) * phi) for L in (k - 1, N - k))
        return mp.re(sum(sides)) / 2

    rng = np.random.default_rng(6)
    for _ in range(40):
        beta = 1 + rng.choice([-1, 1]) * 10 ** rng.uniform(-15, 0)
        k = int(rng.integers(1, 6))
        beta_k = critical_beta(max(beta, 1), 10**18, k) * (
            1 - 10 ** rng.uniform(-12, 0)
        )
        N = critical_patch_number(beta, beta_k, k)
        assert beta_k < threshold(beta, N, k)
        assert k == N or threshold(beta, N - 1, k) <= beta_k
    # At β = 1 an edge patch has the threshold (N − 1)/2N.
    least = math.floor(1 / (1 - 2 * Fraction(0.5 - 1e-12))) + 1
    assert critical_patch_number(1, 0.5 - 1e-12, 1) == least


@pytest.mark.parametrize("power", range(1, 12))
def test_no_length_saves_a_patch_that_is_exactly_at_the_limit(power):
    beta = (2**power + 2**-power) / 2
    assert critical_patch_number(beta, 2**-power / 2, 1) is None


@pytest.mark.parametrize(
    "chain",
    [
        Chain(2, 1, 1.84, 1.84, 0.45, 0.8, 2.63, 0, "cyclic"),
        Chain(3, 2, 1.84, 1.84, 0.45, 0.8, 2.63, 0, "absorbing"),
        Chain(3, 1, 0.5, 1, 1, -1, 1, 0, "absorbing"),
        Chain(2, 1, 0.5, 1, 1, -1, 0, 1, "reflecting"),
    ],
)
def test_a_side_that_just_breaks_even_by_itself_gives_exactly_zero(chain):
    assert np.linalg.eigvals(chain.matrix()).real.max() == pytest.approx(0, abs=1e-15)
    assert chain.growth_rate() == 0
