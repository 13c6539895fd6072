"""The report on a reader's own files."""

from collections.abc import Mapping
from inspect import signature
from typing import Any

from patchdyn.landscape.report import Report, noting
from patchdyn.resources import data_path
from patchdyn.tables.readers import read_network, read_patches


class Survey(Report):
    """A ``Report`` on a table of patches, or with ``links`` on a network.

    ``distances``, ``between`` and ``options`` go to the reader, and ``settings`` to
    ``Report``. With no table it reads the book's meadows, with ``"woods"`` its
    polygons, and with ``"river"`` its river.
    """

    def __init__(
        self,
        patches: Any = None,
        links: Any = None,
        options: Mapping[str, str] | None = None,
        distances: Any = None,
        between: str = "edges",
        **settings: Any,
    ) -> None:
        if patches is None and links is None:
            patches = data_path("examples/meadows.csv")
        elif patches == "woods" and links is None:
            patches = data_path("examples/woods.geojson")
        elif patches == "river" and links is None:
            patches, links = (
                data_path(f"examples/river_{x}.csv") for x in ("patches", "links")
            )
        elif patches is None:
            raise ValueError("patches must be a table when links is given, got None")
        if links is not None and distances is not None:
            raise ValueError(
                f"distances must be None when links is given, got {distances!r}"
            )
        reader = read_patches if links is None else read_network
        known = [
            p.name
            for p in signature(reader).parameters.values()
            if p.kind == p.KEYWORD_ONLY
        ]
        options = {} if options is None else options
        if not isinstance(options, Mapping) or not set(options) <= set(known):
            raise ValueError(
                f"options must be a mapping with keys from {known}, got {options!r}"
            )

        notes: list[str] = []
        with noting(notes):
            super().__init__(
                read_patches(patches, distances, between, **options)
                if links is None
                else read_network(patches, links, **options),
                **settings,
            )
        self.notes += notes
