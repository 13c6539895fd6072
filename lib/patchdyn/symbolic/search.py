"""Newton's method from many starts, for the models that algebra cannot take."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import product
from math import log

import mpmath
import numpy as np
from scipy.stats import qmc

from patchdyn.checks import Array
from patchdyn.symbolic.system import DIGITS, Rest, System
from patchdyn.symbolic.thresholds import Bracket

DECADES, STARTS, STEPS, GRID, MOST_DOUBTFUL = 9, 256, 80, 100, 24
REACH = 1e30  # densities beyond this or its inverse are out of sight
# An absent species, as √x needs it for a slope; and a size far above what that adds.
_TRACE, _SMALL = mpmath.mpf("1e-100000"), mpmath.mpf("1e-500")
Terms = Callable[[Array, float], tuple[Array, Array, Array]]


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
        """The isolated states reached. Floats find them, and those that round-off
        leaves in doubt are then confirmed with many digits."""
        x, blur = self._descend(starts, value, self._in_floats, STEPS)
        sure = (blur < 1e-11).all(axis=1)
        if not sure.all():
            doubtful = _distinct(x[~sure], blur[~sure].clip(max=0.3))[:MOST_DOUBTFUL]
            again, spread = self._descend(doubtful, value, self._in_digits, 8)
            sharp = (spread < 0.01).all(axis=1)
            if len(np.unique(np.log(again[~sharp] + 1e-9).round(), axis=0)) > 4:
                self.continuum = True
            x, blur = np.r_[x[sure], again[sharp]], np.r_[blur[sure], spread[sharp]]
        return np.reshape(sorted(_distinct(x, blur), key=tuple), (-1, self._size))

    @np.errstate(all="ignore")
    def _descend(
        self, x: Array, value: float, terms: Terms, patience: int
    ) -> tuple[Array, Array]:
        """The ends of Newton's method, and their relative errors. It works per head
        and in logarithms, so that no density changes its sign. After ``patience``
        steps, each must be shorter than the last."""
        ends, blurs, one = [x[:0]], [x[:0]], np.eye(self._size)
        last = np.ones(len(x))
        for count in range(STEPS):
            if not len(x):
                break
            rates, slopes, noise = terms(x, value)
            here = x > 0
            slopes = np.where(here[:, None] & here[..., None], slopes, 0)
            scale = np.abs(slopes).max(axis=2) + 1e-150
            slopes = slopes / scale[..., None] + ~here[:, None] * one
            slopes[np.linalg.det(slopes) == 0] += 1e-15 * one
            volume = np.linalg.det(slopes)
            fine = np.isfinite(volume) & (volume != 0) & (here | (rates == 0)).all(1)
            excess, noise = (np.where(here, y / scale, 0)[fine] for y in (rates, noise))
            inverse = np.linalg.inv(slopes[fine])
            step = (inverse @ excess[..., None])[..., 0] * here[fine]
            blur = (abs(inverse) @ (noise + 1e-15)[..., None])[..., 0]
            done, length = (abs(step) < 1e-14 + blur).all(axis=1), abs(step).max(axis=1)
            step[done & (length > 1e-9)] = 0  # It would be mere noise.
            x = x[fine] * np.exp(-step / np.maximum(1, length / 2)[:, None])
            kept = ((x < REACH) & ((x > 1 / REACH) | ~here[fine])).all(axis=1)
            ends.append(x[kept & done])
            blurs.append(blur[kept & done])
            kept &= ~done & ((count < patience) | (length < 0.95 * last[fine]))
            x, last = x[kept], length[kept]
        return np.concatenate(ends), np.concatenate(blurs)

    def _in_floats(self, x: Array, value: float) -> tuple[Array, Array, Array]:
        """The growth, its slopes per head and in logarithms, and its round-off."""
        system = self.system
        rates, slopes = system.rates(x, value), system.rates(x, value, system.slopes)
        if (lacking := np.isnan(slopes)).any():
            near = system.rates(np.where(x > 0, x, 1e-200), value, system.slopes)
            slopes[lacking] = near[lacking]
        noise = np.nan_to_num(system.rates(x, value, system.round_off))
        return rates, self._per_head(x, rates, slopes), noise

    def _in_digits(self, x: Array, value: float) -> tuple[Array, Array, Array]:
        """The same, with no round-off to speak of."""
        system, size = self.system, self._size
        rates, slopes = np.full((len(x), size), np.nan), np.zeros((len(x), size, size))
        for i, row in enumerate(x):
            f = system.precisely(system.growth, row.tolist(), value)
            near = [y or _TRACE for y in row]
            if f and (df := system.precisely(system.slopes, near, value)):
                with mpmath.workdps(DIGITS):
                    terms = self._per_head(row[None], np.array([f]), np.array([df]))[0]
                    # Scaled here, since exp(−x) can be too small for a float.
                    scale = np.array(
                        [
                            max(*abs(y), abs(z) or _SMALL)
                            for y, z in zip(terms, f, strict=True)
                        ]
                    )
                    rates[i], slopes[i] = f / scale, terms / scale[:, None]
        return rates, slopes, np.zeros_like(rates)

    def _per_head(self, x: Array, rates: Array, slopes: Array) -> Array:
        one = np.eye(self._size)
        return slopes.reshape(-1, *one.shape) * x[:, None] - rates[:, None] * one

    def _rests(self, value: float, states: Array) -> list[Rest]:
        return [
            self._sharpened(Rest(self.system, x.tolist(), value, 1e-14)) for x in states
        ]

    def _sharpened(self, rest: Rest) -> Rest:
        """With more digits, if its stability hangs on them and it is a simple root."""
        if abs(rest.growth) > 1e-11 * abs(rest.jacobian).max() or not rest.state.any():
            return rest
        system, here = self.system, rest.state > 0
        with mpmath.workdps(DIGITS), suppress(ZeroDivisionError, TypeError):
            x = np.array([mpmath.mpf(y) for y in rest.densities])
            inverse = mpmath.matrix(rest.jacobian[np.ix_(here, here)]) ** -1
            for _ in range(5):
                excess = system.precisely(system.growth, x.tolist(), rest.value)
                step = np.array(inverse.tolist()) @ np.array([*excess])[here]
                x[here] -= step
            if max(abs(step / x[here])) < 1e-30:
                return Rest(system, x.tolist(), rest.value, 1e-30)
        return rest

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
            yield Bracket(
                a, float(a + b) / 2, b, _in_sight(rests[a]), _in_sight(rests[b])
            )


def _distinct(states: Array, blurs: Array) -> Array:
    """One of each set that round-off cannot tell apart, the sharpest first."""
    kept, order = [], blurs.max(axis=1).argsort()
    states, blurs = states[order], blurs[order]
    while len(states):
        kept.append(first := states[0])
        apart = (abs(states - first) > (1e-10 + 2 * blurs) * first).any(axis=1)
        states, blurs = states[apart], blurs[apart]
    return np.reshape(kept, (-1, states.shape[1]))


def _in_sight(rests: list[Rest]) -> list[Rest]:
    """A state that passes out of reach has met no threshold."""
    return [
        x for x in rests if (abs(np.log(x.state[x.state > 0])) < log(REACH) - 3).all()
    ]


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
