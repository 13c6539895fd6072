"""Migration.equilibrium against integrating to rest."""

from argparse import Namespace
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.integrate import solve_ivp

from patchdyn.checks import Array
from patchdyn.ogata2003 import Migration
from timing import ratio, timed


def habitat(m: int) -> tuple[Migration, Array]:
    rng = np.random.default_rng(2003)
    return Migration(rng.uniform(0.6, 5, m), 1, 0.5, 0.1, 0.4), rng.uniform(size=m)


def report(options: Namespace) -> Iterator[str]:
    model, rho = habitat(200)

    def rates(time: float, N: Array) -> Array:
        leaving = (0.5 + 0.1 * N) * N
        return (
            (model.r - N) * N
            - leaving
            + rho / N / (rho / N).sum() * 0.6 * leaving.sum()
        )

    accuracy = {"rtol": 1e-10, "atol": 1e-12}
    slow = timed(partial(solve_ivp, rates, (0, 200), np.ones(200), "LSODA", **accuracy))
    ours = timed(partial(model.equilibrium, rho))
    np.testing.assert_allclose(ours.value.state, slow.value.y[:, -1], atol=1e-9)
    yield ratio("equilibrium, m = 200", ours, "integrating to rest (LSODA)", slow)

    small, large = (
        timed(partial(model.equilibrium, rho)).seconds
        for model, rho in map(habitat, (10**4, 10**5))
    )
    yield f"equilibrium, m = 10⁵: {large / small:.1f}× the time at 10⁴ ({large:.2g} s)"
