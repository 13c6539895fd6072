"""Symmetric networks, and the eigenvalues of their Laplacians.

If each link carries a flow in proportion to the difference between its two ends, then
the net outflow from the nodes is L x, where L is the Laplacian. An eigenvector of L is
a pattern, or mode, that keeps its shape as it fades. Its eigenvalue κ says how fast.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.linalg import eigvals_banded
from scipy.sparse import csgraph

from patchdyn import checks
from patchdyn.checks import Array, MatrixLike

# The most nodes for which the wait and the memory stay modest: in any matrix, and in
# one whose entries all lie within WIDEST_BAND places of the diagonal.
MOST_DENSE = 6_000
MOST_BANDED = 20_000
WIDEST_BAND = 20
# The most patches for each shape. A complete network of 2,000 has four million entries.
SHAPES = {"ring": MOST_BANDED, "chain": MOST_BANDED, "complete": 2_000}
# The two directions of a link may differ by this share, which is only round-off.
SYMMETRY_TOLERANCE = 1e-12


def linked(shape: str, patches: int) -> sparse.csr_array:
    """The links of a ring, a chain or a complete network, each of strength 1.

    Parameters
    ----------
    shape
        ``"chain"`` links each patch to the next. ``"ring"`` also links the last to the
        first. ``"complete"`` links every patch to every other.
    patches
        How many patches: from 1 to 20,000, or to 2,000 in a complete network.

    Returns
    -------
    scipy.sparse.csr_array
        A symmetric matrix, with 1 where two patches are linked and 0 elsewhere.

    Raises
    ------
    ValueError
        If the shape is unknown, or the number of patches is out of range.

    Examples
    --------
    >>> linked("chain", 3).toarray().tolist()
    [[0.0, 1.0, 0.0], [1.0, 0.0, 1.0], [0.0, 1.0, 0.0]]
    """
    shape = checks.one_of("shape", shape, list(SHAPES))
    patches = checks.whole("patches", patches, 1, SHAPES[shape])
    if shape == "complete":
        return sparse.csr_array(1 - np.eye(patches))
    one_way = sparse.eye_array(patches, k=1)
    # The ends of a chain of two are linked already.
    if shape == "ring" and patches > 2:
        one_way += sparse.eye_array(patches, k=patches - 1)
    return sparse.csr_array(one_way + one_way.T)


def laplacian(links: MatrixLike) -> sparse.csr_array:
    """The Laplacian: each node's total of links on the diagonal, less the links.

    Parameters
    ----------
    links
        The strength of each link: see `modes`.

    Returns
    -------
    scipy.sparse.csr_array
        A symmetric matrix whose rows each sum to 0.

    Raises
    ------
    ValueError
        If the links are not square, not symmetric, negative or not finite.

    Examples
    --------
    >>> laplacian([[0, 3], [3, 0]]).toarray().tolist()
    [[3.0, -3.0], [-3.0, 3.0]]
    """
    matrix = checks.square("links", _as_numbers(links), 0)
    _check_symmetric(matrix)
    matrix -= sparse.diags_array(matrix.diagonal())  # A link to itself moves nothing.
    return sparse.csr_array(sparse.diags_array(matrix.sum(axis=1)) - matrix)


def modes(links: MatrixLike) -> Array:
    """The eigenvalues κ of the links' Laplacian: one for each mode of the network.

    A mode is a pattern of differences between the patches. Migration at the rate D
    evens it out at the rate κD, so a fine pattern has a large κ. A mode with κ = 0 is
    the same in all the patches of a connected group.

    Parameters
    ----------
    links
        The strength of the link between each two patches: a symmetric matrix, dense or
        sparse, with no negative entry. Its diagonal has no effect, and an array of True
        and False counts as 1 and 0. It may have 6,000 patches, or 20,000 if they form a
        ring, a chain or another narrow strip.

    Returns
    -------
    ndarray
        As many κ as patches, rising, in the units of the links. An exact 0 comes once
        for each connected group.

    Raises
    ------
    ValueError
        If the links are not square, not symmetric, negative, not finite or too many.

    Examples
    --------
    >>> modes([[0, 1], [1, 0]]).tolist()
    [0.0, 2.0]
    >>> modes(linked("ring", 4)).round(9).tolist()
    [0.0, 2.0, 2.0, 4.0]
    """
    matrix = laplacian(links)
    kappas = _eigenvalues(matrix)
    # Round-off leaves the zeros a little off, and the groups say how many there are.
    groups, _labels = csgraph.connected_components(matrix != 0)
    kappas[:groups] = 0
    return kappas.clip(0)


def _as_numbers(links: MatrixLike) -> MatrixLike:
    """The links, with 1 and 0 in place of an array's True and False."""
    is_boolean = getattr(links, "dtype", None) == np.bool_
    if is_boolean and not sparse.issparse(links):
        return np.asarray(links, dtype=float)
    return links  # The check of a sparse matrix converts it.


def _check_symmetric(matrix: sparse.csr_array) -> None:
    """Refuse links that differ by direction, and name the pair that differs most."""
    excess = sparse.coo_array(abs(matrix - matrix.T) - SYMMETRY_TOLERANCE * matrix)
    if (excess.data > 0).any():
        worst = excess.data.argmax()
        i, j = sorted((int(excess.row[worst]), int(excess.col[worst])))
        raise ValueError(
            f"links must be symmetric, but links[{i}, {j}] is {matrix[i, j]:g} and "
            f"links[{j}, {i}] is {matrix[j, i]:g}: uneven links can have complex "
            "modes, for which these conditions do not hold"
        )


def _eigenvalues(matrix: sparse.csr_array) -> Array:
    """All the eigenvalues of a symmetric matrix, rising.

    The reverse Cuthill-McKee ordering renumbers the nodes so that linked ones have
    close numbers. If that leaves a narrow band about the diagonal, then a banded solver
    takes time n² in place of n³.
    """
    count = checks.whole("the number of patches", matrix.shape[0], 1, MOST_BANDED)
    order = csgraph.reverse_cuthill_mckee(matrix, symmetric_mode=True)
    lower = sparse.tril(matrix[order][:, order], format="coo")
    below_diagonal = lower.row - lower.col
    width = below_diagonal.max(initial=0)
    if width > WIDEST_BAND:
        checks.whole("the number of widely linked patches", count, 1, MOST_DENSE)
        return np.linalg.eigvalsh(matrix.toarray())
    band = np.zeros((width + 1, count))  # Row k holds the kth diagonal below the main.
    band[below_diagonal, lower.col] = lower.data
    return eigvals_banded(band, lower=True)
