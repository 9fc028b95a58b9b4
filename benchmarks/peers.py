"""skglm and celer on the decoupled problem, written out as the dense LASSO that they take."""

import time
from dataclasses import replace
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np

import spsbench as sb

PEERS = "skglm", "celer"


def solve(name: str, problem: Any, tol: float) -> tuple[Any, float]:
    """The result, judged as every other, and the seconds that went into the matrix.

    Each peer stops by its own measure. That starts at what the gap needs, and is tightened from a
    warm start if the certificate disagrees.
    """
    if not find_spec(name):
        raise NotImplementedError(f"{name} is not installed; it comes with the extra 'peers'")
    start = time.perf_counter()
    matrix, target = _lasso(problem)
    building = time.perf_counter() - start
    alpha = problem.lambda1 / len(target)  # both divide the misfit by the number of rows
    lasso = import_module(name).Lasso(alpha=alpha, fit_intercept=False, warm_start=True)
    # skglm bounds the error of a correlation; celer the gap, as a share of ‖target‖².
    lasso.tol = tol * (alpha if name == "skglm" else 0.1)
    for _ in range(8):
        result = _judged(problem, lasso.fit(matrix, target).coef_.reshape(problem.shape), tol)
        if result.converged:
            break
        lasso.tol *= min(0.1, tol / result.gap)
    return replace(result, strategy=name, iterations=int(lasso.n_iter_)), building


def _lasso(problem: Any) -> tuple[np.ndarray, np.ndarray]:
    """X and t with ‖t − X x‖² = (y − A x)ᵀM(y − A x) up to a constant, X in column order."""
    if isinstance(problem.operator, sb.FourierSampling):
        waves = []
        for frequencies, side in zip(problem.operator.frequencies.T, problem.shape, strict=True):
            waves.append(np.exp(-2j * np.pi / side * np.outer(np.arange(side), frequencies)))
        # The simulation repeats no frequency, so M is diagonal. It is zero at the mean.
        rows, columns = (problem.operator.frequencies % problem.shape).T
        stiffness = problem.lambda2 * problem.L2.power(rows, columns)
        root = np.sqrt(stiffness / (np.prod(problem.shape) / 2 + stiffness))
        transposed = (waves[0][:, None] * (root * waves[1])).reshape(-1, root.size)
        return transposed.view(float).T, (root * problem.y).view(float)
    from scipy.linalg import cholesky, solve_triangular

    A, L2 = problem.operator.matrix(), problem.L2.matrix()
    lower = cholesky(A.T @ A + problem.lambda2 * (L2.T @ L2), lower=True, overwrite_a=True)
    half = solve_triangular(lower, A.T, lower=True)
    # M is singular, as the smooth part explains A·1 for free; the ridge is far below the gap.
    root = cholesky((1 + 1e-11) * np.eye(len(A)) - half.T @ half)
    return (A.T @ root.T).T, root @ problem.y


def _judged(problem: Any, sparse: np.ndarray, tol: float) -> Any:
    from spsbench.model.certificate import certify

    found = certify(problem, sparse)
    smooth, converged = problem.decoupling.smooth(found.fit), bool((found.gap or 0) <= tol)
    return sb.Result(sparse, smooth, found.objective, found.gap, 0, converged, "", 0, 1, "")
