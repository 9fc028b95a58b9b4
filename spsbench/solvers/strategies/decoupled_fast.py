"""The default: whatever reaches a certified gap soonest. docs/solvers.md explains it."""

from ...model.problem import Problem
from ...model.validation import Array
from ..run import Run


def solve(problem: Problem, run: Run) -> Array:
    if problem.L1 is not None:
        from ..admm import solve_generalised_lasso

        return solve_generalised_lasso(problem, run)
    from ..fast.joint import solve_jointly
    from ..fast.pivoting import pivoting_pays, solve_by_pivoting
    from ..fast.rounds import solve_lasso

    if problem.iterative:
        sparse = solve_jointly(problem, problem.iterative, run)
    else:
        sparse = solve_lasso(problem, run)
    if not run.finished and pivoting_pays(run, sparse):
        return solve_by_pivoting(problem, run, sparse)
    return sparse
