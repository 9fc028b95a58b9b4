"""Products with the Hessian H = AᵀMA, from the plain one to the cheapest that fits."""

import math
from functools import cached_property

import numpy as np

from ...model import fft
from ...model.cosine import CosineDecoupling
from ...model.filters import CosineFilter
from ...model.operators import inner
from ...model.problem import Problem
from ...model.spectral import SpectralDecoupling
from ...model.validation import Array
from .descent import Product, Response
from .fused import FusedConvolution, can_fuse
from .gram import Gram, scatter
from .pruned import PrunedConvolution, multiply

# A Gram matrix takes at most the memory of this many float64 images (but may take 64 KiB), and
# never more than the byte cap. Past either, it leaves the cache and an FFT product is as quick.
GRAM_IMAGES = 5
GRAM_BYTES = 12 * 2**20
# Sums beat the transforms along the rows up to this many pixels a row, while their table of
# waves stays in the cache.
PRUNED_PER_ROW = 9
PRUNED_WIDTH = 1536
# The fused convolution runs on one thread, and is worth about three of the library's.
FUSED_THREADS = 4
FUSED_SHARE = 0.02  # of the pixels: on a larger working set, it may as well write them all


class ExactProducts:
    """The plain path, in float64, which the others must equal to float32 rounding."""

    capacity = 0  # the largest working set on which `within` beats `full`

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    @cached_property
    def peak(self) -> float:
        """A typical diagonal entry of H: the curvature along the most correlated pixel."""
        pixel = np.abs(self._problem.opening.correlation).argmax(keepdims=True).ravel()
        return float(self.full(pixel, np.ones(1)).array[pixel[0]])

    def full(self, where: Array, values: Array) -> Response:
        """The product on the whole image."""
        image = np.zeros(self._problem.shape)
        image.ravel()[where] = values
        return Response(self._problem.decoupling.hessian(image).ravel(), 1.0, 0.0)

    def within(self, pixels: Array) -> Product:
        """The product on a sorted set of pixels."""

        def product(where: Array, values: Array) -> Response:
            response = self.full(pixels[where], values)
            return response._replace(array=response.array[pixels])

        return product


class ConvolutionProducts(ExactProducts):
    """H as a convolution in float32.

    Only the side lobes of increments pass through float32, scaled to order one: the peak is
    applied in float64, and the rounding shrinks with the steps.
    """

    def __init__(self, problem: Problem, decoupling: SpectralDecoupling) -> None:
        super().__init__(problem)
        diagonal, self._shape = decoupling.diagonal, problem.shape
        height, width = fft.plane(self._shape)
        multiplier = diagonal.multiplier(decoupling.weights)
        # The peak of the point-spread function is the sum of its spectrum.
        weights = fft.column_weights(self._shape).take(diagonal.columns)
        self.peak = inner(multiplier, np.broadcast_to(weights, multiplier.shape))
        self._multiplier = diagonal.spread((multiplier / self.peak).astype(np.float32)).ravel()
        self._multiplier -= np.float32(1 / (height * width))

        gram_bytes = min(max(GRAM_IMAGES * 8 * height * width, 2**16), GRAM_BYTES)
        self._gram_capacity = math.isqrt(gram_bytes // 2)
        self._fused = None
        if can_fuse(self._shape) and fft.active().threads < FUSED_THREADS:
            self._fused = FusedConvolution(self._multiplier, self._shape, self.peak)
        pruned = PRUNED_PER_ROW * height * (width <= min(PRUNED_WIDTH, 2 * height))
        beyond_gram = int(FUSED_SHARE * height * width) if self._fused else pruned
        self.capacity = max(self._gram_capacity, beyond_gram)
        self._buffers: tuple[Array, Array] | None = None

    def full(self, where: Array, values: Array) -> Response:
        if self._fused:
            return self._fused(where, values)
        if self._buffers is None:
            self._buffers = (
                np.empty(self._shape, np.float32),
                np.empty(fft.spectrum_shape(self._shape), np.complex64),
            )
        image, buffer = self._buffers
        scale = scatter(image.ravel(), where, values)
        spectrum = fft.forward(image, buffer)
        multiply(spectrum.ravel().view(np.float32), self._multiplier)
        side_lobes = fft.backward(spectrum, self._shape, image).ravel()
        return Response(side_lobes, scale * self.peak, self.peak)

    def within(self, pixels: Array) -> Product:
        if pixels.size > self.capacity:
            return super().within(pixels)
        self._buffers = None  # their memory serves the smaller product
        if pixels.size <= self._gram_capacity:
            return Gram(self._side_lobes, pixels, self._shape[-1], self.peak)
        if fused := self._fused:
            return lambda where, values: fused(pixels[where], values, pixels)
        return PrunedConvolution(self._multiplier, pixels, self._shape, self.peak)

    @cached_property
    def _side_lobes(self) -> Array:
        if self._fused:
            return self._fused(np.zeros(1, np.int64), np.ones(1)).array.copy()
        spectrum = self._multiplier.astype(np.complex64).reshape(fft.spectrum_shape(self._shape))
        return fft.backward(spectrum, self._shape).ravel()


class CosineProducts(ExactProducts):
    """H with reflecting edges, with its side lobes in float32 as in `ConvolutionProducts`."""

    def __init__(self, problem: Problem, decoupling: CosineDecoupling) -> None:
        super().__init__(problem)
        self.peak = float(decoupling.curvatures.mean())
        self._filter = CosineFilter((decoupling.curvatures / self.peak - 1).astype(np.float32))
        self._image = np.empty(problem.shape, np.float32)

    def full(self, where: Array, values: Array) -> Response:
        scale = scatter(self._image.ravel(), where, values)
        return Response(self._filter(self._image).ravel(), scale * self.peak, self.peak)


def hessian_products(problem: Problem) -> ExactProducts:
    if isinstance(problem.decoupling, CosineDecoupling):
        return CosineProducts(problem, problem.decoupling)
    if isinstance(problem.decoupling, SpectralDecoupling):
        return ConvolutionProducts(problem, problem.decoupling)
    return ExactProducts(problem)
