"""Name what happens between two nearby values of a parameter."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from patchdyn.checks import Array
from patchdyn.symbolic.system import Rest

KINDS = ["invasion", "fold", "oscillation", "pattern", "wave"]


@dataclass(frozen=True, eq=False)
class Threshold:
    """A ``value`` of the parameter at which the uniform ``state`` changes.

    ``kappa`` is the mode that turns, and ``kind`` is one of:

    - ``"invasion"``: an absent species starts or stops growing;
    - ``"fold"``: two states meet and vanish, or another real root crosses at κ = 0,
      or a stable state runs off to infinity;
    - ``"oscillation"``: a complex pair crosses at κ = 0;
    - ``"pattern"``: a real root crosses at κ > 0;
    - ``"wave"``: a complex pair crosses at κ > 0.
    """

    value: float
    kind: str
    kappa: float
    state: Array


class Bracket(NamedTuple):
    """The states ``before`` a value, at ``low``, and ``after`` it, at ``high``."""

    low: float
    value: float
    high: float
    before: list[Rest]
    after: list[Rest]


def threshold_in(bracket: Bracket) -> Threshold | None:
    """If several things happen at one value, it is the first of them in ``KINDS``."""
    low, value, high, before, after = bracket
    found = [*_lost(value, before, high, after), *_lost(value, after, low, before)]
    return min(found, key=lambda x: KINDS.index(x.kind), default=None)


def _lost(
    value: float, here: list[Rest], other: float, there: list[Rest]
) -> Iterator[Threshold]:
    """What becomes of the states that are stable ``here`` and not ``there``."""
    for rest in (x for x in here if x.unsettled is None):
        state, present = rest.state, rest.state > 0
        # A step of Newton's method tells this state from one that crosses it.
        push = (
            rest.system.precisely(rest.system.growth, rest.densities, other)
            or 0 * state
        )
        block = np.ix_(present, present)
        step = np.linalg.solve(rest.jacobian[block], np.array(push, float)[present])
        expected = 1 - step / state[present]
        misses = {
            np.abs(x.state[present] / state[present] - expected).max(initial=0): x
            for x in there
            if ((x.state > 0) == present).all()
        }
        reach = min(np.abs(expected - 1).max(initial=0), 0.1) + 1e-6
        if min(misses, default=np.inf) > reach:
            # The two ends of a fold lie on either side of the state where they meet.
            near = (x.state for x in here if np.allclose(x.state, state, 1e-3, 0))
            state = np.mean(list(near), axis=0)
            state[present] *= expected > 0.6
            kind = "invasion" if (expected <= 0.6).any() else "fold"
            yield Threshold(value, kind, 0.0, state)
        elif (kappa := (twin := misses[min(misses)]).unsettled) is not None:
            yield Threshold(value, _kind(twin, kappa), kappa, (state + twin.state) / 2)


def _kind(rest: Rest, kappa: float) -> str:
    (roots,), absent = rest.roots([kappa]), rest.state == 0
    leading = roots[roots.real.argmax()]
    if kappa:
        return "wave" if leading.imag else "pattern"
    if leading.imag:
        return "oscillation"
    rare = np.linalg.eigvals(rest.jacobian[np.ix_(absent, absent)])
    return "invasion" if (rare.real > 0).any() else "fold"
