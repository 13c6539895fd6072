"""Fragmentation and its threshold, against the plain equations and a dense grid."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from patchdyn.ura1999 import Fragmentation, critical_gamma

BASE = Fragmentation(8, 5, 80, 1, 8)


def field(model, state):
    X, U = state
    births = (model.R0 + model.A * X) / (1 + model.B * X)
    return np.array(
        [model.Gamma * U * (1 - X) * X - X, (births * (1 - U / X) - model.E) * U]
    )


def integrate(model, start, end=500):
    """The last state of eqs. 10 and 11, stopping short of the singular origin."""

    def lost(_, state):
        return state[0] - 1e-6

    lost.terminal = True
    options = {"rtol": 1e-10, "atol": 1e-30, "events": lost}
    return solve_ivp(
        lambda _, s: field(model, s), (0, end), start, "LSODA", **options
    ).y[:, -1]


def random_models(count):
    for values in 10 ** np.random.default_rng(1999).uniform(-1, 2, (count, 5)):
        yield Fragmentation(*values * [3, 1, 1, 0.3, 0.3])


@pytest.mark.parametrize(
    ("rates", "expected"),
    [
        ((5, 80, 1, 8), 5.40790133),
        ((5, 80, 5, 8), 10.41754288),
        ((5, 80, 9.6, 8), 27251.587),
        ((5, 80, 9.625, 8), math.inf),
        ((5, 80, 9.8, 8), math.inf),
        ((200, 800, 1, 8), 4.08158565),
        ((200, 800, 100, 8), 10.90847495),
        ((8, 80, 11, 8), math.inf),
        ((5, 80, 1, 0), 4),
        ((0, 80, 0, 0), 4),
        ((5, 0, 0, 1), 5),
        ((5, 1e-200, 0, 1), 5),
        ((5, 0, 0, 5), math.inf),
    ],
)
def test_critical_gamma_has_the_tabulated_values(rates, expected):
    assert critical_gamma(*rates) == pytest.approx(expected, rel=2e-8)


def test_critical_gamma_is_the_peak_on_a_dense_grid():
    X = np.linspace(0, 1, 200_001)[1:]
    for m in [*random_models(150), replace(BASE, R0=0), replace(BASE, A=0, E=2)]:
        peak = (X * (1 - X) * (1 - m.E * (1 + m.B * X) / (m.R0 + m.A * X))).max()
        assert 1 / critical_gamma(m.R0, m.A, m.B, m.E) == pytest.approx(peak, abs=1e-9)


def test_simulations_change_fate_at_critical_gamma():
    limit = critical_gamma(5, 80, 5, 8)
    below, above = (replace(BASE, B=5, Gamma=limit * s) for s in (0.999, 1.001))
    assert integrate(below, [1, 1])[0] < 1e-5 < 0.3 < integrate(above, [1, 1])[0]
    assert not below.persists([1, 1]) and above.persists([1, 1])


def test_equilibria_are_a_saddle_and_a_stable_state_of_the_equations():
    found = 0
    for model in [*random_models(150), replace(BASE, E=0), replace(BASE, Gamma=1e9)]:
        rests = model.equilibria()
        limit = critical_gamma(model.R0, model.A, model.B, model.E)
        assert [rest.stable for rest in rests] == [False, True] * (model.Gamma > limit)
        for rest in rests:
            assert field(model, rest.state) == pytest.approx(
                0, abs=1e-14 * model.Gamma + 1e-12
            )
            steps = 1e-30j * np.eye(2)
            slopes = np.array(
                [field(model, rest.state + s).imag * 1e30 for s in steps]
            ).T
            assert model.jacobian(rest.state) == pytest.approx(slopes)
            found += 1
    assert found > 100
    expected = [[0.2771342544, 0.1729228432], [0.8035143715, 0.6361788440]]
    assert [e.state for e in BASE.equilibria()] == pytest.approx(
        np.array(expected), abs=1e-10
    )


@pytest.mark.parametrize("rates", [(5, 80, 1, 8), (5, 0, 0, 0), (200, 800, 100, 8)])
def test_the_fold_has_one_equilibrium_that_is_not_stable(rates):
    model = Fragmentation(critical_gamma(*rates), *rates)
    (fold,) = model.equilibria()
    assert field(model, fold.state) == pytest.approx(0, abs=1e-12)
    dense = np.sort(np.linalg.eigvals(model.jacobian(fold.state)))[::-1]
    assert fold.eigenvalues == pytest.approx(dense, abs=1e-9) and not fold.stable
    assert model.persists([1, 1]) and not model.persists(fold.state * 0.9)
    assert replace(model, Gamma=0).equilibria() == []


def test_time_course_follows_the_equations_and_dies_out_cleanly():
    assert BASE.time_course([0.6, 0.1], [0, 2])[-1] == pytest.approx(
        integrate(BASE, [0.6, 0.1], 2)
    )
    course = BASE.time_course([0.1, 0.5], np.linspace(0, 2000, 50))
    assert np.isfinite(course).all() and course.min() >= 0
    assert course[-1].tolist() == [0, 0]


def test_persists_agrees_with_plain_integration():
    starts = np.random.default_rng(1).uniform(0.02, 1, (40, 2)) ** 2
    fates = [m.persists(s) for m, s in zip(random_models(40), starts, strict=True)]
    plain = [
        integrate(m, s)[0] > 1e-5
        for m, s in zip(random_models(40), starts, strict=True)
    ]
    assert fates == plain and len(set(fates)) == 2


@pytest.mark.parametrize(
    "model", [BASE, Fragmentation(30, 5, 0, 6, 1), Fragmentation(6, 1, 1, 1, 0.2)]
)
def test_separatrix_divides_the_two_fates(model):
    edge = model.separatrix()
    for point in edge[(edge[:, 0] < 0.9) & (edge[:, 1] > 1e-6)][::25]:
        assert model.persists(point * [1.01, 1]) != model.persists(point * [0.99, 1])
    assert len(edge) > 100 and len(replace(model, Gamma=3).separatrix()) == 0


@pytest.mark.parametrize(
    ("name", "value"),
    [("Gamma", -1), ("R0", math.nan), ("A", "80"), ("B", -0.5), ("E", math.inf)],
)
def test_impossible_values_are_named(name, value):
    with pytest.raises(ValueError, match=f"^{name} must be .*got {value!r}"):
        replace(BASE, **{name: value})


def test_impossible_starts_and_thresholds_are_named():
    for start in ([0, 1], [1.5, 1], [0.5, -1], [0.5]):
        with pytest.raises(ValueError, match="^start"):
            BASE.persists(start)
    with pytest.raises(ValueError, match="^E must"):
        critical_gamma(5, 80, 1, -8)
    with pytest.raises(ValueError, match="R0 or A must"):
        critical_gamma(0, 0, 1, 0)
