"""The weighted LASSO for outside solvers that need a matrix: H on a growing set of pixels."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..errors import UnsupportedProblem
from ..linalg import deadline, fft
from ..model.problem import Problem
from ..model.spectral import SpectralDecoupling
from ..validation import Array
from .requirements import require_gap_rule, require_lasso
from .run import Run

MAX_PIXELS = 6000  # in the set; its Gram matrix then takes 275 MiB
MAX_ITERATIVE = 64**2  # pixels of an image on which each column of H takes an iterative solve
NEWCOMERS = 128, 0.5  # at most the larger of one pixel in so many, and this share of the support
SHARE = 0.01  # of the present gap, to which the set is solved while pixels still enter
WORK = 2e8  # multiplications in one call of the solver, after which the deadline is looked at


class Subproblem(NamedTuple):
    """Minimise ½ xᵀ gram x − targetᵀx + λ1‖x‖₁ from `start`, to an absolute duality gap.

    With `energy`, the misfit at x = 0, that is the whole objective.
    """

    gram: Array
    target: Array
    start: Array
    energy: float
    gap: float
    epochs: int

    def as_regression(self) -> tuple[Array, Array]:
        """X and t with XᵀX = gram and Xᵀt = target; X in column order."""
        from scipy.linalg import cholesky, solve_triangular

        ridge = 1e-10 * self.gram.diagonal().max()  # a proximal term, as the matrix may be singular
        root = cholesky(self.gram + ridge * np.eye(len(self.gram)), check_finite=False)
        target = solve_triangular(root, self.target + ridge * self.start, "T", check_finite=False)
        return np.asfortranarray(root), target


def solve_on_sets(problem: Problem, run: Run, solver: Callable[[Subproblem], Array]) -> Array:
    """Each round adds the strongest violators, and takes their correlation from the judge."""
    require_lasso(problem)
    require_gap_rule(run)
    if problem.iterative and math.prod(problem.shape) > MAX_ITERATIVE:
        raise UnsupportedProblem(
            f"past {MAX_ITERATIVE:,} pixels, it needs M in closed form or factorised"
        )
    sparse, gram_of = run.start().ravel(), _grams(problem)
    fit = problem.at_zero if run.warm_start is None else run.check(sparse).fit
    gap, objective = 1.0, fit.energy / 2
    while not run.finished:
        correlation, support = fit.correlation.ravel(), np.flatnonzero(sparse != 0)
        attraction = problem.attraction(correlation)
        entering = np.flatnonzero(attraction > problem.lambda1)
        entering = entering[sparse[entering] == 0]
        most = max(sparse.size // NEWCOMERS[0], int(NEWCOMERS[1] * support.size), 20)
        if (most := min(most, MAX_PIXELS - support.size)) <= 0:
            break
        if entering.size > most:
            entering = entering[np.argpartition(attraction[entering], -most)[-most:]]
        if not (pixels := np.append(support, entering)).size:
            break
        began, start = time.perf_counter(), sparse[pixels]
        gram = gram_of(pixels)
        run.matrix_seconds += time.perf_counter() - began
        target = correlation[pixels] + gram @ start
        energy = fit.energy + start @ (target + correlation[pixels])
        is_settling = entering.size <= 0.02 * support.size
        aim = max(0 if is_settling else SHARE * gap, 0.3 * run.rule.tol) * objective
        epochs = max(int(WORK / pixels.size**2), 2)
        sparse[pixels] = solver(Subproblem(gram, target, start, energy, aim, min(epochs, 2000)))
        run.count(sparse)
        certificate = run.check(sparse)
        fit, gap, objective = certificate.fit, certificate.gap or 0, certificate.objective
    return sparse


def _grams(problem: Problem) -> Callable[[Array], Array]:
    decoupling, general, shape = problem.decoupling, problem.general, problem.shape

    def column(pixel: int) -> Array:
        deadline.check()
        return decoupling.hessian(np.eye(1, math.prod(shape), pixel).reshape(shape))

    if isinstance(decoupling, SpectralDecoupling):  # H is a convolution, so one column has all
        lags = np.tile(column(0).reshape(fft.plane(shape)), (2, 2))

        def looked_up(pixels: Array) -> Array:
            places = (pixels + pixels // shape[-1] * shape[-1]).astype(np.intp)
            return lags.take(np.subtract.outer(places + lags.size // 2 + shape[-1], places))

        return looked_up
    if general and general.has_rows:
        columns = general.whitened()[0].T.copy()
        return lambda pixels: (own := columns[pixels]) @ own.T
    known, gram = np.zeros(0, int), np.zeros((0, 0))

    def computed(pixels: Array) -> Array:
        nonlocal known, gram
        first, known = known.size, np.append(known, np.setdiff1d(pixels, known))
        gram = np.pad(gram, (0, known.size - first))
        for k in range(first, known.size):
            gram[k] = gram[:, k] = column(known[k]).take(known)
        places = (order := known.argsort())[np.searchsorted(known, pixels, sorter=order)]
        return gram[np.ix_(places, places)]

    return computed
