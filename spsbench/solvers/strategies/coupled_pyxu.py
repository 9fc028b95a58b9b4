"""The paper's coupled method on Pyxu, tuned: the iterates of `coupled-paper` for 2 transforms."""

from ...model.problem import Problem
from ...validation import Array
from ..run import Run

LIBRARY = "Pyxu"
REQUIRES = ("pyxu",)


def solve(problem: Problem, run: Run) -> tuple[Array, Array]:
    from pyxu.operator import Sum

    from .. import pyxu_bridge as bridge

    decoupling, shape = bridge.require_paper_setting(problem), problem.shape
    total = Sum((2, *shape), axis=0).squeeze()
    sampling, data = bridge.weighted_sampling(decoupling)
    roughness = problem.lambda2**0.5 * bridge.laplacian(shape) * bridge.second_of_pair(shape)
    return bridge.minimise_pair(bridge.least_squares(sampling * total, data, roughness), run)
