"""Each statement of Seno (1988) as printed, against dense eigenvalues."""

import cmath
import math
from dataclasses import replace

import numpy as np
import pytest

from patchdyn.seno1988 import BOUNDARIES, Chain, critical_beta, critical_patch_number
from test_seno1988 import chain_of, dense_rate, random_chains


def printed_h(beta, N, k):
    theta = cmath.acos(-beta)
    s = [cmath.sin(j * theta) for j in (k - 1, k, N - k, N - k + 1)]
    return (-s[0] / s[1] - s[2] / s[3]).real


def printed_h_centre(beta, m):
    theta = cmath.acos(-beta)
    return (-cmath.sin(m * theta) / cmath.sin((m + 1) * theta)).real


def angle_and_omega(chain, lam):
    theta = cmath.acos((chain.R - chain.P - lam) / (chain.S * chain.P))
    return theta, 2 * (chain.R_k - chain.P_k - lam) / (chain.S_k * chain.P_k)


def assert_determinant_is(chain, g):
    for lam in (-3.1, -1.2, 0.4):
        theta, omega = angle_and_omega(chain, lam)
        front = (chain.P * chain.S / 2) ** (chain.N - 1) * chain.P_k * chain.S_k / 2
        sines = [cmath.sin(j * theta) for j in range(chain.N + 2)]
        dense = np.linalg.det(chain.matrix() - lam * np.eye(chain.N))
        assert front * g(omega, sines) / sines[1] ** 2 == pytest.approx(dense)


def test_uniform_determinant_is_a_ratio_of_sines():
    for N in range(1, 9):
        for theta in (0.3, 2.0, 0.7j):
            band = 2 * cmath.cos(theta) * np.eye(N) + np.eye(N, k=1) + np.eye(N, k=-1)
            ratio = cmath.sin((N + 1) * theta) / cmath.sin(theta)
            assert np.linalg.det(band) == pytest.approx(ratio)
        edge = math.cos(math.pi / (N + 1))
        assert dense_rate(chain_of(edge, edge, N, 1)) == pytest.approx(0, abs=1e-12)


def test_characteristic_polynomial_is_the_printed_g():
    for chain in random_chains("absorbing", 40):

        def g(w, s, N=chain.N, k=chain.k):
            return (w * s[k] - s[k - 1]) * s[N - k + 1] - s[k] * s[N - k]

        assert_determinant_is(chain, g)


def test_central_and_edge_polynomials_factor_as_printed():
    centre, edge = chain_of(1.1, 0.5, 7, 4), chain_of(1.1, 0.5, 7, 1)
    assert_determinant_is(centre, lambda w, s: s[4] * (w * s[4] - 2 * s[3]))
    assert_determinant_is(edge, lambda w, s: s[1] * (w * s[7] - s[6]))


def test_central_roots_interlace_and_leave_the_band_when_alpha_says_so():
    seen = set()
    for sample in random_chains("absorbing"):
        m = sample.k
        chain = replace(sample, N=2 * m + 1, k=m + 1)
        flow, flow_k = chain.S * chain.P, chain.S_k * chain.P_k
        alpha = 2 * (chain.R_k - chain.P_k - chain.R + chain.P) / flow_k
        margin = 2 * flow / flow_k - 2 * m / (m + 1)
        lam = np.sort(np.linalg.eigvals(chain.matrix()).real)
        cosines = (chain.R - chain.P - lam) / flow
        assert (np.diff(cosines) < 0).all()
        fixed = np.cos(np.arange(1, m + 1) * np.pi / (m + 1))
        assert cosines[1::2] == pytest.approx(fixed, abs=1e-9)
        assert (cosines[0] > 1) == (alpha < -margin)
        assert (cosines[-1] < -1) == (alpha > margin)
        seen.add((alpha < -margin, alpha > margin))
    assert len(seen) == 4


@pytest.mark.parametrize("beta", [0.8, 0.95, 1.1, 3])
def test_central_threshold_is_right_as_printed(beta):
    h = printed_h_centre(beta, 3)
    assert dense_rate(chain_of(beta, h, 7, 4)) == pytest.approx(0, abs=1e-12)
    assert critical_beta(beta, 7, 4) == pytest.approx(h)


@pytest.mark.parametrize("k", [1, 2, 4])
@pytest.mark.parametrize("beta", [0.95, 1.1])
def test_printed_threshold_is_twice_the_true_one(beta, k):
    h = printed_h(beta, 7, k)
    assert dense_rate(chain_of(beta, 0.9 * h, 7, k)) < 0
    assert dense_rate(chain_of(beta, h / 2, 7, k)) == pytest.approx(0, abs=1e-12)
    assert critical_beta(beta, 7, k) == pytest.approx(h / 2)


@pytest.mark.parametrize("k", [1, 2, 4])
def test_criterion_holds_only_above_the_asymptote(k):
    asymptote = math.cos(math.pi / (7 - k + 1))
    below = asymptote - 0.02
    assert max(printed_h(below, 7, k), printed_h(below, 7, k) / 2) < 50
    assert dense_rate(chain_of(below, 50, 7, k)) > 0
    assert critical_beta(below, 7, k) == math.inf
    for beta in np.linspace(asymptote + 0.001, 0.999, 8):
        brink = chain_of(beta, printed_h(beta, 7, k) / 2, 7, k)
        assert dense_rate(brink) == pytest.approx(0, abs=1e-10)


def test_threshold_rises_towards_the_centre_only_in_a_poor_chain():
    crossing = math.cos(math.pi / 8)
    for beta, sign in [(crossing - 0.01, -1), (crossing + 0.01, 1), (1.5, 1)]:
        for h in (printed_h, critical_beta):
            assert (sign * np.diff([h(beta, 7, k) for k in range(1, 5)]) > 0).all()


def test_central_patch_rescues_or_ruins_a_chain_that_an_edge_patch_cannot():
    def fates(beta, beta_k):
        return [dense_rate(chain_of(beta, beta_k, 7, k)) > 0 for k in (1, 2, 3, 4)]

    assert fates(0.8, 0.5) == [True] * 4
    assert fates(1.1, 1.0) == [False] * 4
    assert fates(0.91, 1.0) == [True, True, False, False]
    assert fates(1.1, 0.58) == [False, False, True, True]


def test_fixed_k_limit_is_half_the_printed_curve():
    phi = math.acosh(1.1)
    printed = math.sinh(phi) / math.sinh(2 * phi) + math.exp(-phi)
    assert dense_rate(chain_of(1.1, 0.9 * printed, 80, 2)) < 0
    assert dense_rate(chain_of(1.1, printed / 2, 80, 2)) == pytest.approx(0, abs=1e-12)


def test_thresholds_rise_with_length_to_the_captioned_limits():
    for beta in (1, 1.01, 1.1):
        assert (np.diff([critical_beta(beta, N, 2) for N in range(2, 25)]) > 0).all()
        middle = [critical_beta(beta, 2 * k - 1, k) for k in range(1, 13)]
        assert (np.diff(middle) > 0).all()
    assert critical_beta(1, 10**9, 2) == pytest.approx(3 / 4)
    assert critical_beta(1, 2 * 10**9, 10**9) == pytest.approx(1)
    limit = math.exp(-math.acosh(1.1))
    assert dense_rate(chain_of(1.1, limit, 161, 81)) == pytest.approx(0, abs=1e-12)


def test_larger_subsystem_has_n_minus_k_patches():
    N, k, beta = 7, 2, 0.88
    assert dense_rate(chain_of(beta, beta, N - k + 1, 1)) > 0
    assert dense_rate(chain_of(beta, 50, N, k)) < 0
    beta = math.cos(math.pi / (N - k + 1)) - 1e-3
    assert dense_rate(chain_of(beta, beta, N - k, 1)) > 0
    assert dense_rate(chain_of(beta, 1e4, N, k)) > 0


def test_even_a_deadly_patch_is_outweighed_past_the_asymptote():
    for beta, k in [(0.9, 1), (0.97, 1), (0.97, 3)]:
        N = math.ceil(k - 1 + math.pi / math.acos(beta))
        assert critical_patch_number(beta, 1e4, k) == N
        shorter, enough = (dense_rate(chain_of(beta, 1e4, n, k)) for n in (N - 1, N))
        assert shorter < 0 < enough


def test_allens_bound_is_sufficient_but_not_necessary_for_extinction():
    missed = 0
    for beta, beta_k in np.random.default_rng(7).uniform(0.5, 1, (40, 2)):
        angle = math.acos(-min(beta, beta_k))
        for N in range(1, 12):
            rate = dense_rate(chain_of(beta, beta_k, N, (N + 1) // 2))
            if angle / (math.pi - angle) > N:
                assert rate < 0
            else:
                missed += rate < 0
    assert missed > 0


def test_a_good_enough_patch_saves_a_poor_chain_of_any_length():
    assert all(dense_rate(chain_of(1.25, 0.35, N, 2)) > 0 for N in range(3, 40))
    assert dense_rate(chain_of(1.25, 1.25, 200, 2)) < 0


def test_beta_k_below_one_does_not_save_an_endless_poor_chain():
    assert dense_rate(chain_of(1.25, 0.8, 401, 201)) < 0
    limit = math.exp(-math.acosh(1.25))
    assert all(critical_beta(beta, 401, 201) < 1 for beta in 1 + np.logspace(-9, 2))
    assert chain_of(1.25, limit + 1e-6, 401, 201).growth_rate() < 0
    assert chain_of(1.25, limit - 1e-6, 401, 201).growth_rate() > 0


def test_a_better_rate_helps_but_less_emigration_only_from_a_patch_that_grows():
    def rate(R, R_k, P_k):
        return dense_rate(Chain(7, 4, R, 2, 0.5, R_k, P_k, 0.5))

    assert rate(0.9, 0.5, 0.6) > 0 > rate(0.9, 0.5, 2)
    assert rate(1.25, -0.5, 0.2) < 0 < rate(1.25, -0.5, 2)
    for chain in random_chains("absorbing"):
        before = dense_rate(chain)
        assert dense_rate(replace(chain, R_k=chain.R_k + 0.1)) > before - 1e-12
        assert dense_rate(replace(chain, S_k=1)) > before - 1e-12
        if chain.R_k > 0 and before > 0:
            assert dense_rate(replace(chain, P_k=chain.P_k / 3)) > 0


def test_position_on_a_ring_is_irrelevant():
    rates = [dense_rate(chain_of(1.1, 0.5, 7, k, "cyclic")) for k in range(1, 8)]
    assert rates == pytest.approx([rates[0]] * 7)


def test_boundary_fades_with_length_only_far_from_the_ends():
    def rates(k):
        return [dense_rate(chain_of(1.25, 0.6, 101, k, end)) for end in BOUNDARIES]

    absorbing, reflecting, _ = rates(1)
    assert absorbing < 0 < reflecting
    assert np.ptp(rates(51)) < 1e-9


def test_walls_favour_the_edge_for_a_good_patch_and_spare_it_for_a_bad_one():
    def rates(beta, beta_k):
        return [dense_rate(chain_of(beta, beta_k, 7, k, "reflecting")) for k in (1, 4)]

    for edge, centre in (rates(1.1, 0.75), rates(0.98, 1.2)):
        assert edge > 0 > centre


def rates_by_position(chain):
    """Growth rates as the odd patch moves from the edge to the centre."""
    places = range(1, (chain.N + 1) // 2 + 1)
    return np.array([dense_rate(replace(chain, k=k)) for k in places])


def test_with_open_ends_help_and_harm_both_grow_towards_the_centre():
    for chain in random_chains("absorbing"):
        alike = dense_rate(replace(chain, R_k=chain.R, P_k=chain.P, S_k=chain.S))
        assert (np.diff(np.abs(rates_by_position(chain) - alike)) > -1e-12).all()


def test_with_walls_growth_never_rises_towards_the_centre():
    for chain in random_chains("reflecting"):
        assert (np.diff(rates_by_position(chain)) < 1e-12).all()


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_eigenvalues_interlace_with_those_of_the_other_patches(boundary):
    for chain in random_chains(boundary):
        others = np.arange(chain.N) != chain.k - 1
        sides = np.linalg.eigvals(chain.matrix()[np.ix_(others, others)]).real
        merged = np.empty(2 * chain.N - 1)
        merged[::2], merged[1::2] = chain.eigenvalues(), np.sort(sides)[::-1]
        assert (np.diff(merged) < 1e-12).all()


def test_another_patch_at_an_open_end_never_lowers_growth():
    for chain in random_chains("absorbing"):
        assert dense_rate(replace(chain, N=chain.N + 1)) > dense_rate(chain) - 1e-12


def test_a_larger_poor_ring_is_harder_to_rescue():
    for beta in np.random.default_rng(2).uniform(1.001, 2, 30):
        limits = [critical_beta(beta, N, 1, "cyclic") for N in range(1, 14)]
        assert (np.diff(limits) < 0).all()


def test_movement_is_diffusion_only_when_the_two_flows_are_equal():
    def even_crowd_stays_put(chain):
        deaths = {"R": chain.P * (1 - chain.S), "R_k": chain.P_k * (1 - chain.S_k)}
        return np.allclose(replace(chain, **deaths).matrix().sum(axis=1)[1:-1], 0)

    for sample in random_chains("absorbing", 30):
        chain = replace(sample, N=5, k=3)
        matched = replace(chain, P_k=chain.S * chain.P / chain.S_k)
        assert even_crowd_stays_put(matched) and not even_crowd_stays_put(chain)


def test_harm_fades_with_length_and_help_shrinks_to_a_floor():
    sizes = [*range(1, 40, 2), 1001]
    for beta, change in np.random.default_rng(4).uniform([0.5, 0.05], 2, (12, 2)):
        alike = np.cos(np.pi / (np.array(sizes) + 1)) - beta
        harm, gain = (
            [
                Chain(N, N // 2 + 1, 1 - beta, 1, 1, R_k, 1, 1).growth_rate()
                for N in sizes
            ]
            - alike
            for R_k in (1 - beta - change, 1 - beta + change)
        )
        assert (np.diff(harm) > 0).all() and -2e-5 < harm[-1] < 0
        assert (np.diff(gain) < 0).all()
        assert gain[-1] == pytest.approx(math.hypot(1, change) - 1, abs=1e-5)


def test_help_at_an_open_edge_fades_unless_it_exceeds_one_half():
    for beta, step in np.random.default_rng(8).uniform([0.5, 0], [2, 1], (12, 2)):
        chain = Chain(20_001, 1, 1 - beta, 1, 1, 1 - beta + step, 1, 1)
        floor = step + 1 / (4 * step) - 1 if step > 0.5 else 0
        assert chain.growth_rate() - (1 - beta) == pytest.approx(floor, abs=1e-7)


def test_a_less_poor_but_slow_patch_can_lower_the_growth_rate():
    slow = Chain(7, 4, 0.2, 1, 1, 0.03, 0.1, 1)
    assert slow.beta_k < slow.beta
    assert 0 < dense_rate(slow) < dense_rate(replace(slow, R_k=0.2, P_k=1))


def test_with_unequal_flows_harm_can_grow_with_length_before_it_fades():
    def harm(N):
        chain = Chain(N, N // 2 + 1, 1.44, 2.28, 0.75, 0.59, 1.12, 0.88)
        alike = replace(chain, R_k=chain.R, P_k=chain.P, S_k=chain.S)
        return dense_rate(alike) - dense_rate(chain)

    assert 0 < harm(61) < harm(3) < harm(5)


def test_between_walls_at_beta_one_position_changes_speed_but_not_fate():
    for beta_k in (0.6, 1.4):
        rates = rates_by_position(chain_of(1, beta_k, 7, 1, "reflecting"))
        assert (np.sign(rates) == np.sign(1 - beta_k)).all()
        assert (np.diff(rates) < -1e-4).all()


def test_screening_stops_an_epidemic_that_immunising_one_town_cannot():
    def rate(N, k, R_k, S=1):
        return dense_rate(Chain(N, k, 0.08, 1, S, R_k, 1, S))

    assert rate(9, 5, -0.5) < 0 < rate(9, 1, -0.5)
    assert all(rate(41, k, -1e3) > 0 for k in range(1, 22))
    assert all(rate(N, 1, 0.08, S=0.9) < 0 for N in (9, 41, 200))


def test_length_makes_the_odd_patch_irrelevant_to_fate_only_in_a_good_chain():
    sizes = (5, 11, 41, 101)
    plane = np.random.default_rng(9).uniform([0.5, 0], [0.99, 5], (40, 2))
    extinct = [
        sum(dense_rate(chain_of(*point, N, N // 2 + 1)) < 0 for point in plane)
        for N in sizes
    ]
    assert extinct[0] > extinct[1] > extinct[2] >= extinct[3] == 0
    for N in sizes:
        better, alike = (chain_of(1.25, x, N, N // 2 + 1) for x in (0.35, 1.25))
        assert dense_rate(better) > 0 > dense_rate(alike)


def share_near_source(N, R, R_k, towns):
    """The share of cases within so many towns of a central source."""
    values, modes = np.linalg.eigh(Chain(N, N // 2 + 1, R, 1, 1, R_k, 1, 1).matrix())
    assert values[-1] > 0
    cases = np.abs(modes[:, -1])
    return cases[N // 2 - towns : N // 2 + towns + 1].sum() / cases.sum()


def test_more_towns_never_stop_an_outbreak_but_its_reach_stays_fixed():
    edge, middle = (Chain(9, k, -0.1, 1, 1, 0.5, 1, 1) for k in (1, 5))
    assert dense_rate(edge) < 0 < dense_rate(middle)
    for chain in random_chains("absorbing", 60):
        longer = replace(chain, N=chain.N + 20, k=chain.k + 10)
        assert dense_rate(longer) > dense_rate(chain) - 1e-12
    for R, R_k, towns in [(-0.1, 0.5, 4), (-0.001, 0.05, 45)]:
        thinning = math.exp(-math.asinh(R_k - R))
        endless = 1 - 2 * thinning ** (towns + 1) / (1 + thinning)
        assert endless > 0.9
        for N in (301, 501):
            share = share_near_source(N, R, R_k, towns)
            assert share == pytest.approx(endless, abs=1e-3)


def test_a_better_central_patch_gains_a_finite_chain_more_than_an_endless_one():
    for N in range(1, 30):
        alike = Chain(N, (N + 1) // 2, 0.05, 1, 1, 0.05, 1, 1)
        for step in (0.01, 0.1, 0.6):
            gain = dense_rate(replace(alike, R_k=0.05 + step)) - dense_rate(alike)
            assert gain > math.hypot(1, step) - 1


def test_a_weak_source_keeps_only_a_fifth_of_its_cases_within_four_towns():
    assert share_near_source(201, -0.001, 0.05, 4) == pytest.approx(0.2076, abs=1e-4)


def test_the_explorers_suggestions_turn_out_as_it_says():
    start = Chain(7, 4, 0.9, 2, 0.5, 1.5, 2, 0.5)
    assert dense_rate(start) > 0 > dense_rate(replace(start, k=1))
    assert rates_by_position(replace(start, boundary="reflecting")).argmax() == 0
    shares = replace(start, R_k=0.5).shape()
    assert shares[2] > shares[3] < shares[4]
