"""The explorer of the Ura (1999) chapter: will this population last?"""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import TypedDict

from patchdyn import checks
from patchdyn.book.explorer import Explorer, Slider
from patchdyn.book.figures import ura1999 as draw
from patchdyn.book.plot import Plot, View, round_up
from patchdyn.book.style import DIES, FIRST, INK, PERSISTS, SECOND, THIRD
from patchdyn.checks import Array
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

# The solver's tolerance for a path that is only drawn: far below one pixel.
_DRAWING_TOLERANCE = 1e-5

# A slider that moves only the start leaves the basins as they were.
_cached_basins = lru_cache(maxsize=32)(draw.basins)


class EquilibriumEntry(TypedDict):
    """An equilibrium (X, U) in the results file."""

    state: Array
    stable: bool


class Outcome(TypedDict):
    """The entries of the results file: see ``outcome``."""

    critical_gamma: float
    equilibria: list[EquilibriumEntry]
    persists: bool
    verdict: str


def outcome(X0: float, U0: float, **rates: float) -> Outcome:
    """Work out whether a population can persist, and whether it does from one start.

    Parameters
    ----------
    X0
        The share of patches in use at the start: above 0, and up to 1.
    U0
        The population at the start, as a share of what all patches could hold; above 0.
    **rates
        ``Gamma``, ``R0``, ``A``, ``B`` and ``E`` of a ``Fragmentation``.

    Returns
    -------
    dict
        The entries of the results file. ``critical_gamma`` is the Γ above which some
        starts persist, or infinity. ``equilibria`` has the ``state`` of each positive
        one, and whether it is ``stable``. ``persists`` is the fate of this start, and
        ``verdict`` says it in words.

    Raises
    ------
    ValueError
        If a value is not allowed.
    SolverError
        If the rates differ too much for the run to be followed.
    """
    model = Fragmentation(**rates)
    X0 = checks.number("X0", X0, 0, 1, above=True)
    U0 = checks.number("U0", U0, 0, above=True)
    critical = critical_gamma(model.R0, model.A, model.B, model.E)
    equilibria = model.equilibria()
    persists = model.persists((X0, U0))

    if persists:
        X, _ = equilibria[-1].state
        fate = f"This start persists, and settles at X = {X:.4g}."
    elif equilibria:
        fate = "This start dies out, though another could persist."
    else:
        fate = "Every start dies out."
    if critical == math.inf:
        need = "No Γ is enough."
    elif critical == model.Gamma:
        need = f"Γ is exactly the least that will do, {critical:.5g}."
    else:
        need = f"Γ must exceed {critical:.5g}."
    return {
        "critical_gamma": critical,
        "equilibria": [
            {"state": each.state, "stable": each.stable} for each in equilibria
        ],
        "persists": persists,
        "verdict": f"{fate} {need}",
    }


def phase_panel(model: Fragmentation, X0: float, U0: float) -> Plot:
    """Draw the phase plane, with the path from one start.

    Starts in the blue region recover, and those in the orange one die out. The
    equilibria lie where the two nullclines cross.

    Parameters
    ----------
    model
        The population and its habitat.
    X0
        The share of patches in use at the start: above 0, and up to 1.
    U0
        The population at the start; above 0.

    Returns
    -------
    Plot
        The plane of X and U.

    Raises
    ------
    SolverError
        If the rates differ too much for the path or the basins to be traced.
    """
    basins = _cached_basins(model)
    path = model.time_course((X0, U0), draw.TIMES, rtol=_DRAWING_TOLERANCE)

    plot = Plot(draw.X_LABEL, draw.U_LABEL, (0, 1), (0, 1))
    for polygon, color in ((basins.recovers, PERSISTS), (basins.dies_out, DIES)):
        if len(polygon) > 0:
            plot.region(polygon[:, 0], polygon[:, 1], color)
    plot.line(draw.SHARES, draw.colonising(model), FIRST)
    plot.line(draw.SHARES, model.supported(draw.SHARES), SECOND)
    plot.note(0, 0.95, "X steady", FIRST)
    plot.note(0, 0.87, "U steady", SECOND)
    plot.line(path[:, 0], path[:, 1], INK, width=1.2)
    plot.dots(X0, U0, THIRD, size=6)
    plot.label(X0 + 0.09, U0, "start", THIRD)
    plot.dots(0, 0, DIES)
    for equilibrium in model.equilibria():
        X, U = equilibrium.state
        plot.dots(X, U, PERSISTS, equilibrium.stable)
    return plot


def _bifurcation_diagram(model: Fragmentation) -> Plot:
    """The equilibria for every Γ, with an upright line at the model's own."""
    Gamma, X, fold = draw.fold_curve(model)
    right = round_up(max(30, 1.05 * model.Gamma))

    plot = Plot("strength of colonisation, Γ", draw.X_LABEL, (0, right), (0, 1))
    if len(X) > 0:
        plot.line(Gamma[fold:], X[fold:], PERSISTS)
        plot.line(Gamma[: fold + 1], X[: fold + 1], PERSISTS, dashed=True)
    plot.line(plot.xlim, 0, DIES)
    plot.line(model.Gamma, plot.ylim, THIRD, width=1)
    for equilibrium in model.equilibria():
        plot.dots(model.Gamma, equilibrium.state[0], PERSISTS, equilibrium.stable)
    return plot


def view(X0: float, U0: float, **rates: float) -> View:
    """Draw one setting of the sliders.

    Parameters
    ----------
    X0, U0
        The start: the share of patches in use, and the population.
    **rates
        ``Gamma``, ``R0``, ``A``, ``B`` and ``E`` of a ``Fragmentation``.

    Returns
    -------
    View
        The ``phase_panel`` and the equilibria against Γ, with ``outcome``'s verdict.
    """
    verdict = outcome(X0, U0, **rates)["verdict"]
    model = Fragmentation(**rates)
    return View([phase_panel(model, X0, U0), _bifurcation_diagram(model)], verdict)


def explorer(parameters: Mapping[str, float]) -> Explorer:
    """Put sliders over ``view``.

    Parameters
    ----------
    parameters
        The starting value of each argument of ``view``.

    Returns
    -------
    Explorer
        It shows itself as a cell's last value.
    """
    alt = (
        "Two plots: the phase plane with its nullclines, basins and one path, and "
        "the equilibria against Γ."
    )
    return Explorer(view, CONTROLS, parameters, alt)
