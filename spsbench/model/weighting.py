"""Weights on the measurements: ½ Σ w |y − A x|² is ½ ‖√w y − √w A x‖², a problem without any."""

import math
from typing import Any

import numpy as np

from ..errors import InputError
from ..validation import Array, finite_array, mask_of
from .convolutions import Convolution
from .matrices import MatrixOperator, as_operator
from .operators import Operator
from .sampling import FourierSampling
from .weighted import Weighted, scale_rows, unweighted


def measurements(operator: Operator, y: Any, weights: Any) -> tuple[Array, Array | None]:
    """y and its weights, checked and in the operator's shape. Where y is masked, both are zero."""
    if weights is not None or mask_of(y) is not None:
        weights = _checked_weights(y, 1.0 if weights is None else weights)
        y = _zero_where(weights == 0, y)
        weights = _shaped(operator, weights)
    y = _shaped(operator, finite_array("y", y, allow_complex=operator.is_complex))
    return np.asarray(y, complex if operator.is_complex else float), weights


def _checked_weights(y: Any, weights: Any) -> Array:
    """In the shape of y."""
    shape = np.shape(y)
    weights = finite_array("weights", _zero_where(mask_of(weights), weights))
    if weights.ndim == 0:
        weights = np.full(shape, weights)
    is_flat = min(weights.ndim, len(shape)) <= 1
    if weights.shape != shape and not (is_flat and weights.size == math.prod(shape)):
        raise InputError(f"weights has shape {weights.shape}, but y has {shape}")
    weights = weights.reshape(shape)
    if (weights < 0).any():
        where = ", ".join(map(str, np.argwhere(weights < 0)[0]))
        raise InputError(f"weights must not be negative, but the one at index {where} is")
    weights = _zero_where(mask_of(y), weights)
    if not weights.any():
        raise InputError("nothing is measured: all weights are zero, or all of y is masked")
    return weights


def whitened(operator: Operator, y: Array, weights: Array | None) -> tuple[Operator, Array]:
    """√w A and √w y, as the operator that keeps most of A's structure."""
    if weights is None or (weights == 1).all():
        return operator, y
    root = np.sqrt(weights)
    y = root * y
    if isinstance(operator, FourierSampling):
        seen = weights > 0
        gains = root if operator.gains is None else root * operator.gains
        sampling = FourierSampling(operator.shape, operator.frequencies[seen], gains=gains[seen])
        return sampling, y[seen]
    if isinstance(operator, Convolution) and operator.edges == "wrap" and np.ptp(weights) == 0:
        return Convolution(operator.shape, root.flat[0] * operator.kernel), y
    if isinstance(operator, MatrixOperator) and operator.explicit is not None:
        scaled = as_operator("√weights·A", scale_rows(operator.explicit, root), operator.shape)
        return scaled, _shaped(scaled, y)
    plain, earlier_weights = unweighted(operator)
    return Weighted(plain, earlier_weights * weights), y


def _zero_where(mask: Array | None, values: Any) -> Any:
    if mask is None:
        return values
    values = np.array(values)
    values[mask] = 0
    return values


def _shaped(operator: Operator, values: Array) -> Array:
    """y or its weights: as an image under a convolution, and otherwise flat."""
    operator = unweighted(operator)[0]
    if values.size != operator.outputs:
        raise InputError(
            f"y has length {values.size}, but the operator gives {operator.outputs} measurements"
        )
    found = values.squeeze().shape
    expected = tuple(side for side in operator.output_shape if side != 1)
    if len(found) > 1 and len(expected) > 1 and found != expected:
        raise InputError(
            f"y has shape {values.shape}, but the operator gives measurements of shape "
            f"{operator.output_shape}; give it in that shape, or flat"
        )
    return values.reshape(operator.shape if isinstance(operator, Convolution) else -1)
