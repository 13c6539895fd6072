"""Chain.growth_rate against dense eigenvalues."""

from argparse import Namespace
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from patchdyn.seno1988 import BOUNDARIES, Chain
from timing import ratio, timed


def report(options: Namespace) -> Iterator[str]:
    for boundary in BOUNDARIES:
        chain = Chain(1500, 500, 0.9, 2, 0.5, 1.5, 2.5, 0.7, boundary)
        ours = timed(chain.growth_rate)
        dense = timed(partial(np.linalg.eigvals, chain.matrix()))
        np.testing.assert_allclose(ours.value, dense.value.real.max(), atol=1e-10)
        yield ratio(f"growth_rate, N = 1,500, {boundary}", ours, "eigvals", dense)

        short, long = (timed(replace(chain, N=N).growth_rate) for N in (10**5, 10**6))
        yield (
            f"growth_rate, N = 10⁶, {boundary}: {long.seconds / short.seconds:.1f}× "
            f"the time at N = 10⁵ ({long.seconds:.2g} s)"
        )
