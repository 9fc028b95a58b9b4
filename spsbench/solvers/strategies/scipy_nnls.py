"""From outside: SciPy's non-negative least squares, on the measurements of a small matrix.

With B = M^½A and c = BᵀM^½y − λ1, let u ≥ 0 best solve [B; cᵀ] u = (0, …, 0, 1). Then
x1 = u / (1 − cᵀu). Spikes of either sign take the columns of B and of −B.
"""

import math

import numpy as np

from ...errors import UnsupportedProblem
from ...model.operators import impulse
from ...model.problem import Problem
from ...validation import Array
from ..requirements import require_gap_rule, require_lasso
from ..run import Run

LIBRARY = "SciPy"
MAX_ENTRIES = 2**19  # of A: the call cannot be stopped, and then takes under half a second


def solve(problem: Problem, run: Run) -> Array:
    from scipy.optimize import nnls

    require_lasso(problem)
    require_gap_rule(run)
    general, pixels = problem.general, math.prod(problem.shape)
    if not (general and general.has_rows and pixels * problem.y.size <= MAX_ENTRIES):
        raise UnsupportedProblem(f"it needs A as a dense matrix of at most {MAX_ENTRIES:,} entries")
    rows, data = general.whitened()
    rows, unit = (rows if problem.nonnegative else np.hstack([rows, -rows])), np.linalg.norm(data)
    descent = (data @ rows - problem.lambda1) / unit
    last = impulse((len(rows) + 1,), len(rows))
    found = nnls(np.vstack([rows, descent]), last, maxiter=10**6)[0]
    found *= unit / (1 - descent @ found)
    sparse = found if problem.nonnegative else found[:pixels] - found[pixels:]
    run.count(sparse)
    return sparse
