"""A network of identical patches, as a list of pairs or as a matrix."""

import re

import numpy as np
import pytest

from patchdyn.tables import read_links
from tables.test_readers import joined, workbook

pytestmark = pytest.mark.filterwarnings("error")

LINKS = [[0, 2.5, 0, 0], [2.5, 0, 0.5, 3], [0, 0.5, 0, 1.25], [0, 3, 1.25, 0]]
PAIRS = [list(x) for x in zip("abcd", "bcdb", ["2.5", "0.5", "1.25", "3"], strict=True)]
BARE = [list(map(str, row)) for row in LINKS]
NAMED = [[name, *row] for name, row in zip("abcd", BARE, strict=True)]
HEAD = ["from", "to", "strength"]
SHAPES = {
    "pairs": joined([HEAD, *PAIRS]),
    "both ways": joined([HEAD, *PAIRS, *([b, a, x] for a, b, x in PAIRS)]),
    "other headings": joined([["Source", "Target", "Weight"], *PAIRS], "\t"),
    "decimal commas": joined([HEAD, *PAIRS], ";").replace(".", ","),
    "no header": joined(PAIRS),
    "networkx": "0 1 2.5\n1 2 0.5\n2 3 1.25\n3 1 3\n",
    "bare matrix": joined(BARE),
    "named matrix": joined([["", *"abcd"], *NAMED]),
    "R's matrix": joined([list("abcd"), *NAMED]),
    "headed matrix": joined([list("abcd"), *BARE]),
    "half a matrix": ",a,b,c,d\na,0,,,\nb,2.5,0,,\nc,,0.5,0,\nd,,3,1.25,0\n",
}


@pytest.mark.parametrize("shape", SHAPES)
def test_each_shape_gives_the_same_links(save, shape):
    assert read_links(save(SHAPES[shape])).toarray().tolist() == LINKS


def test_a_workbook_and_named_columns_are_read(save):
    book = save(workbook([HEAD, *PAIRS]), "links.xlsx")
    assert read_links(book).toarray().tolist() == LINKS
    odd = save(joined([["u", "v", "flow"], *PAIRS]))
    found = read_links(odd, source="u", target="v", strength="flow")
    assert found.toarray().tolist() == LINKS


@pytest.mark.parametrize(
    "text",
    ["from,to\na,b\nb,c\nc,a\n", "1,2,1\n2,3,1\n3,1,1\n", "0,1,1\n1,0,1\n1,1,0\n"],
)
def test_three_rows_of_pairs_are_told_from_a_matrix(save, text):
    np.testing.assert_array_equal(read_links(save(text)).toarray(), 1 - np.eye(3))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("from,to,strength\na,b,1\nb,a,2\n", "1 from 'a' to 'b' and 2 back"),
        ("0,1\n2,0\n", "must be symmetric"),
        ("from,to,distance\na,b,3\n", "A distance is not a strength"),
        ("from,to,strength\na,b,-1\n", "row 2"),
        ("from,to,strength\na,b,NA\n", "must be a number"),
        ("from,to\na,a\n", "must not be the patch that it leaves"),
        ("from,to\n", "only a header"),
        (",p,q\nP,0,1\nQ,1,0\n", "rows and columns have the same names"),
    ],
)
def test_a_bad_file_is_refused_with_the_cause(save, text, words):
    with pytest.raises(ValueError, match=re.escape(words)):
        read_links(save(text))


@pytest.mark.parametrize("twin", ["Étang", "e\u0301tang", "étang."])
def test_a_name_spelt_two_ways_gets_a_warning(save, twin):
    with pytest.warns(UserWarning, match="read as two patches"):
        assert read_links(save(f"from,to\na,étang\n{twin},b\n")).shape == (4, 4)
