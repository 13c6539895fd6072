"""Each statement of Ura (1999) as printed, against integration and root-finding."""

import math
from dataclasses import replace

import numpy as np
import pytest

from patchdyn.numerics.integrate import trajectory
from patchdyn.ura1999 import Fragmentation, critical_gamma
from test_ura1999 import BASE, field, integrate, random_models

n, a, b, p, s = 4, 0.7, 0.3, 0.5, 0.2
START = np.array([0.1, 1, 2, 0.5, 1.5])  # z, then the resource of each patch


def resource_rates(state):
    z, food = state[0], state[1:]
    shared = p * (1 - s) / (n - 1) * (food.sum() - food)
    return np.r_[a * food.mean() * z, -b * food * z - p * food + shared]


def resource_totals():
    """Z, E and their rates of change along a run of eqs. 2 and 3."""
    course = trajectory(resource_rates, START, np.linspace(0, 6, 20))
    rates = np.array([resource_rates(state) for state in course])
    return (
        n * course[:, 0],
        course[:, 1:].sum(axis=1),
        n * rates[:, 0],
        rates[:, 1:].sum(axis=1),
    )


def bound_14(m):
    slope = 1 - m.B * m.E / m.A
    return 4 * slope / (slope - m.E / m.A * (1 - m.R0 * m.B / m.A)) ** 2


def test_levins_model_rests_at_one_minus_e_over_m():
    end = trajectory(lambda x: 2 * (1 - x / 50) * x - 0.5 * x, [1], [0, 50])[-1, 0]
    assert end == pytest.approx(50 * (1 - 0.5 / 2))
    # With a population that is always at capacity, eq. 10 has m = ΓX.
    saddle, stable = Fragmentation(8, 5, 0, 0, 0).equilibria()
    assert stable.state[0] == pytest.approx(1 - 1 / (8 * stable.state[0]))


def test_total_population_obeys_eq_4():
    Z, E, dZ, _ = resource_totals()
    assert dZ == pytest.approx(a / n * E * Z)


def test_eq_5_swaps_s_and_one_minus_s():
    Z, E, _, dE = resource_totals()

    def eq_5(s):
        return -b / n * E * Z - p * E + (n * p * s - p * s) / (n - 1) * E

    assert dE == pytest.approx(eq_5(1 - s))
    assert dE != pytest.approx(eq_5(s), rel=0.1)


def test_appendix_a_gives_the_resource_in_terms_of_the_population():
    Z, E, dZ, dE = resource_totals()
    assert dE / dZ == pytest.approx((-b * Z - n * p + n * p * (1 - s)) / (a * Z))
    assert (
        pytest.approx(E[0] + b / a * (Z[0] - Z) - s * n * p / a * np.log(Z / Z[0])) == E
    )


def test_eq_6_swaps_a_and_b():
    Z, E, dZ, _ = resource_totals()

    def eq_6(a, b):
        return a / n * (b / a * E[0] + Z[0] - Z) * Z - p * s * Z * np.log(Z / Z[0])

    assert dZ == pytest.approx(eq_6(b, a))
    assert dZ != pytest.approx(eq_6(a, b), rel=0.1)


def test_scaling_turns_eqs_7_to_9_into_10_and_11():
    beta, gamma, M, e, r0, delta = 0.2, 30, 50, 0.5, 2, 3

    def rates(state):
        x, u = state
        r = (r0 + a * x) / (1 + 0.04 * x)
        return [
            beta * u * (1 - x / M) * x - e * x,
            r * (1 - u * M / (gamma * x)) * u - delta * u,
        ]

    scaled = Fragmentation(beta * gamma / e, r0 / e, a * M / e, 0.04 * M, delta / e)
    end = trajectory(rates, [20, 6], [0, 1])[-1] / [M, gamma]
    assert scaled.time_course([20 / M, 6 / gamma], [0, e])[-1] == pytest.approx(end)


def test_invariant_range_is_u_below_x_and_needs_e_at_least_one():
    X, U = BASE.time_course([0.5, 0.9], [0, 1])[-1]
    assert U < X, "the printed range U > X is left"
    for model in random_models(60):
        outwards = [
            np.diff(field(model, [X, X]))[0] > 0 for X in np.geomspace(1e-7, 1, 30)
        ]
        assert any(outwards) == (model.E < 1)
        if model.E > 1:
            # While U is above X, log(U/X) falls at a rate of at least E - 1.
            X, U = model.time_course([0.1, 0.9], [0, math.log(9) / (model.E - 1)])[-1]
            assert U <= X
    X, U = Fragmentation(3, 2, 1, 1, 0.2).time_course([0.5, 0.1], [0, 60])[-1]
    assert pytest.approx(1.4) == U / X


def test_fate_depends_on_the_start_only_above_the_threshold():
    assert integrate(BASE, [0.9, 0.5]) == pytest.approx(BASE.equilibria()[1].state)
    assert integrate(BASE, [0.1, 0.9])[0] < 1e-5
    weak = replace(BASE, Gamma=5)
    assert weak.equilibria() == [] and integrate(weak, [1, 1])[0] < 1e-5


def test_small_populations_follow_appendix_b_to_extinction():
    for model in random_models(30):
        times = np.linspace(0, 3, 7)
        X, U = model.time_course([1e-10, 3e-10], times).T
        growth = 1 + model.R0 - model.E
        phi = (
            3
            * growth
            / (3 * model.R0 + (growth - 3 * model.R0) * np.exp(-growth * times))
        )
        assert X * np.exp(times) * 1e10 == pytest.approx(1, rel=1e-4)
        assert U * np.exp(times) * 1e10 == pytest.approx(phi, rel=1e-4)
        assert model.time_course([1e-4, 3e-4], [0, 40])[-1].max() < 1e-15


def test_nullclines_and_asymptote_are_as_printed():
    for m in random_models(20):
        slope, offset = 1 - m.B * m.E / m.A, m.E / m.A * (1 - m.R0 * m.B / m.A)
        for X in (0.2, 0.7):
            U = slope * X - offset + m.R0 * offset / (m.A * X + m.R0)
            assert m.supported(X) == pytest.approx(U)
            assert field(m, [X, U])[1] == pytest.approx(0, abs=1e-8)
            assert field(m, [X, -1 / (m.Gamma * (X - 1))])[0] == pytest.approx(0)
        assert m.supported(1e8) == pytest.approx(
            slope * 1e8 - offset, rel=1e-13, abs=1e-4
        )


def test_conditions_13_and_14_suffice_for_extinction_except_on_the_fold():
    tried = 0
    for m in random_models(400):
        limit = critical_gamma(m.R0, m.A, m.B, m.E)
        assert limit > 4
        if m.R0 * m.B >= m.A and bound_14(m) > 4:
            assert limit >= bound_14(m)
            slope, offset = 1 - m.B * m.E / m.A, m.E / m.A * (1 - m.R0 * m.B / m.A)
            eq_36 = [slope, -slope - offset, offset + 1 / bound_14(m)]
            assert eq_36[1] ** 2 == pytest.approx(4 * eq_36[0] * eq_36[2])
            tried += 1
    assert tried > 10
    assert integrate(Fragmentation(4, 200, 800, 1, 1), [1, 1])[0] < 1e-5
    immortal, constant = Fragmentation(4, 5, 80, 1, 0), Fragmentation(8, 4, 4, 1, 2)
    assert constant.Gamma == bound_14(constant)
    for m in (immortal, constant):
        assert integrate(m, [0.9, 0.9], 2000)[0] == pytest.approx(0.5, abs=1e-3)
        assert integrate(replace(m, Gamma=0.999 * m.Gamma), [0.9, 0.9], 2000)[0] < 1e-5


def test_fig_5b_needs_r0_b_over_a_at_least_one():
    def under_asymptote(m):
        return m.supported(0.5) <= (1 - m.B * m.E / m.A) / 2 - m.E / m.A * (
            1 - m.R0 * m.B / m.A
        )

    for m in random_models(50):
        assert under_asymptote(m) == (m.R0 * m.B / m.A >= 1)
    odd = Fragmentation(6, 20, 10, 0.1, 1)
    assert odd.R0 / (odd.B * odd.A) >= 1 and not under_asymptote(odd)


def test_populations_persist_without_condition_15():
    assert BASE.R0 * BASE.B / BASE.A < 1 and integrate(BASE, [1, 1])[0] > 0.8
    for m in random_models(400):
        if m.equilibria():
            assert m.Gamma > 4 and (m.R0 * m.B < m.A or m.Gamma > bound_14(m))


def test_equilibria_are_the_roots_of_eq_37():
    for m in random_models(60):
        F = np.polymul([1, -1, 0], [m.A - m.B * m.E, m.R0 - m.E])
        roots = np.roots(np.polyadd(F, [m.A / m.Gamma, m.R0 / m.Gamma]))
        inside = sorted(X.real for X in roots if X.imag == 0 and 0 < X.real < 1)
        assert [e.state[0] for e in m.equilibria()] == pytest.approx(inside)


def test_the_bound_of_condition_14_can_be_below_four():
    model = Fragmentation(8, 200, 800, 99, 8)
    assert bound_14(model) == pytest.approx(0.653, abs=5e-4)
    assert critical_gamma(200, 800, 99, 8) == pytest.approx(10.7688, abs=5e-5)


def test_conditions_13_and_14_touch_the_fold_without_deaths_or_with_constant_births():
    constant = Fragmentation(8, 4, 4, 1, 2)
    assert critical_gamma(5, 80, 1, 0) == 4
    assert critical_gamma(4, 4, 1, 2) == bound_14(constant) == 8


def test_b_below_a_over_e_is_necessary_when_deaths_exceed_r0():
    poor = [m for m in random_models(600) if m.E > m.R0]
    viable = [critical_gamma(m.R0, m.A, m.B, m.E) < math.inf for m in poor]
    assert 10 < sum(viable) < len(poor)
    for m, lasts in zip(poor, viable, strict=True):
        assert lasts == (m.B < (m.A - m.E + m.R0) / m.E)
        assert not lasts or m.B < m.A / m.E


def test_bound_on_b_is_below_a_over_e():
    def lasts(B):
        return integrate(Fragmentation(1e6, 5, 80, B, 8), [1, 0.01], 5000)[0] > 0.5

    assert 9.8 < 80 / 8 and not lasts(9.8)
    assert lasts(9.6)
    assert critical_gamma(5, 80, 9.62, 8) < critical_gamma(5, 80, 9.63, 8) == math.inf
    assert lasts(1) and 1 > 8 / 80, "B ≤ E/A, from the caption of Fig. 6, is no bound"


def test_any_b_will_do_only_when_births_exceed_deaths_strictly():
    assert all(critical_gamma(200, 800, B, 8) < math.inf for B in (1, 100, 1e4))
    assert critical_gamma(8, 80, 9, 8) < critical_gamma(8, 80, 11, 8) == math.inf
    assert integrate(Fragmentation(1e4, 8, 80, 11, 8), [1, 1], 1e4)[0] < 1e-5


def test_the_birth_rate_that_allows_persistence_is_rising_and_concave():
    X, tried = np.linspace(0, 1, 9), 0
    for m in random_models(300):
        rising = m.A > m.R0 * m.B
        assert ((np.diff(m.births(X)) > 0) == rising).all()
        assert ((np.diff(m.births(X), 2) < 0) == rising).all()
        if m.E > m.R0 and critical_gamma(m.R0, m.A, m.B, m.E) < math.inf:
            assert rising
            tried += 1
    assert tried > 10


def test_falling_births_limit_occupancy_only_if_they_fall_below_deaths():
    mild, steep = (Fragmentation(1e3, 200, 800, B, 8) for B in (20, 400))
    assert mild.births(1) < mild.births(0) and integrate(mild, [0.5, 0.5])[0] > 0.99
    assert steep.births(1) < 8 and integrate(steep, [0.05, 0.05])[0] < 0.1
    limited = [m for m in random_models(600) if m.births(1) < m.E < m.R0]
    assert len(limited) > 10
    for m in limited:
        crossing = (m.R0 - m.E) / (m.B * m.E - m.A)
        strong = replace(m, Gamma=100 * critical_gamma(m.R0, m.A, m.B, m.E))
        assert 0.5 * crossing < strong.equilibria()[-1].state[0] < crossing


def test_only_the_product_of_beta_and_gamma_decides_if_births_stay_put():
    def lasts(beta, gamma, fertility=1):
        def rates(logs):
            x, u = np.exp(logs)
            births = fertility * BASE.births(x)
            return [beta * u * (1 - x) - 1, births * (1 - u / (gamma * x)) - 8]

        return trajectory(rates, np.log([1, gamma]), [0, 200])[-1, 0] > -2

    for beta, gamma in [(8, 1), (12, 0.5), (10, 0.5), (2, 3), (2, 2.6)]:
        assert lasts(beta, gamma) == (beta * gamma > critical_gamma(5, 80, 1, 8))
    assert not lasts(8 + 2, 1 - 0.5), "β gains more than γ loses, but not as a factor"
    assert lasts(20, 0.5) and not lasts(20, 0.5, fertility=0.3)


def test_rising_births_beat_falling_ones_only_from_the_same_start():
    factors, poor = np.random.default_rng(5).uniform(0.01, 0.99, (300, 2)), 0
    for m, (less, more) in zip(random_models(300), factors, strict=True):
        level = m.R0 * m.B  # the A at which births are constant
        rising = critical_gamma(m.R0, level / more, m.B, m.E)
        falling = critical_gamma(m.R0, m.A, m.A / (m.R0 * less), m.E)
        if m.E > m.R0:
            assert falling == math.inf
            poor += rising < math.inf
        else:
            assert rising < falling < math.inf
    assert poor > 10
    starts_low, starts_high = (Fragmentation(4.9, R0, 800, 20, 8) for R0 in (5, 200))
    assert starts_low.births(0) < starts_low.births(1)
    assert starts_high.births(0) > starts_high.births(1)
    assert integrate(starts_low, [1, 1])[0] < 1e-5
    assert integrate(starts_high, [1, 1])[0] > 0.5


def test_a_high_yield_makes_up_for_falling_births_only_if_r0_exceeds_e():
    falling = [m for m in random_models(300) if m.A < m.R0 * m.B]
    assert {m.R0 > m.E for m in falling} == {True, False}
    for m in falling:
        assert (critical_gamma(m.R0, m.A, m.B, m.E) < math.inf) == (m.R0 > m.E)
    assert integrate(Fragmentation(1e3, 200, 800, 400, 8), [0.05, 0.05])[0] > 0.05
    assert integrate(Fragmentation(1e3, 5, 80, 30, 8), [0.05, 0.05])[0] < 1e-5


def test_lower_r0_never_helps():
    limits = [critical_gamma(R0, 800, 20, 8) for R0 in (200, 60, 40, 20, 5)]
    assert (np.diff(limits) > 0).all()
    for m in random_models(200):
        lower, higher = (critical_gamma(m.R0 * s, m.A, m.B, m.E) for s in (0.7, 1))
        assert lower > higher or higher == math.inf
    Gamma = (limits[0] + limits[-1]) / 2
    assert integrate(Fragmentation(Gamma, 200, 800, 20, 8), [1, 1])[0] > 0.3
    assert integrate(Fragmentation(Gamma, 5, 800, 20, 8), [1, 1])[0] < 1e-5


def test_every_start_in_the_square_below_one_over_gamma_dies_out():
    starts = np.random.default_rng(2).uniform(0.01, 1, (40, 2))
    for m, start in zip(random_models(40), starts, strict=True):
        larger = m.time_course(start / max(m.Gamma, 1), np.linspace(0, 20, 41)).max(1)
        assert (np.diff(larger) < 0).all()
        assert not m.persists(start / max(m.Gamma, 1))


def test_stronger_colonisation_shrinks_the_region_of_extinction_of_fig_1():
    for start in np.random.default_rng(3).uniform(0.01, 1, (25, 2)):
        fates = [replace(BASE, Gamma=G).persists(start) for G in (5, 6, 8, 12, 20)]
        assert fates == sorted(fates)


def test_fencing_a_habitat_into_reserves_raises_its_threshold():
    for m in random_models(200):
        limits = [k * critical_gamma(m.R0, m.A / k, m.B / k, m.E) for k in (1, 2, 5)]
        for whole, fenced in zip(limits, limits[1:], strict=False):
            assert fenced > whole or whole == fenced == math.inf


def test_a_fenced_reserve_is_the_model_with_gamma_a_and_b_divided():
    def end(M, gamma):
        def rates(state):
            x, u = state
            births = (5 + 0.8 * x) / (1 + 0.01 * x)
            return [
                0.02 * u * (1 - x / M) * x - x,
                births * (1 - u * M / (gamma * x)) * u - 8 * u,
            ]

        return trajectory(rates, [M, gamma], [0, 5])[-1] / [M, gamma]

    for k in (1, 2):
        reserve = Fragmentation(8 / k, 5, 80 / k, 1 / k, 8)
        assert reserve.time_course([1, 1], [0, 5])[-1] == pytest.approx(
            end(100 / k, 400 / k)
        )
        assert reserve.persists([1, 1]) == (k == 1)


def test_the_best_number_of_pieces_is_the_peak_on_a_grid():
    pieces = np.geomspace(1, 1e4, 20_001)
    for mu, w in np.random.default_rng(4).uniform([-0.3, 0.01], [1, 0.3], (50, 2)):
        strength = pieces**mu * (1 - 2 * w * np.sqrt(pieces)).clip(0) ** 2
        best = max(1, mu / (2 * w * (mu + 1))) ** 2
        assert pieces[strength.argmax()] == pytest.approx(best, rel=1e-3)


def test_a_species_with_falling_births_can_fill_more_of_a_fenced_habitat():
    whole, eighth = (
        integrate(
            Fragmentation(100 / k, 200, 800 / k, 400 / k, 8), [0.05 * k, 0.02 * k]
        )
        for k in (1, 8)
    )
    assert [whole[0], eighth[0]] == pytest.approx([0.06, 0.37], abs=0.005)
    assert eighth[1] > 10 * whole[1]


def test_a_tiny_population_recovers_on_many_patches_but_not_on_few():
    assert integrate(BASE, [0.6, 1e-6])[0] > 0.8
    assert integrate(BASE, [0.1, 1e-6])[0] < 1e-5


def test_with_patches_counted_once_a_rare_population_can_recover():
    def end(m):
        def rates(logs):
            X, U = np.exp(logs)
            return [m.Gamma * U * (1 - X) / X - 1, m.R0 * (1 - U / X) - m.E]

        return trajectory(rates, np.log([1e-6, 1e-6]), [0, 30])[-1, 0]

    fates = []
    for m in (replace(m, A=0, B=0) for m in random_models(30)):
        fates.append(end(m) > math.log(1e-6))
        assert fates[-1] == (m.Gamma * (1 - m.E / m.R0) > 1)
        assert not m.persists([1e-6, 1e-6])
    assert len(set(fates)) == 2


def test_in_the_strip_the_cubic_meets_a_flat_line_only_beyond_x_one():
    F = np.polymul([1, -1, 0], [80 - 9.8 * 8, 5 - 8])
    roots = np.sort(np.roots(np.polyadd(F, [80 / 500, 5 / 500])))
    assert np.isreal(roots).all() and roots[0] < 0 and 1 < roots[1] < roots[2] < 1.875


def test_births_that_fall_below_deaths_late_leave_most_patches_in_use():
    late = Fragmentation(1e4, 200, 800, 125, 8)
    assert late.births(1) < 8 and integrate(late, [0.5, 0.001])[0] > 0.9
