"""The paper's decoupled method: Pyxu's APGD on ½‖√M (y − A x1)‖² + λ1‖x1‖₁."""

from ...model.problem import Problem
from ...validation import Array
from ..run import Run

LIBRARY = "Pyxu"
REQUIRES = ("pyxu",)


def solve(problem: Problem, run: Run) -> Array:
    from pyxu.operator import L1Norm

    from .. import pyxu_bridge as bridge

    decoupling = bridge.require_paper_setting(problem)
    data_term = bridge.least_squares(*bridge.weighted_sampling(decoupling, decoupling.weights))
    norm = problem.lambda1 * L1Norm(problem.shape)
    return bridge.minimise(data_term, norm, run.start(), 1 / decoupling.lipschitz(), run)
