"""A replica of the authors' coupled method: their sums on Pyxu, so 8 transforms an iteration.

[A A] meets each part separately, which makes 4 transforms for the Hessian. The two squared norms
are added as they stand, so Pyxu derives their linear term anew each time, which makes 4 more.
"""

from ...model.problem import Problem
from ...validation import Array
from ..run import Run

LIBRARY = "Pyxu"
REQUIRES = ("pyxu",)


def solve(problem: Problem, run: Run) -> tuple[Array, Array]:
    from pyxu.operator import SquaredL2Norm

    from .. import pyxu_bridge as bridge

    decoupling, shape = bridge.require_paper_setting(problem), problem.shape
    sampling, data = bridge.weighted_sampling(decoupling)
    misfit = 0.5 * SquaredL2Norm(data.shape).argshift(-data) * bridge.SideBySide(sampling)
    roughness = problem.lambda2 / 2 * SquaredL2Norm(shape) * bridge.laplacian(shape)
    return bridge.minimise_pair(misfit + roughness * bridge.second_of_pair(shape), run)
