"""Solving with U = AᵀA + λ2 L2ᵀL2 by a factorisation, where the problem is small or explicit."""

from functools import cached_property
from typing import Any

import numpy as np

from ..validation import Array

# A factorisation cannot be stopped, so its time is estimated before it starts.
FLOPS = 1e10  # a second, at the least
MAX_SECONDS = 10  # past which conjugate gradients serve better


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


def semidefinite_root(matrix: Array) -> Array:
    """R with RᵀR = matrix, which may be singular, or by rounding a little indefinite."""
    from scipy.linalg.lapack import dpstrf

    factor, pivots, rank, _ = dpstrf(matrix)
    return np.triu(factor[:rank])[:, np.argsort(pivots)]


class SparseFactors:
    """Raises `LinAlgError`, when first used, if the symmetric matrix is singular."""

    def __init__(self, matrix: Any) -> None:
        self._matrix = matrix.tocsc()

    def __call__(self, image: Array) -> Array:
        return self._factors.solve(image.ravel()).reshape(image.shape)

    @cached_property
    def seconds(self) -> float:
        """About what the factors take, from the envelope of the matrix in a banded order.

        The count of entries says little: a random graph fills in where a grid does not.
        """
        from scipy.sparse import eye_array
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        pattern = abs(self._matrix) + eye_array(self._matrix.shape[0], format="csc")
        places = np.argsort(reverse_cuthill_mckee(pattern, symmetric_mode=True))
        widths = places - np.minimum.reduceat(places[pattern.indices], pattern.indptr[:-1])
        return float(np.square(widths, dtype=float).sum()) / FLOPS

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
