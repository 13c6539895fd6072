"""Network, against dense eigenvalues where they are safe and closed forms where not."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import brentq

from patchdyn import Network
from patchdyn.seno1988 import Chain, critical_beta


def chain(count, down, up):
    return sparse.diags_array(
        [down, up], offsets=[-1, 1], shape=(count, count), dtype=float
    )


def dense(network):
    shares = sparse.csr_array(network.shares).toarray()
    return np.diag(network.R - network.P) + shares * network.P * network.S


def leading(matrix):
    return np.linalg.eigvals(matrix).real.max()


def random_networks(count):
    rng = np.random.default_rng(7)
    for _ in range(count):
        n = rng.integers(2, 12)
        shares = rng.uniform(size=(n, n)) * (
            rng.uniform(size=(n, n)) < rng.uniform(0.1, 0.8)
        )
        shares /= np.maximum(shares.sum(axis=0), 1)
        yield Network(*rng.uniform([-0.5, 0.5, 0.3], [0.6, 2, 1], (n, 3)).T, shares)


def test_growth_rate_matches_dense_eigenvalues_on_small_networks():
    for network in random_networks(80):
        assert network.matrix().toarray() == pytest.approx(dense(network))
        assert network.growth_rate() == pytest.approx(
            leading(dense(network)), abs=1e-12
        )


def test_rescue_growth_brings_each_patch_alone_to_the_brink():
    declining = 0
    for network in random_networks(40):
        extra, matrix = network.rescue_growth(), dense(network)
        if leading(matrix) > 0:
            assert not extra.any()
            continue
        declining += 1
        for boost in np.diag(extra):
            assert leading(matrix + np.diag(boost)) == pytest.approx(0, abs=1e-12)
    assert 5 < declining < 40


def test_loss_is_the_fall_in_growth_rate_without_the_patch():
    for network in random_networks(5):
        M = dense(network)
        rests = [leading(np.delete(np.delete(M, i, 0), i, 1)) for i in range(len(M))]
        assert network.loss_if_removed() == pytest.approx(leading(M) - rests, abs=1e-12)


@pytest.mark.parametrize("count", [300, 5000])
def test_long_biased_chain_has_its_closed_form(count):
    network = Network(0.7, 1, 1, chain(count, 0.99, 0.01))
    flow = 2 * math.sqrt(0.99 * 0.01)
    assert network.growth_rate() == pytest.approx(
        -0.3 + flow * math.cos(math.pi / (count + 1)), abs=1e-13
    )
    # Rescaling the patches turns it into Seno's even chain with SP = flow.
    places = [1, 2, count // 2, count]
    expected = [0.3 - flow * critical_beta(0.3 / flow, count, k) for k in places]
    assert network.rescue_growth()[np.subtract(places, 1)] == pytest.approx(
        expected, abs=1e-12
    )


def test_long_biased_ladder_has_its_closed_form():
    shares = sparse.kronsum(chain(3, 0.1, 0.1), chain(1500, 0.79, 0.01))
    exact = (
        -1
        + 0.2 * math.cos(math.pi / 4)
        + 2 * math.sqrt(0.0079) * math.cos(math.pi / 1501)
    )
    assert Network(0, 1, 1, shares).growth_rate() == pytest.approx(exact, abs=1e-13)


def test_one_way_loop_through_good_and_bad_halves():
    count = 6000
    R = np.repeat([0.75, -0.75], count // 2)
    loop = sparse.csr_array(
        (np.ones(count), (np.roll(np.arange(count), -1), np.arange(count)))
    )
    exact = brentq(lambda z: np.log(z + 1 - R).sum(), -0.2, 1, xtol=1e-15)
    assert Network(R, 1, 1, loop).growth_rate() == pytest.approx(exact, abs=1e-12)


def test_one_way_river_and_separate_parts_grow_as_their_best_part():
    R = np.random.default_rng(0).uniform(0, 0.9, 50_000)
    assert Network(R, 1, 1, chain(50_000, 1, 0)).growth_rate() == R.max() - 1
    parts = sparse.block_diag([chain(n, 0.5, 0.5) for n in (2, 9, 5)])
    assert Network(0, 1, 1, parts).growth_rate() == pytest.approx(
        math.cos(math.pi / 10) - 1
    )


def test_a_closed_network_without_births_or_deaths_is_exactly_balanced():
    shares = np.random.default_rng(1).uniform(size=(30, 30))
    closed = Network(0, np.linspace(0.1, 3, 30), 1, shares / shares.sum(axis=0))
    assert closed.growth_rate() == 0 and not closed.rescue_growth().any()
    pair = Network([0.5, -0.25], 1, 1, [[0, 0.625], [1, 0]])
    assert pair.growth_rate() == 0


def test_on_a_chain_it_is_senos_model():
    seno = Chain(7, 2, 0.9, 2, 0.5, 1, 3, 0.8)
    odd = np.arange(7) == 1
    rates = np.where(odd, [[1], [3], [0.8]], [[0.9], [2], [0.5]])
    network = Network(*rates, chain(7, 0.5, 0.5))
    assert network.growth_rate() == pytest.approx(seno.growth_rate())
    rescued = replace(seno, R_k=1 + network.rescue_growth()[1])
    assert rescued.beta_k == pytest.approx(critical_beta(seno.beta, 7, 2))


def test_too_much_is_refused_before_it_is_tried():
    tangle = sparse.random_array(
        (30_000, 30_000), density=2e-4, rng=np.random.default_rng(0)
    )
    with pytest.raises(ValueError, match="within a band"):
        Network(0, 1, 1, tangle / 30).growth_rate()
    with pytest.raises(ValueError, match="at most 20000"):
        Network(0, 1, 1, chain(20_001, 0.5, 0.5)).rescue_growth()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"shares": [[0.6, 0], [0.5, 0]]}, "sum to at most 1 .*1.1 in column 0"),
        ({"shares": [[0, -1], [0, 0]]}, r"shares\[0, 1\] must"),
        ({"shares": np.ones((2, 3))}, "shares must be a square"),
        ({"S": [1, 1.5]}, r"S\[1\] must"),
        ({"P": -1}, "P must"),
        ({"R": [1, 2, 3]}, "R must be one number or 2"),
    ],
)
def test_impossible_networks_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        Network(**{"R": 0, "P": 1, "S": 1, "shares": np.eye(2)} | change)


def test_a_fast_flow_elsewhere_does_not_hide_a_slow_growth():
    assert Network([1e-9, 0], [0, 1e6], 0.5, [[0, 1], [0, 0]]).growth_rate() == 1e-9
