"""The explorer of the Ogata (2003) chapter: your preferences against the best.

There may be any number of patches. The sliders change σ and patch 1 alone.
"""

from __future__ import annotations

from functools import lru_cache, partial
from typing import TypedDict

import numpy as np
from numpy.typing import ArrayLike

from patchdyn import checks
from patchdyn.book.explorer import Explorer, Slider
from patchdyn.book.figures.ogata2003 import SHARE, TOTAL, total
from patchdyn.book.plot import Plot, View, round_up
from patchdyn.book.style import INK, MUTED, PERSISTS, THIRD
from patchdyn.checks import Array
from patchdyn.ogata2003 import Migration

# The rates of a ``Migration`` that each patch has for itself.
RATES = ("r", "beta", "a", "b")

# The values that the published page offers.
_SIGMA_STOPS = [0, 0.1, 0.3, 0.5, 0.7, 0.8, 0.9, 0.99]
_R_STOPS = [0.25, 0.75, 1, 1.5, 2, 3, 5]

CONTROLS = (
    Slider("sigma", "migrants that die, σ", 0, 0.99, 0.01, page=_SIGMA_STOPS),
    Slider("r", "growth in patch 1, r₁", 0, 5, 0.05, page=_R_STOPS),
    Slider("share", SHARE, 0, 1, 0.01, page=[0, 0.25, 0.5, 0.75, 1]),
    Slider("beta", "crowding in patch 1, β₁", 0.1, 5, 0.05),
    Slider("a", "emigration from patch 1, a₁", 0, 3, 0.05),
    Slider("b", "its rise with crowding, b₁", 0, 3, 0.05),
)

# Past so many patches a curve gets fewer points, to keep a redraw quick.
_MANY_PATCHES = 1000
# The dots of more patches than this would overlap.
_MOST_SHOWN = 40


class Outcome(TypedDict):
    """The entries of the results file: see ``outcome``."""

    equilibrium: Array
    total: float
    best_preference: Array
    best_total: float
    rare_growth_rate: float
    best_rare_growth_rate: float
    best_dooms_rare: bool
    verdict: str


def preference(model: Migration, rho: ArrayLike | None) -> Array:
    """Check the migrants' preferences, and scale them to sum to 1.

    Parameters
    ----------
    model
        The habitat.
    rho
        The preference for each of two or more patches: 0 or more, and not all 0.
        None means the same for every patch.

    Returns
    -------
    Array
        A share for each patch.

    Raises
    ------
    ValueError
        If ``rho`` does not fit the model, or neither gives the number of patches.
    """
    if rho is None:
        if model.m is None:
            raise ValueError(
                "rho, or one of r, beta, a and b, must be a list; got none"
            )
        rho = np.ones(model.m)
    model.rare_growth_rate(rho)  # The model refuses a bad rho, by name.
    weights = np.asarray(rho, float)
    checks.whole("the number of patches", len(weights), 2)
    return weights / weights.sum()


def outcome(model: Migration, rho: Array) -> Outcome:
    """Work out the population under given preferences, and under the best.

    Parameters
    ----------
    model
        The habitat.
    rho
        The preference for each patch, as ``preference`` returns it.

    Returns
    -------
    dict
        The entries of the results file. For ``rho`` they are the ``equilibrium`` of a
        large population, its ``total``, and the ``rare_growth_rate`` of a small one.
        For the ``best_preference`` they are ``best_total`` and
        ``best_rare_growth_rate``. ``best_dooms_rare`` is whether the best keeps a
        large population but loses a small one. ``verdict`` says all this in words.
    """
    state = model.equilibrium(rho).state
    rare = model.rare_growth_rate(rho)
    best = model.best_preference(len(rho))
    best_state = model.equilibrium(best).state
    best_total = float(best_state.sum())
    emigrants = (model.a + model.b * best_state) * best_state
    best_rare = model.rare_growth_rate(best)

    if best_total == 0:
        verdict = "The population dies out whatever it prefers."
    elif emigrants.sum() == 0:
        verdict = (
            f"The total is {best_total:.5g}. No animal migrates, so preference makes "
            "no difference."
        )
    else:
        if state.any():
            yours = f"The total is {_total_in_words(state.sum(), rare)}."
        else:
            yours = "It dies out."
        verdict = (
            f"{yours} The best preference, with ρ₁ = {best[0]:.3g}, "
            f"gives {_total_in_words(best_total, best_rare)}."
        )
    return {
        "equilibrium": state,
        "total": state.sum(),
        "best_preference": best,
        "best_total": best_total,
        "rare_growth_rate": rare,
        "best_rare_growth_rate": best_rare,
        "best_dooms_rare": best_total > 0 and best_rare < 0,
        "verdict": verdict,
    }


def _total_in_words(size: float, rare_growth_rate: float) -> str:
    """A total, with a warning if a rare population would never reach it."""
    if rare_growth_rate < 0:
        warning = f"a rare population dies out (growth rate {rare_growth_rate:.2g})"
        return f"{size:.5g}, but {warning}"
    return f"{size:.5g}"


def with_share(rho: Array, share: float) -> Array:
    """Give patch 1 a new preference, and keep the others in their proportions.

    Parameters
    ----------
    rho
        The preference for each patch. If only patch 1 has any, the others get equal
        parts.
    share
        The new preference for patch 1, from 0 to 1.

    Returns
    -------
    Array
        Preferences that sum to 1.
    """
    others = rho[1:] if rho[1:].any() else np.ones(len(rho) - 1)
    return np.append(share, (1 - share) * others / others.sum())


# With the next two caches, moving the preference's slider computes no curve afresh.
# A model is hashed by its identity, so the first must hand back the very same one.


@lru_cache(maxsize=8)
def _with_first_patch(
    base: Migration, m: int, sigma: float, **first: float
) -> Migration:
    """A habitat of m patches like ``base``, with a new σ and new rates in patch 1."""
    rates = {}
    for name in RATES:
        rates[name] = np.full(m, getattr(base, name))
        rates[name][0] = first[name]
    return Migration(sigma=sigma, **rates)


@lru_cache(maxsize=8)
def _totals_by_share(model: Migration, rho: tuple[float, ...]) -> tuple[Array, Array]:
    """Preferences for patch 1 and their totals, with the rest divided as in rho."""
    count = 41 if len(rho) <= _MANY_PATCHES else 9
    # The total can be steep at both ends, so the points crowd there.
    shares = np.sin(np.linspace(0, np.pi / 2, count)) ** 2
    totals = [total(model, with_share(np.array(rho), share)) for share in shares]
    return shares, np.array(totals)


def _totals_plot(model: Migration, rho: Array, share: float, found: Outcome) -> Plot:
    """The total against the preference for patch 1, with yours and the best marked."""
    best = found["best_preference"]
    best_total = found["best_total"]
    shares, through_best = _totals_by_share(model, tuple(best))
    curves = {INK: through_best}
    if len(rho) > 2:  # You may divide the rest differently, which is another curve.
        _, curves[MUTED] = _totals_by_share(model, tuple(rho))

    bottom, top = _round_limits(np.array(list(curves.values())), best_total)
    plot = Plot(SHARE, TOTAL, (0, 1), (bottom, top))
    for color, curve in curves.items():
        plot.line(shares, curve, color)
    gap = 0.06 * (top - bottom)
    plot.dots(best[0], best_total, PERSISTS, size=11)
    plot.label(best[0], best_total + gap, "best", PERSISTS)
    plot.dots(share, found["total"], THIRD, size=7)
    plot.label(share, found["total"] - gap, "yours", THIRD)
    return plot


def _round_limits(totals: Array, best_total: float) -> tuple[float, float]:
    """Limits for an axis that shows even a slight peak, with room for its label."""
    span = max(best_total - totals.min(), 1e-3 * totals.max())
    step = round_up(span / 2)
    bottom = step * np.floor(totals.min() / step)
    top = step * np.ceil(best_total / step + 0.3)
    return bottom, top


def _patches_plot(model: Migration, found: Outcome) -> Plot:
    """Each patch's population under the best preferences, and under yours."""
    best = model.equilibrium(found["best_preference"]).state[:_MOST_SHOWN]
    yours = found["equilibrium"][:_MOST_SHOWN]
    patches = np.arange(1, len(yours) + 1)

    top = round_up(1.2 * max(best.max(), yours.max()))
    xlim = (0.5, len(patches) + 0.5)
    plot = Plot("patch", "population", xlim, (0, top), whole_x=True)
    plot.dots(patches, best, PERSISTS, size=11)
    plot.dots(patches, yours, THIRD, size=7)
    plot.note(1, 0.95, "best", PERSISTS)
    plot.note(1, 0.87, "yours", THIRD)
    return plot


def view(
    base: Migration, rho: Array, sigma: float, share: float, **first: float
) -> View:
    """Draw one setting of the sliders.

    Parameters
    ----------
    base
        The habitat, which gives the rates of every patch but the first.
    rho
        The preference for each patch. Those after the first keep their proportions.
    sigma
        The share of migrants that die, from 0 to below 1.
    share
        The preference for patch 1, from 0 to 1.
    **first
        ``r``, ``beta``, ``a`` and ``b`` in patch 1.

    Returns
    -------
    View
        The total against ``share``, and the populations of the first 40 patches,
        with the verdict of ``outcome``.
    """
    model = _with_first_patch(base, len(rho), sigma, **first)
    found = outcome(model, with_share(rho, share))
    plots = [_totals_plot(model, rho, share, found), _patches_plot(model, found)]
    return View(plots, found["verdict"])


def explorer(model: Migration, rho: Array) -> Explorer:
    """Put sliders for σ and for patch 1 over ``view``.

    Parameters
    ----------
    model
        The habitat to start from.
    rho
        The preferences to start from, as ``preference`` returns them.

    Returns
    -------
    Explorer
        It shows itself as a cell's last value.
    """
    parameters = {"sigma": model.sigma, "share": float(rho[0])}
    for name in RATES:
        parameters[name] = float(getattr(model, name).flat[0])
    alt = (
        "Two plots: the total population against the preference for patch 1, with "
        "its peak marked, and each patch's population."
    )
    return Explorer(partial(view, model, rho), CONTROLS, parameters, alt)
