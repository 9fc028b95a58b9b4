"""Pivoting under a blur, where distant pixels hardly interact: tile by tile, with H as a table."""

import itertools
from collections.abc import Iterator

import numpy as np

from ...linalg import deadline
from ...validation import Array
from .active import BUDGET, solve_tiles
from .pivoting import pivot, rule_of, stationary_column
from .work import Method, Work

TILE = 4, 32  # in H's full widths at half height: in a picture, and along a signal
LARGEST_TILE = 64, 1024  # in pixels, likewise
ENTRY_MARGIN = 0.03  # what a pixel must gain to enter, as a share of the largest excess over λ1
FIRST_ROOM, MOST_ROOM = 0.15, 0.6  # the share of a tile that may be support; it doubles at need
LARGE_ROOM = 300  # pixels, from which it doubles no more; twice as many without a closed form


def rounds(work: Work) -> Iterator[None]:
    """The tiles shift from round to round."""
    response = stationary_column(work.problem)
    plane, is_a_signal = response.shape, int(min(response.shape) == 1)
    reach = np.argwhere(response > response[tuple(np.array(plane) // 2)] / 2)
    side = TILE[is_a_signal] * (np.ptp(reach, axis=0) + 1)
    side = np.minimum(
        np.clip(side, 32 if work.problem.general else 16, LARGEST_TILE[is_a_signal]), plane
    )
    spans = (np.arange(-2 * tile, 2 * tile + 1) for tile in side)
    lags = response[np.ix_(*((span + n // 2) % n for span, n in zip(spans, plane, strict=True)))]
    lags = (lags + lags[::-1, ::-1]) / 2
    scratch = _scratch(max(int(FIRST_ROOM * side.prod()), 100), side.prod())
    problem = work.problem
    full = min(MOST_ROOM * side.prod(), LARGE_ROOM * (2 if problem.general else 1))
    corners = np.mgrid[: plane[0] : side[0], : plane[1] : side[1]].reshape(2, -1).T.copy()
    shifts = ((side * (k * np.array([0.382, 0.618]) % 1)).astype(int) for k in itertools.count())

    def move(sparse: Array, correlation: Array, margin: float) -> bool:
        nonlocal scratch
        if problem.general:  # what the table gets wrong of a large move must not pass for spikes
            margin = max(margin, ENTRY_MARGIN * (problem.dual_norm(correlation) - problem.lambda1))
        images = sparse.reshape(plane), correlation.reshape(plane).copy()
        waiting = corners + next(shifts)
        while len(waiting) and deadline.remaining() >= 0:
            room, pixels = scratch[0].shape
            some = waiting[: max(1, int(BUDGET / (8 * room**2 * pixels)))]
            if solve_tiles(lags, *images, side, some, *rule_of(work), margin, *scratch):
                waiting = waiting[len(some) :]
            elif room < full:
                scratch = _scratch(2 * room, pixels)
            else:
                return False
        return True

    return pivot(work, move, response)


def _scratch(room: int, pixels: int) -> tuple[Array, Array]:
    return np.empty((room, pixels)), np.empty((room, room))


METHOD = Method("pivoting on tiles", rounds)
