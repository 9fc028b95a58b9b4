"""From outside: scikit-learn's coordinate descent, given the Gram matrix of a working set."""

import warnings
from functools import partial

import numpy as np

from ...model.problem import Problem
from ...validation import Array
from ..requirements import require_same_answer
from ..run import Run
from ..working_set import Subproblem, solve_on_sets

LIBRARY = "scikit-learn"
REQUIRES = ("sklearn",)


def solve(problem: Problem, run: Run) -> Array:
    require_same_answer(LIBRARY, _compiled, _public, _tiny)
    solver = partial(_compiled, problem.lambda1, problem.nonnegative)
    with warnings.catch_warnings(action="ignore"):  # the next round goes on where it stopped
        return solve_on_sets(problem, run, solver)


def _tiny() -> tuple[float, bool, Subproblem]:
    """It runs out of epochs, and the sign binds."""
    gram = 0.8 + 0.2 * np.eye(3)
    return 0.1, True, Subproblem(gram, np.array([2.0, -1, 1.9]), np.ones(3), 50.0, 1e-9, 3)


def _compiled(weight: float, positive: bool, part: Subproblem) -> Array:
    """`_public`, without its checks of the arguments. Of y, only the norm is read."""
    from sklearn.linear_model._cd_fast import enet_coordinate_descent_gram
    from sklearn.utils import check_random_state

    data = part.gram, part.target, np.sqrt([part.energy])
    stop = part.epochs, part.gap / part.energy
    cyclic = check_random_state(None), False
    return enet_coordinate_descent_gram(part.start, weight, 0.0, *data, *stop, *cyclic, positive)[0]


def _public(weight: float, positive: bool, part: Subproblem) -> Array:
    from sklearn.linear_model import lasso_path

    return lasso_path(
        np.zeros((1, len(part.start)), order="F"),  # given the Gram matrix, only its shape is read
        np.sqrt([part.energy]),
        alphas=np.array([weight]),
        precompute=part.gram,
        Xy=part.target,
        coef_init=part.start,
        positive=positive,
        tol=part.gap / part.energy,
        max_iter=part.epochs,
        check_input=False,
    )[1][:, 0]
