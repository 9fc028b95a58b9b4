import numpy as np
import pytest
import scipy.sparse
from reference import (
    awkward_sampling,
    columns,
    cvxpy_optimum,
    laplacian_matrix,
    literal_objective,
    marked,
    simulated,
    source,
)
from scipy.sparse.linalg import aslinearoperator

import spsbench as sb
from spsbench.model import factorisation
from spsbench.model.spectral import SpectralDecoupling
from spsbench.solvers.fast import splitting

SHAPE, N = (6, 7), 42


def with_matrix(operator):
    return operator, columns(operator.apply, SHAPE)


def twice(matrix):
    return matrix, matrix.toarray() if scipy.sparse.issparse(matrix) else matrix


def matrix_free(matrix):
    return aslinearoperator(matrix), matrix


def fourier(rng):
    frequencies, matrix, _ = awkward_sampling(SHAPE, 0.9, rng)
    return sb.FourierSampling(SHAPE, frequencies), matrix


OPERATORS = {
    "identity": lambda rng: with_matrix(sb.Identity(SHAPE)),
    "blur": lambda rng: with_matrix(sb.Convolution(SHAPE, rng.random((3, 3)))),
    "blur with zeros": lambda rng: with_matrix(sb.Convolution(SHAPE, np.ones((2, 2)))),
    "fourier": fourier,
    "wide": lambda rng: twice(rng.standard_normal((20, N))),
    "tall": lambda rng: twice(rng.standard_normal((70, N))),
    "low rank": lambda rng: twice(rng.standard_normal((30, 9)) @ rng.standard_normal((9, N))),
    "uneven columns": lambda rng: twice(rng.standard_normal((30, N)) * np.logspace(-1, 1, N)),
    "complex": lambda rng: twice(rng.standard_normal((15, 2 * N)).view(complex)),
    "mask": lambda rng: twice(scipy.sparse.eye_array(N, format="csr")[rng.permutation(N)[:30]]),
    "matrix-free": lambda rng: matrix_free(rng.standard_normal((25, N))),
}
PENALTIES = {
    "default": lambda rng: (None, None, None, laplacian_matrix(SHAPE)),
    "ridge": lambda rng: (None, None, *twice(np.eye(N))),
    "wide stencil": lambda rng: (None, None, sb.Laplacian(SHAPE, 2), laplacian_matrix(SHAPE, 2)),
    "gradient": lambda rng: (None, None, *twice(sb.finite_differences(SHAPE, periodic=False))),
    "periodic TV": lambda rng: (
        *twice(sb.finite_differences(SHAPE)),
        None,
        laplacian_matrix(SHAPE),
    ),
    "TV and ridge": lambda rng: (
        *twice(sb.finite_differences(SHAPE, periodic=False)),
        *twice(np.eye(N)),
    ),
    "frame": lambda rng: (
        *matrix_free(rng.standard_normal((60, N)) / 8),
        *twice(rng.standard_normal((35, N))),
    ),
}


def assert_solves(operator_kind, penalty_kind, strategy="decoupled-fast", seed=0):
    rng = np.random.default_rng(seed)
    A, dense_A = OPERATORS[operator_kind](rng)
    L1, dense_L1, L2, dense_L2 = PENALTIES[penalty_kind](rng)
    y = dense_A @ source(SHAPE, rng).ravel() + 0.1 * rng.standard_normal(len(dense_A))
    problem = sb.Problem(A, y, L1=L1, L2=L2, shape=SHAPE)
    result = sb.solve(problem, strategy)
    literal = literal_objective(
        dense_A, y, dense_L1, dense_L2, problem, result.sparse, result.smooth
    )
    optimum = cvxpy_optimum(dense_A, y, dense_L1, dense_L2, problem)
    assert result.converged and result.gap <= 1e-6
    assert result.objective == pytest.approx(literal, rel=1e-9)
    assert -1e-6 <= 1 - optimum / literal <= result.gap + 1e-7
    return result


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("operator", OPERATORS)
def test_the_default_strategy_matches_cvxpy(operator, penalty):
    assert_solves(operator, penalty)


@pytest.mark.parametrize(
    ("operator", "penalty"),
    [("matrix-free", "default"), ("fourier", "gradient"), ("blur", "TV and ridge")],
)
def test_conjugate_gradients_match_cvxpy(operator, penalty, monkeypatch):
    monkeypatch.setattr(factorisation, "MAX_PROBED", 0)
    monkeypatch.setattr(splitting, "MAX_DENSE", 0)
    assert_solves(operator, penalty)


@pytest.mark.parametrize(
    "strategy", ["coupled-apgd", "coupled-preconditioned", "decoupled-apgd", "decoupled-fw"]
)
@pytest.mark.parametrize("operator", ["identity", "blur with zeros", "tall", "mask"])
def test_the_lean_strategies_take_any_operator(operator, strategy):
    assert_solves(operator, "default", strategy)


@pytest.mark.slow
def test_pyxu_operators_give_the_result_of_their_matrices():
    ops = pytest.importorskip("pyxu.operator")
    A, L2 = ops.SubSample(SHAPE, slice(0, 5)), 2.0 * ops.IdentityOp(SHAPE)
    y = A.apply(source(SHAPE, np.random.default_rng(0)))
    result = sb.solve(sb.Problem(A, y, L2=L2))
    expected = sb.solve(sb.Problem(np.eye(N)[:35], y.ravel(), L2=2 * np.eye(N)))
    assert result.sparse.shape == SHAPE and expected.sparse.shape == (N,)
    assert result.objective == pytest.approx(expected.objective, rel=2e-6)


def test_matrices_that_are_convolutions_take_the_diagonal_path():
    image = source(SHAPE, np.random.default_rng(0))
    problem = sb.Problem(np.eye(N), image, L2=laplacian_matrix(SHAPE), shape=SHAPE)
    assert isinstance(problem.decoupling, SpectralDecoupling)
    assert problem.lambda1 == pytest.approx(sb.Problem(sb.Identity(SHAPE), image).lambda1)


@pytest.mark.parametrize(
    "strategy", marked(sorted(set(sb.strategies()) - {"decoupled-fast", "pyproximal-primal-dual"}))
)
def test_a_strategy_that_cannot_solve_names_one_that_can(strategy):
    with pytest.raises(ValueError, match=f"{strategy} cannot.*decoupled-fast"):
        sb.solve(simulated(8, L1=sb.finite_differences((8, 8))), strategy)


def test_the_primal_dual_method_of_pyproximal_reaches_our_optimum():
    problem = simulated(8, L1=sb.finite_differences((8, 8)))
    theirs = sb.solve(problem, "pyproximal-primal-dual")
    assert theirs.objective == pytest.approx(sb.solve(problem).objective, rel=2e-6)


@pytest.mark.parametrize("strategy", ["decoupled-fast", "scipy-nnls"])
def test_a_wide_matrix_is_solved_at_a_large_alpha2(strategy):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        A = rng.normal(size=(20, 25))
        problem = sb.Problem(A, A @ rng.normal(size=25), shape=(5, 5), alpha2=1e6)
        assert sb.solve(problem, strategy).gap <= 1e-6


@pytest.mark.parametrize(
    "library", ["pylops", pytest.param("pyxu.operator", marks=pytest.mark.slow)]
)
def test_measurements_must_be_flat_or_in_the_shape_that_the_operator_declares(library):
    ops = pytest.importorskip(library)
    if library == "pylops":
        A = ops.Restriction(SHAPE, np.arange(4), axis=0)
    else:
        A = ops.SubSample(SHAPE, slice(0, 4))
    y = source(SHAPE, np.random.default_rng(0))[:4]
    assert sb.Problem(A, y).lambda1 == sb.Problem(A, y.ravel()).lambda1
    with pytest.raises(sb.InputError, match=r"y has shape \(7, 4\).*\(4, 7\)"):
        sb.Problem(A, y.T)


@pytest.mark.parametrize("strategy", ["decoupled-fast", "scipy-nnls"])
@pytest.mark.parametrize(("rank", "alpha2"), [(N, 1e-3), (N, 1), (N, 1e4), (N, 1e-7), (N - 2, 1)])
def test_few_rows_under_a_square_penalty_match_cvxpy_even_if_it_is_singular(rank, alpha2, strategy):
    rng = np.random.default_rng(0)
    A, L2 = rng.standard_normal((8, N)), rng.standard_normal((N, N))
    L2[rank:] = 0
    y = A @ source(SHAPE, rng).ravel()
    problem = sb.Problem(A, y, L2=L2, shape=SHAPE, alpha2=alpha2)
    M = np.eye(8) - A @ np.linalg.solve(A.T @ A + problem.lambda2 * L2.T @ L2, A.T)
    H = columns(problem.decoupling.hessian, SHAPE)
    assert np.allclose(H, A.T @ M @ A, rtol=0, atol=1e-5 * abs(H).max())
    result = sb.solve(problem, strategy)
    assert result.objective == pytest.approx(cvxpy_optimum(A, y, None, L2, problem), rel=1e-5)
