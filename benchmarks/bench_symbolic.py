"""Thresholds on a ring of 2,000, against bisection on the full Jacobian."""

from argparse import Namespace
from collections.abc import Iterator
from math import ceil, log2

import numpy as np
from scipy import sparse
from sympy.core.cache import clear_cache

from patchdyn.numerics.laplacian import laplacian
from patchdyn.symbolic import PatchModel, Threshold, evaluation, linked, solvers
from timing import Timed, ratio, timed

RING = linked("ring", 2000)
CASES = {
    "predator and prey": (
        {"x": "x*(1 - x/p) - x*y/(1 + x/2)", "y": "0.6*x*y/(1 + x/2) - 0.3*y"},
        {"x": 0.1, "y": 1},
        (0.1, 10),
    ),
    "drylands": (
        {"w": "p - w - w*n^2", "n": "w*n^2 - 0.45*n"},
        {"w": 50, "n": 1},
        (0, 2),
    ),
}


def afresh(growth: dict, migration: dict, between: tuple) -> list[Threshold]:
    """The thresholds in p, with nothing remembered from an earlier call."""
    clear_cache()
    solvers.exact_solver.cache_clear()
    evaluation._compiled.cache_clear()
    return PatchModel(growth, migration).thresholds({}, RING, "p", between)


def dense_solve(growth: dict, migration: dict, turn: Threshold) -> Timed[float]:
    """The leading real part of all 4,000 equations, which is 0 at a threshold."""
    at = {"p": turn.value, **dict(zip(growth, turn.state, strict=True))}
    local = np.array(PatchModel(growth, migration).jacobian().subs(at), float)
    migrants = sparse.kron(laplacian(RING), np.diag(list(migration.values())))
    full = (sparse.kron(sparse.eye_array(2000), local) - migrants).toarray()
    return timed(lambda: np.linalg.eigvals(full).real.max())


def report(options: Namespace) -> Iterator[str]:
    for name, case in CASES.items():
        growth, migration, (low, high) = case
        ours = timed(lambda case=case: afresh(*case))
        one_step = dense_solve(growth, migration, ours.value[-1])
        assert abs(one_step.value) < 1e-8
        halvings = ceil(log2((high - low) / 1e-7))
        steps = len(ours.value) * halvings
        baseline = f"bisection to 1e-7, as one dense solve timed × {steps} steps"
        yield ratio(name, ours, baseline, Timed(None, steps * one_step.seconds))
