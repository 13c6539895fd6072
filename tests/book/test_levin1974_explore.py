"""The Levin explorers and study under papermill, with a kernel and on the page."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from book.sliders import place_of, settings, shows
from book_files import defaults, turn
from patchdyn import SolverError
from patchdyn.book.explorers import levin1974 as explorers
from patchdyn.book.explorers import levin1974_runs as runs
from patchdyn.book.figures import levin1974 as draw
from patchdyn.levin1974 import Community, Competition, Predation, fully_linked, ring

DEFAULTS = defaults("levin1974")
RIVALS = {c.name: DEFAULTS[c.name] for c in explorers.COMPETITION}
HUNT = {c.name: DEFAULTS[c.name] for c in explorers.PREDATION}


def test_papermill_passes_threshold_18(rerun):
    results = rerun("levin1974", D=0.12, mu=1)
    rivals, hunt = results["competition"], results["predation"]
    assert not rivals["coexist"] and len(rivals["equilibria"]) == 6
    assert rivals["unstable_above"] == pytest.approx(0.1)
    assert hunt["leading_eigenvalue"] < 0 and "returns" in hunt["verdict"]


def test_papermill_resizes_the_study(rerun):
    sizes = {"patch_counts": [1, 40], "migration_rates": [0, 50]}
    results = rerun(
        "levin1974", "diversity", species=3, replicates=2, workers=1, **sizes
    )
    left = {run["D"]: run["left"] for run in results["runs"] if run["patches"] == 40}
    assert (left[0], left[50]) == (3, 1)


def test_widgets_redraw_the_verdicts():
    assert "cannot coexist" in turn(explorers.competition_explorer(RIVALS), D=0.12)
    assert "without bound" in turn(explorers.predation_explorer(HUNT), mu=12)


@pytest.mark.parametrize("change", [{"D": 0}, {"b": 0, "D": 1e3}, {"R": 50, "b": 900}])
def test_unusual_competitors_can_be_drawn(change):
    assert "can coexist" in explorers.competition_view(**RIVALS | change).verdict


def test_unusual_predators_can_be_drawn_and_impossible_ones_are_named():
    assert "no even state" in explorers.predation_view(**HUNT | {"K": 0.5}).verdict
    assert "is stable" in explorers.predation_view(**HUNT | {"d": 0}).verdict
    with pytest.raises(ValueError, match="^b_prey must"):
        explorers.build_predation(**HUNT | {"b_prey": -1})


def test_page_shows_the_librarys_answers(slide):
    model = Competition(1, 1, 3, 0.17)
    shown = slide("levin1974/explore", D=0.17, b=3)
    assert f"{len(model.equilibria())} equilibria" in shown
    assert f"{model.thresholds()[0]:.4g}" in shown
    even = Predation(3, 1.5, 1, 2, 1, 0.5, mu=9, nu=0.3).even()
    assert f"{even.eigenvalues[0].real:+.4f}" in slide(
        "levin1974/explore", mu=9, nu=0.3
    )


def test_identical_species_get_a_verdict():
    assert "any mixture" in explorers.competition_view(**RIVALS | {"b": 1}).verdict


@pytest.mark.parametrize(
    "model", [Competition(2, 1, 3, 0.1), Predation(3, 1.5, 1, 2, 1, 0.5, 6, 0.15)]
)
def test_the_quick_course_is_the_librarys(model):
    start, times = np.array([[1, 1.05], [0.9, 1]]), np.linspace(0, 50, 20)
    quick = explorers.quick_course(model.community(), start, times)
    assert quick == pytest.approx(model.community().time_course(start, times), abs=1e-3)


@pytest.mark.parametrize(
    ("mu", "nu", "fate"),
    [
        (1, 0.15, "it returns"),
        (6, 0.15, "into a pattern"),
        (13.5, 0.16, "it cycles"),
        (12, 0.1, "without bound"),
    ],
)
def test_the_drawn_run_and_the_results_file_tell_the_same_fate(mu, nu, fate):
    model = explorers.build_predation(**HUNT | {"mu": mu, "nu": nu})
    assert fate in explorers.nudged(model).verdict
    assert fate in explorers.predation_outcome(model)["verdict"]


@pytest.mark.filterwarnings("error")
def test_any_setting_of_the_sliders_can_be_drawn():
    rng = np.random.default_rng(0)
    for view, sliders in [
        (explorers.competition_view, explorers.COMPETITION),
        (explorers.predation_view, explorers.PREDATION),
    ] * 25:
        values = {s.name: rng.uniform(s.low, s.high) for s in sliders}
        assert len(view(**values).plots) == 2


@pytest.mark.parametrize(
    ("nu", "fate"), [(0.3, "it returns"), (0.23, "a pattern"), (0.1, "without bound")]
)
def test_migration_too_fast_to_follow_ends_as_merely_fast_migration_does(nu, fate):
    fast = explorers.build_predation(**HUNT | {"mu": 1e4, "nu": nu})
    even = fast.even().state
    end = fast.community().time_course(even * draw.NUDGE, np.arange(2000), 5)[-1]
    gap = abs(end[0, 1] - end[1, 1])
    assert fate == (
        "without bound" if end.max() > 2 else "a pattern" if gap > 0.1 else "it returns"
    )
    too_fast = replace(fast, mu=1e15)
    assert fate in explorers.nudged(too_fast).verdict
    assert fate in explorers.predation_outcome(too_fast)["verdict"]


@pytest.mark.parametrize("D", [1e9, 1e12, 1e20])
def test_rivals_that_mix_at_once_act_as_one_patch(D):
    start, times = np.array([[0.3, 1.1], [1, 0.4]]), np.arange(30.0)
    mixed = explorers.quick_course(Competition(1, 1, 2, D).community(), start, times)
    patch = Community([1, 1], [[1, 2], [2, 1]], 0, [[0]])
    alone = patch.time_course([start.mean(axis=0)], times)
    assert mixed[1:, :1] == pytest.approx(alone[1:], abs=1e-4)


def test_the_study_ends_where_each_founding_does_alone(rerun):
    sizes = {"patch_counts": [6], "migration_rates": [0.05, 0.3]}
    results = rerun("levin1974", "diversity", replicates=3, workers=1, **sizes)
    for run in results["runs"]:
        rng = np.random.default_rng([1974, 6, run["draw"]])
        start = np.eye(5)[rng.integers(5, size=6)] * rng.uniform(0.95, 1, (6, 1))
        links = ring(6) if run["layout"] == "ring" else fully_linked(6)
        rest = Community(np.ones(5), 2 - np.eye(5), run["D"], links).settle(start)
        assert run["left"] == (rest.state.max(axis=0) > 1e-6).sum()


def test_the_cycle_fills_part_of_the_drawn_run_whatever_the_nudge():
    # At μ = 14 the first big swing escapes for some of these nudges and not for others.
    model = explorers.build_predation(**HUNT | {"mu": 13.5, "nu": 0.16})
    times = np.linspace(0, 900, 1801) / model.L
    for nudge in np.linspace(1.03, 1.07, 41):
        start = np.array([[1, nudge], [1, 1]])
        course = explorers.quick_course(model.community(), start, times, 5)[:, 0, 1]
        assert len(course) == len(times) and course.max() < 3
        assert np.ptp(course[-300:]) > 1.5


def accurate_run(model, lifetimes):
    """Eq. 21 after a nudge, in plain densities with no absolute error allowed.

    It ends early if the predators pass the brink, from which they must run away.
    """
    K, L, a, b, c, d = model.K, model.L, model.a, model.b, model.c, model.d

    def rates(time, state):
        x, y = state[::2], state[1::2]
        dx = x * (K - a * x - b * y) + model.mu * (x[::-1] - x)
        dy = y * (-L + c * x + d * y) + model.nu * (y[::-1] - y)
        return [dx[0], dy[0], dx[1], dy[1]]

    def brink(time, state):
        return d * max(state[1], state[3]) - L - model.nu

    brink.terminal = True
    x, y = np.linalg.solve([[a, b], [c, d]], [K, L])
    start, span = [x, 1.05 * y, x, y], (0, lifetimes / L)
    accuracy = {"method": "DOP853", "rtol": 1e-9, "atol": 1e-300}
    run = solve_ivp(rates, span, start, events=brink, dense_output=True, **accuracy)
    assert run.success
    return run


# K, L, a, b, c, d, μ, ν. The prey crash so low that a small absolute error would make
# them negative.
CRASHES = [
    (2.7, 0.1, 1.4, 1.95, 1.6, 0.05, 0.1, 0.24),
    (2.75, 0.1, 0.15, 0.75, 1.55, 0.01, 2.8, 0.29),
    (1.95, 0.25, 0.25, 2.2, 1.3, 0.06, 1.1, 0.495),
    (4.85, 0.2, 0.15, 2.35, 2.75, 0.02, 5.4, 0.34),
]


@pytest.mark.parametrize("rates", CRASHES)
def test_prey_that_crash_recover_and_feed_a_runaway(rates):
    model = Predation(*rates)
    exact = accurate_run(model, 900)
    assert exact.status == 1 and 0 < exact.y.min() < 1e-12
    run = runs.nudged_run(model)
    assert run.lifetimes[-1] == pytest.approx(exact.t[-1] * model.L, abs=2)
    before = run.lifetimes < exact.t[-1] * model.L - 2
    predators = exact.sol(run.lifetimes[before] / model.L)[1::2].T
    gaps = np.log(run.predators[before] * model.even().state[0, 1] / predators)
    # A sample that falls on the flank of a boom magnifies a slight shift in time.
    assert np.quantile(abs(gaps), 0.9) < 0.02
    assert "without bound" in explorers.nudged(model).verdict
    assert "without bound" in explorers.predation_outcome(model)["verdict"]


def test_a_runaway_that_follows_many_swings_is_not_filed_as_a_cycle():
    model = Predation(1.55, 0.1, 0.1, 2.65, 1.15, 0.05, 9.4, 0.31)
    assert accurate_run(model, 900).status == 1
    assert "without bound" in explorers.predation_outcome(model)["verdict"]


def test_a_return_that_takes_many_swings_is_not_filed_as_a_cycle():
    model = Predation(0.75, 3.4, 0.1, 1.85, 3.0, 0.03, 0.3, 0.455)
    end = accurate_run(model, 2500).y[:, -1]
    assert end == pytest.approx(model.even().state.ravel(), rel=1e-4)
    assert "it returns" in explorers.predation_outcome(model)["verdict"]


def test_a_run_that_is_cut_short_says_so_and_claims_no_fate():
    model = Predation(1.7, 0.1, 0.55, 2.8, 2.15, 0.04, 2.6, 0.35)
    run = runs.nudged_run(model, most_calls=3000)
    assert run.fate == runs.TOO_MANY_SWINGS
    whole = runs.nudged_run(model, most_calls=10**6)
    assert run.predators == pytest.approx(whole.predators[: len(run.predators)])

    shown = explorers.nudged(Predation(50, 0.1, 0.1, 1, 1, 1.9e-4, 0, 0.001))
    assert "fate is unknown" in shown.verdict
    assert any("followed only to" in mark for mark in shown.plots[0].marks)


def test_a_short_run_that_reaches_its_end_is_not_said_to_be_cut_short():
    cycling = explorers.build_predation(**HUNT | {"mu": 13.5, "nu": 0.16})
    run = runs.nudged_run(cycling, length=100)
    assert (run.lifetimes[-1], run.fate) == (100, runs.MOVING)


def test_a_solver_that_fails_gives_no_curve():
    # With no ceiling, the solver runs into the moment at which a runaway is infinite.
    model = explorers.build_predation(**HUNT | {"mu": 12, "nu": 0.1})
    start = model.even().state * draw.NUDGE
    with pytest.raises(SolverError, match="cannot follow"):
        explorers.quick_course(model.community(), start, [0, 500], most_calls=10**6)
    with pytest.raises(ValueError, match="^start"):
        explorers.quick_course(model.community(), [[1, 0], [0, 1]], [0, 1])


def test_a_run_that_the_solver_fails_is_not_drawn(monkeypatch):
    monkeypatch.setattr(runs, "nudged_run", partial(runs.nudged_run, tolerance=1e-30))
    shown = explorers.predation_view(**HUNT)
    assert "solver cannot follow" in shown.verdict
    assert shows(shown.plots[1], "the solver found no run")


def test_a_drawn_run_is_positive_and_only_a_stable_state_is_returned_to():
    fates = set()
    for values in settings(explorers.PREDATION, 300):
        model = explorers.build_predation(**values)
        run = runs.nudged_run(model)
        assert len(run.predators) > 0 and (run.predators >= 0).all()
        if model.even() is not None:
            fates.add(run.fate)
            assert model.even().stable or run.fate != runs.RETURNS
            assert model.d > 0 or run.fate != runs.RUNAWAY
    assert {runs.RETURNS, runs.PATTERN, runs.RUNAWAY} <= fates


def test_rivals_can_coexist_just_when_the_reason_given_applies():
    for values in settings(explorers.COMPETITION, 100):
        model = Competition(**values)
        found = explorers.competition_outcome(model)
        if model.a != model.b:
            applies = model.b < model.a or found["unstable_above"] > model.D
            assert found["coexist"] == applies


def test_identical_species_rest_only_in_the_mixtures_that_the_verdict_names():
    model = Competition(2, 1, 1, 0.1)
    assert "x + y = R/a" in explorers.competition_outcome(model)["verdict"]
    rates = model.community().rates
    assert rates([[0.5, 1.5], [0.5, 1.5]]) == pytest.approx(0)
    assert rates([[0.5, 1.5], [1.5, 0.5]]).all() and rates(np.full((2, 2), 0.5)).all()


def test_a_region_of_the_migration_plane_is_named_only_where_it_lies():
    plane = explorers.predation_view(**HUNT).plots[0]
    assert shows(plane, "stays even") and shows(plane, "unstable")
    # Here the unstable region is a sliver, lower than its name would stand.
    weak = HUNT | {"d": 0.12}
    assert not explorers.build_predation(**weak | {"mu": 16, "nu": 0}).even().stable
    assert explorers.build_predation(**weak | {"mu": 14, "nu": 0.025}).even().stable
    assert not shows(explorers.predation_view(**weak).plots[0], "unstable")
    # And here it covers the top left corner.
    strong = {"K": 5, "L": 5, "a_prey": 2.4, "b_prey": 1.05, "c": 2.7, "d": 0.9}
    strong |= {"mu": 2.2, "nu": 0.475}
    assert not explorers.build_predation(**strong).even().stable
    assert explorers.build_predation(**strong | {"nu": 1}).even().stable
    assert not shows(explorers.predation_view(**strong).plots[0], "stays even")


def test_the_figures_name_each_region_inside_it():
    rates = {"K": 3, "L": 1.5, "a": 1, "b": 2, "c": 1, "d": 0.5}
    ax = draw.stability_plane(rates, [(6, 0.15), (13.5, 0.16), (12, 0.1)])
    for words, stable in (("stays even", True), ("unstable", False)):
        mu, nu = place_of(ax, words)
        assert Predation(**rates, mu=mu, nu=nu).even().stable == stable

    ax = draw.basins(1, 1, 1, 1.6, 2.4, 1.2, names="ABCD")
    patch = Community([1, 1], [[1, 1.6], [2.4, 1.2]], 0, [[0]])
    for i in range(2):
        end = patch.settle([place_of(ax, f"species {i + 1}")]).state
        assert end.argmax() == i and end.min() < 1e-9


def test_the_divide_between_slow_rivals_is_traced_across_the_whole_panel():
    ax = draw.basins(0.05, 0.05, 1, 1.6, 2.4, 1.2, names="ABCD")
    divide = ax.lines[0].get_xydata()[:-1]
    top = ax.get_xlim()[1]
    assert divide[0].max() < 1e-3 * top < top < divide[-1].max()
