"""The two halves of U = T + S, as products that keep float32: T = AᵀA and S = λ2 L2ᵀL2."""

import math
from collections.abc import Callable
from functools import cache, cached_property
from typing import Any

import numpy as np

from ..linalg import fft, stencils
from ..linalg.filters import FourierFilter, filter_with
from ..linalg.krylov import Map, largest_eigenvalue
from ..linalg.plates import PlateFilter
from ..linalg.vectors import ByPrecision
from ..validation import Array, Shape
from .convolutions import Convolution, Laplacian, nearest_power
from .free_edges import FreeLaplacian, edge_slopes
from .matrices import MatrixOperator
from .nonuniform import NonuniformSampling
from .operators import Operator, inner, noise
from .spectral import is_diagonal
from .weighted import unweighted


class DataProduct:
    """T as Aᵀ(A x) in float64: the plain path, which the others must equal."""

    def __init__(self, operator: Operator) -> None:
        self.operator, self.shape = operator, operator.shape
        self._plain, self._weights = unweighted(operator)

    def __call__(self, image: Array) -> Array:
        return self.operator.gram(image).astype(image.dtype, copy=False)

    def norm(self) -> float:
        return self.operator.norm_squared()

    def mean_gain(self) -> float:
        """About T's mean eigenvalue."""
        probe = noise(self.shape)
        return inner(probe, self(probe)) / probe.size

    def symbol(self, edges: str) -> Array:
        """The eigenvalues of a convolution with those edges that is near T."""
        power = typical_power(self._plain)[0] * np.mean(self._weights)
        if edges == "wrap":
            return power
        period = fft.backward(power.astype(complex), self.shape).reshape(fft.plane(self.shape))
        lags = np.tile(period / period.size, (2, 2))[1:, 1:]
        return _nearest_symbol(lags, self.shape, edges)

    def diagonal(self) -> Array | None:
        """T's diagonal, where weights on the pixels make it uneven."""
        if not isinstance(self._plain, Convolution) or np.ndim(self._weights) == 0:
            return None
        return Convolution(self.shape, self._plain.kernel**2).adjoint(np.asarray(self._weights))


class PixelProduct(DataProduct):
    """T for A = I, up to a factor and weights: one multiplication."""

    def __init__(self, operator: Operator, gain: float) -> None:
        super().__init__(operator)
        self.gains = np.asarray(gain**2 * self._weights)
        self._gains = ByPrecision(self.gains)

    def __call__(self, image: Array) -> Array:
        return image * self._gains[image.dtype]

    def norm(self) -> float:
        return float(self.gains.max())

    def mean_gain(self) -> float:
        return float(self.gains.mean())

    def symbol(self, edges: str) -> Array:
        grid = fft.spectrum_shape(self.shape) if edges == "wrap" else fft.plane(self.shape)
        return np.full(grid, self.gains.mean())

    def diagonal(self) -> Array | None:
        return self.gains if self.gains.ndim else None


class FilterProduct(DataProduct):
    """T where it is a circular convolution: one filter in place of two."""

    def __call__(self, image: Array) -> Array:
        return self._filter(image)

    @cached_property
    def _filter(self) -> FourierFilter:
        return FourierFilter(nearest_power(self.operator)[0], self.shape)


class MatrixProduct(DataProduct):
    """T for an explicit matrix. A float32 copy halves the memory that a product reads."""

    def __call__(self, image: Array) -> Array:
        if image.dtype != np.float32:
            return self.operator.gram(image)
        matrix, transposed = self._single
        return (transposed @ (matrix @ image.ravel())).reshape(image.shape)

    @cached_property
    def _single(self) -> tuple[Any, Any]:
        matrix = self.operator.matrix().astype(np.float32)
        return matrix, matrix.T


class ToeplitzProduct(DataProduct):
    """T off the grid: a convolution on a padded image, which never visits the samples."""

    def __init__(self, operator: Operator, sampling: NonuniformSampling) -> None:
        from scipy.fft import next_fast_len

        super().__init__(operator)
        self.lags = sampling.point_spread(self._weights)
        grid = tuple(next_fast_len(side, real=True) for side in self.lags.shape)
        self._filter = FourierFilter(_spectrum_of(self.lags, grid), grid)

    def __call__(self, image: Array) -> Array:
        return self._filter(image)

    def norm(self) -> float:
        return largest_eigenvalue(self, self.shape, 1e-6, precision=precision_for(self.lags.max()))

    def mean_gain(self) -> float:
        return float(self.lags.max())

    def symbol(self, edges: str) -> Array:
        return _nearest_symbol(self.lags, self.shape, edges)


class Stiffness:
    """S. If it is a convolution, `symbol` holds its eigenvalues; else those of one near it."""

    def __init__(self, penalty: Operator, weight: float) -> None:
        self.penalty, self.weight = penalty, weight
        self.free: FreeLaplacian | None = None  # then S is that of reflecting edges, less λ2 BᵀB
        if isinstance(penalty, FreeLaplacian) and penalty.radius == 1 and penalty.outputs:
            self.free, penalty = penalty, Laplacian(penalty.shape, edges="reflect")
        self.laplacian = penalty if isinstance(penalty, Laplacian) else None
        self.edges = penalty.edges if isinstance(penalty, Convolution) else "wrap"
        if isinstance(penalty, Laplacian):
            power, exact = penalty.symbol**2, True
        else:
            power, exact = typical_power(penalty)
        self.symbol = weight * power
        # If it ignores only constants or planes, S⁺ is at hand and certifies any pair.
        self.invertible = bool(exact and self.symbol.ravel()[1:].all())
        self.ignores_mean = bool(exact and self.symbol.flat[0] == 0)

    def __call__(self, image: Array) -> Array:
        if not self.laplacian or (self.free and image.ndim == 1):
            return (self.weight * self.penalty.gram(image)).astype(image.dtype, copy=False)
        product = self._convolved(image, self.laplacian)
        if self.free:
            pixels, bending = self._at_edges
            product.flat[pixels] -= bending @ image.take(pixels)
        return product

    def _convolved(self, image: Array, penalty: Laplacian) -> Array:
        if penalty.radius == 1 and min(fft.plane(image.shape)) > 1 and (kernel := _five_point()):
            wrap, number = self.edges == "wrap", image.dtype.type
            once = kernel(np.ascontiguousarray(image), wrap, number(1))
            return kernel(once, wrap, number(self.weight))
        return stencils.laplacian(image, penalty.radius, self.edges, 2, self.weight)

    def rows(self, pixels: Array) -> Any:
        """Those of S at these flat positions, if it has a `laplacian`."""
        assert self.laplacian
        shape = self.laplacian.shape
        rows = stencils.sparse_rows(shape, self.laplacian.taps(2), self.edges, pixels)
        if self.free:
            slopes = edge_slopes(shape)
            rows -= slopes[:, pixels].T @ slopes
        return self.weight * rows

    @cached_property
    def _at_edges(self) -> tuple[Array, Any]:
        slopes = edge_slopes(self.penalty.shape)
        pixels = np.unique(slopes.indices)
        return pixels, self.weight * (slopes[:, pixels].T @ slopes[:, pixels])

    def inverse_energy(self, image: Array) -> float:
        """imageᵀ S⁺ image, if S is `invertible` and the image is orthogonal to its null space."""
        if self.free and image.ndim == 1:
            return self.free.inverse_energy(image) / self.weight
        return max(inner(image, self._inverse(image)), 0.0)

    @cached_property
    def _inverse(self) -> Map:
        if self.free:
            return PlateFilter(0.0, self.weight, self.penalty.shape)
        inverse = 1 / np.where(self.symbol > 0, self.symbol, math.inf)
        return filter_with(inverse, self.penalty.shape, self.edges)


def data_product(operator: Operator) -> DataProduct:
    """The quickest product with AᵀA. It belongs to a problem, so that its set-up is timed."""
    plain, _ = unweighted(operator)
    if isinstance(plain, NonuniformSampling):
        return ToeplitzProduct(operator, plain)
    if isinstance(operator, MatrixOperator) and operator.explicit is not None:
        return MatrixProduct(operator)
    if gain := pixel_gain(plain):
        return PixelProduct(operator, gain)
    return FilterProduct(operator) if is_diagonal(operator) else DataProduct(operator)


def pixel_gain(operator: Operator) -> float | None:
    """The a of A = a·I; None for any other operator."""
    if isinstance(operator, Convolution) and operator.kernel.size == 1:
        return operator.kernel.item()
    return None


def precision_for(gain: float) -> type:
    """float32, where the squares of products of about that gain stay in its range."""
    return np.float32 if 1e-10 < gain < 1e10 else np.float64


@cache
def _five_point() -> Callable[..., Array] | None:
    """Imported on first use, as it loads numba."""
    from ..linalg.kernels import compiling, stencil

    return stencil.five_point if compiling.COMPILED else None


def typical_power(operator: Operator) -> tuple[Array, bool]:
    """The symbol of AᵀA if it is a convolution, and whether it is.

    Else it is about AᵀA's gain on the waves of each length, from one image that has them all.
    """
    power, exact = nearest_power(operator)
    if exact:
        return power, True
    waves = fft.forward(noise(operator.shape))
    probe = fft.backward(waves / np.abs(waves), operator.shape)
    response = operator.gram(probe)
    rows, columns = np.indices(waves.shape, sparse=True)
    radii = np.hypot(np.minimum(rows, len(waves) - rows), columns)
    rings = np.rint(3 * np.log1p(radii)).astype(int)
    energies = np.bincount(rings.ravel(), np.abs(fft.forward(response)).ravel() ** 2)
    power = np.sqrt(energies / np.bincount(rings.ravel()).clip(1))[rings]
    return power * (inner(probe, response) / inner(probe, probe) / (power.mean() or 1)), False


def _nearest_symbol(lags: Array, shape: Shape, edges: str) -> Array:
    """T. Chan's choice: a Toeplitz matrix's Rayleigh quotients on the waves of the basis."""
    height, width = fft.plane(shape)
    tapered = lags * np.outer(*(1 - np.abs(np.arange(1 - n, n)) / n for n in (height, width)))
    symbol = _spectrum_of(tapered, (2 * height, 2 * width)).clip(0)
    if edges == "wrap":
        return symbol[::2, ::2].copy()
    return (symbol[:height, :width] + symbol[-np.arange(height), :width]) / 2


def _spectrum_of(lags: Array, grid: Shape) -> Array:
    """The half spectrum on `grid` of an even kernel that is given with its origin in the centre."""
    kernel = np.zeros(grid)
    kernel[: lags.shape[0], : lags.shape[1]] = lags
    return fft.forward(np.roll(kernel, [-(side // 2) for side in lags.shape], (0, 1))).real.copy()
