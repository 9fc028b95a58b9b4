"""Weights on the measurements: ½ Σ w |y − A x|² is ½ ‖√w y − √w A x‖², a problem without any."""

from typing import Any

import numpy as np

from ..errors import InputError
from ..validation import Array, Shape, finite_array, mask_of
from .convolutions import Convolution
from .matrices import MatrixOperator, as_operator
from .operators import Operator, is_complex
from .sampling import FourierSampling
from .weighted import Weighted, scale_rows


def measurements(operator: Operator, y: Any, weights: Any) -> tuple[Array, Array | None]:
    """y and its weights, checked and in the operator's shape. Where y is masked, both are zero."""
    mask = mask_of(y)
    if weights is None and mask is None:
        return _shaped(
            operator, "y", finite_array("y", y, allow_complex=is_complex(operator))
        ), None
    if weights is None or np.ndim(weights) == 0:
        weights = np.full(np.shape(y), 1.0 if weights is None else weights)
    weights = finite_array("weights", _zero_where(mask_of(weights), weights))
    if weights.size != np.size(y) or (
        min(weights.ndim, np.ndim(y)) > 1 and weights.shape != np.shape(y)
    ):
        raise InputError(f"weights has shape {weights.shape}, but y has {np.shape(y)}")
    weights = weights.reshape(np.shape(y))
    if weights.size and weights.min() < 0:
        where = ", ".join(map(str, np.argwhere(weights < 0)[0]))
        raise InputError(f"weights must not be negative, but the one at index {where} is")
    weights = _zero_where(mask, weights)
    if not weights.any():
        raise InputError("nothing is measured: all weights are zero, or all of y is masked")
    y = finite_array("y", _zero_where(weights == 0, y), allow_complex=is_complex(operator))
    return _shaped(operator, "y", y), _shaped(operator, "weights", weights)


def whitened(operator: Operator, y: Array, weights: Array | None) -> tuple[Operator, Array]:
    """√w A and √w y, as the operator that keeps most of A's structure."""
    if weights is None or (weights == 1).all():
        return operator, y
    root = np.sqrt(weights)
    y = root * y
    if isinstance(operator, FourierSampling):
        seen = weights > 0
        return FourierSampling(operator.shape, operator.frequencies[seen], gains=root[seen]), y[
            seen
        ]
    if isinstance(operator, Convolution) and operator.edges == "wrap" and np.ptp(weights) == 0:
        return Convolution(operator.shape, root.flat[0] * operator.kernel), y
    if isinstance(operator, MatrixOperator) and operator.explicit is not None:
        scaled = as_operator("√weights·A", scale_rows(operator.explicit, root), operator.shape)
        return scaled, _shaped(scaled, "y", y)
    return Weighted(operator, weights), y


def _zero_where(mask: Array | None, values: Any) -> Any:
    if mask is None:
        return values
    values = np.array(values)
    values[mask] = 0
    return values


def _shaped(operator: Operator, name: str, values: Array) -> Array:
    if values.size != operator.outputs:
        raise InputError(
            f"{name} has length {values.size}, "
            f"but the operator gives {operator.outputs} measurements"
        )
    is_picture = isinstance(operator, Convolution)
    declared = operator.shape if is_picture else getattr(operator, "output_shape", ())
    found, expected = _long_sides(values.shape), _long_sides(declared)
    if len(found) > 1 and len(expected) > 1 and found != expected:
        raise InputError(
            f"{name} has shape {values.shape}, but the operator gives measurements of shape "
            f"{declared}; give it in that shape, or flat"
        )
    if is_picture:
        return values.reshape(operator.shape)
    as_complex = name == "y" and is_complex(operator)
    return values.reshape(-1).astype(complex if as_complex else float, copy=False)


def _long_sides(shape: Shape) -> list[int]:
    return [side for side in shape if side != 1]
