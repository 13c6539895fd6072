"""Rates from 1e-9 to 1e9, and Γ next to the fold, against mpmath at 120 digits."""

import math
from dataclasses import astuple, replace
from itertools import islice

import mpmath
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from patchdyn.numerics.errors import SolverError
from patchdyn.ura1999 import Fragmentation, critical_gamma

mp = mpmath.mp.clone()
mp.dps = 120


def extreme_rates(seed):
    """R0, A, B, E; in half of them deaths all but equal births at X = 0 or X = 1."""
    rng = np.random.default_rng(seed)
    while True:
        R0, A, B, E = (10 ** rng.uniform(-9, 9, 4)).tolist()
        close = 1 + rng.choice([-1, 1]) * 10 ** rng.uniform(-16, -3)
        yield R0, A, B, [E, E, R0 * close, (R0 + A) / (1 + B) * close][rng.integers(4)]


def viable_models(seed, count, margins=(-15, 9)):
    rng = np.random.default_rng(seed)
    viable = (r for r in extreme_rates(seed) if critical_gamma(*r) < math.inf)
    for rates in islice(viable, count):
        margin = 10 ** rng.uniform(*margins)
        yield Fragmentation(critical_gamma(*rates) * (1 + margin), *rates)


def roots_inside(cubic):
    """The roots in (0, 1) of a cubic, by bisection between its turning points."""
    a, b, c, _ = cubic
    square = b * b - 3 * a * c
    turns = [(-b + s * mp.sqrt(square)) / (3 * a) for s in (-1, 1) if square > 0]
    ends = [mp.zero, *sorted(X for X in turns if 0 < X < 1), mp.one]
    found = []
    for low, high in zip(ends, ends[1:], strict=False):
        sign = mp.sign(mp.polyval(cubic, low))
        if sign * mp.polyval(cubic, high) < 0:
            for _ in range(290):
                X = (low + high) / 2
                low, high = (X, high) if sign * mp.polyval(cubic, X) > 0 else (low, X)
            found.append(low)
    return found


def true_threshold(*rates):
    R0, A, B, E = map(mp.mpf, rates)
    base, rise = R0 - E, A - E * B
    slope = [
        -2 * A * rise,
        A * (rise - base) - 3 * R0 * rise,
        2 * R0 * (rise - base),
        R0 * base,
    ]
    heights = [
        X * (1 - X) * (1 - E * (1 + B * X) / (R0 + A * X)) for X in roots_inside(slope)
    ]
    return float(1 / max(heights)) if max(heights, default=0) > 0 else math.inf


def true_states(model):
    Gamma, R0, A, B, E = map(mp.mpf, astuple(model))
    base, rise = R0 - E, A - E * B
    shares = roots_inside([rise, base - rise, A / Gamma - base, R0 / Gamma])
    return [(X, 1 / (Gamma * (1 - X))) for X in shares]


def true_jacobian(model, X, U):
    Gamma, R0, A, B, E = map(mp.mpf, astuple(model))

    def field(X, U):
        births = (R0 + A * X) / (1 + B * X)
        return Gamma * U * (1 - X) * X - X, (births * (1 - U / X) - E) * U

    X, U, step = mp.mpf(X), mp.mpf(U), mp.mpf("1e-200")
    columns = field(mp.mpc(X, step), mp.mpc(U)), field(mp.mpc(X), mp.mpc(U, step))
    return [[column[row].imag / step for column in columns] for row in (0, 1)]


def true_eigenvalues(model, X, U):
    (a, b), (c, d) = true_jacobian(model, X, U)
    root = mp.sqrt((a - d) ** 2 + 4 * b * c)
    return [complex((a + d + sign * root) / 2) for sign in (1, -1)]


def close(expected, rel):
    return pytest.approx(np.array(expected).astype(complex), rel=rel, abs=0)


def test_the_upper_state_is_stable_under_overwhelming_colonisation():
    saddle, upper = Fragmentation(1e16, 5, 80, 1, 8).equilibria()
    assert upper.stable and not saddle.stable
    # Every patch is in use, and births exceed deaths by 85/2 − 8.
    assert upper.state == close([1, 34.5 / 42.5], 1e-14)
    assert upper.eigenvalues == close([-34.5, -1e16 * 34.5 / 42.5], 1e-14)
    assert saddle.state == close([3 / 72, 1e-16 * 72 / 69], 1e-13)


def test_critical_gamma_is_correctly_rounded():
    cases = list(islice(extreme_rates(1), 80))
    limits = [critical_gamma(*rates) for rates in cases]
    assert limits == [true_threshold(*rates) for rates in cases]
    assert math.inf in limits and any(1e20 < limit < math.inf for limit in limits)


def test_states_eigenvalues_and_stability_are_right_at_any_margin():
    for model in viable_models(2, 50):
        rests, states = model.equilibria(), true_states(model)
        assert [rest.stable for rest in rests] == [False, True]
        for rest, state in zip(rests, states, strict=True):
            values = true_eigenvalues(model, *state)
            assert rest.state == close(state, 1e-15)
            assert rest.eigenvalues == close(values, 1e-6)
            assert rest.stable == (values[0].real < 0)


def test_one_float_either_side_of_the_fold_has_two_equilibria_or_none():
    for model in viable_models(3, 20):
        limit = critical_gamma(*astuple(model)[1:])
        below, at, above = (
            replace(model, Gamma=Gamma)
            for Gamma in (math.nextafter(limit, 0), limit, math.nextafter(limit, 1e300))
        )
        assert below.equilibria() == true_states(below) == []
        assert [e.state for e in above.equilibria()] == close(true_states(above), 1e-15)
        (fold,), (saddle, upper) = at.equilibria(), above.equilibria()
        assert saddle.state[0] <= fold.state[0] <= upper.state[0]
        assert (
            upper.eigenvalues[0].real < fold.eigenvalues[0] == 0 < saddle.eigenvalues[0]
        )
        assert upper.stable and not fold.stable


def test_births_support_and_jacobian_lose_no_digits():
    rng = np.random.default_rng(4)
    for rates in islice(extreme_rates(4), 150):
        model = Fragmentation(10 ** rng.uniform(-9, 9), *rates)
        R0, A, B, E = map(mp.mpf, rates)
        small, U = 10 ** rng.uniform(-15, 0, 2)
        for X in (small, 1 - small, 1.0):
            births = (R0 + A * X) / (1 + B * X)
            assert model.births(X) == close(births, 1e-15)
            assert model.supported(X) == close(X * (1 - E / births), 1e-12)
            assert model.jacobian([X, U]) == close(true_jacobian(model, X, U), 1e-15)
    assert Fragmentation(8, 0, 80, 1, 8).supported(0) == -0.1


def test_a_slow_decline_is_not_taken_for_persistence():
    # U takes about 1e9 to fall from 0.95 to the 0.2 that the patches support.
    slow = Fragmentation(21, 1e-9, 0, 0, 0.8e-9)
    assert slow.persists([1, 0.95])
    falling = Fragmentation(40, 1e-9, 0, 3, 0.4e-9)
    assert falling.equilibria() and falling.supported(1) < 0
    assert falling.persists([1, 1]) == (fate_by_radau(falling, [1, 1], 1e13) > 1e-3)
    # Just below the saddle, on the curve where X is steady, the fall is slower still.
    X = 0.99 * slow.equilibria()[0].state[0]
    start = [X * 1.001, 1 / (21 * (1 - X))]
    assert slow.persists(start) == (fate_by_radau(slow, start, 1e13) > 1e-3)


def fate_by_radau(model, start, end):
    """The last X of eqs. 10 and 11 as they stand."""

    def rates(_, logs):
        X, U = np.exp(logs)
        return [model.Gamma * U * (1 - X) - 1, model.births(X) * (1 - U / X) - model.E]

    def lost(_, logs):
        return logs[0] + 20

    lost.terminal = True
    with np.errstate(all="ignore"):
        run = solve_ivp(
            rates, (0, end), np.log(start), "Radau", rtol=1e-6, atol=1e-9, events=lost
        )
    assert run.success
    return math.exp(run.y[0, -1])


def test_a_long_run_ends_where_persists_says():
    rng, fates = np.random.default_rng(5), []
    for model in (m for m in viable_models(5, 30, (-6, 6)) if m.Gamma <= 1e9):
        start = 10 ** -(rng.uniform(0, 2, 2) ** 2)
        fates.append(model.persists(start))
        slowest = -model.equilibria()[1].eigenvalues[0].real
        end = model.time_course(start, [0, 1e15 + 100 / slowest * fates[-1]])[-1]
        assert end == close(true_states(model)[1] if fates[-1] else [0, 0], 1e-5)
    assert len(set(fates)) == 2


def test_the_separatrix_leaves_the_saddle_along_its_stable_eigenvector():
    for model in viable_models(6, 25):
        X, U = true_states(model)[0]
        if not 1e-4 < X < 1 - 1e-4:
            assert np.isfinite(model.separatrix()).all()
            continue
        logs = np.log(model.separatrix() / [float(X), float(U)])
        first = np.argmin(np.hypot(*logs.T))
        (a, b), (c, d) = true_jacobian(model, X, U)
        stable = (a + d - mp.sqrt((a - d) ** 2 + 4 * b * c)) / 2
        direction = np.array([b / X, (stable - a) / U], float)
        along = abs(logs[first] @ direction) / np.hypot(*direction)
        assert along == pytest.approx(np.hypot(*logs[first]), rel=1e-8)


def test_the_separatrix_divides_the_fates_when_births_rise_at_any_rates():
    tried = 0
    for model in viable_models(7, 30):
        edge = model.separatrix()
        inside = edge[(edge[:, 0] < 0.99) & (edge[:, 1] < 1)]
        for point in inside[::300] if model.A > model.R0 * model.B else []:
            assert model.persists(point * 1.001) and not model.persists(point * 0.999)
            tried += 1
    assert tried > 20


def test_a_run_that_cannot_be_followed_is_refused():
    with pytest.raises(SolverError):
        Fragmentation(1e300, 1e300, 0, 0, 0).time_course([1e-300, 1e300], [0, 1])


def test_answers_beyond_the_range_of_a_float_are_refused():
    with pytest.raises(SolverError, match="float"):
        critical_gamma(2e-200, 0, 1e308, 1e-200)
    with pytest.raises(SolverError, match="float"):
        Fragmentation(1.7e308, 5, 0, 0, 0).equilibria()
    with pytest.raises(SolverError, match="float"):
        Fragmentation(8, 1e300, 0, 0, 0).jacobian([1e-300, 1])
