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
from .run import Parts, Run


def in_fourier_space(
    decoupling: SpectralDecoupling, run: Run, step: float, smooth_step: Array | None = None
) -> Parts:
    """The iterates of `in_image_space` for one FFT pair each, as `decoupled-apgd` has.

    The smooth iterate never leaves the measured frequencies, so it is held as its orthonormal
    coordinates u there: x2 = Bᵀ(u/√g), B x2 = √g u, and the Laplacian is a product. Given a
    `smooth_step` for each of them, it starts at the best smooth part.
    """
    diagonal, shape = decoupling.diagonal, run.problem.shape
    root, pixels = np.sqrt(diagonal.gain), math.prod(shape)
    steps = step if smooth_step is None else smooth_step
    decay, gain = 1 - steps * decoupling.stiffness, root * (steps / step)
    buffer, scratch = np.empty(fft.spectrum_shape(shape), complex), np.empty(shape)

    def coordinates(point: Array) -> Array:
        return point[pixels:].view(complex).reshape(root.shape)

    def descend(point: Array) -> None:
        sparse, tail = point[:pixels].reshape(shape), coordinates(point)
        residual = diagonal.apply(sparse, buffer)
        residual += root * tail
        residual -= decoupling.data
        residual *= step
        tail *= decay
        tail -= gain * residual
        sparse -= diagonal.adjoint(residual, buffer, scratch)

    def smooth(point: Array) -> Array:
        return diagonal.adjoint(coordinates(point) / np.where(root > 0, root, 1))

    tail = np.zeros(root.shape, complex)
    if run.warm_start is not None or smooth_step is not None:
        tail += decoupling.residual(run.warm_start) * root / decoupling.total
    start = np.append(run.start(), tail.view(float))
    return accelerate(run, start, descend, step, smooth)


def in_image_space(
    problem: Problem, run: Run, share: float = 1.0, inverse: Map | None = None
) -> Parts:
    """Steps of share/L in x1 and inverse/L in x2, where L bounds the Hessian in that metric.

    An iteration is one of the products with AᵀA that the decoupled strategies use. Given an
    `inverse`, it starts at the smooth part that `Problem` found, as they do.
    """
    data, stiffness = problem.data_product, Stiffness(problem.L2, problem.lambda2)
    general, start = problem.general, run.start_pair()
    dirty = general.dirty if general else problem.operator.adjoint(problem.y)

    def gradients(pair: Array, dirty: Array | float = 0.0) -> tuple[Array, Array]:
        for_sparse = data(pair[0] + pair[1])
        for_sparse -= dirty
        for_smooth = stiffness(pair[1])
        for_smooth += for_sparse
        return for_sparse, for_smooth

    def descend(pair: Array) -> None:
        for_sparse, for_smooth = gradients(pair, dirty)
        pair[0] -= step * share * for_sparse
        pair[1] -= step * (inverse(for_smooth) if inverse else for_smooth)

    def smooth(pair: Array) -> Array:
        return general.centred(pair[1]) if general else pair[1]

    metric = (lambda pair: np.stack([share * pair[0], inverse(pair[1])])) if inverse else np.asarray
    step = 1 / eigenvalue_bound(lambda pair: np.stack(gradients(pair)), start.shape, metric)
    if inverse and run.warm_start is None:
        start[1] = problem.decoupling.smooth(problem.rough_at_zero)
    return accelerate(run, start, descend, step * share, smooth)
