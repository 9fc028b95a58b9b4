"""Exact solves on small groups of pixels, where first-order steps crawl.

A round picks groups, solves the LASSO on each with a model of the Hessian, and the judge then gives
the true correlation. So the model's errors are mended in the next round, and never certified. The
three models differ in their groups, and in where they get H.
"""

import math
from collections.abc import Iterator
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
from ..stopping import StepStop
from .active import Entry, solve_group, solve_tile
from .work import Method, Work

Lookup = tuple[Array, Array, Array]  # table, at and of, with H[i, j] = table[at[i] − of[j]]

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


class _Pivoting:
    """The rounds. A subclass supplies `move`, and says how good its model of H is."""

    patience = SLOW_ROUNDS
    model_margin = 0.0  # if the model is only near H
    is_complete = False  # whether it is H on all pixels, so that one round can finish
    convolution: FourierFilter | None = None  # the model, if the rounds need momentum

    def __init__(self, work: Work) -> None:
        self.run, self.problem, self.sparse = work.run, work.problem, work.sparse

    def move(self, correlation: Array, entry: Entry) -> bool:
        """Minimise the model's objective, in `sparse`. False if the support has no room."""
        raise NotImplementedError

    def rounds(self) -> Iterator[None]:
        """It gives up if the model has no room, or gains too slowly.

        In a hole of a mask a convolution is far too stiff a model, and would creep. So its rounds
        get Nesterov's momentum, through `surplus`: its product with the last move, less H's.
        """
        run, sparse = self.run, self.sparse
        after, gaps = run.certificate or run.check(sparse), [math.inf] * self.patience
        streak, surplus = 0, np.zeros(())
        while not run.finished:
            old, before = sparse.copy(), after
            correlation = before.fit.correlation + streak / (streak + 3) * surplus
            gaps.append(min(before.gap or 0, gaps[-1]))
            is_slow = gaps[-1] > gaps[-self.patience] / 2
            has_moved = not is_slow and self.move(correlation, self._entry(correlation, gaps[-1]))
            if not (has_moved and math.isfinite(sparse.sum())):
                sparse[:] = old
                return
            run.count(sparse)
            after = _check(run, sparse, old, before)
            if (share := _best_share(sparse - old, before, after)) < 1:
                sparse[:] = old + share * (sparse - old)
                after = _check(run, sparse, old, before)
            if isinstance(run.rule, StepStop):
                run.converged = run.rule.met(run.iterations, norm(sparse - old), norm(old))
            if share < 1 and streak:  # the round is not over: it starts afresh
                streak = 0
                continue
            if share == 1 and self.convolution:
                streak += 1
                surplus = self.convolution((sparse - old).reshape(self.problem.shape))
                surplus += after.fit.correlation - before.fit.correlation
            yield

    def solve_set(
        self, pixels: Array, correlation: Array, lookup: Lookup, entry: Entry, ridges: list[float]
    ) -> bool:
        """While the table is indefinite, the last of `ridges` goes onto its diagonal for good."""
        table, at, of = lookup
        room = min(pixels.size, SET_ROOM) + 1
        scratch = np.empty((room, pixels.size)), np.empty((room, room))
        while True:
            values = self.sparse[pixels]
            if solve_group(table, at, of, values, correlation.take(pixels), entry, *scratch):
                self.sparse[pixels] = values
                return True
            if not ridges or deadline.remaining() < 0:
                return False
            table[np.unique(at - of)] *= 1 + ridges.pop()

    def _entry(self, correlation: Array, gap: float) -> Entry:
        problem, weight = self.problem, float(self.problem.lambda1)
        margin = MARGIN * weight * (self.run.rule.tol if self.is_complete else min(gap, 1))
        if self.model_margin:
            margin = max(margin, self.model_margin * (problem.dual_norm(correlation) - weight))
        return weight, float(not problem.nonnegative), margin


class _OnTiles(_Pivoting):
    """Under a blur, distant pixels hardly interact. The tiles shift from round to round."""

    patience = PATIENT_ROUNDS

    def __init__(self, work: Work) -> None:
        super().__init__(work)
        problem, general = self.problem, self.problem.general
        self._plane = plane = fft.plane(problem.shape)
        if general:  # unlike a column of H, the nearest convolution is semidefinite
            symbol = stationary_curvature(general.data, general.stiffness)
            self.convolution, self.model_margin = FourierFilter(symbol, plane), TILE_MARGIN
        hessian = self.convolution or problem.decoupling.hessian
        response = hessian(np.fft.fftshift(impulse(problem.shape))).reshape(plane)
        is_a_signal = int(min(plane) == 1)
        widths = np.ptp(np.argwhere(response > response.max() / 2), axis=0) + 1
        side = np.clip(TILE[is_a_signal] * widths, 32 if general else 16, LARGEST_TILE[is_a_signal])
        self._side = side = np.minimum(side, plane)
        spans = np.ogrid[-2 * side[0] : 2 * side[0] + 1, -2 * side[1] : 2 * side[1] + 1]
        lags = response[tuple((span + n // 2) % n for span, n in zip(spans, plane, strict=True))]
        self._lags = (lags + lags[::-1, ::-1]) / 2
        room = min(side.prod(), TILE_ROOM * (2 if general else 1))
        self._scratch = np.empty((room, side.prod())), np.empty((room, room))
        self._corners = np.mgrid[: plane[0] : side[0], : plane[1] : side[1]].reshape(2, -1).T

    def move(self, correlation: Array, entry: Entry) -> bool:
        images = self.sparse.reshape(self._plane), correlation.reshape(self._plane)
        shift = self._side * (self.run.iterations * np.array([0.382, 0.618]) % 1)
        for top, left in (self._corners + shift.astype(int)).tolist():
            if deadline.remaining() < 0:
                break
            if not solve_tile(self._lags, *images, self._side, top, left, entry, *self._scratch):
                return False
        return True


class _OnStrongest(_Pivoting):
    """Off the grid, side lobes reach far. H is its central column, and zero past half the image."""

    model_margin = STRONGEST_MARGIN

    def __init__(self, work: Work) -> None:
        super().__init__(work)
        general = self.problem.general
        assert general
        centre = np.fft.fftshift(impulse(self.problem.shape))
        response = np.atleast_2d(general.hessian(centre, ROUGH))
        lags = np.pad(response, [(n - n // 2, n // 2 + 1) for n in response.shape])
        self._lags = (lags + lags[::-1, ::-1]) / 2
        self._ridges = [0.3, 0.1, 3e-2, 1e-2, 3e-3, 1e-3]

    def move(self, correlation: Array, entry: Entry) -> bool:
        priority = np.where(self.sparse != 0, np.inf, self.problem.attraction(correlation.ravel()))
        pixels = np.argpartition(-priority, min(CANDIDATES, priority.size) - 1)[:CANDIDATES]
        rows, columns = np.divmod(pixels, self.problem.shape[-1])
        of = rows * self._lags.shape[1] + columns
        lookup = self._lags.ravel(), of + self._lags.size // 2, of
        return self.solve_set(pixels, correlation, lookup, entry, self._ridges)


class _OnColumns(_Pivoting):
    """H's exact entries: all at once from a matrix's rows, else for a growing set of pixels."""

    def __init__(self, work: Work, is_rough: bool = False) -> None:
        super().__init__(work)
        general = self.problem.general
        assert general
        self.is_complete = general.has_rows
        hessian = general.rough_hessian if is_rough else partial(general.hessian, accuracy=COLUMN)
        self._gram_of = gram_matrices(self.problem, hessian)
        self._pixels, self._table = np.zeros(0, int), np.zeros(0)

    def move(self, correlation: Array, entry: Entry) -> bool:
        pixels = np.arange(self.sparse.size) if self.is_complete else self._grown(correlation)
        if pixels.size > self._pixels.size:
            if pixels.size > 2 * SET_ROOM and not self.is_complete:
                return False
            self._pixels, self._table = pixels, self._gram_of(pixels).ravel()
        places, ridges = np.arange(pixels.size), [1e-3, 1e-4, 1e-5, 1e-6, 1e-7]
        lookup = self._table, places, -pixels.size * places
        return self.solve_set(pixels, correlation, lookup, entry, ridges)

    def _grown(self, correlation: Array) -> Array:
        attraction, support = self.problem.attraction(correlation.ravel()), self.sparse.nonzero()[0]
        violators = np.setdiff1d(np.flatnonzero(attraction > self.problem.lambda1), self._pixels)
        count = max(10, int(NEWCOMERS * support.size))
        strongest = violators[np.argsort(-attraction[violators])[:count]]
        return np.unique(np.concatenate([self._pixels, support, strongest]))


ON_TILES = Method("pivoting on tiles", lambda work: _OnTiles(work).rounds())
ON_STRONGEST = Method("pivoting on the strongest pixels", lambda work: _OnStrongest(work).rounds())
ON_COLUMNS = Method("pivoting on exact columns", lambda work: _OnColumns(work).rounds())
ON_ROUGH_COLUMNS = Method(ON_COLUMNS.name, lambda work: _OnColumns(work, is_rough=True).rounds())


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
