"""What a strategy may need of a problem."""

from ..errors import UnsupportedProblem
from ..model.problem import Problem
from ..model.spectral import SpectralDecoupling
from .run import Run
from .stopping import GapStop


def require_lasso(problem: Problem) -> None:
    if problem.L1 is not None:
        raise UnsupportedProblem("it needs L1 to be the identity")


def require_both_signs(problem: Problem) -> None:
    if problem.nonnegative:
        raise UnsupportedProblem("it cannot keep the sparse part non-negative")


def require_spectral(problem: Problem) -> SpectralDecoupling:
    """The paper's kind of problem: a closed form for M, and spikes of either sign."""
    require_lasso(problem)
    require_both_signs(problem)
    if not isinstance(problem.decoupling, SpectralDecoupling):
        raise UnsupportedProblem("it needs A and L2 to be diagonal in the Fourier basis")
    return problem.decoupling


def require_gap_rule(run: Run) -> None:
    if not isinstance(run.rule, GapStop):
        raise UnsupportedProblem("it has no rule on the step")


def is_tested(version: str, oldest: tuple[int, int], newest: tuple[int, int]) -> bool:
    """Whether a library's private routine was tested on this version, and so may be called."""
    major, minor = version.split(".")[:2]
    return oldest <= (int(major), int(minor)) <= newest
