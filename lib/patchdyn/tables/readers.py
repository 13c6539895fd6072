"""The readers in one place, with the headings and the limits by which they read."""

from patchdyn.tables.columns import ANY, NOT_NEGATIVE, SHARE
from patchdyn.tables.headings import (
    LENGTH,
    LINKS,
    NAME,
    PATCHES,
    PLANAR,
    RATES,
    SUMMARY,
)
from patchdyn.tables.links import read_links
from patchdyn.tables.networks import read_network
from patchdyn.tables.patches import read_patches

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
