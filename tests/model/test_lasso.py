"""`Problem.as_lasso` against the weighting matrix M written out."""

import numpy as np
import pytest
from reference import KINDS, as_real, columns, posed
from scipy.sparse.linalg import LinearOperator

import spsbench as sb


@pytest.mark.parametrize("kind", KINDS)
def test_the_plain_lasso_has_the_objective_at_the_best_smooth_part(kind):
    problem = posed(kind)
    A, y = as_real(columns(problem.operator.apply, problem.shape), problem.y)
    L2 = columns(problem.L2.apply, problem.shape)
    M = np.eye(len(A)) - A @ np.linalg.solve(A.T @ A + problem.lambda2 * L2.T @ L2, A.T)
    operator, target = problem.as_lasso()
    assert isinstance(operator, LinearOperator) and operator.dtype == target.dtype == float
    B = operator @ np.eye(A.shape[1], dtype=np.float32)
    assert np.allclose(operator.T @ np.eye(len(B)), B.T, atol=1e-7)
    ours, theirs = np.column_stack([B, target]), np.column_stack([A, y])
    assert np.allclose(ours.T @ ours, theirs.T @ M @ theirs, atol=1e-6)


def test_it_declines_a_general_l1_and_an_m_that_takes_an_iterative_solve():
    picture = np.random.default_rng(0).normal(size=(40, 40))
    for options, reason in [
        ({"L1": sb.finite_differences((40, 40))}, "L1 to be the identity"),
        ({"weights": picture > 0}, "iterative solve"),
    ]:
        with pytest.raises(sb.UnsupportedProblem, match=reason):
            sb.Problem(sb.Identity((40, 40)), picture, lambda1=1, lambda2=1, **options).as_lasso()
