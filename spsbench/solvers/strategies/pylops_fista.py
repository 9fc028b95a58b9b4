"""From outside, as a black box: one call of PyLops' FISTA, with none of our glue."""

from ...model.problem import Problem
from ...validation import Array
from ..black_box import black_box
from ..requirements import require_both_signs

LIBRARY = "PyLops"
REQUIRES = ("pylops",)


@black_box
def solve(problem: Problem, budget: int, step: float = 1.3) -> Array:
    """`step` is in units of one over the Hessian's norm. FISTA is stable up to 4/3."""
    from pylops.optimization.sparsity import fista

    require_both_signs(problem)
    operator, target = problem.as_lasso()
    alpha = step / problem.decoupling.lipschitz()
    # Its threshold is alpha · eps / 2.
    return fista(operator, target, niter=budget, eps=2 * problem.lambda1, alpha=alpha, tol=-1)[0]
