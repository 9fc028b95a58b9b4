"""Exact solves on small groups of pixels, where first-order steps crawl.

A round solves the LASSO on each group with a model of the Hessian, and the judge then gives the
true correlation. So the model's errors are mended in the next round, and never certified.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...linalg import fft
from ...model.certificate import Certificate
from ...model.convolutions import Convolution
from ...model.general import ROUGH, GeneralDecoupling
from ...model.nonuniform import NonuniformSampling
from ...model.operators import inner
from ...model.preconditioning import likeness
from ...model.problem import Problem
from ...model.spectral import SpectralDecoupling
from ...model.weighted import unweighted
from ...validation import Array
from ..run import Run
from ..stopping import StepStop
from .active import solve_group, solve_tiles

Model = Callable[[Array, Array, float], bool]  # moves the sparse image; False if it has no room

ALIKE = 0.7  # H between neighbours over its diagonal, from which pivoting starts at once
TILE, LARGEST_TILE = 4, 64  # in H's full widths at half height; in pixels
TILE_ROOM = 0.15  # the share of a tile that may be support
PATIENCE = 100  # iterations, beside those that exact columns are worth
COLUMN_COST = 4  # in iterations, where its solve is iterative
MAX_PIXELS = 2000  # of a support that gets exact columns
ROOM, CANDIDATES = 1000, 3000  # off the grid: pixels in the support, and in the group
NEWCOMERS = 0.2  # of the support, and at least ten, get exact columns at a time
MARGIN = 0.1  # of the gap times λ1: what a pixel must gain to enter
BAR = 0.25  # off the grid: the same, as a share of the largest excess over λ1
SLOW_ROUNDS = 10  # in which the gap must halve


def pivoting_pays(run: Run, sparse: Array) -> bool:
    """Whether the first-order steps should give way, which they do once."""
    problem = run.problem
    if "pivoting" in run.methods or not isinstance(problem.decoupling, GeneralDecoupling):
        return False
    if run.methods == ["pivoting by look-up"]:  # which has shown that neighbours look alike
        return 0 < np.count_nonzero(sparse) <= MAX_PIXELS // 4
    if run.iterations < PATIENCE:
        return False
    support, cost = np.count_nonzero(sparse), COLUMN_COST if problem.iterative else 1
    return bool(support <= MAX_PIXELS and run.iterations >= PATIENCE + cost * support)


def solve_by_pivoting(
    problem: Problem, run: Run, sparse: Array, model: Model | None = None
) -> Array:
    """It returns early if the model has no room, or stops gaining."""
    run.methods.append("pivoting" + " by look-up" * bool(model))
    model, certificate = model or _exact_columns(problem), run.certificate or run.check(sparse)
    gaps = [math.inf] * SLOW_ROUNDS
    while not run.finished:
        old, before = sparse.copy(), certificate
        gaps.append(min(before.gap or 0, gaps[-1]))
        margin = MARGIN * problem.lambda1 * min(gaps[-1], 1)
        if gaps[-1] > gaps[-SLOW_ROUNDS] / 2 or not model(sparse, before.fit.correlation, margin):
            sparse[:] = old
            break
        run.count(sparse)
        certificate = _check(run, sparse, old, before)
        if (share := _best_share(problem, old, sparse, before, certificate)) < 1:
            sparse[:] = old + share * (sparse - old)
            certificate = _check(run, sparse, old, before)
        if isinstance(run.rule, StepStop):
            norms = float(np.linalg.norm(sparse - old)), float(np.linalg.norm(old))
            run.converged = run.rule.met(run.iterations, *norms)
    return sparse


def look_up(problem: Problem) -> Model | None:
    """Where neighbours look alike, and H is about a convolution: its central column serves all."""
    plain, decoupling = unweighted(problem.operator)[0], problem.decoupling
    if isinstance(plain, Convolution) and plain.kernel.size > 1:
        model = _tiles
    elif isinstance(plain, NonuniformSampling):
        model = _strongest
    else:
        return None
    if isinstance(decoupling, SpectralDecoupling):
        alike = likeness(decoupling.multiplier, problem.shape)
    else:
        alike = getattr(getattr(decoupling, "preconditioner", None), "likeness", 0)
    return model(problem, _central_column(problem)) if alike > ALIKE else None


def _tiles(problem: Problem, response: Array) -> Model:
    """Under a blur, distant pixels hardly interact. The tiles shift from round to round."""
    plane = response.shape
    middle = np.array(plane) // 2
    reach = np.argwhere(response > response[tuple(middle)] / 2)
    side = np.minimum(np.clip(TILE * (np.ptp(reach, axis=0) + 1), 16, LARGEST_TILE), plane)
    spans = (np.arange(-2 * tile, 2 * tile + 1) for tile in side)
    lags = response[np.ix_(*((span + n // 2) % n for span, n in zip(spans, plane, strict=True)))]
    lags, room = (lags + lags[::-1, ::-1]) / 2, max(int(TILE_ROOM * side.prod()), 100)
    scratch = np.empty((room, side.prod())), np.empty((room, room))
    shifts = ((side * (k * np.array([0.382, 0.618]) % 1)).astype(np.int64) for k in range(10**9))

    def move(sparse: Array, correlation: Array, margin: float) -> bool:
        images = sparse.reshape(plane), correlation.reshape(plane).copy()
        return solve_tiles(lags, *images, side, next(shifts), *_rule(problem), margin, *scratch)

    return move


def _strongest(problem: Problem, response: Array) -> Model:
    """Side lobes reach far, so there is one group. Past half the image, they are left out."""
    lags = np.pad(response, [(n - n // 2, n // 2 + 1) for n in response.shape])
    lags = (lags + lags[::-1, ::-1]) / 2
    ridges = [0.3, 0.1, 3e-2, 1e-2, 3e-3, 1e-3]
    scratch = np.empty((ROOM, CANDIDATES)), np.empty((ROOM, ROOM))

    def move(sparse: Array, correlation: Array, margin: float) -> bool:
        drawn = np.where(sparse != 0, np.inf, problem.attraction(correlation.ravel()))
        pixels = np.argsort(-drawn)[:CANDIDATES]
        rows, columns = np.divmod(pixels, response.shape[1])
        of, centre = rows * lags.shape[1] + columns, lags.size // 2
        # What the model gets wrong of a large move must not pass for new spikes.
        margin = max(margin, BAR * (problem.dual_norm(correlation) - problem.lambda1))
        group = of + centre, of, pixels, sparse, correlation
        return _with_ridge(problem, lags.ravel(), ridges, group, margin, scratch)

    return move


def _with_ridge(
    problem: Problem, table: Array, ridges: list[float], group: Any, margin: float, scratch: Any
) -> bool:
    """While the table is indefinite, the last of `ridges` goes onto its diagonal for good."""
    at, of, pixels, sparse, correlation = group
    while True:
        values, pull = sparse[pixels], correlation.take(pixels)
        if solve_group(table, at, of, values, pull, *_rule(problem), margin, *scratch):
            sparse[pixels] = values
            return True
        if not ridges:
            return False
        table[np.unique(at - of)] *= 1 + ridges.pop()


def _central_column(problem: Problem) -> Array:
    impulse = np.zeros(plane := fft.plane(problem.shape))
    impulse[plane[0] // 2, plane[1] // 2] = 1
    impulse, general = impulse.reshape(problem.shape), problem.iterative
    column = general.hessian(impulse, ROUGH) if general else problem.decoupling.hessian(impulse)
    return column.reshape(plane)


def _check(run: Run, sparse: Array, old: Array, before: Certificate) -> Certificate:
    """Where x2 takes an iterative solve, it is only corrected: the judge accepts any pair."""
    general = run.problem.iterative
    if not (general and general.stiffness.invertible):
        return run.check(sparse)
    return run.check(sparse, general.followed(before.fit, (sparse - old).reshape(general.shape)))


def _rule(problem: Problem) -> tuple[float, float]:
    return float(problem.lambda1), float(not problem.nonnegative)


def _best_share(
    problem: Problem, old: Array, new: Array, before: Certificate, after: Certificate
) -> float:
    """Of the move: all if it gained, else the minimum of the objective's quadratic bound."""
    if after.objective <= before.objective * (1 + 1e-13):
        return 1.0
    curvature = inner(new - old, (before.fit.correlation - after.fit.correlation).ravel())
    slope = curvature / 2 - (after.objective - before.objective)
    return max(slope / curvature, 0.0) if curvature > 0 else 0.0


def _exact_columns(problem: Problem) -> Model:
    """One group: the support and the strongest newcomers. Each column costs a linear solve."""
    decoupling, known, matrix = problem.decoupling, np.zeros(0, np.int64), np.zeros((0, 0))
    assert isinstance(decoupling, GeneralDecoupling)

    def move(sparse: Array, correlation: Array, margin: float) -> bool:
        nonlocal known, matrix
        first, attraction = known.size, problem.attraction(correlation.ravel()).copy()
        attraction[known], support = 0, np.flatnonzero(sparse)
        strongest = np.argsort(-attraction)[: max(10, int(NEWCOMERS * support.size))]
        wanted = np.union1d(support, strongest[attraction[strongest] > problem.lambda1])
        known = np.concatenate([known, np.setdiff1d(wanted, known)])
        matrix = np.pad(matrix, (0, known.size - first))
        for k in range(first, known.size):
            impulse = np.zeros(problem.shape)
            impulse.flat[known[k]] = 1
            matrix[k] = matrix[:, k] = decoupling.hessian(impulse, ROUGH).take(known)
        places, ridges = np.arange(known.size), [1e-3, 1e-4, 1e-5, 1e-6, 1e-7]
        group = places, -known.size * places, known, sparse, correlation
        scratch = np.empty((2, known.size + 1, known.size + 1))
        fits = _with_ridge(problem, matrix.flatten(), ridges, group, margin, scratch)
        return fits and known.size <= 2 * MAX_PIXELS

    return move
