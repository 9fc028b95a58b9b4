"""What a strategy may need of a problem."""

from ..model.errors import UnsupportedProblem
from ..model.problem import Problem
from ..model.spectral import SpectralDecoupling


def require_lasso(problem: Problem) -> None:
    if problem.L1 is not None:
        raise UnsupportedProblem("it needs L1 to be the identity")


def require_spectral(problem: Problem) -> SpectralDecoupling:
    require_lasso(problem)
    if not isinstance(problem.decoupling, SpectralDecoupling):
        raise UnsupportedProblem("it needs A and L2 to be diagonal in the Fourier basis")
    return problem.decoupling
