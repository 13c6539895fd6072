"""Capacity and exact losses against dense eigenproblems, and at the largest sizes."""

import json
import tempfile
import tracemalloc
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import shapely
from scipy.linalg import eigvals
from scipy.sparse.linalg import eigsh
from scipy.spatial.distance import cdist

from patchdyn import Landscape, read_patches
from patchdyn.checks import Array
from timing import ratio, timed


def synthetic() -> Landscape:
    """4,000 patches in 60 clusters on a square of 60 km."""
    rng = np.random.default_rng(2000)
    centres = rng.uniform(0, 60, (60, 2))[rng.integers(60, size=4000)]
    return Landscape(rng.normal(centres, 1.5), rng.lognormal(0, 1.3, 4000))


def dense_matrix(land: Landscape) -> Array:
    """M at alpha = 1, written out in full."""
    matrix = np.outer(land.area, land.area) * np.exp(-cdist(land.xy, land.xy))
    np.fill_diagonal(matrix, 0)
    return matrix


def report(options: Namespace) -> Iterator[str]:
    """A line for each comparison, on the reader's table or a synthetic one."""
    land = read_patches(options.patches) if options.patches else synthetic()
    if land.geographic:
        raise ValueError("--patches must have planar coordinates for the baseline")
    size = f"{len(land.area):,} {'' if options.patches else 'synthetic '}patches"
    # A fresh copy, so that no repeat profits from the last one's index.
    ours = timed(lambda: replace(land).capacity(1), budget=3)
    lanczos = timed(lambda: eigsh(dense_matrix(land), k=1)[0][0], budget=3)
    dense = timed(lambda: eigvals(dense_matrix(land)).real.max())
    for name, theirs in (("dense eigsh(k=1)", lanczos), ("eigvals", dense)):
        np.testing.assert_allclose(ours.value, theirs.value, rtol=1e-10)
        yield ratio(
            f"capacity, {size}", ours, f"building the matrix and {name}", theirs
        )
    losses = timed(partial(land.loss_if_removed, 1), budget=3)
    yield ratio(f"all losses, {size}", losses, "that one eigvals", dense)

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
    yield from many_losses()
    yield polygons()


def many_losses() -> Iterator[str]:
    """Every loss at the largest sizes, with a few checked by removing the patch."""
    rng = np.random.default_rng(33)
    for count in (33_000, 50_000):
        land = Landscape(rng.uniform(0, 250, (count, 2)), rng.lognormal(0, 1, count))
        one = timed(partial(land.capacity, 1), budget=0)
        tracemalloc.start()
        losses = timed(partial(land.loss_if_removed, 1), budget=0)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        for i in np.argsort(-losses.value)[[0, 3, 10]]:
            lost = 1 - land.capacity(1, without=[i]) / one.value
            np.testing.assert_allclose(losses.value[i], lost, rtol=0, atol=1e-8)
        yield (
            f"all losses, {count:,} patches on a square 250 ranges wide: "
            f"{losses.seconds / one.seconds:.1f}× the time of one capacity "
            f"({losses.seconds:.3g} s against {one.seconds:.3g} s), {peak / 1e9:.2f} GB"
        )


def polygons(side: int = 71) -> str:
    """Woods of 64 corners each, about a km apart, in a GeoJSON file in degrees."""
    rng = np.random.default_rng(5)
    turn = np.exp(2j * np.pi * np.arange(64) / 64)
    size = rng.uniform(0.05, 0.4, (side**2, 1)) * rng.uniform(0.8, 1.2, (side**2, 64))
    rings = np.array([[complex(*x)] for x in np.ndindex(side, side)]) + size * turn
    shapes = shapely.polygons(np.stack([rings.real, rings.imag], axis=2))
    in_degrees = shapely.to_geojson(shapely.transform(shapes, lambda xy: xy / 111))
    features = [{"type": "Feature", "geometry": json.loads(x)} for x in in_degrees]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "woods.geojson")
        path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
        ours = timed(lambda: read_patches(path).loss_if_removed(1), budget=0)
    some = timed(partial(shapely.distance, shapes[:: side**2 // 10, None], shapes))
    every = replace(some, seconds=some.seconds * side**4 / 2 / some.value.size)
    task = f"reading and ranking {side**2:,} polygons"
    return ratio(task, ours, "measuring every pair, scaled up from a sample", every)
