"""The combinations of Ogata's rates in which the results are stated."""

from __future__ import annotations

from typing import NamedTuple, Self

import numpy as np

from patchdyn.checks import Array, Mask


class Patches(NamedTuple):
    """Each patch's rates, combined.

    A patch that rests at size N needs N (crowding N − net) immigrants. The survivors
    that it sends out, less those, are its *spare* migrants. They come to N (g − hN),
    with g = r − σa and h = β + σb, and at an equilibrium they sum to zero.
    """

    net: Array  # r − a: growth less emigration, when sparse. Negative in a sink.
    crowding: Array  # β + b: how that falls with size.
    h: Array  # β + σb: crowding, if only the emigrants that die are counted as lost.
    floor: Array  # The size with no immigrants: net/crowding, or 0 in a sink.
    spare_at_floor: Array  # g − h × floor: spare migrants per head at that size.

    @classmethod
    def from_rates(
        cls, r: Array, beta: Array, a: Array, b: Array, sigma: float
    ) -> Self:
        """Combine the paper's rates."""
        net = r - a
        crowding = beta + b
        floor = np.maximum(net, 0) / crowding
        # A patch that needs no immigrants can spare all its survivors. That is the
        # same as g − h × floor, with nothing to cancel.
        survivors = (1 - sigma) * (a + b * floor)
        spare_at_floor = np.where(net > 0, survivors, r - sigma * a)
        return cls(net, crowding, beta + sigma * b, floor, spare_at_floor)

    def only(self, chosen: Mask) -> Patches:
        """Some of the patches."""
        return Patches(*(column[chosen] for column in self))
