"""Levin's argument for any equations: one small polynomial answers for a network."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Any, TypeVar

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike
from scipy import sparse
from sympy.polys.matrices import DomainMatrix

from patchdyn import checks
from patchdyn.checks import Array
from patchdyn.numerics.deadline import within
from patchdyn.numerics.equilibrium import Equilibrium
from patchdyn.numerics.errors import SolverError
from patchdyn.numerics.integrate import trajectory
from patchdyn.numerics.laplacian import laplacian, modes
from patchdyn.symbolic import algebra, formulas
from patchdyn.symbolic.search import Search
from patchdyn.symbolic.system import Rest, System
from patchdyn.symbolic.thresholds import Threshold, threshold_in

MOST_SPECIES, ALGEBRA_SECONDS, MOST_SECONDS = 8, 15, 60
_NOTHING = sp.Dummy()  # the parameter, when none is varied
T = TypeVar("T")
Values = Mapping[str, float]


@dataclass(frozen=True, eq=False)
class PatchModel:
    """Identical patches, in each of which the species change as ``growth`` says::

        dx[μ]/dt = growth[x] + migration[x] Σ_ν links[ν,μ] (x[ν] − x[μ])

    Both map each species to a formula, which is read and never run. The methods take
    ``values``, a number for each of ``parameters``, and ``links``, a symmetric matrix.
    A state has one density for each species, in the order of ``growth``.

    >>> model = PatchModel({"n": "r*n*(1 - n) - H"}, {"n": "D"})
    >>> model.polynomial().expand()
    D*κ + 2*n*r - r + λ
    >>> (end,) = model.thresholds({"r": 1, "D": 1}, [[0, 1], [1, 0]], "H", (0.1, 1))
    >>> end.kind, end.value
    ('fold', 0.25)
    """

    growth: Mapping[str, Any]
    migration: Mapping[str, Any]

    def __post_init__(self) -> None:
        for name, given in list(vars(self).items()):
            if not isinstance(given, Mapping):
                raise ValueError(f"{name} must map species to formulas, got {given!r}")
            object.__setattr__(self, name, dict(given))
        checks.whole(
            "the number of species in growth", len(self.growth), 1, MOST_SPECIES
        )
        for name in self.growth:
            if not (isinstance(name, str) and name.isidentifier()):
                raise ValueError(f"growth must have names for species, got {name!r}")
        _match("migration", self.migration, self.species)
        for name, rate in zip(self.species, self._formulas("migration"), strict=True):
            if rate.has(*self._symbols):
                raise ValueError(
                    f"migration[{name!r}] must not depend on a density, got "
                    f"{self.migration[name]!r}"
                )
        self._formulas("growth")

    @property
    def species(self) -> list[str]:
        """The keys of ``growth``."""
        return list(self.growth)

    @property
    def parameters(self) -> list[str]:
        """The other names in the formulas."""
        texts = *self.growth.values(), *self.migration.values()
        names = (name for text in texts for name in formulas.names_in(text))
        return [x for x in dict.fromkeys(names) if x not in self.growth]

    @property
    def variables(self) -> tuple[Any, Any]:
        """The symbols λ and κ; with a prime, if the formulas use that letter."""
        taken = {*self.species, *self.parameters}
        lam, kappa = (
            sp.Symbol(letter + "′" * bool(taken & {letter, word}))
            for letter, word in (("λ", "lambda"), ("κ", "kappa"))
        )
        return lam, kappa

    @property
    def _symbols(self) -> list[Any]:
        return [sp.Symbol(name) for name in self.growth]

    def _formulas(self, which: str, values: Any = None) -> tuple[Any, ...]:
        texts = getattr(self, which)
        found = (
            formulas.parse(f"{which}[{x!r}]", texts[x], values) for x in self.growth
        )
        return _or_refuse(f"reading {which}", ALGEBRA_SECONDS, lambda: tuple(found))

    def jacobian(self) -> Any:
        """J, the sympy matrix of one patch's slopes."""
        return sp.Matrix(self._formulas("growth")).jacobian(self._symbols)

    @cached_property
    def _coefficients(self) -> list[Any]:
        """Those of λ, highest first. Stand-ins keep the entries from being expanded."""
        kappa = self.variables[1]
        names: dict[Any, Any] = {}
        jacobian, moving = (
            matrix.applyfunc(
                lambda x: x if x.is_Rational else names.setdefault(x, sp.Dummy())
            )
            for matrix in (self.jacobian(), sp.diag(*self._formulas("migration")))
        )
        matrix = DomainMatrix.from_Matrix(jacobian - kappa * moving)
        back = {dummy: entry for entry, dummy in names.items()}
        return [
            sp.collect(matrix.domain.to_sympy(x), kappa).xreplace(back)
            for x in matrix.charpoly()
        ]

    def polynomial(self) -> Any:
        """det(λI − J + κD) as a sympy expression, where D holds the migration rates.

        The whole network's polynomial is its product over the κ of ``modes(links)``.
        """
        terms = _or_refuse(
            "the polynomial", ALGEBRA_SECONDS, lambda: self._coefficients
        )
        return sp.Add(*(x * self.variables[0] ** i for i, x in enumerate(terms[::-1])))

    def stability_conditions(self) -> list[Any]:
        """The inequalities of Routh and Hurwitz, one for each species.

        A state is stable when all of them hold at every κ of the network.
        """

        def conditions() -> list[Any]:
            terms = self._coefficients
            size, a = len(terms) - 1, [sp.S.One, *sp.symbols(f"a1:{len(terms)}")]
            padded = dict(enumerate(a))
            hurwitz = sp.Matrix(size, size, lambda i, j: padded.get(2 * j - i + 1, 0))
            minors = [hurwitz[:k, :k].det("domain-ge") for k in range(1, size)]
            back = dict(zip(a[1:], terms[1:], strict=True))
            return [
                sp.Gt(x.xreplace(back), 0, evaluate=False) for x in [*minors, a[-1]]
            ]

        return _or_refuse("the conditions", ALGEBRA_SECONDS, conditions)

    def equilibria(self, values: Values, links: Any) -> list[Equilibrium]:
        """The isolated uniform states with no negative density, in rising order.

        Their eigenvalues and stability are those of the whole network. The list is
        complete for rational formulas in up to three species. Otherwise Newton's
        method starts from 256 points between 1e-9 and 1e9, for each set of species
        that might be present, and can miss a state.
        """
        system = self._system(values, modes(links))
        return _solve(system, lambda way: [x.equilibrium() for x in way.rests(0)])

    def thresholds(
        self, values: Values, links: Any, vary: str, between: ArrayLike
    ) -> list[Threshold]:
        """Each value of ``vary``, rising and strictly ``between`` two others, at which
        a state gains or loses stability, or a stable one appears or vanishes.

        For rational formulas in up to three species they are roots of polynomials, and
        none is missed. Otherwise the states are followed along a grid, which is divided
        wherever they change or an eigenvalue dips towards zero.
        """
        system, (low, high) = self._varied(values, links, vary, between)

        def find(way: Any) -> list[Threshold]:
            return [x for x in map(threshold_in, way.brackets(low, high)) if x]

        return _solve(system, find)

    def diagram(
        self, values: Values, links: Any, vary: str, points: ArrayLike
    ) -> list[list[Equilibrium]]:
        """The ``equilibria`` with ``vary`` at each of ``points``, for drawing.

        It solves the model once for all of them, and so can leave out a state at a
        point where branches cross or the equations degenerate.
        """
        points = checks.array("points", points, (None,))
        system = self._system(values, modes(links), vary)
        return _solve(
            system,
            lambda way: [[x.equilibrium() for x in way.rests(v)] for v in points],
        )

    def mode_growth(self, values: Values, state: ArrayLike, kappas: ArrayLike) -> Array:
        """How fast a disturbance of ``state`` grows, for each of ``kappas``."""
        system = self._system(values, np.zeros(1))
        state = checks.array("state", state, (len(self.growth),), 0)
        kappas = checks.array("kappas", kappas, (None,), 0)
        return Rest(system, state.tolist(), 0, 0).roots(kappas).real.max(axis=1)

    def time_course(
        self, values: Values, links: Any, start: ArrayLike, times: ArrayLike
    ) -> Array:
        """Integrate from ``start[patch, species]``, with a row for each time."""
        drain, system = laplacian(links), self._system(values, np.zeros(1))
        start = checks.array("start", start, (drain.shape[0], len(self.growth)), 0)
        moving = system.moving(0)

        def rates(x: Array) -> Array:
            # Round-off can dip below zero, where √x has no value.
            return system.rates(x.clip(0), 0) - drain @ x * moving

        options: dict[str, Any] = {"atol": 1e-12 * (start.max() or 1)}
        if start.size > 200:
            near = abs(drain) + sparse.eye_array(len(start))
            pattern = sparse.kron(near, np.ones((len(moving),) * 2))
            options |= {"method": "BDF", "jac_sparsity": pattern}
        run = partial(trajectory, rates, start, times, **options)
        course = _or_refuse("the run", MOST_SECONDS, run)
        for *_, i in np.argwhere(course < -1e-7 * (course.max() or 1))[:1]:
            raise SolverError(
                f"the run took {self.species[i]} below zero, since its growth is "
                "negative even where none is left"
            )
        return course.clip(0)

    def _varied(self, values: Values, links: Any, vary: str, between: Any) -> Any:
        low, high = checks.array("between", between, (2,), -1e300, 1e300).tolist()
        if low >= high:
            raise ValueError(f"between must be two rising numbers, got {between!r}")
        checks.one_of("vary", vary, self.parameters)
        system = self._system(values, modes(links), vary)
        for share in np.linspace(1e-12, 1 - 1e-12, 41):
            system.moving(low + share * (high - low))
        return system, (low, high)

    def _system(self, values: Values, kappas: Array, vary: Any = None) -> System:
        if not isinstance(values, Mapping):
            raise ValueError(f"values must map names to numbers, got {values!r}")
        if vary is not None:
            values = {**values, checks.one_of("vary", vary, self.parameters): 0}
        why = f". A name needs a value unless it is one of the species, {self.species}"
        _match("values", values, self.parameters, why)
        numbers = {
            name: formulas.exact(checks.number(f"values[{name!r}]", value))
            for name, value in values.items()
            if name != vary
        }
        parameter = _NOTHING if vary is None else sp.Symbol(vary)
        growth, moving = (self._formulas(x, numbers) for x in ("growth", "migration"))
        system = System(tuple(self._symbols), parameter, growth, moving, tuple(kappas))
        if vary is None:
            system.moving(0)
        return system


def _match(label: str, given: Any, wanted: list[str], why: str = "") -> None:
    unknown = [x for x in given if x not in wanted]
    missing = [x for x in wanted if x not in given]
    faults = [f"has {unknown}"] * bool(unknown) + [f"lacks {missing}"] * bool(missing)
    if faults:
        raise ValueError(
            f"{label} must have the keys {wanted}, but {' and '.join(faults)}"
            + why * bool(missing)
        )


def _or_refuse(what: str, seconds: float, work: Callable[[], T]) -> T:
    try:
        return within(seconds, work)
    except TimeoutError:
        raise ValueError(
            f"{what} must take under {seconds} seconds, and did not: try fewer species "
            "or patches, simpler formulas or a shorter range"
        ) from None


# Thresholds and a diagram are usually wanted together.
_algebra = lru_cache(maxsize=4)(algebra.Algebra)


def _solve(system: System, task: Callable[[Any], T]) -> T:
    """``task`` of the algebra, or failing that of a search."""

    def run(kind: Any) -> tuple[T, bool]:
        way = kind(system)
        return task(way), way.continuum

    answer = None
    if algebra.suits(system):
        try:
            answer = within(ALGEBRA_SECONDS, lambda: run(_algebra))
        except ZeroDivisionError:
            raise ValueError(
                f"the formulas must not divide by zero, got {system.growth} and "
                f"{system.migration}"
            ) from None
        except TimeoutError:
            warnings.warn(
                f"the algebra took over {ALGEBRA_SECONDS} seconds, so this comes from "
                "a numerical search, which can miss a state or a threshold",
                stacklevel=3,
            )
    found, continuum = answer or _or_refuse(
        "the search", MOST_SECONDS, lambda: run(Search)
    )
    if continuum:
        warnings.warn(
            "the model also rests on a continuum of states, which is left out. If a "
            "total is conserved, use it to remove one species",
            stacklevel=3,
        )
    return found
