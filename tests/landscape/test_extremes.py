"""Both landscape models against mpmath, with rates and areas from 1e-9 to 1e9."""

import mpmath as mp
import numpy as np
import pytest

from patchdyn import Landscape, Network
from patchdyn.landscape import Report


@pytest.fixture(autouse=True)
def many_digits():
    with mp.workdps(120):
        yield


def leading(matrix, without=None):
    kept = [i for i in range(len(matrix)) if i != without]
    if len(kept) == 1:
        return float(matrix[kept[0]][kept[0]])
    part = mp.matrix([[matrix[i][j] for j in kept] for i in kept])
    return float(max(map(mp.re, mp.eig(part, right=False))))


def exact_matrix(net):
    R, P, S = ([mp.mpf(x) for x in rates] for rates in (net.R, net.P, net.S))
    return [
        [share * P[j] * S[j] + (i == j) * (R[j] - P[j]) for j, share in enumerate(row)]
        for i, row in enumerate(net.shares.tolist())
    ]


def stiff_network(seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(2, 5)
    # Eighths add up exactly, so a column that loses nobody is common.
    shares = rng.multinomial(rng.choice([8, 8, 6]), [1 / count] * count, count).T / 8
    R = rng.choice([-1, -1, 1], count) * 10 ** rng.uniform(
        -9, rng.uniform(-9, 9), count
    )
    S = rng.choice([1, 1, 1, 0.5], count)
    return Network(R, 10 ** rng.uniform(-9, 9, count), S, shares)


@pytest.mark.parametrize("seed", range(60))
def test_a_network_keeps_its_digits_when_movement_dwarfs_growth(seed):
    net = stiff_network(seed)
    matrix, each = exact_matrix(net), range(len(net.R))
    rate, rest = leading(matrix), np.array([leading(matrix, i) for i in each])
    assert net.growth_rate() == pytest.approx(rate, rel=1e-8, abs=0)
    losses = pytest.approx(rate - rest, rel=1e-8, abs=1e-8 * abs(rate))
    assert net.loss_if_removed() == losses
    if rate < 0:
        times = mp.inverse(-mp.matrix(matrix))
        needed = [float(1 / times[i, i]) for i in each]
        assert net.rescue_growth() == pytest.approx(needed, rel=1e-8, abs=0)


def test_slow_growth_is_not_lost_beside_fast_safe_mixing():
    pair = Network(R=[3e-9, -1e-9], P=1e9, S=1, shares=[[0, 1], [1, 0]])
    assert pair.growth_rate() == pytest.approx(1e-9, rel=1e-9, abs=0)
    assert "persists" in Report(pair).verdict(1, 0, None)


def test_a_ranking_does_not_depend_on_the_unit_of_time():
    for unit in (1e-12, 1, 1e12):
        river = Network(np.array([0.2, 0.5]) * unit, unit, 0.8, [[0, 0], [1, 0]])
        assert [name for _, name, _ in Report(river).rows(1)] == ["2", "1"]


def test_a_large_network_whose_fate_round_off_hides_says_so():
    ring = np.roll(np.eye(150), 1, axis=0)
    with pytest.warns(UserWarning, match="cannot be told from zero"):
        assert Network(R=1e-9, P=1e9, S=1, shares=ring).growth_rate() == 0


@pytest.mark.filterwarnings("ignore:alpha")
@pytest.mark.parametrize("seed", range(25))
def test_capacity_and_losses_hold_for_areas_that_differ_hugely(seed):
    rng = np.random.default_rng(seed)
    land = Landscape(rng.uniform(0, 10, (4, 2)), 10 ** rng.uniform(-9, 9, 4))
    alpha, patches = (
        10 ** rng.uniform(-9, 1),
        list(zip(land.xy, land.area, strict=True)),
    )
    matrix = [
        [
            (i != j) * mp.exp(-alpha * np.linalg.norm(x - y)) * a * b
            for j, (y, b) in enumerate(patches)
        ]
        for i, (x, a) in enumerate(patches)
    ]
    capacity = leading(matrix)
    assert land.capacity(alpha) == pytest.approx(capacity, rel=1e-10, abs=0)
    losses = [1 - leading(matrix, i) / capacity for i in range(4)]
    assert land.loss_if_removed(alpha) == pytest.approx(losses, abs=1e-8)
