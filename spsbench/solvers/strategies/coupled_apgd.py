"""APGD on both components at once, in lean NumPy: the iterates of `coupled-pyxu`."""

import math

import numpy as np

from ...model import fft
from ...model.matrices import largest_eigenvalue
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

    def smooth(tail: Array) -> Array:
        return diagonal.adjoint(coordinates(tail) / np.where(root > 0, root, 1))

    tail = np.zeros(root.shape, complex)
    if run.warm_start is not None:
        tail += decoupling.residual(run.warm_start) * root / decoupling.total
    start = np.concatenate([run.start().ravel(), tail.ravel().view(float)])
    end = accelerate(run, start, descend, step, smooth)
    return end[:pixels], smooth(end[pixels:])


def _in_image_space(problem: Problem, run: Run) -> tuple[Array, Array]:
    operator, penalty, pair_shape = problem.operator, problem.L2, (2, *problem.shape)

    def gradient(pair: Array, y: Array | float = 0) -> Array:
        shared = operator.adjoint(operator.apply(pair[0] + pair[1]) - y)
        roughness = problem.lambda2 * penalty.adjoint(penalty.apply(pair[1]))
        return np.stack([shared, shared + roughness])

    step = 1 / largest_eigenvalue(gradient, pair_shape)

    def descend(point: Array) -> None:
        point -= step * gradient(point.reshape(pair_shape), problem.y).ravel()

    end = accelerate(run, run.start_pair().ravel(), descend, step, lambda tail: tail)
    sparse, smooth = end.reshape(pair_shape)
    return sparse, smooth
