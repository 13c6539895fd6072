"""The Levin explorers and study under papermill, with a kernel and on the page."""

import numpy as np
import pytest

from book_files import defaults, turn
from patchdyn.book.explorers import levin1974 as explorers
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


def test_migration_too_fast_to_follow_is_not_called_a_cycle():
    model = explorers.build_predation(**HUNT | {"mu": 1e12})
    assert "round-off hides" in explorers.predation_outcome(model)["verdict"]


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
