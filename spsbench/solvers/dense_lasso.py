"""The decoupled problem, written out as the dense LASSO that scikit-learn's estimators take."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from ..errors import UnsupportedProblem
from ..linalg import fft
from ..model.operators import is_complex
from ..model.problem import Problem
from ..model.spectral import SpectralDecoupling
from ..validation import Array
from .requirements import require_lasso
from .run import Run
from .stopping import GapStop

MAX_SIDE = 64**2  # pixels, and measurements
MAX_FITS = 8


def solve_with(
    estimator: Any, tolerance: Callable[[float], float], problem: Problem, run: Run
) -> Array:
    """The estimator stops by its own measure, at `tolerance(α)` times the wanted gap.

    That is tightened from a warm start while the certificate disagrees.
    """
    require_lasso(problem)
    if not isinstance(run.rule, GapStop):
        raise UnsupportedProblem("it has no rule on the step")
    if max(math.prod(problem.shape), problem.operator.outputs) > MAX_SIDE:
        raise UnsupportedProblem(f"it needs a dense matrix, of at most {MAX_SIDE:,} a side")
    start, decoupling = time.perf_counter(), problem.decoupling
    spectral = decoupling if isinstance(decoupling, SpectralDecoupling) else None
    matrix, target = _from_waves(spectral) if spectral else _from_matrices(problem)
    run.matrix_seconds = time.perf_counter() - start
    alpha = problem.lambda1 / len(target)  # the estimators divide the misfit by the rows
    lasso = estimator(alpha, fit_intercept=False, warm_start=True, positive=problem.nonnegative)
    lasso.tol = run.rule.tol * tolerance(alpha)
    for _ in range(MAX_FITS):
        sparse = lasso.fit(matrix, target).coef_.reshape(problem.shape)
        run.count(sparse)
        gap = run.check(sparse).gap
        if run.finished or not gap:
            break
        lasso.tol *= min(0.1, run.rule.tol / gap)
    return sparse


def _from_waves(decoupling: SpectralDecoupling) -> tuple[Array, Array]:
    """X and t with ‖t − X x‖² = (y − A x)ᵀM(y − A x) up to a constant, X in column order."""
    diagonal, root = decoupling.diagonal, np.sqrt(decoupling.weights)
    frequencies = np.broadcast_arrays(diagonal.rows, diagonal.columns)
    down, across = (
        np.exp(-2j * np.pi / side * np.outer(np.arange(side), along))
        for side, along in zip(fft.plane(diagonal.shape), frequencies, strict=True)
    )
    gains = root if diagonal.transfer is None else root * diagonal.transfer
    transposed = (down[:, None] * (gains.ravel() * across)).reshape(-1, root.size)
    return transposed.view(float).T, (root * decoupling.data).ravel().view(float)


def _from_matrices(problem: Problem) -> tuple[Array, Array]:
    from scipy.linalg import cholesky, solve_triangular

    A, L2 = problem.operator.matrix(), problem.L2.matrix()
    if A is None or L2 is None or is_complex(problem.operator):
        raise UnsupportedProblem("it needs A and L2 to be convolutions or real matrices")
    normal, A = _dense(A.T @ A + problem.lambda2 * (L2.T @ L2)), _dense(A)
    half = solve_triangular(cholesky(normal, lower=True, overwrite_a=True), A.T, lower=True)
    # M is singular, as the smooth part explains A·1 for free; the ridge is far below the gap.
    root = cholesky((1 + 1e-11) * np.eye(len(A)) - half.T @ half)
    return (A.T @ root.T).T, root @ problem.y.ravel()


def _dense(matrix: Any) -> Array:
    return matrix.toarray() if hasattr(matrix, "toarray") else np.asarray(matrix)
