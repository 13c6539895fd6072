"""Each statement of Ogata (2003) as printed, and the chapter's own general ones."""

import math
from dataclasses import replace

import numpy as np
import pytest

from patchdyn.numerics.integrate import trajectory
from patchdyn.ogata2003 import Migration
from test_ogata2003 import BASE, eq_1, integrate, integrate_logs, total

r, beta, a, b, sigma = 2, 1, 0.5, 0.3, 0.4
ALIKE = Migration(r, beta, a, b, sigma)
EVEN = (r - a * sigma) / (beta + b * sigma)
FOUR = replace(BASE, r=[5, 2.5, 1.25, 0.625])


def test_levins_and_vance_rest_where_the_introduction_says():
    colonisation, extinction = 0.8, 0.3
    p = trajectory(
        lambda p: colonisation * p * (1 - p) - extinction * p, [0.01], [0, 99]
    )
    assert p[-1] == pytest.approx((colonisation - extinction) / colonisation)
    assert integrate(replace(ALIKE, sigma=0), [1] * 3) == pytest.approx(r / beta)


def test_migrants_are_summed_with_their_own_patchs_rates():
    model, N = Migration(0, 1, [0.2, 1], 0, 0), np.array([1.0, 3.0])
    crowding = -(N**2).sum()
    assert model.rates(N, [1, 1]).sum() == pytest.approx(crowding)
    shares = 1 / N / (1 / N).sum()
    printed = -(N**2) - model.a * N + shares * model.a * N.sum()
    assert printed.sum() != pytest.approx(crowding), "as printed, moving kills animals"


def test_migrants_spread_evenly_whenever_preference_matches_size():
    N = np.array([1.0, 2.0, 5.0])
    arriving = ALIKE.rates(N, rho=N) - (r - beta * N) * N + (a + b * N) * N
    assert arriving == pytest.approx(arriving.mean())


def test_a_rare_population_grows_at_eq_5_and_persists_by_eqs_9_and_10():
    for growth in (0.1, 0.19, 0.21, 2):
        model = replace(ALIKE, r=growth)
        early, late = (integrate_logs(model, [1] * 3, t, 1e-60)[0] for t in (30, 40))
        assert (late - early) / 10 == pytest.approx(growth - a * sigma, abs=1e-6)
        rest = model.equilibrium([1] * 3)
        assert rest.stable and rest.state.any() == (growth / a > sigma)


@pytest.mark.parametrize("m", [2, 3, 5])
def test_eq_6_is_the_rate_at_which_differences_fade_only_for_two_patches(m):
    axes = 1e-10 * (np.eye(m) + 1e-12)
    partials = np.transpose([eq_1(ALIKE, N, np.ones(m)) for N in axes]) / 1e-10
    eq_6 = r - a * (1 + (1 - sigma) / (m - 1))
    expected = [eq_6] * (m - 1) + [r - a * sigma]
    assert np.linalg.eigvalsh(partials) == pytest.approx(expected)
    N = 1e-10 * (1 + np.arange(m))
    linear = partials @ N / 1e-10 == pytest.approx(ALIKE.rates(N, [1] * m) / 1e-10)
    assert linear == (m == 2)

    nearly_even = 1e-10 * (1 + 1e-4 * np.arange(m))
    change = eq_1(ALIKE, nearly_even, np.ones(m))
    fading = (change[-1] - change[0]) / (nearly_even[-1] - nearly_even[0])
    assert (fading == pytest.approx(eq_6, abs=1e-3)) == (m == 2)


@pytest.mark.parametrize("m", [2, 3, 7])
def test_eq_7_holds_and_eq_8_does_not(m):
    rest = ALIKE.equilibrium([1] * m)
    assert rest.state == pytest.approx(EVEN)
    assert rest.eigenvalues[0] == pytest.approx(a * sigma - r)
    ours = r - 2 * beta * EVEN - a - 2 * b * EVEN - (1 - sigma) * (a + b * EVEN)
    assert rest.eigenvalues[1:] == pytest.approx(ours) and ours == pytest.approx(
        -3.26785714
    )
    printed = (m * b * r + (2 * m - 1) * a * beta + (m - 1) * a * b) * sigma
    printed += -(m - 1) * r * beta - m * a * beta
    last, below = (2 * m - 1) * b * r, (m - 1) * (beta + b * sigma)
    assert abs((printed + last) / below - ours) > 1
    avoidance = (1 - sigma) * (a + b * EVEN)
    mended = (printed - last) / below
    assert mended == pytest.approx(ours + avoidance - avoidance / (m - 1))
    assert (mended == pytest.approx(ours)) == (m == 2)
    assert mended < a * sigma - r


def test_weak_preference_costs_at_second_order():
    eps = 1e-3
    up, down = (integrate(ALIKE, [0.5 + e, 0.5 - e]) for e in (eps, -eps))
    n1, n2 = (up - down) / (2 * eps)
    assert n1 + n2 == pytest.approx(0, abs=1e-6)
    printed = -2 * (beta + sigma * b) * n1**2 / (r - sigma * a)
    assert (total(ALIKE, [0.5 + eps, 0.5 - eps]) - 2 * EVEN) / eps**2 == pytest.approx(
        printed, rel=1e-4
    )


def test_eqs_19_and_20_have_swapped_labels_and_a_wrong_sign():
    g, h = r - a * sigma, beta + b * sigma
    root = math.sqrt(
        g**2 * (beta + b) ** 2 + 4 * (1 - sigma) * h * (beta * a + r * b) * (r - a)
    )
    eq_19 = g / (2 * h) + root / (2 * h * (beta + b))
    N = integrate(ALIKE, [0, 1])
    assert pytest.approx([(r - a) / (beta + b), eq_19]) == N
    assert pytest.approx([1.15384615, 1.88466425]) == ALIKE.equilibrium([0, 1]).state
    assert abs(N - (r - a) / (beta - b)).min() > 0.2


def test_a_slight_preference_acts_in_proportion_only_if_the_avoided_patch_lasts_alone():
    for growth, power in ((2, 1), (0.4, 0.5)):
        model = replace(ALIKE, r=growth)
        start = integrate(model, [0, 1])
        small, large = (integrate(model, [e, 1 - e]) - start for e in (1e-6, 1e-5))
        assert np.log10(large / small) == pytest.approx([power] * 2, abs=0.02)
        assert 0 < small.sum() < large.sum()


def test_eqs_23_and_24_fail_under_either_labelling_but_their_sum_is_positive():
    N = ALIKE.equilibrium([0, 1]).state
    slopes = (ALIKE.equilibrium([1e-7, 1 - 1e-7]).state - N) / 1e-7
    assert slopes == pytest.approx([1.94976, -0.63172], abs=1e-5)
    assert eq_1(ALIKE, N + 1e-4 * slopes, [1e-4, 1 - 1e-4]) == pytest.approx(
        0, abs=1e-6
    )
    for N1, N2 in (N, N[::-1]):
        flow = (1 - sigma) * N1 / N2 * ((a + b * N) @ N)
        brace = (1 - sigma) * (a + 2 * b * N2) / (
            r - 2 * beta * N2 - a - 2 * b * N2
        ) - 1
        n1 = flow * brace / (r - 2 * beta * N2 - sigma * (a + 2 * b * N2))
        n2 = -flow / (r - 2 * beta * N1 - sigma * (a + 2 * b * N1))
        assert min(n1, n2) > 0 > slopes.min()
    assert slopes.sum() > 0

    # With patch 1 favoured, the printed pieces give the slopes once rearranged.
    N2, N1 = N
    flow = (1 - sigma) * N1 / N2 * ((a + b * N) @ N)
    own = r - 2 * beta * N2 - (a + 2 * b * N2)
    brace = (1 - sigma) * (a + 2 * b * N2) / own + 1
    n1 = flow * brace / (r - 2 * beta * N1 - sigma * (a + 2 * b * N1))
    assert slopes == pytest.approx([-flow / own, n1], abs=1e-5)


def test_even_preference_is_best_among_identical_patches():
    model = Migration(2, 1, 0.5, 0, 0.9)
    assert [total(model, [x, 1 - x]) for x in (0, 0.5)] == pytest.approx(
        [3.09696411, 3.1]
    )
    assert (
        np.diff([total(model, [x, 1 - x]) for x in np.linspace(0, 0.5, 11)]) > 0
    ).all()
    draws = np.random.default_rng(4).dirichlet([1] * 4, 100)
    totals = [total(model, rho) for rho in draws]
    assert max(totals) < total(model, [1] * 4)
    assert np.corrcoef(draws.var(axis=1), totals)[0, 1] < -0.9


def test_eq_26_lacks_the_crowding_coefficient():
    model, rho = (
        Migration([2.5, 1.5], [4, 0.5], 0.5, 0.1, 1 - 1e-6),
        np.array([0.3, 0.7]),
    )
    crowding = model.beta + model.b
    N = (model.r - model.a) / crowding
    printed = ((model.a + model.b * N) @ N) * rho / N**2 / (rho / N).sum()
    slopes = (model.equilibrium(rho).state - N) / 1e-6
    assert slopes == pytest.approx(printed / crowding, rel=1e-4)
    assert abs(slopes / printed - 1).min() > 0.5


def test_deadly_dispersal_favours_the_least_net_growth_not_the_smallest_patch():
    model = Migration([2.5, 1.5], [4, 0.5], 0.5, 0, 0.99)
    assert ((model.r - model.a) / model.beta).argmin() == 0
    totals = [integrate(model, rho).sum() for rho in np.eye(2)]
    assert totals == pytest.approx([2.506189, 2.512484], abs=1e-6)
    assert model.best_preference().tolist() == [0, 1]


def test_first_order_gain_is_extreme_when_all_go_to_one_patch():
    model = replace(FOUR, sigma=1 - 1e-5)
    corners = [total(model, rho) for rho in np.eye(4)]
    for rho in np.random.default_rng(5).dirichlet([1] * 4, 50):
        assert min(corners) < total(model, rho) < max(corners)

    alone = (model.r - model.a) / model.beta
    eq_27_at_corners = (model.a * alone).sum() / alone
    gains = (np.array(corners) - alone.sum()) / 1e-5
    assert gains == pytest.approx(eq_27_at_corners, rel=0.01)


def test_all_should_go_to_the_slowest_patch_only_in_the_limit_and_without_ties():
    rng = np.random.default_rng(6)
    for _ in range(30):
        net = rng.permutation([0.5, 1, 1.5]) + rng.uniform(0, 0.3, 3)
        crowding, leaving, pushed = rng.uniform(0.2, 3, (3, 3))
        model = Migration(net + leaving, crowding, leaving, pushed, 1 - 1e-5)
        choices = np.r_[np.eye(3), rng.dirichlet([1] * 3, 10)]
        totals = [total(model, rho) for rho in choices]
        assert (np.argmax(totals), np.argmin(totals)) == (net.argmin(), net.argmax())

    four = replace(FOUR, sigma=0.9)
    assert integrate(four, [0, 0, 1, 1]).sum() > integrate(four, [0, 0, 0, 1]).sum()

    for deaths in (0.1, 0.9, 0.999):
        tied = Migration([2, 2], [1, 4], 0.5, 0, deaths)
        assert tied.best_preference() == pytest.approx([16 / 17, 1 / 17])
        mixed, roomy, small = (
            integrate(tied, rho).sum() for rho in ([16, 1], [1, 0], [0, 1])
        )
        assert mixed > roomy > small


def test_the_poorest_patch_not_the_richest_is_best_when_dispersal_is_deadly():
    model = replace(FOUR, sigma=0.99)
    corners = [integrate(model, rho).sum() for rho in np.eye(4)]
    assert (np.diff(corners) > 0).all()
    assert model.best_preference().tolist() == [0, 0, 0, 1]


def test_safe_dispersal_favours_a_mixture_in_these_habitats_but_not_in_all():
    for model in (replace(BASE, sigma=0.1), replace(FOUR, sigma=0.1)):
        corners = max(integrate(model, rho).sum() for rho in np.eye(model.m))
        even = integrate(model, np.ones(model.m)).sum()
        assert corners < even < integrate(model, model.best_preference()).sum()
    roomy = Migration([2, 1.9], [0.5, 4], 0.5, 0, 0.1)
    assert integrate(roomy, [1, 0]).sum() > integrate(roomy, [1, 1]).sum()

    lopsided = Migration([10, 1], 1, 0.5, 0, 0)
    totals = [integrate(lopsided, [x, 1 - x]).sum() for x in (0, 0.01, 0.1, 0.5, 1)]
    assert (np.diff(totals) < 0).all()


def test_most_random_preferences_beat_both_extremes_unless_dispersal_is_deadly():
    draws = np.random.default_rng(7).uniform(size=(200, 4))
    for deaths, least, most in ((0.1, 0.9, 1), (0.6, 0.5, 1), (0.99, 0, 0)):
        model = replace(FOUR, sigma=deaths)
        richest, poorest = total(model, [1, 0, 0, 0]), total(model, [0, 0, 0, 1])
        totals = np.array([total(model, rho) for rho in draws])
        assert totals.min() > richest
        assert least <= (totals > poorest).mean() <= most


def test_among_like_patches_any_taste_is_a_loss_and_none_decides_survival():
    rng = np.random.default_rng(8)
    fates = set()
    for _ in range(100):
        model = Migration(*rng.uniform(0.1, 2, 4), rng.uniform(0, 0.95))
        rho = rng.uniform(size=rng.integers(2, 6))
        even, biased = total(model, np.ones_like(rho)), total(model, rho)
        assert 0 < biased < even or biased == even == 0
        fates.add(even > 0)
    assert fates == {True, False}


def test_a_mild_sink_deserves_most_of_the_preference_in_the_explorer():
    model = replace(BASE, r=[0.25, 1.5])
    assert integrate(model, [0, 1])[0] == pytest.approx(0)
    assert integrate(model, [0.6, 0.4]).sum() > integrate(model, [0.5, 0.5]).sum()
    assert model.best_preference()[0] > 0.5


def test_a_far_richer_patch_deserves_most_of_the_preference_if_crowds_leave_it():
    pushed = Migration([10, 1], 1, 0.5, 2, 0)
    shares = np.array([0, 0.5, 0.86, 1])
    totals = [integrate(pushed, [x, 1 - x]).sum() for x in shares]
    assert shares[np.argmax(totals)] == 0.86
    assert pushed.best_preference()[0] == pytest.approx(0.86, abs=0.005)


def test_a_crash_that_empties_an_unchosen_patch_leaves_it_empty():
    deadly = replace(BASE, sigma=0.9)
    best = deadly.best_preference()
    assert best[0] == 0
    thinned, emptied = (
        trajectory(lambda n: deadly.rates(n, best), [left, 1], [0, 99])[-1]
        for left in (1e-3, 0)
    )
    assert thinned[0] == pytest.approx(1.5)
    assert emptied[0] == 0
