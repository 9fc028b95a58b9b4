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
    scale = 2 * math.pi * penalty.radius * (lambda2 / float(weights.mean())) ** 0.25
    smooth = np.empty(picture.shape)
    for corner in itertools.product(*(range(0, side, PIECE) for side in picture.shape)):
        margin = max(math.ceil(MARGIN * scale), 48)
        while True:
            spans = [
                _span(*pair, margin, penalty.edges)
                for pair in zip(corner, picture.shape, strict=True)
            ]
            piece = np.ix_(*(span % side for span, side in zip(spans, picture.shape, strict=True)))
            if margin > max(picture.shape) or np.mean(weights[piece] > 0) >= LEAST_SEEN:
                break
            margin *= 2
        if math.prod(map(len, spans)) >= picture.size:
            return _at_once(picture, weights, penalty, lambda2)
        own = Laplacian([len(span) for span in spans], penalty.radius, "reflect")
        found = _at_once(picture[piece], weights[piece], own, lambda2)
        target = smooth[corner[0] : corner[0] + PIECE, corner[1] : corner[1] + PIECE]
        top, left = (at - span[0] for at, span in zip(corner, spans, strict=True))
        target[...] = found[top : top + target.shape[0], left : left + target.shape[1]]
    return smooth


def _span(start: int, side: int, margin: int, edges: str) -> Array:
    """It is widened to a length that the FFT likes."""
    from scipy.fft import next_fast_len

    length = next_fast_len(min(PIECE, side - start) + 2 * margin, real=True)
    if edges == "wrap":
        return np.arange(length) + start - margin
    first = max(min(start - margin, side - length), 0)
    return np.arange(first, min(first + length, side))


def _at_once(picture: Array, weights: Array, penalty: Operator, lambda2: float) -> Array:
    with warnings.catch_warnings(action="ignore", category=MeanNotMeasuredWarning):
        problem = Problem(
            Identity(picture.shape), picture, weights=1.0 * weights, lambda2=lambda2, L2=penalty
        )
    return problem.decoupling.smooth(problem.opening)
