"""An operator whose measurements are scaled by the roots of their weights."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..validation import Array
from .operators import Operator


class Weighted(Operator):
    """diag(√weights) A."""

    def __init__(self, plain: Operator, weights: Array) -> None:
        self.plain, self.weights, self._root = plain, weights, np.sqrt(weights)
        self.shape, self.outputs = plain.shape, plain.outputs
        self.is_complex, self.single_precision = plain.is_complex, plain.single_precision

    def apply(self, image: ArrayLike) -> Array:
        return self._root * self.plain.apply(image)

    def adjoint(self, measurements: ArrayLike) -> Array:
        return self.plain.adjoint(self._root * np.asarray(measurements).reshape(self._root.shape))

    def matrix(self) -> Any:
        matrix = self.plain.matrix()
        return None if matrix is None else scale_rows(matrix, self._root)


def unweighted(operator: Operator) -> tuple[Operator, Array | float]:
    """The operator under the weights, and those."""
    return (operator.plain, operator.weights) if isinstance(operator, Weighted) else (operator, 1.0)


def scale_rows(matrix: Any, factors: Array) -> Any:
    import scipy.sparse

    return scipy.sparse.diags_array(factors.ravel()) @ matrix
