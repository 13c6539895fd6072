"""The report on a reader's own files."""

from collections.abc import Mapping
from inspect import signature
from typing import Any

from patchdyn.landscape.report import Report, noting
from patchdyn.resources import data_path
from patchdyn.tables.readers import read_network, read_patches


class Survey(Report):
    """A ``Report`` on a table of patches, or with ``links`` on a network.

    ``options`` are keywords for the reader. With no table it reads the book's
    meadows, and with ``"river"`` the book's river.
    """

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

        notes: list[str] = []
        with noting(notes):
            super().__init__(
                read_patches(patches, **options)
                if links is None
                else read_network(patches, links, **options)
            )
        self.notes += notes
