"""Tables that could be misread get a warning or a refusal; good ones stay quiet."""

import bz2
import gzip
import io
import lzma
import pickle
import zipfile

import numpy as np
import pytest
from PIL import Image

from patchdyn import read_patches
from patchdyn.tables import Survey
from tables.test_readers import joined

pytestmark = pytest.mark.filterwarnings("error")
KM = np.array(
    [[0.5, 0.25], [1.75, 0.5], [2.25, 2.0], [0.25, 3.0], [3.5, 1.25], [1, 1.5]]
)
DEGREES = (KM / [111.2 * np.cos(np.radians(47)), 111.2] + [8.3, 47]).round(6)
AREA = [2.5, 1.5, 0.5, 3.5, 1.25, 0.75]


def table(header, *columns):
    return header + "\n" + joined(np.column_stack([*columns, AREA]).tolist())


@pytest.mark.parametrize(
    "header",
    [
        "xcoor2,ycoor2,WoodArea(km-sq)",
        "x.pos,y.pos,A",
        "X_CENTROID,Y_CENTROID,POLY_AREA",
        '"X,N,19,11","Y,N,19,11","AREA,N,19,11"',
        "CenterX,CenterY,AreaHa",
        "utm33_east,utm33_north,area_sq_km",
        "E,N,km2",
        "INSIDE_X,INSIDE_Y,GIS_ACRES",
        "xloc,yloc,habitat.area",
    ],
)
def test_headings_are_matched_by_rule(save, header):
    land = read_patches(save(table(header, KM)))
    assert (land.xy == KM).all() and land.area.tolist() == AREA


def test_a_derived_column_is_not_taken_for_the_thing_itself(save):
    header = "log_area,perim_area_ratio,xmin,ymin,x_mid,y_mid,pond_area"
    land = read_patches(save(table(header, KM + 1, KM + 2, KM)))
    assert list(land.source.columns.values()) == ["x_mid", "y_mid", "pond_area"]
    with pytest.raises(ValueError, match="several fit.*'core_area', 'total_area'"):
        read_patches(save(table("x,y,core_area,total_area", KM, AREA)))


def test_usual_headings_outrank_the_rule(save):
    assert read_patches(save(table("xc,yc,lon,lat,area", KM, DEGREES))).geographic
    assert read_patches(save(table("LON_DD,LAT_DD,area", DEGREES))).geographic


@pytest.mark.parametrize(("cell", "size"), [(0.25, "250 m"), (10, "10 km")])
def test_grid_cells_beside_degrees_are_measured(save, cell, size):
    path = save(table("x,y,lon,lat,area", KM / cell, DEGREES))
    with pytest.warns(UserWarning, match=f"unit of 'x' is about {size}.*lon='lon'"):
        read_patches(path)
    assert read_patches(path, lon="lon", lat="lat").geographic
    assert not read_patches(path, x="x", y="y").geographic


@pytest.mark.parametrize("scale", [1, 1000])
def test_km_or_metres_beside_degrees_are_quiet(save, scale):
    path = save(table("x,y,lon,lat,area", (KM + [450, 5200]) * scale, DEGREES))
    assert not read_patches(path).geographic


def test_degrees_under_planar_headings_are_noticed(save):
    with pytest.warns(UserWarning, match="look like degrees.*lon='X', lat='Y'"):
        read_patches(save(table("X,Y,area", DEGREES)))
    with pytest.warns(UserWarning, match="lon='Y', lat='X'"):
        read_patches(save(table("X,Y,area", DEGREES[:, ::-1] + [0, 120])))
    assert read_patches(save(table("X (km),Y (km),area", DEGREES))).source.units


def test_local_grids_are_not_taken_for_degrees(save):
    rng = np.random.default_rng(5)
    for width in rng.uniform(0.5, 90, 100):
        xy = rng.uniform(0, width, (6, 2))
        assert not read_patches(save(table("x,y,area", xy))).geographic


def test_zero_areas_and_rows_with_only_a_name_are_counted(save):
    path = save("id,x,y,area\n#1,0,0,1\n# a remark,,,\n#2,1,1,0\n#3,,,\n#b,NA,NA,NA")
    with pytest.warns(UserWarning) as caught:
        assert read_patches(path).names == ["#1", "#2"]
    left_out, zero = (str(each.message) for each in caught)
    assert "2 of 4 rows" in left_out and "1 of 2 patches have an area of zero" in zero


def test_the_report_says_where_the_names_come_from(save):
    named = Survey(save("x,y,cat,area\n0,0,9,1\n1,1,4,1"))
    assert named.model.names == ["9", "4"] and "name: column 'cat'" in named.describe()
    assert "row numbers" in Survey(save("x,y,area\n0,0,1\n1,1,1")).describe()
    with pytest.raises(ValueError, match="must not repeat.*Try name='pond_key'"):
        read_patches(save("id,x,y,area,pond_key\n1,0,0,1,a\n1,1,2,3,b"))


@pytest.mark.parametrize(
    "text",
    [
        "id,x,y,area\n,m,m,ha\na,1,2,3",
        "id;x;y;area\nunits;[m];[m];[ha]\na;1;2;3",
        "id x y area\n m m ha\na 1 2 3",
    ],
)
def test_a_row_of_units_is_read(save, text):
    land = read_patches(save(text))
    assert land.names == ["a"]
    assert land.source.units == {"x": "m", "y": "m", "area": "ha"}


def test_a_row_of_units_counts_as_the_headings_would(save):
    assert read_patches(save("x,y,area\ndeg,deg,ha\n1,2,3")).geographic
    with pytest.raises(ValueError, match="in one unit"):
        read_patches(save("x,y,area\nm,km,ha\n1,2,3"))


def written(write):
    write(data := io.BytesIO())
    return data.getvalue()


def zipped(files):
    def write(data):
        with zipfile.ZipFile(data, "w") as archive:
            for name, content in files.items():
                archive.writestr(name, content)

    return written(write)


def image(kind):
    return written(lambda data: Image.new("L", (4, 4)).save(data, kind))


R_OBJECT = b"X\n\0\0\0\3\0\4\3\1"
FOREIGN = [
    (image("TIFF"), "TIFF raster.*polygons"),
    (image("PNG"), "PNG image"),
    (image("JPEG"), "JPEG image"),
    (b"NCOLS 2\nNROWS 1\ncellsize 1\n0 1", "ASCII raster"),
    (gzip.compress(b"RDX3\n" + R_OBJECT), "R data file.*write.csv"),
    (bz2.compress(b"RDX2\n" + R_OBJECT), "R data file"),
    (lzma.compress(R_OBJECT), "R data file"),
    (gzip.compress(b"x,y,area"), "gzip archive: unpack"),
    (written(lambda data: np.save(data, KM)), "NumPy array"),
    (pickle.dumps(AREA), "pickle"),
    (zipped({"content.xml": ""}), "OpenDocument"),
    (zipped({"patches.csv": ""}), "zip archive of .'patches.csv'"),
    (KM.tobytes(), "binary file"),
    (np.random.default_rng(0).bytes(500), "binary file"),
]


@pytest.mark.parametrize(("content", "name"), FOREIGN, ids=[x for _, x in FOREIGN])
def test_another_format_is_refused_by_name(save, content, name):
    for paths in ([save(content)], [save("area\n1", "areas"), save(content)]):
        with pytest.raises(ValueError, match=name) as error:
            read_patches(*paths)
        assert "give encoding" not in str(error.value)
