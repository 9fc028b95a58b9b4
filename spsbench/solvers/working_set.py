"""The weighted LASSO for outside solvers that need a matrix: H on a growing set of pixels."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..errors import UnsupportedProblem
from ..model.problem import Problem
from ..model.spectral import SpectralDecoupling
from ..validation import Array
from .requirements import require_gap_rule, require_lasso
from .run import Run

MAX_PIXELS = 6000  # in the set; its Gram matrix then takes 275 MiB
MAX_ITERATIVE = 64**2  # pixels of an image on which each column of H takes an iterative solve
# Tuned on seeds from 1000, at 64² to 1024².
GROWTH = 0.7  # newcomers over the support, at most
FEWEST = 20  # that may always join
NEAR = 0.95  # of λ1: a pixel this close to entering joins too, which often saves a round
SETTLED = 0.1  # violators over the support, above which a round gets only `EARLY_EPOCHS`
EARLY_EPOCHS, MOST_EPOCHS = 10, 2000
AIM = 0.8  # of the tolerance
WORK = 2e8  # multiplications in one call of the solver, after which the deadline is looked at


class Subproblem(NamedTuple):
    """Minimise ½ xᵀ gram x − targetᵀx + λ1‖x‖₁ from `start`, to an absolute duality gap.

    With `energy`, the misfit at x = 0, that is the whole objective. A solver may overwrite
    the arrays.
    """

    gram: Array
    target: Array
    start: Array
    energy: float
    gap: float
    epochs: int


def solve_on_sets(problem: Problem, run: Run, solver: Callable[[Subproblem], Array]) -> Array:
    """Each round adds the strongest violators, and takes their correlation from the judge."""
    from .grams import gram_matrices  # it loads numba

    require_lasso(problem)
    require_gap_rule(run)
    if problem.iterative and math.prod(problem.shape) > MAX_ITERATIVE:
        raise UnsupportedProblem(
            f"past {MAX_ITERATIVE:,} pixels, it needs M in closed form or factorised"
        )
    sparse, gram_of = run.start().ravel(), gram_matrices(problem)
    fit = problem.at_zero if run.warm_start is None else run.check(sparse).fit
    objective = fit.energy / 2
    support = np.flatnonzero(sparse != 0)
    while not run.finished and support.size < MAX_PIXELS:
        correlation = fit.correlation.ravel()
        entering, violators = _newcomers(problem, correlation, sparse, support.size)
        if not (pixels := np.sort(np.append(support, entering))).size:
            break
        began, start = time.perf_counter(), sparse[pixels]
        gram = gram_of(pixels)
        run.matrix_seconds += time.perf_counter() - began
        target = correlation[pixels] + gram @ start
        energy = fit.energy + start @ (target + correlation[pixels])
        is_settling = violators <= SETTLED * support.size
        affordable = max(int(WORK / pixels.size**2), 2)
        epochs = min(affordable, MOST_EPOCHS if is_settling else EARLY_EPOCHS)
        aim = AIM * run.rule.tol * objective
        sparse[pixels] = weights = solver(Subproblem(gram, target, start, energy, aim, epochs))
        support = pixels[weights != 0]
        run.count(sparse)
        certificate = run.check(sparse)
        fit, objective = certificate.fit, certificate.objective
    return sparse


def _newcomers(
    problem: Problem, correlation: Array, sparse: Array, support: int
) -> tuple[Array, int]:
    """The pixels that join the set, and how many outside the support violate optimality."""
    near, fewest = 1.0, FEWEST
    if isinstance(problem.decoupling, SpectralDecoupling):  # a column of H is then nearly free
        near, fewest = NEAR, max(math.isqrt(sparse.size), FEWEST)
    attraction = problem.attraction(correlation)
    candidates = np.flatnonzero(attraction > near * problem.lambda1)
    candidates = candidates[sparse[candidates] == 0]
    attraction = attraction[candidates]
    violators = int(np.count_nonzero(attraction > problem.lambda1))
    most = min(max(int(GROWTH * support), fewest), MAX_PIXELS - support)
    if candidates.size > most:
        candidates = candidates[np.argpartition(attraction, -most)[-most:]]
    return candidates, violators
