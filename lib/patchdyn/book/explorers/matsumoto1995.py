"""The explorer of the Matsumoto & Seno (1995) chapter: will a predator invade?"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TypedDict

import numpy as np

from patchdyn import SolverError, checks
from patchdyn.book.explorer import Explorer, Slider, suffixed
from patchdyn.book.plot import Plot, View, round_up
from patchdyn.book.style import DIES, FIRST, PERSISTS, SECOND, THIRD
from patchdyn.matsumoto1995 import Group, PredatorPrey

# The rates of a ``Group``. The notebook adds 1 or 2 to each name.
_RATES = ("r", "K", "b", "c", "delta", "P", "S")
# Predators are set free at this share of the larger K: few enough to be rare.
_RELEASED = 0.01


def _for_both_groups(name: str, label: str, low: float, high: float) -> list[Slider]:
    """A slider for a rate in group 1, and one for it in group 2."""
    return [
        Slider(f"{name}1", f"{label}₁", low, high, 0.01),
        Slider(f"{name}2", f"{label}₂", low, high, 0.01),
    ]


CONTROLS = (
    Slider("n", "number of patches, n", 2, 100, 1, page=[4, 6, 10, 20, 50]),
    Slider("k", "patches in group 1, k", 1, 99, 1, page=[1, 2, 3, 5, 9]),
    Slider("c1", "nourishment, c₁", 0, 4, 0.01, page=[0.6, 1, 1.3, 1.6, 2, 2.6]),
    Slider("c2", "nourishment, c₂", 0, 4, 0.01, page=[0, 0.3, 0.7, 1.2]),
    *_for_both_groups("r", "prey growth, r", -1, 3),
    *_for_both_groups("K", "prey capacity, K", 0.1, 3),
    *_for_both_groups("b", "prey lost to predators, b", 0.1, 3),
    *_for_both_groups("delta", "predator deaths, δ", 0, 3),
    *_for_both_groups("P", "emigration, P", 0, 3),
    *_for_both_groups("S", "survival on the way, S", 0, 1),
)


class Densities(TypedDict):
    """The prey X and the predators Y in one patch."""

    X: float
    Y: float


class Outcome(TypedDict):
    """The entries of the results file: see ``outcome``."""

    invasion_rate: float
    invades: bool
    verdict: str
    equilibrium: dict[str, Densities] | None


def build(n: float, k: float, **rates: float) -> PredatorPrey:
    """Build the model from the notebook's names for its parameters.

    Parameters
    ----------
    n
        The number of patches: a whole number, 2 or more.
    k
        How many of them are in group 1: a whole number from 1 to n − 1.
    **rates
        Each rate of a ``Group`` twice, with the number of its group: ``r1``, ``K1``,
        ``b1``, ``c1``, ``delta1``, ``P1`` and ``S1``, and ``r2`` to ``S2``.

    Returns
    -------
    PredatorPrey
        The model.

    Raises
    ------
    ValueError
        If a value is not allowed. The message uses the notebook's name for it.
    """
    n = checks.whole("n", n, 2)
    k = checks.whole("k", k, 1, n - 1)
    return PredatorPrey(_group("1", k, rates), _group("2", n - k, rates))


def _group(suffix: str, size: int, rates: Mapping[str, float]) -> Group:
    """The group whose rates have this suffix."""
    with suffixed(suffix, _RATES):
        return Group(size, **{name: rates[name + suffix] for name in _RATES})


def outcome(model: PredatorPrey) -> Outcome:
    """Work out whether the predator invades, and where it settles.

    Parameters
    ----------
    model
        The predator and its prey.

    Returns
    -------
    dict
        The entries of the results file. ``invasion_rate`` is the predator's growth
        rate when rare, and it ``invades`` if that is above 0. ``equilibrium`` has the
        prey ``X`` and predators ``Y`` in a patch of ``group1`` and of ``group2``. It
        is None if no single equilibrium exists, and the ``verdict`` then says why.
    """
    rate = model.invasion_rate()
    invades = rate > 0
    fate = "invades" if invades else "fails to invade"
    verdict = f"The predator {fate}: its growth rate when rare is {rate:+.4g}."
    try:
        equilibrium = _equilibrium_by_group(model)
    except SolverError as error:
        equilibrium = None
        verdict += f" But {error}."
    if invades and equilibrium is not None:
        verdict += (
            f" It settles at {equilibrium['group1']['Y']:.3g} a patch in group 1"
            f" and {equilibrium['group2']['Y']:.3g} in group 2."
        )
    return {
        "invasion_rate": rate,
        "invades": invades,
        "verdict": verdict,
        "equilibrium": equilibrium,
    }


def _equilibrium_by_group(model: PredatorPrey) -> dict[str, Densities]:
    """The equilibrium in the first patch and in the last: one of each group."""
    prey, predators = model.equilibrium().state.reshape(2, model.n)
    return {
        "group1": {"X": prey[0], "Y": predators[0]},
        "group2": {"X": prey[-1], "Y": predators[-1]},
    }


def region(model: PredatorPrey) -> Plot:
    """Draw the foods in the two groups that let the predator invade.

    A group's food is cK, a predator's birth rate among prey at their capacity. It is
    0 if the prey cannot grow.

    Parameters
    ----------
    model
        The predator and its prey.

    Returns
    -------
    Plot
        The plane of the two foods, with the model as a dot.
    """
    food1, food2 = (group.c * group.prey() for group in model.groups)
    loss1, loss2 = model.losses()
    high = round_up(1.05 * max(food1, food2, loss1, loss2, 2.5))

    # A deficit is loss less food. On the edge, deficit₁ × deficit₂ = exchange².
    deficit1 = high * np.geomspace(1, 1e-6, 200)
    deficit2 = model.exchange() ** 2 / deficit1
    # Once group 1 has no deficit it needs no help, so the edge drops out of view.
    x = np.append(loss1 - deficit1, [loss1, high])
    y = np.append(loss2 - deficit2, [-high, -high])

    plot = Plot("food in group 1, c₁K₁", "food in group 2, c₂K₂", (0, high), (0, high))
    plot.between(x, 0, y, DIES)
    plot.between(x, y, high, PERSISTS)
    plot.line(x, y)
    plot.note(1, 0.95, "invades", PERSISTS)
    # A predator that loses little invades in that corner too.
    if np.interp(0.07 * high, x, y) > 0.05 * high:
        plot.note(0, 0.05, "fails", DIES)
    plot.dots(food1, food2, THIRD)
    return plot


def release(model: PredatorPrey) -> Plot:
    """Draw prey and predators after a few predators are set free in every patch.

    Parameters
    ----------
    model
        The predator and its prey.

    Returns
    -------
    Plot
        The densities in a patch of each group. The predators' curves are thick.

    Raises
    ------
    SolverError
        If the run diverges, or swings too fast to be followed.
    """
    # A fast invasion or a fast decline is over soon, so it gets a shorter axis.
    end = round_up(50 / max(1, abs(model.invasion_rate()) / 2))
    times = np.linspace(0, end, 121)
    capacity = max(group.K for group in model.groups)
    course = model.time_course(times, predators=_RELEASED * capacity)
    X1, X2, Y1, Y2 = course.T

    top = 1.2 * round_up(max(capacity, 0.85 * course.max()))
    plot = Plot("time since release", "density in a patch", (0, end), (0, top))
    for name, curve, color, width, labelled_at in (
        ("prey 1", X1, FIRST, 1, 108),
        ("predators 1", Y1, FIRST, 2.4, 108),
        ("prey 2", X2, SECOND, 1, 66),
        ("predators 2", Y2, SECOND, 2.4, 66),
    ):
        plot.line(times, curve, color, width=width)
        plot.label(times[labelled_at], curve[labelled_at] + 0.04 * top, name, color)
    return plot


def view(**parameters: float) -> View:
    """Draw one setting of the sliders.

    Parameters
    ----------
    **parameters
        The arguments of ``build``.

    Returns
    -------
    View
        The plots of ``region`` and ``release``, with the verdict of ``outcome``.
    """
    model = build(**parameters)
    return View([region(model), release(model)], outcome(model)["verdict"])


def explorer(parameters: Mapping[str, float]) -> Explorer:
    """Put sliders over ``view``.

    Parameters
    ----------
    parameters
        The starting value of each argument of ``build``.

    Returns
    -------
    Explorer
        It shows itself as a cell's last value.
    """
    alt = (
        "Two plots: the model as a dot inside or outside the invasion region, and "
        "prey and predator densities over time in each group."
    )
    return Explorer(view, CONTROLS, parameters, alt)
