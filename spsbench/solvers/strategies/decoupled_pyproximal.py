"""A peer: PyProximal's FISTA on ½‖√M (y − A x1)‖² + λ1‖x1‖₁, with our FFTs."""

import numpy as np

from ...linalg import fft
from ...model.problem import Problem
from ...validation import Array
from ..requirements import require_spectral
from ..run import Run

LIBRARY = "PyProximal"
REQUIRES = ("pyproximal", "pylops")


def solve(problem: Problem, run: Run) -> Array:
    import pylops
    import pyproximal
    from pyproximal.optimization.cls_primal import ProximalGradient

    decoupling, shape = require_spectral(problem), problem.shape
    diagonal, root = decoupling.diagonal, np.sqrt(decoupling.weights)
    buffer = np.empty(fft.spectrum_shape(shape), complex)
    data, start = (root * decoupling.data).ravel().view(float), run.start().ravel()
    operator = pylops.FunctionOperator(
        lambda image: (root * diagonal.apply(image.reshape(shape), buffer)).ravel().view(float),
        lambda pairs: diagonal.adjoint(
            root * pairs.view(complex).reshape(root.shape), buffer
        ).ravel(),
        data.size,
        start.size,
    )
    solver = ProximalGradient()
    current, extrapolated = solver.setup(
        pyproximal.L2(Op=operator, b=data),
        pyproximal.L1(sigma=problem.lambda1),
        start,
        tau=1 / decoupling.lipschitz(),
        acceleration="fista",
    )
    while True:
        current, extrapolated = solver.step(current, extrapolated)
        if run.advance(current):
            return current
