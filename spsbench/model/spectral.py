"""The decoupling when the FFT diagonalises both A and L2."""

import warnings
from collections.abc import Callable
from functools import cached_property
from typing import TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from ..errors import MeanNotMeasuredWarning
from ..linalg import fft
from ..validation import Array, as_image
from .convolutions import Convolution
from .decoupling import Fit
from .operators import Operator, inner
from .sampling import FourierSampling

Power = Callable[[Array, Array], Array]


class SpectralDecoupling:
    """M = λ2 d² / (g + λ2 d²) and x2 = Aᵀ[r / (g + λ2 d²)], frequency by frequency.

    g is the symbol of AᵀA and d² that of L2ᵀL2. It must equal `GeneralDecoupling`, and saves
    its linear solves.
    """

    def __init__(
        self, operator: FourierSampling | Convolution, y: Array, power: Power, lambda2: float
    ) -> None:
        self.diagonal = operator.diagonal
        self.data, self.unexplained = operator.fold(y)
        self.stiffness = lambda2 * power(self.diagonal.rows, self.diagonal.columns)
        self.total = self.diagonal.gain + self.stiffness
        blind = np.flatnonzero(self.total == 0)
        self.total.flat[blind] = 1
        self.weights = self.stiffness / self.total
        self.weights.flat[blind] = 1

    def residual(self, sparse: Array | None, buffer: Array | None = None) -> Array:
        if sparse is None:
            return self.data
        measured = self.diagonal.apply(sparse, buffer)
        return np.subtract(self.data, measured, out=measured)

    def fit(self, sparse: Array | None) -> Fit:
        buffer = np.empty(fft.spectrum_shape(self.diagonal.shape), complex)
        residual = self.residual(sparse, buffer)
        weighted = self.weights * residual
        energy = inner(residual, weighted) + self.unexplained
        return Fit(residual, energy, self.diagonal.adjoint(weighted, buffer))

    def smooth(self, fit: Fit) -> Array:
        return self.diagonal.adjoint(fit.residual * (1 / self.total))

    def hessian(self, image: ArrayLike) -> Array:
        shape = self.diagonal.shape
        spectrum = fft.forward(as_image(image, shape))
        spectrum *= self.multiplier
        return fft.backward(spectrum, shape).reshape(np.shape(image))

    def lipschitz(self) -> float:
        return float((self.diagonal.gain * self.weights).max())

    @cached_property
    def multiplier(self) -> Array:
        """The m with Aᵀ M A x = backward(m · forward(x))."""
        return self.diagonal.spread(self.diagonal.multiplier(self.weights))


def blind_frequencies(operator: FourierSampling | Convolution, null: Array) -> Array:
    """Those flat half-spectrum positions among `null` (L2's null space) that A does not see."""
    diagonal = operator.diagonal
    if diagonal.index is ...:
        return null[diagonal.gain.flat[null] == 0]
    if not null.any():  # at most the mean, as under a Laplacian
        return null[null < diagonal.index[0]]
    # As samples, they fall on the same one of each conjugate pair as A's do.
    frequencies = np.transpose(np.unravel_index(null, fft.spectrum_shape(diagonal.shape)))
    unseen = FourierSampling(fft.plane(diagonal.shape), frequencies).diagonal.index
    return np.setdiff1d(np.asarray(unseen), diagonal.index)


def warn_of_missing_mean() -> None:
    warnings.warn(
        "the mean of the image is not measured (Assumption 2 fails), so the smooth part is "
        "returned with zero mean",
        MeanNotMeasuredWarning,
        stacklevel=4,
    )


def is_diagonal(operator: Operator) -> TypeGuard[FourierSampling | Convolution]:
    """Whether the FFT diagonalises AᵀA."""
    if isinstance(operator, Convolution):
        return operator.edges == "wrap"
    return isinstance(operator, FourierSampling)
