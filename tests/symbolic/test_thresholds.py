"""Thresholds against closed forms, and against bisection on the full Jacobian."""

from math import e, log, sqrt

import numpy as np
import pytest
from scipy.optimize import brentq

from patchdyn.levin1974 import Community, Predation
from patchdyn.symbolic import PatchModel, algebra, limits, linked, modes, solvers
from symbolic.test_model import lotka_volterra, random_links

pytestmark = pytest.mark.filterwarnings("error")

ENRICHED = {"x": "r*x*(1 - x/K) - a*x*y/(1 + a*h*x)", "y": "e*a*x*y/(1 + a*h*x) - m*y"}
LEVIN = {"x": "x*(K - a*x - b*y)", "y": "y*(-L + c*x + d*y)"}
RING = linked("ring", 10)


@pytest.fixture(params=["algebra", "search"])
def route(request, monkeypatch):
    """Each test of a rational model holds for the numerical search too."""
    if request.param == "search":
        monkeypatch.setattr(algebra, "suits", lambda system: False)


def turns(growth, between, moving=None, links=RING, **values):
    """The thresholds in the one parameter that has no value."""
    typed = PatchModel(growth, moving or dict.fromkeys(growth, 1))
    (vary,) = set(typed.parameters) - set(values)
    return typed.thresholds(values, links, vary, between)


def assert_are(found, *expected):
    assert [x.kind for x in found] == [kind for kind, _ in expected]
    np.testing.assert_allclose(
        [x.value for x in found], [value for _, value in expected], 1e-8, 1e-10
    )


def test_a_predator_invades_and_then_cycles(route):
    found = turns(ENRICHED, (0.1, 10), r=1, a=1.3, h=0.5, e=0.6, m=0.3)
    prey = 0.3 / (1.3 * (0.6 - 0.3 * 0.5))
    assert_are(found, ("invasion", prey), ("oscillation", 2 * prey + 1 / (1.3 * 0.5)))
    np.testing.assert_allclose(found[0].state, [prey, 0], 1e-7)
    assert [x.kappa for x in found] == [0, 0]


def test_levins_predator_has_the_chapters_threshold(route):
    values = dict(K=3, L=1.5, a=1, b=2, c=1, d=0.5, nu=0.05)
    (turn,) = turns(LEVIN, (0, 10), {"x": "mu", "y": "nu"}, linked("ring", 2), **values)
    assert_are([turn], ("pattern", 2))
    assert (turn.kappa, *turn.state) == pytest.approx((2, 1, 1))
    assert Predation(**values, mu=turn.value - 1e-7).even().stable
    assert not Predation(**values, mu=turn.value + 1e-7).even().stable


def budworm_folds(K):
    """On the curve of folds, K = 2n³/(n² − 1) and r = 2n³/(1 + n²)²."""
    n = np.sort(np.roots([2, -K, 0, K]).real)[1:]
    return [("fold", r) for r in sorted(2 * n**3 / (1 + n**2) ** 2)]


BUDWORM = {"n": "r*n*(1 - n/K) - n^2/(1 + n^2)"}


@pytest.mark.parametrize("K", [10, 5.3])
def test_the_budworm_has_two_folds(route, K):
    assert_are(turns(BUDWORM, (0.1, 1), K=K), *budworm_folds(K))


def test_algebra_separates_folds_that_are_a_hair_apart():
    low, high = found = turns(BUDWORM, (0.1, 1000), K=5.1962)
    assert_are(found, *budworm_folds(5.1962))
    assert 0 < high.value - low.value < 1e-7


def test_a_narrow_window_of_instability_is_found(route):
    growth = {"n": "n*(1e-8 - (p - 3.3)^2 - n)"}
    assert_are(turns(growth, (0, 10)), ("invasion", 3.2999), ("invasion", 3.3001))


def test_the_brusselator_forms_a_pattern_in_the_first_mode_to_cross(route):
    growth = {"u": "2 - (B + 1)*u + u^2*v", "v": "B*u - u^2*v"}
    (turn,) = turns(growth, (0.5, 8), {"u": 1, "v": 8})
    k = modes(RING)[1:]
    needed = (1 + k) * (1 + 4 / (8 * k))
    assert_are([turn], ("pattern", needed.min()))
    assert turn.kappa == pytest.approx(k[needed.argmin()])


def test_rivals_give_way_one_after_the_other(route):
    growth = {"x": "x*(1 - x - 0.5*y)", "y": "y*(K - y - 0.4*x)"}
    assert_are(turns(growth, (0.1, 5)), ("invasion", 0.4), ("invasion", 2))


def test_an_epidemic_in_three_classes_starts_where_r0_is_one(route):
    growth = {
        "S": "0.1 - beta*S*I - 0.1*S",
        "E": "beta*S*I - 0.6*E",
        "I": "0.5*E - 0.3*I",
    }
    assert_are(turns(growth, (0, 2)), ("invasion", 0.6 * 0.3 / 0.5))


def test_three_rivals_in_a_cycle_oscillate_where_may_and_leonard_say(route):
    growth = {
        x: f"{x}*(1 - {x} - 0.8*{y} - b*{z})" for x, y, z in ("xyz", "yzx", "zxy")
    }
    assert_are(turns(growth, (1.05, 2)), ("oscillation", 2 - 0.8))


@pytest.mark.parametrize(
    ("growth", "between", "expected"),
    [
        ({"n": "n*log(2/n) - H"}, (0.1, 2), [("fold", 2 / e)]),
        ({"n": "n*(b*exp(-n) - 0.5)"}, (0, 2), [("invasion", 0.5)]),
        ({"n": "sqrt(n) - n - H"}, (0.01, 1), [("fold", 0.25)]),
        (
            {"x": "x*(1 - x/K) - y*(1 - exp(-x))", "y": "y*(0.5 - exp(-x))"},
            (0.1, 5),
            [("invasion", log(2)), ("oscillation", log(2) * (1 + 1 / (1 - log(2))))],
        ),
        (
            {"a": "p - a*b - a", "b": "b*(a - 1)", "c": "b - c", "d": "c - d"},
            (0.1, sqrt(5)),
            [("invasion", 1)],
        ),
    ],
    ids=["Gompertz", "Ricker", "root", "Ivlev", "four species"],
)
def test_the_search_meets_closed_forms(growth, between, expected):
    assert_are(turns(growth, between), *expected)


@pytest.mark.parametrize(
    ("growth", "between", "expected"),
    [
        ({"x": "1 - exp(-R*x) - x"}, (0.5, 2), ("invasion", 1)),
        ({"x": "R*log(1 + x) - x"}, (0.5, 2), ("invasion", 1)),
        ({"x": "1 - (1 + R*x/0.7)^-0.7 - x"}, (0.5, 2), ("invasion", 1)),
        ({"x": "x*(2*(1 - exp(-x)) - d - x/2)"}, (0, 2), ("fold", 1.5 - log(2))),
        (
            {"x": "x*(1 - x) - x*(1 - exp(-a*y))", "y": "x*(1 - exp(-a*y)) - y/2"},
            (0.1, 2),
            ("invasion", 0.5),
        ),
        (
            {"x": "x*(1 - x/2) - y*(1 - exp(-x))", "y": "y*(1 - exp(-x))/2 - m*y"},
            (0, 1),
            ("invasion", (1 - e**-2) / 2),
        ),
    ],
)
def test_formulas_that_cancel_at_small_densities_get_no_false_fold(
    growth, between, expected
):
    assert_are(turns(growth, between), expected)


def test_a_state_too_small_to_follow_has_no_threshold():
    assert_are(turns({"n": "n*(1 - n^0.1) - h*n"}, (0, 2)), ("invasion", 1))
    assert turns({"n": "0.01*n*log(10/n) - h*n"}, (0, 1)) == []


@pytest.mark.parametrize("gain", [0.5, 2])
def test_a_rare_species_needs_company_once_its_power_passes_one(gain):
    found = turns({"x": f"{gain}*x^p/(1 + x^p) - 0.9*x"}, (0.5, 1.001))
    assert_are(found, ("invasion", 1))


def test_growth_that_underflows_is_no_continuum():
    found = turns({"x": "x*(x - A)*(1 - x)*exp(-x)"}, (0.5, 2))
    assert_are(found, ("fold", 1))


def assert_matches_bisection(found, leading, low, high):
    """``leading`` gives the full Jacobian's leading eigenvalue at a value."""
    grid = np.linspace(low, high, 150)
    signs = np.sign([leading(x).real for x in grid])
    crossings = [
        brentq(lambda x: leading(x).real, *grid[i : i + 2], xtol=1e-12)
        for i in np.flatnonzero(np.diff(signs))
    ]
    np.testing.assert_allclose([x.value for x in found], crossings, atol=1e-8)
    for turn in found:
        assert bool(leading(turn.value).imag) == (turn.kind in ("wave", "oscillation"))


def test_random_models_agree_with_bisection_on_the_full_jacobian():
    rng, kinds = np.random.default_rng(0), []
    for size, swings in [(2, False), (3, False), (3, True)] * 8:
        while True:
            a = rng.normal(0, 1, (size, size)).round(1)
            # Stable, but not without the species that moves fast.
            whole, part = (np.linalg.eigvals(x) for x in (a, a[:-1, :-1]))
            if (
                min(whole.real) > 0.01 > -0.1 > min(part.real)
                and any(part.imag) == swings
            ):
                break
        links, slow = random_links(rng, 4), rng.uniform(0, 0.05, size - 1).round(3)
        growth = lotka_volterra(a.sum(axis=1).round(1), a)
        moving = dict(zip(growth, [*slow, "D"], strict=True))
        found = turns(growth, (0, 3), moving, links)
        found = [x for x in found if np.allclose(x.state, 1)]

        def leading(D, a=a, slow=slow, links=links):
            community = Community(a.sum(axis=1), a, [*slow, D], links)
            roots = np.linalg.eigvals(community.jacobian(np.ones((4, len(a)))))
            return roots[roots.real.argmax()]

        assert_matches_bisection(found, leading, 0, 3)
        kinds += [x.kind for x in found]
    assert kinds.count("pattern") > 5 and kinds.count("wave") > 2


def test_random_predators_have_every_threshold_that_a_scan_of_all_states_has():
    rng, count = np.random.default_rng(1), 0
    for _ in range(8):
        L, a, b, c, d = (rng.uniform(0.7, 1.3, 5) * [1.5, 1, 2, 1, 0.5]).round(2)
        links, moving = random_links(rng, 4), [round(rng.uniform(1, 9), 1), 0.05]
        values = dict(L=L, a=a, b=b, c=c, d=d)
        found = turns(
            LEVIN, (0.1, 5), dict(zip("xy", moving, strict=True)), links, **values
        )

        def stable(K, L=L, links=links, moving=moving, m=((a, b), (-c, -d))):
            community = Community([K, -L], m, moving, links)
            states = [K / m[0][0], 0], [0, -L / m[1][1]], np.linalg.solve(m, [K, -L])
            jacobians = (
                community.jacobian(np.tile(x, (4, 1))) if min(x) >= 0 else [[1]]
                for x in states
            )
            return [np.linalg.eigvals(x).real.max() < 0 for x in jacobians]

        edges = [0.1, *(x.value for x in found), 5]
        for left, right in zip(edges, edges[1:], strict=False):
            inside = np.linspace(left + 1e-7, right - 1e-7, 25)
            assert len({tuple(stable(K)) for K in inside}) == 1
        assert all(stable(x.value - 1e-7) != stable(x.value + 1e-7) for x in found)
        count += len(found)
    assert count > 12


def test_slow_algebra_gives_way_to_the_search_with_a_warning(monkeypatch):
    def endless(system):
        while True:
            sum(range(100))

    monkeypatch.setattr(limits, "ALGEBRA_SECONDS", 0.05)
    monkeypatch.setattr(solvers, "exact_solver", endless)
    with pytest.warns(UserWarning, match="numerical search"):
        assert_are(turns(BUDWORM, (0.1, 1), K=10), *budworm_folds(10))
    monkeypatch.setattr(limits, "NUMERICAL_SECONDS", 0.05)
    monkeypatch.setattr(solvers, "Search", endless)
    with pytest.raises(ValueError, match="must take under"):
        turns({"n": "exp(-n) - p"}, (0, 1))


@pytest.mark.parametrize(
    ("local", "expected"),
    [
        ("x*(p - x)", [("invasion", 0)]),
        ("p*(x - 1)", [("fold", 0)]),
        ("(p - 0.5)^3*(x - 1)", [("fold", 0.5)]),
        ("(p - 0.5)^2*(1 - x)", []),
    ],
)
def test_a_jacobian_that_floats_round_to_singular_keeps_its_threshold(local, expected):
    # At a state y = x, and the Jacobian's determinant is minus the slope of `local`.
    growth = {"x": f"{local} + y - x", "y": "x - y"}
    assert_are(turns(growth, (-1, 1)), *expected)
