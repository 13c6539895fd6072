"""Each statement of Levin (1974) as printed, against eigenvalues and integration."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve

from patchdyn.book import agree_as_sets
from patchdyn.levin1974 import (
    TWO_PATCHES,
    Community,
    Competition,
    Occupancy,
    Predation,
    ring,
)
from patchdyn.numerics.errors import Diverged
from test_levin1974 import RIVALS, eq_7, random_communities

HUNT = Predation(K=3, L=1.5, a=1, b=2, c=1, d=0.5, mu=0, nu=0)
CASES = [RIVALS, Competition(2, 0.7, 3, 0.2), Competition(1, 1, 1.3, 0.06)]


def occupancies(count, random_colonisation=False):
    rng = np.random.default_rng(1)
    for _ in range(count):
        m = rng.uniform(size=(2, 2))
        m = np.outer(m[0], m[1]) if random_colonisation else m
        model = Occupancy(m, *rng.uniform(0.05, 1, (3, 2)))
        yield model, m, model.e + model.c * model.p


def eq_17(model):
    R, a, b, D = model.R, model.a, model.b, model.D
    root = math.sqrt((R - 2 * D) * (R - 2 * D * (b + a) / (b - a)))
    x, y = (R - 2 * D - root) / (2 * a), (R - 2 * D + root) / (2 * a)
    return np.array([[x, y], [y, x]])


def leading(model):
    return np.linalg.eigvals(model.community().jacobian(eq_17(model))).real.max()


def test_empty_state_is_unstable_when_eq_1_lets_a_rare_invader_spread():
    for model, m, loss in occupancies(15):

        def eq_1(_, q, m=m, loss=loss):
            own = q * (m.diagonal() - loss - m.diagonal() * q)
            return own + np.array([m[1, 0] * q[1], m[0, 1] * q[0]]) * (1 - q)

        end = solve_ivp(eq_1, (0, 5000), [1e-4, 0], "LSODA", atol=1e-12).y[:, -1]
        assert (end.sum() > 1e-4) != model.empty().stable


def test_condition_4_is_invasion_under_random_colonisation():
    for model, m, loss in occupancies(200, random_colonisation=True):
        assert ((m.diagonal() / loss).sum() > 1) != model.empty().stable


def test_condition_5_is_invasion_with_or_without_condition_3():
    seen = set()
    for model, m, loss in occupancies(300):
        alone, det = m.diagonal() / loss, np.linalg.det(m)
        invades = alone.max() > 1 or alone.sum() > 1 + det / loss.prod()
        assert invades != model.empty().stable
        seen.add((invades, det > 0))
        apart = replace(model, m=m * [[1, 0.5], [0.5, 1]])
        assert apart.empty().eigenvalues[0].real < model.empty().eigenvalues[0].real
    assert len(seen) == 4


def test_twice_the_patches_halve_the_threshold():
    for m, doubled, single in [
        (0.49, False, False),
        (0.51, True, False),
        (1.01, True, True),
    ]:
        assert Occupancy(np.full((2, 2), m), 0.6, 0.8, 0.5).empty().stable != doubled
        assert Occupancy([[m, 0], [0, 0]], 0.6, 0.8, 0.5).empty().stable != single


def test_no_density_can_fall_below_zero():
    for model, state in random_communities(20):
        empty = state < 0.5
        assert (model.rates(np.where(empty, 0, state))[empty] >= 0).all()


def test_one_patch_has_two_stable_states_and_a_saddle():
    R, S, a, b, c, d = 1, 1, 1, 1.6, 2.4, 1.2
    assert a / c < R / S < b / d
    patch = Community([R, S], [[a, b], [c, d]], 0, [[0]])
    U = np.array([R * d - S * b, S * a - R * c]) / (a * d - b * c)
    states = [(0, 0), (R / a, 0), (0, S / d), U]
    assert [patch.settle([x]).stable for x in states] == [False, True, True, False]
    assert patch.rates([U]) == pytest.approx(0)
    assert patch.settle([U * [1.01, 1]]).state[0] == pytest.approx([R / a, 0])


def test_the_commoner_of_two_like_species_wins_a_lone_patch():
    patch = Community([1, 1], [[1, 2], [2, 1]], 0, [[0]])
    for start in np.random.default_rng(2).uniform(0.01, 2, (20, 2)):
        assert patch.settle([start]).state[0] == pytest.approx(
            np.eye(2)[start.argmax()]
        )


def test_a_stable_state_survives_a_little_migration():
    start = np.eye(3)[[0, 1, 2, 2, 0]]
    gaps = []
    for D in (1e-2, 1e-3, 1e-4):
        rest = Community(np.ones(3), 2 - np.eye(3), D, ring(5)).settle(start)
        assert rest.stable and rest.state.min() > 0
        gaps.append(abs(rest.state - start).max() / D)
    assert gaps == pytest.approx([gaps[-1]] * 3, rel=0.05)


def test_four_saddles_survive_coupling():
    rests = RIVALS.equilibria()
    assert len(rests) == 10 != 16 - 10
    assert sum(rest.stable for rest in rests) == 4
    saddle = [0.0238997388, 0.9163702360, 0.4333692837, 0.2596940749]
    (match,) = (rest for rest in rests if np.allclose(rest.state, saddle, atol=1e-10))
    assert eq_7(RIVALS.community(), match.state.reshape(2, 2)) == pytest.approx(0)
    assert match.eigenvalues[0] == pytest.approx(0.2394480657, abs=1e-10)


@pytest.mark.parametrize("model", CASES, ids=str)
def test_eq_17_rests_on_the_hyperbola_until_threshold_16(model):
    R, a, b = model.R, model.a, model.b
    state = eq_17(model)
    assert eq_7(model.community(), state) == pytest.approx(0)
    assert any(np.allclose(rest.state, state.ravel()) for rest in model.equilibria())
    x, y = state[0]
    assert a * x * x + 2 * b * x * y + a * y * y == pytest.approx(R * (x + y))
    gone = R / 2 * (b - a) / (b + a)
    assert model.thresholds()[1] == pytest.approx(gone)
    assert eq_17(replace(model, D=gone - 1e-14)) == pytest.approx(R / (a + b), abs=1e-5)
    assert eq_17(replace(model, D=0)) == pytest.approx(R / a * (1 - np.eye(2)))


@pytest.mark.parametrize("model", CASES, ids=str)
def test_coexistence_turns_unstable_at_threshold_18(model):
    R, a, b = model.R, model.a, model.b
    limit = R / 2 * (b - a) / (2 * b + a)
    assert model.thresholds()[0] == pytest.approx(limit)
    assert leading(replace(model, D=limit * 0.999)) < 0
    for D in np.linspace(limit * 1.001, model.thresholds()[1] * 0.999, 5):
        assert leading(replace(model, D=D)) > 0
    at_limit = R * (b + 2 * a - math.sqrt(b * b + 2 * a * b)) / (2 * a * (2 * b + a))
    assert eq_17(replace(model, D=limit))[0, 0] == pytest.approx(at_limit)


@pytest.mark.parametrize("model", CASES, ids=str)
def test_jacobian_splits_in_two_and_appendix_2_drops_a_two(model):
    R, a, b, D = model.R, model.a, model.b, model.D
    x, y = eq_17(model)[0]
    J = np.array(
        [[R - 2 * a * x - b * y - D, -b * x], [-b * y, R - b * x - 2 * a * y - D]]
    )
    swap = D * (1 - np.eye(2))
    dense = np.linalg.eigvals(model.community().jacobian(eq_17(model)))
    agree_as_sets(np.linalg.eigvals([J + swap, J - swap]).ravel(), dense)

    def margin(factor):
        right = (b * x + D) * (R - factor * a * x) + (b * y + D) * (R - 2 * a * y)
        return (R - 2 * a * x) * (R - 2 * a * y) - right

    assert margin(2) == pytest.approx(np.linalg.det(J - swap))
    assert margin(2) - margin(1) == pytest.approx(a * x * (b * x + D))
    assert margin(1) != pytest.approx(np.linalg.det(J - swap))


def test_condition_20_is_stable_coexistence_in_one_patch():
    stable = 0
    for K, L, a, b, c, d in np.random.default_rng(3).uniform(0.1, 2, (300, 6)):
        printed = a * d < b * c and a / c < K / L < a / d * (b + d) / (a + c)
        even = Predation(K, L, a, b, c, d, 0, 0).even()
        assert printed == (even is not None and even.stable)
        stable += printed
    assert stable > 20


def test_even_state_is_unstable_below_the_hyperbola():
    hunt = replace(HUNT, K=3.3)
    x, y = hunt.even().state[0]
    assert eq_7(hunt.community(), hunt.even().state) == pytest.approx(0)
    for mu, nu in product(np.linspace(0, 20, 12), np.linspace(0, 0.4, 12)):
        printed = (mu + hunt.a * x / 2) * (
            nu - hunt.d * y / 2
        ) < -hunt.b * hunt.c * x * y / 4
        assert printed != replace(hunt, mu=mu, nu=nu).even().stable
    for mu in (1, 1e2, 1e4):
        safe = replace(hunt, mu=mu, nu=1.001 * hunt.d * y / 2).community()
        assert np.linalg.eigvals(safe.jacobian(hunt.even().state)).real.max() < 0


def test_instability_ends_in_a_pattern_a_cycle_or_a_runaway_but_not_in_extinction():
    pattern, cycle, runaway = (
        replace(HUNT, mu=mu, nu=nu).community()
        for mu, nu in [(6, 0.15), (13.5, 0.16), (12, 0.1)]
    )
    start = [[1, 1.05], [1, 1]]
    assert (
        pattern.settle(start).stable and np.ptp(pattern.settle(start).state[:, 1]) > 1
    )
    course = cycle.time_course(start, np.linspace(0, 1500, 30_000))[:, 0, 1]
    swings = np.ptp(course.reshape(5, -1), axis=1)
    assert swings[-1] > 1 and swings[-1] == pytest.approx(swings[-2], rel=1e-3)
    with pytest.raises(Diverged):
        runaway.settle(start)
    empty, prey_alone = np.zeros((2, 2)), [[HUNT.K / HUNT.a, 0]] * 2
    for model, state in product([pattern, cycle, runaway], [empty, prey_alone]):
        assert np.linalg.eigvals(model.jacobian(state)).real.max() > 1

    # Rare prey cannot grow back among predators that live on company alone, but that
    # state is unstable too.
    predators_alone = np.array([[0, HUNT.L / HUNT.d]] * 2)
    assert runaway.rates(predators_alone) == pytest.approx(0)
    assert np.all(runaway.rates(predators_alone + [1e-6, 0])[:, 0] < 0)
    assert np.linalg.eigvals(runaway.jacobian(predators_alone)).real.max() > 1


def test_three_competitors_can_be_destabilised_but_two_cannot():
    def rate(effects, migration):
        model = Community(np.sum(effects, axis=1), effects, migration, TWO_PATCHES)
        return np.linalg.eigvals(model.jacobian(np.ones(model.shape))).real.max()

    three = [[4, 5, 3], [5, 5, 1], [1, 6, 3]]
    assert rate(three, 0) == pytest.approx(-0.4177362034, abs=1e-10)
    assert rate(three, [0.01, 0.01, 10]) == pytest.approx(0.2712675519, abs=1e-10)
    rng = np.random.default_rng(5)
    for effects in rng.uniform(0, 5, (100, 2, 2)):
        assert (rate(effects, 10 ** rng.uniform(-2, 2, 2)) < 0) == (
            rate(effects, 0) < 0
        )


def test_more_patches_and_less_migration_keep_more_species():
    def mean_species(patches, D):
        model = Community(np.ones(4), 2 - np.eye(4), D, ring(patches))
        rng = np.random.default_rng(6)
        starts = np.eye(4)[rng.integers(4, size=(8, patches))] * rng.uniform(
            0.95, 1, (8, patches, 1)
        )
        return np.mean(
            [(model.settle(x).state.max(axis=0) > 1e-6).sum() for x in starts]
        )

    assert mean_species(3, 0.05) < mean_species(16, 0.05) > mean_species(16, 0.5)


def four_states(m, e, c, start, times):
    """The shares p, q and w, from a chain of patches with neither, either or both."""

    def rates(_, u):
        first, second = m * [u[1] + u[3], u[2] + u[3]]
        moves = np.array(
            [
                [0, first, second, 0],
                [e[0], 0, 0, second],
                [e[1], 0, 0, first],
                [0, e[1] + c[1], e[0] + c[0], 0],
            ]
        )
        return u @ moves - u * moves.sum(axis=1)

    p, q = start
    independent = np.outer([1 - q, q], [1 - p, p]).ravel()
    span = 0, times[-1]
    u = solve_ivp(rates, span, independent, "LSODA", times, rtol=1e-9, atol=1e-20).y
    return u[1] + u[3], u[2] + u[3], u[3]


def test_competition_drives_the_covariance_negative_and_that_eases_coexistence():
    for m, e, c, start in np.random.default_rng(7).uniform(0.1, 0.9, (15, 4, 2)):
        p, q, w = four_states(8 * m, e, 3 * c, start, np.geomspace(0.01, 10, 20))
        assert (w < p * q).all()
    for r, c in np.random.default_rng(14).uniform([1.5, 1], [5, 10], (8, 2)):
        resident = 1 - 1 / r
        # Scattered independently, a fugitive with this rate would just fail.
        m = 1 + c * resident
        rates = np.array([r, m]), [1, 1], [0, c]
        fugitive = four_states(*rates, (resident, 0.01), [500, 1000])[1]
        assert fugitive[0] > 1e-3
        assert fugitive[1] == pytest.approx(fugitive[0], rel=0.01)


def test_a_fugitive_can_invade_where_eq_1_says_that_it_fails():
    def course(m):
        rates = np.array([2, m]), [1, 1], [0, 4]
        return four_states(*rates, (0.5, 1e-8), [0.001, 30])[1] / 1e-8

    printed = Occupancy([[2.6, 0], [0, 0]], e=1, c=4, p=0.5).empty()
    early, late = course(2.6)
    assert printed.stable and early < 1 < late
    assert math.log(early) / 0.001 == pytest.approx(printed.eigenvalues[0], rel=0.02)
    assert course(2.18)[1] < 1 < course(2.25)[1]


def test_migration_conserves_animals_only_on_balanced_links():
    def end(links):
        start = [[5], [2], [2]]
        return Community([0], [[0]], 1, links).time_course(start, [0, 40])[-1].sum()

    assert end(ring(3)) == pytest.approx(9)
    assert end(np.roll(np.eye(3), 1, axis=1)) == pytest.approx(9)
    assert end(np.eye(3, k=1)) == pytest.approx(15)


def test_an_unstable_state_can_move_below_zero():
    model = replace(RIVALS, D=0.01).community()
    moved = fsolve(lambda x: eq_7(model, x.reshape(2, 2)).ravel(), [0, 0, 0, 1])
    assert moved[1] == pytest.approx(-0.0099, abs=1e-5)


@pytest.mark.parametrize("model", CASES[:2], ids=str)
def test_each_saddle_divides_coexistence_from_exclusion(model):
    community = model.community()
    assert len(model.equilibria()) == 10
    for saddle in model.equilibria()[6:]:
        state = saddle.state.reshape(2, 2)
        values, vectors = np.linalg.eig(community.jacobian(state))
        push = 1e-4 * vectors[:, values.real.argmax()].real.reshape(2, 2)
        ends = [community.settle(state + sign * push).state for sign in (1, -1)]
        assert (values.real > 0).sum() == 1
        assert sorted(end.min() > 1e-6 for end in ends) == [False, True]


def test_two_species_need_an_allee_effect_on_any_symmetric_network():
    rng, upset = np.random.default_rng(8), 0
    for effects in rng.normal(size=(2000, 2, 2)):
        if effects.trace() <= 0 or np.linalg.det(effects) <= 0:
            continue
        links = rng.uniform(size=(4, 4)) ** 3
        speeds = 10 ** rng.uniform(-2, 2, 2)
        model = Community(effects.sum(axis=1), effects, speeds, links + links.T)
        if np.linalg.eigvals(model.jacobian(np.ones((4, 2)))).real.max() > 0:
            upset += 1
            assert effects.diagonal().min() < 0 and effects[0, 1] * effects[1, 0] < 0
            assert effects.diagonal().argmin() == speeds.argmin()
    assert upset > 5


def test_prey_only_twice_as_fast_can_upset_a_barely_stable_patch():
    hunt = Predation(K=2, L=1.81, a=1, b=1, c=0.91, d=0.9, mu=0, nu=0)
    assert hunt.even().stable
    assert not replace(hunt, mu=0.075, nu=0.0375).even().stable


def test_a_fast_predator_upsets_prey_that_have_the_allee_effect():
    def rate(speeds):
        model = Community([1.5, 0], [[-0.5, 2], [-1, 1]], speeds, TWO_PATCHES)
        return np.linalg.eigvals(model.jacobian(np.ones((2, 2)))).real.max()

    assert rate([6, 0.15]) < 0 < rate([0.15, 6])


def test_the_four_new_states_are_positive_saddles_at_any_rates():
    rng = np.random.default_rng(11)
    for R, a, excess in 10 ** rng.uniform(-1.5, 1.5, (200, 3)):
        model = Competition(R, a, a * (1 + excess), 0)
        model = replace(model, D=rng.uniform(0.01, 0.99) * model.thresholds()[0])
        community, rests = model.community(), model.equilibria()
        assert len(rests) == 10
        for rest in rests[6:]:
            state = rest.state.reshape(2, 2)
            assert state.min() > 0
            assert eq_7(community, state) / state == pytest.approx(0, abs=1e-9)
            assert (np.linalg.eigvals(community.jacobian(state)).real > 0).sum() == 1


def test_a_long_ring_turns_unstable_at_the_turing_ratio():
    def rate(ratio):
        model = replace(HUNT.community(), migration=[3 * ratio, 3], links=ring(100))
        return np.linalg.eigvals(model.jacobian(np.ones((100, 2))).toarray()).real.max()

    least = 14 + 8 * math.sqrt(3)
    assert rate(0.99 * least) < 0 < rate(1.02 * least)


def test_crossing_the_hyperbola_can_lead_straight_to_a_runaway():
    start = [[1, 1.05], [1, 1]]
    before, after = (replace(HUNT, mu=mu, nu=0.05).community() for mu in (1.98, 2.04))
    assert before.settle(start).state == pytest.approx(1)
    with pytest.raises(Diverged):
        after.settle(start)


def test_two_of_the_three_exclude_each_other_only_beside_the_third():
    for growth, stable in [([12, 11], [True, False]), ([9, 10], [True, True])]:
        pair = Community(growth, [[4, 5], [5, 5]], 0, [[0]])
        assert [pair.settle([start]).stable for start in np.eye(2)] == stable


def test_a_survivor_is_in_every_patch_that_its_links_reach():
    rng = np.random.default_rng(9)
    for _ in range(6):
        loop = np.roll(np.diag(rng.uniform(0.5, 1, 4)), 1, axis=1)
        model = Community(np.ones(3), 2 - np.eye(3), 0.03, loop)
        state = model.settle(np.eye(3)[rng.integers(3, size=4)]).state
        assert (state[:, state.max(axis=0) > 1e-6] > 1e-9).all()
    river = Community([1, 1], 2 - np.eye(2), 0.03, np.eye(2, k=1))
    assert river.settle(np.eye(2)).state[0, 1] == 0


@pytest.mark.parametrize(
    ("patches", "mean"), [(2, 1.5), (3, 1), (4, 1.375), (5, 1.3125)]
)
def test_one_more_patch_can_cost_a_species(patches, mean):
    model = Community([1, 1], 2 - np.eye(2), 0.09, ring(patches))
    rng = np.random.default_rng(10)
    left = []
    for others in product((0, 1), repeat=patches - 1):
        start = np.eye(2)[[0, *others]] * rng.uniform(0.95, 1, (patches, 1))
        left.append((model.settle(start).state.max(axis=0) > 1e-6).sum())
    assert np.mean(left) == mean


def test_two_like_patches_turn_one_limiting_factor_into_two():
    def species_left(start, D):
        def rates(_, u):
            x = u.reshape(-1, 2)
            N = x.sum(axis=1, keepdims=True)
            return (
                x * np.hstack([1 - N, (N - 2) * (3 - N)]) + D * (x[::-1] - x)
            ).ravel()

        end = solve_ivp(rates, (0, 500), np.ravel(start), "LSODA", atol=1e-10).y[:, -1]
        return (end.reshape(-1, 2).max(axis=0) > 1e-6).sum()

    rng = np.random.default_rng(12)
    assert {species_left(start, 0) for start in rng.uniform(0.01, 4, (20, 2))} == {1}
    for start in np.diag([1, 3]) + rng.uniform(0, 0.1, (5, 2, 2)):
        assert (species_left(start, 0.05), species_left(start, 1)) == (2, 1)


def test_a_fast_grower_invades_a_rival_that_harms_it_more_than_itself():
    patch = Community([3, 1], [[1, 2], [2, 1]], 0, [[0]])
    assert patch.settle([[1e-3, 1]]).state[0] == pytest.approx([3, 0])


def test_one_way_links_cannot_destabilise_two_competitors_either():
    rng = np.random.default_rng(13)
    for effects in rng.uniform(0, 5, (200, 2, 2)):
        links = rng.uniform(size=(4, 4)) * (rng.random((4, 4)) < 0.4)
        model = Community(
            effects.sum(axis=1), effects, 10 ** rng.uniform(-2, 2, 2), links
        )
        rate = np.linalg.eigvals(model.jacobian(np.ones((4, 2)))).real.max()
        assert (rate < 0) == (np.linalg.det(effects) > 0)


def test_a_patch_falls_sooner_between_two_of_one_rival_than_between_two_rivals():
    def holds(neighbours, D):
        model = Community(np.ones(3), 2 - np.eye(3), D, ring(9))
        owners = [0] + [neighbours[0]] * 4 + [neighbours[1]] * 4
        return model.settle(np.eye(3)[owners]).state[0].argmax() == 0

    assert holds((1, 1), 0.07) and not holds((1, 1), 0.09)
    assert holds((1, 2), 0.09)
