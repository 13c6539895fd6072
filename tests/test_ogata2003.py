"""Migration, against integration of eq. 1 and a general-purpose optimiser."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import minimize

from patchdyn.ogata2003 import Migration

BASE = Migration([2, 1.5], 1, 0.5, 0, 0.5)
DOOMED = Migration([1, -0.1], [1, 0.01], [2, 0], [0, 1], 0)


def eq_1(model, N, rho):
    leaving, pull = (model.a + model.b * N) * N, np.divide(rho, N)
    arriving = pull / pull.sum() * (1 - model.sigma) * leaving.sum()
    return (model.r - model.beta * N) * N - leaving + arriving


def integrate_logs(model, rho, end, start=1.0):
    def rates(_, logs):
        N = np.exp(logs.clip(-300, 20))
        return eq_1(model, N, rho) / N

    begin = np.log(start * np.linspace(1, 2, len(rho)))
    return solve_ivp(rates, (0, end), begin, "LSODA", rtol=1e-10, atol=1e-10).y[:, -1]


def integrate(model, rho, end=2000):
    return np.exp(integrate_logs(model, rho, end))


def total(model, rho):
    return model.equilibrium(rho).state.sum()


def random_cases(count):
    rng = np.random.default_rng(2003)
    for _ in range(count):
        m = rng.integers(2, 6)
        r, beta, a, b = rng.uniform([-0.3, 0.2, 0.1, 0], [2, 2, 2, 1], (m, 4)).T
        rho = rng.uniform(size=m) * np.r_[1, rng.uniform(size=m - 1) < 0.7]
        yield Migration(r, beta, a, b, rng.uniform(0, 0.95)), rho


def test_rates_and_jacobian_are_those_of_eq_1():
    for model, rho in random_cases(20):
        N = np.linspace(0.3, 2, len(rho))
        assert model.rates(N, rho) == pytest.approx(eq_1(model, N, rho))
        slopes = [eq_1(model, N + s, rho).imag * 1e20 for s in 1e-20j * np.eye(len(N))]
        assert model.jacobian(N, rho) == pytest.approx(np.transpose(slopes))


def test_equilibrium_is_where_integration_ends():
    kinds = set()
    for model, rho in random_cases(60):
        rest = model.equilibrium(rho)
        if rest.state.any():
            assert rest.state == pytest.approx(integrate(model, rho), abs=1e-7)
        else:
            assert integrate(model, rho, 100).max() < 0.01
        assert rest.stable
        assert rest.state.any() == (model.rare_growth_rate(rho) > 0)
        kinds.add((rest.state.any(), rest.state.all()))
    assert len(kinds) == 3


@pytest.mark.parametrize(
    ("change", "rho"),
    [
        ({"sigma": 0}, [1, 3]),
        ({"sigma": 1 - 1e-9}, [1, 3]),
        ({"r": [0.5, 0.5]}, [1, 3]),
        ({"r": [2, 0.1]}, [0, 1]),
        ({"r": [0.4, 0.1]}, [1, 0]),
        ({"a": 0}, [1, 1]),
        ({"r": [2, 0.1], "a": [0, 0.5]}, [1, 1]),
        ({"r": [200, 0.01], "beta": [1e-4, 1e3]}, [1, 1e-12]),
    ],
)
def test_edge_cases_rest_where_integration_does(change, rho):
    model = replace(BASE, **change)
    rest = model.equilibrium(rho)
    assert rest.state == pytest.approx(integrate(model, rho, 300), abs=1e-7)
    assert rest.stable


def test_rare_growth_rate_is_the_slope_of_a_tiny_population():
    for model, rho in random_cases(15):
        early, late = (
            integrate_logs(model, rho + 0.1, t, 1e-60).max() for t in (30, 40)
        )
        assert model.rare_growth_rate(rho + 0.1) == pytest.approx(
            (late - early) / 10, abs=1e-4
        )


@pytest.mark.parametrize(
    ("r", "sigma", "rho", "most"),
    [
        ([2, 1.5], 0.1, [0.43400964, 0.56599036], 3.41828403),
        ([2, 1.5], 0.5, [0.32860497, 0.67139503], 3.02069063),
        ([2, 1.5], 0.9, [0, 1], 2.61713596),
        (
            [5, 2.5, 1.25, 0.625],
            0.1,
            [0, 0.26812442, 0.38813860, 0.34373698],
            10.06283966,
        ),
        ([5, 2.5, 1.25, 0.625], 0.9, [0, 0, 0.42911293, 0.57088707], 7.98012908),
    ],
)
def test_best_preference_has_the_tabulated_values(r, sigma, rho, most):
    model = replace(BASE, r=r, sigma=sigma)
    assert model.best_preference() == pytest.approx(rho, abs=1e-8)
    assert integrate(model, rho).sum() == pytest.approx(most, abs=1e-8)


def test_no_optimiser_beats_the_best_preference_even_with_sinks():
    for model, rho in random_cases(15):
        best = total(model, model.best_preference())
        search = {"method": "Nelder-Mead", "options": {"xatol": 1e-3, "fatol": 1e-7}}
        found = minimize(
            lambda x, m=model: -total(m, x**4), np.ones(len(rho)), **search
        )
        assert total(model, rho) <= best + 1e-12
        assert -found.fun <= best + 1e-12
        assert found.fun == 0 or -found.fun == pytest.approx(best, rel=1e-4)


def test_the_best_preference_can_doom_a_rare_population():
    best = DOOMED.best_preference()
    assert best == pytest.approx([0.054, 0.946], abs=1e-3)
    assert integrate(DOOMED, best).sum() == pytest.approx(2.606, abs=1e-3)
    assert np.exp(integrate_logs(DOOMED, best, 500, 1e-3)).max() < 1e-8
    assert np.exp(integrate_logs(DOOMED, [1, 1], 500, 1e-3)).min() > 0.8


def test_near_the_threshold_the_total_alone_does_not_decide_recovery():
    def recovers(start):
        logs = integrate_logs(DOOMED, DOOMED.best_preference(), 800, start / [1, 2])
        return np.exp(logs).sum() > 1

    assert recovers(np.array([0.07, 1e-4]))
    assert not recovers(np.array([0.01, 0.07]))
    threshold = np.array([0.0083, 0.082])
    assert recovers(1.02 * threshold) and not recovers(0.98 * threshold)


def test_every_start_ends_alike_when_no_patch_has_negative_a_beta_plus_b_r():
    tried = 0
    for model, rho in random_cases(30):
        rho = rho + 0.01
        if (model.a * model.beta + model.b * model.r >= 0).all():
            state, tried = model.equilibrium(rho).state, tried + 1
            assert state.any() == (model.rare_growth_rate(rho) > 0)
            for start in (1e-6, 100) if state.any() else ():
                end = np.exp(integrate_logs(model, rho, 3000, start))
                assert end == pytest.approx(state, abs=1e-6)
    assert tried > 20


def test_every_start_reaches_the_optimum_though_some_patches_get_no_migrants():
    unfed = 0
    for model, _ in random_cases(20):
        rho = model.best_preference()
        if (model.a * model.beta + model.b * model.r >= 0).all() and not rho.all():
            state, unfed = model.equilibrium(rho).state, unfed + 1
            for start in (1e-6, 100):
                end = np.exp(integrate_logs(model, rho, 3000, start))
                assert end == pytest.approx(state, abs=1e-6)
    assert unfed > 5


def test_each_patch_helps_every_other():
    rng = np.random.default_rng(6)
    for model, rho in random_cases(100):
        slopes = model.jacobian(10 ** rng.uniform(-3, 3, len(rho)), rho)
        assert (slopes[~np.eye(len(rho), dtype=bool)] >= 0).all()


def flows(model):
    """Immigrants, and surviving emigrants, under the best preference."""
    rho = model.best_preference()
    N = model.equilibrium(rho).state
    sent = (1 - model.sigma) * (model.a + model.b * N) * N
    pull = rho / np.where(rho > 0, N, 1)
    return sent.sum() * pull / pull.sum(), sent


def test_at_best_a_poorer_patch_gains_more_on_balance():
    rng = np.random.default_rng(7)
    for _ in range(300):
        beta, a, b = 10 ** rng.uniform(-2, 1, 3)
        sigma, above = rng.uniform(), np.sort(10 ** rng.uniform(-2, 1, 4))
        received, sent = flows(Migration(sigma * a + above, beta, a, b, sigma))
        assert (np.diff(received - sent) < 0).all()
        received, _ = flows(Migration(a + above, beta, a, 0, sigma))
        assert (np.diff(received) <= 0).all()


def test_at_best_the_richer_patch_can_be_preferred_and_receive_more():
    model = replace(BASE, b=1, sigma=0.1)
    assert model.best_preference() == pytest.approx([0.567, 0.433], abs=1e-3)
    assert flows(model)[0] == pytest.approx([3.059, 2.708], abs=1e-3)


def test_with_no_deaths_the_best_total_beats_isolation_only_if_growth_differs():
    for model, _ in random_cases(50):
        unequal = replace(model, r=model.r + 0.4, sigma=0)
        for habitat in (unequal, replace(unequal, r=1.3)):
            most = total(habitat, habitat.best_preference())
            gain = most - (habitat.r / habitat.beta).sum()
            assert gain > 1e-9 if habitat is unequal else abs(gain) < 1e-12


def test_preference_is_even_where_it_makes_no_difference():
    assert replace(BASE, r=[0.1, 0.2]).best_preference().tolist() == [0.5, 0.5]
    assert replace(BASE, a=0).best_preference().tolist() == [0.5, 0.5]
    assert replace(BASE, r=2).best_preference(4) == pytest.approx([0.25] * 4)


def test_an_equilibrium_can_be_sent_to_another_process():
    for model, rho in random_cases(10):
        rest = model.equilibrium(rho)
        copy = pickle.loads(pickle.dumps(rest))
        assert copy.eigenvalues.tolist() == rest.eigenvalues.tolist()


def test_a_hundred_thousand_patches_rest():
    rng = np.random.default_rng(0)
    model = Migration(rng.uniform(0, 3, 10**5), 1, 0.5, 0.1, 0.4)
    rho = rng.uniform(size=10**5)
    rest = model.equilibrium(rho)
    assert np.abs(eq_1(model, rest.state, rho)).max() < 1e-11
    assert total(model, model.best_preference()) > rest.state.sum()
    with pytest.raises(ValueError, match="at most 10000"):
        _ = rest.eigenvalues


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sigma": 1}, "sigma must be below 1"),
        ({"sigma": -0.1}, "sigma must"),
        ({"beta": [1, 0]}, r"beta\[1\] must"),
        ({"a": -1}, "a must"),
        ({"r": [1, math.nan]}, r"r\[1\] must"),
        ({"b": [1, 2, 3]}, "b must be one number or 2 numbers"),
        ({"r": [[1, 2], [3, 4]]}, "r must be one number or 2"),
    ],
)
def test_impossible_values_are_named(change, message):
    with pytest.raises(ValueError, match=f"^{message}"):
        replace(BASE, **change)


def test_impossible_preferences_are_named():
    for rho in ([1, 1, 1], [0, 0], [1, -1], 0.5):
        with pytest.raises(ValueError, match="^rho"):
            BASE.equilibrium(rho)
    with pytest.raises(ValueError, match="^m, the number of patches, must"):
        replace(BASE, r=2).best_preference()
