"""Files that look like something else are read rightly, remarked on, or refused."""

import io

import numpy as np
import pandas as pd
import pytest

from patchdyn import read_network, read_patches
from patchdyn.tables import read_links
from tables.test_readers import joined, workbook

pytestmark = pytest.mark.filterwarnings("error")
AREA = np.array([2.0, 3.0, 4.0, 1.5])
FAR = np.array([[0, 1, 2], [1, 0, 3], [2, 3, 0]])
PATCHES = [["name", "area"], ["a", "2.0"], ["b", "3.0"]]
LISTED = [["from", "to", "distance"], ["a", "b", "1.0"]]
MATRIX = [["", "a", "b"], ["a", "0.0", "3.0"], ["b", "3.0", "0.0"]]


def patches(count, first=1):
    return pd.DataFrame({"id": first + np.arange(count), "area": AREA[:count]})


def capacity(kernel):
    area = AREA[: len(kernel)]
    entries = np.outer(area, area) * kernel * (1 - np.eye(len(area)))
    return pytest.approx(np.linalg.eigvals(entries).real.max())


@pytest.mark.parametrize("mark", ["0.000000000000000000e+00", "Inf", "nan", "NA", "-"])
def test_three_whole_distances_are_a_matrix_under_any_diagonal(save, mark):
    text = joined(np.where(np.eye(3), mark, FAR.astype(str)).tolist())
    assert read_patches(patches(3), save(text)).capacity(1) == capacity(np.exp(-FAR))


@pytest.mark.parametrize("text", ["1,0,0.5\n0,1,0.2\n0.5,0.2,1", "1,1,0\n1,1,1\n0,1,1"])
def test_chances_of_0_and_1_are_not_the_patches_0_and_1(save, text):
    land = read_patches(patches(3, first=0), probabilities=save(text))
    assert land.capacity(1) == capacity(np.loadtxt(io.StringIO(text), delimiter=","))


@pytest.mark.parametrize(
    "text",
    [
        "0,1,5\n2,0,2\n1,2,0",
        "0,0,0\n1,0,2\n1,1,0",
        "0,1,1,5\n1,2,1,5\n2,3,2,6\n0,3,3,7",
    ],
)
def test_a_square_that_could_list_pairs_gets_a_warning(save, text):
    with pytest.warns(UserWarning, match="each row starts with two patches"):
        read_patches(patches(text.count("\n") + 1, first=0), save(text))


@pytest.mark.parametrize(
    "text",
    [
        "0 1 2 3\n0 1 2\n0 1\n0",
        "0,1,2,3\n0,1,2\n0,1\n0",
        "  1 2 3 4\n1 0 1 2 3\n2   0 1 2\n3     0 1\n4       0",
        "0 1 2 3\n1 0 2\n2 1 0 1\n3 2 1 0",
    ],
)
def test_a_matrix_whose_cells_may_have_slipped_left_is_refused(save, text):
    with pytest.raises(ValueError, match="must have 4 numbers, got 3"):
        read_patches(patches(4), save(text))


def test_a_lower_triangle_needs_no_marks_in_its_gaps(save):
    land = read_patches(patches(3), save("0\n1 0\n2 3 0"))
    assert land.capacity(1) == capacity(np.exp(-FAR))


def test_a_list_of_unknown_patches_is_no_matrix_short_of_a_column(save):
    with pytest.raises(ValueError, match="must be a name .*got '7'"):
        read_patches(patches(4), save("7,8,1\n8,9,1\n9,6,2\n6,7,4"))


def test_a_corner_that_puts_destinations_in_rows_gets_a_warning(save):
    with pytest.warns(UserWarning, match="corner says 'to/from'"):
        read_patches(patches(2), probabilities=save("to/from,1,2\n1,0,.5\n2,.1,0"))


@pytest.mark.parametrize("header", ["receiver,donor", "recipient,donor", "sink,source"])
def test_the_destination_may_come_first(save, header):
    path = save(f"{header},p\n2,1,0.5\n1,2,0.1")
    shares = read_patches(patches(2), probabilities=path).occupancy(1, 0.2)
    arrivals = 6 * np.array([0.1, 0.5]) * shares[::-1]
    assert shares.all() and shares == pytest.approx(arrivals / (arrivals + 0.2))


@pytest.mark.parametrize("heading", ["p_disp", "dispersal_p", "probab"])
def test_short_headings_of_chances_are_noticed(save, heading):
    with pytest.warns(UserWarning, match="probabilities="):
        read_patches(patches(2), save(f"from,to,{heading}\n1,2,0.3"))


@pytest.mark.parametrize("heading", ["cost", "DistM", "km", "gap (m)"])
def test_distances_do_not_pass_for_chances_or_shares(save, heading):
    path = save(f"from,to,{heading}\n1,2,0.3")
    with pytest.warns(UserWarning, match="distances="):
        read_patches(patches(2), probabilities=path)
    rates = save("name,R,P,S\n1,0.1,1,1\n2,0.1,1,1", "rates")
    with pytest.warns(UserWarning, match="read as shares"):
        read_network(rates, path)
    assert read_network(rates, path, share=heading).shares[1, 0] == 0.3


def test_chances_with_no_neighbour_in_range_give_no_capacity(save):
    path = save("IN_FID,NEAR_FID,p\n1,-1,-1")
    assert read_patches(patches(2), probabilities=path).capacity(1) == 0


def test_a_stacked_frame_is_a_list():
    stacked = pd.DataFrame(FAR, [1, 2, 3], [1, 2, 3]).stack().reset_index()
    assert read_patches(patches(3), stacked).capacity(1) == capacity(np.exp(-FAR))


def test_a_frames_numbers_that_could_be_ids_get_a_warning_whose_advice_works():
    shuffled = patches(3, first=0).iloc[[2, 0, 1]]
    far = pd.DataFrame(FAR / 2)
    with pytest.warns(UserWarning, match="rename_axis"):
        read_patches(shuffled, far)
    land = read_patches(shuffled, far.rename_axis("from"))
    assert land.capacity(1) == capacity(np.exp(-FAR / 2))


def test_a_first_name_is_not_lost_in_silence(save):
    with pytest.warns(UserWarning, match="'fen' is read as a heading"):
        read_patches(save("fen\nbog\npond", "names"), save("bog,pond,1"), area=1)


@pytest.mark.parametrize(
    "sheets",
    [
        (PATCHES[1:], LISTED),
        (PATCHES, LISTED[1:]),
        ([["0.0", "1.0"], ["1.0", "0.0"]], PATCHES),
    ],
)
def test_one_workbook_holds_patches_and_pairs_if_either_is_bare(save, sheets):
    book = save(workbook(*sheets), "book.xlsx")
    assert read_patches(book, book).capacity(1) == pytest.approx(6 / np.e)


def test_a_list_on_another_sheet_than_the_matrix_gets_a_warning(save):
    book = save(workbook(PATCHES, LISTED, MATRIX), "book.xlsx")
    with pytest.warns(UserWarning, match="could be too.*pairs_from="):
        read_patches(book, book)


def test_a_matrix_of_links_is_found_beside_a_sheet_of_notes(save):
    book = save(workbook([["Made by", "me"]], MATRIX), "book.xlsx")
    assert read_links(book).toarray().tolist() == [[0, 3], [3, 0]]


@pytest.mark.parametrize(
    "text",
    [
        "1,2\n2,3",
        "0,1,1\n1,2,1",
        ",0,1,2\n0,0,1,0\n1,1,0,1\n2,0,1,0",
        ",1,2,3\n1,0,1,0\n2,1,0,1\n3,0,1,0",
        ",0,1,2\n0,,1,0\n1,1,,1\n2,0,1,",
    ],
)
def test_numbered_patches_are_not_read_as_strengths(save, text):
    chain = [[0, 1, 0], [1, 0, 1], [0, 1, 0]]
    assert read_links(save(text)).toarray().tolist() == chain


def test_an_infinite_strength_is_refused(save):
    with pytest.raises(ValueError, match="finite strengths.*from '1' to '2'"):
        read_links(save("0,Inf\nInf,0"))
