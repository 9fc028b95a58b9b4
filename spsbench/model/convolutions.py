"""Convolutions in one or two dimensions: a blur, the identity, the Laplacian."""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..linalg import fft, stencils
from ..validation import Array, as_image, finite_array, image_shape, max_abs, whole
from .free_edges import FreeLaplacian
from .operators import FourierDiagonal, Operator, impulse, noise

# Above this many taps, a factorisation of the sparse matrix fills in and is not worth trying.
_MAX_MATRIX_TAPS = 49


class Convolution(Operator):
    """Circular convolution with a kernel, such as a blur.

    Parameters
    ----------
    shape : int or tuple of int
        The image's, in one or two dimensions.
    kernel : array_like
        Real, with as many dimensions. Its origin is its element `side // 2` on each axis.

    Raises
    ------
    InputError
        If the kernel is zero, is not finite, or has another number of dimensions.

    Examples
    --------
    >>> import spsbench as sb
    >>> sb.Convolution(5, [1, 2, 1]).apply([3, 1, 1, 1, 1]).round().tolist()
    [8.0, 6.0, 4.0, 4.0, 6.0]
    """

    edges = "wrap"

    def __init__(self, shape: int | Sequence[int], kernel: ArrayLike) -> None:
        self.shape = self.output_shape = image_shape(shape)
        self.outputs = math.prod(self.shape)
        self.kernel = finite_array("the kernel", kernel)
        if self.kernel.ndim != len(self.shape) or not self.kernel.any():
            raise InputError(
                f"the kernel must be a non-zero array of {len(self.shape)} dimension(s) for shape "
                f"{self.shape}, got one of shape {self.kernel.shape}"
            )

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

    def apply(self, image: ArrayLike) -> Array:
        return fft.filtered(as_image(image, self.shape), self.symbol)

    def adjoint(self, measurements: ArrayLike) -> Array:
        return fft.filtered(as_image(measurements, self.shape), self.symbol.conj())

    def norm_squared(self) -> float:
        return float(self.diagonal.gain.max())

    def matrix(self) -> Any:
        if np.count_nonzero(self.kernel) > _MAX_MATRIX_TAPS:
            return None
        return stencils.sparse_rows(self.shape, self.kernel, self.edges)

    def fold(self, measurements: Array) -> tuple[Array, float]:
        """The z and c with ‖y − A x‖² = ‖z − B x‖² + c: Parseval's identity, so c = 0."""
        spectrum = fft.forward(measurements)
        spectrum *= self._parseval
        return spectrum, 0.0


class Identity(Convolution):
    """A = I, for decomposing an image; also L2 = I, the ridge penalty.

    Parameters
    ----------
    shape : int or tuple of int
        The image's, in one or two dimensions.

    Examples
    --------
    >>> import spsbench as sb
    >>> sb.Identity((2, 2)).apply([1, 2, 3, 4]).tolist()
    [[1.0, 2.0], [3.0, 4.0]]
    """

    def __init__(self, shape: int | Sequence[int]) -> None:
        super().__init__(shape, np.ones((1,) * len(image_shape(shape))))

    @cached_property
    def symbol(self) -> Array:
        return np.ones(fft.spectrum_shape(self.shape))

    def apply(self, image: ArrayLike) -> Array:
        return as_image(image, self.shape).copy()

    adjoint = apply  # type: ignore[assignment]

    def norm_squared(self) -> float:
        return 1.0


class Laplacian(Convolution):
    """The Laplacian, which is the default L2. Its null space is the constants, or the planes.

    Parameters
    ----------
    shape : int or tuple of int
        The image's, in one or two dimensions.
    radius : int
        Along each axis it is the mean of x[i − h] − 2 x[i] + x[i + h] over h = 1 … radius.
        Radius 1 is the paper's stencil; a larger one penalises middle frequencies more.
    edges : {"wrap", "reflect", "free"}
        The first two are as in `scipy.ndimage`. With "reflect" the DCT-II takes the FFT's place,
        and `symbol` and `power` are over its frequencies. "free" takes the second differences xx,
        yy and √2·xy, each only where all its pixels exist, so a slope at an edge costs nothing.
        That operator is no convolution: it has flat outputs, and no `symbol`.

    Raises
    ------
    InputError
        If the radius exceeds the image, or `edges` is another word.

    Examples
    --------
    >>> import spsbench as sb
    >>> sb.Laplacian(4, edges="reflect").apply([1, 0, 0, 0]).tolist()
    [-1.0, 1.0, 0.0, 0.0]
    >>> sb.Laplacian(4, edges="free").apply([1, 2, 3, 5]).tolist()
    [0.0, 1.0]
    """

    def __new__(cls, shape: int | Sequence[int] = 1, radius: int = 1, edges: str = "wrap") -> Any:
        if edges != "free":
            return super().__new__(cls)
        checked = Laplacian(shape, radius)
        return FreeLaplacian(checked.shape, checked.radius)

    def __init__(self, shape: int | Sequence[int], radius: int = 1, edges: str = "wrap") -> None:
        if edges not in ("wrap", "reflect"):
            raise InputError(f"edges must be 'wrap', 'reflect' or 'free', got {edges!r}")
        self.shape = self.output_shape = image_shape(shape)
        self.outputs = math.prod(self.shape)
        self.radius, self.edges = whole("radius", radius), edges
        if self.radius > max(self.shape):
            raise InputError(f"radius must be at most the image's side, got {radius}")
        self._down, self._across = (
            _second_difference(side, self.radius, edges) for side in fft.plane(self.shape)
        )

    @cached_property
    def kernel(self) -> Array:  # type: ignore[override]
        return self.taps(1)

    def taps(self, times: int) -> Array:
        """The kernel of applying it so many times."""
        wide = (2 * times * self.radius + 1,) * len(self.shape)
        return stencils.laplacian(impulse(wide, math.prod(wide) // 2), self.radius, "wrap", times)

    @cached_property
    def symbol(self) -> Array:
        columns = self.shape[-1] // 2 + 1 if self.edges == "wrap" else None
        return np.subtract.outer(-self._down, self._across[:columns])

    def apply(self, image: ArrayLike) -> Array:
        return stencils.laplacian(as_image(image, self.shape), self.radius, self.edges)

    adjoint = apply  # type: ignore[assignment]

    def power(self, rows: Array, columns: Array) -> Array:
        power = self._down.take(rows) + self._across.take(columns)
        power *= power
        return power

    def norm_squared(self) -> float:
        return float(self._down.max() + self._across.max()) ** 2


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
    shape = operator.shape
    if isinstance(operator, Convolution) and operator.edges == "wrap":
        return operator.power(*np.indices(fft.spectrum_shape(shape), sparse=True)), True
    response = np.fft.ifftshift(operator.gram(np.fft.fftshift(impulse(shape))))
    power = fft.forward(response).real.copy()
    power[power < 1e-15 * np.abs(response).sum()] = 0
    probe = noise(shape)
    expected = operator.gram(probe)
    return power, max_abs(fft.filtered(probe, power) - expected) <= 1e-13 * max_abs(expected)


def stiffness_for(scale: float) -> float:
    """The λ2 at which the smooth part takes half of a wave of that period, for A = I."""
    return 1 / (2 - 2 * math.cos(2 * math.pi / scale)) ** 2
