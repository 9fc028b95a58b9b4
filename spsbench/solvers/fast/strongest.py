"""Pivoting where side lobes reach far: on one group of the strongest pixels, with H as a table."""

from collections.abc import Iterator

import numpy as np

from ...validation import Array
from .pivoting import central_column, pivot, with_ridge
from .work import Method, Work

ROOM, CANDIDATES = 1000, 3000  # pixels in the support, and in the group
ENTRY_MARGIN = 0.25  # what a pixel must gain to enter, as a share of the largest excess over λ1


def rounds(work: Work) -> Iterator[None]:
    """Off the grid H is not periodic, and its side lobes past half the image are left out."""
    problem = work.problem
    response = central_column(problem)
    margins = [(n - n // 2, n // 2 + 1) for n in response.shape]
    lags = np.pad(response, margins)
    lags = (lags + lags[::-1, ::-1]) / 2
    ridges = [0.3, 0.1, 3e-2, 1e-2, 3e-3, 1e-3]
    scratch = np.empty((ROOM, CANDIDATES)), np.empty((ROOM, ROOM))

    def move(sparse: Array, correlation: Array, margin: float) -> bool:
        drawn = np.where(sparse != 0, np.inf, problem.attraction(correlation.ravel()))
        if np.count_nonzero(sparse) >= ROOM:
            return False
        pixels = np.argsort(-drawn)[:CANDIDATES]
        rows, columns = np.divmod(pixels, response.shape[1])
        of, centre = rows * lags.shape[1] + columns, lags.size // 2
        # What the table gets wrong of a large move must not pass for spikes.
        margin = max(margin, ENTRY_MARGIN * (problem.dual_norm(correlation) - problem.lambda1))
        group = of + centre, of, pixels, correlation
        return with_ridge(work, lags.ravel(), ridges, group, margin, scratch)

    return pivot(work, move)


METHOD = Method("pivoting on the strongest pixels", rounds)
