"""From outside, for a general L1: PyProximal's primal-dual method, with our FFTs."""

import math

import numpy as np

from ...errors import UnsupportedProblem
from ...linalg import fft
from ...linalg.krylov import eigenvalue_bound
from ...model.problem import Problem
from ...model.spectral import SpectralDecoupling
from ...validation import Array
from ..run import Run

LIBRARY = "PyProximal"
REQUIRES = ("pyproximal", "pylops")


def solve(problem: Problem, run: Run, balance: float = 6.0) -> Array:
    """`balance` scales the primal step against the dual one."""
    import pylops
    import pyproximal
    from pyproximal.optimization.cls_primaldual import PrimalDual

    decoupling, sparsifier, shape = problem.decoupling, problem.L1, problem.shape
    if sparsifier is None or not isinstance(decoupling, SpectralDecoupling):
        raise UnsupportedProblem(
            "it is for a general L1, with A and L2 diagonal in the Fourier basis"
        )
    pixels, target = math.prod(shape), problem.at_zero.correlation.ravel()
    symbol = fft.forward(decoupling.hessian(np.eye(1, pixels).reshape(shape))).real.clip(0)

    class Misfit(pyproximal.ProxOperator):
        def __call__(self, sparse: Array) -> float:
            return decoupling.fit(sparse.reshape(shape)).energy / 2

        def prox(self, sparse: Array, tau: float) -> Array:
            pushed = (sparse + tau * target).reshape(shape)
            return fft.filtered(pushed, 1 / (1 + tau * symbol)).ravel()

    operator = pylops.FunctionOperator(
        lambda image: sparsifier.apply(image.reshape(shape)).ravel(),
        lambda dual: sparsifier.adjoint(dual).ravel(),
        sparsifier.outputs,
        pixels,
    )
    tau = balance / symbol.mean()
    mu = 1 / (tau * eigenvalue_bound(problem.sparsifier.gram, shape))
    solver, penalty = PrimalDual(), pyproximal.L1(sigma=problem.lambda1)
    state = solver.setup(Misfit(), penalty, operator, run.start().ravel(), tau, mu)
    while True:
        state = solver.step(*state)
        run.dual = state[-1]
        if run.advance(state[0]):
            return state[0]
