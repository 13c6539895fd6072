"""PredatorPrey, against integration and dense eigenvalues of all 2n equations."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from patchdyn import SolverError
from patchdyn.book import agree_as_sets
from patchdyn.matsumoto1995 import Group, PredatorPrey
from patchdyn.seno1988 import Chain

RICH = Group(2, r=1, K=1, b=1, c=3, delta=1, P=1, S=0.1)
POOR = replace(RICH, size=8, c=0)


def random_models(count, seed=1995):
    rng = np.random.default_rng(seed)
    low, high = [-0.5, 0.5, 0.3, 0, 0.1, 0, 0], [2, 2, 2, 3, 1, 2, 1]
    for _ in range(count):
        yield PredatorPrey(
            *(Group(n, *rng.uniform(low, high)) for n in rng.integers(1, 5, 2))
        )


def patches(model):
    return [g for g in model.groups for _ in range(g.size)]


def printed_rates(model, state):
    """Eqs. 1 and 2, patch by patch."""
    each, n = patches(model), model.n
    X, Y = state[:n], state[n:]
    sent = [g.S * g.P * y / (n - 1) for g, y in zip(each, Y, strict=True)]
    rows = list(zip(each, X, Y, sent, strict=True))
    prey = [g.r * (1 - x / g.K) * x - g.b * x * y for g, x, y, _ in rows]
    hunters = [(g.c * x - g.delta - g.P) * y + sum(sent) - s for g, x, y, s in rows]
    return np.array(prey + hunters)


def predator_free(model):
    return np.array([g.K * (g.r > 0) for g in patches(model)] + [0.0] * model.n)


def dense_invasion(model):
    block = model.jacobian(predator_free(model))[model.n :, model.n :]
    return np.linalg.eigvals(block).real.max()


def integrate(model, end=4000):
    start = np.random.default_rng(0).uniform(0.1, 0.4, 2 * model.n)

    def log_rates(_, logs):
        state = np.exp(logs.clip(-200, 20))
        return printed_rates(model, state) / state

    run = solve_ivp(log_rates, (0, end), np.log(start), "LSODA", rtol=1e-9, atol=1e-9)
    return np.exp(run.y[:, -1])


def test_rates_and_jacobian_are_those_of_the_printed_equations():
    for model in random_models(20):
        state = np.random.default_rng(1).uniform(0, 2, 2 * model.n)
        assert model.rates(state) == pytest.approx(printed_rates(model, state))
        steps = 1e-20j * np.eye(2 * model.n)
        slopes = [printed_rates(model, state + step).imag * 1e20 for step in steps]
        assert model.jacobian(state) == pytest.approx(np.transpose(slopes))


def test_invasion_rate_is_the_leading_eigenvalue_of_the_predator_block():
    for model in random_models(200):
        assert model.invasion_rate() == pytest.approx(dense_invasion(model), abs=1e-12)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({}, {}),
        ({"S": 1}, {"r": 0.02, "c": 1}),  # group 2's prey are wiped out
        ({}, {"r": -0.5, "c": 5}),
        ({"c": 1}, {}),  # no invasion
        ({"r": -1}, {"r": -1}),
        ({"S": 0}, {"c": 1}),
        ({"c": 1}, {"c": 3, "S": 0}),
        ({"c": 1, "P": 0, "delta": 2}, {"c": 3}),
        ({"size": 1}, {"size": 1, "b": 0, "c": 1}),
        ({"delta": 0, "S": 1}, {"r": 0}),
    ],
)
def test_equilibrium_is_where_a_positive_start_ends(first, second):
    model = PredatorPrey(replace(RICH, **first), replace(POOR, **second))
    assert model.equilibrium().state == pytest.approx(integrate(model), abs=1e-6)


def test_random_equilibria_are_stable_and_have_the_jacobians_eigenvalues():
    wiped_out = 0
    for model in random_models(300):
        rest = model.equilibrium()
        assert printed_rates(model, rest.state) == pytest.approx(0, abs=1e-11)
        agree_as_sets(rest.eigenvalues, np.linalg.eigvals(model.jacobian(rest.state)))
        assert rest.stable
        wiped_out += rest.state[0] == 0 and model.group1.r > 0
    assert wiped_out > 0


def test_time_course_follows_the_full_system():
    model = PredatorPrey(RICH, replace(POOR, c=1, K=2))
    start = predator_free(model) + np.repeat([0, 0.01], 10)
    full = solve_ivp(lambda _, s: printed_rates(model, s), (0, 6), start, rtol=1e-9)
    ours = model.time_course([0, 6], 0.01)[-1]
    assert ours == pytest.approx(full.y[[0, 9, 10, 19], -1], abs=1e-5)


def test_a_million_patches_rest_where_the_equations_say():
    model = PredatorPrey(replace(RICH, size=200_000), replace(POOR, size=800_000))
    rest = model.equilibrium()
    assert rest.state[model.n] > 0.3
    assert np.abs(model.rates(rest.state)).max() < 1e-12
    assert rest.stable and len(rest.eigenvalues) == 2 * 10**6


def test_one_good_patch_on_a_ring_is_senos_cyclic_chain():
    for size in (1, 2, 8):
        model = PredatorPrey(replace(RICH, size=1, S=0.9), replace(POOR, size=size))
        ring = Chain(size + 1, 1, -1, 1, 0.1, 2, 1, 0.9, "cyclic")
        assert model.invasion_rate_on_ring([1]) == pytest.approx(ring.growth_rate())


def test_alternating_ring_is_on_the_brink_when_the_shortfalls_multiply_to_one():
    model = PredatorPrey.from_shortfalls(8, 4, 0.4, 2.5)
    assert model.invasion_rate_on_ring([0, 2, 4, 6]) == pytest.approx(0, abs=1e-12)
    assert model.invasion_rate_on_ring([0, 1, 2, 3]) > model.invasion_rate() > 0
    with pytest.raises(ValueError, match="places must be 4 different"):
        model.invasion_rate_on_ring([0, 0, 1, 2])


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ({"b": 0}, {}, "without bound"),
        ({"c": 0}, {"b": 0, "c": 3, "S": 0}, "without bound"),
        ({"delta": 0, "S": 1}, {"delta": 0, "S": 1}, "never die"),
        ({"delta": 0, "P": 0}, {}, "never die"),
    ],
)
def test_no_single_equilibrium_is_an_error(first, second, message):
    with pytest.raises(SolverError, match=message):
        PredatorPrey(replace(RICH, **first), replace(POOR, **second)).equilibrium()


@pytest.mark.parametrize(
    ("name", "value"),
    [("size", 0), ("size", 2.5), ("r", math.nan), ("K", 0), ("delta", -1), ("S", 2)],
)
def test_impossible_values_are_named(name, value):
    with pytest.raises(ValueError, match=f"^{name} must be .*got {value}"):
        replace(RICH, **{name: value})


def test_a_state_of_the_wrong_length_is_named():
    with pytest.raises(ValueError, match=r"state must have shape \(20,\)"):
        PredatorPrey(RICH, POOR).jacobian([1, 2])
