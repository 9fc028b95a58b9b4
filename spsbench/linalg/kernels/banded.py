"""The Cholesky factor of a five-banded normal matrix, from its rows."""

import math

import numpy as np

from ...validation import Array
from .compiling import kernel


@kernel
def banded_factor(roots: Array, taps: Array) -> Array:
    """R[i, i : i + 3], where RᵀR = diag(roots)² + DᵀD, and D[i, i : i + 3] is `taps[i]`.

    Givens rotations never form DᵀD, whose rounding would drown the diagonal on long scales.
    """
    factor = np.zeros((roots.size + 2, 3))
    for i in range(roots.size):
        _rotate_in(factor, i, roots[i], 0.0, 0.0)
        if i < len(taps):
            _rotate_in(factor, i, taps[i, 0], taps[i, 1], taps[i, 2])
    return factor[:-2]


@kernel
def _rotate_in(factor: Array, start: int, a: float, b: float, c: float) -> None:
    """Add the row that has a, b and c from column `start` on."""
    for i in range(start, start + 3):
        if a == 0:
            a, b, c = b, c, 0.0
            continue
        length = math.sqrt(factor[i, 0] ** 2 + a**2)
        cosine, sine = factor[i, 0] / length, a / length
        second, third = factor[i, 1], factor[i, 2]
        factor[i, 0] = length
        factor[i, 1] = cosine * second + sine * b
        factor[i, 2] = cosine * third + sine * c
        a, b, c = cosine * b - sine * second, cosine * c - sine * third, 0.0
