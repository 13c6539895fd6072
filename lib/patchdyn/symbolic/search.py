"""Newton's method from many starts, for the models that algebra cannot take."""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np
from scipy.stats import qmc

from patchdyn.checks import Array
from patchdyn.symbolic.system import Rest, System
from patchdyn.symbolic.thresholds import Bracket

DECADES, STARTS, STEPS, GRID = 9, 256, 80, 100


class Search:
    """``continuum`` says whether it has met states that are not isolated."""

    def __init__(self, system: System) -> None:
        self.system, self.continuum = system, False
        self._size = size = len(system.species)
        self._faces = np.array(list(product([False, True], repeat=size)))

    def rests(self, value: float) -> list[Rest]:
        return self._rests(value, self._newton(self._starts(STARTS), value))

    def _starts(self, count: int, seed: int = 0) -> Array:
        """For each set of species present, densities spread evenly in logarithm."""
        spread = 2 * qmc.Halton(self._size, seed=seed).random(count) - 1
        # Most models are scaled to have their states near 1.
        spread *= DECADES * np.resize([1, 1 / 3, 1 / 6], (count, 1))
        return np.unique(
            (self._faces[:, None] * 10**spread).reshape(-1, self._size), axis=0
        )

    def _newton(self, starts: Array, value: float) -> Array:
        """The isolated states reached. It works per head and in logarithms, so that no
        density changes its sign."""
        x, found = starts, [starts[:0]]
        for _ in range(STEPS):
            x, step, blur = self._step(x, value)
            x = x * np.exp(-step / np.maximum(1, abs(step).max(axis=1) / 2)[:, None])
            done = (abs(step) < 1e-9 + np.minimum(blur, 1e-3)).all(axis=1)
            found.append(x[done])
            kept = ~done & (x < 1e30).all(axis=1) & ((x > 1e-30) | (x == 0)).all(axis=1)
            if not len(x := x[kept]):
                break
        x, _, blur = self._step(np.concatenate(found), value)
        sharp = (blur < 0.01).all(axis=1)
        self.continuum |= len(np.unique(np.log(x[~sharp] + 1e-9).round(), axis=0)) > 4
        return _distinct(x[sharp], blur[sharp])

    @np.errstate(all="ignore")
    def _step(self, x: Array, value: float) -> tuple[Array, Array, Array]:
        """The usable rows of ``x``, Newton's step, and the round-off in that step."""
        here, one = x > 0, np.eye(self._size)
        rates = self.system.rates(x, value)
        slopes = self.system.rates(np.where(here, x, 1e-200), value, True)
        slopes = slopes.reshape(-1, *one.shape) * x[:, None] - rates[:, None] * one
        slopes = np.where(here[:, None] & here[..., None], slopes, 0)
        scale = np.abs(slopes).max(axis=2) + 1e-150
        slopes = slopes / scale[..., None] + ~here[:, None] * one
        excess = np.where(here, rates / scale, 0)
        slopes[np.linalg.det(slopes) == 0] += 1e-15 * one
        volume = np.linalg.det(slopes)
        fine = np.isfinite(volume + excess.sum(axis=1)) & (volume != 0)
        fine &= (here | (rates == 0)).all(axis=1)
        inverse = np.linalg.inv(slopes[fine])
        step = (inverse @ excess[fine, :, None])[..., 0] * here[fine]
        small = np.isfinite(step).all(axis=1)
        return x[fine][small], step[small], 1e-15 * abs(inverse[small]).sum(axis=2)

    def _rests(self, value: float, states: Array) -> list[Rest]:
        return [Rest(self.system, x.tolist(), value, 1e-14) for x in states]

    def brackets(self, low: float, high: float) -> Iterator[Bracket]:
        """Follow the states along a grid, and divide it wherever their number or
        stability changes, or a leading eigenvalue dips towards zero."""
        inside = np.linspace(1e-10, 1 - 1e-10, GRID)
        grid = low + (high - low) * inside
        if low >= 0:
            grid = np.union1d(grid, np.geomspace(low or 1e-6 * high, high, GRID)[1:-1])
        states: dict[float, Array] = {}
        last = self._starts(STARTS)
        fresh = max(4, 96 // len(self._faces))
        for seed, value in enumerate(grid):
            starts = np.r_[last, self._starts(fresh, seed)]
            states[value] = last = self._newton(starts, value)
        for value in grid[::-1]:
            states[value] = last = self._newton(np.r_[last, states[value]], value)
        rests = {value: self._rests(value, x) for value, x in states.items()}

        def is_narrow(a: float, b: float) -> bool:
            return b - a <= 1e-9 * max(
                min(abs(b), 10), 1e-3 * abs(b), 1e-6 * (high - low)
            )

        while True:
            spans = _eventful(sorted(rests), rests)
            if not (wide := [x for x in spans if not is_narrow(*x)]):
                break
            for a, b in wide:
                middle = 0.49 * a + 0.51 * b
                states[middle] = self._newton(np.r_[states[a], states[b]], middle)
                rests[middle] = self._rests(middle, states[middle])
        # Round-off blurs the last steps, so each side is read from a little way off.
        runs: list[list[float]] = []
        for a, b in spans:
            if runs and is_narrow(a - (a - runs[-1][1]) / 150, a):
                runs[-1][1] = b
            else:
                runs.append([a, b])
        for a, b in runs:
            yield Bracket(a, float(a + b) / 2, b, rests[a], rests[b])


def _distinct(states: Array, blurs: Array) -> Array:
    kept = []
    while len(states):
        kept.append(first := states[0])
        apart = abs(states - first) > (1e-8 + blurs + blurs[0]) * first
        states, blurs = states[apart.any(axis=1)], blurs[apart.any(axis=1)]
    return np.reshape(sorted(kept, key=tuple), (-1, states.shape[1]))


def _eventful(
    values: Sequence[float], rests: dict[float, list[Rest]]
) -> list[tuple[float, float]]:
    """The steps of the grid in which a threshold may lie."""
    kinds = [
        sorted((x.unsettled is None, *(x.state > 0)) for x in rests[v]) for v in values
    ]
    height = [sum(np.log(abs(x.growth) + 1e-300) for x in rests[v]) for v in values]
    marked = {i for i in range(len(values) - 1) if kinds[i] != kinds[i + 1]}
    for i in range(1, len(values) - 1):
        sides = [height[j] for j in (i - 1, i + 1) if len(kinds[j]) == len(kinds[i])]
        if sides and min(sides) >= height[i] < max(sides) - 0.01:
            marked |= {i - 1, i}
    return [(values[i], values[i + 1]) for i in sorted(marked)]
