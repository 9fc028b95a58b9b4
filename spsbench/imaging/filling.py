"""The smooth part of a picture from some of its pixels: piece by piece, which bounds the memory."""

import itertools
import math
import warnings

import numpy as np

from ..errors import MeanNotMeasuredWarning
from ..model.convolutions import Identity, Laplacian
from ..model.operators import Operator
from ..model.problem import Problem
from ..validation import Array

PIECE = 512  # pixels along a side, without the margin
MARGIN = 2.5  # in scales, over which the pull of a pixel falls 60,000-fold
LEAST_SEEN = 0.2  # of a piece; with less, it depends on what lies beyond its margin


def smooth_through(picture: Array, weights: Array, penalty: Operator, lambda2: float) -> Array:
    """The x that minimises Σ w (picture − x)² + λ2 ‖L2 x‖². It equals `_at_once` to about 1e-4."""
    if picture.ndim == 1 or not isinstance(penalty, Laplacian) or picture.size <= 2 * PIECE**2:
        return _at_once(picture, weights, penalty, lambda2)
    scale = 2 * math.pi * penalty.radius * (lambda2 / weights.mean()) ** 0.25
    smooth = np.empty(picture.shape)
    rows, columns = picture.shape
    for top, left in itertools.product(range(0, rows, PIECE), range(0, columns, PIECE)):
        margin = max(math.ceil(MARGIN * scale), 48)
        while True:
            down = _span(top, rows, margin, penalty.edges)
            across = _span(left, columns, margin, penalty.edges)
            if down.size * across.size >= picture.size:
                return _at_once(picture, weights, penalty, lambda2)
            piece = np.ix_(down % rows, across % columns)
            if np.mean(weights[piece] > 0) >= LEAST_SEEN:
                break
            margin *= 2
        mirrored = Laplacian((down.size, across.size), penalty.radius, "reflect")
        found = _at_once(picture[piece], weights[piece], mirrored, lambda2)
        inside = found[top - down[0] : rows - down[0], left - across[0] : columns - across[0]]
        smooth[top : top + PIECE, left : left + PIECE] = inside[:PIECE, :PIECE]
    return smooth


def _span(start: int, side: int, margin: int, edges: str) -> Array:
    """It is widened to a length that the FFT likes."""
    from scipy.fft import next_fast_len

    length = next_fast_len(min(PIECE, side - start) + 2 * margin, real=True)
    if edges == "wrap":
        return np.arange(length) + start - margin
    first = max(min(start - margin, side - length), 0)
    return np.arange(side)[first : first + length]


def _at_once(picture: Array, weights: Array, penalty: Operator, lambda2: float) -> Array:
    with warnings.catch_warnings(action="ignore", category=MeanNotMeasuredWarning):
        problem = Problem(
            Identity(picture.shape), picture, weights=1.0 * weights, lambda2=lambda2, L2=penalty
        )
    return problem.decoupling.smooth(problem.rough_at_zero)
