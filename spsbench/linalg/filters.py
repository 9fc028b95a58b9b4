"""Symmetric convolutions that keep the precision of the image they are given."""

import math
import threading

import numpy as np

from ..validation import Array, Shape
from . import fft
from .krylov import Map
from .vectors import ByPrecision


class FourierFilter:
    """The convolution with a real half-spectrum `symbol` on `grid`, which may exceed the image."""

    def __init__(self, symbol: Array, grid: Shape) -> None:
        self._symbol, self._grid = symbol, fft.plane(grid)
        self._factors: dict[np.dtype, Array] = {}
        self._local = threading.local()  # the fused kernel holds buffers

    def __reduce__(self) -> tuple[type, tuple[Array, Shape]]:
        return FourierFilter, (self._symbol, self._grid)

    def __call__(self, image: Array) -> Array:
        grid, plane, precision = self._grid, fft.plane(image.shape), image.dtype
        if precision == np.float32 and (fused := self._fused(plane)):
            return fused(image)
        if precision not in self._factors:  # real and imaginary parts are scaled as plain floats
            scaled = (self._symbol / math.prod(grid)).astype(precision)
            self._factors[precision] = np.repeat(scaled, 2, axis=1)
        height, width = plane
        padded = image
        if plane != grid:
            padded = np.zeros(grid, precision)
            padded[:height, :width] = image
        spectrum = fft.forward(padded)
        spectrum.view(precision)[...] *= self._factors[precision]
        inside = fft.backward(spectrum, grid)[:height, :width]
        return np.ascontiguousarray(inside).reshape(image.shape)

    def _fused(self, shape: Shape) -> Map | None:
        """Imported on first use, as it loads numba."""
        known, key = vars(self._local), f"{shape} on {fft.active().threads}"
        if key not in known:
            from .kernels.fused import FusedConvolution, can_fuse

            symbol, grid = self._symbol.astype(np.float32), self._grid
            known[key] = FusedConvolution(symbol, grid, shape) if can_fuse(grid) else None
        return known[key]


class CosineFilter:
    """The convolution with reflecting edges whose eigenvalues, under the DCT-II, are `symbol`."""

    def __init__(self, symbol: Array) -> None:
        self._plane, self._symbol = symbol.shape, ByPrecision(symbol)

    def __call__(self, image: Array) -> Array:
        spectrum = fft.cosine(image.reshape(self._plane), inverse=False)
        spectrum *= self._symbol[image.dtype]
        return fft.cosine(spectrum, inverse=True).reshape(image.shape)


def filter_with(symbol: Array, shape: Shape, edges: str) -> FourierFilter | CosineFilter:
    return FourierFilter(symbol, shape) if edges == "wrap" else CosineFilter(symbol)
