"""What ``patchdyn.readers`` offers: the readers, their headings and their limits."""

from __future__ import annotations

from patchdyn.tables.columns import ANY, NOT_NEGATIVE, SHARE
from patchdyn.tables.headings import (
    LENGTH,
    NAME,
    PATCHES,
    PLANAR,
    RATES,
    SHARES,
    SUMMARY,
)
from patchdyn.tables.links import read_links
from patchdyn.tables.networks import read_network
from patchdyn.tables.patches import read_patches

# The public name for the headings of a network's links.
LINKS = SHARES

__all__ = [
    "ANY",
    "LENGTH",
    "LINKS",
    "NAME",
    "NOT_NEGATIVE",
    "PATCHES",
    "PLANAR",
    "RATES",
    "SHARE",
    "SUMMARY",
    "read_links",
    "read_network",
    "read_patches",
]
