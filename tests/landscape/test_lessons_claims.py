"""The general sentences of the primer and of the capacity and network lessons."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.spatial.distance import cdist

from patchdyn import Landscape, Network, read_network, read_patches
from patchdyn.numerics.integrate import trajectory
from patchdyn.resources import data_path

SWAP = [[0, 1], [1, 0]]


@pytest.fixture(scope="module")
def meadows():
    return read_patches(data_path("examples/meadows.csv"))


@pytest.fixture(scope="module")
def river():
    return read_network(
        data_path("examples/river_patches.csv"), data_path("examples/river_links.csv")
    )


def leading_mode(matrix):
    values, vectors = np.linalg.eig(matrix)
    mode = vectors[:, values.real.argmax()].real
    return mode / mode.sum()


def landscape_matrix(land):
    links = np.exp(-cdist(land.xy, land.xy)) - np.eye(len(land.xy))
    return np.outer(land.area, land.area) * links


def occupancy(land, fragility, start=1.0, time=1000):
    matrix = landscape_matrix(land)

    def change(p):
        return (matrix @ p * (1 - p) - fragility * p) / land.area

    return trajectory(change, start * np.ones(len(matrix)), [0, time], rtol=1e-7)[-1]


def estimate(land, p):
    return (1 - p) @ landscape_matrix(land) @ p / p.sum()


def stream(count, down, growth=0.3):
    steps = down * np.eye(count, k=-1) + (1 - down) * np.eye(count, k=1)
    return Network(growth, 1, 1, steps)


def test_source_and_sink_persist_exactly_when_the_determinant_is_negative():
    rng, fates = np.random.default_rng(1), set()
    for _ in range(200):
        source, sink, P = 10 ** rng.uniform(-2, 2, 3)
        S = rng.uniform()
        pair = Network([source, -sink], P, S, SWAP)
        persists = pair.growth_rate() > 0
        assert persists == (np.linalg.det(pair.matrix().toarray()) < 0)
        assert persists == (source - P + (S * P) ** 2 / (P + sink) > 0)
        fates.add(persists)
    assert fates == {True, False}


def test_head_count_dips_after_a_release_in_the_field():
    for S in (0.8, [0.8, 0.4]):
        matrix = Network([0.5, -1], 0.4, S, SWAP).matrix().toarray()
        early, late = (expm(t * matrix)[:, 1].sum() for t in (1, 30))
        assert early < 1 < late


def test_weighted_total_never_outruns_the_growth_rate_however_crowded():
    rng, times = np.random.default_rng(2), np.linspace(0, 3, 7)
    for _ in range(20):
        pair = Network(rng.uniform(-1, 1, 2), *rng.uniform(0.1, 1, (2, 2)), SWAP)
        matrix = pair.matrix().toarray()
        worth, start = leading_mode(matrix.T), 10 ** rng.uniform(-3, 2, 2)
        total = trajectory(lambda n, m=matrix: m @ n - n**2, start, times) @ worth
        assert (worth > 0).all()
        assert (np.diff(np.log(total)) < pair.growth_rate() * np.diff(times)).all()


def test_scaling_rows_can_change_stability_unless_the_matrix_is_symmetric():
    uneven = np.array([[1, -2], [2, -2]])
    assert np.linalg.eigvals(uneven).real.max() < 0
    assert np.linalg.eigvals(np.diag([3, 1]) @ uneven).real.max() > 0

    rng = np.random.default_rng(3)
    for _ in range(100):
        half = rng.normal(size=(5, 5))
        scaled = rng.lognormal(0, 1, (5, 1)) * (half + half.T)
        before, after = np.linalg.eigvalsh(half + half.T), np.linalg.eigvals(scaled)
        assert (before > 0).sum() == (after.real > 0).sum()


def test_remote_meadows_fade_first_and_the_west_last(meadows):
    isolation = -(landscape_matrix(meadows).sum(axis=1) / meadows.area)
    remote, east = np.argsort(isolation)[-20:], meadows.xy[:, 0] > 10
    sturdy, fragile, last = (occupancy(meadows, each) for each in (0.5, 4, 12.5))
    assert fragile[remote].max() < 0.1 < sturdy[remote].max()
    assert min(fragile[east].max(), fragile[~east].max()) > 0.7
    assert last[east].sum() < 0.01 * last.sum()


def test_settled_occupancy_gives_back_the_fragility():
    rng = np.random.default_rng(4)
    for _ in range(10):
        land = Landscape(rng.uniform(0, 4, (8, 2)), rng.lognormal(0, 0.5, 8))
        fragility = rng.uniform(0.1, 0.8) * land.capacity(1)
        found = estimate(land, occupancy(land, fragility))
        assert found == pytest.approx(fragility, rel=1e-5)


def test_repeated_surveys_give_back_both_rates(meadows):
    rng, c, e, step = np.random.default_rng(5), 0.005, 0.02, 1
    feeding = landscape_matrix(meadows) / meadows.area[:, None]
    p, events, exposure = np.ones(80), np.zeros(2), np.zeros(2)
    for _ in range(10_000):
        risks = np.array([(1 - p) * (feeding @ p), p / meadows.area])
        changed = rng.random(80) < -np.expm1(-step * (np.array([c, e]) @ risks))
        events += changed @ (1 - p), changed @ p
        exposure += step * risks.sum(axis=1)
        p = np.where(changed, 1 - p, p)
    assert events / exposure == pytest.approx([c, e], rel=0.08)


def test_a_doomed_species_seems_safe_just_after_a_loss_of_habitat(meadows):
    shrunk = replace(meadows, area=meadows.area / 2)
    soon = occupancy(shrunk, 4, start=occupancy(meadows, 4), time=0.05)
    assert estimate(shrunk, soon) < shrunk.capacity(1) < 4


def test_the_east_heads_the_ranking_only_once_the_west_sinks_below_it(meadows):
    for kept, in_the_east in ((0.97, False), (0.9, True)):
        area = meadows.area * np.where(np.arange(80) == 0, kept, 1)
        best = replace(meadows, area=area).loss_if_removed(1).argmax()
        assert (meadows.xy[best, 0] > 10) == in_the_east


def test_no_current_washes_out_a_population_that_outgrows_its_emigration():
    assert stream(20, 1).growth_rate() < 0 < stream(20, 1, growth=1.1).growth_rate()


def test_a_doomed_population_swells_as_it_drifts():
    for down in (0.86, 0.9, 0.98):
        doomed = stream(20, down)
        assert doomed.growth_rate() < 0
        assert expm(20 * doomed.matrix().toarray())[:, 2].sum() > 50


def test_most_of_the_rivers_decline_comes_from_strays(river):
    links = river.shares.toarray()
    astray = 1 - links.sum(axis=0) - 0.6 * (np.array(river.names) == "mouth")
    by_share = {
        share: {river.names[i] for i in np.flatnonzero(np.isclose(astray, share))}
        for share in (0, 0.2, 0.4)
    }
    assert by_share[0] == {"fork", "mill"} and len(by_share[0.2]) == 6
    assert by_share[0.4] == {"spring", "tarn", "pond", "falls"}

    turned = replace(river, shares=links + np.diag(astray))
    rates = river.growth_rate(), turned.growth_rate()
    assert rates == pytest.approx((-0.167, -0.022), abs=5e-4)
    assert river.names[turned.rescue_growth().argmin()] == "fork"


def test_growth_rate_is_the_mean_budget_over_the_leading_mode():
    rng = np.random.default_rng(6)
    for _ in range(50):
        shares = rng.dirichlet(np.ones(6), 5).T
        R, P, S = rng.uniform(0.1, 1, (3, 5))
        network = Network(R, P, S, shares[:5])
        budget = R - (1 - S) * P - shares[5] * S * P
        mean = leading_mode(network.matrix().toarray()) @ budget
        assert network.growth_rate() == pytest.approx(mean, abs=1e-10)


def test_crowding_does_not_stop_a_faint_link_from_saving_a_stream():
    def peak(leak):
        matrix = stream(100, 0.95).matrix().toarray()
        matrix[0, -1] = leak
        course = solve_ivp(
            lambda _, n: matrix @ n - n**2, [0, 1000], np.full(100, 0.3), atol=1e-40
        )
        return course.y[:, -1].max()

    assert peak(0) < 1e-20
    assert peak(1e-16) > 0.01
