"""Convolutions in one or two dimensions: a blur, the identity, the Laplacian."""

import math
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ..errors import InputError
from ..linalg import fft, stencils
from ..validation import Array, Shape, finite_array, image_shape, max_abs, whole
from .operators import FourierDiagonal, Operator

# Above this many taps, a factorisation of the sparse matrix fills in and is not worth trying.
_MAX_MATRIX_TAPS = 49
EDGES = "wrap", "reflect"


class Convolution:
    """Circular convolution with `kernel`, whose origin is its element `side // 2` on each axis."""

    edges = "wrap"

    def __init__(self, shape: Any, kernel: Any) -> None:
        self.shape = image_shape(shape)
        self.outputs = math.prod(self.shape)
        self.kernel = finite_array("the kernel", kernel)
        if self.kernel.ndim != len(self.shape) or not self.kernel.any():
            raise InputError(
                f"the kernel must be a non-zero array of {len(self.shape)} dimension(s) for shape "
                f"{self.shape}, got one of shape {self.kernel.shape}"
            )

    def __repr__(self) -> str:
        return f"{type(self).__name__}(shape={self.shape})"

    @cached_property
    def symbol(self) -> Array:
        """The transfer function on the half spectrum."""
        impulse_response = np.zeros(self.shape)
        offsets = [
            (np.arange(side) - side // 2) % n
            for side, n in zip(self.kernel.shape, self.shape, strict=True)
        ]
        np.add.at(impulse_response, np.ix_(*offsets), self.kernel)
        # NumPy's FFT keeps this one-off out of the counters, which then do not depend on reuse.
        symbol = np.fft.rfftn(impulse_response).reshape(fft.spectrum_shape(self.shape))
        symbol[np.abs(symbol) < 1e-15 * np.abs(self.kernel).sum()] = 0
        return symbol

    @cached_property
    def diagonal(self) -> FourierDiagonal:
        rows, columns = np.indices(fft.spectrum_shape(self.shape), sparse=True)
        transfer = self.symbol * self._parseval
        adjoint_transfer = transfer.conj() / fft.column_weights(self.shape)
        gain = self.power(rows, columns)
        return FourierDiagonal(self.shape, ..., rows, columns, transfer, adjoint_transfer, gain)

    @property
    def _parseval(self) -> Array:
        return np.sqrt(fft.column_weights(self.shape) / self.outputs)

    def power(self, rows: Array, columns: Array) -> Array:
        """The symbol of AᵀA at positions of the half spectrum."""
        symbol = self.symbol[rows, columns]
        return symbol.real**2 + symbol.imag**2

    def apply(self, image: Array) -> Array:
        return fft.filtered(np.asarray(image, np.float64).reshape(self.shape), self.symbol)

    def adjoint(self, measurements: Array) -> Array:
        image = np.asarray(measurements, np.float64).reshape(self.shape)
        return fft.filtered(image, self.symbol.conj())

    def norm_squared(self) -> float:
        return float(self.diagonal.gain.max())

    def matrix(self) -> Any:
        if np.count_nonzero(self.kernel) > _MAX_MATRIX_TAPS:
            return None
        return stencils.sparse_rows(self.shape, self.kernel, self.edges)

    def fold(self, measurements: Array) -> tuple[Array, float]:
        """The z and c with ‖y − A x‖² = ‖z − B x‖² + c: Parseval's identity, so c = 0."""
        spectrum = fft.forward(measurements.reshape(self.shape))
        spectrum *= self._parseval
        return spectrum, 0.0


class Identity(Convolution):
    """A = I, for decomposing an image; also L2 = I, the ridge penalty."""

    def __init__(self, shape: Any) -> None:
        super().__init__(shape, np.ones((1,) * len(image_shape(shape))))

    @cached_property
    def symbol(self) -> Array:
        return np.ones(fft.spectrum_shape(self.shape))

    def apply(self, image: Array) -> Array:
        return np.array(image, np.float64).reshape(self.shape)

    def adjoint(self, measurements: Array) -> Array:
        return self.apply(measurements)

    def norm_squared(self) -> float:
        return 1.0


class Laplacian(Convolution):
    """The Laplacian, averaged over the steps h = 1 … `radius`.

    Along each axis it is the mean of x[i − h] − 2 x[i] + x[i + h]. Radius 1 is the paper's
    stencil; a larger one penalises middle frequencies more. Its null space is the constants.
    The image's `edges` "wrap" around, or "reflect" as in `scipy.ndimage`; then the DCT-II takes
    the FFT's place, and `symbol` and `power` are over its frequencies.
    """

    def __init__(self, shape: Any, radius: int = 1, edges: str = "wrap") -> None:
        if edges not in EDGES:
            raise InputError(f"edges must be 'wrap' or 'reflect', got {edges!r}")
        self.edges = edges
        self.shape = image_shape(shape)
        self.outputs = math.prod(self.shape)
        self.radius = whole("radius", radius)
        if self.radius > max(self.shape):
            raise InputError(f"radius must be at most the image's side, got {radius}")
        self._axes = [
            _second_difference(side, self.radius, edges) for side in fft.plane(self.shape)
        ]

    @cached_property
    def kernel(self) -> Array:  # type: ignore[override]
        kernel = np.zeros((2 * self.radius + 1,) * len(self.shape))
        line = np.full(2 * self.radius + 1, 1 / self.radius)
        line[self.radius] = -2
        for axis in range(len(self.shape)):
            np.moveaxis(kernel, axis, -1)[(self.radius,) * (len(self.shape) - 1)] += line
        return kernel

    @cached_property
    def symbol(self) -> Array:
        columns = self.shape[-1] // 2 + 1 if self.edges == "wrap" else None
        return np.subtract.outer(-self._axes[0], self._axes[1][:columns])

    def apply(self, image: Array) -> Array:
        image = np.asarray(image, np.float64).reshape(self.shape)
        return stencils.laplacian(image, self.radius, self.edges)

    def adjoint(self, measurements: Array) -> Array:
        return self.apply(measurements)

    def power(self, rows: Array, columns: Array) -> Array:
        power = self._axes[0].take(rows) + self._axes[1].take(columns)
        power *= power
        return power

    def norm_squared(self) -> float:
        return float(sum(axis.max() for axis in self._axes) ** 2)


@lru_cache(maxsize=8)
def _second_difference(side: int, radius: int, edges: str) -> Array:
    """Minus the symbol along one axis. Summing the axes saves an FFT, and is exact near zero."""
    period = side if edges == "wrap" else 2 * side
    angles = np.pi / period * (np.arange(1, radius + 1)[:, None] * np.arange(side) % period)
    return 4 / radius * (np.sin(angles) ** 2).sum(axis=0)


def nearest_power(operator: Operator) -> tuple[Array, bool]:
    """The symbol of a convolution close to AᵀA, and whether AᵀA is that convolution.

    It is read off the response to an impulse in the centre, and checked on a random image.
    """
    shape: Shape = operator.shape
    if isinstance(operator, Convolution) and operator.edges == "wrap":
        return operator.power(*np.indices(fft.spectrum_shape(shape), sparse=True)), True
    centre = tuple(side // 2 for side in shape)
    impulse = np.zeros(shape)
    impulse[centre] = 1
    response = np.fft.ifftshift(operator.adjoint(operator.apply(impulse)))
    power = fft.forward(response).real.copy()
    power[power < 1e-15 * np.abs(response).sum()] = 0
    probe = np.random.default_rng(0).standard_normal(shape)
    expected = operator.adjoint(operator.apply(probe))
    return power, max_abs(fft.filtered(probe, power) - expected) <= 1e-13 * max_abs(expected)


def stiffness_for(scale: float) -> float:
    """The λ2 at which the smooth part takes half of a wave of that period, for A = I."""
    return 1 / (2 - 2 * math.cos(2 * math.pi / scale)) ** 2
