"""APGD on the weighted LASSO, in lean NumPy: the iterates of `decoupled-pyxu`."""

import numpy as np

from ...model import fft
from ...model.problem import Problem
from ...model.spectral import SpectralDecoupling
from ...model.validation import Array
from ..apgd import accelerate
from ..requirements import require_lasso
from ..run import Run


def solve(problem: Problem, run: Run) -> Array:
    require_lasso(problem)
    decoupling, shape = problem.decoupling, problem.shape
    step = 1 / decoupling.lipschitz()
    pull = step * problem.at_zero.correlation.ravel()

    if isinstance(decoupling, SpectralDecoupling):
        # x − step·Hx is one convolution. Real and imaginary parts are scaled as plain floats.
        multiplier = np.repeat(1 / pull.size - step * decoupling.multiplier, 2, axis=1)
        buffer = np.empty(fft.spectrum_shape(shape), complex)

        def descend(point: Array) -> None:
            spectrum = fft.forward(point.reshape(shape), buffer)
            spectrum.view(float)[...] *= multiplier
            np.add(fft.backward(spectrum, shape, point).ravel(), pull, out=point)
    else:

        def descend(point: Array) -> None:
            point += pull - step * decoupling.hessian(point.reshape(shape)).ravel()

    return accelerate(run, run.start().ravel(), descend, step)
