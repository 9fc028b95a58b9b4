"""What the model asks of a linear operator, and of one that the FFT diagonalises."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from types import EllipsisType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..linalg import fft
from ..linalg.krylov import largest_eigenvalue
from ..linalg.vectors import inner
from ..validation import Array, Shape

__all__ = ["FourierDiagonal", "Operator", "impulse", "inner", "noise", "norm"]


class Operator(ABC):
    """A linear map from real images of `shape` to `outputs` real or complex numbers.

    Its products take any array that NumPy can convert, flat or not, and compute in float64.
    """

    shape: Shape
    outputs: int
    output_shape: Shape = ()  # where the measurements have one
    is_complex = False
    single_precision = False  # whether its products round as float32 does

    def __repr__(self) -> str:
        return f"{type(self).__name__}(shape={self.shape}, {self.outputs} outputs)"

    @abstractmethod
    def apply(self, image: ArrayLike) -> Array:
        """The measurements of `image`."""

    @abstractmethod
    def adjoint(self, measurements: ArrayLike) -> Array:
        """The adjoint for the real inner product: an image."""

    def gram(self, image: Array) -> Array:
        """AᵀA image."""
        return self.adjoint(self.apply(image))

    def norm_squared(self) -> float:
        """The square of the largest singular value."""
        return largest_eigenvalue(self.gram, self.shape)

    def matrix(self) -> Any:
        """A real array or sparse matrix with the same AᵀA, or None if there is none at hand."""
        return None


@dataclass(frozen=True)
class FourierDiagonal:
    """B x = transfer · (half spectrum of x)[index], with BᵀB = AᵀA for the operator A it folds.

    Vectors in the range of B are called folded; B Bᵀ = diag(gain) on them.
    """

    shape: Shape
    index: Array | EllipsisType  # flat positions in the half spectrum, or all of it
    rows: Array  # the row and the column of each position, broadcastable
    columns: Array
    transfer: Array | None  # None stands for ones, and saves a pass
    adjoint_transfer: Array  # conj(transfer) over the column weights
    gain: Array

    def apply(self, image: Array, buffer: Array | None = None) -> Array:
        """B image. `buffer` is scratch space for one half spectrum."""
        spectrum = fft.forward(image, buffer)
        values = spectrum if self.index is ... else spectrum.take(self.index)
        return values * self.transfer if self.transfer is not None else values

    def adjoint(
        self, values: Array, buffer: Array | None = None, out: Array | None = None
    ) -> Array:
        """Bᵀ values."""
        return fft.backward(self.spread(values * self.adjoint_transfer, buffer), self.shape, out)

    def spread(self, values: Array, out: Array | None = None) -> Array:
        """A half spectrum with `values` at the measured positions and zeros elsewhere."""
        if self.index is ...:
            return values
        if out is None:
            out = np.empty(fft.spectrum_shape(self.shape), values.dtype)
        out.view(np.uint8).fill(0)  # twice as quick as in numbers
        out.reshape(-1)[self.index] = values
        return out

    def multiplier(self, weights: Array | float) -> Array:
        """The m with Bᵀ diag(weights) B x = backward(spread(m) · forward(x))."""
        if self.transfer is None:
            return weights * self.adjoint_transfer
        return weights * (self.transfer * self.adjoint_transfer).real


def impulse(shape: Shape, pixel: int = 0) -> Array:
    """The image that is one at this flat position, and zero elsewhere."""
    return np.eye(1, math.prod(shape), pixel).reshape(shape)


def norm(values: Array) -> float:
    return math.sqrt(inner(values, values))


def noise(shape: Shape) -> Array:
    """A random image to probe an operator with. It is always the same one."""
    return np.random.default_rng(0).standard_normal(shape)
