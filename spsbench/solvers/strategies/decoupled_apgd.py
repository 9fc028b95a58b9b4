"""APGD on the weighted LASSO, in plain NumPy: the iterates of `decoupled-pyxu`."""

import numpy as np

from ...linalg import fft
from ...linalg.krylov import eigenvalue_bound
from ...model.general import GeneralDecoupling
from ...model.problem import Problem
from ...model.spectral import SpectralDecoupling
from ...validation import Array
from ..apgd import accelerate
from ..nearly_decoupled import NearlyDecoupled
from ..requirements import require_lasso
from ..run import Run


def solve(problem: Problem, run: Run) -> Array | tuple[Array, Array]:
    require_lasso(problem)
    if problem.iterative:
        return _nearly_decoupled(problem, problem.iterative, run)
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


def _nearly_decoupled(
    problem: Problem, decoupling: GeneralDecoupling, run: Run
) -> tuple[Array, Array]:
    """The same steps on (x1, v), in place of a linear solve in each of them."""
    opening = problem.opening  # first, as a slow solve strengthens the preconditioner
    variables, pair_shape = NearlyDecoupled(decoupling), (2, *problem.shape)
    data, stiffness, inverse = variables.data, variables.stiffness, variables.inverse

    def gradients(point: Array, dirty: Array | float) -> tuple[Array, Array, Array]:
        total = variables.total(point[0], point[1])
        correlation = dirty - data(total)
        imbalance = correlation - stiffness(total - point[0])
        return *variables.descents(correlation, imbalance), imbalance

    step = 1 / eigenvalue_bound(
        lambda point: -np.stack(gradients(point, 0.0)[::2]),
        pair_shape,
        lambda point: np.stack([point[0] / inverse.highest, inverse(point[1])]),
    )

    def descend(flat: Array) -> None:
        point = flat.reshape(pair_shape)
        for_sparse, for_v, _ = gradients(point, decoupling.dirty)
        point[0] += step / inverse.highest * for_sparse
        point[1] += step * for_v

    def smooth(flat: Array) -> Array:
        sparse, v = flat.reshape(pair_shape)
        return decoupling.centred(variables.total(sparse, v) - sparse)

    start = run.start_pair()
    if run.warm_start is None:
        start[1] = decoupling.smooth(opening)
    else:
        start[1] += start[0] - inverse(stiffness(start[0]))
    end = accelerate(run, start.ravel(), descend, step / inverse.highest, smooth)
    return end.reshape(pair_shape)[0], smooth(end)
