"""The Hessian H on a sorted set of pixels, as a dense float64 matrix."""

import numpy as np

from ..linalg import deadline, fft
from ..linalg.kernels.gram import look_up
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
        return lambda pixels: look_up(lags, pixels, shape[-1], False).reshape((pixels.size,) * 2)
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
        places = np.intersect1d(known, pixels, return_indices=True)[1]
        return gram[np.ix_(places, places)]

    return computed
