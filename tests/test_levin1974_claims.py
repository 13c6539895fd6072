"""Each statement of Levin (1974) as printed, against eigenvalues and integration."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.integrate import solve_ivp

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


def test_instability_ends_in_a_pattern_a_cycle_or_a_runaway():
    pattern, cycle, runaway = (
        replace(HUNT, mu=mu, nu=nu).community()
        for mu, nu in [(6, 0.15), (14, 0.16), (12, 0.1)]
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
