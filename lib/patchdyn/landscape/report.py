"""Rank the patches of a landscape or a network, and say what the ranking means."""

import csv
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from patchdyn import checks
from patchdyn.checks import Array
from patchdyn.landscape import dispersal
from patchdyn.landscape.capacity import Landscape
from patchdyn.landscape.network import Network
from patchdyn.resources import write_whole


def fate(margin: float) -> str:
    """What a growth rate, or any margin over a threshold, means for a population."""
    return (
        "persists" if margin > 0 else "dies out" if margin < 0 else "is just balanced"
    )


@contextmanager
def noting(notes: list[str]) -> Iterator[None]:
    """Add each new warning to ``notes``, in place of showing it."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        yield
    notes += [str(w.message) for w in caught or [] if str(w.message) not in notes]


class Report:
    """The patches of a ``Landscape`` or a ``Network``, by importance.

    The keywords are those of ``Landscape.capacity``. A network ignores them, and
    ``alpha``. Warnings gather in ``notes``.

    >>> row = Landscape([[0, 0], [1, 0], [2, 0]], 1, ["west", "middle", "east"])
    >>> [name for rank, name, loss in Report(row).rows(alpha=1)]
    ['middle', 'west', 'east']
    """

    def __init__(
        self,
        model: Landscape | Network,
        *,
        kernel: dispersal.Shape = "exponential",
        extinction_exponent: float = 1,
        emigration_exponent: float = 1,
        self_colonisation: bool = False,
    ) -> None:
        if not isinstance(model, Landscape | Network):
            raise ValueError(f"model must be a Landscape or a Network, got {model!r}")
        self.model = model
        self.settings: dict[str, Any] = {
            "kernel": dispersal.checked(kernel),
            "extinction_exponent": extinction_exponent,
            "emigration_exponent": emigration_exponent,
            "self_colonisation": self_colonisation,
        }
        self.notes: list[str] = []
        self._rankings: dict[float, dict[str, Any]] = {}
        self._remainders: dict[tuple[float, int], float] = {}
        self._occupancies: dict[tuple[float, int, float], Array] = {}

    @property
    def units(self) -> str:
        """The unit of distance."""
        source = self.model.source
        if source and "distance" in source.units:
            return source.units["distance"] or "file's units"
        if isinstance(self.model, Landscape) and self.model.geographic:
            return "km"
        return source.units.get("x", "file's units") if source else "given units"

    def describe(self) -> str:
        """What was read, and in which units."""
        source, count = self.model.source, len(self.model.names)
        lines = [f"{count:,} patches."]
        if source:
            file = Path(source.path).name
            lines = [f"Read {count:,} patches from {file}, {source.format}."]
            lines += [f"  {role}: column {x!r}" for role, x in source.columns.items()]
            if "name" not in source.columns:
                lines.append("  name: no column, so the names are row numbers")
            if source.distances:
                lines += ["  area: measured from the polygons"] * (
                    "area" not in source.columns
                )
                lines.append(f"  distances: {source.distances}")
        if source and isinstance(self.model, Landscape):
            area = source.units.get("area", "file's units")
            lines.append(
                f"Units: {self.units} for distance and 1/alpha, {area} for area."
            )
        return "\n".join(lines + [f"Warning: {note}" for note in self.notes])

    def ranking(self, alpha: float) -> dict[str, Any]:
        """The ``measure``, each patch's ``values``, and their ``order`` of importance.

        The largest loss comes first; in a declining network, the least extra growth.
        """
        model = self.model
        key = alpha if isinstance(model, Landscape) else 0
        if key not in self._rankings:
            name, values = "loss", np.zeros(len(model.names))
            if isinstance(model, Landscape):
                with noting(self.notes):
                    if self.remaining(alpha, 0):
                        values = model.loss_if_removed(alpha, **self.settings)
                    elif len(values) > 1:
                        warnings.warn(
                            f"at alpha = {alpha:g} the capacity is zero, so no patch "
                            "ranks above another",
                            stacklevel=1,
                        )
            elif len(values) > 1 and model.growth_rate() < 0:
                name, values = "rescue_growth", model.rescue_growth()
            elif len(values) > 1:
                values = model.loss_if_removed()
            # Rounding keeps round-off from shuffling patches that tie.
            if isinstance(model, Landscape):
                rounded = values.round(9)
            else:
                # Rates can be of any size, and a loss is a difference of two.
                floor = abs(model.growth_rate()) * (name == "loss")
                rounded = np.array([float(f"{x + floor:.8e}") for x in values])
            order = np.argsort(rounded * (-1 if name == "loss" else 1), kind="stable")
            self._rankings[key] = {"measure": name, "order": order, "values": values}
        return self._rankings[key]

    def remaining(self, alpha: float, lost: int) -> float:
        """The capacity, or growth rate, without the first ``lost`` patches."""
        lost = checks.whole("lost", lost, 0, len(self.model.names) - 1)
        if (alpha, lost) not in self._remainders:
            self._remainders[alpha, lost] = self._without(alpha, lost)
        return self._remainders[alpha, lost]

    def _without(self, alpha: float, lost: int) -> float:
        model = self.model
        with noting(self.notes):
            if isinstance(model, Network):
                kept = np.sort(self.ranking(alpha)["order"][lost:])
                return model._rate_among(kept, model.matrix())
            gone = self._first(alpha, lost)
            return model.capacity(alpha, **self.settings, without=gone)

    def _first(self, alpha: float, lost: int) -> Any:
        return self.ranking(alpha)["order"][:lost] if lost else ()

    def occupancy(
        self, alpha: float, lost: int, threshold: float | None
    ) -> Array | None:
        """Each patch's, without the first ``lost``; None for a network, or with no
        ``threshold``."""
        if threshold is None or isinstance(self.model, Network):
            return None
        if (key := (alpha, lost, threshold)) not in self._occupancies:
            gone = self._first(alpha, lost)
            with noting(self.notes):
                self._occupancies[key] = self.model.occupancy(
                    alpha, threshold, **self.settings, without=gone
                )
        return self._occupancies[key]

    def verdict(self, alpha: float, lost: int, threshold: float | None) -> str:
        """A sentence on what remains, for a species whose e/c is ``threshold``."""
        now = self.remaining(alpha, lost)
        opening = f"Without the top {lost}, the" if lost else "The"
        if isinstance(self.model, Network):
            return f"{opening} population {fate(now)}: its growth rate is {now:+.4g}."
        text = f"{opening} capacity is {now:.5g}"
        if lost and (whole := self.remaining(alpha, 0)):
            text += f", {now / whole:.0%} of the whole"
        if threshold is None:
            return f"{text}. A species persists if its e/c is below that."
        return f"{text}. A species with e/c = {threshold:g} {fate(now - threshold)}."

    def rows(self, alpha: float) -> list[tuple[int, str, float]]:
        """(rank, name, value) for every patch."""
        ranking = self.ranking(alpha)
        values: Array = ranking["values"]
        return [
            (rank, self.model.names[i], float(values[i]))
            for rank, i in enumerate(ranking["order"], 1)
        ]

    def table(
        self, alpha: float, threshold: float | None = None
    ) -> tuple[list[str], list[tuple[Any, ...]]]:
        """Headings and ``rows``, with each patch's occupancy if there is one."""
        ranking, shares = self.ranking(alpha), self.occupancy(alpha, 0, threshold)
        header, rows = ["rank", "name", ranking["measure"]], self.rows(alpha)
        if shares is None:
            return header, [*rows]
        both = zip(rows, shares[ranking["order"]].tolist(), strict=True)
        return [*header, "occupancy"], [(*row, share) for row, share in both]

    def results(
        self, alpha: float, lost: int, threshold: float | None
    ) -> dict[str, Any]:
        """The results file's entries."""
        alpha = checks.number("alpha", alpha, 0, above=True)
        if threshold is not None:
            threshold = checks.number("threshold", threshold, 0)
        now, (header, rows) = self.remaining(alpha, lost), self.table(alpha, threshold)
        if isinstance(self.model, Network):
            found: dict[str, Any] = {"growth_rate": now, "persists": now > 0}
        else:
            shares = self.occupancy(alpha, lost, threshold)
            found = {
                "capacity": now,
                "occupied": None if shares is None else float(shares.sum()),
                "persists": None if threshold is None else now > threshold,
            }
        return found | {
            "verdict": self.verdict(alpha, lost, threshold),
            "top": [dict(zip(header[1:], x[1:], strict=True)) for x in rows[:10]],
            "patches": len(self.model.names),
            "read": asdict(self.model.source) if self.model.source else None,
            "warnings": self.notes,
        }

    def write_ranking(
        self, alpha: float, path: Path, threshold: float | None = None
    ) -> None:
        """Save the full ranking as CSV."""
        # The mark tells Excel that this is UTF-8.
        text = io.StringIO("\ufeff")
        text.seek(1)
        writer = csv.writer(text)
        header, rows = self.table(alpha, threshold)
        writer.writerow(header)
        for rank, name, *values in rows:
            # A spreadsheet would run a name that opens like a formula.
            guard = "'" * name.startswith(("=", "+", "-", "@", "\t", "\r"))
            writer.writerow([rank, guard + name, *values])
        write_whole(Path(path), text.getvalue())
        print(f"Wrote {path}")
