"""The modes of symmetric networks."""

import numpy as np
import pytest
from scipy import sparse

from patchdyn.numerics.laplacian import linked, modes


@pytest.mark.parametrize("count", [3, 4, 25, 2000])
def test_rings_and_chains_have_their_cosines(count):
    turns = np.pi * np.arange(count) / count
    for shape, angles in (("ring", 2 * turns), ("chain", turns)):
        expected = np.sort(2 - 2 * np.cos(angles))
        np.testing.assert_allclose(modes(linked(shape, count)), expected, atol=1e-12)


def test_a_complete_network_has_one_rate_for_every_pattern():
    np.testing.assert_allclose(modes(linked("complete", 30)), [0] + [30] * 29)


def test_links_may_be_true_or_false():
    near = np.array([[0, 0.5], [0.5, 0]]) < 1
    assert modes(near).tolist() == [0, 2]
    assert modes(sparse.csr_array(near)).tolist() == [0, 2]


def test_each_piece_has_an_exact_zero_and_the_diagonal_is_ignored():
    pieces = sparse.block_diag([linked("ring", 5), [[7]], linked("ring", 2)])
    assert (modes(pieces) == 0).sum() == 3
    assert np.isclose(modes(pieces), 2).sum() == 1


@pytest.mark.parametrize(
    ("links", "words"),
    [
        ([[0, 1], [2, 0]], r"symmetric.*links\[0, 1\] is 1"),
        (sparse.eye_array(3, k=1), "symmetric"),
        ([[0, -1], [-1, 0]], "links"),
        ([[0, np.nan], [np.nan, 0]], "links"),
        ([[0, 1, 1]], "links"),
        (sparse.eye_array(20_001), "20001"),
    ],
)
def test_bad_links_are_refused(links, words):
    with pytest.raises(ValueError, match=words):
        modes(links)
