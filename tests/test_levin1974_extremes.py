"""Levin's models at rates from 1e-9 to 1e9, against mpmath."""

from dataclasses import astuple
from fractions import Fraction
from itertools import product

import mpmath as mp
import numpy as np
import pytest

from patchdyn import SolverError
from patchdyn.levin1974 import (
    TWO_PATCHES,
    Community,
    Competition,
    Occupancy,
    Predation,
    fully_linked,
    ring,
)


@pytest.fixture(autouse=True)
def many_digits():
    with mp.workdps(90):
        yield


def wild(seed, *shape, decades=9):
    return 10 ** np.random.default_rng(seed).uniform(-decades, decades, shape)


def exact(values):
    return np.vectorize(mp.mpf, otypes=[object])(np.asarray(values, float))


def eq_7(model, x):
    """The rates and the Jacobian, with mpmath's digits."""
    growth, effects, speed, links = (
        exact(each)
        for each in (model.growth, model.interactions, model.migration, model.links)
    )
    per_head = growth - x @ effects.T
    exchange = links.T - np.diag(links.sum(axis=0))
    jacobian = np.kron(exchange, np.diag(speed)) + np.diag(per_head.ravel())
    for k, patch in enumerate(x):
        block = slice(k * len(patch), (k + 1) * len(patch))
        jacobian[block, block] -= patch[:, None] * effects
    rates = x * per_head + (exchange @ x) * speed
    return mp.matrix(rates.ravel().tolist()), mp.matrix(jacobian.tolist())


def refined(model, state):
    """The equilibrium that Newton's method finds from ``state``, and its spectrum."""
    x = exact(state).reshape(model.shape)
    for _ in range(5):
        rates, jacobian = eq_7(model, x)
        x = x - np.array(list(mp.lu_solve(jacobian, rates))).reshape(x.shape)
    return x.astype(float), spectrum(eq_7(model, x)[1])


def spectrum(matrix):
    return np.array([complex(z) for z in mp.eig(matrix, right=False)])


def assert_matches(rest, values):
    assert rest.stable == (values.real.max() < 0)
    assert rest.eigenvalues[0].real == pytest.approx(values.real.max(), 1e-9, 0)
    for z in values:
        assert abs(rest.eigenvalues - z).min() <= 1e-9 * abs(z)


def test_invasion_rates_keep_their_digits():
    for rates in wild(0, 150, 5, 2):
        model = Occupancy(rates[:2], rates[2], rates[3], rates[4] / (1 + rates[4]))
        loss = exact(model.e) + exact(model.c) * exact(model.p)
        jacobian = mp.matrix((exact(model.m).T - np.diag(loss)).tolist())
        assert_matches(model.empty(), spectrum(jacobian))


def test_a_slow_decline_beside_a_fast_one_is_stable():
    rest = Occupancy(np.zeros((2, 2)), e=[1e-9, 1e9], c=0, p=0).empty()
    assert rest.stable and rest.eigenvalues.tolist() == [-1e-9, -1e9]
    assert Competition(1e-9, 1, 2, 1e9).equilibria()[1].stable
    assert Competition(1, 1e-9, 1e9, 0.2).equilibria()[4].stable
    assert Predation(3e-9, 1.5e-9, 1, 2, 1, 0.5, 1e9, 1e9).even().stable


def rivals():
    yield from (Competition(*rates) for rates in wild(1, 8, 4))
    shares = [1e-18, 1e-6, 0.5, 1 - 1e-9, 1 + 1e-9]
    for share, excess in product(shares, [1e-12, 1, 1e18]):
        R, a = wild(int(1e3 * share), 2)
        limit, _ = Competition(R, a, a + a * excess, 0).thresholds()
        yield Competition(R, a, a + a * excess, share * limit)


@pytest.mark.parametrize("model", list(rivals()), ids=str)
def test_every_equilibrium_of_the_rivals_keeps_its_digits(model):
    R, a, b, D = exact(astuple(model))
    limits = [R / 2 * max(b - a, 0) / (k * b + a) for k in (2, 1)]
    assert model.thresholds() == pytest.approx([float(z) for z in limits], 1e-14, 0)
    rests = model.equilibria()
    assert len(rests) == 4 + 4 * (limits[0] > D) + 2 * (limits[1] > D)
    # The others are images of these, with the patches or the species swapped.
    for rest in rests[1:2] + rests[3:5] + rests[6:7]:
        state, values = refined(model.community(), rest.state)
        assert rest.state == pytest.approx(state.ravel(), 1e-13, 1e-80)
        assert_matches(rest, values)


def test_the_least_migration_leaves_ten_equilibria():
    rests = Competition(1, 1, 2, 1e-200).equilibria()
    assert len(rests) == 10 and rests[4].state[0] == pytest.approx(1e-200, 1e-12, 0)
    assert rests[4].eigenvalues == pytest.approx([-1] * 4)


def test_the_even_state_keeps_its_digits():
    seen = []
    for rates in wild(2, 160, 8):
        model = Predation(*rates)
        K, L, a, b, c, d = exact(rates[:6])
        patch = mp.lu_solve(mp.matrix([[a, b], [c, d]]), mp.matrix([K, L]))
        even = model.even()
        assert (even is None) == (min(patch) <= 0)
        if even is not None:
            state, values = refined(model.community(), even.state)
            assert even.state == pytest.approx(state, 1e-14, 0)
            assert_matches(even, values)
            seen.append(even.stable)
    assert 5 < sum(seen) < len(seen) - 5


def test_rates_on_the_hyperbola_are_not_stable_however_they_round():
    for mu, nu in [(2, 0.05), (4.5, 0.15)]:
        assert not Predation(3, 1.5, 1, 2, 1, 0.5, mu, nu).even().stable


def test_an_answer_beyond_floating_point_is_an_error():
    with pytest.raises(SolverError, match="too large"):
        Competition(1e300, 1e-300, 1, 0).equilibria()


def test_fast_migration_between_like_patches_does_not_swamp_growth():
    for R, a, D, x in wild(3, 40, 4):
        model = Community([R], [[a]], D, fully_linked(4) + np.eye(4))
        state = np.full((4, 1), x)
        rates, jacobian = eq_7(model, exact(state))
        assert model.rates(state) == pytest.approx(float(rates[0]), 1e-12, 0)
        expected = np.array(jacobian.tolist(), float)
        assert model.jacobian(state) == pytest.approx(expected, 1e-12, 0)


def test_a_time_course_is_logistic_in_any_units_or_is_refused():
    steps = np.array([0, 1, 5, 20])
    for R, a, D in wild(4, 25, 3):
        model, start = Community([R], [[a]], D, ring(3)), np.full((3, 1), R / a / 100)
        if D > 1.001e9 * R:
            with pytest.raises(SolverError, match="as fast as growth"):
                model.time_course(start, steps / R)
            continue
        logistic = [float(R / a / (1 + 99 * mp.exp(-t))) for t in steps.tolist()]
        course = model.time_course(start, steps / R)
        assert course[:, 0, 0] == pytest.approx(logistic, 1e-6, 0)


def test_settle_is_right_or_says_that_it_cannot_be():
    answered = judged = 0
    for k, rates in enumerate(wild(5, 60, 4, 2)):
        model = Community(rates[0], rates[1:3], rates[3], TWO_PATCHES)
        capacity = model.growth / model.interactions.diagonal()
        try:
            rest = model.settle(capacity * wild(k, 2, 2, decades=1), max_steps=5000)
            state, values = refined(model, rest.state)
            assert (abs(rest.state - state) <= 1e-4 * (state + 1e-4 * capacity)).all()
            assert values.real.max() < 0
            answered += 1
            assert rest.stable
            assert rest.eigenvalues[0].real == pytest.approx(values.real.max(), 1e-3, 0)
            judged += 1
        except SolverError:
            pass
    assert answered > 30 and judged > 15


def test_growth_or_stability_that_is_lost_to_round_off_is_an_error():
    with pytest.raises(SolverError, match="as fast as growth"):
        Competition(1e-9, 1, 2, 1e9).community().settle([[1e-10, 0]] * 2)
    rest = Community([1e-9, 1e9], np.eye(2), 0, [[0]]).settle([[1e-9, 1e9]])
    with pytest.raises(SolverError, match="lost to round-off"):
        assert rest.stable


def test_a_line_of_equilibria_is_neutral_and_no_error():
    assert not Competition(1, 1, 1, 0.1).community().settle([[1, 2], [3, 1]]).stable


def test_a_predator_that_breaks_even_at_capacity_has_no_even_state():
    # Kc = La as typed, although not quite in floats.
    assert Fraction("2.4") * Fraction("0.6") == Fraction("0.9") * Fraction("1.6")
    assert Predation(2.4, 0.9, 1.6, 0.3, 0.6, 0.98, 12.5, 0.18).even() is None
    assert Predation(2.4, 0.9001, 1.6, 0.3, 0.6, 0.98, 12.5, 0.18).even() is not None


@pytest.mark.parametrize("prey", [20, 40, 100])
def test_a_deep_trough_keeps_lotka_and_volterras_constant(prey):
    model = Community([1, -1], [[0, 1], [-1, 0]], 0, [[0]])
    course = model.time_course([[prey, 1]], np.linspace(0, 300, 3001))[:, 0]
    constant = (course - np.log(course)).sum(axis=1)
    assert constant == pytest.approx(prey - np.log(prey) + 1, rel=1e-5)


def test_a_trough_too_deep_to_follow_gives_no_negative_density():
    model, refused = Community([1, -1], [[0, 1], [-1, 0]], 0, [[0]]), 0
    for prey in (300, 400, 500):
        try:
            course = model.time_course([[prey, 1]], np.linspace(0, 600, 61))
        except SolverError:
            refused += 1
        else:
            assert course.min() >= 0
    assert refused
