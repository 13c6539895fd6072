"""The explorer of the Ogata (2003) chapter."""

from collections.abc import Mapping
from functools import lru_cache, partial
from typing import Any

import numpy as np

from patchdyn import checks
from patchdyn.book.explorer import Explorer, Slider
from patchdyn.book.figures.ogata2003 import SHARE, TOTAL, total
from patchdyn.book.plot import Plot, View, round_up
from patchdyn.book.style import INK, MUTED, PERSISTS, THIRD
from patchdyn.checks import Array
from patchdyn.ogata2003 import Migration

RATES = ("r", "beta", "a", "b")
CONTROLS = (
    Slider(
        "sigma",
        "migrants that die, σ",
        0,
        0.99,
        0.01,
        page=[0, 0.1, 0.3, 0.5, 0.7, 0.8, 0.9, 0.99],
    ),
    Slider(
        "r", "growth in patch 1, r₁", 0, 5, 0.05, page=[0.25, 0.75, 1, 1.5, 2, 3, 5]
    ),
    Slider("share", SHARE, 0, 1, 0.01, page=[0, 0.25, 0.5, 0.75, 1]),
    Slider("beta", "crowding in patch 1, β₁", 0.1, 5, 0.05),
    Slider("a", "emigration from patch 1, a₁", 0, 3, 0.05),
    Slider("b", "its rise with crowding, b₁", 0, 3, 0.05),
)


def preference(model: Migration, rho: Any) -> Array:
    """``rho`` scaled to sum to 1; None means even."""
    if rho is None:
        if model.m is None:
            raise ValueError(
                "rho, or one of r, beta, a and b, must be a list; got none"
            )
        rho = np.ones(model.m)
    model.rare_growth_rate(rho)  # refuses a bad rho by name
    checks.whole("the number of patches", len(rho), 2)
    return np.divide(rho, np.sum(rho))


def outcome(model: Migration, rho: Array) -> dict[str, Any]:
    """The results file's entries."""
    state, best = model.equilibrium(rho).state, model.best_preference(len(rho))
    most = total(model, best)
    rare, best_rare = map(model.rare_growth_rate, (rho, best))
    if most == 0:
        verdict = "The population dies out whatever it prefers."
    else:
        verdict = "It dies out. "
        if state.any():
            verdict = f"The total is {state.sum():.5g}{_if_rare(rare)}. "
        verdict += f"The best preference, with ρ₁ = {best[0]:.3g}, gives {most:.5g}"
        verdict += f"{_if_rare(best_rare)}."
    return dict(
        equilibrium=state,
        total=state.sum(),
        best_preference=best,
        best_total=most,
        rare_growth_rate=rare,
        best_rare_growth_rate=best_rare,
        best_dooms_rare=most > 0 > best_rare,
        verdict=verdict,
    )


def _if_rare(rate: float) -> str:
    return f", but a rare population dies out (growth rate {rate:.2g})" * (rate < 0)


def with_share(rho: Array, share: float) -> Array:
    """``rho`` with a new share for patch 1, and the others in their old proportions."""
    others = rho[1:] if rho[1:].any() else np.ones(len(rho) - 1)
    return np.r_[share, (1 - share) * others / others.sum()]


@lru_cache(maxsize=8)
def _changed(base: Migration, m: int, sigma: float, **first: float) -> Migration:
    lists = {
        x: np.r_[first[x], np.broadcast_to(getattr(base, x), m)[1:]] for x in RATES
    }
    return Migration(sigma=sigma, **lists)


@lru_cache(maxsize=8)
def _hill(model: Migration, rho: tuple[float, ...]) -> tuple[Array, list[float]]:
    """The total against patch 1's share. Moving that share's slider reuses it."""
    # The total can be steep at both ends, so the points crowd there.
    shares = np.sin(np.linspace(0, np.pi / 2, 41 if len(rho) <= 1000 else 9)) ** 2
    return shares, [total(model, with_share(np.array(rho), x)) for x in shares]


def view(
    base: Migration, rho: Array, sigma: float, share: float, **first: float
) -> View:
    """``first`` holds patch 1's rates, which replace those of ``base``."""
    m = len(rho)
    model = _changed(base, m, sigma, **first)
    found = outcome(model, with_share(rho, share))
    best = found["best_preference"]

    slices = [(best, INK)] + [(rho, MUTED)] * (m > 2)
    hills = [_hill(model, tuple(at)) for at, _ in slices]
    shares, curves = hills[0][0], np.array([curve for _, curve in hills])
    step = round_up(max(found["best_total"] - curves.min(), 1e-3 * curves.max()) / 2)
    ylim = (
        step * np.floor(curves.min() / step),
        step * np.ceil(found["best_total"] / step + 0.3),
    )
    hill = Plot(SHARE, TOTAL, (0, 1), ylim)
    for curve, (_, color) in zip(curves, slices, strict=True):
        hill.line(shares, curve, color)
    hill.dots(best[0], found["best_total"], PERSISTS, size=11)
    hill.label(best[0], found["best_total"] + 0.06 * np.ptp(ylim), "best", PERSISTS)
    hill.dots(share, found["total"], THIRD, size=7)
    hill.label(share, found["total"] - 0.06 * np.ptp(ylim), "yours", THIRD)

    shown = np.arange(min(m, 40))
    sizes = model.equilibrium(best).state[shown], found["equilibrium"][shown]
    xlim, top = (0.5, len(shown) + 0.5), round_up(1.2 * np.max(sizes))
    patches = Plot("patch", "population", xlim, (0, top), whole_x=True)
    for size, color, width in zip(sizes, (PERSISTS, THIRD), (11, 7), strict=True):
        patches.dots(1 + shown, size, color, size=width)
    patches.note(1, 0.95, "best", PERSISTS)
    patches.note(1, 0.87, "yours", THIRD)
    return View([hill, patches], found["verdict"])


def explorer(model: Migration, rho: Array) -> Explorer:
    first: Mapping[str, Any] = {x: float(getattr(model, x).flat[0]) for x in RATES}
    parameters = {"sigma": model.sigma, "share": float(rho[0]), **first}
    alt = (
        "Two plots: the total population against the preference for patch 1, with "
        "its peak marked, and each patch's population."
    )
    return Explorer(partial(view, model, rho), CONTROLS, parameters, alt)
