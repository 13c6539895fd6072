"""The figures of a reader's own model: its uniform states, and their stability.

A state is blue if it holds all the species, gold if it holds some, and orange if it
is empty. A mode is a pattern across the patches, and κ is its fineness: the mode's
eigenvalue of the graph Laplacian, which is 0 for the flat mode.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle, groupby

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment

from patchdyn import Equilibrium
from patchdyn.book import style
from patchdyn.book.plot import Plot, round_up
from patchdyn.book.style import DIES, FIRST, INK, MUTED, PERSISTS, SECOND, THIRD
from patchdyn.checks import Array
from patchdyn.symbolic import PatchModel, Threshold

# The equilibria at each value of a parameter.
Columns = Sequence[Sequence[Equilibrium]]
# One curve of a bifurcation diagram: values of the parameter, each with its state.
Branch = list[tuple[float, Equilibrium]]

# The distance between states that hold different species. The assignment solver
# needs it to be finite.
_UNRELATED = 1e9
# Two loose ends nearer than this are taken for a fold. It lets each of two species
# differ by a factor of 3, since a branch is steep beside its fold.
_FOLD_WIDTH = 1
# More dots than this would hide their curve.
_MOST_DOTS = 40
# Two values of κ that agree to so many decimals differ by round-off alone.
_KAPPA_DECIMALS = 9


def _colour(state: Array) -> str:
    """The colour of a state that holds all, some or none of the species."""
    if state.all():
        return PERSISTS
    return THIRD if state.any() else DIES


# The bifurcation diagram


def branches(points: Array, columns: Columns) -> Iterator[Branch]:
    """Join the equilibria at successive values of a parameter into curves.

    Each curve goes on to a nearby state at the next value. The states are shared
    out so that the sum of the distances is least (the assignment problem). Where
    two curves end together or begin together, a short one joins them in a fold.
    If more than two end, or begin, in the same step, none of them is joined.

    Parameters
    ----------
    points
        The values of the parameter, rising.
    columns
        The equilibria at each value.

    Yields
    ------
    Branch
        A list of pairs ``(value, equilibrium)`` along one curve.
    """
    running: list[Branch] = []
    for point, equilibria in zip(points, columns, strict=True):
        branch_of = _continuations(running, equilibria)
        ended = [old for i, old in enumerate(running) if i not in branch_of.values()]
        yield from ended

        previous, running = running, []
        for j, equilibrium in enumerate(equilibria):
            branch = previous[branch_of[j]] if j in branch_of else []
            branch.append((point, equilibrium))
            running.append(branch)

        last_points = [branch[-1] for branch in ended]
        first_points = [branch[0] for branch in running if len(branch) == 1]
        if _is_fold(last_points):
            yield last_points
        if point > points[0] and _is_fold(first_points):
            yield first_points
    yield from running


def _distance(one: Equilibrium, other: Equilibrium) -> float:
    """The sum of the species' relative differences, which needs no units."""
    present = one.state > 0
    if (present != (other.state > 0)).any():
        return _UNRELATED
    x = one.state[present]
    y = other.state[present]
    return float((abs(x - y) / (x + y)).sum())


def _continuations(
    running: Sequence[Branch], equilibria: Sequence[Equilibrium]
) -> dict[int, int]:
    """Map the index of each equilibrium that continues a branch to that branch's."""
    distances = np.empty((len(running), len(equilibria)))
    for i, branch in enumerate(running):
        _, tip = branch[-1]
        distances[i] = [_distance(tip, equilibrium) for equilibrium in equilibria]
    pairs = zip(*linear_sum_assignment(distances), strict=True)
    return {j: i for i, j in pairs if distances[i, j] < _UNRELATED}


def _is_fold(ends: Branch) -> bool:
    """Whether these loose ends are just two, and near each other."""
    if len(ends) != 2:
        return False
    (_, one), (_, other) = ends
    return _distance(one, other) < _FOLD_WIDTH


def bifurcations(
    labels: tuple[str, str],
    points: Array,
    columns: Columns,
    thresholds: Sequence[Threshold],
    species: int,
    at: float | None = None,
    rests: Sequence[Equilibrium] = (),
) -> Plot:
    """Draw one species' density in each uniform state, against a parameter.

    Stable states are thick and solid, and the others dashed.

    Parameters
    ----------
    labels
        The names of the horizontal and the vertical axis.
    points
        The values of the parameter, rising.
    columns
        The equilibria at each value, from ``PatchModel.diagram``.
    thresholds
        Where the states change. Each gets an upright line, labelled with its kind.
    species
        The index of the species to show, from 0.
    at
        The parameter's present value. It is needed if there are ``rests``.
    rests
        The equilibria at that value, to be marked with dots.

    Returns
    -------
    Plot
        The bifurcation diagram.
    """
    top = _top_of_axis(columns, species)
    # The ends may lie a hair inside the range, which must not cost the axis a tick.
    decimals = 4 - int(np.log10(np.ptp(points)))
    xlim = (round(points[0], decimals), round(points[-1], decimals))
    plot = Plot(*labels, xlim, (-0.04 * top, top))

    heights = cycle([0.97, 0.9, 0.83, 0.76])  # Neighbouring names must not collide.
    for threshold, height in zip(thresholds, heights, strict=False):
        plot.line(threshold.value, [-top, top], MUTED, width=0.7)
        plot.label(threshold.value, height * top, threshold.kind, INK)
    for branch in branches(points, columns):
        _draw_branch(plot, branch, species)
    for rest in rests:
        if at is None:
            raise ValueError("at must be a number if there are rests to mark, got None")
        plot.dots(at, rest.state[species], _colour(rest.state), rest.stable)
    return plot


def _top_of_axis(columns: Columns, species: int) -> float:
    """A round density that most of the diagram lies below."""
    highest = []
    for equilibria in columns:
        if equilibria:
            highest.append(max(each.state[species] for each in equilibria))
    # A branch may run off to infinity, so the highest tenth may be cut off.
    return round_up(1.1 * float(np.quantile(highest or [0], 0.9)))


def _draw_branch(plot: Plot, branch: Branch, species: int) -> None:
    """Draw a branch in stretches that are all stable or all unstable."""
    stretch: Branch = []
    for stable, group in groupby(branch, key=lambda pair: pair[1].stable):
        # Each stretch starts at the last point of the one before, to leave no gap.
        stretch = [*stretch[-1:], *group]
        values = [value for value, _ in stretch]
        states = np.array([equilibrium.state for _, equilibrium in stretch])
        width = 2.6 if stable else 1.2
        plot.line(values, states[:, species], _colour(states[-1]), not stable, width)


def add_runs(plot: Plot, means: Mapping[float, float], now: float) -> None:
    """Add the results of simulations to a bifurcation diagram, as dots.

    Parameters
    ----------
    plot
        The diagram, from ``bifurcations``.
    means
        For each value of the parameter, the mean density over the patches.
    now
        The value whose dot is to be large. It must be a key of ``means``.
    """
    plot.dots(list(means), list(means.values()), FIRST, size=4.5)
    plot.dots(now, means[now], FIRST, size=10)
    plot.note(0.2, 0.3, "simulated", FIRST)


# Patterns across the patches


def growth_curves(
    model: PatchModel,
    values: Mapping[str, float],
    rests: Sequence[Equilibrium],
    kappas: Array,
    right: float | None = None,
    ylim: tuple[float, float] | None = None,
) -> Plot:
    """Draw how fast a pattern grows against its fineness, for each uniform state.

    This curve is the dispersion relation. A network has only some of the patterns,
    which are dotted if they are 40 or fewer. A state is unstable, and its curve is
    dashed, if one of those grows.

    Parameters
    ----------
    model
        The reader's equations.
    values
        The value of each parameter.
    rests
        The uniform states to draw.
    kappas
        The fineness κ of each of the network's modes.
    right
        The largest κ to show. By default it is the largest of ``kappas``.
    ylim
        The limits of the vertical axis. By default they fit the curves.

    Returns
    -------
    Plot
        A curve for each state, with a tint over the rates above 0.
    """
    if not right:
        # Without its round-off, the same network always gives the same axes.
        right = float(f"{kappas.max():.10g}") or 1.0
    smooth = right * np.linspace(0, 1, 120) ** 2  # A curve bends most near 0.
    dotted = _kappas_to_dot(kappas, right)
    both = np.append(smooth, dotted)
    curves = [model.mode_growth(values, rest.state, both) for rest in rests]
    if ylim is None:
        # Show each curve's peak, and its start at κ = 0 however far below zero.
        reach = max((max(curve.max(), -curve[0]) for curve in curves), default=0)
        top = round_up(1.1 * reach)
        ylim = (-top, top)

    xlim = (-0.03 * right, 1.03 * right)
    plot = Plot("fineness of the pattern, κ", "growth rate of that pattern", xlim, ylim)
    plot.between(xlim, 0, ylim[1], MUTED)
    plot.note(1, 0.96, "grows", MUTED)
    for rest, curve in zip(rests, curves, strict=True):
        colour = _colour(rest.state)
        plot.line(smooth, curve[: len(smooth)], colour, dashed=not rest.stable)
        plot.dots(dotted, curve[len(smooth) :], colour, size=5)
    return plot


def _kappas_to_dot(kappas: Array, right: float) -> Array:
    """The different values of κ up to ``right``, or none if they are too many."""
    in_view = kappas[kappas <= right * (1 + 10.0**-_KAPPA_DECIMALS)]
    different = np.unique(in_view.round(_KAPPA_DECIMALS))
    return different if len(different) <= _MOST_DOTS else np.empty(0)


def add_key(plot: Plot, rests: Sequence[Equilibrium]) -> None:
    """Add a key that says which species the states of each colour hold.

    Parameters
    ----------
    plot
        The panel, along whose top the key goes.
    rests
        The states that it shows. The key names only their colours.
    """
    used = {_colour(rest.state) for rest in rests}
    key = [(0, "all species", PERSISTS), (0.43, "some", THIRD), (0.62, "none", DIES)]
    for across, words, colour in key:
        if colour in used:
            plot.note(across, 0.96, words, colour)


def profile(densities: Array, xlabel: str, ylabel: str, top: float) -> Plot:
    """Draw one species' density from patch to patch.

    Parameters
    ----------
    densities
        The density in each patch. The patches are numbered from 1.
    xlabel, ylabel
        The names of the axes.
    top
        The top of the vertical axis.

    Returns
    -------
    Plot
        The curve, tinted below.
    """
    patches = np.arange(1, len(densities) + 1)
    plot = Plot(xlabel, ylabel, (1, len(patches)), (-0.04 * top, top), whole_x=True)
    plot.between(patches, 0, densities, FIRST)
    plot.line(patches, densities, FIRST)
    return plot


def mode_shapes(
    links: Array, kappas: Array, shapes: Array, chosen: Sequence[int]
) -> list[Axes]:
    """Draw some modes of a network of five patches: a triangle with a tail of two.

    Each disc gives the mode's height in that patch, and is coloured by its sign.

    Parameters
    ----------
    links
        The symmetric 5 × 5 matrix of the links' strengths, drawn as their widths.
    kappas
        The fineness κ of each mode.
    shapes
        The modes, as ``shapes[patch, mode]``.
    chosen
        The indices of the modes to draw.

    Returns
    -------
    list of Axes
        A diagram for each chosen mode.
    """
    centres = np.array([(0, 0.9), (0, -0.9), (1.4, 0), (2.9, 0), (4.4, 0)])
    radius = 0.45
    panels = []
    for mode in chosen:
        ax = style.sketch((-0.6, 5), (-1.5, 1.5), f"κ = {kappas[mode]:.2f}")
        for i, j in np.argwhere(np.triu(links)):
            along = centres[j] - centres[i]
            to_rim = radius * along / np.linalg.norm(along)
            x, y = np.transpose([centres[i] + to_rim, centres[j] - to_rim])
            ax.plot(x, y, color=MUTED, lw=1.5 * links[i, j], solid_capstyle="butt")
        # An eigenvector's sign is arbitrary, so make the first patch's positive.
        heights = shapes[:, mode] * np.sign(shapes[0, mode])
        for centre, height in zip(centres, heights, strict=True):
            text = f"{height:+.2f}".replace("-", "−")
            style.disc(ax, centre, radius, FIRST if height > 0 else SECOND, text)
        panels.append(ax)
    return panels


def roots_by_size(roots: ArrayLike, eigenvalues: ArrayLike) -> Axes:
    """Draw derived roots on numeric eigenvalues that differ widely in size.

    The real axis runs from −100 to 0.2, and is logarithmic beyond ±0.1.

    Parameters
    ----------
    roots
        The roots of the characteristic polynomial, drawn as rings.
    eigenvalues
        The numeric eigenvalues, drawn as dots. Some must be complex.

    Returns
    -------
    Axes
        The complex plane.
    """
    ax = style.roots_on_eigenvalues(roots, eigenvalues)
    ax.set_xscale("symlog", linthresh=0.1)
    ax.set_xticks([-10, -1, -0.1, 0, 0.1], ["−10", "−1", "−0.1", "0", "0.1"])
    ax.set_xlim(-100, 0.2)
    return ax
