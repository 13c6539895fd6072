"""The explorer of the Ura (1999) chapter."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from patchdyn import checks
from patchdyn.book.explorer import Explorer, Slider
from patchdyn.book.figures import ura1999 as draw
from patchdyn.book.plot import Plot, View, round_up
from patchdyn.book.style import DIES, FIRST, INK, PERSISTS, SECOND, THIRD
from patchdyn.ura1999 import Fragmentation, critical_gamma

CONTROLS = (
    Slider("Gamma", "colonisation, Γ", 0, 30, 0.1, page=[4, 5, 5.5, 6, 8, 11, 15, 25]),
    Slider("B", "saturation of births, B", 0, 12, 0.1, page=[0, 1, 3, 5, 7, 9.8]),
    Slider("E", "death rate, E", 0, 20, 0.1, page=[0, 2, 4, 8, 12]),
    Slider("R0", "births on few patches, R₀", 0, 50, 0.5),
    Slider("A", "gain in births with patches, A", 0, 200, 1.0),
    Slider("X0", "patches used at the start, X", 0.01, 1, 0.01),
    Slider("U0", "population at the start, U", 0.01, 1, 0.01),
)


def outcome(X0: float, U0: float, **rates: float) -> dict[str, Any]:
    """The results file's entries."""
    model = Fragmentation(**rates)
    start = (
        checks.number("X0", X0, 0, 1, above=True),
        checks.number("U0", U0, 0, above=True),
    )
    limit = critical_gamma(model.R0, model.A, model.B, model.E)
    rests, persists = model.equilibria(), model.persists(start)
    if persists:
        verdict = f"This start persists, and settles at X = {rests[-1].state[0]:.4g}."
    elif rests:
        verdict = "This start dies out, though another could persist."
    else:
        verdict = "Every start dies out."
    verdict += (
        " No Γ is enough." if limit == math.inf else f" Γ must exceed {limit:.5g}."
    )
    return {
        "critical_gamma": limit,
        "equilibria": [{"state": e.state, "stable": e.stable} for e in rests],
        "persists": persists,
        "verdict": verdict,
    }


# A slider that moves only the start leaves the basins as they were.
_basins = lru_cache(maxsize=32)(draw.basins)


def phase_panel(model: Fragmentation, X0: float, U0: float) -> Plot:
    """The phase plane, with its basins, its equilibria and the path from one start."""
    plane = Plot(draw.X_LABEL, draw.U_LABEL, (0, 1), (0, 1))
    for polygon, color in zip(_basins(model), (PERSISTS, DIES), strict=True):
        if len(polygon):
            plane.region(polygon[:, 0], polygon[:, 1], color)
    plane.line(draw.SHARES, draw.colonising(model), FIRST)
    plane.line(draw.SHARES, model.supported(draw.SHARES), SECOND)
    plane.note(0, 0.95, "X steady", FIRST)
    plane.note(0, 0.87, "U steady", SECOND)
    path = model.time_course((X0, U0), draw.TIMES, rtol=1e-5)
    plane.line(path[:, 0], path[:, 1], INK, width=1.2)
    plane.dots(X0, U0, THIRD, size=6)
    plane.label(X0 + 0.09, U0, "start", THIRD)
    plane.dots(0, 0, DIES)
    for rest in model.equilibria():
        plane.dots(rest.state[0], rest.state[1], PERSISTS, rest.stable)
    return plane


def view(X0: float, U0: float, **rates: float) -> View:
    verdict = outcome(X0, U0, **rates)["verdict"]
    model = Fragmentation(**rates)

    reach = round_up(max(30, 1.05 * model.Gamma))
    fold = Plot("strength of colonisation, Γ", draw.X_LABEL, (0, reach), (0, 1))
    Gamma, X, tip = draw.fold_curve(model)
    if len(X):
        fold.line(Gamma[tip:], X[tip:], PERSISTS)
        fold.line(Gamma[: tip + 1], X[: tip + 1], PERSISTS, dashed=True)
    fold.line(fold.xlim, 0, DIES)
    fold.line(model.Gamma, fold.ylim, THIRD, width=1)
    for rest in model.equilibria():
        fold.dots(model.Gamma, rest.state[0], PERSISTS, rest.stable)
    return View([phase_panel(model, X0, U0), fold], verdict)


def explorer(parameters: Mapping[str, Any]) -> Explorer:
    alt = (
        "Two plots: the phase plane with its nullclines, basins and one path, and "
        "the equilibria against Γ."
    )
    return Explorer(view, CONTROLS, parameters, alt)
