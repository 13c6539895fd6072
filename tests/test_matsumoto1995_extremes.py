"""PredatorPrey with rates from 1e-9 to 1e9, against all 2n equations in mpmath."""

from dataclasses import replace

import mpmath as mp
import numpy as np
import pytest

from patchdyn import SolverError
from patchdyn.matsumoto1995 import Group, PredatorPrey
from test_matsumoto1995 import POOR, RICH, patches


@pytest.fixture(autouse=True)
def many_digits():
    with mp.workdps(200):
        yield


def close(expected, rel=1e-9):
    return pytest.approx(np.array(expected, float), rel=rel, abs=0)


def extreme_models(count, seed):
    rng = np.random.default_rng(seed)

    def group():
        rates = 10 ** rng.uniform(-9, 9, 6)
        rates[0] *= rng.choice([1, -1], p=[0.9, 0.1])
        rates[3] *= rng.random() > 0.1
        S = rng.choice(
            [1, rng.random(), 10 ** rng.uniform(-9, 0), 0], p=[0.4, 0.3, 0.2, 0.1]
        )
        return Group(rng.integers(1, 3), *rates, S)

    return [PredatorPrey(group(), group()) for _ in range(count)]


def exact(model):
    """r, K, b, c, δ, P and S of every patch."""
    rows = [list(vars(g).values())[1:] for g in patches(model)]
    return np.array([[mp.mpf(x) for x in row] for row in rows]).T


def terms(model, state):
    """The separate terms of eqs. 1 and 2, a row for each equation."""
    r, K, b, c, delta, P, S = exact(model)
    X, Y = np.reshape([mp.mpf(x) for x in state], (2, -1))
    arriving = (1 - np.eye(model.n)) @ (S * P * Y) / (model.n - 1)
    prey = [r * X, -r * X * X / K, -b * X * Y, 0 * X]
    return np.hstack([prey, [c * X * Y, -delta * Y, -P * Y, arriving]]).T


def jacobian(model, state):
    """Central differences, which are exact for equations of the second degree."""
    state = np.array([mp.mpf(x) for x in state])
    columns = [
        (terms(model, state + step) - terms(model, state - step)).sum(axis=1) / 2
        for step in np.eye(len(state))
    ]
    return mp.matrix(np.transpose(columns).tolist())


def leading(model, links):
    r, K, _, c, delta, P, S = exact(model)
    root = np.array([mp.sqrt(x) for x in S * P])
    matrix = np.outer(root, root) * links / links[0].sum()
    matrix += np.diag(c * K * (r > 0) - delta - P)
    return max(mp.eigsy(mp.matrix(matrix.tolist()), eigvals_only=True))


def polished(model, state):
    state = np.array([mp.mpf(x) for x in state])
    absent = state == 0
    for _ in range(6):
        step = mp.lu_solve(
            jacobian(model, state), list(terms(model, state).sum(axis=1))
        )
        state = np.where(absent, state, state - np.array(list(step)))
    return state


def test_invasion_rates_keep_their_digits():
    for model in extreme_models(250, seed=1):
        assert model.invasion_rate() == close(leading(model, 1 - np.eye(model.n)))
        step = np.roll(np.eye(model.n), 1, axis=0)
        on_ring = model.invasion_rate_on_ring(range(model.group1.size))
        assert on_ring == close(leading(model, step + step.T))


def test_equilibria_and_their_eigenvalues_keep_their_digits():
    for model in extreme_models(40, seed=2):
        rest = model.equilibrium()
        state = polished(model, rest.state)
        assert rest.state == close(state)
        values = np.array(mp.eig(jacobian(model, state), right=False), complex)
        assert np.sort(rest.eigenvalues.real) == close(np.sort(values.real), 1e-7)
        assert rest.stable and values.real.max() < 0


def test_rates_and_jacobian_are_right_to_the_rounding_of_their_terms():
    rng = np.random.default_rng(3)
    for model in extreme_models(30, seed=3):
        state = 10 ** rng.uniform(-9, 9, 2 * model.n)
        parts = terms(model, state)
        error = model.rates(state) - parts.sum(axis=1)
        assert (abs(error) <= 1e-14 * abs(parts).sum(axis=1)).all()
        assert model.jacobian(state) == close(jacobian(model, state).tolist())


def test_losses_and_exchange_keep_their_digits_among_very_many_patches():
    for model in extreme_models(50, seed=4):
        model = replace(model, group1=replace(model.group1, size=10**12))
        J = [mp.mpf(g.S) * g.P / (model.n - 1) for g in model.groups]
        sizes = [g.size for g in model.groups]
        losses = [
            mp.mpf(g.delta) + g.P - (g.size - 1) * link
            for g, link in zip(model.groups, J, strict=True)
        ]
        assert model.losses() == close(losses, 1e-14)
        assert model.exchange() == close(mp.sqrt(mp.fprod(J + sizes)), 1e-14)


def test_fast_safe_travel_does_not_hide_slow_births_and_deaths():
    group = Group(2, r=1, K=1, b=1, c=3e-9, delta=1e-9, P=1e9, S=1)
    model = PredatorPrey(group, replace(group, size=3))
    assert model.invasion_rate() == close(2e-9)
    assert model.invasion_rate_on_ring([0, 1]) == close(2e-9)
    assert model.equilibrium().state == close(np.repeat([1 / 3, 2 / 3], 5))
    assert model.equilibrium().stable


def test_prey_held_far_below_capacity_are_not_reported_extinct():
    group = Group(1, r=1, K=1e9, b=1, c=1e9, delta=1, P=1, S=1)
    rest = PredatorPrey(group, group).equilibrium()
    assert rest.state == close([1e-9, 1e-9, 1, 1])
    assert rest.stable and rest.eigenvalues[0].real == close(-5e-19)


def test_a_huge_shortfall_does_not_round_the_other_away():
    rates = [
        PredatorPrey.from_shortfalls(2, 1, a, 1e9).invasion_rate()
        for a in (5e-10, 2e-9)
    ]
    assert rates == close([5e-10, -1e-9], 1e-5)


def test_an_equilibrium_on_a_threshold_is_not_called_stable():
    brink = PredatorPrey.from_shortfalls(10, 4, 1, 1)
    assert brink.invasion_rate() == brink.invasion_rate_on_ring([0, 1, 2, 5]) == 0
    assert not brink.equilibrium().stable
    # Group 2 holds 1/8 predators a patch, which is just what its prey can bear.
    rich = Group(1, r=1, K=1, b=2, c=3, delta=1, P=1, S=1)
    rest = PredatorPrey(rich, replace(rich, r=0.25, c=0)).equilibrium()
    assert rest.state == close([0.5, 0, 0.25, 0.125]) and not rest.stable


def test_breaking_even_on_undepleted_prey_has_no_single_equilibrium():
    group = Group(2, r=1, K=1, b=0, c=1, delta=1, P=1, S=1)
    for each in (group, replace(group, P=0)):
        with pytest.raises(SolverError, match="break even"):
            PredatorPrey(each, each).equilibrium()


def test_time_course_is_the_same_in_any_units():
    model, times = PredatorPrey(RICH, replace(POOR, c=1)), np.linspace(0, 30, 7)
    course = model.time_course(times, 0.01)
    for pace, x, y in 10 ** np.random.default_rng(5).uniform(-9, 9, (15, 3)):
        factors = dict(r=pace, K=x, b=pace / y, c=pace / x, delta=pace, P=pace)
        groups = (
            replace(g, **{name: getattr(g, name) * f for name, f in factors.items()})
            for g in model.groups
        )
        rescaled = PredatorPrey(*groups).time_course(times / pace, 0.01 * y)
        assert rescaled / [x, x, y, y] == close(course, 1e-7)


@pytest.mark.filterwarnings("ignore:lsoda")
def test_a_tiny_release_follows_the_linear_equations_or_raises():
    followed = 0
    for model in extreme_models(60, seed=6):
        n, end = model.n, 5 / abs(model.invasion_rate())
        try:
            course = model.time_course([0, end], 1e-60)
        except SolverError:
            continue
        block = jacobian(model, [g.prey() for g in patches(model)] + [0] * n)[n:, n:]
        growth = mp.expm(block * end) * mp.ones(n, 1)
        expected = np.array([growth[0], growth[n - 1]], float) * 1e-60
        assert course[-1, 2:] == pytest.approx(expected, rel=1e-6, abs=1e-300)
        followed += 1
    assert followed >= 50


@pytest.mark.filterwarnings("ignore:lsoda")
def test_a_run_of_countless_swings_raises():
    group = Group(1, r=1, K=1, b=1, c=2e6, delta=1e6, P=1, S=1)
    with pytest.raises(SolverError, match="too fast"):
        PredatorPrey(group, group).time_course([0, 1e3], 0.5)


def test_prey_names_an_impossible_number_of_predators():
    with pytest.raises(ValueError, match=r"^predators must"):
        RICH.prey(float("nan"))


def test_the_tiniest_release_settles_like_any_other():
    model = PredatorPrey(RICH, POOR)
    end = model.time_course([0, 5000], 1e-270)[-1]
    assert end[2:] == close(model.equilibrium().state[[model.n, -1]], 1e-6)
