"""Migration at rates from 1e-9 to 1e9 and beside a fold, against mpmath."""

import mpmath as mp
import numpy as np
import pytest

from patchdyn.numerics.errors import SolverError
from patchdyn.ogata2003 import Migration
from patchdyn.solvers.ogata_balance import Balance
from patchdyn.solvers.ogata_patches import Patches
from test_ogata2003 import integrate_logs

TWO_ROOTS = Migration([2, -0.1], [1, 0.01], [5, 0], [0, 5], 0)


@pytest.fixture(autouse=True)
def many_digits():
    with mp.workdps(120):
        yield


def extreme_cases(count, seed):
    rng = np.random.default_rng(seed)
    for _ in range(count):
        m = rng.integers(1, 5)
        r, beta, a, b, rho = 10 ** rng.uniform(-9, 9, (5, m))
        r *= rng.choice([1, -1, 0], m, p=[0.65, 0.3, 0.05])
        a, b, rho[1:] = (x * (rng.random(len(x)) < 0.8) for x in (a, b, rho[1:]))
        tiny = 10 ** rng.uniform(-9, 0)
        yield Migration(r, beta, a, b, rng.choice([0, tiny, 1 - tiny])), rho


def close(expected, rel=1e-9):
    return pytest.approx([float(x) for x in expected], rel=rel, abs=0)


def exact(model, rho):
    columns = np.broadcast_arrays(model.r, model.beta, model.a, model.b, rho)
    return [[mp.mpf(float(x)) for x in row] for row in zip(*columns, strict=True)]


def eq_1(model, N, rho):
    rows = list(zip(N, exact(model, rho), strict=True))
    pool = (1 - mp.mpf(model.sigma)) * sum((a + b * n) * n for n, (*_, a, b, _) in rows)
    pull = sum(p / n for n, (*_, p) in rows if p)
    return [
        (r - a - (beta + b) * n) * n + (p and pool * p / n / pull)
        for n, (r, beta, a, b, p) in rows
    ]


def slopes(model, N, rho):
    columns, here = [], eq_1(model, N, rho)
    for j, n in enumerate(N):
        step = (n or mp.mpf("1e-30")) * mp.mpf("1e-55")
        there = eq_1(model, [*N[:j], n + step, *N[j + 1 :]], rho)
        columns.append([(y - x) / step for x, y in zip(here, there, strict=True)])
    return mp.matrix(columns).T


def sizes(model, rho, q):
    """Each patch at rest on qρ/N immigrants, by Newton's method from above."""
    found = []
    for r, beta, a, b, p in exact(model, rho):
        net, c = r - a, beta + b
        N = max(net, 0) / c + mp.cbrt(q * p / c)
        N = min(N, mp.sqrt(q * p / -net)) if net < 0 else N
        step = N * p
        while abs(step) > N * mp.mpf("1e-100"):
            step = (N * N * (c * N - net) - q * p) / (N * (3 * c * N - 2 * net))
            N -= step
        found.append(N)
    return found


def balance(model, rho, q):
    sigma = mp.mpf(model.sigma)
    return sum(
        (r - sigma * a - (beta + sigma * b) * N) * N
        for N, (r, beta, a, b, _) in zip(
            sizes(model, rho, q), exact(model, rho), strict=True
        )
    )


def largest_state(model, rho):
    """The state at the first change of sign on a grid, or None."""
    for power in range(100, -150, -2):
        if balance(model, rho, low := mp.mpf(10) ** power) > 1e-90 * mp.sqrt(low):
            high = 100 * low
            for _ in range(12):
                middle = mp.sqrt(low * high)
                rising = balance(model, rho, middle) > 0
                low, high = (middle, high) if rising else (low, middle)
            q = mp.findroot(
                lambda x, low=low: balance(model, rho, x * low),
                (1, high / low),
                solver="anderson",
                verify=False,
            )
            return sizes(model, rho, q * low)
    return None


def test_the_upper_of_two_roots_is_where_a_large_population_rests():
    rest = TWO_ROOTS.equilibrium([1, 870])
    assert rest.state == pytest.approx([0.30334, 3.74452], abs=1e-5)
    large = np.exp(integrate_logs(TWO_ROOTS, [1, 870], 20_000, 50))
    assert rest.state == pytest.approx(large) and rest.stable
    assert TWO_ROOTS.rare_growth_rate([1, 870]) < 0


def test_the_upper_root_is_followed_right_up_to_the_fold():
    def singular(N1, N2, taste):
        """Both patches ask for the same push, and the two curves touch."""
        first, second = N1**2 * (N1 + 3), N2**2 * ((0.01 + mp.mpf(5)) * N2 + 0.1)
        rise = N1 * (3 * N1 + 6), N2 * (3 * (0.01 + mp.mpf(5)) * N2 + 0.2)
        return (
            taste * first - second,
            (2 - N1) * N1 - (0.1 + 0.01 * N2) * N2,
            (2 - 2 * N1) * rise[1] - (0.1 + 0.02 * N2) * taste * rise[0],
        )

    *state, fold = mp.findroot(singular, (0.25, 3.2, 880))
    for gap in 10.0 ** -np.arange(2, 14):
        before, after = (
            TWO_ROOTS.equilibrium([1, float(fold) * (1 + x)]) for x in (-gap, gap)
        )
        assert before.stable and before.eigenvalues[0] < 0
        assert 0 < before.state[1] / state[1] - 1 < 5 * gap**0.5
        assert after.stable and not after.state.any()


def test_no_root_is_stepped_over_where_sinks_hold_their_animals():
    rng, bistable = np.random.default_rng(8), 0
    for _ in range(150):
        m = rng.integers(2, 6)
        spread = 10 ** rng.uniform(-1, 1, (5, m))
        typical = [[2, 1, 20, 1e-3, 1]] + [[-0.1, 0.01, 1e-3, 5, 300]] * (m - 1)
        r, beta, a, b, rho = np.transpose(typical) * spread
        model = Migration(r, beta, a, b, 0)
        state = model.equilibrium(rho).state
        # Each size of patch 1 gives a push, and the other sizes follow by bisection.
        first = max(r[0] - a[0], 0) / (beta + b)[0] + np.geomspace(1e-6, 1e3, 400)
        q = (first**2 * ((beta + b)[0] * first - (r - a)[0]) / rho[0])[:, None]
        N, width = np.ones((400, m)), 16.0
        for _ in range(45):
            N *= np.exp(width * np.sign(q * rho - N**2 * ((beta + b) * N - (r - a))))
            width /= 2
        growing = ((r - beta * N) * N).sum(axis=1) > 0
        assert (N[growing] <= state * (1 + 1e-9)).all()
        if state.any():
            assert (r - beta * state) @ state == pytest.approx(0, abs=1e-9)
            bistable += model.rare_growth_rate(rho) < 0
    assert bistable > 10


def test_states_and_eigenvalues_keep_their_digits():
    kinds = set()
    for model, rho in extreme_cases(40, 1):
        rest, N = model.equilibrium(rho), largest_state(model, rho)
        kinds.add(N is None)
        if N is None:
            assert rest.state.tolist() == close(sizes(model, rho, 0))
            continue
        assert rest.state.tolist() == close(N)
        values = mp.eig(slopes(model, N, rho))[0]
        values = sorted((mp.chop(x.real, 1e-50) for x in values), reverse=True)
        assert rest.eigenvalues.tolist() == close(values)
        assert rest.stable == (values[0] < 0)
    assert kinds == {True, False}


def test_rates_and_jacobian_keep_their_digits():
    rng = np.random.default_rng(2)
    for model, rho in extreme_cases(100, 2):
        state = 10 ** rng.uniform(-9, 9, len(rho))
        N = [mp.mpf(x) for x in state]
        assert model.rates(state, rho).tolist() == close(eq_1(model, N, rho))
        expected = [mp.chop(x, 1e-80) for x in slopes(model, N, rho)]
        assert model.jacobian(state, rho).ravel().tolist() == close(expected)


def test_rare_growth_rate_keeps_its_digits():
    for model, rho in extreme_cases(60, 3):
        rows = exact(model, rho)
        fed = [(r - a, (1 - mp.mpf(model.sigma)) * a, p) for r, _, a, _, p in rows if p]
        low, high = max(net for net, _, _ in fed), mp.mpf(2e9)
        for _ in range(200):
            rate = (low + high) / 2
            shape = [(mp.sqrt(p / (rate - net)), back, p) for net, back, p in fed]
            spare = sum(back * N - p / N for N, back, p in shape)
            low, high = (rate, high) if spare > 0 else (low, rate)
        expected = max(low, *(r - a for r, _, a, _, _ in rows))
        assert [model.rare_growth_rate(rho)] == close([expected])


def test_best_preference_keeps_its_digits():
    for model, rho in extreme_cases(40, 4):
        rows, sigma = exact(model, rho), mp.mpf(model.sigma)
        low, high = mp.mpf(0), mp.mpf(1e30)
        for _ in range(330):
            mu, spare, needs = (low + high) / 2, 0, []
            for r, beta, a, b, _ in rows:
                g, h, alone = r - sigma * a, beta + sigma * b, (r - a) / (beta + b)
                N = max(alone, 0, (g + mu) / (2 * h))
                spare += (1 - sigma) * (a + b * N) * N - (beta + b) * N * (N - alone)
                needs.append((beta + b) * N**2 * (N - alone))
            low, high = (mu, high) if spare > 0 else (low, mu)
        best = model.best_preference()
        if low == 0:
            assert best == pytest.approx(1 / len(rho))
            continue
        assert best.tolist() == close([x / sum(needs) for x in needs])
        most, other = (model.equilibrium(x).state.sum() for x in (best, rho))
        assert most >= other * (1 - 1e-9)


def test_slow_growth_shows_beside_fast_migration():
    model = Migration(1e-9, 1, 1e9, 0, 0)
    rest = model.equilibrium([1, 1])
    assert rest.state.tolist() == close([1e-9, 1e-9]) and rest.stable
    assert rest.eigenvalues.tolist() == close([-1e-9, -2e9])
    assert [model.rare_growth_rate([1, 3])] == close([1e-9])


def test_slow_migration_still_has_a_best_patch():
    assert Migration([2e9, 1e9], 1, 1e-9, 0, 0.5).best_preference().tolist() == [0, 1]


def test_numbers_beyond_floating_point_are_refused():
    model = Migration([1e200, 1], [1e-200, 1], 1, 1, 0.5)
    for call in (
        lambda: model.equilibrium([1, 1]),
        lambda: model.rates([1e200, 1], [1, 1]),
        lambda: model.jacobian([1e200, 1], [1, 1]),
        model.best_preference,
    ):
        with pytest.raises(SolverError, match="floating point"):
            call()


def test_the_bound_on_the_balances_curvature_holds_over_its_whole_step():
    rng, step = np.random.default_rng(9), 1e-2
    for _ in range(300):
        r, beta, a, b, rho = 10 ** rng.uniform(-2, 2, (5, rng.integers(1, 4)))
        r *= rng.choice([1, -1], len(r))
        rho[1:] *= rng.random(len(r) - 1) < 0.7
        patches = Patches.from_rates(r, beta, a, b, rng.choice([0, 0.5]))
        at, s = Balance(patches, rho / rho.max()), 10 ** rng.uniform(-3, 3)
        values = [at(s * x) / x for x in np.exp(-np.arange(0, 1, step))]
        curvature = np.abs(np.diff(values, 2)).max() / step**2
        assert curvature <= at._fall_and_curvature(s)[1]
