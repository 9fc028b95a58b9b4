"""An operator whose measurements are scaled by the roots of their weights."""

from typing import Any

import numpy as np

from ..linalg.krylov import largest_eigenvalue
from ..validation import Array
from .operators import Operator, is_complex


class Weighted:
    """diag(√weights) A."""

    def __init__(self, plain: Operator, weights: Array) -> None:
        self.plain, self.weights, self._root = plain, weights, np.sqrt(weights)
        self.shape, self.outputs, self.is_complex = plain.shape, plain.outputs, is_complex(plain)

    def apply(self, image: Array) -> Array:
        return self._root * self.plain.apply(image)

    def adjoint(self, measurements: Array) -> Array:
        return self.plain.adjoint(self._root * measurements.reshape(self._root.shape))

    def norm_squared(self) -> float:
        return largest_eigenvalue(lambda image: self.adjoint(self.apply(image)), self.shape)

    def matrix(self) -> Any:
        matrix = self.plain.matrix()
        return None if matrix is None else scale_rows(matrix, self._root)


def unweighted(operator: Operator) -> tuple[Operator, Array | float]:
    """The operator under the weights, and those."""
    return (operator.plain, operator.weights) if isinstance(operator, Weighted) else (operator, 1.0)


def scale_rows(matrix: Any, factors: Array) -> Any:
    import scipy.sparse

    return scipy.sparse.diags_array(factors.ravel()) @ matrix
