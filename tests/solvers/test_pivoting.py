"""Pivoting against a duality gap from dense matrices. SPSBENCH_TRIALS asks for more problems."""

import multiprocessing
import os

import numpy as np
import pytest
from reference import laplacian_matrix

import spsbench as sb
from spsbench.cases.catalogue import find

TRIALS = int(os.environ.get("SPSBENCH_TRIALS", 12))


def drawn(kind, rng):
    """An operator under which neighbours look alike, and its real matrix."""
    shape = tuple(rng.integers(9, 19, 2))
    if kind == "off the grid":
        operator = sb.NonuniformSampling(shape, rng.normal(0, min(shape) / 12, (120, 2)))
    else:
        bell = np.exp(-(np.arange(-4, 5) ** 2) / (2 * rng.uniform(1.2, 2.5) ** 2))
        operator = sb.Convolution(shape, np.outer(bell, bell) / bell.sum() ** 2)
    pixels = np.eye(np.prod(shape)).reshape(-1, *shape)
    matrix = np.array([operator.apply(pixel).ravel() for pixel in pixels]).T
    return operator, matrix


@pytest.mark.filterwarnings("ignore::spsbench.ConvergenceWarning")
@pytest.mark.parametrize("kind", ["blur", "masked blur", "off the grid", "matrix"])
def test_no_certificate_is_false(kind, monkeypatch):
    monkeypatch.setattr("spsbench.model.factorisation.MAX_PROBED", 0)  # so small ones iterate
    monkeypatch.setattr("spsbench.solvers.fast.choice.PATIENCE", 3)
    pivoted = converged = 0
    for seed in range(TRIALS):
        rng = np.random.default_rng(seed)
        operator, A = drawn(kind, rng)
        image = rng.normal(1, 1, A.shape[1]) * (rng.random(A.shape[1]) < 0.03) * 50 + 3
        y = A @ image + rng.normal(0, 0.1, len(A))
        weights = 1.0 * (rng.random(len(A)) > 0.1 * (kind == "masked blur"))
        options = {"alpha1": 10 ** rng.uniform(-2.5, -0.5), "alpha2": 10 ** rng.uniform(1, 3)}
        options |= {"nonnegative": bool(seed % 2), "shape": operator.shape}
        form = operator.shape if "blur" in kind else -1
        given = A if kind == "matrix" else operator
        problem = sb.Problem(given, y.reshape(form), weights=weights.reshape(form), **options)
        result = sb.solve(problem, max_iterations=3000)
        pivoted, converged = pivoted + ("pivoting" in result.method), converged + result.converged

        A, y = (np.concatenate([(weights * part.T).T.real, part.imag]) for part in (A, y))
        L2 = laplacian_matrix(operator.shape)
        normal, sparse = A.T @ A + problem.lambda2 * L2.T @ L2, result.sparse.ravel()
        left = y - A @ sparse
        dual = left - A @ np.linalg.solve(normal, A.T @ left)
        pull = (A.T @ dual).max() if problem.nonnegative else np.abs(A.T @ dual).max()
        scale = problem.lambda1 / max(pull, problem.lambda1)
        bound = scale * dual @ y - scale**2 / 2 * dual @ left
        smooth = result.smooth.ravel()
        squares = np.sum((left - A @ smooth) ** 2) + problem.lambda2 * np.sum((L2 @ smooth) ** 2)
        objective = squares / 2 + problem.lambda1 * np.abs(sparse).sum()
        assert objective == pytest.approx(result.objective, rel=1e-8)
        if result.converged and 1 - bound / objective > 1.1e-6:  # the pair's own bound was sharper
            exact = sb.solve(sb.Problem(A, y, **options | weights_of(problem)), tol=1e-10)
            assert 1 - exact.objective / objective <= result.gap + 1e-9, seed
    assert pivoted >= TRIALS / 3 and converged >= 0.99 * TRIALS


def weights_of(problem):
    return {"alpha1": None, "alpha2": None, "lambda1": problem.lambda1, "lambda2": problem.lambda2}


def test_a_wide_seeing_disc_takes_few_rounds():
    arguments = find("seeing-3").make(96, 0)
    del arguments["truth"]
    result = sb.solve(sb.Problem(**arguments), max_iterations=60)
    assert result.method == "pivoting on tiles"


def test_oversampled_visibilities_take_few_rounds_to_the_optimum_of_their_matrix():
    rng = np.random.default_rng(0)
    operator = sb.NonuniformSampling((36, 36), rng.normal(0, 2, (150, 2)))
    y = operator.apply(30.0 * (rng.random((36, 36)) < 0.01)) + rng.normal(0, 0.1, 150)
    problem = sb.Problem(operator, y, alpha1=0.05, alpha2=500, nonnegative=True)
    result = sb.solve(problem, max_iterations=60)
    assert result.method.startswith("pivoting on the strongest pixels") and result.converged
    A = np.array([operator.apply(pixel.reshape(36, 36)) for pixel in np.eye(36**2)]).T
    A, y = (np.concatenate([part.real, part.imag]) for part in (A, y))
    explicit = sb.Problem(A, y, shape=(36, 36), nonnegative=True, **weights_of(problem))
    assert result.objective == pytest.approx(sb.solve(explicit, "scipy-nnls").objective, rel=2e-6)


def test_a_long_side_is_sampled_off_the_grid():
    operator, image = sb.NonuniformSampling((2, 8192), [[0.5, 1.25]]), np.zeros((2, 8192))
    image[1, 4096] = 1
    assert operator.apply(image) == pytest.approx(np.exp(-2j * np.pi * 0.875), abs=1e-9)
    assert operator.point_spread().max() == pytest.approx(1)


def solve_off_the_grid():
    arguments = find("off-grid").make(48, 0)
    del arguments["truth"]
    assert sb.solve(sb.Problem(**arguments), threads=2).converged


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_fork_after_a_threaded_solve_finishes():
    solve_off_the_grid()
    child = multiprocessing.get_context("fork").Process(target=solve_off_the_grid, daemon=True)
    child.start()
    child.join(120)
    child.kill()
    assert child.exitcode == 0
