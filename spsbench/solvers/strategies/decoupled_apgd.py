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
from ..run import Parts, Run


def solve(problem: Problem, run: Run) -> Parts:
    require_lasso(problem)
    if problem.iterative:
        return _nearly_decoupled(problem, problem.iterative, run)
    decoupling, shape = problem.decoupling, problem.shape
    step = 1 / decoupling.lipschitz()
    push = step * problem.at_zero.correlation

    if isinstance(decoupling, SpectralDecoupling):
        # x − step·Hx is one convolution. Real and imaginary parts are scaled as plain floats.
        multiplier = np.repeat(1 / push.size - step * decoupling.multiplier, 2, axis=1)
        buffer = np.empty(fft.spectrum_shape(shape), complex)

        def descend(point: Array) -> None:
            spectrum = fft.forward(point, buffer)
            spectrum.view(float)[...] *= multiplier
            np.add(fft.backward(spectrum, shape, point), push, out=point)
    else:

        def descend(point: Array) -> None:
            point += push - step * decoupling.hessian(point)

    return accelerate(run, run.start(), descend, step)


def _nearly_decoupled(problem: Problem, general: GeneralDecoupling, run: Run) -> Parts:
    """The same steps on (x1, v), in place of a linear solve in each of them."""
    inverse = general.tested_preconditioner
    variables, start = NearlyDecoupled(general, inverse), run.start_pair()

    def descents(pair: Array, dirty: Array | float) -> tuple[Array, Array, Array]:
        total = variables.total(*pair)
        correlation = dirty - general.data(total)
        imbalance = correlation - general.stiffness(total - pair[0])
        return *variables.descents(correlation, imbalance), imbalance

    step = 1 / eigenvalue_bound(
        lambda pair: -np.stack(descents(pair, 0.0)[::2]),
        start.shape,
        lambda pair: np.stack([pair[0] / inverse.highest, inverse(pair[1])]),
    )

    def descend(pair: Array) -> None:
        for_sparse, for_v, _ = descents(pair, general.dirty)
        pair[0] += step / inverse.highest * for_sparse
        pair[1] += step * for_v

    def smooth(pair: Array) -> Array:
        return general.centred(variables.total(*pair) - pair[0])

    if run.warm_start is None:
        start[1] = general.smooth(problem.rough_at_zero)
    else:
        start[1] += start[0] - inverse(general.stiffness(start[0]))
    return accelerate(run, start, descend, step / inverse.highest, smooth)
