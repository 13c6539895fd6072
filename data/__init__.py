"""Claims, figure parameters and example tables, installed as ``patchdyn.data``."""
