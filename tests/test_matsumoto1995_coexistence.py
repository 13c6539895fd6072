"""What follows an invasion in Matsumoto & Seno (1995): resting states and cycles."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from patchdyn.matsumoto1995 import Group, PredatorPrey
from test_matsumoto1995 import (
    POOR,
    RICH,
    dense_invasion,
    integrate,
    patches,
    printed_rates,
    random_models,
)


@pytest.mark.parametrize(
    ("k", "c2", "Y1", "Y10"),
    [
        (2, 0, 0.33737958, 0.00390034),
        (2, 1.999, 0.34426486, 0.08397961),
        (8, 0, 0.35959032, 0.01607108),
        (8, 1.999, 0.36190802, 0.12941184),
    ],
)
def test_fig_8_densities_match_integration(k, c2, Y1, Y10):
    model = PredatorPrey(replace(RICH, size=k), replace(POOR, size=10 - k, c=c2))
    state = model.equilibrium().state
    assert state[[10, 19]] == pytest.approx([Y1, Y10], abs=1e-8)
    assert state == pytest.approx(integrate(model), abs=1e-7)
    brink = {2: 1.9878612717, 8: 1.9212290503}[k]
    first, second = replace(model.group1, c=brink), replace(model.group2, c=0)
    assert PredatorPrey(first, second).invasion_rate() == pytest.approx(0, abs=1e-10)


def improvements():
    """Models before and after one rate of group 1 turns in the predator's favour."""
    for model, (name, factor) in product(
        random_models(150, seed=7), {"c": 1.5, "K": 1.5, "delta": 0.5}.items()
    ):
        first = replace(model.group1, **{name: factor * getattr(model.group1, name)})
        if model.invasion_rate() > 0 and first.r > 0:
            yield name, model, replace(model, group1=first)


def test_prey_decline_as_a_share_of_capacity_but_not_always_in_number():
    rose = 0
    for name, *models in improvements():
        before, after = (m.equilibrium().state.reshape(2, -1) for m in models)
        K = [np.array([g.K for g in patches(m)]) for m in models]
        assert (after[1] >= before[1] - 1e-12).all()
        assert (after[0] / K[1] <= before[0] / K[0] + 1e-12).all()
        if name == "K":
            assert after[0, 0] >= before[0, 0] - 1e-12
            rose += after[0, 0] > 1.01 * before[0, 0]
    assert rose > 10


def shortfall(model):
    g = model.group1
    return (g.delta + g.P - g.c * g.prey()) / (g.S * g.P)


def predators(model):
    return model.equilibrium().state[model.n :]


def test_predators_gain_from_food_or_fewer_deaths_but_not_from_every_lower_shortfall():
    for _, before, after in improvements():
        assert shortfall(after) < shortfall(before)
        assert (predators(after) >= predators(before) - 1e-12).all()
    for name in ("P", "S"):
        gains = set()
        for model in random_models(60, seed=3):
            first = replace(model.group1, **{name: 0.7 * getattr(model.group1, name)})
            pair = sorted([model, replace(model, group1=first)], key=shortfall)
            low, high = (predators(each).sum() for each in pair)
            if low and high:
                gains.add(low > high)
        assert gains == {True, False}


def test_better_food_feeds_no_more_predators_where_visitors_have_wiped_out_the_prey():
    shared = dict(K=1, b=1, delta=1, P=1, S=0.5)
    source = Group(6, r=1, c=3, **shared)
    models = [PredatorPrey(Group(4, r=0.05, c=c, **shared), source) for c in (4, 40)]
    plain, rich = (integrate(model) for model in models)
    assert plain[:4] == pytest.approx(0, abs=1e-7)
    assert plain[10:].min() > 0.05
    assert rich == pytest.approx(plain, abs=1e-7)
    assert models[1].equilibrium().state == pytest.approx(plain, abs=1e-7)


def test_integration_shows_more_predators_and_fewer_prey_as_food_improves():
    models = [PredatorPrey(replace(RICH, c=c), POOR) for c in (2.5, 3, 4)]
    ends = np.array([integrate(model) for model in models])
    assert (np.diff(ends[:, 10:], axis=0) > 0).all()
    assert (np.diff(ends[:, :10], axis=0) < 0).all()


def test_resting_predators_depend_on_food_and_not_on_its_two_factors():
    for model in random_models(40):
        first = replace(model.group1, c=model.group1.c / 3, K=model.group1.K * 3)
        traded = replace(model, group1=first)
        assert predators(traded) == pytest.approx(predators(model))


def test_two_patches_with_translated_rates_hold_the_groups_totals():
    for model in random_models(60):
        n, merged = model.n, []
        for g in model.groups:
            J = g.S * g.P / (n - 1)
            P = g.P - (g.size - 1) * J
            local = dict(K=g.size * g.K, b=g.b / g.size, c=g.c / g.size)
            merged.append(replace(g, size=1, P=P, S=(n - g.size) * J / P, **local))
        two, sizes = PredatorPrey(*merged), [g.size for g in model.groups] * 2
        state = np.repeat(two.equilibrium().state / sizes, sizes)
        assert printed_rates(model, state) == pytest.approx(0, abs=1e-11)
        assert dense_invasion(two) == pytest.approx(dense_invasion(model))


def proof_cases():
    """Random models, some with worthless prey, r = 0 or a predator on the brink."""
    for i, model in enumerate(random_models(240)):
        change = [{}, {"c": 0}, {"r": 0}, {"delta": 0, "S": 1}][i % 4]
        yield replace(model, group2=replace(model.group2, **change))
    yield PredatorPrey.from_shortfalls(2, 1, 0.25, 4)


def test_lyapunov_function_falls_so_nothing_cycles():
    rng, kinds = np.random.default_rng(5), set()
    for model in proof_cases():
        each, n, rest = patches(model), model.n, model.equilibrium().state
        invades = model.invasion_rate() > 0
        if invades:
            weight = np.array([g.S * g.P for g in each]) * rest[n:]
        else:
            values, left = np.linalg.eig(model.jacobian(rest)[n:, n:].T)
            weight = abs(left[:, values.real.argmax()])
        weights = np.r_[weight * [g.c / g.b for g in each], weight]
        highest = [g.K if g.r < 0 else 5 for g in each] + [5] * n
        for state in highest * 10 ** rng.uniform(-3, 0, (10, 2 * n)):
            assert (weights * (1 - rest / state)) @ printed_rates(model, state) < 0
        kinds.add((invades, model.group2.c == 0, bool(rest[:n].all())))
    assert len(kinds) == 8


def test_prey_that_cannot_grow_outlast_a_failing_predator_unless_it_is_on_the_brink():
    def left(c, end):
        first = Group(1, r=1, K=1, b=1, c=c, delta=1, P=1, S=1)
        return integrate(PredatorPrey(first, replace(first, r=0)), end)[1]

    assert left(1, 1e4) == pytest.approx(left(1, 1e2)) and left(1, 1e4) > 0.1
    assert left(1.5, 1e4) < left(1.5, 1e2) / 50


def test_prey_with_negative_growth_can_cycle_above_their_capacity():
    odd = Group(1, r=-0.24, K=1, b=1, c=40, delta=79.5, P=1, S=1)
    model = PredatorPrey(odd, Group(1, r=1, K=1, b=1, c=0, delta=1, P=1, S=1))
    times = np.linspace(100, 110, 1001)
    # One run spirals out to the cycle, and the other spirals in to it.
    for prey in (2.02, 2.15):
        run = solve_ivp(
            lambda _, state: printed_rates(model, state),
            (0, 110),
            [prey, 0.88, 0.24, 0.12],
            "LSODA",
            times,
            rtol=1e-6,
            atol=1e-10,
        )
        assert np.ptp(run.y[0]) == pytest.approx(0.224, abs=0.003)
