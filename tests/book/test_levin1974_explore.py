"""The Levin explorers and study under papermill, with a kernel and on the page."""

import pytest

from book_files import defaults, turn
from patchdyn.book.explorers import levin1974 as explorers
from patchdyn.levin1974 import Competition, Predation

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
