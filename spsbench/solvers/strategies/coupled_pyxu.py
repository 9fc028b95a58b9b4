"""The paper's coupled method on Pyxu, tuned: the iterates of `coupled-paper` for 2 transforms."""

from ...model.problem import Problem
from ...validation import Array
from ..apgd import coupled_lipschitz
from ..run import Run

LIBRARY = "Pyxu"
REQUIRES = ("pyxu",)


def solve(problem: Problem, run: Run) -> tuple[Array, Array]:
    from pyxu.operator import SubSample, Sum

    from .. import pyxu_bridge as bridge

    decoupling, shape = bridge.require_paper_setting(problem), problem.shape
    total, second = Sum((2, *shape), axis=0).squeeze(), SubSample((2, *shape), 1).squeeze()
    sampling, data = bridge.weighted_sampling(decoupling, None)
    roughness = problem.lambda2**0.5 * bridge.laplacian(shape) * second
    sparse, smooth = bridge.minimise(
        bridge.least_squares(sampling * total, data, roughness),
        bridge.L1OfFirst(shape, problem.lambda1),
        run.start_pair(),
        1 / coupled_lipschitz(problem, decoupling),
        run,
    )
    return sparse, smooth
