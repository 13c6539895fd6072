"""The explorer of a reader's own model."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import sympy as sp
from scipy import sparse

from patchdyn import checks
from patchdyn.book.explorer import Choice, Explorer, Slider
from patchdyn.book.figures.symbolic import add_key, bifurcations, growth_curves
from patchdyn.book.plot import View
from patchdyn.numerics.laplacian import SHAPES
from patchdyn.symbolic import PatchModel, Threshold, linked, modes
from patchdyn.tables import read_links

SHOWN = "species-shown"  # no formula can hold this name


def links_of(network: Any, patches: Any) -> sparse.csr_array:
    """The links of a named shape, or of a file, which ignores ``patches``."""
    if isinstance(network, str) and network in SHAPES:
        return linked(network, patches)
    if not (isinstance(network, str | Path) and Path(network).expanduser().is_file()):
        raise ValueError(
            f"network must be one of {', '.join(map(repr, SHAPES))} or the path of a "
            f"file of links, got {network!r}"
        )
    return read_links(network)


class Study:
    """A model on a network, with one value to vary. If ``values`` lacks that one, it
    starts in the middle of ``between``."""

    def __init__(
        self, model: PatchModel, values: Any, links: Any, vary: str, between: Any
    ) -> None:
        self.model, self.links, self.vary = model, links, vary
        self.thresholds = model.thresholds(values, links, vary, between)
        self.low, self.high = map(float, between)
        given = {vary: (self.low + self.high) / 2, **values}
        self.values = {
            x: checks.number(f"values[{x!r}]", given[x]) for x in model.parameters
        }
        self.kappas = modes(links)
        self._sweep = lru_cache(maxsize=8)(self._swept)

    def _swept(self, /, **values: float) -> tuple[list[Threshold], Any, Any]:
        found, span = self.thresholds, (self.low, self.high)
        if not values.items() <= self.values.items():
            found = self.model.thresholds(values, self.links, self.vary, span)
        # A point on each side of a threshold makes the branches change right at it.
        beside = np.add.outer(
            [x.value for x in found], np.ptp(span) * np.r_[-1e-4, 1e-4]
        )
        points = np.union1d(np.linspace(*span, 41), beside)
        points = points.clip(*(span + np.ptp(span) * np.r_[1e-6, -1e-6]))
        return found, points, self.model.diagram(values, self.links, self.vary, points)

    def _verdict(self, at: float, rests: Sequence[Any], found: list[Threshold]) -> str:
        def named(state: Any) -> str:
            pairs = zip(self.model.species, state, strict=True)
            return ", ".join(f"{name} = {x:.4g}" for name, x in pairs)

        stable = "; ".join(named(x.state) for x in rests if x.stable)
        now = (
            f"the network can rest at {stable}"
            if stable
            else "no uniform state is stable"
        )
        turns = (
            ", ".join(f"{x.kind} at {x.value:.5g}" for x in found) or "none in range"
        )
        return f"At {self.vary} = {at:.4g}, {now}. Thresholds: {turns}."

    def network(self) -> str:
        """The network in words, since a misspelt name in a file adds a patch."""
        links = sparse.triu(sparse.coo_array(self.links), 1).count_nonzero()
        pieces = (self.kappas == 0).sum()
        return (
            f"Patches: {len(self.kappas)}. Links: {links}. Separate groups: {pieces}."
        )

    def outcome(self) -> dict[str, Any]:
        """The results file's entries."""
        rests = self.model.equilibria(self.values, self.links)
        letters = {
            x: name + "'" * x.name.endswith("′")
            for x, name in zip(
                self.model.variables, (r"\lambda", r"\kappa"), strict=True
            )
        }
        conditions = self.model.stability_conditions()
        return dict(
            species=self.model.species,
            patches=len(self.kappas),
            polynomial=sp.latex(self.model.polynomial(), symbol_names=letters),
            stability_conditions=[
                sp.latex(x, symbol_names=letters) for x in conditions
            ],
            thresholds=[dict(vars(x)) for x in self.thresholds],
            equilibria=[
                dict(state=x.state, stable=x.stable, growth_rate=x.eigenvalues[0].real)
                for x in rests
            ],
            verdict=self._verdict(self.values[self.vary], rests, self.thresholds),
        )

    def view(self, /, **values: Any) -> View:
        species = values.pop(SHOWN, self.model.species[0])
        others = {name: x for name, x in values.items() if name != self.vary}
        found, points, columns = self._sweep(**others)
        at, rests = values[self.vary], self.model.equilibria(values, self.links)
        labels = self.vary, f"density of {species}"
        place = self.model.species.index(species)
        left = bifurcations(labels, points, columns, found, place, at, rests)
        right = growth_curves(self.model, values, rests, self.kappas)
        add_key(right, rests)
        return View([left, right], self._verdict(at, rests, found))

    def explorer(
        self, on_page: Mapping[str, Sequence[float]] | None = None
    ) -> Explorer:
        """``on_page`` gives the stops of the sliders that the published page offers."""
        controls: list[Slider | Choice] = []
        for name in sorted(self.values, key=lambda x: x != self.vary):
            low, high = sorted([0, 4 * self.values[name] or 1])
            if name == self.vary:
                low, high = self.low, self.high
            step, stops = (high - low) / 100, (on_page or {}).get(name, ())
            controls.append(Slider(name, name, low, high, step, stops, eager=False))
        start: dict[str, Any] = dict(self.values)
        if len(self.model.species) > 1:
            controls.append(Choice(SHOWN, "species shown", self.model.species))
            start[SHOWN] = self.model.species[0]
        alt = (
            "Two plots: the uniform states against the varied value, with thresholds "
            "marked, and each state's growth rate against the fineness of a pattern."
        )
        return Explorer(self.view, controls, start, alt)
