"""From outside: celer's coordinate descent with an extrapolated dual, on a working set."""

import warnings

import numpy as np

from ...model.problem import Problem
from ...validation import Array
from ..run import Run
from ..working_set import Subproblem, solve_on_sets

LIBRARY = "celer"
REQUIRES = ("celer",)


def solve(problem: Problem, run: Run) -> Array:
    from celer import celer_path
    from sklearn import config_context

    def solver(part: Subproblem) -> Array:
        matrix, target = _as_regression(part)
        return celer_path(
            matrix,
            target,
            "lasso",
            alphas=[problem.lambda1 / len(target)],
            coef_init=part.start,
            positive=problem.nonnegative,
            tol=part.gap / (target @ target),
            max_iter=1,
            max_epochs=part.epochs,
            p0=len(target),
            prune=False,
        )[1][:, 0]

    # If it warns that it has not converged, the next round goes on where it stopped.
    with warnings.catch_warnings(action="ignore"), config_context(assume_finite=True):
        return solve_on_sets(problem, run, solver)


def _as_regression(part: Subproblem) -> tuple[Array, Array]:
    """X and t with XᵀX = gram and Xᵀt = target, as celer takes no Gram matrix. X overwrites it."""
    from scipy.linalg.blas import dtrsv
    from scipy.linalg.lapack import dpotrf

    ridge = 1e-10 * part.gram.diagonal().max()  # a proximal term, as the matrix may be singular
    part.gram.flat[:: len(part.gram) + 1] += ridge
    root, failed = dpotrf(part.gram.T, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("the working set's Gram matrix is not positive definite")
    return root, dtrsv(root, part.target + ridge * part.start, trans=1)
