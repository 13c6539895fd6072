"""General sentences of the lessons on a reader's own landscape and own model."""

import numpy as np
import pytest
from scipy.optimize import brentq, fsolve
from scipy.spatial.distance import cdist

from patchdyn import Landscape, read_patches
from patchdyn.resources import data_path
from patchdyn.symbolic import PatchModel, linked


def landscape_matrix(land):
    links = np.exp(-cdist(land.xy, land.xy)) - np.eye(len(land.xy))
    return np.outer(land.area, land.area) * links


def capacity_without(matrix, patch):
    return np.linalg.eigvalsh(np.delete(np.delete(matrix, patch, 0), patch, 1))[-1]


def test_new_capacity_is_where_the_sum_crosses_zero_or_else_an_end_of_the_interval():
    def weighted_sum(level, squares, levels):
        return (squares / (level - levels)).sum()

    rng = np.random.default_rng(1)
    cases = set()
    for _ in range(30):
        xy = rng.uniform(0, 3, (8, 2))
        xy[4:] += rng.choice([0, 5000])
        matrix = landscape_matrix(Landscape(xy, rng.uniform(0.5, 2, 8)))
        levels, modes = np.linalg.eigh(matrix)
        second, first = levels[-2:]
        low, high = second + 1e-11, first - 1e-11
        for patch, squares in enumerate(modes**2):
            if weighted_sum(high, squares, levels) > 0:
                case, expected = "no part in the stronghold", first
            elif weighted_sum(low, squares, levels) < 0:
                case, expected = "the other cluster takes over", second
            else:
                case = "a crossing"
                expected = brentq(weighted_sum, low, high, (squares, levels))
            assert capacity_without(matrix, patch) == pytest.approx(expected)
            cases.add(case)
    assert len(cases) == 3


def test_the_weighted_total_grows_exactly_when_capacity_exceeds_fragility():
    rng = np.random.default_rng(2)
    for _ in range(50):
        land = Landscape(rng.uniform(0, 3, (5, 2)), rng.lognormal(0, 1, 5))
        matrix = landscape_matrix(land)
        fragility = land.capacity(1) * rng.uniform(0.5, 1.5)
        jacobian = (matrix - fragility * np.eye(5)) / land.area[:, None]
        weights = abs(np.linalg.eigh(matrix)[1][:, -1]) * land.area
        spreads = np.linalg.eigvals(jacobian).real.max() > 0
        assert spreads == (land.capacity(1) > fragility)
        assert ((weights @ jacobian > 0) == spreads).all()


def test_meadows_with_no_loss_hold_most_populations_until_the_east_gives_out():
    meadows = read_patches(data_path("examples/meadows.csv"))
    slight = meadows.loss_if_removed(1) < 0.001
    east = meadows.xy[:, 0] > 10
    eastern = Landscape(meadows.xy[east], meadows.area[east]).capacity(1)
    assert eastern == pytest.approx(12.2, abs=0.05)
    assert eastern == pytest.approx(
        np.linalg.eigvalsh(landscape_matrix(meadows))[-2], abs=1e-3
    )

    def held(fragility):
        shares = meadows.occupancy(1, fragility)
        return shares[slight].sum() / shares.sum()

    assert min(map(held, np.arange(0.5, 12, 0.5))) > 0.5
    assert held(12.5) < 0.05


def test_straight_flights_land_as_exp_over_x_in_the_plane_and_as_exp_on_a_line():
    rng = np.random.default_rng(3)
    flown = rng.exponential(size=1_000_000)
    heading = rng.uniform(0, 2 * np.pi, flown.size)
    east, north = flown * np.cos(heading), flown * np.sin(heading)
    places = np.array([1, 2, 3])

    in_a_square = [
        ((abs(east - x) < 0.15) & (abs(north) < 0.15)).mean() for x in places
    ]
    on_a_stretch = [(abs(flown - x) < 0.15).mean() for x in places]
    plane = np.exp(-places) / places / (2 * np.pi)
    assert np.divide(in_a_square, 0.3**2) == pytest.approx(plane, rel=0.15)
    assert np.divide(on_a_stretch, 0.3) == pytest.approx(np.exp(-places), rel=0.03)


def test_a_capped_kernel_for_straight_flight_can_be_passed_as_a_function():
    def straight_flight(x):
        return np.exp(-x) / np.maximum(x, 0.1)

    pair = Landscape([[0, 0], [2, 0]], area=3)
    assert pair.capacity(1, straight_flight) == pytest.approx(9 * np.exp(-2) / 2)


def test_a_wind_changes_the_capacity_with_the_gaussian_but_not_the_exponential():
    calm = Landscape.from_distances([[0, 1], [1, 0]], area=3)
    windy = Landscape.from_distances([[0, 0.2], [1.8, 0]], area=3)
    assert windy.capacity(1) == pytest.approx(calm.capacity(1))
    assert windy.capacity(1, "gaussian") < 0.6 * calm.capacity(1, "gaussian")


@pytest.mark.parametrize(
    ("growth", "states_below", "states_above"),
    [("c - (n - 2)^2", 0, 2), ("(n - 2)*(c - (n - 2)^2)", 1, 3), ("1 - c*n", 0, 1)],
    ids=["true fold", "pitchfork", "no bound"],
)
def test_the_kind_fold_covers_three_events_that_the_states_tell_apart(
    growth, states_below, states_above
):
    model = PatchModel({"n": growth}, {"n": 1})
    (found,) = model.thresholds({}, [[0]], "c", (-1, 1))
    assert (found.kind, found.value) == ("fold", pytest.approx(0, abs=1e-9))
    counts = [len(model.equilibria({"c": c}, [[0]])) for c in (-0.5, 0.5)]
    assert counts == [states_below, states_above]


def test_the_drylands_pattern_grows_from_nothing_as_the_rain_passes_its_threshold():
    """Its height goes as the root of the shortfall of rain, and so has no jump."""
    model = PatchModel({"w": "a - w - w*n^2", "n": "w*n^2 - m*n"}, {"w": "D", "n": "1"})
    values, one_clump = {"m": 0.45, "D": 50}, linked("ring", 15)
    (onset,) = model.thresholds(values, one_clump, "a", (0, 2))
    assert onset.value == pytest.approx(1.149, abs=1e-3)

    def rates(state, rain):
        w, n = state.reshape(2, -1)
        seep, spread = (np.roll(x, 1) - 2 * x + np.roll(x, -1) for x in (w, n))
        return np.r_[rain - w - w * n**2 + 50 * seep, w * n**2 - 0.45 * n + spread]

    ripple = np.cos(2 * np.pi * np.arange(15) / 15)
    heights = []
    for shortfall in (1e-4, 4e-4, 16e-4):
        guess = np.r_[
            [onset.state[0]] * 15, onset.state[1] + 8 * shortfall**0.5 * ripple
        ]
        rest, *_ = fsolve(rates, guess, (onset.value - shortfall,), full_output=True)
        assert rates(rest, onset.value - shortfall) == pytest.approx(0, abs=1e-8)
        heights.append(np.ptp(rest[15:]))
    assert np.divide(heights[1:], heights[:-1]) == pytest.approx(2, rel=0.05)
