"""The pictures of a reader's own model."""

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

Columns = Sequence[Sequence[Equilibrium]]
Branch = list[tuple[float, Equilibrium]]


def _colour(state: Array) -> str:
    return PERSISTS if state.all() else THIRD if state.any() else DIES


def _gap(a: Equilibrium, b: Equilibrium) -> float:
    """Infinite, in effect, between states that hold different species."""
    if ((a.state > 0) != (b.state > 0)).any():
        return 1e9
    return float((abs(a.state - b.state) / (a.state + b.state + 1e-300)).sum())


def branches(points: Array, columns: Columns) -> Iterator[Branch]:
    """Join each state to the nearest at the next point, and a fold's two ends."""
    running: list[Branch] = []
    for point, rests in zip(points, columns, strict=True):
        gaps = np.array([[_gap(x[-1][1], y) for y in rests] for x in running])
        pairs = zip(*linear_sum_assignment(gaps), strict=True) if gaps.size else ()
        heirs = {j: i for i, j in pairs if gaps[i, j] < 1e9}
        ended = [x for i, x in enumerate(running) if i not in heirs.values()]
        yield from ended
        running = [running[heirs[j]] if j in heirs else [] for j in range(len(rests))]
        for branch, rest in zip(running, rests, strict=True):
            branch.append((point, rest))
        begun = [x for x in running if len(x) == 1 and point > points[0]]
        for ends in ([x[-1] for x in ended], [x[0] for x in begun]):
            if len(ends) == 2 and _gap(ends[0][1], ends[1][1]) < 1:
                yield ends
    yield from running


def bifurcations(
    labels: tuple[str, str],
    points: Array,
    columns: Columns,
    thresholds: Sequence[Threshold],
    species: int,
    at: float | None = None,
    rests: Sequence[Equilibrium] = (),
) -> Plot:
    """One species' density in each state, with ``rests`` marked ``at`` one value."""
    highest = [max(x.state[species] for x in each) for each in columns if each]
    # A branch may run off to infinity, so the very highest points are cut.
    top = round_up(1.1 * np.quantile(highest or [0], 0.9))
    span = (round(x, 4 - int(np.log10(np.ptp(points)))) for x in points[[0, -1]])
    plot = Plot(*labels, (next(span), next(span)), (-0.04 * top, top))
    for turn, height in zip(thresholds, cycle([0.97, 0.9, 0.83, 0.76])):
        plot.line(turn.value, [-top, top], MUTED, width=0.7)
        plot.label(turn.value, height * top, turn.kind, INK)
    for branch in branches(points, columns):
        last: Branch = []
        for stable, run in groupby(branch, key=lambda x: x[1].stable):
            last = [*last[-1:], *run]
            x, y = np.transpose([(value, z.state[species]) for value, z in last])
            colour = _colour(last[-1][1].state)
            plot.line(x, y, colour, dashed=not stable, width=2.6 if stable else 1.2)
    for rest in rests:
        plot.dots(at, rest.state[species], _colour(rest.state), rest.stable)
    return plot


def growth_curves(
    model: PatchModel,
    values: Mapping[str, float],
    rests: Sequence[Equilibrium],
    kappas: Array,
    right: float | None = None,
    ylim: tuple[float, float] | None = None,
) -> Plot:
    """Each state's leading eigenvalue against κ, with a dot for each of ``kappas``."""
    right = right or float(f"{kappas.max() or 1:.10g}")
    dotted = np.unique(kappas[kappas <= right * (1 + 1e-9)].round(9))
    smooth, dotted = (
        right * np.linspace(0, 1, 120) ** 2,
        dotted[: 40 * (len(dotted) <= 40)],
    )
    curves = [model.mode_growth(values, x.state, np.r_[smooth, dotted]) for x in rests]
    if ylim is None:
        top = round_up(1.1 * max((max(x.max(), -x[0]) for x in curves), default=0))
        ylim = -top, top
    xlim = -0.03 * right, 1.03 * right
    plot = Plot("fineness of the pattern, κ", "growth rate of that pattern", xlim, ylim)
    plot.between(xlim, 0, ylim[1], MUTED)
    plot.note(1, 0.96, "grows", MUTED)
    for rest, curve in zip(rests, curves, strict=True):
        colour = _colour(rest.state)
        plot.line(smooth, curve[: len(smooth)], colour, dashed=not rest.stable)
        plot.dots(dotted, curve[len(smooth) :], colour, size=5)
    return plot


def add_key(plot: Plot, rests: Sequence[Equilibrium]) -> None:
    """Say, in each colour that is used, which species its states hold."""
    used = {_colour(x.state) for x in rests}
    key = (0, "all species", PERSISTS), (0.43, "some", THIRD), (0.62, "none", DIES)
    for across, words, colour in key:
        if colour in used:
            plot.note(across, 0.96, words, colour)


def add_runs(plot: Plot, means: Mapping[float, float], now: float) -> None:
    """Put the means of simulations on a bifurcation diagram, and mark one."""
    plot.dots(list(means), list(means.values()), FIRST, size=4.5)
    plot.dots(now, means[now], FIRST, size=10)
    plot.note(0.2, 0.3, "simulated", FIRST)


def profile(densities: Array, xlabel: str, ylabel: str, top: float) -> Plot:
    """One species' density from patch to patch."""
    places = 1 + np.arange(len(densities))
    plot = Plot(xlabel, ylabel, (1, len(places)), (-0.04 * top, top), whole_x=True)
    plot.between(places, 0, densities, FIRST)
    plot.line(places, densities, FIRST)
    return plot


def mode_shapes(
    links: Array, kappas: Array, shapes: Array, chosen: Sequence[int]
) -> list[Axes]:
    """Some modes of the derivation's triangle with a tail."""
    places = np.array([(0, 0.9), (0, -0.9), (1.4, 0), (2.9, 0), (4.4, 0)])
    panels = []
    for mode in chosen:
        ax = style.sketch((-0.6, 5), (-1.5, 1.5), f"κ = {kappas[mode]:.2f}")
        for p, q in np.argwhere(np.triu(links)):
            along = places[q] - places[p]
            rim = 0.45 * along / np.linalg.norm(along)
            ends = np.transpose([places[p] + rim, places[q] - rim])
            ax.plot(*ends, color=MUTED, lw=1.5 * links[p, q], solid_capstyle="butt")
        heights = shapes[:, mode] * np.sign(shapes[0, mode])
        for place, height in zip(places, heights, strict=True):
            text = f"{height:+.2f}".replace("-", "−")
            style.disc(ax, place, 0.45, FIRST if height > 0 else SECOND, text)
        panels.append(ax)
    return panels


def roots_by_size(roots: ArrayLike, eigenvalues: ArrayLike) -> Axes:
    """Roots on eigenvalues, on an axis that is linear only near zero."""
    ax = style.roots_on_eigenvalues(roots, eigenvalues)
    ax.set_xscale("symlog", linthresh=0.1)
    ax.set_xticks([-10, -1, -0.1, 0, 0.1], ["−10", "−1", "−0.1", "0", "0.1"])
    ax.set_xlim(-100, 0.2)
    return ax
