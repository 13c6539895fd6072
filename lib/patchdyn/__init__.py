"""When does a population survive in a habitat made of patches?"""

from patchdyn.equilibrium import Equilibrium
from patchdyn.integrate import SolverError

__all__ = ["Equilibrium", "SolverError"]
