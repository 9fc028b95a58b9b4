"""From outside: celer's coordinate descent with an extrapolated dual, on a working set."""

import warnings

from ...model.problem import Problem
from ...validation import Array
from ..run import Run
from ..working_set import Subproblem, solve_on_sets

LIBRARY = "celer"
REQUIRES = ("celer",)


def solve(problem: Problem, run: Run) -> Array:
    from celer import celer_path

    def solver(part: Subproblem) -> Array:
        matrix, target = part.as_regression()
        options = {"tol": part.gap / (target @ target), "coef_init": part.start, "p0": len(target)}
        options |= {"max_iter": 10, "max_epochs": max(part.epochs // 10, 20), "prune": False}
        options |= {"alphas": [problem.lambda1 / len(target)], "positive": problem.nonnegative}
        return celer_path(matrix, target, "lasso", **options)[1][:, 0]

    with warnings.catch_warnings(action="ignore"):  # the next round goes on where it stopped
        return solve_on_sets(problem, run, solver)
