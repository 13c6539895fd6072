"""The two explorers of the Levin (1974) chapter: two rivals, and a predator.

Each has an ``outcome`` for the results file, a ``view`` that draws one setting of
the sliders, and an ``explorer`` that puts the sliders over that view.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypedDict

import numpy as np

from patchdyn.book.explorer import Explorer, Slider, suffixed
from patchdyn.book.explorers import levin1974_runs as runs
from patchdyn.book.explorers.levin1974_runs import quick_course as quick_course
from patchdyn.book.figures import levin1974 as draw
from patchdyn.book.plot import Plot, View, round_up
from patchdyn.book.style import FIRST, INK, MUTED, PERSISTS, SECOND, THIRD
from patchdyn.checks import Array
from patchdyn.levin1974 import Competition, Predation
from patchdyn.numerics.equilibrium import Equilibrium

# The values that the published page offers.
_D_STOPS = [0.098, *(i / 100 for i in range(26))]
_B_STOPS = [0.5, 1.25, 1.5, 2, 3, 4, 6]
_MU_STOPS = [0, 1, 2, 3, 4, 5, 6, 7, 9, 12, 13.5]
_NU_STOPS = [0, 0.05, 0.1, 0.15, 0.16, 0.18, 0.2, 0.3]

COMPETITION = (
    Slider("D", "migration rate, D", 0, 0.3, 0.002, page=_D_STOPS),
    Slider("b", "competition between species, b", 0, 6, 0.05, page=_B_STOPS),
    Slider("a", "competition within species, a", 0.1, 3, 0.05),
    Slider("R", "growth rate, R", 0.1, 3, 0.05),
)
PREDATION = (
    Slider("mu", "prey migration, μ", 0, 16, 0.1, page=_MU_STOPS),
    Slider("nu", "predator migration, ν", 0, 0.5, 0.005, page=_NU_STOPS),
    Slider("K", "prey growth, K", 0.1, 5, 0.05),
    Slider("L", "predator deaths, L", 0.1, 5, 0.05),
    Slider("a_prey", "prey crowding, a", 0.1, 3, 0.05),
    Slider("b_prey", "prey lost to predators, b", 0.1, 3, 0.05),
    Slider("c", "predator's gain from prey, c", 0.1, 3, 0.05),
    Slider("d", "predator's gain from its kind, d", 0, 1, 0.01),
)

# The rivals' densities are drawn as shares of the capacity R/a, and migration as a
# share of R, so that the axes stay put. This is the top of an axis of density.
_TOP_SHARE = 1.15

_NO_EVEN_STATE = "Predator and prey have no even state of coexistence."


# Two rivals


class EquilibriumEntry(TypedDict):
    """An equilibrium (x₁, y₁, x₂, y₂) in the results file."""

    state: Array
    stable: bool


class CompetitionOutcome(TypedDict):
    """The rivals' part of the results file: see ``competition_outcome``."""

    coexist: bool
    verdict: str
    unstable_above: float
    vanishes_above: float
    equilibria: list[EquilibriumEntry]


def competition_outcome(model: Competition) -> CompetitionOutcome:
    """Work out whether two rivals can coexist, for the results file.

    Parameters
    ----------
    model
        The two rivals.

    Returns
    -------
    dict
        ``coexist`` is whether some stable equilibrium holds both species, and
        ``verdict`` says so in words. ``unstable_above`` and ``vanishes_above`` are
        the thresholds of D in eqs. 18 and 16. ``equilibria`` has the ``state`` of
        each and whether it is ``stable``; none is listed if b = a.
    """
    equilibria = _isolated_equilibria(model)
    unstable_above, vanishes_above = model.thresholds()
    return {
        "coexist": _can_coexist(equilibria),
        "verdict": _competition_verdict(model, equilibria),
        "unstable_above": unstable_above,
        "vanishes_above": vanishes_above,
        "equilibria": [
            {"state": each.state, "stable": each.stable} for each in equilibria
        ],
    }


def _isolated_equilibria(model: Competition) -> list[Equilibrium]:
    """The model's equilibria, or none if b = a, when they form a line."""
    return [] if model.a == model.b else model.equilibria()


def _can_coexist(equilibria: Sequence[Equilibrium]) -> bool:
    """Whether some stable equilibrium has each species in at least one patch."""
    for equilibrium in equilibria:
        x1, y1, x2, y2 = equilibrium.state
        if equilibrium.stable and x1 + x2 > 0 and y1 + y2 > 0:
            return True
    return False


def _competition_verdict(model: Competition, equilibria: Sequence[Equilibrium]) -> str:
    """Whether the rivals can coexist, and up to what migration."""
    if model.a == model.b:
        return (
            "With b = a the species are the same, and any mixture with x + y = R/a is "
            "at rest if both patches have it."
        )
    can = "can" if _can_coexist(equilibria) else "cannot"
    stable = sum(equilibrium.stable for equilibrium in equilibria)
    count = f"{len(equilibria)} equilibria, {stable} stable"
    if model.b > model.a:
        unstable_above, _ = model.thresholds()
        reason = f"Each holds a patch for D below {unstable_above:.4g}."
    else:
        reason = "With b < a they share both patches at any D."
    return f"The species {can} coexist: {count}. {reason}"


def competition_view(**parameters: float) -> View:
    """Draw the rivals: two patches' paths to rest, and all equilibria against D.

    Parameters
    ----------
    **parameters
        ``R``, ``a``, ``b`` and ``D`` of a ``Competition``.

    Returns
    -------
    View
        The phase plane and the bifurcation diagram, with the verdict.
    """
    model = Competition(**parameters)
    equilibria = _isolated_equilibria(model)
    plane = _phase_plane(model)
    diagram = _bifurcation_diagram(model)
    for stable, color in ((False, MUTED), (True, PERSISTS)):
        states = [each.state for each in equilibria if each.stable == stable]
        x1, y1, x2, y2 = np.reshape(states, (-1, 4)).T * model.a / model.R
        plane.dots(np.append(x1, x2), np.append(y1, y2), color, stable)
        diagram.dots(model.D / model.R, x1, color, stable)
    return View([plane, diagram], _competition_verdict(model, equilibria))


def _phase_plane(model: Competition) -> Plot:
    """The paths of two patches that each start with a lead for one species."""
    R, a, b = model.R, model.a, model.b
    start = np.array([[0.3, 1.1], [1, 0.4]]) * R / a
    times = np.append(0, np.geomspace(0.01, 1000, 250)) / R
    shares = quick_course(model.community(), start, times) * a / R

    limits = (0, _TOP_SHARE)
    plot = Plot("species 1, x / (R/a)", "species 2, y / (R/a)", limits, limits)
    x, y = draw.hyperbola(1, 1, b / a)
    plot.line(x, y, MUTED, width=0.8)
    for patch, color in enumerate((FIRST, SECOND)):
        x, y = shares[:, patch].T
        plot.line(x, y, color)
        plot.label(x[0], y[0] + 0.035, f"patch {patch + 1}", color)
    if len(shares) < len(times):
        plot.note(1, 0.05, "the paths stop short of rest", INK)
    return plot


def _bifurcation_diagram(model: Competition) -> Plot:
    """The branches of equilibria, with an upright line at the model's D."""
    R, a, b, D = model.R, model.a, model.b, model.D
    _, vanishes_above = model.thresholds()
    right = round_up(max(0.3, D / R, 1.05 * vanishes_above / R))

    xlabel = "migration rate, D / R"
    ylabel = "species 1 in patch 1, x₁ / (R/a)"
    plot = Plot(xlabel, ylabel, (0, right), (-0.04 * _TOP_SHARE, _TOP_SHARE))
    if a != b:
        for rates, x1, stable in draw.branches(1, 1, b / a, right):
            plot.line(rates, x1, PERSISTS if stable else MUTED, dashed=not stable)
    plot.line(D / R, plot.ylim, THIRD, width=1)
    return plot


def competition_explorer(parameters: Mapping[str, float]) -> Explorer:
    """Put sliders over ``competition_view``.

    Parameters
    ----------
    parameters
        The starting values of ``R``, ``a``, ``b`` and ``D``.

    Returns
    -------
    Explorer
        It shows itself as a cell's last value.
    """
    alt = "Two plots: both patches' paths towards rest, and all equilibria against D."
    return Explorer(competition_view, COMPETITION, parameters, alt)


# A predator and its prey


class PredationOutcome(TypedDict):
    """The predator's part of the results file: see ``predation_outcome``."""

    even_state: Array | None
    leading_eigenvalue: float | None
    verdict: str


def build_predation(a_prey: float, b_prey: float, **rates: float) -> Predation:
    """Build eq. 21's model from the notebook's names for its parameters.

    Its a and b take a suffix there, to tell them from the rivals'.

    Parameters
    ----------
    a_prey
        The prey's crowding, a; above 0.
    b_prey
        The prey's loss to each predator, b; above 0.
    **rates
        ``K``, ``L``, ``c``, ``d``, ``mu`` and ``nu`` of a ``Predation``.

    Returns
    -------
    Predation
        The model.

    Raises
    ------
    ValueError
        If a value is not allowed. The message uses the notebook's name for it.
    """
    with suffixed("_prey", ("a", "b")):
        return Predation(a=a_prey, b=b_prey, **rates)


def predation_outcome(model: Predation) -> PredationOutcome:
    """Work out what becomes of a nudged even state, for the results file.

    The nudge adds 5% to the predators of one patch. The run is longer and more
    accurate than the one that ``nudged`` draws.

    Parameters
    ----------
    model
        The predator and its prey.

    Returns
    -------
    dict
        ``even_state`` is the prey and the predators in either patch, and
        ``leading_eigenvalue`` the largest real part of its eigenvalues. Both are None
        if there is no even state. ``verdict`` gives the fate in words.
    """
    even = model.even()
    if even is None:
        return {
            "even_state": None,
            "leading_eigenvalue": None,
            "verdict": _NO_EVEN_STATE,
        }
    return {
        "even_state": even.state[0],
        "leading_eigenvalue": float(even.eigenvalues[0].real),
        "verdict": _predation_verdict(even, runs.final_fate(model)),
    }


def _predation_verdict(even: Equilibrium, fate: str) -> str:
    """The even state's stability, and what follows a nudge."""
    stability = "stable" if even.stable else "not stable"
    return (
        f"The even state is {stability}, with leading eigenvalue "
        f"{even.eigenvalues[0].real:+.4f}. After a nudge, {fate}."
    )


def nudged(model: Predation) -> View:
    """Draw the predators over time, after 5% are added to one of two equal patches.

    The run starts from the even state. If there is none, both species start at half
    the prey's capacity.

    Parameters
    ----------
    model
        The predator and its prey.

    Returns
    -------
    View
        One plot of 900 predator lifetimes, with a verdict on that run. If the solver
        fails or cannot finish, the plot and the verdict say so.
    """
    run = runs.nudged_run(model)
    even = model.even()
    verdict = _NO_EVEN_STATE if even is None else _predation_verdict(even, run.fate)
    return View([_history(run)], verdict)


def _history(run: runs.NudgedRun) -> Plot:
    """The predators of both patches, with a note if the run could not be finished."""
    xlabel = "time after a nudge, in predator lifetimes"
    ylabel = "predators, relative to the start"
    plot = Plot(xlabel, ylabel, (0, runs.DRAWN_LIFETIMES), (0, runs.DRAWN_RATIO))
    if len(run.lifetimes) == 0:
        plot.note(0.5, 0.5, "the solver found no run", INK)
        return plot
    for patch, color in enumerate((FIRST, SECOND)):
        plot.line(run.lifetimes, run.predators[:, patch], color, width=1)
        plot.note(0, 0.95 - 0.08 * patch, f"patch {patch + 1}", color)
    end = run.lifetimes[-1]
    if end < runs.DRAWN_LIFETIMES and run.fate != runs.RUNAWAY:
        plot.note(1, 0.95, f"followed only to {end:.0f}", INK)
    return plot


def _migration_plane(model: Predation) -> Plot:
    """The μ and ν at which the even state is stable, with the model as a dot."""
    right = 16 if model.mu <= 16 else round_up(model.mu)
    top = round_up(max(0.5, model.nu))
    plot = Plot(draw.MU, draw.NU, (0, right), (0, top))
    unlinked = replace(model, mu=0, nu=0).even()
    if unlinked is not None and unlinked.stable:
        mu = np.linspace(0, right, 141)
        edge = draw.instability_edge(model, mu)
        plot.between(mu, edge, np.inf, PERSISTS)
        plot.between(mu, 0, edge, THIRD)
        plot.line(mu, edge)
        # Each region is named in its corner, if it reaches that far.
        if np.interp(0.14 * right, mu, edge) < 0.95 * top:
            plot.note(0, 0.95, "stays even", PERSISTS)
        if np.interp(0.88 * right, mu, edge) > 0.05 * top:
            plot.note(1, 0.05, "unstable", THIRD)
    else:
        # Migration cannot calm a disturbance that is the same in both patches.
        plot.note(0.5, 0.95, "no stable even state at any μ, ν", INK)
    plot.dots(model.mu, model.nu)
    return plot


def predation_view(**parameters: float) -> View:
    """Draw the predator: where its even state is stable, and its run after a nudge.

    Parameters
    ----------
    **parameters
        The arguments of ``build_predation``.

    Returns
    -------
    View
        The plane of the migration rates, then the plot and verdict of ``nudged``.
    """
    model = build_predation(**parameters)
    history = nudged(model)
    return View([_migration_plane(model), *history.plots], history.verdict)


def predation_explorer(parameters: Mapping[str, float]) -> Explorer:
    """Put sliders over ``predation_view``.

    Parameters
    ----------
    parameters
        The starting value of each argument of ``build_predation``.

    Returns
    -------
    Explorer
        It shows itself as a cell's last value.
    """
    alt = "Two plots: the stable region of migration rates, and predators over time."
    return Explorer(predation_view, PREDATION, parameters, alt)
