"""The default: whatever reaches a certified gap soonest. `fast/choice.py` says what that is."""

from ...model.problem import Problem
from ...validation import Array
from ..run import Run


def solve(problem: Problem, run: Run) -> Array:
    from ..fast.rounds import solve_lasso  # it loads numba

    return solve_lasso(problem, run)
