"""Whether to factorise U = AᵀA + λ2 L2ᵀL2. It is decided here, once, from the operators alone.

| where                                        | U is factorised                                 |
|----------------------------------------------|-------------------------------------------------|
| A only weighs pixels, and the edges are free | at once, in linear time; see `is_direct`        |
| it is too large, or its factors fill in      | never: solves are by conjugate gradients        |
| that is quick, or S⁺ is not at hand          | at once: for λ1max, and by `decoupled-fast`     |
| else                                         | on request: by a method that needs exact solves |

Without S⁺ the judge cannot certify a pair, so each gap takes an exact solve.
"""

import math
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from ..linalg.factorising import FLOPS, MAX_SECONDS, DenseFactors, SparseFactors, WideFactors
from ..linalg.krylov import Map
from ..validation import Array
from .matrices import MatrixOperator, dense_matrix
from .normal import DataProduct, PixelProduct, Stiffness
from .weighted import unweighted

# Size limits, in pixels.
MAX_DENSE = 4096
MAX_SPARSE = 256**2
MAX_PROBED = 1024  # a matrix-free operator this small can be written out

WIDE = 4  # pixels for each row of A, from which a square L2 is cheaper to factorise than U
MAX_ROW = 50  # entries in a typical row, past which sparse factors are nearly dense
PRODUCT_SECONDS = 1e-4  # of one product with a small U
QUICK = 0.05  # seconds, which L-BFGS on both parts takes on a small problem


class Plan:
    """The decision, and the `matrices` A and L2 that U is formed from; None if it is probed."""

    def __init__(self, data: DataProduct, stiffness: Stiffness, mean_is_free: bool) -> None:
        operator = data.operator
        self._operator, self._stiffness, self._mean_is_free = operator, stiffness, mean_is_free
        self._pixels = math.prod(operator.shape)
        is_own = not isinstance(unweighted(operator)[0], MatrixOperator)
        self.is_structured = is_own and stiffness.invertible  # then products beat matrices
        # U is banded for a signal. For a picture without weights, it is a `PlateFilter`.
        self.gains = data.gains if isinstance(data, PixelProduct) else None
        self.is_direct = bool(stiffness.free) and self.gains is not None and self.gains.ndim < 2
        self.matrices = None if self.is_structured else self._matrices()
        self.is_sparse = self.matrices is not None and all(map(_stays_sparse, self.matrices))

    @cached_property
    def never(self) -> bool:
        if self.is_sparse:
            return self.seconds > MAX_SECONDS
        return not (self.matrices or self.is_direct) and self._pixels > MAX_PROBED

    @cached_property
    def at_once(self) -> bool:
        is_quick = self.is_direct or (self._pixels <= MAX_PROBED and self.seconds < QUICK)
        return (is_quick or not self._stiffness.invertible) and not self.never

    @cached_property
    def seconds(self) -> float:
        """About what forming and factorising U takes."""
        pixels = self._pixels
        if self.is_direct:
            return -math.inf  # about a product's time, so no deadline stands in its way
        if self.is_sparse:
            return self._sparse_factors.seconds
        forming = pixels * self._operator.outputs / FLOPS if self.matrices else PRODUCT_SECONDS
        return pixels * forming + pixels**3 / 3 / FLOPS

    def factorised(self, product: Map) -> Map:
        """U⁻¹, given the `product` with U."""
        if self.is_direct:
            assert self._stiffness.free and self.gains is not None
            return self._stiffness.free.solver(self.gains, self._stiffness.weight)
        if self.is_sparse:
            return self._sparse_factors
        if self.matrices:
            rows, penalty = self.matrices
            is_square = isinstance(penalty, np.ndarray) and len(penalty) == self._pixels
            if is_square and self._pixels > WIDE * rows.shape[0]:
                with suppress(np.linalg.LinAlgError):
                    return WideFactors(dense(rows), penalty, self._stiffness.weight)
            return DenseFactors(dense(self._normal_matrix()))
        normal = dense_matrix(product, self._operator.shape)
        return DenseFactors(normal + self._mean_is_free * normal.diagonal().mean() / len(normal))

    @cached_property
    def _sparse_factors(self) -> SparseFactors:
        return SparseFactors(self._normal_matrix())

    def _normal_matrix(self) -> Any:
        assert self.matrices
        first, second = self.matrices
        return first.T @ first + self._stiffness.weight * (second.T @ second)

    def _matrices(self) -> tuple[Any, Any] | None:
        if self._pixels > MAX_SPARSE:
            return None
        first, second = self._operator.matrix(), self._stiffness.penalty.matrix()
        if first is None or second is None:
            return None
        if _stays_sparse(first) and _stays_sparse(second):
            return first, second
        # Where S⁺ is at hand, a sparse matrix's quick products serve better than dense factors.
        is_quick = self._stiffness.invertible and not isinstance(first, np.ndarray)
        return (first, second) if self._pixels <= (MAX_PROBED if is_quick else MAX_DENSE) else None


def dense(matrix: Any) -> Array:
    return matrix.toarray() if hasattr(matrix, "toarray") else np.asarray(matrix)


def _stays_sparse(matrix: Any) -> bool:
    """Whether the factors of its Gram matrix do."""
    if isinstance(matrix, np.ndarray):
        return False
    lengths = np.diff(matrix.tocsr().indptr).astype(float)
    return bool(lengths @ lengths <= MAX_ROW * min(lengths.sum(), MAX_ROW * matrix.shape[1]))
