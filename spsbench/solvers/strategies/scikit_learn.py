"""From outside: scikit-learn's coordinate descent, given the Gram matrix of a working set."""

import warnings
from functools import partial

import numpy as np

from ...model.problem import Problem
from ...validation import Array
from ..requirements import is_tested
from ..run import Run
from ..working_set import Subproblem, solve_on_sets

LIBRARY = "scikit-learn"
REQUIRES = ("sklearn",)
TESTED = (1, 4), (1, 9)  # the versions whose compiled routine is called directly


def solve(problem: Problem, run: Run) -> Array:
    from sklearn import __version__

    solver = _compiled if is_tested(__version__, *TESTED) else _public
    with warnings.catch_warnings(action="ignore"):  # the next round goes on where it stopped
        return solve_on_sets(problem, run, partial(solver, problem))


def _compiled(problem: Problem, part: Subproblem) -> Array:
    """`_public`, without its checks of the arguments. Of y, only the norm is read."""
    from sklearn.linear_model._cd_fast import enet_coordinate_descent_gram
    from sklearn.utils import check_random_state

    data = part.gram, part.target, np.sqrt([part.energy])
    stop = part.epochs, part.gap / part.energy
    cyclic = check_random_state(None), False
    return enet_coordinate_descent_gram(
        part.start, problem.lambda1, 0.0, *data, *stop, *cyclic, problem.nonnegative
    )[0]


def _public(problem: Problem, part: Subproblem) -> Array:
    from sklearn.linear_model import lasso_path

    return lasso_path(
        np.zeros((1, len(part.start)), order="F"),  # given the Gram matrix, only its shape is read
        np.sqrt([part.energy]),
        alphas=np.array([problem.lambda1]),
        precompute=part.gram,
        Xy=part.target,
        coef_init=part.start,
        positive=problem.nonnegative,
        tol=part.gap / part.energy,
        max_iter=part.epochs,
        check_input=False,
    )[1][:, 0]
