"""Files in, models out."""

from patchdyn.landscape import Source
from patchdyn.tables.columns import MISSING, FilePath, Table
from patchdyn.tables.links import read_links
from patchdyn.tables.readers import read_network, read_patches
from patchdyn.tables.survey import Survey

__all__ = [
    "MISSING",
    "FilePath",
    "Source",
    "Survey",
    "Table",
    "read_links",
    "read_network",
    "read_patches",
]
