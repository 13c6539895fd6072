"""The general sentences of the front page and of "Five models side by side"."""

import numpy as np
import pytest

from patchdyn import Network
from patchdyn.matsumoto1995 import Group, PredatorPrey
from patchdyn.numerics.integrate import trajectory
from patchdyn.ogata2003 import Migration
from patchdyn.seno1988 import Chain


def slowest_mode(matrix):
    values, vectors = np.linalg.eig(matrix)
    slowest = values.real.argmax()
    return values[slowest], vectors[:, slowest]


def random_group(rng):
    return Group(rng.integers(2, 5), *rng.uniform(0.2, 3, 6), rng.uniform(0.1, 1))


def test_the_front_pages_good_patch_saves_the_row_in_the_middle_but_not_at_the_end():
    middle, end = (Chain(9, k, 0.9, 2, 0.5, 1.5, 2, 0.5) for k in (5, 1))
    assert (
        slowest_mode(middle.matrix())[0].real > 0 > slowest_mode(end.matrix())[0].real
    )


def test_a_trade_among_ogatas_like_patches_fades_faster_than_a_change_in_the_total():
    rng = np.random.default_rng(1)
    for _ in range(50):
        beta, a, b, surplus = rng.uniform(0.1, 3, 4)
        sigma = rng.uniform(0, 0.95)
        model = Migration(sigma * a + surplus, beta, a, b, sigma)
        even = np.ones(rng.integers(2, 6))
        _, mode = slowest_mode(model.jacobian(model.equilibrium(even).state, even))
        assert mode / mode[0] == pytest.approx(even)


def test_a_trade_never_leads_while_the_predator_is_rare():
    rng = np.random.default_rng(2)
    for _ in range(50):
        model = PredatorPrey(random_group(rng), random_group(rng))
        prey = [group.K for group in model.groups for _ in range(group.size)]
        predators = model.jacobian(prey + [0] * model.n)[model.n :, model.n :]
        _, mode = slowest_mode(predators)
        for within_a_group in np.split(mode, [model.group1.size]):
            assert within_a_group / within_a_group[0] == pytest.approx(1)


def test_a_trade_can_be_the_slowest_mode_once_the_predator_has_settled():
    model = PredatorPrey(Group(2, 0.5, 1, 1, 2, 1, 1, 1), Group(2, 2, 1, 1, 3, 1, 4, 1))
    rate, mode = slowest_mode(model.jacobian(model.equilibrium().state))
    assert rate == pytest.approx(-0.02736, abs=1e-5)
    totals_by_group_and_species = mode.reshape(4, 2).sum(axis=1)
    assert totals_by_group_and_species == pytest.approx(0, abs=1e-9)


def test_no_movement_lets_a_rare_population_outgrow_its_best_patch():
    rng = np.random.default_rng(3)
    for _ in range(100):
        growth = rng.uniform(-1, 1, 4)
        leaving, crowding, pushed, rho = rng.uniform(0.01, 3, (4, 4))
        shares = rng.dirichlet(np.ones(4), 4).T
        network = Network(growth, leaving, rng.uniform(0.8, 1, 4), shares)
        migrants = Migration(growth, crowding, leaving, pushed, rng.uniform(0, 0.2))
        assert network.growth_rate() < growth.max()
        assert migrants.rare_growth_rate(rho) < growth.max()


def test_movement_beats_isolation_with_unequal_growth_but_never_by_crowding_alone():
    def gain(model):
        best = model.equilibrium(model.best_preference()).state.sum()
        return best - (model.r / model.beta).sum()

    rng = np.random.default_rng(4)
    for _ in range(300):
        growth, crowding, leaving, pushed = rng.uniform(0.1, 3, (4, 3))
        for deaths in (0, rng.uniform(0, 0.9)):
            assert gain(Migration(growth[0], crowding, leaving, pushed, deaths)) < 1e-12
        assert gain(Migration(growth, crowding, leaving, pushed, 0)) > 1e-9


def test_a_predator_that_cannot_invade_can_last_on_prey_that_start_above_capacity():
    def rates(state):
        X1, X2, Y1, Y2 = state
        prey = [X1 * (-0.24 * (1 - X1) - Y1), X2 * (1 - X2 - Y2)]
        return [*prey, (40 * X1 - 80.5) * Y1 + Y2, Y1 - 2 * Y2]

    harsh, barren = Group(1, -0.24, 1, 1, 40, 79.5, 1, 1), Group(1, 1, 1, 1, 0, 1, 1, 1)
    assert PredatorPrey(harsh, barren).invasion_rate() < 0

    times = np.linspace(0, 125, 1251)
    late = trajectory(rates, [2.02, 0.88, 0.24, 0.12], times, rtol=1e-6)[-250:]
    assert late[:, 3].min() > 0.01 and np.ptp(late[:, 0]) > 0.2


def test_with_prey_below_capacity_the_invasion_rate_settles_the_predators_fate():
    rng = np.random.default_rng(5)
    fates = set()
    for _ in range(20):
        model = PredatorPrey(random_group(rng), random_group(rng))
        rate = model.invasion_rate()
        if abs(rate) < 0.1:  # too slow to tell within the run
            continue
        prey = [group.K / 2 for group in model.groups for _ in range(group.size)]
        end = trajectory(model.rates, prey + [1.0] * model.n, [0, 300], rtol=1e-6)[-1]
        assert (end[model.n :].max() > 1e-6) == (rate > 0)
        fates.add(rate > 0)
    assert fates == {True, False}
