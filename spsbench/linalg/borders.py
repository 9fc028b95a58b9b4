"""The exact inverse of a circular convolution plus a matrix that touches few pixels."""

import math
from typing import Any

import numpy as np

from ..validation import Array, Shape
from .filters import FourierFilter


class BorderedFilter:
    """(C + D)⁻¹ = G − G (I + D G)⁻¹ D G by Woodbury's identity, with G = C⁻¹.

    `symbol` holds C's eigenvalues, and the sparse `change` is D on the sorted `pixels`. As its
    terms cancel, it computes in float64.
    """

    def __init__(self, symbol: Array, shape: Shape, pixels: Array, change: Any) -> None:
        from scipy.linalg import lu_factor

        from .kernels.gram import look_up  # it loads numba

        self._filter, self._pixels, self._change = FourierFilter(1 / symbol, shape), pixels, change
        lags = self._filter(np.eye(1, math.prod(shape)).reshape(shape)).ravel()
        between = look_up(lags, pixels, shape[-1], False).reshape(change.shape)
        self._factors = lu_factor(np.eye(pixels.size) + change @ between, check_finite=False)

    def __call__(self, image: Array) -> Array:
        from scipy.linalg import lu_solve

        plain, sources = self._filter(image.astype(float, copy=False)), np.zeros(image.shape)
        change = self._change @ plain.take(self._pixels)
        sources.flat[self._pixels] = lu_solve(self._factors, change, check_finite=False)
        plain -= self._filter(sources)
        return plain.astype(image.dtype, copy=False)
