"""Exact solves on small groups of pixels, where first-order steps crawl.

A round picks groups, solves the LASSO on each with a model of the Hessian, and the judge then gives
the true correlation. So the model's errors are mended in the next round, and never certified. The
three models differ in their groups, and in where they get H.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ...linalg import deadline, fft
from ...linalg.filters import FourierFilter
from ...model.certificate import Certificate
from ...model.general import FOLLOWING, ROUGH
from ...model.operators import impulse, inner, norm
from ...model.preconditioning import stationary_curvature
from ...validation import Array
from ..grams import gram_matrices
from ..run import Run
from .active import Entry, solve_group, solve_tile
from .work import Method, Work

Lookup = tuple[Array, Array, Array]  # table, at and of, with H[i, j] = table[at[i] − of[j]]
# Minimises a model's objective in place, from the correlation. False if the support has no room.
Move = Callable[[Array, Entry], bool]

MARGIN = 0.1  # of the gap times λ1: what a pixel must gain to enter
# Or this share of the largest excess over λ1, so that a rough model's errors make no spikes.
TILE_MARGIN, STRONGEST_MARGIN = 0.03, 0.25
SLOW_ROUNDS, PATIENT_ROUNDS = 10, 60  # in which the gap must halve; the latter under a blur

TILE = 4, 32  # in H's full widths at half height: in a picture, and along a signal
LARGEST_TILE = 64, 1024  # in pixels, likewise
TILE_ROOM = 300  # pixels of support in a tile; twice as many without a closed form
SET_ROOM = 2000  # pixels of support in one working set
CANDIDATES = 3000  # pixels of a working set whose H is read from a table
COLUMN = 1e-4  # the accuracy of a column of H that takes an iterative solve
NEWCOMERS = 0.2  # of the support, and at least ten, get their exact columns at a time


def _rounds(
    work: Work,
    move: Move,
    patience: int = SLOW_ROUNDS,
    model_margin: float = 0.0,
    is_complete: bool = False,
    convolution: FourierFilter | None = None,
) -> Iterator[None]:
    """It gives up if the model has no room, or the gap does not halve in `patience` rounds.

    A model that is only near H has a `model_margin`. One that is H on all pixels `is_complete`, so
    that one round can finish. In a hole of a mask a `convolution` is far too stiff a model, and
    would creep. So its rounds get Nesterov's momentum, through `surplus`: its product with the
    last move, less H's.
    """
    run, problem, sparse = work.run, work.problem, work.sparse
    weight, negative = float(problem.lambda1), float(not problem.nonnegative)
    after, gaps = run.certificate or run.check(sparse), [math.inf] * patience
    streak, surplus = 0, np.zeros(())
    while not run.finished:
        old, before = sparse.copy(), after
        correlation = before.fit.correlation + streak / (streak + 3) * surplus
        gaps.append(min(before.gap or 0, gaps[-1]))
        if gaps[-1] > gaps[-patience] / 2:
            return
        margin = MARGIN * weight * (run.rule.tol if is_complete else gaps[-1])
        if model_margin:
            margin = max(margin, model_margin * (problem.dual_norm(correlation) - weight))
        if not (move(correlation, (weight, negative, margin)) and math.isfinite(sparse.sum())):
            sparse[:] = old
            return
        step = sparse - old
        run.count(sparse, norms=lambda: (norm(step), norm(old)))  # noqa: B023 (called at once)
        after = _check(run, sparse, old, before)
        if (share := _best_share(step, before, after)) < 1:
            sparse[:] = old + share * step
            after = _check(run, sparse, old, before)
            if streak:  # the round is not over: it starts afresh
                streak = 0
                continue
        if share == 1 and convolution:
            streak += 1
            surplus = convolution(step.reshape(problem.shape))
            surplus += after.fit.correlation - before.fit.correlation
        yield


def _on_tiles(work: Work) -> Iterator[None]:
    """Under a blur, distant pixels hardly interact. The tiles shift from round to round."""
    problem, general, plane = work.problem, work.problem.general, fft.plane(work.problem.shape)
    convolution = None
    if general:  # unlike a column of H, the nearest convolution is semidefinite
        convolution = FourierFilter(stationary_curvature(general.data, general.stiffness), plane)
    hessian = convolution or problem.decoupling.hessian
    response = hessian(np.fft.fftshift(impulse(problem.shape))).reshape(plane)
    is_a_signal = int(min(plane) == 1)
    widths = np.ptp(np.argwhere(response > response.max() / 2), axis=0) + 1
    side = np.clip(TILE[is_a_signal] * widths, 32 if general else 16, LARGEST_TILE[is_a_signal])
    side = np.minimum(side, plane)
    spans = np.ogrid[-2 * side[0] : 2 * side[0] + 1, -2 * side[1] : 2 * side[1] + 1]
    lags = _even(response[tuple((span + n // 2) % n for span, n in zip(spans, plane, strict=True))])
    room = min(side.prod(), TILE_ROOM * (2 if general else 1))
    scratch = np.empty((room, side.prod())), np.empty((room, room))
    corners = np.mgrid[: plane[0] : side[0], : plane[1] : side[1]].reshape(2, -1).T

    def move(correlation: Array, entry: Entry) -> bool:
        images = work.sparse.reshape(plane), correlation.reshape(plane)
        shift = side * (work.run.iterations * np.array([0.382, 0.618]) % 1)
        for top, left in (corners + shift.astype(int)).tolist():
            if deadline.remaining() < 0:
                break
            if not solve_tile(lags, *images, side, top, left, entry, *scratch):
                return False
        return True

    margin = TILE_MARGIN if general else 0.0
    return _rounds(work, move, PATIENT_ROUNDS, margin, convolution=convolution)


def _on_strongest(work: Work) -> Iterator[None]:
    """Off the grid, side lobes reach far. H is its central column, and zero past half the image."""
    problem, sparse = work.problem, work.sparse
    assert problem.general
    centre = np.fft.fftshift(impulse(problem.shape))
    response = np.atleast_2d(problem.general.hessian(centre, ROUGH))
    lags = _even(np.pad(response, [(n - n // 2, n // 2 + 1) for n in response.shape]))
    ridges = [0.3, 0.1, 3e-2, 1e-2, 3e-3, 1e-3]

    def move(correlation: Array, entry: Entry) -> bool:
        priority = np.where(sparse != 0, np.inf, problem.attraction(correlation.ravel()))
        pixels = np.argpartition(-priority, min(CANDIDATES, priority.size) - 1)[:CANDIDATES]
        rows, columns = np.divmod(pixels, problem.shape[-1])
        of = rows * lags.shape[1] + columns
        lookup = lags.ravel(), of + lags.size // 2, of
        return _solve_set(sparse, pixels, correlation, lookup, entry, ridges)

    return _rounds(work, move, model_margin=STRONGEST_MARGIN)


def _on_columns(work: Work, is_rough: bool = False) -> Iterator[None]:
    """H's exact entries: all at once from a matrix's rows, else for a growing set of pixels."""
    problem, sparse, general = work.problem, work.sparse, work.problem.general
    assert general
    hessian = general.rough_hessian if is_rough else partial(general.hessian, accuracy=COLUMN)
    gram_of, is_complete = gram_matrices(problem, hessian), general.has_rows
    known, table = np.zeros(0, int), np.zeros(0)

    def move(correlation: Array, entry: Entry) -> bool:
        nonlocal known, table
        pixels = np.arange(sparse.size) if is_complete else _grown(work, known, correlation)
        if pixels.size > known.size:
            if pixels.size > 2 * SET_ROOM and not is_complete:
                return False
            known, table = pixels, gram_of(pixels).ravel()
        places, ridges = np.arange(pixels.size), [1e-3, 1e-4, 1e-5, 1e-6, 1e-7]
        lookup = table, places, -pixels.size * places
        return _solve_set(sparse, pixels, correlation, lookup, entry, ridges)

    return _rounds(work, move, is_complete=is_complete)


ON_TILES = Method("pivoting on tiles", _on_tiles)
ON_STRONGEST = Method("pivoting on the strongest pixels", _on_strongest)
ON_COLUMNS = Method("pivoting on exact columns", _on_columns)
ON_ROUGH_COLUMNS = Method(ON_COLUMNS.name, partial(_on_columns, is_rough=True))


def _even(lags: Array) -> Array:
    return (lags + lags[::-1, ::-1]) / 2


def _grown(work: Work, pixels: Array, correlation: Array) -> Array:
    """With the support, and the strongest violators."""
    attraction, support = work.problem.attraction(correlation.ravel()), work.sparse.nonzero()[0]
    violators = np.setdiff1d(np.flatnonzero(attraction > work.problem.lambda1), pixels)
    count = max(10, int(NEWCOMERS * support.size))
    strongest = violators[np.argsort(-attraction[violators])[:count]]
    return np.unique(np.concatenate([pixels, support, strongest]))


def _solve_set(
    sparse: Array,
    pixels: Array,
    correlation: Array,
    lookup: Lookup,
    entry: Entry,
    ridges: list[float],
) -> bool:
    """While the table is indefinite, the last of `ridges` goes onto its diagonal for good."""
    table, at, of = lookup
    room = min(pixels.size, SET_ROOM) + 1
    scratch = np.empty((room, pixels.size)), np.empty((room, room))
    while True:
        values = sparse[pixels]
        if solve_group(*lookup, values, correlation.take(pixels), entry, *scratch):
            sparse[pixels] = values
            return True
        if not ridges or deadline.remaining() < 0:
            return False
        table[np.unique(at - of)] *= 1 + ridges.pop()


def _check(run: Run, sparse: Array, old: Array, before: Certificate) -> Certificate:
    """Where x2 takes an iterative solve, it is only corrected: the judge accepts any pair."""
    general = run.problem.iterative
    if not (general and general.stiffness.invertible):
        return run.check(sparse)
    smooth, move = general.smooth(before.fit), (sparse - old).reshape(general.shape)
    imbalance = before.fit.correlation - general.data(move) - general.stiffness(smooth)
    return run.check(sparse, smooth + general.solve(imbalance, FOLLOWING))


def _best_share(move: Array, before: Certificate, after: Certificate) -> float:
    """Of the move: all if it gained, else the minimum of the objective's quadratic bound."""
    if after.objective <= before.objective * (1 + 1e-13):
        return 1.0
    curvature = inner(move, (before.fit.correlation - after.fit.correlation).ravel())
    slope = curvature / 2 - (after.objective - before.objective)
    return max(slope / curvature, 0.0) if curvature > 0 else 0.0
