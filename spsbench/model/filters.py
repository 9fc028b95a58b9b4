"""Symmetric convolutions that keep the precision of the image they are given."""

import math

import numpy as np

from . import fft
from .validation import Array, Shape


class FourierFilter:
    """The convolution with a real half-spectrum `symbol` on `grid`, which may exceed the image."""

    def __init__(self, symbol: Array, grid: Shape) -> None:
        self._symbol, self._grid = symbol, fft.plane(grid)
        self._factors: dict[np.dtype, Array] = {}

    def __call__(self, image: Array) -> Array:
        grid, precision = self._grid, image.dtype
        if precision not in self._factors:  # real and imaginary parts are scaled as plain floats
            scaled = (self._symbol / math.prod(grid)).astype(precision)
            self._factors[precision] = np.repeat(scaled, 2, axis=1)
        padded = fft.plane(image.shape) != grid
        spectrum = fft.padded_forward(image, grid) if padded else fft.forward(image)
        spectrum.view(precision)[...] *= self._factors[precision]
        if padded:
            return fft.cropped_backward(spectrum, grid, image.shape)
        return fft.backward(spectrum, image.shape)


class CosineFilter:
    """The convolution with reflecting edges whose eigenvalues, under the DCT-II, are `symbol`."""

    def __init__(self, symbol: Array) -> None:
        self._symbol = symbol
        self._factors: dict[np.dtype, Array] = {}

    def __call__(self, image: Array) -> Array:
        symbol, precision = self._symbol, image.dtype
        if precision not in self._factors:
            self._factors[precision] = (symbol / (4 * symbol.size)).astype(precision, copy=False)
        spectrum = fft.cosine(image.reshape(symbol.shape), inverse=False)
        spectrum *= self._factors[precision]
        return fft.cosine(spectrum, inverse=True).reshape(image.shape)


def filter_with(symbol: Array, shape: Shape, edges: str) -> FourierFilter | CosineFilter:
    return FourierFilter(symbol, shape) if edges == "wrap" else CosineFilter(symbol)
