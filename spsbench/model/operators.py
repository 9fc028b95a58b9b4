"""What the model asks of a linear operator, and of one that the FFT diagonalises."""

from dataclasses import dataclass
from types import EllipsisType
from typing import Any, Protocol

import numpy as np

from ..linalg import fft
from ..linalg.vectors import inner
from ..validation import Array, Shape

__all__ = ["FourierDiagonal", "Operator", "inner", "is_complex"]


class Operator(Protocol):
    """A linear map from real images of `shape` to `outputs` real or complex numbers."""

    @property
    def shape(self) -> Shape: ...

    @property
    def outputs(self) -> int: ...

    def apply(self, image: Array) -> Array:
        """The measurements of `image`."""

    def adjoint(self, measurements: Array) -> Array:
        """The adjoint for the real inner product: an image."""

    def norm_squared(self) -> float:
        """The square of the largest singular value."""

    def matrix(self) -> Any:
        """A real array or sparse matrix with the same AᵀA, or None if there is none at hand."""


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
        out.fill(0)
        out.reshape(-1)[self.index] = values
        return out

    def multiplier(self, weights: Array | float) -> Array:
        """The m with Bᵀ diag(weights) B x = backward(spread(m) · forward(x))."""
        if self.transfer is None:
            return weights * self.adjoint_transfer
        return weights * (self.transfer * self.adjoint_transfer).real


def is_complex(operator: Operator) -> bool:
    return getattr(operator, "is_complex", False)
