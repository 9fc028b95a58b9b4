"""The default: whatever reaches a certified gap soonest. docs/solvers.md explains it."""

from typing import Any

from ...model.problem import Problem
from ...validation import Array
from ..run import Run


def solve(problem: Problem, run: Run) -> Array:
    if problem.L1 is not None:
        from ..admm import solve_generalised_lasso

        return solve_generalised_lasso(problem, run)
    from ..fast.joint import solve_jointly
    from ..fast.pivoting import look_up, pivoting_pays, solve_by_pivoting
    from ..fast.rounds import solve_lasso

    def pivot(sparse: Array, model: Any = None) -> None:
        sparse = solve_by_pivoting(problem, run, sparse, model).reshape(problem.shape)
        run.warm_start = sparse  # where the next method starts

    if model := look_up(problem):
        pivot(sparse := run.start().ravel(), model)
        if not run.finished and pivoting_pays(run, sparse):
            pivot(sparse)
    while not run.finished:
        general = problem.iterative
        sparse = solve_jointly(problem, general, run) if general else solve_lasso(problem, run)
        if run.finished or not pivoting_pays(run, sparse):
            return sparse
        pivot(sparse)
    return run.start()
