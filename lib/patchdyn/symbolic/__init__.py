"""A reader's own equations, on identical patches with symmetric links."""

from patchdyn.numerics.laplacian import linked, modes
from patchdyn.symbolic.model import PatchModel
from patchdyn.symbolic.thresholds import Threshold

__all__ = ["PatchModel", "Threshold", "linked", "modes"]
