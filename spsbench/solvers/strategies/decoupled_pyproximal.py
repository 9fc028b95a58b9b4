"""From outside: PyProximal's FISTA on the weighted LASSO, given our product with its Hessian."""

from ...model.problem import Problem
from ...validation import Array
from ..requirements import require_spectral
from ..run import Run

LIBRARY = "PyProximal"
REQUIRES = ("pyproximal", "pylops")


def solve(problem: Problem, run: Run, step: float = 1.3) -> Array:
    """`step` is in units of one over the Hessian's norm. FISTA is stable up to 4/3."""
    import pyproximal
    from pyproximal.optimization.cls_primal import ProximalGradient

    decoupling = require_spectral(problem)

    class Misfit(pyproximal.ProxOperator):
        def __call__(self, sparse: Array) -> float:
            return 0.0  # it is asked once, for a log

        def grad(self, sparse: Array) -> Array:
            gradient = decoupling.hessian(sparse)
            gradient -= problem.at_zero.correlation.ravel()
            return gradient

    solver, penalty = ProximalGradient(), pyproximal.L1(sigma=problem.lambda1)
    tau = step / decoupling.lipschitz()
    state = solver.setup(Misfit(), penalty, run.start().ravel(), tau=tau, acceleration="fista")
    while True:
        state = solver.step(*state)
        if run.advance(state[0]):
            return state[0]
