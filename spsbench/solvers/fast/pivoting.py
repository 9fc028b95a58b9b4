"""The last resort where neighbouring pixels look alike to A: exact solves on the support.

First-order steps crawl there, however few the spikes. Each column of the Hessian costs a linear
solve, so this starts only once the steps have cost about as much as the columns will.
"""

import numpy as np

from ...model.general import ROUGH, GeneralDecoupling
from ...model.problem import Problem
from ...model.validation import Array
from ..run import Run
from ..stopping import StepStop

PATIENCE = 100  # iterations, beside those that the columns are worth
COLUMN_COST = 4  # in iterations, where its solve is iterative
MAX_PIXELS = 2000
NEWCOMERS = 0.2  # of the support, and at least ten, enter at a time
ANCHOR = 1e-10  # of the diagonal: a proximal term, as the Hessian on the pixels may be singular


def pivoting_pays(run: Run, sparse: Array) -> bool:
    if run.iterations < PATIENCE or not isinstance(run.problem.decoupling, GeneralDecoupling):
        return False
    support, cost = np.count_nonzero(sparse), COLUMN_COST if run.problem.iterative else 1
    return bool(support <= MAX_PIXELS and run.iterations >= PATIENCE + cost * support)


def solve_by_pivoting(problem: Problem, run: Run, sparse: Array) -> Array:
    """Each iteration fixes the signs on a working set, and solves that problem exactly."""
    from scipy.linalg import cholesky, solve_triangular
    from scipy.optimize import nnls

    run.methods.append("pivoting")
    gram, certificate = _LazyGram(problem), run.check(sparse)
    while not run.finished:
        correlation = certificate.fit.correlation.ravel()
        pixels = _working_set(problem, sparse, correlation)
        signs = np.sign(np.where(sparse[pixels] != 0, sparse[pixels], correlation[pixels]))
        old, block = signs * sparse[pixels], gram.on(pixels) * np.outer(signs, signs)
        unit = block.diagonal().max()
        lowest = min(np.linalg.eigvalsh(block / unit)[0], 0)
        root = cholesky(block / unit + (ANCHOR - 2 * lowest) * np.eye(len(block)))
        # The true correlation sets the target, so each iteration mends the columns' errors too.
        pull = (signs * correlation[pixels] - problem.lambda1) / unit
        target = root @ old + solve_triangular(root, pull, trans="T")
        scale = np.abs(target).max()
        new = scale * nnls(root, target / scale, maxiter=30 * len(block))[0]
        sparse[pixels] = signs * new
        run.count(sparse)
        before, certificate = certificate, run.check(sparse)
        if isinstance(run.rule, StepStop):
            norms = float(np.linalg.norm(new - old)), float(np.linalg.norm(old))
            run.converged = run.rule.met(run.iterations, *norms)
        if certificate.objective >= before.objective and (certificate.gap or 0) >= (
            before.gap or 0
        ):
            break
    return sparse


def _working_set(problem: Problem, sparse: Array, correlation: Array) -> Array:
    attraction, support = problem.attraction(correlation), np.flatnonzero(sparse)
    outside = np.flatnonzero((attraction > problem.lambda1) & (sparse == 0))
    strongest = np.argsort(-attraction[outside])[: max(10, int(NEWCOMERS * support.size))]
    return np.concatenate([support, outside[strongest]])


class _LazyGram:
    """The Hessian among the pixels that have been asked for."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._known, self._matrix = problem, np.zeros(0, np.int64), np.zeros((0, 0))

    def on(self, pixels: Array) -> Array:
        first, shape, decoupling = self._known.size, self._problem.shape, self._problem.decoupling
        assert isinstance(decoupling, GeneralDecoupling)
        self._known = known = np.concatenate([self._known, np.setdiff1d(pixels, self._known)])
        self._matrix = matrix = np.pad(self._matrix, (0, known.size - first))
        for k in range(first, known.size):
            impulse = np.zeros(shape)
            impulse.flat[known[k]] = 1
            matrix[k] = matrix[:, k] = decoupling.hessian(impulse, ROUGH).take(known)
        order = np.argsort(known)
        places = order[np.searchsorted(known, pixels, sorter=order)]
        return matrix[np.ix_(places, places)]
