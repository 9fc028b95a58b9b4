"""A peer: skglm's coordinate descent on a working set, on a dense matrix."""

from ...model.problem import Problem
from ...validation import Array
from ..dense_lasso import solve_with
from ..run import Run

REQUIRES = ("skglm",)


def solve(problem: Problem, run: Run) -> Array:
    from skglm import Lasso

    return solve_with(Lasso, lambda alpha: alpha, problem, run)  # it bounds a correlation's error
