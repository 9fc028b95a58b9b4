"""From outside: scikit-learn's coordinate descent, given the Gram matrix of a working set."""

import warnings

import numpy as np

from ...model.problem import Problem
from ...validation import Array
from ..run import Run
from ..working_set import Subproblem, solve_on_sets

LIBRARY = "scikit-learn"
REQUIRES = ("sklearn",)


def solve(problem: Problem, run: Run) -> Array:
    from sklearn import config_context
    from sklearn.linear_model import lasso_path

    def solver(part: Subproblem) -> Array:
        # Given the Gram matrix, it reads only the shape of X and the norm of y.
        unused = np.zeros((1, len(part.start)), order="F"), np.sqrt([part.energy])
        given = {"precompute": part.gram, "Xy": part.target, "coef_init": part.start}
        options = {"tol": part.gap / part.energy, "max_iter": part.epochs, "check_input": False}
        penalty = {"alphas": np.array([problem.lambda1]), "positive": problem.nonnegative}
        return lasso_path(*unused, **given, **options, **penalty)[1][:, 0]

    with warnings.catch_warnings(action="ignore"), config_context(skip_parameter_validation=True):
        return solve_on_sets(problem, run, solver)
