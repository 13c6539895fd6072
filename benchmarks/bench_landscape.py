"""Capacity and exact losses against one dense, general eigenproblem."""

import tracemalloc
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.linalg import eigvals
from scipy.spatial.distance import cdist

from patchdyn import Landscape, read_patches
from timing import ratio, timed


def synthetic() -> Landscape:
    """4,000 patches in 60 clusters on a square of 60 km."""
    rng = np.random.default_rng(2000)
    centres = rng.uniform(0, 60, (60, 2))[rng.integers(60, size=4000)]
    return Landscape(rng.normal(centres, 1.5), rng.lognormal(0, 1.3, 4000))


def report(options: Namespace) -> Iterator[str]:
    land = read_patches(options.patches) if options.patches else synthetic()
    if land.geographic:
        raise ValueError("--patches must have planar coordinates for the baseline")
    size = f"{len(land.area):,} {'' if options.patches else 'synthetic '}patches"
    matrix = np.outer(land.area, land.area) * np.exp(-cdist(land.xy, land.xy))
    np.fill_diagonal(matrix, 0)
    dense, ours = timed(partial(eigvals, matrix)), timed(partial(land.capacity, 1))
    np.testing.assert_allclose(ours.value, dense.value.real.max(), rtol=1e-10)
    yield ratio(f"capacity, {size}", ours, "scipy.linalg.eigvals", dense)
    losses = timed(partial(land.loss_if_removed, 1), budget=3)
    yield ratio(f"all losses, {size}", losses, "that one solve", dense)

    shift = [np.ptp(land.xy[:, 0]), 0]
    xy = np.concatenate([land.xy + np.multiply(shift, i) for i in range(10)])
    tenfold = replace(land, xy=xy, area=np.tile(land.area, 10), names=None)
    tracemalloc.start()
    large = timed(partial(tenfold.capacity, 1), budget=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    yield (
        f"capacity, ten side by side: {large.seconds / ours.seconds:.0f}× the time of "
        f"one, and {peak / 1e9:.2f} GB"
    )
