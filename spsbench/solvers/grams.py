"""The Hessian H on a sorted set of pixels, as a dense float64 matrix."""

import numpy as np

from ..linalg import deadline, fft
from ..linalg.kernels.compiling import kernel
from ..linalg.krylov import Map
from ..model.operators import impulse
from ..model.problem import Problem
from ..model.spectral import SpectralDecoupling
from ..validation import Array


def gram_matrices(problem: Problem, hessian: Map | None = None) -> Map:
    """From pixels to their matrix: by look-up, from the rows of A, or by `hessian`'s columns."""
    decoupling, general, shape = problem.decoupling, problem.general, problem.shape
    if isinstance(decoupling, SpectralDecoupling):  # H is a convolution, so one column has all
        lags = fft.backward(decoupling.multiplier.astype(complex), shape).ravel()
        return lambda pixels: _look_up(lags, pixels, shape[-1], np.empty((pixels.size,) * 2))
    if general and general.has_rows:
        columns = general.whitened()[0].T.copy()
        return lambda pixels: (chosen := columns[pixels]) @ chosen.T
    hessian = hessian or decoupling.hessian
    known, gram = np.zeros(0, int), np.zeros((0, 0))

    def computed(pixels: Array) -> Array:
        nonlocal known, gram
        first, known = known.size, np.append(known, np.setdiff1d(pixels, known))
        gram = np.pad(gram, (0, known.size - first))
        for k in range(first, known.size):
            deadline.check()
            gram[k] = gram[:, k] = hessian(impulse(shape, known[k])).take(known)
        order = known.argsort()
        places = order[np.searchsorted(known, pixels, sorter=order)]
        return gram[np.ix_(places, places)]

    return computed


@kernel
def _look_up(lags: Array, pixels: Array, width: int, gram: Array) -> Array:
    """H is even, so each entry is that of the later pixel less the earlier: half of `lags`."""
    flat, columns = pixels.astype(np.int32), (pixels % width).astype(np.int32)
    places = np.empty(pixels.size, np.uint32)
    for i in range(pixels.size):
        for j in range(pixels.size):  # apart from the look-ups, this loop vectorises
            sign = np.int32(1 if j < i else -1)
            wraps = sign * (columns[i] - columns[j]) < 0
            places[j] = sign * (flat[i] - flat[j]) + np.int32(width if wraps else 0)
        row = gram[i]
        for j in range(pixels.size):
            row[j] = lags[places[j]]
    return gram
