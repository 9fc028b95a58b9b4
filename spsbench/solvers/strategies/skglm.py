"""From outside: skglm's coordinate descent with Anderson acceleration, on a working set."""

from ...model.problem import Problem
from ...validation import Array
from ..run import Run
from ..working_set import Subproblem, solve_on_sets

LIBRARY = "skglm"
REQUIRES = ("skglm",)


def solve(problem: Problem, run: Run) -> Array:
    from skglm.datafits import Quadratic
    from skglm.penalties import L1
    from skglm.solvers import AndersonCD

    def solver(part: Subproblem) -> Array:
        matrix, target = part.as_regression()
        rows, norm = len(target), max(abs(part.start).sum(), part.energy / problem.lambda1 / 10)
        # Its tolerance bounds a correlation's error, over the rows.
        options = {"tol": part.gap / norm / rows, "p0": rows, "fit_intercept": False}
        descent = AndersonCD(max_iter=10, max_epochs=max(part.epochs // 10, 2), **options)
        penalty = L1(problem.lambda1 / rows, problem.nonnegative)
        return descent.solve(matrix, target, Quadratic(), penalty, part.start, matrix @ part.start)[
            0
        ]

    return solve_on_sets(problem, run, solver)
