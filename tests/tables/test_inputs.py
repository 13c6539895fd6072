"""Frames, awkward workbooks and GIS files, and tables without areas."""

import io
import json
import shutil
import subprocess
import sys
import unicodedata
import zipfile

import geopandas
import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely

from patchdyn import read_network, read_patches
from patchdyn.tables import Survey, read_links
from tables.test_misreadings import zipped
from tables.test_readers import EXAMPLES, MEADOWS, RIVER

pytestmark = pytest.mark.filterwarnings("error")
HEAD = ["name", "x", "y", "area"]
# Areas 2 and 3, at a distance of 1.
PONDS = [HEAD, ["fen", 0, 0, 2], ["bog", 1, 0, 3]]
CAPACITY = pytest.approx(6 / np.e)
PAIR = pd.DataFrame({"from": ["fen"], "to": ["bog"], "cost": [1.0]})


def example(name):
    return pd.read_csv(EXAMPLES / f"{name}.csv", comment="#")


def book(hidden=(), formats=(), **sheets):
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for title, rows in sheets.items():
        sheet = workbook.create_sheet(title.lstrip("_"))
        sheet.sheet_state = "hidden" if title in hidden else "visible"
        for row in rows:
            sheet.append(row)
        for cell in formats:
            sheet[cell].number_format = "000"
    workbook.save(data := io.BytesIO())
    return data.getvalue()


def edited(data, edit):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return zipped({x: edit(x, archive.read(x)) for x in archive.namelist()})


def strict(name, content):
    for part in (b"spreadsheetml/", b"officeDocument/"):
        usual = b"http://schemas.openxmlformats.org/" + part + b"2006/"
        content = content.replace(usual, b"http://purl.oclc.org/ooxml/" + part)
    return content.replace(b"<workbook ", b'<workbook conformance="strict" ')


def empty_fill(name, content):
    return content.replace(b"</fills>", b"<fill/></fills>")


def squares(**fields):
    boxes = [shapely.box(0, 0, 1, 2), shapely.box(2, 0, 3, 3)]
    placed = shapely.transform(boxes, lambda xy: xy + (500_000, 6_000_000))
    return geopandas.GeoDataFrame(fields, geometry=placed, crs="EPSG:32633")


def test_a_frame_reads_as_its_file_does():
    frame = example("meadows")
    for form in (frame, frame.set_index("name"), frame.convert_dtypes()):
        land = Survey(form).model
        assert land.names == MEADOWS.names and land.source.units["area"] == "ha"
        assert (land.xy == MEADOWS.xy).all() and (land.area == MEADOWS.area).all()
    patches, links = example("river_patches"), example("river_links")
    for river in (read_network(patches, links), Survey(patches, links).model):
        assert (river.matrix() != RIVER.matrix()).nnz == 0
    assert read_links(PAIR, strength="cost").toarray().tolist() == [[0, 1], [1, 0]]


def test_reading_a_file_does_not_wait_for_pandas():
    code = (
        "import sys, patchdyn.tables as t; t.Survey(); print('pandas' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code]).strip() == b"False"


def test_a_frames_gaps_names_and_errors():
    frame = pd.DataFrame({"id": [7.0, 8.0, 9.0], "x": 0, "y": 0, "area": [1, None, 2]})
    for form in (frame, frame.convert_dtypes(), frame.set_axis([5, 3, 1])):
        with pytest.warns(UserWarning, match="frame of patches: left out 1 of 3"):
            assert read_patches(form).names == ["7", "9"]
    with pytest.raises(ValueError, match="patches, row 1, column 'area'.*got -1"):
        read_patches(frame.assign(area=-1))
    with pytest.raises(ValueError, match="is empty"):
        read_patches(pd.DataFrame())


@pytest.mark.parametrize("labels", [list("abcd"), [1, 2, 3, 4], [0, 1, 2, 3]])
def test_a_matrix_in_a_frame_is_matched_by_its_labels(labels):
    chances = np.random.default_rng(0).uniform(size=(4, 4))
    patches = pd.DataFrame({"id": labels, "area": 1})
    square = pd.DataFrame(chances, labels, labels)
    for form in (
        pd.DataFrame(chances),
        square,
        square.iloc[[2, 0, 3, 1]],
        square.iloc[::-1, [1, 0, 3, 2]],
        square.stack().to_frame("p"),
    ):
        land = read_patches(patches, probabilities=form)
        found = land.distances.between(np.arange(4), np.arange(4))
        assert np.exp(-found) == pytest.approx(chances)


def test_a_geodataframe_reads_as_its_file_does():
    path = EXAMPLES / "woods.geojson"
    from_file, from_frame = read_patches(path), read_patches(geopandas.read_file(path))
    assert from_frame.names == from_file.names and from_frame.geographic
    assert from_frame.capacity(1) == pytest.approx(from_file.capacity(1), rel=1e-12)
    assert read_patches(squares().rename_geometry("outline")).capacity(1) == CAPACITY
    assert read_patches(squares(), area=5).area.tolist() == [5, 5]


def test_one_area_may_serve_for_all(save):
    path = save("id,x,y\na,0,0\nb,1,0")
    with pytest.raises(ValueError, match="area=1"):
        read_patches(path)
    survey = Survey(path, area=2)
    assert survey.remaining(1, 0) == pytest.approx(4 / np.e)
    with_pairs = Survey(save("id\nfen\nbog"), distances=PAIR, options={"area": 1})
    assert with_pairs.remaining(1, 0) == pytest.approx(1 / np.e)
    assert "area: 1 for every patch" in with_pairs.describe()
    assert "polygons" not in with_pairs.describe()
    for wrong in (0, -1, np.nan, True):
        with pytest.raises(ValueError, match="^area must be a finite number"):
            read_patches(path, area=wrong)
    with pytest.warns(UserWarning, match="area='2024'"):
        read_patches(save("x,y,2024\n0,0,5"), area=2024)


def test_a_hidden_sheet_is_read_only_if_named(save):
    path = save(book(["old"], old=[HEAD, ["mire", 0, 0, 1]], new=PONDS))
    assert read_patches(path).capacity(1) == CAPACITY
    assert read_patches(path, sheet="old").names == ["mire"]


def test_one_of_two_sheets_must_be_named(save):
    path = save(book(_2023=PONDS[:2], _2024=PONDS))
    with pytest.raises(ValueError, match="sheet='2024'"):
        read_patches(path)
    for sheet in ("2024", 2024):
        assert read_patches(path, sheet=sheet).capacity(1) == CAPACITY
    with pytest.raises(ValueError, match=r"one of \['2023', '2024'\], got '0'"):
        read_patches(path, sheet=0)
    with pytest.raises(ValueError, match="^sheet must be None"):
        read_patches(EXAMPLES / "meadows.csv", sheet="2024")


def test_a_second_sheet_of_names_and_areas_is_named(save):
    areas = [["name", "area"], ["fen", 2], ["bog", 3]]
    with pytest.warns(UserWarning, match="'a' is read, but.*sheet='b'"):
        read_patches(save(book(a=areas, b=areas)), PAIR)


def test_the_sheet_of_the_pairs_can_be_named(save):
    far, near = ([["from", "to", "distance"], ["fen", "bog", x]] for x in (5, 1))
    path = save(book(ponds=PONDS, far=far, near=near))
    with pytest.raises(ValueError, match="pairs_from='near'"):
        read_patches(path, path)
    assert read_patches(path, path, pairs_from="near").capacity(1) == CAPACITY
    frame = pd.DataFrame(PONDS[1:], columns=HEAD)
    assert read_patches(frame, path, sheet="near").capacity(1) == CAPACITY


@pytest.mark.parametrize("edit", [strict, empty_fill, lambda name, content: content])
def test_an_odd_workbook_keeps_its_names_and_its_errors(save, edit):
    rows = [HEAD, [7, 0, 0, 2], [8, 1, 0, 3]]
    land = read_patches(save(edited(book(formats=["A2"], s=rows), edit)))
    assert land.names == ["007", "8"] and land.capacity(1) == CAPACITY
    for wrong in ("#DIV/0!", "=B2*2"):
        with pytest.raises(ValueError, match="row 4, column 'area'") as error:
            read_patches(save(edited(book(s=[*rows, [9, 2, 2, wrong]]), edit)))
        assert wrong in str(error.value)


@pytest.mark.parametrize("part", ["sheet1.xml", "workbook.xml", "styles.xml", ""])
def test_a_damaged_workbook_is_called_that(save, part):
    def cut(name, content):
        return content[: len(content) * 3 // 4] if name.endswith(part) else content

    data = book(s=PONDS)
    with pytest.raises(ValueError, match="damaged workbook"):
        read_patches(save(edited(data, cut) if part else data[:-100]))


def test_a_matrix_may_stand_anywhere_in_a_sheet(save):
    rows = [[], [None, None, "bog", "fen"], [None, "fen", 1, 0], [None, "bog", 0, 1]]
    assert (
        read_patches(save(book(s=PONDS), "p"), save(book(s=rows))).capacity(1)
        == CAPACITY
    )


def test_names_match_however_their_accents_and_spaces_are_stored(save):
    name = unicodedata.normalize("NFD", "Ängö\u00a0bog")
    patches = save("name,area\nÄngö bog,2\nfen,3", "patches")
    assert read_patches(patches, save(f"{name},fen,1")).capacity(1) == CAPACITY


def test_a_network_warns_of_coordinates_that_it_cannot_use(save):
    with pytest.warns(UserWarning, match="'4 km'. So there will be no map"):
        read_network(save("name,R,P,S,x,y\na,1,1,1,4 km,0", "p"), save("from,to,share"))


@pytest.mark.parametrize("name", ["links.shp", "links.gpkg", "links.geojson", None])
def test_pairs_may_be_a_layers_attributes(tmp_path, name):
    line = shapely.LineString([(0, 0), (50, 50)])
    links = geopandas.GeoDataFrame(PAIR, geometry=[line], crs="EPSG:32633")
    if name:
        links.to_file(tmp_path / name)
    land = read_patches(
        squares(name=["fen", "bog"]), tmp_path / name if name else links
    )
    assert land.capacity(1) == CAPACITY and "'cost'" in land.source.distances


def test_one_geopackage_may_hold_the_patches_and_the_pairs(tmp_path):
    path = tmp_path / "all.gpkg"
    squares(name=["fen", "bog"]).to_file(path, layer="ponds")
    for layer, cost in (("near", 1), ("far", 5)):
        links = squares(source=["fen", "bog"], target=["bog", "fen"], cost=[cost] * 2)
        links.to_file(path, layer=layer)
    with pytest.raises(ValueError, match="pairs_from='far'"):
        read_patches(path, path, layer="ponds")
    land = read_patches(path, path, layer="ponds", pairs_from="near")
    assert land.capacity(1) == CAPACITY


@pytest.mark.parametrize(
    "properties",
    [{"trees": ["oak"], "n": [1, 2], "wet": [True, False]}, {"type": "link"}],
)
def test_a_geojson_property_may_be_anything(save, properties):
    layer = json.loads(squares().to_json())
    for feature in layer["features"]:
        feature["properties"] = properties
    assert read_patches(save(json.dumps(layer))).capacity(1) == CAPACITY


def test_a_linked_crs_is_refused_wherever_it_stands(save):
    layer = json.loads(squares(remark=["x" * 3000] * 2).to_json())
    del layer["crs"]
    layer["crs"] = {"type": "link", "properties": {"href": str(save("", "own.prj"))}}
    with pytest.raises(ValueError, match="must name its CRS"):
        read_patches(save(json.dumps(layer)))


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson"])
def test_a_gis_path_may_hold_punctuation(tmp_path, suffix):
    (tmp_path / "plain").mkdir()
    squares().to_file(tmp_path / "plain" / f"a.{suffix}")
    (tmp_path / "new!; #2").mkdir()
    for file in (tmp_path / "plain").iterdir():
        shutil.copy(file, tmp_path / "new!; #2" / f"b;c!{file.suffix}")
    assert (
        read_patches(tmp_path / "new!; #2" / f"b;c!.{suffix}").capacity(1) == CAPACITY
    )


@pytest.mark.parametrize("encoding", ["UTF-8", "ISO-8859-1"])
def test_a_shapefile_without_its_code_page_keeps_its_names(tmp_path, save, encoding):
    squares(name=["Ängö", "Éze"]).to_file(tmp_path / "a.shp", encoding=encoding)
    (tmp_path / "a.cpg").unlink()
    archive = save(zipped({x.name: x.read_bytes() for x in tmp_path.iterdir()}), "z")
    for path in (tmp_path / "a.shp", archive):
        assert read_patches(path).names == ["Ängö", "Éze"]


def test_a_zipped_shapefile_may_have_a_brace_in_its_path(tmp_path, save):
    squares().to_file(tmp_path / "a.shp")
    archive = zipped({x.name: x.read_bytes() for x in tmp_path.iterdir()})
    assert read_patches(save(archive, "a}b.zip")).capacity(1) == CAPACITY


def test_the_encoding_of_the_pairs_does_not_garble_a_geopackage(tmp_path, save):
    squares(name=["Ängö", "Éze"]).to_file(tmp_path / "a.gpkg")
    far = save("from,to,distance\nÄngö,Éze,1".encode("cp850"))
    land = read_patches(tmp_path / "a.gpkg", far, encoding="cp850")
    assert land.names == ["Ängö", "Éze"]


def test_geojson_names_that_look_like_times_stay_as_written(save):
    layer = squares(name=["12:30", "12:31"]).to_json()
    assert read_patches(save(layer)).names == ["12:30", "12:31"]
