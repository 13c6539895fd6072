"""Eigenvalues of Seno's chain, in time that is linear in its length.

Patch j sends ``send[j]`` to each neighbour, so the entries of M on either side of the
diagonal are never negative. Rescaling the patches then makes M symmetric, with the
geometric mean of each pair in their place, and leaves its eigenvalues as they were.
"""

from __future__ import annotations

import math

import numpy as np

from patchdyn.checks import Array
from patchdyn.numerics.tridiagonal import largest_eigenvalues


def largest(net: Array, send: Array, k: int, boundary: str, count: int) -> Array:
    """The ``count`` largest eigenvalues, falling.

    ``net`` is each patch's growth less its emigration, and ``send`` the rate at which
    it feeds one neighbour. All patches but the k-th, counted from 1, are alike.
    """
    if boundary == "cyclic":
        return _on_ring(net, send, k, count)
    diagonal = net.copy()
    if boundary == "reflecting":
        diagonal[0] += send[0]
        diagonal[-1] += send[-1]
    return largest_eigenvalues(diagonal, _symmetric_links(send), count)


def _on_ring(net: Array, send: Array, k: int, count: int) -> Array:
    """A ring is its own mirror image about patch k, which splits its modes in two."""
    N = len(net)
    if N == 1:
        return net + 2 * send

    # A symmetric mode is known from half of the ring, starting at patch k. A patch on
    # the mirror's axis hears from both halves, which doubles its link one way.
    half = (k - 1 + np.arange(N // 2 + 1)) % N
    diagonal = net[half]
    links = _symmetric_links(send[half])
    links[0] *= math.sqrt(2)
    if N % 2 == 0:
        links[-1] *= math.sqrt(2)
    else:
        # The axis passes between two patches, each the other's image.
        diagonal[-1] += send[half[-1]]
    symmetric = largest_eigenvalues(diagonal, links, min(count, len(half)))

    # An antisymmetric mode is zero at patch k, so it is a wave of the uniform ring.
    waves = np.arange(1, min(count, N - len(half)) + 1)
    # This is cos(2π waves/N), written so that a quarter turn gives exactly 0.
    cosines = np.sin(np.pi * (N - 4 * waves) / (2 * N))
    ordinary = half[1]
    antisymmetric = net[ordinary] + 2 * send[ordinary] * cosines
    return np.sort(np.concatenate([symmetric, antisymmetric]))[::-1][:count]


def _symmetric_links(send: Array) -> Array:
    """The geometric mean of the two flows between each patch and the next."""
    roots = np.sqrt(send)
    return roots[:-1] * roots[1:]
