"""Community.settle against a stiff solver that must guess the Jacobian."""

import tracemalloc
from argparse import Namespace
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.integrate import solve_ivp

from patchdyn.checks import Array
from patchdyn.levin1974 import Community, ring
from patchdyn.numerics.settling import ATOL, RTOL
from timing import ratio, timed


def founders(patches: int) -> tuple[Community, Array]:
    """Five rivals on a ring, each with a random foothold in every patch."""
    community = Community(np.ones(5), 2 - np.eye(5), 0.02, ring(patches))
    return community, np.random.default_rng(1974).uniform(0, 1, (patches, 5))


def peak_bytes(patches: int) -> int:
    community, start = founders(patches)
    tracemalloc.start()
    community.settle(start)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def report(options: Namespace) -> Iterator[str]:
    community, start = founders(200)
    ours = timed(partial(community.settle, start))

    def rates(time: float, state: Array) -> Array:
        x = state.reshape(start.shape)
        moves = 0.02 * (community.links @ x - x)
        return (x * (1 - x @ community.interactions.T) + moves).ravel()

    def moving(time: float, state: Array) -> float:
        return np.abs(rates(time, state)).max() - 1e-10

    moving.terminal = True
    same = {"rtol": RTOL, "atol": ATOL, "events": moving}
    plain = timed(partial(solve_ivp, rates, (0, 1e6), start.ravel(), "BDF", **same))
    np.testing.assert_allclose(
        ours.value.state.ravel(), plain.value.y[:, -1], atol=1e-8
    )
    yield ratio("settle, 5 species on 200 patches", ours, "BDF with no Jacobian", plain)

    community, start = founders(2000)
    large = timed(partial(community.settle, start))
    yield (
        f"settle, 2,000 patches: {large.seconds / ours.seconds:.1f}× the time and "
        f"{peak_bytes(2000) / peak_bytes(200):.1f}× the memory of 200"
    )
