"""The two-group reduction against work on all 2n equations."""

from argparse import Namespace
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.integrate import solve_ivp

from patchdyn.checks import Array
from patchdyn.matsumoto1995 import Group, PredatorPrey
from timing import ratio, timed


def report(options: Namespace) -> Iterator[str]:
    rich = Group(100, r=1, K=1, b=1, c=3, delta=1, P=1, S=0.1)
    model = PredatorPrey(rich, replace(rich, size=400, c=1))

    jacobian = model.jacobian(np.repeat([1.0, 0.0], 500))
    ours, dense = (
        timed(model.invasion_rate),
        timed(partial(np.linalg.eigvals, jacobian)),
    )
    np.testing.assert_allclose(ours.value, dense.value.real.max(), atol=1e-9)
    yield ratio("invasion_rate, n = 500", ours, "eigvals of the Jacobian", dense)

    c = np.repeat([3.0, 1.0], [100, 400])

    def rates(time: float, state: Array) -> Array:
        X, Y = state.reshape(2, -1)
        return np.r_[X * (1 - X - Y), Y * (c * X - 2) + 0.1 * (Y.sum() - Y) / 499]

    # The run is within 1e-8 of rest by time 80.
    start = np.full(1000, 0.5)
    rest = timed(partial(solve_ivp, rates, (0, 80), start, rtol=1e-9, atol=1e-12))
    ours = timed(model.equilibrium)
    np.testing.assert_allclose(ours.value.state, rest.value.y[:, -1], atol=1e-8)
    yield ratio("equilibrium, n = 500", ours, "integrating to rest (RK45)", rest)

    large = PredatorPrey(replace(rich, size=200_000), replace(rich, size=800_000, c=1))
    growth = timed(large.invasion_rate).seconds / timed(model.invasion_rate).seconds
    yield f"invasion_rate, n = 10⁶: {growth:.1f}× the time at n = 500"
