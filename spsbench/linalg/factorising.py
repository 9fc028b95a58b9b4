"""Solving with U = AᵀA + λ2 L2ᵀL2 by a factorisation, where the problem is small or explicit."""

from functools import cached_property
from typing import Any

import numpy as np

from ..validation import Array

# A factorisation cannot be stopped, so its time is estimated before it starts.
FLOPS = 1e10  # a second, at the least
MAX_SECONDS = 10  # past which conjugate gradients serve better
MAX_CANCELLING = 1e6  # the terms of a difference over the difference


class DenseFactors:
    """Raises `LinAlgError` if the matrix is not positive definite."""

    def __init__(self, matrix: Array) -> None:
        from scipy.linalg import cho_factor

        self._factors = cho_factor(matrix.T, overwrite_a=True, check_finite=False)

    def __call__(self, image: Array) -> Array:
        """Two triangular solves, which BLAS does twice as fast as LAPACK for one vector."""
        from scipy.linalg.blas import dtrsv

        upper = self._factors[0]
        return dtrsv(upper, dtrsv(upper, image.ravel(), trans=1)).reshape(image.shape)

    def whitening(self, rows: Array) -> Array:
        """R with RᵀR = I − rows U⁻¹ rowsᵀ, which rounding may leave a little indefinite."""
        from scipy.linalg.blas import dtrsm
        from scipy.linalg.lapack import dpstrf

        half = dtrsm(1.0, self._factors[0], rows.T, trans_a=1)
        factor, pivots, rank, _ = dpstrf(np.eye(len(rows)) - half.T @ half)
        return np.triu(factor[:rank])[:, np.argsort(pivots)]


class WideFactors(DenseFactors):
    """For few `rows` A and a square `penalty` L, which saves forming U = AᵀA + weight·LᵀL.

    With G = L⁻ᵀAᵀ/√weight and M⁻¹ = I + GᵀG, weight·U⁻¹ = L⁻¹(I − G M Gᵀ)L⁻ᵀ. Raises `LinAlgError`
    if that difference would cancel, as it does where L is singular.
    """

    def __init__(self, rows: Array, penalty: Array, weight: float) -> None:
        from scipy.linalg.lapack import dgetrf, dgetrs

        *self._transposed, _ = dgetrf(penalty.T)
        self._half, self._weight = dgetrs(*self._transposed, rows.T / weight**0.5)[0], weight
        if not np.linalg.norm(self._half) < MAX_CANCELLING**0.5:
            raise np.linalg.LinAlgError
        super().__init__(np.eye(len(rows)) + self._half.T @ self._half)

    def __call__(self, image: Array) -> Array:
        from scipy.linalg.lapack import dgetrs

        inner = dgetrs(*self._transposed, image.ravel() / self._weight)[0]
        inner -= self._half @ super().__call__(inner @ self._half)
        return dgetrs(*self._transposed, inner, trans=1)[0].reshape(image.shape)

    def whitening(self, rows: Array) -> Array:
        from scipy.linalg.lapack import dtrtri

        return np.triu(dtrtri(self._factors[0])[0]).T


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
