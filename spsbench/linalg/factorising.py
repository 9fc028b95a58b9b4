"""Solving with U = AᵀA + λ2 L2ᵀL2 by a factorisation, where the problem is small or explicit."""

from functools import cached_property
from typing import Any

import numpy as np

from ..validation import Array

FLOPS = 1e10  # a second, at the least: a factorisation cannot be stopped, so it must fit in time


class DenseFactors:
    """Raises `LinAlgError` if the matrix is not positive definite."""

    def __init__(self, matrix: Array) -> None:
        from scipy.linalg import cho_factor

        self._factors = cho_factor(matrix.T, overwrite_a=True)

    def __call__(self, image: Array) -> Array:
        """Two triangular solves, which BLAS does twice as fast as LAPACK for one vector."""
        from scipy.linalg.blas import dtrsv

        upper = self._factors[0]
        return dtrsv(upper, dtrsv(upper, image.ravel(), trans=1)).reshape(image.shape)

    def between(self, rows: Array) -> Array:
        """rows U⁻¹ rowsᵀ."""
        from scipy.linalg.blas import dtrsm

        half = dtrsm(1.0, self._factors[0], rows.T, trans_a=1)
        return half.T @ half

    def roughly(self, image: Array) -> Array:
        """In float32, from the inverse factor: half the memory to read, and still definite."""
        from scipy.linalg.blas import strmv

        inverse, scale = self._inverse
        return (
            strmv(inverse, strmv(inverse, scale * image.ravel(), trans=1)).reshape(image.shape)
            * scale
        )

    @cached_property
    def _inverse(self) -> tuple[Array, Any]:
        from scipy.linalg.lapack import dtrtri

        inverse = dtrtri(self._factors[0])[0]
        scale = inverse.diagonal().max()
        return np.asfortranarray(np.triu(inverse) / scale, np.float32), np.float32(scale)


class SparseFactors:
    """Raises `LinAlgError`, when first used, if the symmetric matrix is singular."""

    def __init__(self, matrix: Any) -> None:
        self._matrix = matrix.tocsc()

    def __call__(self, image: Array) -> Array:
        return self._factors.solve(image.ravel()).reshape(image.shape)

    def __reduce__(self) -> tuple[type, tuple[Any]]:
        return SparseFactors, (self._matrix,)  # SuperLU's factors do not pickle

    @cached_property
    def _factors(self) -> Any:
        from scipy.sparse.linalg import splu

        try:
            return splu(
                self._matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
            )
        except RuntimeError as error:
            raise np.linalg.LinAlgError from error
