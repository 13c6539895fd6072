"""Ogata (2003): migrants that prefer some patches, and avoid crowded ones."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from patchdyn import checks
from patchdyn.checks import Array, Mask
from patchdyn.numerics import roots
from patchdyn.numerics.equilibrium import Equilibrium
from patchdyn.numerics.guards import in_float_range
from patchdyn.solvers.ogata_balance import Balance
from patchdyn.solvers.ogata_optimum import best_sizes_above_floor
from patchdyn.solvers.ogata_patches import Patches

# A dense Jacobian of this many patches takes 0.8 GB.
MOST_FOR_JACOBIAN = 10_000


@dataclass(frozen=True, eq=False, init=False)
class Migration:
    """Logistic patches, whose emigrants choose where to settle (eqs. 1 to 3).

    With Nᵢ animals in patch i, and a preference ρᵢ for it::

        dNᵢ/dt = (rᵢ − βᵢ Nᵢ) Nᵢ − Eᵢ + Fᵢ (1 − σ) Σₖ Eₖ
        Eᵢ = (aᵢ + bᵢ Nᵢ) Nᵢ                the emigrants
        Fᵢ = (ρᵢ/Nᵢ) / Σₖ (ρₖ/Nₖ)           the share of them that choose patch i

    Each of ``r``, ``beta``, ``a`` and ``b`` is one number for all patches, or one
    for each. The preferences are given to the methods, since the paper varies them.

    Parameters
    ----------
    r
        The growth rate of a sparse population, of either sign.
    beta
        How much each animal lowers that rate; above 0.
    a
        The rate at which an animal leaves a sparse patch; at least 0.
    b
        How much each animal raises that rate; at least 0.
    sigma
        The share of migrants that die on the way: at least 0, and below 1.

    Raises
    ------
    ValueError
        If an argument is outside its range, or the lists differ in length.

    Examples
    --------
    The population is largest if migrants prefer the poorer of these two patches.

    >>> model = Migration(r=[2, 1.5], beta=1, a=0.5, b=0, sigma=0.5)
    >>> rho = model.best_preference()
    >>> rho.round(4).tolist(), round(float(model.equilibrium(rho).state.sum()), 4)
    ([0.3286, 0.6714], 3.0207)
    """

    r: Array
    beta: Array
    a: Array
    b: Array
    sigma: float

    def __init__(
        self, r: ArrayLike, beta: ArrayLike, a: ArrayLike, b: ArrayLike, sigma: float
    ) -> None:
        checks.store(
            self,
            r=checks.array("r", r),
            beta=checks.array("beta", beta, low=0, above=True),
            a=checks.array("a", a, low=0),
            b=checks.array("b", b, low=0),
            sigma=checks.number("sigma", sigma, low=0, high=1),
        )
        if self.sigma == 1:
            raise ValueError("sigma must be below 1, so that some migrants live, got 1")
        if self.m is not None:
            checks.whole("the number of patches", self.m, low=1)
            for name in ("r", "beta", "a", "b"):
                checks.one_or_each(name, getattr(self, name), self.m)

    @property
    def m(self) -> int | None:
        """The number of patches, or None if every rate is a single number."""
        for rate in (self.r, self.beta, self.a, self.b):
            if rate.ndim > 0:
                return len(rate)
        return None

    @in_float_range()
    def rates(self, state: ArrayLike, rho: ArrayLike) -> Array:
        """The right-hand side of eq. 1.

        Parameters
        ----------
        state
            The population of each patch: at least 0, and above 0 where ``rho`` is.
        rho
            The preference for each patch: at least 0, and not all 0. Only their
            ratios matter.

        Returns
        -------
        ndarray
            The rate of change of each population.

        Raises
        ------
        SolverError
            If a number overflows.
        """
        N, F = self._choice(state, rho)
        r, beta, a, b = self._by_patch(len(N))
        E = (a + b * N) * N
        # Migrants that come home are left out of both flows, where they would cancel.
        lost = E * (self.sigma + (1 - self.sigma) * _sum_of_others(F))
        gained = F * (1 - self.sigma) * _sum_of_others(E)
        return (r - beta * N) * N - lost + gained

    @in_float_range()
    def jacobian(self, state: ArrayLike, rho: ArrayLike) -> Array:
        """The Jacobian of eq. 1.

        Parameters
        ----------
        state, rho
            The populations and the preferences, as for `rates`.

        Returns
        -------
        ndarray
            A dense m × m matrix.

        Raises
        ------
        ValueError
            If there are over 10,000 patches.
        SolverError
            If a number overflows.
        """
        N, F = self._choice(state, rho)
        _check_few_enough(len(N))
        r, beta, a, b = self._by_patch(len(N))
        E = (a + b * N) * N
        slope_of_E = a + 2 * b * N
        # One more animal in a patch sends out more migrants, and turns others away.
        turned_away = E.sum() * np.divide(F, N, out=np.zeros(len(N)), where=N > 0)
        passed_on = (1 - self.sigma) * (slope_of_E + turned_away)
        matrix = np.outer(F, passed_on)
        lost = self.sigma * slope_of_E + passed_on * _sum_of_others(F)
        np.fill_diagonal(matrix, r - 2 * beta * N - lost)
        return matrix

    @in_float_range()
    def equilibrium(self, rho: ArrayLike) -> Equilibrium:
        """Where a large population comes to rest. It takes time linear in m.

        If every patch has aβ + br ≥ 0, a small population rests there too. Otherwise
        there may be lower states, and a rare population may die out: see
        `rare_growth_rate`.

        Parameters
        ----------
        rho
            The preference for each patch: at least 0, and not all 0. Only their
            ratios matter.

        Returns
        -------
        Equilibrium
            Its state is the population of each patch. Extinction has no Jacobian,
            so its one eigenvalue is `rare_growth_rate`.

        Raises
        ------
        SolverError
            If the rates span more than floating point can hold.
        """
        rho = self._preference(rho)
        patches = self._combined(len(rho))
        is_chosen = rho > 0
        N = patches.floor.copy()
        eigenvalues_alone = -np.abs(patches.net)

        balance = Balance(patches, rho)
        root = balance.largest_root()
        if root > 0:
            N[is_chosen] = balance.sizes(root)
            stable = balance.falls_through(root) and eigenvalues_alone[~is_chosen].all()
            return Equilibrium(N, partial(self._spectrum, rho, root), bool(stable))

        # No one leaves the occupied patches, so the empty ones form a model apart.
        values = eigenvalues_alone
        is_empty = N == 0
        if is_chosen[is_empty].any():
            rate = self._only(is_empty).rare_growth_rate(rho[is_empty])
            values = np.append(eigenvalues_alone[~is_empty], rate)
        return Equilibrium(N, values.copy, values.max() < 0)

    @in_float_range()
    def rare_growth_rate(self, rho: ArrayLike) -> float:
        """The growth rate of a rare population, which recovers if it is positive.

        If it is negative, a large population may still last, but only if some patch
        has aβ + br < 0.

        Parameters
        ----------
        rho
            The preference for each patch: at least 0, and not all 0.

        Returns
        -------
        float
            A rate, in the units of ``r``.
        """
        rho = self._preference(rho)
        r, _, a, _ = self._by_patch(len(rho))
        is_chosen = rho > 0
        net = (r - a)[is_chosen]
        g = (r - self.sigma * a)[is_chosen]  # Growth, less deaths on the way.
        root_of_rho = np.sqrt(rho[is_chosen])

        def excess(rate: float) -> float:
            # Growing at this rate, the patches hold N ∝ √(ρ/(rate − net)). The rate is
            # right if it equals the mean of g over the animals.
            return float(root_of_rho @ ((rate - g) / np.sqrt(rate - net)))

        with_migrants = roots.rising_root(excess, net.max(), g.max())
        # A patch that nobody chooses may outgrow all the others by itself.
        return float(max(with_migrants, (r - a).max()))

    @in_float_range()
    def best_preference(self, m: int | None = None) -> Array:
        """The preferences under which the total population at rest is largest.

        Largest is not safest: if a patch has aβ + br < 0, they can doom a rare
        population that other preferences would save. Check `rare_growth_rate`.

        Parameters
        ----------
        m
            The number of patches. It is needed only if every rate is a single number.

        Returns
        -------
        ndarray
            A preference for each patch; they sum to 1. They are even where
            preference makes no difference, as when the population must die out.

        Raises
        ------
        ValueError
            If ``m`` is needed and not given, or differs from the length of the rates.

        Examples
        --------
        >>> model = Migration([1, -0.1], [1, 0.01], [2, 0], [0, 1], 0)
        >>> best, even = model.best_preference(), [1, 1]
        >>> [round(model.rare_growth_rate(rho), 3) for rho in (best, even)]
        [-0.036, 0.29]
        """
        m = checks.whole("m, the number of patches,", self.m if m is None else m, low=1)
        patches = self._combined(m)
        above_floor = best_sizes_above_floor(patches)
        if above_floor is None:
            return np.full(m, 1 / m)
        # Patch i receives in proportion to ρᵢ/Nᵢ, so ρ goes as N × the immigrants.
        N = patches.floor + above_floor
        needed_per_head = patches.crowding * above_floor + np.maximum(-patches.net, 0)
        rho = N**2 * needed_per_head
        return rho / rho.sum()

    def _choice(self, state: ArrayLike, rho: ArrayLike) -> tuple[Array, Array]:
        """The checked state N, and the share F of migrants for each patch (eq. 3)."""
        rho = self._preference(rho)
        N = checks.array("state", state, rho.shape, low=0)
        undefined = np.flatnonzero((N == 0) & (rho > 0))
        if undefined.size:
            raise ValueError(
                f"state[{undefined[0]}] must be above 0 where rho is, got 0"
            )
        attraction = np.divide(rho, N, out=np.zeros(len(N)), where=rho > 0)
        return N, attraction / attraction.sum()

    def _preference(self, rho: ArrayLike) -> Array:
        """The checked preferences, scaled so that the largest is 1."""
        rho = checks.array("rho", rho, (self.m,), low=0)
        if not rho.any():
            raise ValueError(f"rho must be above 0 for at least one patch, got {rho}")
        return rho / rho.max()

    def _by_patch(self, m: int) -> list[Array]:
        """The arrays r, β, a and b, each with an entry for each of m patches."""
        rates = {"r": self.r, "beta": self.beta, "a": self.a, "b": self.b}
        for name, rate in rates.items():
            if rate.shape not in ((), (m,)):
                checks.one_or_each(name, rate, m)  # It raises, and names the rate.
        return [rate if rate.ndim else np.full(m, rate) for rate in rates.values()]

    def _combined(self, m: int) -> Patches:
        r, beta, a, b = self._by_patch(m)
        return Patches.from_rates(r, beta, a, b, self.sigma)

    def _only(self, kept: Mask) -> Migration:
        """The model with some of its patches."""
        r, beta, a, b = self._by_patch(len(kept))
        return Migration(r[kept], beta[kept], a[kept], b[kept], self.sigma)

    def _spectrum(self, rho: Array, root: float) -> Array:
        """The eigenvalues at the equilibrium that this root of the balance gives."""
        _check_few_enough(len(rho))
        patches = self._combined(len(rho))
        balance = Balance(patches, rho)
        is_chosen = rho > 0
        _, _, a, b = self._by_patch(len(rho))
        slope_of_E = a[is_chosen] + 2 * b[is_chosen] * balance.sizes(root)
        of_chosen = balance.eigenvalues(root, (1 - self.sigma) * slope_of_E)
        return np.concatenate([of_chosen, -np.abs(patches.net[~is_chosen])])


def _check_few_enough(m: int) -> None:
    checks.whole("the number of patches in a Jacobian", m, 1, MOST_FOR_JACOBIAN)


def _sum_of_others(values: Array) -> Array:
    """For each entry, the sum of all the others, found without subtracting."""
    before = np.cumsum(values[:-1])
    after = np.cumsum(values[::-1][:-1])[::-1]
    return np.append(0, before) + np.append(after, 0)
