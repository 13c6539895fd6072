"""Matsumoto & Seno's (1995) statements on invasion, against dense eigenvalues."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from patchdyn.book import agree_as_sets
from patchdyn.matsumoto1995 import Group, PredatorPrey
from test_matsumoto1995 import (
    POOR,
    RICH,
    dense_invasion,
    predator_free,
    random_models,
)

SIZES = [(n, k) for n in (2, 3, 5, 10) for k in range(1, n)]
STRUCTURES = [(n, k) for n in (2, 3, 4, 6, 11, 21, 101) for k in range(1, n)]


def rate(n, k, a, b):
    return dense_invasion(PredatorPrey.from_shortfalls(n, k, a, b))


def fates(a, b, keep=lambda v, w: True):
    """Whether the predator invades, over the structures that ``keep`` allows."""
    return {
        PredatorPrey.from_shortfalls(n, k, a, b).invasion_rate() > 0
        for n, k in STRUCTURES
        if keep(1 / (n - 1), k / (n - 1))
    }


def terms(model, X):
    """H, L and J of each group, then Q₁ and Q₂."""
    n, k = model.n, model.group1.size
    pairs = list(zip(model.groups, X, strict=True))
    H = [g.r - 2 * g.r * x / g.K for g, x in pairs]
    L = [g.c * x - g.delta - g.P for g, x in pairs]
    J = [g.S * g.P / (n - 1) for g in model.groups]
    Q1 = L[0] + L[1] + (k - 1) * J[0] + (n - k - 1) * J[1]
    Q2 = L[0] * L[1] + (k - 1) * L[1] * J[0] + (n - k - 1) * L[0] * J[1]
    return H, L, J, Q1, Q2 - (n - 1) * J[0] * J[1]


def predator_free_cases():
    for model in random_models(40):
        for X in product(*((0, g.K) for g in model.groups)):
            prey = np.repeat(X, [g.size for g in model.groups])
            yield model, X, np.linalg.eigvals(model.jacobian(np.r_[prey, 0 * prey]))


def printed_bound(n, k, b):
    """The right-hand side of eq. 14, 21 or 28, less σ₁."""
    gap = b - (n - k - 1) / (n - 1)
    return k * (n - k) / (n - 1) ** 2 / gap + (k - 1) / (n - 1)


def test_eq_5_has_the_jacobians_eigenvalues_as_often_as_it_says():
    for model, X, dense in predator_free_cases():
        H, L, J, Q1, Q2 = terms(model, X)
        k, rest = (g.size for g in model.groups)
        roots = np.repeat([*H, L[0] - J[0], L[1] - J[1]], [k, rest, k - 1, rest - 1])
        agree_as_sets([*roots, *np.roots([1, -Q1, Q2])], dense)


def test_appendix_a_needs_full_predator_blocks_and_both_prey_blocks():
    model = PredatorPrey(replace(RICH, S=1), replace(POOR, r=2, size=3, S=1))
    M = model.jacobian(predator_free(model))
    prey, hunters = M[:5, :5], M[5:, 5:].copy()
    det = np.linalg.det
    assert det(M) == pytest.approx(det(prey) * det(hunters))
    assert det(M) != pytest.approx(prey[0, 0] ** 4 * det(hunters))
    for block in (slice(0, 2), slice(2, 5)):
        hunters[block, block] = np.diag(hunters[block, block].diagonal())
    assert det(M) != pytest.approx(det(prey) * det(hunters))


def test_conditions_6_to_11_together_are_stability():
    for model, X, dense in predator_free_cases():
        H, L, J, Q1, Q2 = terms(model, X)
        conditions = max(*H, L[0] - J[0], L[1] - J[1], Q1, -Q2) < 0
        assert conditions == (dense.real.max() < 0)


def test_only_the_state_with_prey_where_r_is_positive_can_be_stable():
    stable = set()
    for model, X, dense in predator_free_cases():
        expected = tuple(g.K * (g.r > 0) for g in model.groups)
        if dense.real.max() < 0:
            assert expected == X
            stable.add(tuple(x > 0 for x in X))
        else:
            assert expected != X or model.invasion_rate() > 0
    assert len(stable) >= 3


def test_empty_state_is_only_neutral_when_predators_never_die():
    for n, k in SIZES:
        assert rate(n, k, 1.01, 1) < 0 and rate(n, k, 1, 1.01) < 0
        assert rate(n, k, 1, 1) == pytest.approx(0, abs=1e-12)
    n, D = 10, 1
    assert D * (D - 1) + (D - 1 / (n - 1)) / (n - 1) > 0


def test_eq_14_is_the_edge_and_implies_the_other_conditions():
    for (n, k), D2, S2 in product(SIZES, (1, 1.5, 9), (0.2, 1)):
        sigma = 4 - printed_bound(n, k, D2)
        for margin in (-1e-6, 1e-6):
            first = Group(k, 1, 1, 1, sigma + margin, 3, 1, 1)
            second = Group(n - k, -1, 1, 1, 7, (D2 - 1) * S2, S2, 1)
            model = PredatorPrey(first, second)
            assert (dense_invasion(model) > 0) == (margin > 0)
            _, L, J, Q1, Q2 = terms(model, (1, 0))
            assert (Q2 > 0) == (margin < 0)
            assert max(L[0] - J[0], L[1] - J[1], Q1) < 0


def test_appendix_b_restates_conditions_8_to_10_correctly():
    for model in random_models(60):
        n, k = model.n, model.group1.size
        D1, D2 = ((g.delta + g.P) / (g.S * g.P) for g in model.groups)
        s1, s2 = (g.c * g.K / (g.S * g.P) for g in model.groups)
        _, L, J, Q1, _ = terms(model, (model.group1.K, 0))
        rho, left, right = J[1] / J[0], (k - 1) / (n - 1), (n - k - 1) / (n - 1)
        assert (L[0] < J[0]) == (s1 - 1 / (n - 1) < D1)
        assert (Q1 < 0) == (-rho * D2 + s1 + left + rho * right < D1)
        _, L, J, Q1, Q2 = terms(model, (0, model.group2.K))
        assert (L[1] < J[1]) == (s2 - 1 / (n - 1) < D2)
        assert (Q1 < 0) == (-rho * D2 + left + rho * (s2 + right) < D1)
        assert Q2 < 0 or (Q1 < 0 and L[1] < J[1])


def test_critical_costs_bound_the_regions_of_figs_3_and_4():
    for (n, k), swap in product(SIZES, (False, True)):

        def grows(a, b, n=n, k=k, swap=swap):
            return rate(n, n - k, b, a) if swap else rate(n, k, a, b)

        assert grows(1 + 1e-9, 1) < 0 < grows(1 - 1e-6, 1)
        assert grows((k - 1) / (n - 1), 1e4) > 0 > grows((k - 0.9) / (n - 1), 1e4)
        sigma = 0.8 * (1 - (k - 1) / (n - 1))
        D2 = ((n - k) - (n - k - 1) * sigma) / ((n - k) - (n - 1) * sigma)
        assert grows(1 - sigma, D2) == pytest.approx(0, abs=1e-12)


def test_eq_16_is_about_sigma():
    n, k = 10, 4
    edge = 1 - (k - 1) / (n - 1)
    assert rate(n, k, 1 - (edge - 0.01), 1e4) < 0 < rate(n, k, 1 - (edge + 0.01), 1e4)


def test_eqs_21_and_28_decide_everywhere_outside_the_strip_of_eq_25():
    assert printed_bound(10, 2, 0.01) < 19
    assert rate(10, 2, 19, 0.01) == pytest.approx(0.7778216976, abs=1e-10)
    for (n, k), (a, b) in product(
        SIZES, np.random.default_rng(2).uniform(-1, 3, (30, 2))
    ):
        eq_25 = b <= (n - k - 1) / (n - 1)
        assert (not eq_25 and a > printed_bound(n, k, b)) == (rate(n, k, a, b) < 0)


def test_positive_q2_does_not_imply_stability_with_prey_everywhere():
    model = PredatorPrey.from_shortfalls(10, 4, -1, -1)
    *_, Q1, Q2 = terms(model, (1, 1))
    assert Q2 > 0 and Q1 > 0
    assert dense_invasion(model) == pytest.approx(2)
    for (n, k), (a, b) in product(
        SIZES, np.random.default_rng(3).uniform(-1, 3, (30, 2))
    ):
        *_, Q1, Q2 = terms(PredatorPrey.from_shortfalls(n, k, a, b), (1, 1))
        assert (Q2 > 0 > Q1) == (rate(n, k, a, b) < 0)
        if Q2 > 0 and Q1 > 0:
            assert b <= (n - k - 1) / (n - 1), "eq. 25 covers every such case"


def test_fig_5_has_four_different_cases():
    n, k = 10, 4
    cases = [(1.2, 1), (1.2, 0.25), (0.4, 1), (0.4, 0.25)]
    arms = [
        (rate(n, k, 1 - s1, 1e4) > 0, rate(n, k, 1e4, 1 - s2) > 0) for s1, s2 in cases
    ]
    assert arms == [(True, True), (True, False), (False, True), (False, False)]
    # The caption as printed has σ₁ + (k−1)/(n−1) < 1 in (b), and ≥ for σ₂ in all.
    assert arms != [(True, True), (False, True), (False, True), (False, True)]


def test_structure_matters_only_when_one_shortfall_is_between_0_and_1():
    for a, b in product((-0.5, 0.3, 0.8, 1.5, 3), repeat=2):
        depends = 0 < min(a, b) < 1 < max(a, b)
        assert fates(a, b) == ({True, False} if depends else {min(a, b) < 1})
    for a, b in np.random.default_rng(4).uniform(-1, 3, (40, 2)):
        if not 0 < min(a, b) < 1 < max(a, b):
            assert fates(a, b) == {min(a, b) < 1}


def test_more_pieces_lower_the_share_of_good_patches_that_is_needed():
    for a, b in np.random.default_rng(6).uniform([0, 1], [1, 4], (30, 2)):
        for n, k in SIZES:
            needed = (b - 1) / (b - a) * (a + (1 - a) / n)
            assert (rate(n, k, a, b) > 0) == (k / n > needed)
            assert rate(2 * n, 2 * k, a, b) > rate(n, k, a, b)


@pytest.mark.parametrize(("a", "b"), [(0.5, 2), (0.3, 1.8), (2, 0.5), (2.2, 0.7)])
def test_critical_share_has_the_wrong_sign(a, b):
    printed = a * (b - 1) / (a - b)
    assert printed < 0
    assert fates(a, b, lambda v, w: w < -printed) == {a > b}
    assert fates(a, b, lambda v, w: w < -printed + 0.05) == {True, False}
    n = 10**6 + 1
    brink = PredatorPrey.from_shortfalls(n, round(-printed * (n - 1)), a, b)
    assert brink.invasion_rate() == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize(("a", "b"), [(0.3, 1.8), (0.7, 2.2), (1.8, 0.3), (2.2, 0.7)])
def test_other_critical_values_of_section_4_hold(a, b):
    positive = 1 / (a - 1) + 1 / (b - 1) + 1 > 0
    assert positive == (rate(2, 1, a, b) > 0)
    assert rate(2, 1, a, 1 / a) == pytest.approx(0, abs=1e-12)
    e, v_c = -a * (b - 1) / (a - 1), -(a - 1) * b / (b - 1)
    if positive == (a < b):
        assert fates(a, b, lambda v, w: w > e) == {positive}
        assert fates(a, b, lambda v, w: v > e) == {positive}
    else:
        assert fates(a, b, lambda v, w: v > v_c) == {positive}
    for n, k in STRUCTURES[:25]:
        # Each value is where the line of zero growth meets a side of the triangle.
        v = 1 / (n - 1)
        if k == 1:
            assert (rate(n, k, a, b) > 0) == ((v > e) == (a < b))
        if k == n - 1:
            assert (rate(n, k, a, b) > 0) == ((v < v_c) == (a < b))


def test_ranges_beside_eqs_30_to_36_are_misprinted():
    b = 2.2
    assert -1 + 1 / b < 0, "the range 0 < a − 1 < −1 + 1/D₂ is empty"
    assert rate(2, 1, 1 / b - 0.01, b) > 0
    a = 1.5
    assert -1 < a - 1 < 1 + 1 / b and -a * (b - 1) / (a - 1) < 0
    assert fates(a, b) == {False}
    # Eq. 34's printed range admits b > 1, where no share of patches lets it invade.
    a, b = 3, 1.5
    assert -b - 1 < 0 < a * (b - 1) / (a - b)
    assert fates(a, b) == {False}


def test_more_pieces_help_the_predator_whatever_the_rates():
    for model in random_models(100, seed=8):
        finer = PredatorPrey(*(replace(g, size=2 * g.size) for g in model.groups))
        assert dense_invasion(finer) > dense_invasion(model) - 1e-12


def test_the_same_mixture_in_more_pieces_can_change_the_outcome():
    assert rate(4, 1, 0.3, 1.8) < 0 < rate(40, 10, 0.3, 1.8)
    # Cutting up the poor habitat alone dilutes the one good patch.
    assert rate(2, 1, 0.3, 1.8) > 0 > rate(4, 1, 0.3, 1.8)


def test_spreading_on_a_ring_of_24_loses_to_mixing_from_5_to_18_good_patches():
    step = np.roll(np.eye(24), 1, axis=0)
    losing = []
    for k in range(1, 24):
        # The good patches' shortfall at which a well-mixed habitat is on the brink.
        edge = printed_bound(24, k, 2)
        shortfalls = np.full(24, 2.0)
        shortfalls[[24 * i // k for i in range(k)]] = edge
        if np.linalg.eigvalsh((step + step.T) / 2 - np.diag(shortfalls))[-1] < 0:
            losing.append(k)
    assert losing == list(range(5, 19))


def test_the_explorers_suggestions_turn_out_as_it_says():
    def invades(n, k, c1=1.6):
        good = Group(k, r=1, K=1, b=1, c=c1, delta=0.5, P=1.5, S=0.8)
        return dense_invasion(PredatorPrey(good, replace(good, size=n - k, c=0.3))) > 0

    assert invades(10, 3) and not invades(10, 1) and not invades(50, 3)
    assert all(invades(n, k, c1=2.01) for n, k in [*SIZES, (100, 1)])
