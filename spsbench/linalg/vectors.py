"""The inner product of images, and factors that keep an image's precision."""

import numpy as np

from ..validation import Array
from . import fft

BLAS_THREADS_FROM = 10_000  # elements, above which OpenBLAS shares a dot product among threads


def inner(first: Array, second: Array) -> float:
    """The real inner product of two real or complex arrays.

    With threads of our own it avoids BLAS, whose threads spin after a call and take our cores.
    """
    large = np.size(first) > BLAS_THREADS_FROM
    if large and first.dtype == second.dtype and fft.active().threads > 1:
        reals = (np.ravel(array).view(array.real.dtype) for array in (first, second))
        return float(np.einsum("i,i", *reals))
    return float(np.vdot(first, second).real)


class ByPrecision(dict[np.dtype, Array]):
    """An array in whichever dtype is looked up. It is rounded once for each."""

    def __init__(self, values: Array) -> None:
        self._values = values

    def __missing__(self, precision: np.dtype) -> Array:
        return self.setdefault(
            precision, self._values.astype(precision, casting="same_kind", copy=False)
        )
