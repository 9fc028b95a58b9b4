"""APGD on both components at once, in plain NumPy, with any block-diagonal metric."""

import math

import numpy as np

from ..linalg import fft
from ..linalg.krylov import Map, eigenvalue_bound
from ..model.normal import Stiffness
from ..model.problem import Problem
from ..model.spectral import SpectralDecoupling
from ..validation import Array
from .apgd import accelerate
from .run import Run


def in_fourier_space(
    decoupling: SpectralDecoupling, run: Run, step: float, smooth_step: Array | None = None
) -> tuple[Array, Array]:
    """The iterates of `in_image_space` for one FFT pair each, as `decoupled-apgd` has.

    The smooth iterate never leaves the measured frequencies, so it is held as its orthonormal
    coordinates u there: x2 = Bᵀ(u/√g), B x2 = √g u, and the Laplacian is a product. Given a
    `smooth_step` for each of them, it starts at the best smooth part.
    """
    diagonal, shape = decoupling.diagonal, run.problem.shape
    root, pixels = np.sqrt(diagonal.gain), math.prod(shape)
    steps = step if smooth_step is None else smooth_step
    decay, pull = 1 - steps * decoupling.stiffness, root * (steps / step)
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
        tail -= pull * residual
        sparse -= diagonal.adjoint(residual, buffer, scratch)

    def smooth(point: Array) -> Array:
        return diagonal.adjoint(coordinates(point[pixels:]) / np.where(root > 0, root, 1))

    tail = np.zeros(root.shape, complex)
    if run.warm_start is not None or smooth_step is not None:
        left = decoupling.data if run.warm_start is None else decoupling.residual(run.warm_start)
        tail += left * root / decoupling.total
    start = np.concatenate([run.start().ravel(), tail.ravel().view(float)])
    end = accelerate(run, start, descend, step, smooth)
    return end[:pixels], smooth(end)


def in_image_space(
    problem: Problem, run: Run, share: float = 1.0, inverse: Map | None = None
) -> tuple[Array, Array]:
    """Steps of share/L in x1 and inverse/L in x2, where L bounds the Hessian in that metric.

    An iteration is one of the products with AᵀA that the decoupled strategies use. Given an
    `inverse`, it starts at the smooth part that `Problem` found, as they do.
    """
    data, stiffness = problem.data_product, Stiffness(problem.L2, problem.lambda2)
    pair_shape, start = (2, *problem.shape), run.start_pair()
    dirty = problem.general.dirty if problem.general else problem.operator.adjoint(problem.y)

    def hessian(pair: Array) -> Array:
        shared = data(pair[0] + pair[1])
        return np.stack([shared, shared + stiffness(pair[1])])

    metric = inverse and (lambda pair: np.stack([share * pair[0], inverse(pair[1])]))
    step = 1 / eigenvalue_bound(hessian, pair_shape, metric)

    def descend(point: Array) -> None:
        pair = point.reshape(pair_shape)
        shared = data(pair[0] + pair[1])
        shared -= dirty
        gradient = stiffness(pair[1])
        gradient += shared
        pair[0] -= step * share * shared
        pair[1] -= step * (inverse(gradient) if inverse else gradient)

    if inverse and run.warm_start is None:
        start[1] = problem.decoupling.smooth(problem.opening)

    def smooth(point: Array) -> Array:
        image = point.reshape(pair_shape)[1]
        return image - image.mean() if getattr(problem.decoupling, "mean_is_free", 0) else image

    end = accelerate(run, start.ravel(), descend, step * share, smooth)
    return end.reshape(pair_shape)[0], smooth(end)
