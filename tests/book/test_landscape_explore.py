"""The landscape explorer under papermill, with a kernel and on the built page."""

import csv
from datetime import datetime

import numpy as np
import pytest

from book_files import turn
from landscape.test_capacity import brute_losses, matrix
from landscape.test_network import dense, leading
from patchdyn import Landscape
from patchdyn.book.explorers.landscape import Upload, explorer
from patchdyn.tables import Survey
from tables.test_inputs import book
from tables.test_readers import EXAMPLES, MEADOWS, RIVER

ODD = "name;x;y;area\n=1+1;0;0;3\n<b>;1;0;2\n$x$;0;1,5;1\nÄngö;NA;1;1\n"


def ranking(path):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def test_papermill_reads_a_readers_own_table(rerun, tmp_path):
    (tmp_path / "my.csv").write_text(ODD, encoding="cp1252")
    results = rerun("landscape", patches="my.csv", alpha=0.5, threshold=100)
    entries = matrix(Survey(tmp_path / "my.csv").model, 0.5)
    assert results["capacity"] == pytest.approx(leading(entries))
    assert results["persists"] is False and results["read"]["left_out"] == ["Ängö"]
    assert [row["name"] for row in results["top"]] == ["=1+1", "<b>", "$x$"]
    rows = ranking(tmp_path / "r_ranking.csv")
    assert [row["name"] for row in rows] == ["'=1+1", "<b>", "$x$"]
    assert [float(r["loss"]) for r in rows] == pytest.approx(
        brute_losses(entries, range(3))
    )
    assert (
        "<b>"
        not in explorer(Survey(tmp_path / "my.csv"), 0.5, 0, None)
        .widget.children[2]
        .value
    )


def test_papermill_reads_a_network(rerun, tmp_path):
    tables = {x: str(EXAMPLES / f"river_{x}.csv") for x in ("patches", "links")}
    results = rerun("landscape", **tables, ranking="all.csv")
    assert results["growth_rate"] == pytest.approx(leading(dense(RIVER)))
    extra = 1 / np.linalg.inv(-dense(RIVER)).diagonal()
    rows = ranking(tmp_path / "all.csv")
    assert [float(row["rescue_growth"]) for row in rows] == pytest.approx(
        np.sort(extra)
    )


def test_a_growing_network_is_ranked_by_loss(tmp_path):
    (tmp_path / "p").write_text("name,R,P,S\npoor,0,1,1\nrich,3,1,1")
    (tmp_path / "l").write_text("from,to,share\nrich,poor,1")
    survey = Survey(tmp_path / "p", tmp_path / "l")
    assert survey.rows(1) == [(1, "rich", 3), (2, "poor", 0)]
    assert "dies out" in turn(explorer(survey, 1, 0, None), lost=1)


def test_mistaken_parameters_are_named():
    for arguments, message in [
        (("nowhere.csv",), "nowhere.csv .*no such file"),
        ((None, "links.csv"), "^patches must"),
        ((None, None, {"colour": "red"}), "^options must"),
    ]:
        with pytest.raises(ValueError, match=message):
            Survey(*arguments)
    for values, name in [
        ((0, 0, 1), "alpha"),
        ((1, 80, 1), "lost"),
        ((1, 0, -1), "threshold"),
    ]:
        with pytest.raises(ValueError, match=f"^{name} must"):
            Survey().results(*values)


def test_alpha_in_the_wrong_units_is_reported():
    survey = Survey()
    assert "isolates" in survey.results(1000, 0, None)["warnings"][0]
    assert "Warning: alpha = 1000" in survey.describe()


def test_widgets_redraw_the_verdict():
    live = explorer(Survey(), 1, 0, threshold=12)
    assert "persists" in live.first.verdict and "dies out" in turn(live, reach=0.5)


def test_an_uploaded_table_gets_an_explorer_or_an_error():
    def send(text):
        file = {
            "name": "my.csv",
            "type": "",
            "size": 0,
            "last_modified": datetime.now(),
        }
        form.patches.value = (file | {"content": memoryview(text.encode())},)

    form = Upload(1, None)
    send(ODD)
    assert (
        "Read 3 patches" in form.report.value and "left out 1 of 4" in form.report.value
    )
    assert "The capacity is" in form.below.children[0].children[1].value
    send("x,y,area\n1,1,<i>")
    assert "row 2" in form.report.value and "<i>" not in form.report.value
    assert form.below.children == ()


def test_page_shows_the_librarys_capacity(slide):
    entries = matrix(MEADOWS, 0.5)
    kept = np.argsort(-brute_losses(entries, range(80)))[3:]
    shown = slide("landscape/explore", reach=2, lost=3)
    assert f"capacity is {leading(entries[kept][:, kept]):.5g}" in shown


def test_a_lone_patch_has_no_capacity(tmp_path):
    (tmp_path / "one.csv").write_text("x,y,area\n0,0,1")
    live = explorer(Survey(tmp_path / "one.csv"), 1, 0, 0.5)
    assert "capacity is 0. A species with e/c = 0.5 dies out" in live.first.verdict


def test_papermill_takes_distances_a_kernel_and_exponents(rerun, tmp_path):
    (tmp_path / "a.csv").write_text("name,area\nfen,4\nbog,9")
    (tmp_path / "d.csv").write_text("from,to,cost\nfen,bog,1\nbog,fen,2")
    settings = dict(kernel="cauchy", extinction_exponent=0.5, self_colonisation=True)
    results = rerun(
        "landscape", patches="a.csv", distances="d.csv", threshold=10, **settings
    )
    entries = np.outer([2, 3], [4, 9]) * [[1, 1 / 5], [1 / 2, 1]]
    assert results["capacity"] == pytest.approx(leading(entries))
    rows = {row["name"]: row for row in ranking(tmp_path / "r_ranking.csv")}
    shares = np.array([float(rows[name]["occupancy"]) for name in ("fen", "bog")])
    assert shares == pytest.approx(entries @ shares / (entries @ shares + 10))
    assert results["occupied"] == pytest.approx(shares.sum()) and shares.all()


def test_papermill_measures_polygons_between_their_centres(rerun):
    results = rerun("landscape", patches="woods", between="centres")
    woods = Survey("woods").model
    expected = Landscape(woods.xy, woods.area, geographic=True).capacity(1)
    # That measures on a sphere, and the reader of polygons on the ellipsoid.
    assert results["capacity"] == pytest.approx(expected, rel=0.01)


def test_the_map_draws_an_outline_for_every_polygon():
    marks = explorer(Survey("woods"), 1, 2, None).first.plots[0].marks[1:]
    paths = [x.split('"')[1] for x in marks if x.startswith("<path")]
    outlines = [ring for path in paths for ring in path.split("M")[1:]]
    assert len(outlines) == 32 and min(len(ring.split()) for ring in outlines) > 6


def test_papermill_takes_one_way_chances_a_sheet_and_one_area(rerun, tmp_path):
    names = [["name"], ["fen"], ["bog"], ["mire"]]
    (tmp_path / "a.xlsx").write_bytes(book(_2023=names[:2], _2024=names))
    (tmp_path / "p.csv").write_text("fen,bog,0.4\nbog,fen,0.1\nbog,mire,0.9")
    files = dict(patches="a.xlsx", probabilities="p.csv")
    results = rerun("landscape", **files, directed=True, sheet=2024, area=3)
    # Nothing comes back from the mire, so only the first two patches count.
    assert results["capacity"] == pytest.approx(3 * 3 * np.sqrt(0.4 * 0.1))
    assert results["warnings"] == [] and "'2024'" in results["read"]["format"]
