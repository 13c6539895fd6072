"""What the landscape notebook reports about a reader's own tables."""

import csv
import io
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, replace
from inspect import signature
from pathlib import Path
from typing import Any

import numpy as np

from patchdyn import Landscape, Network, checks, perron, read_network, read_patches
from patchdyn.book.plot import fate
from patchdyn.book.run import write_whole
from patchdyn.checks import Array
from patchdyn.resources import data_path


class Survey:
    """A table of patches, with or without links, and its patches by importance."""

    def __init__(
        self,
        patches: Any = None,
        links: Any = None,
        options: Mapping[str, str] | None = None,
    ) -> None:
        if patches is None and links is None:
            patches = data_path("examples/meadows.csv")
        elif patches == "river" and links is None:
            patches, links = (
                data_path(f"examples/river_{x}.csv") for x in ("patches", "links")
            )
        elif patches is None:
            raise ValueError("patches must be a table when links is given, got None")
        reader = read_patches if links is None else read_network
        known = [
            p.name for p in signature(reader).parameters.values() if p.default is None
        ]
        options = {} if options is None else options
        if not isinstance(options, Mapping) or not set(options) <= set(known):
            raise ValueError(
                f"options must be a mapping with keys from {known}, got {options!r}"
            )

        self.notes: list[str] = []
        self._rankings: dict[float, dict[str, Any]] = {}
        self._remainders: dict[tuple[float, int], float] = {}
        with self._noting():
            self.model: Landscape | Network = (
                read_patches(patches, **options)
                if links is None
                else read_network(patches, links, **options)
            )

    @property
    def units(self) -> str:
        """The unit of distance."""
        assert self.model.source is not None
        if isinstance(self.model, Landscape) and self.model.geographic:
            return "km"
        return self.model.source.units.get("x", "file's units")

    def describe(self) -> str:
        """What was read, and in which units."""
        source = self.model.source
        assert source is not None
        count, file = len(self.model.names), Path(source.path).name
        lines = [f"Read {count:,} patches from {file}, {source.format}."]
        lines += [
            f"  {role}: column {column!r}" for role, column in source.columns.items()
        ]
        if isinstance(self.model, Landscape):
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
            if len(model.names) == 1:
                name, values = "loss", np.zeros(1)
            elif isinstance(model, Landscape):
                with self._noting():
                    name, values = "loss", model.loss_if_removed(alpha)
            elif model.growth_rate() < 0:
                name, values = "rescue_growth", model.rescue_growth()
            else:
                name, values = "loss", model.loss_if_removed()
            # Rounding keeps round-off from shuffling patches that tie.
            order = np.argsort(
                values.round(9) * (-1 if name == "loss" else 1), kind="stable"
            )
            self._rankings[key] = {"measure": name, "order": order, "values": values}
        return self._rankings[key]

    def remaining(self, alpha: float, lost: int) -> float:
        """The capacity, or growth rate, without the first ``lost`` patches."""
        lost = checks.whole("lost", lost, 0, len(self.model.names) - 1)
        if (alpha, lost) not in self._remainders:
            self._remainders[alpha, lost] = self._without(alpha, lost)
        return self._remainders[alpha, lost]

    def _without(self, alpha: float, lost: int) -> float:
        model, kept = self.model, np.sort(self.ranking(alpha)["order"][lost:])
        if isinstance(model, Network):
            return perron.growth_rate(model.matrix()[kept][:, kept])
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            return replace(
                model, xy=model.xy[kept], area=model.area[kept], names=None
            ).capacity(alpha)

    def verdict(self, alpha: float, lost: int, threshold: float | None) -> str:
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

    def results(
        self, alpha: float, lost: int, threshold: float | None
    ) -> dict[str, Any]:
        """The results file's entries."""
        alpha = checks.number("alpha", alpha, 0, above=True)
        if threshold is not None:
            threshold = checks.number("threshold", threshold, 0)
        now, measure = self.remaining(alpha, lost), self.ranking(alpha)["measure"]
        if isinstance(self.model, Network):
            found: dict[str, Any] = {"growth_rate": now, "persists": now > 0}
        else:
            found = {
                "capacity": now,
                "persists": None if threshold is None else now > threshold,
            }
        assert self.model.source is not None
        return found | {
            "verdict": self.verdict(alpha, lost, threshold),
            "top": [{"name": name, measure: x} for _, name, x in self.rows(alpha)[:10]],
            "patches": len(self.model.names),
            "read": asdict(self.model.source),
            "warnings": self.notes,
        }

    def write_ranking(self, alpha: float, path: Path) -> None:
        """Save the full ranking as CSV."""
        # The mark tells Excel that this is UTF-8.
        text = io.StringIO("\ufeff")
        text.seek(1)
        writer = csv.writer(text)
        writer.writerow(["rank", "name", self.ranking(alpha)["measure"]])
        for rank, name, value in self.rows(alpha):
            # A spreadsheet would run a name that opens like a formula.
            guard = "'" * name.startswith(("=", "+", "-", "@", "\t", "\r"))
            writer.writerow([rank, guard + name, value])
        write_whole(path, text.getvalue())
        print(f"Wrote {path}")

    @contextmanager
    def _noting(self) -> Iterator[None]:
        with warnings.catch_warnings(record=True, action="always") as caught:
            yield
        self.notes += [
            str(w.message) for w in caught or [] if str(w.message) not in self.notes
        ]
