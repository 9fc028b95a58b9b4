"""`Problem.as_lasso` against the weighting matrix M written out."""

import numpy as np
import pytest
import scipy.sparse
from reference import as_real, awkward_sampling, columns
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import spsbench as sb

SHAPE = 6, 5


def draw(kind):
    rng = np.random.default_rng(0)
    picture, wide, tall = (rng.normal(size=size) for size in (SHAPE, (12, 30), (40, 30)))
    frequencies, _, samples = awkward_sampling(SHAPE, 0.7, rng)
    grid, reflecting = sb.FourierSampling(SHAPE, frequencies), sb.Laplacian(SHAPE, edges="reflect")
    A, y, options = {
        "fourier": (grid, samples, {}),
        "weighted": (grid, samples, {"weights": rng.random(len(samples))}),
        "fourier, reflecting": (grid, samples, {"L2": reflecting}),
        "off the grid": (sb.NonuniformSampling(SHAPE, 0.9 * frequencies), samples, {}),
        "blur": (sb.Convolution(SHAPE, rng.random((3, 3))), picture, {}),
        "reflecting": (sb.Identity(SHAPE), picture + 5, {"L2": reflecting}),
        "signal": (sb.Identity((9,)), wide[0, :9], {"L2": sb.Laplacian((9,), edges="reflect")}),
        "masked": (sb.Identity(SHAPE), picture, {"weights": picture > -1}),
        "wide": (wide, wide[:, 0], {"shape": SHAPE}),
        "tall": (tall, tall[:, 0], {"shape": SHAPE}),
        "complex": (wide + 1j * tall[:12], wide[:, 0] + 1j, {"shape": SHAPE}),
        "sparse": (scipy.sparse.csr_array(wide * (wide > 0)), wide[:, 0], {"shape": SHAPE}),
        "matrix-free": (aslinearoperator(wide), wide[:, 0], {"shape": SHAPE}),
    }[kind]
    return sb.Problem(A, y, **options)


@pytest.mark.parametrize(
    "kind",
    [
        *("fourier", "weighted", "fourier, reflecting", "off the grid", "blur", "reflecting"),
        *("signal", "masked", "wide", "tall", "complex", "sparse", "matrix-free"),
    ],
)
def test_the_plain_lasso_has_the_objective_at_the_best_smooth_part(kind):
    problem = draw(kind)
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
