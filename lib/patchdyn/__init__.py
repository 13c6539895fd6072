"""When does a population survive in a habitat made of patches?"""

from patchdyn.equilibrium import Equilibrium
from patchdyn.integrate import SolverError
from patchdyn.landscape import Landscape
from patchdyn.network import Network
from patchdyn.readers import read_network, read_patches
from patchdyn.sweeps import sweep

__all__ = [
    "Equilibrium",
    "Landscape",
    "Network",
    "SolverError",
    "read_network",
    "read_patches",
    "sweep",
]
