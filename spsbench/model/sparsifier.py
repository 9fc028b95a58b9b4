"""What the judge and ADMM need of a general L1."""

import math
from functools import cached_property

import numpy as np

from ..linalg import fft
from ..linalg.factorising import SparseFactors
from ..linalg.krylov import conjugate_gradients
from ..validation import Array, max_abs
from .convolutions import nearest_power
from .operators import Operator

RIDGE = 1e-9  # of the mean of L1ᵀL1's diagonal, as it is singular for finite differences
MAX_FACTORISED = 256**2  # pixels


class Sparsifier:
    """`power` is the symbol of L1ᵀL1 if that `is_convolution`, and else that of one near it."""

    def __init__(self, operator: Operator) -> None:
        self.operator = operator
        self.power, self.is_convolution = nearest_power(operator)
        probe = np.random.default_rng(0).choice([-1.0, 1.0], operator.shape)
        self.scale = float(np.vdot(probe, self.gram(probe))) / probe.size or 1.0

    def gram(self, image: Array) -> Array:
        return self.operator.adjoint(self.operator.apply(image.astype(float, copy=False)))

    def corrected(self, dual: Array, target: Array, tolerance: float) -> Array | None:
        """A u near `dual` with L1ᵀu = target to within `tolerance`; None if there is none."""
        dual = np.asarray(dual, float).ravel()
        for _ in range(3):
            mismatch = target - self.operator.adjoint(dual)
            if (size := max_abs(mismatch)) <= 1e-3 * tolerance:
                return dual
            if not math.isfinite(size):
                return None
            dual = dual + self.operator.apply(self._inverse(mismatch)).ravel()
        return dual if max_abs(target - self.operator.adjoint(dual)) <= tolerance else None

    def _inverse(self, image: Array) -> Array:
        """About (L1ᵀL1)⁺ image."""
        if self.is_convolution:
            return fft.filtered(image, 1 / np.where(self.power > 0, self.power, np.inf))
        if self._factors:
            return self._factors(image)
        ridge = RIDGE * self.scale
        return conjugate_gradients(lambda x: self.gram(x) + ridge * x, image, np.copy, 1e-6)[0]

    @cached_property
    def _factors(self) -> SparseFactors | None:
        import scipy.sparse

        matrix = self.operator.matrix()
        if not scipy.sparse.issparse(matrix) or (pixels := matrix.shape[1]) > MAX_FACTORISED:
            return None
        return SparseFactors(
            matrix.T @ matrix + RIDGE * self.scale * scipy.sparse.eye_array(pixels)
        )
