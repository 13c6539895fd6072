"""The explorer of a reader's model under papermill, with a kernel and on the page."""

import re

import papermill
import pytest
import yaml

from book_files import CHAPTERS, defaults, turn
from patchdyn.book.explorers.symbolic import Study, links_of
from patchdyn.symbolic import PatchModel

DEFAULTS = defaults("symbolic")


def study(**change):
    given = DEFAULTS | change
    model = PatchModel(given["growth"], given["migration"])
    links = links_of(given["network"], given["patches"])
    return Study(model, given["values"], links, given["vary"], given["between"])


def test_the_pages_own_yaml_runs_under_papermill(rerun):
    text = (CHAPTERS / "symbolic" / "explore.ipynb").read_text("utf-8")
    cells = "".join("".join(x["source"]) for x in yaml.safe_load(text)["cells"])
    example = yaml.safe_load(re.search(r"```yaml\n(.*?)```", cells, re.DOTALL)[1])
    results = rerun("symbolic", **example)
    (pattern,) = results["thresholds"]
    assert pattern["kind"] == "pattern"
    # A chain of 30 has the modes of the lesson's ring of 60.
    assert pattern["value"] == pytest.approx(1.149368)
    assert (
        r"\lambda^{2}" in results["polynomial"] and r"\kappa" in results["polynomial"]
    )
    assert [x["stable"] for x in results["equilibria"]] == [False, False, True]


def test_papermill_reads_a_file_of_links(rerun, tmp_path):
    (tmp_path / "links.csv").write_text("from,to,strength\na,b,0.5\n")
    results = rerun(
        "symbolic",
        growth={"x": "x*(3 - x - 2*y)", "y": "y*(-1.5 + x + y/2)"},
        migration={"x": "mu", "y": 0.1},
        values={},
        network="links.csv",
        vary="mu",
        between=[0, 10],
    )
    assert results["patches"] == 2
    assert [x["value"] for x in results["thresholds"]] == pytest.approx([4])


def test_a_bad_formula_stops_the_run_and_writes_nothing(rerun, tmp_path):
    with pytest.raises(papermill.PapermillExecutionError, match=r"9\^9\^9"):
        rerun("symbolic", growth={"x": "9^9^9", "y": "y"})
    assert not (tmp_path / "r.json").exists()


def test_each_value_has_a_slider_that_redraws():
    live = study().explorer()
    assert {x.name for x in live.controls} > set(DEFAULTS["values"])
    assert "no uniform state is stable" in turn(live, K=5)
    assert "invasion at 1, oscillation at 3." in turn(live, h=1)


@pytest.mark.parametrize(
    ("growth", "values", "words"),
    [
        ("p + n", {}, "no uniform state is stable"),
        ("-p*n", {"p": 50}, "n = 0. Thresholds: none"),
        ("n*(self*exp(-n) - p)", {"self": 2}, "invasion at 2."),
        ("p + q - n", {"q": -3}, "at 3."),
    ],
)
def test_unusual_models_can_be_drawn(growth, values, words):
    given = study(growth={"n": growth}, migration={"n": 0}, values=values, vary="p")
    assert words in given.explorer().first.verdict


def test_an_unknown_network_is_named():
    with pytest.raises(ValueError, match="'ring', 'chain', 'complete'.*'star'"):
        study(network="star")


def test_page_shows_the_thresholds_of_the_formula(slide):
    shown = slide("symbolic/explore", K=4, h=1)
    assert "invasion at 1, oscillation at 3." in shown


def test_the_network_is_counted_so_that_a_misspelt_patch_shows(tmp_path):
    (path := tmp_path / "links.csv").write_text("from,to\na,ditch\ndich,b\nb,c\n")
    assert study(network=path).network() == "Patches: 5. Links: 3. Separate groups: 2."
