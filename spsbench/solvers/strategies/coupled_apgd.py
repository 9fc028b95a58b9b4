"""APGD on both components at once, in lean NumPy: the iterates of `coupled-pyxu`."""

import math

import numpy as np

from ...model import fft
from ...model.krylov import eigenvalue_bound
from ...model.normal import Stiffness
from ...model.problem import Problem
from ...model.spectral import SpectralDecoupling
from ...model.validation import Array
from ..apgd import accelerate, coupled_lipschitz
from ..requirements import require_lasso
from ..run import Run


def solve(problem: Problem, run: Run) -> tuple[Array, Array]:
    require_lasso(problem)
    if isinstance(problem.decoupling, SpectralDecoupling):
        return _in_fourier_space(problem, problem.decoupling, run)
    return _in_image_space(problem, run)


def _in_fourier_space(
    problem: Problem, decoupling: SpectralDecoupling, run: Run
) -> tuple[Array, Array]:
    """The iterates of `_in_image_space` for one FFT pair each, as `decoupled-apgd` has.

    The smooth iterate never leaves the measured frequencies, so it is held as its orthonormal
    coordinates u there: x2 = Bᵀ(u/√g), B x2 = √g u, and the Laplacian is a product.
    """
    diagonal, shape, pixels = decoupling.diagonal, problem.shape, math.prod(problem.shape)
    step = 1 / coupled_lipschitz(problem, decoupling)
    root = np.sqrt(diagonal.gain)
    decay = 1 - step * decoupling.stiffness
    buffer, scratch = np.empty(fft.spectrum_shape(shape), complex), np.empty(shape)

    def coordinates(tail: Array) -> Array:
        return tail.view(complex).reshape(root.shape)

    def descend(point: Array) -> None:
        sparse, tail = point[:pixels].reshape(shape), coordinates(point[pixels:])
        residual = diagonal.apply(sparse, buffer)
        residual += root * tail
        residual -= decoupling.data
        residual *= step
        tail *= decay
        tail -= root * residual
        sparse -= diagonal.adjoint(residual, buffer, scratch)

    def smooth(point: Array) -> Array:
        return diagonal.adjoint(coordinates(point[pixels:]) / np.where(root > 0, root, 1))

    tail = np.zeros(root.shape, complex)
    if run.warm_start is not None:
        tail += decoupling.residual(run.warm_start) * root / decoupling.total
    start = np.concatenate([run.start().ravel(), tail.ravel().view(float)])
    end = accelerate(run, start, descend, step, smooth)
    return end[:pixels], smooth(end)


def _in_image_space(problem: Problem, run: Run) -> tuple[Array, Array]:
    """An iteration is one of the products with AᵀA that the decoupled strategies use."""
    data, stiffness = problem.data_product, Stiffness(problem.L2, problem.lambda2)
    pair_shape = 2, *problem.shape
    dirty = problem.iterative.dirty if problem.iterative else problem.operator.adjoint(problem.y)

    def hessian(pair: Array) -> Array:
        shared = data(pair[0] + pair[1])
        return np.stack([shared, shared + stiffness(pair[1])])

    step = 1 / eigenvalue_bound(hessian, pair_shape)

    def descend(point: Array) -> None:
        pair = point.reshape(pair_shape)
        shared = data(pair[0] + pair[1])
        shared -= dirty
        shared *= step
        pair[1] -= step * stiffness(pair[1])
        pair -= shared

    start = run.start_pair().ravel()
    end = accelerate(run, start, descend, step, lambda point: point.reshape(pair_shape)[1])
    sparse, smooth = end.reshape(pair_shape)
    return sparse, smooth
