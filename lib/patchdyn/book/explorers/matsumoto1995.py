"""The explorer of the Matsumoto & Seno (1995) chapter."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from patchdyn import SolverError, checks
from patchdyn.book.explorer import Explorer, Slider, suffixed
from patchdyn.book.plot import Plot, View, round_up
from patchdyn.book.style import DIES, FIRST, PERSISTS, SECOND, THIRD
from patchdyn.matsumoto1995 import Group, PredatorPrey

_RATES = {
    "r": ("prey growth, r", -1, 3),
    "K": ("prey capacity, K", 0.1, 3),
    "b": ("prey lost to predators, b", 0.1, 3),
    "delta": ("predator deaths, δ", 0, 3),
    "P": ("emigration, P", 0, 3),
    "S": ("survival on the way, S", 0, 1),
}
CONTROLS = (
    Slider("n", "number of patches, n", 2, 100, 1, page=[4, 6, 10, 20, 50]),
    Slider("k", "patches in group 1, k", 1, 99, 1, page=[1, 2, 3, 5, 9]),
    Slider("c1", "nourishment, c₁", 0, 4, 0.01, page=[0.6, 1, 1.3, 1.6, 2, 2.6]),
    Slider("c2", "nourishment, c₂", 0, 4, 0.01, page=[0, 0.3, 0.7, 1.2]),
    *(
        Slider(name + suffix, text + subscript, low, high, 0.01)
        for name, (text, low, high) in _RATES.items()
        for suffix, subscript in ("1₁", "2₂")
    ),
)


def build(n: int, k: int, **rates: float) -> PredatorPrey:
    """The model, from the paper's symbols with suffix 1 or 2."""
    n = checks.whole("n", n, 2)
    k = checks.whole("k", k, 1, n - 1)
    groups, names = [], [*_RATES, "c"]
    for suffix, size in (("1", k), ("2", n - k)):
        with suffixed(suffix, names):
            groups.append(Group(size, **{x: rates[x + suffix] for x in names}))
    return PredatorPrey(*groups)


def outcome(model: PredatorPrey) -> dict[str, Any]:
    """The results file's entries. ``equilibrium`` is None if no single one exists."""
    rate = model.invasion_rate()
    verdict = f"The predator {'invades' if rate > 0 else 'fails to invade'}: "
    verdict += f"its growth rate when rare is {rate:+.4g}."
    try:
        X1, X2, Y1, Y2 = model.equilibrium().state[[0, model.n - 1, model.n, -1]]
    except SolverError as error:
        rest = None
        verdict += f" But {error}."
    else:
        rest = {"group1": {"X": X1, "Y": Y1}, "group2": {"X": X2, "Y": Y2}}
        if rate > 0:
            verdict += (
                f" It settles at {Y1:.3g} a patch in group 1 and {Y2:.3g} in group 2."
            )
    return dict(invasion_rate=rate, invades=rate > 0, verdict=verdict, equilibrium=rest)


def region(model: PredatorPrey) -> Plot:
    """The plane of the two groups' food, cK, with the model as a dot."""
    quality = [g.c * g.prey() for g in model.groups]
    loss = model.losses()
    high = round_up(1.05 * max(*quality, *loss, 2.5))
    plot = Plot("food in group 1, c₁K₁", "food in group 2, c₂K₂", (0, high), (0, high))
    # On the edge, the two groups' deficits multiply to their exchange.
    deficit = high * np.geomspace(1, 1e-6, 200)
    x = np.r_[loss[0] - deficit, loss[0], high]
    y = np.r_[loss[1] - model.exchange() ** 2 / deficit, -high, -high]
    plot.between(x, 0, y, DIES)
    plot.between(x, y, high, PERSISTS)
    plot.line(x, y)
    plot.note(1, 0.95, "invades", PERSISTS)
    plot.note(0, 0.05, "fails", DIES)
    plot.dots(quality[0], quality[1], THIRD)
    return plot


def release(model: PredatorPrey) -> Plot:
    """Prey and predators after a few predators are set free in every patch."""
    end = round_up(50 / max(1, abs(model.invasion_rate()) / 2))
    times = np.linspace(0, end, 121)
    capacity = max(g.K for g in model.groups)
    course = model.time_course(times, predators=0.01 * capacity)
    high = 1.2 * round_up(max(capacity, 0.85 * course.max()))
    plot = Plot("time since release", "density in a patch", (0, end), (0, high))
    for i, color in enumerate((FIRST, SECOND)):
        for column, name in ((i, "prey"), (i + 2, "predators")):
            plot.line(
                times, course[:, column], color, width=1 if name == "prey" else 2.4
            )
            at = 108 - 42 * i
            plot.label(
                times[at], course[at, column] + 0.04 * high, f"{name} {i + 1}", color
            )
    return plot


def view(**parameters: Any) -> View:
    model = build(**parameters)
    return View([region(model), release(model)], outcome(model)["verdict"])


def explorer(parameters: Mapping[str, Any]) -> Explorer:
    alt = (
        "Two plots: the model as a dot inside or outside the invasion region, and "
        "prey and predator densities over time in each group."
    )
    return Explorer(view, CONTROLS, parameters, alt)
