"""The default: whatever reaches a certified gap soonest. docs/solvers.md explains it."""

from ...model.problem import Problem
from ...model.validation import Array
from ..run import Run


def solve(problem: Problem, run: Run) -> Array:
    if problem.L1 is not None:
        from ..admm import solve_generalised_lasso

        return solve_generalised_lasso(problem, run)
    from ..fast.rounds import solve_lasso

    return solve_lasso(problem, run)
