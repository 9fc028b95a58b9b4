"""The decoupling of a picture with reflecting edges, where the DCT diagonalises everything."""

import numpy as np
from numpy.typing import ArrayLike

from ..linalg import fft
from ..linalg.filters import CosineFilter
from ..validation import Array
from .convolutions import Laplacian
from .decoupling import Fit
from .operators import inner


class CosineDecoupling:
    """For A = a·I: M = λ2 d² / (a² + λ2 d²), with d the Laplacian's eigenvalues.

    It must equal `GeneralDecoupling`, and saves its linear solves.
    """

    def __init__(self, gain: float, y: Array, laplacian: Laplacian, lambda2: float) -> None:
        self._gain, self._level = gain, y.mean() / gain
        self.picture = y / gain - self._level  # M ignores the mean, but would take its rounding
        self.curvatures = laplacian.power(*np.indices(fft.plane(y.shape), sparse=True))
        self.curvatures *= lambda2
        self.curvatures /= 1 + self.curvatures / gain**2  # the eigenvalues of AᵀMA
        self._filter = CosineFilter(self.curvatures)

    def fit(self, sparse: Array | None) -> Fit:
        residual = self.picture if sparse is None else self.picture - sparse
        correlation = self._filter(residual)
        return Fit(residual, max(inner(residual, correlation), 0.0), correlation)

    def smooth(self, fit: Fit) -> Array:
        return fit.residual - fit.correlation / self._gain**2 + self._level

    def hessian(self, image: ArrayLike) -> Array:
        return self._filter(np.ascontiguousarray(image, float))

    def lipschitz(self) -> float:
        return float(self.curvatures.max())
