"""Polyatomic Frank–Wolfe on the weighted LASSO.

Each iteration adds every pixel whose correlation is within δ·2/(k + 2) of the largest, and then
corrects the weights of all the atoms, more accurately as the gap closes.
"""

import numpy as np

from ...model.problem import Problem
from ...validation import Array
from ..requirements import require_lasso
from ..run import Run
from ..stopping import GapStop

ATOM_MARGIN = 0.5  # δ, as a share of the largest correlation at zero
CORRECTION = 0.05  # a correction ends when the gap on its atoms is this share of the last gap
MAX_CORRECTION_STEPS = 200


def solve(problem: Problem, run: Run) -> Array:
    from ..fast.descent import Descent
    from ..fast.products import hessian_products

    require_lasso(problem)
    products, sparse = hessian_products(problem), run.start().ravel()
    certificate = run.check(sparse)
    floor = run.rule.tol / 2 if isinstance(run.rule, GapStop) else 0
    while not run.finished:
        correlation = certificate.fit.correlation.ravel()
        margin = ATOM_MARGIN * problem.lambda1_max * 2 / (run.iterations + 2)
        threshold = max(problem.dual_norm(correlation) - margin, problem.lambda1)
        atoms = np.flatnonzero((problem.attraction(correlation) > threshold) | (sparse != 0))

        point = sparse[atoms], correlation[atoms], certificate.objective
        correction = Descent(problem, *point, products.within(atoms), products.peak)
        enough = max(CORRECTION * (certificate.gap or 0), floor)
        for _ in range(MAX_CORRECTION_STEPS):
            if not correction.step() or correction.gap <= enough:
                break
        sparse[atoms] = correction.sparse
        # The next atoms come from the certificate, so the gap is known at every iteration.
        run.advance(sparse)
        certificate = run.certificate or run.check(sparse)
    return sparse
