"""Symmetric networks, and the eigenvalues of their Laplacians."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import eigvals_banded
from scipy.sparse import csgraph

from patchdyn import checks
from patchdyn.checks import Array

MOST_DENSE, MOST_BANDED, WIDEST_BAND = 6_000, 20_000, 20
SHAPES = {"ring": MOST_BANDED, "chain": MOST_BANDED, "complete": 2_000}


def linked(shape: str, patches: int) -> sparse.csr_array:
    """The links of a "ring", a "chain" or a "complete" network, each of strength 1.

    >>> linked("chain", 3).toarray().tolist()
    [[0.0, 1.0, 0.0], [1.0, 0.0, 1.0], [0.0, 1.0, 0.0]]
    """
    most = SHAPES[checks.one_of("shape", shape, list(SHAPES))]
    patches = checks.whole("patches", patches, 1, most)
    if shape == "complete":
        return sparse.csr_array(1 - np.eye(patches))
    onward = sparse.eye_array(patches, k=1)
    if shape == "ring" and patches > 2:
        onward += sparse.eye_array(patches, k=patches - 1)
    return sparse.csr_array(onward + onward.T)


def laplacian(links: Any) -> sparse.csr_array:
    """Each node's total of links on the diagonal, less the links themselves."""
    if getattr(links, "dtype", None) == np.bool_:
        links = links.astype(float)
    matrix = checks.square("links", links, 0)
    excess = sparse.coo_array(abs(matrix - matrix.T) - 1e-12 * matrix)
    if (excess.data > 0).any():
        i, j = sorted(int(axis[excess.data.argmax()]) for axis in excess.coords)
        raise ValueError(
            f"links must be symmetric, but links[{i}, {j}] is {matrix[i, j]:g} and "
            f"links[{j}, {i}] is {matrix[j, i]:g}: uneven links can have complex "
            "modes, for which these conditions do not hold"
        )
    matrix -= sparse.diags_array(matrix.diagonal())
    return sparse.csr_array(sparse.diags_array(matrix.sum(axis=1)) - matrix)


def modes(links: Any) -> Array:
    """The eigenvalues κ of the links' Laplacian, rising; 0 once for each piece.

    It takes any 6,000 patches, or 20,000 in rings, chains and other narrow strips.

    >>> modes([[0, 1], [1, 0]]).tolist()
    [0.0, 2.0]
    """
    matrix = laplacian(links)
    count = checks.whole("the number of patches", matrix.shape[0], 1, MOST_BANDED)
    order = csgraph.reverse_cuthill_mckee(matrix, symmetric_mode=True)
    lower = sparse.tril(matrix[order][:, order], format="coo")
    width = (lower.row - lower.col).max(initial=0)
    if width <= WIDEST_BAND:
        band = np.zeros((width + 1, count))
        band[lower.row - lower.col, lower.col] = lower.data
        values = eigvals_banded(band, lower=True)
    else:
        checks.whole("the number of widely linked patches", count, 1, MOST_DENSE)
        values = np.linalg.eigvalsh(matrix.toarray())
    values[: csgraph.connected_components(matrix != 0)[0]] = 0
    return values.clip(0)
