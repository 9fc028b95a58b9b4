"""From outside, as a black box: one call of PyLops' FISTA, with none of our glue."""

from ...model.problem import Problem
from ...validation import Array
from ..black_box import black_box
from ..requirements import require_both_signs

LIBRARY = "PyLops"
REQUIRES = ("pylops",)


@black_box
def solve(problem: Problem, budget: int) -> Array:
    from pylops.optimization.sparsity import fista

    require_both_signs(problem)
    operator, target = problem.as_lasso()
    step = 1 / problem.decoupling.lipschitz()
    # Its threshold is step · eps / 2.
    return fista(operator, target, niter=budget, eps=2 * problem.lambda1, alpha=step, tol=-1)[0]
