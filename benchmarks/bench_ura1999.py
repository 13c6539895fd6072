"""critical_gamma against searching for it by simulation."""

from argparse import Namespace
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.integrate import solve_ivp

from patchdyn.checks import Array
from patchdyn.ura1999 import critical_gamma
from timing import ratio, timed


def by_simulation(R0: float, A: float, B: float, E: float) -> float:
    def rates(time: float, state: Array, Gamma: float) -> list[float]:
        X, U = state
        births = (R0 + A * X) / (1 + B * X)
        return [Gamma * U * (1 - X) * X - X, births * (1 - U / X) * U - E * U]

    def lost(time: float, state: Array, Gamma: float) -> float:
        return state[0] - 0.01

    lost.terminal = True
    low, high = 4.0, 16.0
    while high - low > 1e-6 * low:
        middle = (low + high) / 2
        accuracy = {"rtol": 1e-8, "atol": 1e-10, "events": lost}
        run = solve_ivp(rates, (0, 1e5), [1, 1], "LSODA", args=[middle], **accuracy)
        low, high = (middle, high) if run.status == 1 else (low, middle)
    return high


def report(options: Namespace) -> Iterator[str]:
    ours, slow = (
        timed(partial(f, 5, 80, 1, 8)) for f in (critical_gamma, by_simulation)
    )
    np.testing.assert_allclose(ours.value, slow.value, rtol=2e-6)
    yield ratio("critical_gamma", ours, "bisection on simulations to six digits", slow)
