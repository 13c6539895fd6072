"""A reader's own patches: capacity, losses and networks."""

from patchdyn.landscape.capacity import MOST_FOR_LOSSES, MOST_PATCHES, Landscape
from patchdyn.landscape.distances import EARTH_RADIUS_KM
from patchdyn.landscape.network import Network
from patchdyn.landscape.report import Report
from patchdyn.landscape.source import Source

__all__ = [
    "EARTH_RADIUS_KM",
    "MOST_FOR_LOSSES",
    "MOST_PATCHES",
    "Landscape",
    "Network",
    "Report",
    "Source",
]
