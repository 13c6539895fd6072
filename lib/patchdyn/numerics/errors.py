"""What a solver raises in place of an answer."""


class SolverError(RuntimeError):
    """A computation gave no answer: it diverged, cycled or ran out of steps."""


class Diverged(SolverError):
    """A solution grows without bound."""
