"""APGD on both components at once, in plain NumPy: the iterates of `coupled-pyxu`."""

from ...model.problem import Problem
from ...model.spectral import SpectralDecoupling
from ..apgd import coupled_lipschitz
from ..coupled import in_fourier_space, in_image_space
from ..requirements import require_lasso
from ..run import Parts, Run


def solve(problem: Problem, run: Run) -> Parts:
    require_lasso(problem)
    if isinstance(decoupling := problem.decoupling, SpectralDecoupling):
        return in_fourier_space(decoupling, run, 1 / coupled_lipschitz(problem, decoupling))
    return in_image_space(problem, run)
