"""From outside, for a general L1: PyProximal's primal-dual method, with our FFTs."""

import math
from types import SimpleNamespace

import numpy as np

from ...errors import UnsupportedProblem
from ...linalg import fft
from ...linalg.filters import FourierFilter
from ...linalg.krylov import eigenvalue_bound
from ...model.operators import impulse
from ...model.problem import Problem
from ...model.spectral import SpectralDecoupling
from ...validation import Array
from ..run import Run

LIBRARY = "PyProximal"
REQUIRES = ("pyproximal", "pylops")
PIXELS_A_BALANCE = 192  # tuned on seeds from 1000, at 16² to 64²


def solve(problem: Problem, run: Run, balance: float | None = None) -> Array:
    """`balance` scales the primal step against the dual one. By default it grows with the size."""
    import pyproximal
    from pyproximal.optimization.cls_primaldual import PrimalDual

    decoupling, sparsifier, shape = problem.decoupling, problem.L1, problem.shape
    if sparsifier is None or not isinstance(decoupling, SpectralDecoupling):
        raise UnsupportedProblem(
            "it is for a general L1, with A and L2 diagonal in the Fourier basis"
        )
    symbol = fft.forward(decoupling.hessian(impulse(shape))).real.clip(0)
    balance = balance or max(math.prod(shape) / PIXELS_A_BALANCE, 1)
    tau = float(np.float32(balance / symbol.mean()))  # as PyProximal rounds it
    mu = 1 / (tau * eigenvalue_bound(sparsifier.gram, shape))
    resolvent = FourierFilter(1 / (1 + tau * symbol), shape)
    push = tau * problem.at_zero.correlation

    class Misfit(pyproximal.ProxOperator):
        def __call__(self, sparse: Array) -> float:
            return 0.0  # it is asked once, for a log

        def prox(self, sparse: Array, _tau: float) -> Array:
            return resolvent(sparse.reshape(shape) + push).ravel()

    operator = SimpleNamespace(  # a PyLops operator's checks cost as much as these products
        shape=(sparsifier.outputs, push.size),
        matvec=lambda image: sparsifier.apply(image).ravel(),
        rmatvec=lambda dual: sparsifier.adjoint(dual).ravel(),
    )
    solver, penalty = PrimalDual(), pyproximal.L1(sigma=problem.lambda1)
    state = solver.setup(Misfit(), penalty, operator, run.start().ravel(), tau, mu)
    while True:
        state = solver.step(*state)
        run.dual = state[-1]
        if run.advance(state[0]):
            return state[0]
