"""A peer: celer's coordinate descent with an extrapolated dual, on a dense matrix."""

from ...model.problem import Problem
from ...validation import Array
from ..dense_lasso import solve_with
from ..run import Run

REQUIRES = ("celer",)


def solve(problem: Problem, run: Run) -> Array:
    from celer import Lasso

    return solve_with(Lasso, lambda alpha: 0.1, problem, run)  # it bounds the gap over ‖t‖²
