"""Nearly one-way links and areas of wildly different sizes, against `exact`."""

import math

import mpmath as mp
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import brentq
from scipy.spatial.distance import cdist

from landscape import exact
from patchdyn import Landscape, Network, SolverError
from patchdyn.landscape import leading, tiles

pytestmark = pytest.mark.filterwarnings("ignore:alpha =")


@pytest.fixture(autouse=True)
def many_digits():
    with mp.workdps(exact.DIGITS):
        yield


def keywords(kernel, p, q, own):
    return {
        "kernel": kernel,
        "extinction_exponent": p,
        "emigration_exponent": q,
        "self_colonisation": own,
    }


def wild(seed, count, symmetric=False):
    """Distances, areas and settings whose links span thousands of powers of ten."""
    rng = np.random.default_rng(seed)
    kernel = rng.choice(["exponential", "gaussian"])
    longest = rng.choice([3, 30, 1500] if kernel == "exponential" else [2, 10, 45])
    distances = longest * rng.random((count, count)) ** rng.choice([0.3, 1, 3])
    if rng.random() < 0.5:
        distances[np.triu_indices(count)] *= rng.choice([0, 0.01])
    distances[rng.random((count, count)) < rng.choice([0, 0.4, 1 - 2 / count])] = np.inf
    if symmetric:
        distances = np.minimum(distances, distances.T)
    np.fill_diagonal(distances, 0)
    area = 10 ** (rng.choice([0, 2, 10, 30]) * rng.uniform(-1, 1, count))
    area[rng.random(count) < rng.choice([0, 0.2])] = 0
    p, q = rng.choice([0, 0.5, 1, 2], 2).tolist()
    return distances, area, (str(kernel), p, q, bool(rng.random() < 0.15))


@pytest.mark.parametrize("back", [10, 30, 38])
def test_a_nearly_one_way_pair_has_the_geometric_mean_of_its_links(back):
    pair = Landscape.from_distances([[0, 0], [back, 0]], 1)
    expected = math.exp(-(back**2) / 2)
    assert pair.capacity(1, "gaussian") == pytest.approx(expected, rel=1e-9, abs=0)


def test_losses_are_right_beside_a_nearly_one_way_link():
    land = Landscape.from_distances([[0, 0, np.inf], [10, 0, 7], [np.inf, 7, 0]], 1)
    # The capacity is the root of the sum of the two loops, exp(−100) and exp(−98).
    expected = [1 - (1 + math.exp(-2)) ** -0.5, 1, 1 - (1 + math.exp(2)) ** -0.5]
    assert land.loss_if_removed(1, "gaussian") == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("seed", range(30))
def test_capacity_and_losses_hold_however_one_sided_the_links(seed):
    distances, area, settings = wild(seed, 2 + seed % 4)
    land = Landscape.from_distances(distances, area)
    matrix = exact.colonisation(distances, area, *settings)
    capacity = exact.root(matrix)
    found = land.capacity(1, **keywords(*settings))
    assert found == pytest.approx(float(capacity), rel=1e-11, abs=1e-320)
    if capacity > 0:
        losses = land.loss_if_removed(1, **keywords(*settings))
        assert losses == pytest.approx(exact.losses(matrix), abs=1e-8)


def test_a_link_that_underflows_still_closes_a_long_loop():
    count = 400
    distances = np.full((count, count), np.inf)
    distances[np.arange(count - 1), np.arange(1, count)] = 0
    distances[-1, 0] = 800
    found = Landscape.from_distances(distances, 1).capacity(1)
    assert found == pytest.approx(math.exp(-2), rel=1e-11)


@pytest.mark.parametrize("back", [1, 2])
def test_losses_do_not_depend_on_the_unit_of_area(back):
    distances = [[0, 1, 2], [back, 0, 1], [2, 1, 0]]
    usual = Landscape.from_distances(distances, [1, 2, 3]).loss_if_removed(1)
    for unit in (1e-200, 1e200):
        land = Landscape.from_distances(distances, unit * np.array([1, 2, 3]))
        assert land.loss_if_removed(1) == pytest.approx(usual, abs=1e-8)
    with pytest.raises(SolverError, match="about 1e400, which is too large"):
        land.capacity(1)


def test_a_patch_with_no_area_is_colonised_if_extinction_ignores_area():
    row = Landscape([[0, 0], [1, 0], [2, 0]], [2, 3, 0])
    found = row.occupancy(1, 0.5, extinction_exponent=0)
    logs = exact.log_colonisation(cdist(row.xy, row.xy), row.area, p=0)
    assert found == pytest.approx(exact.occupancy(logs, 0.5), abs=1e-10)
    assert found[2] == pytest.approx(0.539, abs=5e-4)
    assert row.occupancy(1, 0.5, extinction_exponent=0, without=[2])[2] == 0
    assert row.occupancy(1, 0, extinction_exponent=0).tolist() == [1, 1, 1]
    assert row.occupancy(1, 0).tolist() == [1, 1, 0]


@pytest.mark.parametrize(("p", "q"), [(0, 2), (2, 0)])
def test_occupancy_is_right_with_tiny_areas_and_unequal_exponents(p, q):
    rng = np.random.default_rng(0)
    xy = rng.uniform(0, 25, (200, 2))
    area = rng.lognormal(0, 1, 200)
    area[::7] = 1e-20
    land = Landscape(xy, area)
    options = keywords("exponential", p, q, False)
    threshold = land.capacity(1, **options) / 4
    logs = exact.log_colonisation(cdist(xy, xy), area, p=p, q=q)
    expected = exact.occupancy(logs, threshold, steps=200)
    assert land.occupancy(1, threshold, **options) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize("seed", range(20))
def test_occupancy_holds_however_spread_the_links_and_areas(seed, symmetric):
    distances, area, settings = wild(seed, 3 + seed, symmetric)
    land = Landscape.from_distances(distances, area)
    threshold = land.capacity(1, **keywords(*settings)) / 3 ** (1 + seed) or 1e-300
    expected = exact.occupancy(
        exact.log_colonisation(distances, area, *settings), threshold, steps=1000
    )
    found = land.occupancy(1, threshold, **keywords(*settings))
    assert found == pytest.approx(expected, abs=1e-9)


def test_a_trickle_too_small_for_a_float_fills_a_chain_downstream():
    count = 60
    distances = np.full((count, count), np.inf)
    distances[np.arange(count - 1), np.arange(1, count)] = 0
    distances[1, 0] = 0
    distances[1, 2] = 900
    land = Landscape.from_distances(distances, 1)
    expected = exact.occupancy(exact.log_colonisation(distances, land.area), 1e-10, 100)
    assert expected[2] == 0 and expected[-1] > 0.99
    assert land.occupancy(1, 1e-10) == pytest.approx(expected, abs=1e-9)


def test_with_no_extinction_any_link_at_all_fills_a_patch():
    land = Landscape([[0, 0], [1, 0], [50, 0]], 1)
    assert land.occupancy(1, 0, "gaussian").tolist() == [1, 1, 1]
    assert land.occupancy(1, 0, "step").tolist() == [1, 1, 0]


def two_loops(seed, length):
    """Two one-way loops through patch 0, in stretches that amplify or damp hugely.

    Returns the network, and the z at which an animal in patch 0 just replaces itself.
    """
    rng = np.random.default_rng(seed)
    first, second = np.split(np.arange(1, 1 + length + length // 2), [length])
    spread = rng.choice([1, 8])

    def stretches(lowest):
        values = [[1]]
        for loop in (first, second):
            levels = 10 ** rng.uniform(lowest, 0, 4)
            values.append(levels[np.arange(len(loop)) * 4 // len(loop)])
        return np.concatenate(values)

    P = stretches(-spread)
    R = P - stretches(-spread - 1)
    starts = np.r_[0, first, 0, second]
    ends = np.r_[first, 0, second, 0]
    shares = sparse.csr_array((np.where(starts == 0, 0.5, 1), (ends, starts)))

    def log_returns(z):
        gains = np.log(P / (z - (R - P)))
        return (
            math.log(0.5)
            + gains[0]
            + np.logaddexp(*(gains[x].sum() for x in (first, second)))
        )

    lowest = (R - P).max()
    return Network(R, P, 1, shares), brentq(log_returns, lowest + 1e-15, 2, xtol=1e-22)


@pytest.mark.parametrize("length", [66, 1500])
@pytest.mark.parametrize("seed", range(5))
def test_loops_that_amplify_and_damp_have_their_closed_form(seed, length):
    network, expected = two_loops(seed, length)
    assert network.growth_rate() == pytest.approx(expected, rel=1e-8, abs=0)


def test_growth_keeps_its_digits_when_nearly_every_emigrant_is_lost():
    pair = Network(R=1, P=1, S=1, shares=[[0, 1e-12], [4e-12, 0]])
    assert pair.growth_rate() == pytest.approx(2e-12, rel=1e-9, abs=0)


@pytest.fixture
def few_links(monkeypatch):
    """Limits at which 300 patches stand for 7,000: not every link can be kept."""
    monkeypatch.setattr(leading, "_MOST_FOR_EVERY_LINK", 0)
    monkeypatch.setattr(tiles, "MOST_FILL", 20_000)


@pytest.mark.filterwarnings("error:the capacity is only")
def test_a_river_with_too_many_weak_links_has_its_capacity(few_links):
    x = np.arange(300.0)
    downstream = x - x[:, None]
    # The bias is a diagonal rescaling, so it keeps the eigenvalues of the mean.
    river = Landscape.from_distances(15 * np.abs(downstream) - downstream, 1)
    unbiased = np.exp(-15 * np.abs(downstream)) - np.eye(300)
    expected = np.linalg.eigvalsh(unbiased)[-1]
    assert river.capacity(1) == pytest.approx(expected, rel=1e-11, abs=0)


@pytest.mark.parametrize("too_many", [False, True])
def test_a_weak_link_that_matters_is_included_or_else_warned_of(few_links, too_many):
    count = 300
    distances = np.full((count, count), 1e6 if too_many else np.inf)
    distances[np.arange(count - 1), np.arange(1, count)] = 0
    distances[1, 0] = 20
    distances[-1, 0] = 900
    land = Landscape.from_distances(distances, 1)
    if too_many:
        with pytest.warns(UserWarning, match="only a lower bound"):
            assert land.capacity(1) == pytest.approx(math.exp(-10))
    else:
        # The characteristic equation has a term for each of the two loops.
        z = land.capacity(1)
        assert math.exp(-20) / z**2 + (math.exp(-3) / z) ** count == pytest.approx(1)
        assert z == pytest.approx(math.exp(-3))


@pytest.mark.parametrize("seed", range(30))
def test_capacity_holds_when_weak_links_are_first_left_out(few_links, seed):
    distances, area, settings = wild(seed, 2 + seed % 4)
    capacity = exact.root(exact.colonisation(distances, area, *settings))
    found = Landscape.from_distances(distances, area).capacity(1, **keywords(*settings))
    assert found == pytest.approx(float(capacity), rel=1e-11, abs=1e-320)


def test_a_vanishing_threshold_needs_no_list_of_every_link(few_links):
    xy = np.random.default_rng(0).uniform(0, 20, (300, 2))
    area = np.r_[0, np.ones(299)]
    assert Landscape(xy, area).occupancy(1, 1e-200).tolist() == area.tolist()
    # A patch whose chance does depend on the threshold is not guessed at.
    xy[1] = 300
    with pytest.raises(SolverError, match="every link counts"):
        Landscape(xy, area).occupancy(1, 1e-200)
