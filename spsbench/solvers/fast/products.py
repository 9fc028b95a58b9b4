"""Products with the Hessian H = AᵀMA, from the plain one to the cheapest that fits."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...linalg import fft
from ...linalg.filters import filter_with
from ...linalg.kernels.fused import FusedConvolution, aligned, can_fuse
from ...linalg.kernels.gram import look_up, scatter, symmetric_product
from ...linalg.krylov import Map
from ...model.cosine import CosineDecoupling
from ...model.general import GeneralDecoupling
from ...model.problem import Problem
from ...model.spectral import SpectralDecoupling
from ...validation import Array

# A Gram matrix takes at most the memory of this many float64 images (but may take 64 KiB), and
# never more than the byte cap. Past either, it leaves the cache and an FFT product is as quick.
GRAM_IMAGES = 8
GRAM_BYTES = 12 * 2**20
THIN = 0.15  # of the spectrum
FUSED_SHARE = 0.02  # of the pixels: for more, the fused convolution may as well read and write all


class Response(NamedTuple):
    """H d = factor·array + diagonal·d. The array is valid until the next product."""

    array: Array
    factor: float
    diagonal: float


@dataclass(frozen=True)
class Gram:
    """H = peak·(I + side lobes) on a working set, with the side lobes as a packed triangle."""

    triangle: Array
    size: int
    peak: float

    def __call__(self, where: Array, values: Array) -> Response:
        scaled, response = np.empty((2, self.size), np.float32)
        scale = scatter(scaled, where, values)
        symmetric_product(self.triangle, scaled, response)
        return Response(response, scale * self.peak, self.peak)


# Multiplies by the Hessian the vector d that has the given values at the given positions.
Product = Callable[[Array, Array], Response]


class ExactProducts:
    """The plain path, in float64, which the others must equal to float32 rounding."""

    capacity = 0  # the largest working set on which `within` beats `full`
    gram_capacity = 0  # and the largest on which it is a `Gram`
    thin = False  # whether under `THIN` of the spectrum is sampled

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    @cached_property
    def peak(self) -> float:
        """A typical diagonal entry of H: the curvature along the most correlated pixel."""
        pixel = np.abs(self._problem.rough_at_zero.correlation).argmax(keepdims=True).ravel()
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


class FilterProducts(ExactProducts):
    """H = peak·(I + side lobes), with the side lobes as a float32 filter.

    Only increments pass through float32, scaled to order one: the peak is applied in float64, and
    the rounding shrinks with the steps. `symbol` holds the eigenvalues of H/peak.
    """

    def __init__(self, problem: Problem, peak: float, symbol: Array, edges: str) -> None:
        super().__init__(problem)
        self.peak, self._symbol, self._edges = peak, symbol, edges
        self._side_lobes = self._filter(symbol - 1)
        self._image = aligned(math.prod(problem.shape))

    def full(self, where: Array, values: Array) -> Response:
        few = where.size <= FUSED_SHARE * self._image.size
        if few and isinstance(self._side_lobes, FusedConvolution):
            scale, array = self._side_lobes.of_spikes(where, values, self._image), self._image
        else:
            scale = scatter(self._image, where, values)
            array = self._side_lobes(self._image.reshape(self._problem.shape)).ravel()
        return Response(array, scale * self.peak, self.peak)

    @cached_property
    def highest(self) -> float:
        """H's largest eigenvalue, over `peak`."""
        return float(self._symbol.max())

    def resolvent(self, rho: float) -> Map:
        """ρ(H/peak + ρ)⁻¹, in float32."""
        return self._filter(np.float32(rho) / (np.float32(rho) + self._symbol))

    def _filter(self, symbol: Array) -> Map:
        shape = self._problem.shape
        if self._edges == "wrap" and can_fuse(shape):
            return FusedConvolution(symbol, shape, shape)
        return filter_with(symbol, shape, self._edges)


class ConvolutionProducts(FilterProducts):
    """A circular convolution, which on a small working set is a table."""

    def __init__(self, problem: Problem, decoupling: SpectralDecoupling) -> None:
        diagonal, shape, size = decoupling.diagonal, problem.shape, math.prod(problem.shape)
        values = diagonal.multiplier(decoupling.weights)
        # The peak of the point-spread function is the sum of its spectrum.
        weights = fft.column_weights(shape).take(diagonal.columns)
        peak = float(np.einsum("...i,i", values, weights.ravel()).sum())  # no BLAS: see `inner`
        symbol = diagonal.spread((values * (size / peak)).astype(np.float32))
        for column in {0, shape[-1] // 2 * (1 - shape[-1] % 2)}:  # these hold each pair on one side
            symbol[1:, column] = (symbol[1:, column] + symbol[:0:-1, column]) / 2
        super().__init__(problem, peak, symbol, "wrap")
        self.thin = values.size < THIN * symbol.size
        self.gram_capacity = math.isqrt(min(max(GRAM_IMAGES * 8 * size, 2**16), GRAM_BYTES) // 2)
        self.capacity = max(self.gram_capacity, int(FUSED_SHARE * size) * can_fuse(shape))

    def within(self, pixels: Array) -> Product:
        if pixels.size <= self.gram_capacity:
            triangle = look_up(self._impulse_response, pixels, self._problem.shape[-1], True)
            return Gram(triangle, pixels.size, self.peak)
        if not isinstance(fused := self._side_lobes, FusedConvolution):
            return super().within(pixels)
        ordered, out = fused.sort(pixels), self._image[: pixels.size]

        def product(where: Array, values: Array) -> Response:
            scale = fused.of_spikes(pixels[where], values, out, ordered)
            return Response(out, scale * self.peak, self.peak)

        return product

    @cached_property
    def _impulse_response(self) -> Array:
        return self.full(np.zeros(1, np.int64), np.ones(1)).array.copy()


class FreeProducts(ExactProducts):
    """H = W − W U⁻¹W, where A only weighs the pixels and U has a direct solve."""

    highest = 1.0  # eigenvalue of H/peak

    def __init__(self, problem: Problem, general: GeneralDecoupling) -> None:
        super().__init__(problem)
        self._general, self._image = general, aligned(math.prod(problem.shape))
        self.peak = general.data.norm()

    def full(self, where: Array, values: Array) -> Response:
        if len(self._problem.shape) == 1:  # the banded solve is in float64
            return super().full(where, values)
        scale, solve = scatter(self._image, where, values), self._general.factors
        assert solve
        smooth = solve(self._image.reshape(self._problem.shape))
        return Response(smooth.ravel(), -scale * self.peak**2, self.peak)

    def resolvent(self, rho: float) -> Map:
        """c(H + c)⁻¹ = 1 − K + c K (S + c K)⁻¹ K, with c = ρ·peak and K = W/(W + c)."""
        gains, stiffness, shift = self._general.plan.gains, self._general.stiffness, rho * self.peak
        assert stiffness.free and gains is not None
        solve = stiffness.free.solver(shift * gains / (gains + shift), stiffness.weight)
        shares = (gains / (gains + shift)).astype(np.float32)

        def filtered(image: Array) -> Array:
            smooth = shift * solve(shares * image)
            return (image + shares * (smooth - image)).astype(np.float32, copy=False)

        return filtered


ResolventProducts = FilterProducts | FreeProducts  # with them, ADMM's linear step is a filter


def hessian_products(problem: Problem) -> ExactProducts:
    if isinstance(problem.decoupling, CosineDecoupling):
        curvatures = problem.decoupling.curvatures
        peak = float(curvatures.mean())
        return FilterProducts(problem, peak, (curvatures / peak).astype(np.float32), "reflect")
    if isinstance(problem.decoupling, SpectralDecoupling):
        return ConvolutionProducts(problem, problem.decoupling)
    if problem.general and problem.general.plan.is_direct:
        return FreeProducts(problem, problem.general)
    return ExactProducts(problem)
