"""The numerical route: follow the states along a grid of the parameter's values.

This is natural-parameter continuation with an adaptive grid, in three stages:

1. Go up the grid, and then back down. At each value, start Newton's method (see
   `newton`) from the states of the value before. On the way up add fresh starts, which
   catch new states; the way down follows those back to where they were born.
2. Mark each interval of the grid across which the states differ in number, in the
   species present or in stability. Mark also the intervals beside a dip of a growth
   rate towards zero, since two thresholds can hide within one interval and cancel.
3. Divide every marked interval in two, and go back to 2, until all are narrow.

With growth n(1e-8 − (p − 3.3)² − n), the state n = 0 is unstable only within 1e-4 of
p = 3.3. No value of the first grid lies there, but the dip leads the search to it.

The counts and tolerances below are empirical: none of them guarantees a find.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import exp, log
from typing import NamedTuple

import numpy as np

from patchdyn.checks import Array
from patchdyn.symbolic import newton
from patchdyn.symbolic.stability import UniformState
from patchdyn.symbolic.system import System
from patchdyn.symbolic.thresholds import Bracket

# Starts for each set of species present, where nothing is known yet.
STARTS = 256
# Fresh starts at each value of the grid: so many in all, and at least so many a set.
FRESH_STARTS = 96
LEAST_FRESH_STARTS = 4

# The grid has this many evenly spaced values. If none is negative, it has as many again
# evenly spaced in logarithm; a range from 0 starts those at this share of its top.
GRID_POINTS = 100
LOWEST_SHARE = 1e-6
# It keeps this share of the range from each end, where a formula often has no value.
END_MARGIN = 1e-10
# An interval is divided off its middle, so as not to land right on a round threshold.
DIVIDE_AT = 0.51

# An interval is narrow at a relative 1e-9, or at an absolute 1e-8 if that is finer, but
# need never be finer than floats can resolve in the value, or in the whole range.
RELATIVE_WIDTH = 1e-9
ABSOLUTE_WIDTH = 1e-8
FINEST_SHARE_OF_VALUE = 1e-12
FINEST_SHARE_OF_RANGE = 1e-15
# Round-off can make the states flicker beside a threshold. So marked intervals within
# this many narrow widths of each other are joined, and only the outer ends compared.
FLICKER_WIDTHS = 150

# A dip must lower the logarithm of the growth rates by more than round-off could.
LEAST_DIP = 0.01
# This is added to a growth rate, so that 0 has a logarithm.
TINY_RATE = 1e-300
# A state with a density beyond this, or its inverse, is about to leave the range of
# Newton's method. It then seems to vanish, but has met no threshold.
LARGEST_FOLLOWED = newton.LARGEST_DENSITY / exp(3)


@dataclass(frozen=True, eq=False)
class _Point:
    """A value of the grid, with the densities found there and the states they give."""

    value: float
    densities: Array
    states: list[UniformState]

    @cached_property
    def signature(self) -> list[tuple[bool, ...]]:
        """For each state, whether it is stable and which species are present."""
        return sorted((state.stable, *state.present) for state in self.states)

    @cached_property
    def log_growth(self) -> float:
        """Σ log |growth rate| over the states, which plunges as any one nears zero."""
        rates = [abs(state.fastest_growth) for state in self.states]
        return sum(np.log(rate + TINY_RATE) for rate in rates)


class _Interval(NamedTuple):
    """The stretch between two values of the grid."""

    left: _Point
    right: _Point


class Search:
    """The `Solver` for any system. It can miss a state that no start leads to."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._species_count = len(system.species)
        self.has_continuum = False

    def states(self, value: float) -> list[UniformState]:
        """The states at one value of the parameter, in rising order."""
        starts = newton.spread_starts(self._species_count, STARTS)
        return self._point(value, self._densities(value, starts)).states

    def brackets(self, low: float, high: float) -> Iterator[Bracket]:
        """The states on both sides of each place where they may change."""
        points = self._follow(_grid(low, high))
        intervals = self._narrow_down(points, high - low)
        for left, right in _joined_if_close(intervals, high - low):
            yield Bracket(
                below=left.value,
                value=float(left.value + right.value) / 2,
                above=right.value,
                states_below=_well_within_range(left.states),
                states_above=_well_within_range(right.states),
            )

    def _follow(self, grid: Array) -> list[_Point]:
        """The states at each value, found by going up the grid and then down."""
        sets_of_species = 2**self._species_count
        fresh_count = max(LEAST_FRESH_STARTS, FRESH_STARTS // sets_of_species)
        found: dict[float, Array] = {}
        previous = newton.spread_starts(self._species_count, STARTS)
        for seed, value in enumerate(grid):
            fresh = newton.spread_starts(self._species_count, fresh_count, seed)
            found[value] = self._densities(value, previous, fresh)
            previous = found[value]
        for value in grid[::-1]:
            found[value] = self._densities(value, previous, found[value])
            previous = found[value]
        return [self._point(value, densities) for value, densities in found.items()]

    def _narrow_down(self, points: list[_Point], extent: float) -> list[_Interval]:
        """Divide the marked intervals until all are narrow, and return those."""
        while True:
            marked = _marked_intervals(points)
            wide = [interval for interval in marked if not _is_narrow(interval, extent)]
            if not wide:
                return marked
            added = [self._point_within(interval) for interval in wide]
            points = sorted(points + added, key=lambda point: point.value)

    def _point_within(self, interval: _Interval) -> _Point:
        """A new point near the middle of an interval, started from its ends' states."""
        left, right = interval
        value = (1 - DIVIDE_AT) * left.value + DIVIDE_AT * right.value
        densities = self._densities(value, left.densities, right.densities)
        return self._point(value, densities)

    def _densities(self, value: float, *starts: Array) -> Array:
        """The states that Newton's method reaches from some groups of starts."""
        found = newton.find_states(self._system, np.concatenate(starts), value)
        self.has_continuum |= found.has_continuum
        return found.densities

    def _point(self, value: float, densities: Array) -> _Point:
        states = [newton.uniform_state(self._system, row, value) for row in densities]
        return _Point(value, densities, states)


def _grid(low: float, high: float) -> Array:
    """The values of the first grid, rising."""
    shares = np.linspace(END_MARGIN, 1 - END_MARGIN, GRID_POINTS)
    even = low + (high - low) * shares
    if low < 0:
        return even
    lowest = low if low > 0 else LOWEST_SHARE * high
    return np.union1d(even, np.geomspace(lowest, high, GRID_POINTS)[1:-1])


def _marked_intervals(points: Sequence[_Point]) -> list[_Interval]:
    """The intervals in which a threshold may lie. The ith joins points i and i + 1."""
    marked = set()
    for i in range(len(points) - 1):
        if points[i].signature != points[i + 1].signature:
            marked.add(i)
        if i > 0 and _is_dip(points[i], neighbours=(points[i - 1], points[i + 1])):
            marked.update((i - 1, i))
    return [_Interval(points[i], points[i + 1]) for i in sorted(marked)]


def _is_dip(point: _Point, neighbours: Sequence[_Point]) -> bool:
    """Whether the growth rates are nearer to zero at a point than beside it."""
    # Sums over different numbers of states cannot be compared.
    beside = [
        neighbour.log_growth
        for neighbour in neighbours
        if len(neighbour.states) == len(point.states)
    ]
    if not beside:
        return False
    is_lowest = point.log_growth <= min(beside)
    return is_lowest and point.log_growth < max(beside) - LEAST_DIP


def _narrow_width(value: float, extent: float) -> float:
    """How closely a threshold near ``value`` is located, in a range of this extent."""
    wanted = min(RELATIVE_WIDTH * abs(value), ABSOLUTE_WIDTH)
    finest = max(FINEST_SHARE_OF_VALUE * abs(value), FINEST_SHARE_OF_RANGE * extent)
    return max(wanted, finest)


def _is_narrow(interval: _Interval, extent: float) -> bool:
    left, right = interval
    return right.value - left.value <= _narrow_width(right.value, extent)


def _joined_if_close(intervals: Sequence[_Interval], extent: float) -> list[_Interval]:
    """Rising intervals, with each run of close ones joined into one."""
    joined = list(intervals[:1])
    for interval in intervals[1:]:
        gap = interval.left.value - joined[-1].right.value
        if gap <= FLICKER_WIDTHS * _narrow_width(interval.left.value, extent):
            joined[-1] = _Interval(joined[-1].left, interval.right)
        else:
            joined.append(interval)
    return joined


def _well_within_range(states: Sequence[UniformState]) -> list[UniformState]:
    """The states that are well within the range of Newton's method."""
    kept = []
    for state in states:
        densities = state.densities[state.present]
        if (abs(np.log(densities)) < log(LARGEST_FOLLOWED)).all():
            kept.append(state)
    return kept
