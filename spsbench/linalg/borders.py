"""The exact inverse of a circular convolution plus a matrix that touches few pixels."""

from typing import Any

import numpy as np

from ..validation import Array, Shape
from . import fft
from .filters import FourierFilter


class BorderedFilter:
    """(C + D)⁻¹ = G − G (I + D G)⁻¹ D G by Woodbury's identity, with G = C⁻¹.

    `symbol` holds C's eigenvalues, and the sparse `change` is D on the `pixels`. As its terms
    cancel, it computes in float64.
    """

    def __init__(self, symbol: Array, shape: Shape, pixels: Array, change: Any) -> None:
        from scipy.linalg import lu_factor

        self._filter, self._pixels, self._change = FourierFilter(1 / symbol, shape), pixels, change
        response = self._filter(np.eye(1, int(np.prod(shape))).reshape(shape))
        lags = np.tile(response.reshape(fft.plane(shape)), (2, 2))
        rows, columns = np.divmod(pixels, shape[-1])
        places, centre = rows * lags.shape[1] + columns, lags.size // 2 + shape[-1]
        between = lags.take(centre + places[:, None] - places)
        self._factors = lu_factor(np.eye(pixels.size) + change @ between, check_finite=False)

    def __call__(self, image: Array) -> Array:
        from scipy.linalg import lu_solve

        plain, sources = self._filter(image.astype(float, copy=False)), np.zeros(image.shape)
        change = self._change @ plain.take(self._pixels)
        sources.flat[self._pixels] = lu_solve(self._factors, change, check_finite=False)
        plain -= self._filter(sources)
        return plain.astype(image.dtype, copy=False)
