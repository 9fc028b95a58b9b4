"""From outside: skglm's coordinate descent with Anderson acceleration, on a working set."""

from ...model.problem import Problem
from ...validation import Array
from ..run import Run
from ..working_set import Subproblem, solve_on_sets

LIBRARY = "skglm"
REQUIRES = ("skglm",)


def solve(problem: Problem, run: Run) -> Array:
    from skglm.datafits import QuadraticHessian
    from skglm.penalties import L1
    from skglm.solvers import AndersonCD

    penalty = L1(problem.lambda1, problem.nonnegative)

    def solver(part: Subproblem) -> Array:
        # Its tolerance bounds a correlation's error, which enters the gap times ‖x‖₁.
        norm = max(abs(part.start).sum(), part.energy / problem.lambda1 / 10)
        descent = AndersonCD(
            max_iter=1,
            max_epochs=part.epochs,
            p0=len(part.start),
            tol=part.gap / norm,
            fit_intercept=False,
        )
        data = part.gram.T, -part.target, QuadraticHessian()  # it reads columns
        product = part.gram @ part.start
        weights = descent.solve(*data, penalty, part.start, product, run_checks=False)[0]
        return weights.clip(0) if problem.nonnegative else weights  # an extrapolation may overshoot

    return solve_on_sets(problem, run, solver)
