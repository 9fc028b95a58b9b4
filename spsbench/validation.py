"""Checks and size limits, applied once where values enter the package."""

import math
import numbers
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError

Array = NDArray[Any]
Shape = tuple[int, ...]

MAX_PIXELS = 8192**2
# Squares of the data, summed over an image, must stay inside float64.
MAX_MAGNITUDE = 1e100


def image_shape(shape: Any) -> Shape:
    """`shape` as a tuple of one or two positive integers within the size limit."""
    sides = list(shape) if isinstance(shape, tuple | list) else np.atleast_1d(shape).tolist()
    if len(sides) not in (1, 2) or not all(_is_whole(side) and side >= 1 for side in sides):
        raise InputError(f"shape must be one or two positive integers, got {sides}")
    result = tuple(int(side) for side in sides)
    if math.prod(result) > MAX_PIXELS:
        raise InputError(
            f"shape {result} is past the size limit of {MAX_PIXELS:,} pixels (8192x8192); "
            "crop or bin the image"
        )
    return result


def positive(name: str, value: Any) -> float:
    """`value` as a finite float above zero."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a positive finite number, got {value}")
    return float(value)


def whole(name: str, value: Any, minimum: int = 1) -> int:
    """`value` as an integer of at least `minimum`."""
    if not _is_whole(value) or value < minimum:
        raise InputError(f"{name} must be an integer of at least {minimum}, got {value}")
    return int(value)


def finite_array(name: str, values: Any, *, allow_complex: bool = False) -> Array:
    """A C-ordered float64 (or complex128) copy of `values`, free of NaN and infinity."""
    if (mask := mask_of(values)) is not None:
        raise InputError(f"{name} has {mask.sum()} masked value(s); only y and weights may")
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"{name} must be a rectangular array of numbers") from error
    if array.dtype.kind not in "biufc":
        raise InputError(f"{name} must hold numbers, got data of type {array.dtype}")
    if array.dtype.kind == "c" and not allow_complex:
        raise InputError(f"{name} must be real, got complex values")
    array = np.array(array, np.complex128 if array.dtype.kind == "c" else np.float64, order="C")
    peak = max_abs(array.reshape(-1).view(np.float64))
    if not math.isfinite(peak):
        where = np.argwhere(~np.isfinite(np.atleast_1d(array)))
        raise InputError(
            f"{name} must be finite, but has NaN or infinity at index "
            f"{', '.join(map(str, where[0]))} ({len(where)} in all)"
        )
    if peak > MAX_MAGNITUDE or 0 < peak < 1 / MAX_MAGNITUDE:
        raise InputError(f"{name} peaks at {peak:g}, outside 1e-100 to 1e100; rescale it")
    return array


def as_image(values: ArrayLike, shape: Shape) -> Array:
    """Any real array, flat or not, as a C-ordered float64 image. One that is so is not copied."""
    return np.ascontiguousarray(values, float).reshape(shape)


def mask_of(values: Any) -> Array | None:
    """Where a masked array of NumPy or astropy, or a list of them, is masked; None if nowhere."""
    if isinstance(values, list | tuple) and any(hasattr(row, "mask") for row in values):
        values = np.ma.array(values)
    mask = getattr(values, "mask", None)
    return mask if isinstance(mask, np.ndarray) and mask.dtype == bool and mask.any() else None


def max_abs(values: Array) -> float:
    """‖values‖∞ of a real array, without the temporary of `abs`. NaN propagates."""
    return float(max(values.max(), -values.min())) if values.size else 0.0


def _is_whole(value: Any) -> bool:
    is_real = isinstance(value, (int, numbers.Real))  # the second test alone is slow
    return is_real and math.isfinite(value) and float(value).is_integer()
