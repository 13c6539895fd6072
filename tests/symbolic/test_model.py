"""The polynomial, the states and the runs of a typed model, against Community's."""

import re

import numpy as np
import pytest
import sympy as sp
from scipy import sparse

from patchdyn import SolverError
from patchdyn.levin1974 import Community
from patchdyn.symbolic import PatchModel, linked, modes

pytestmark = pytest.mark.filterwarnings("error")


def random_links(rng, count):
    half = np.triu(rng.uniform(0.1, 2, (count, count)), 1)
    half *= (rng.random(half.shape) < 0.4) + np.eye(count, k=1) > 0
    return half + half.T


def lotka_volterra(rates, a):
    harms = ("".join(f" - {z}*x{j}" for j, z in enumerate(row)) for row in a)
    return {f"x{i}": f"x{i}*({rates[i]}{harm})" for i, harm in enumerate(harms)}


def random_community(seed, size):
    """A model with a state that holds every species: typed, and as a Community."""
    rng = np.random.default_rng(seed)
    a = (rng.normal(0, 1, (size, size)) + np.eye(size)).round(2)
    state, moving = rng.uniform(0.5, 2, size).round(1), rng.random(size).round(2)
    rates, links = (a @ state).round(3), random_links(rng, 5)
    growth = lotka_volterra(rates, a)
    model = PatchModel(growth, dict(zip(growth, moving, strict=True)))
    return model, Community(rates, a, moving, links), links, state


@pytest.mark.parametrize("size", [1, 2, 3, 4])
@pytest.mark.parametrize("seed", range(4))
def test_states_polynomial_and_conditions_match_the_full_jacobian(seed, size):
    model, community, links, inner = random_community(seed, size)
    rests = model.equilibria({}, sparse.csr_array(links))
    assert sum(np.allclose(rest.state, inner) for rest in rests) == 1
    names = [*sp.symbols(model.species), *model.variables]
    polynomial = sp.lambdify(names, model.polynomial())
    conditions = sp.lambdify(names, model.stability_conditions())
    for rest in rests:
        everywhere = np.tile(rest.state, (5, 1))
        np.testing.assert_allclose(community.rates(everywhere), 0, atol=1e-9)
        full = community.jacobian(everywhere)
        product = np.prod([polynomial(*rest.state, 1j, k) for k in modes(links)])
        assert product == pytest.approx(np.linalg.det(1j * np.eye(5 * size) - full))
        assert product == pytest.approx(np.prod(1j - rest.eigenvalues))
        stable = np.linalg.eigvals(full).real.max() < 0
        assert rest.stable == stable
        assert all(all(conditions(*rest.state, 0, k)) for k in modes(links)) == stable


def states(growth, **values):
    model = PatchModel(growth, dict.fromkeys(growth, 1))
    return [(*x.state, x.stable) for x in model.equilibria(values, linked("ring", 3))]


def test_states_that_floats_could_not_separate_are_both_listed():
    low, high = states({"n": "1e-24 - (n - 1)^2"})
    assert (low, high) == ((1 - 1e-12, False), (1 + 1e-12, True))


def test_a_double_root_and_a_neutral_centre_are_not_stable():
    assert states({"n": "-(n - 1)^2"}) == [(1, False)]
    assert states({"x": "x - x*y", "y": "x*y - y"}) == [(0, 0, False), (1, 1, False)]


def test_states_that_share_each_density_are_told_apart():
    found = states({"x": "2 - (x - 2)^2", "y": "2 - (y - 2)^2"})
    roots = 2 - 2**0.5, 2 + 2**0.5
    expected = [(x, y, min(x, y) > 2) for x in roots for y in roots]
    np.testing.assert_allclose(found, expected)


def test_a_pole_is_no_state():
    growth = {"x": "x*(1 - x) - x*y/(x + y)", "y": "y*(x/(x + y) - 0.5)"}
    np.testing.assert_allclose(states(growth), [(0.5, 0.5, True), (1, 0, False)])


@pytest.mark.parametrize(
    ("growth", "expected"),
    [
        ("1 - exp(-0.99*x) - x", [(0, True)]),
        ("tanh(x) - x", [(0, False)]),
        ("x*exp(1 - x) - 1", [(1, False)]),
        ("(x*(1 - x) - 0.25)*exp(x)", [(0.5, False)]),
    ],
)
def test_round_off_makes_no_states_for_the_search(growth, expected):
    np.testing.assert_allclose(states({"x": growth}), expected, 1e-10)


@pytest.mark.parametrize("rate", ["S*I", "S*tanh(I)", "S*I^1.5", "S*sqrt(I)"])
def test_a_continuum_is_left_out_with_a_warning(rate):
    with pytest.warns(UserWarning, match="continuum"):
        found = states({"S": f"-{rate}", "I": f"{rate} - I"})
    assert not any(S for S, *_ in found)


@pytest.mark.parametrize(
    ("growth", "words"),
    [("1/(x*(1 + x) - x - x^2)", "divide by zero"), ("1e200*x*1e200 - 1", "1e308")],
)
def test_a_formula_with_no_value_in_floats_is_refused(growth, words):
    with pytest.raises(ValueError, match=words):
        states({"x": growth})


def test_the_readers_own_lambda_and_kappa_stay_apart_from_ours():
    model = PatchModel({"n": "lambda*n"}, {"n": "kappa"})
    lam, kappa = model.variables
    assert model.polynomial() == lam - sp.Symbol("lambda") + kappa * sp.Symbol("kappa")
    assert sp.latex(lam) != sp.latex(sp.Symbol("λ"))


@pytest.mark.parametrize("patches", [4, 120])
def test_a_run_matches_communitys(patches):
    model = PatchModel({"x": "x*(1 - x - y)", "y": "y*(2*x - 1)"}, {"x": 0.3, "y": "D"})
    links = linked("chain", patches)
    start = np.random.default_rng(0).random((patches, 2))
    community = Community([1, -1], [[1, 1], [-2, 0]], [0.3, 2], links)
    np.testing.assert_allclose(
        model.time_course({"D": 2}, links, start, [0, 1, 5]),
        community.time_course(start, [0, 1, 5]),
        rtol=1e-5,
    )


def test_a_run_that_goes_negative_is_an_error():
    with pytest.raises(SolverError, match="below zero"):
        PatchModel({"n": "-1"}, {"n": 0}).time_course({}, [[0]], [[1]], [0, 2])


LOGISTIC = PatchModel({"n": "r*n*(1 - n/K)"}, {"n": "D"})
GOOD = dict(values={"r": 1, "D": 1}, links=[[0]], vary="K", between=(1, 2))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"values": {"r": 1}}, "lacks ['D']"),
        ({"values": {"r": 1, "D": 1, "q": 2}}, "has ['q']"),
        ({"values": {"r": np.nan, "D": 1}}, "values['r']"),
        ({"values": {"r": 10**400, "D": 1}}, "values['r']"),
        ({"between": (-1e308, 1e308)}, "between"),
        ({"values": {"r": "x", "D": 1}}, "values['r']"),
        ({"values": {"r": 1, "D": -1}}, "migration['n'] must be at least 0"),
        ({"values": [1, 1]}, "values must map"),
        ({"vary": "n"}, "vary"),
        ({"between": (2, 1)}, "between"),
        ({"between": (1, np.inf)}, "between"),
        ({"links": [[0, 1], [0, 0]]}, "symmetric"),
    ],
)
def test_a_bad_argument_is_named(change, words):
    with pytest.raises(ValueError, match=re.escape(words)):
        LOGISTIC.thresholds(**GOOD | change)


@pytest.mark.parametrize(
    ("growth", "migration", "words"),
    [
        ({}, {}, "number of species"),
        ("n", {"n": 1}, "growth must map"),
        ({"a b": "1"}, {"a b": 1}, "'a b'"),
        ({"n": "1 - n"}, {"m": 1}, "has ['m'] and lacks ['n']"),
        ({"n": "1 - n"}, {"n": "n"}, "must not depend on a density"),
    ],
)
def test_a_bad_model_is_named(growth, migration, words):
    with pytest.raises(ValueError, match=re.escape(words)):
        PatchModel(growth, migration)


def test_a_migration_rate_with_no_value_is_blamed_on_its_own_species():
    model = PatchModel({"x": "1 - x", "y": "1 - y"}, {"x": 1, "y": "sqrt(D)"})
    with pytest.raises(ValueError, match=r"migration\['y'\].*no value at D = -1"):
        model.thresholds({}, [[0]], "D", (-1, 1))


@pytest.mark.parametrize(
    "growth",
    [
        {"x": "sqrt(x)*tanh(x)"},
        {"x": "(x^0.1 + x^0.2)*tanh(x)"},
        {"x": "x^2", "y": "-sqrt(y)"},
    ],
)
def test_a_slope_that_tends_to_zero_does_not_make_extinction_stable(growth):
    # x grows at every density above 0.
    assert states(growth) == [(*[0] * len(growth), False)]


@pytest.mark.parametrize("gain", ["log(1 + sqrt(x))^2", "sqrt(1 - exp(-x))*sqrt(x)"])
def test_a_slope_that_cancels_near_zero_has_its_true_limit(gain):
    # Each gain is x, to first order.
    model = PatchModel({"x": f"{gain} - x/2"}, {"x": 1})
    assert model.mode_growth({}, state=[0], kappas=[0]) == pytest.approx([0.5])
