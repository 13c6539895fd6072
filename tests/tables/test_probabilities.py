"""Chances of dispersal and one-way pairs, against the matrix written out."""

import re

import numpy as np
import pytest

from patchdyn import read_patches
from patchdyn.tables import Survey
from tables.test_pairs import FORMS, made
from tables.test_readers import joined

pytestmark = pytest.mark.filterwarnings("error")
AREA = np.array([1.5, 4.0, 0.5, 2.5])
CHANCES = np.array(
    [[0.7, 0.25, 0, 0.05], [0.1, 0, 0.6, 0], [0, 0.15, 0.9, 1], [0, 0, 0.35, 0.2]]
)
ROWS = [[i + 1, j + 1, CHANCES[i, j]] for i, j in np.argwhere(CHANCES)]
MATRICES = [x for x in FORMS if not re.search("pairs|GIS|no header", x)]
SHAPES = {
    "Conefor": joined(ROWS, "\t"),
    "headed": joined([["from", "to", "Prob"], *ROWS]),
    "beside a distance": joined([["dist", "i", "j", "p"], *([9, *x] for x in ROWS)]),
    "matrix": joined(CHANCES.tolist()),
}


def leading(kernel, own=False):
    entries = np.outer(AREA, AREA) * kernel.T
    if not own:
        np.fill_diagonal(entries, 0)
    return np.linalg.eigvals(entries).real.max()


@pytest.fixture
def nodes(save):
    return save(joined(enumerate(AREA, 1), " "), "nodes")


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("own", [False, True])
def test_chances_are_the_kernel_and_alpha_is_their_power(nodes, save, shape, own):
    land = read_patches(nodes, probabilities=save(SHAPES[shape]), directed=True)
    for alpha in (1, 0.5, 30):
        found = land.capacity(alpha, self_colonisation=own)
        assert found == pytest.approx(leading(CHANCES**alpha, own), rel=1e-9)


@pytest.mark.parametrize("form", MATRICES)
def test_a_small_matrix_of_chances_is_not_taken_for_a_list(save, form):
    for count, numbered in np.ndindex(3, 2):
        names, area, far = made(count + 2, even=False, numbered=numbered)
        chances = np.exp(-far).round(3)
        patches = save(joined([["name", "area"], *zip(names, area, strict=True)]))
        path = save(FORMS[form](names, chances), "chances")
        land = read_patches(patches, probabilities=path)
        entries = np.outer(area, area) * chances * (1 - np.eye(len(area)))
        assert land.capacity(1) == pytest.approx(np.linalg.eigvals(entries).real.max())


def test_occupancy_and_losses_follow_the_direction_of_the_chances(nodes, save):
    land = read_patches(nodes, probabilities=save(SHAPES["matrix"]))
    entries = np.outer(AREA, AREA) * CHANCES.T * (1 - np.eye(4))
    shares = land.occupancy(1, 0.3)
    assert shares.all()
    assert shares == pytest.approx(entries @ shares / (entries @ shares + 0.3))
    rest = [leading(CHANCES * np.outer(kept, kept)) for kept in 1 - np.eye(4)]
    assert 1 - land.loss_if_removed(1) == pytest.approx(rest / leading(CHANCES))


@pytest.mark.parametrize(
    "text", ["1,2,0.5", "NA,.5,0,0\n.5,NA,0,0\n0,0,NA,0\n0,0,0,NA"]
)
def test_with_no_self_entries_a_patch_keeps_its_own_emigrants(nodes, save, text):
    kernel = np.eye(4)
    kernel[0, 1] = kernel[1, 0] = 0.5
    land = read_patches(nodes, probabilities=save(text))
    assert land.capacity(1, self_colonisation=True) == pytest.approx(
        leading(kernel, own=True)
    )


def test_tiny_chances_get_no_warning_about_units(nodes, save):
    land = read_patches(nodes, probabilities=save("1,2,1e-9\n3,4,1e-10"))
    assert land.capacity(1) == pytest.approx(6e-9, rel=1e-12, abs=0)


def test_another_kernel_is_refused(nodes, save):
    path = save(SHAPES["matrix"])
    land = read_patches(nodes, probabilities=path)
    for call in (
        lambda: land.capacity(1, "gaussian"),
        lambda: land.loss_if_removed(1, np.exp),
        lambda: land.occupancy(1, 0.1, kernel="step"),
        lambda: Survey(nodes, probabilities=path, kernel="cauchy").rows(1),
    ):
        with pytest.raises(ValueError, match="^kernel must.*already the kernel's"):
            call()


@pytest.mark.parametrize(
    "text", [SHAPES["Conefor"], SHAPES["matrix"], "from,to,probability\n1,2,0.5"]
)
def test_chances_given_as_distances_are_noticed(nodes, save, text):
    with pytest.warns(UserWarning, match="read as distances.*probabilities="):
        read_patches(nodes, save(text), directed=True)


@pytest.mark.parametrize(
    "text", ["from,to,prob,year\n1,2,0.5,2020", joined(np.triu(CHANCES).tolist())]
)
def test_chances_that_fail_as_distances_point_to_their_keyword(nodes, save, text):
    with pytest.raises(ValueError, match="probabilities="):
        read_patches(nodes, save(text))


@pytest.mark.parametrize(
    "text",
    [
        "from,to,km\n1,2,0.3\n2,3,0.05",
        "1,1,0\n1,2,0.3",
        "1,1,0.000095\n1,2,0.3",
        "1,1,0.2\n1,2,3",
        "from,to,neg_log_prob\n1,2,0.3",
        joined((0.4 * (1 - np.eye(4))).tolist()),
    ],
)
def test_true_short_distances_pass_quietly(nodes, save, text):
    assert read_patches(nodes, save(text)).source.distances


def test_distances_given_as_chances_are_noticed(nodes, save):
    with pytest.warns(UserWarning, match="'Distance' is read as probabilities"):
        read_patches(nodes, probabilities=save("from,to,Distance\n1,2,0.5"))


def test_directed_says_what_a_one_way_pair_means(nodes, save):
    path = save("1,2,1\n2,1,2\n2,4,0.5")
    kernel = np.zeros((4, 4))
    kernel[[0, 1, 1], [1, 0, 3]] = np.exp([-1, -2, -0.5])
    one_way = read_patches(nodes, path, directed=True)
    assert one_way.capacity(1) == pytest.approx(leading(kernel))
    kernel[3, 1] = kernel[1, 3]
    with pytest.warns(UserWarning, match="'2' to '4'.*directed=True"):
        in_doubt = read_patches(nodes, path)
    for land in (in_doubt, read_patches(nodes, path, directed=False)):
        assert land.capacity(1) == pytest.approx(leading(kernel))


def test_a_directed_triangle_has_no_way_back(nodes, save):
    half = save("0,1,1,1\nNA,0,1,1\nNA,NA,0,1\nNA,NA,NA,0")
    with pytest.warns(UserWarning, match="6 empty cells"):
        assert read_patches(nodes, half, directed=True).capacity(1) == 0
    zeros = save(joined(np.triu(CHANCES).tolist()))
    with pytest.raises(ValueError, match="directed=True"):
        read_patches(nodes, probabilities=zeros)
    assert read_patches(nodes, probabilities=zeros, directed=True).capacity(1) == 0


def test_a_second_column_of_distances_is_named(nodes, save):
    path = save("ID1,ID2,Dist,DistM,cost_type\n1,2,1,2,road")
    with pytest.warns(UserWarning, match="from 'Dist', but could be 'DistM'. Name"):
        assert read_patches(nodes, path).capacity(1) == pytest.approx(6 / np.e)
    named = read_patches(nodes, path, distance="DistM")
    assert named.capacity(1) == pytest.approx(6 / np.e**2)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("1,2,1.5", {}, "row 1.*at most 1"),
        ("1,2,NA", {}, "or 0 if there is no link"),
        ("from,to,%\n1,2,0.5", {}, "not percentages"),
        ("1,2,0.5", {"distances": "far.csv"}, "^distances must be None"),
        ("1,2,0.5", {"distance": "p"}, "^distance must be None.*probability="),
        ("1,2,0.5", {"directed": "yes"}, "^directed must be True or False"),
    ],
)
def test_wrong_chances_are_named(nodes, save, text, options, message):
    with pytest.raises(ValueError, match=message):
        read_patches(nodes, probabilities=save(text), **options)
