"""The duality gap: the one judge of every strategy."""

from dataclasses import dataclass

import numpy as np

from .decoupling import Fit
from .operators import inner
from .problem import Problem
from .validation import Array, max_abs


@dataclass(frozen=True)
class Certificate:
    """An objective, and a bound on how far above the optimum it is, as a fraction of it."""

    objective: float
    gap: float | None  # None where no true bound is known
    fit: Fit


def certify(
    problem: Problem, sparse: Array, smooth: Array | None = None, dual: Array | None = None
) -> Certificate:
    """Judge a solution in float64, from the arrays alone. No `smooth` means the best one.

    With r = y − A x1 and any u with L1ᵀu = AᵀMr, s = min(1, λ1/‖u‖∞) makes s·Mr dual feasible:
    D = s·rᵀMy − s²/2·rᵀMr, and gap = (P − D)/P. For L1 = I, u = AᵀMr. For another L1 the solver
    proposes u as `dual`, and there is a gap only if u meets that equation to rounding.
    """
    fit = problem.decoupling.fit(sparse)
    support = np.flatnonzero(sparse != 0)  # one pass over the image serves both sums below
    values = sparse.take(support)
    if problem.L1 is None:
        coefficients, dual = values, fit.correlation
    else:
        coefficients = problem.L1.apply(sparse)
        if dual is not None:
            mismatch = max_abs(problem.L1.adjoint(dual) - fit.correlation)
            dual = dual if mismatch <= 1e-11 * problem.lambda1_max else None
    penalty = problem.lambda1 * float(np.abs(coefficients).sum())
    best = fit.energy / 2 + penalty
    objective = best if smooth is None else problem.objective(sparse, smooth)
    if dual is None:
        return Certificate(objective, None, fit)
    peak = max_abs(dual)
    scale = 1.0 if peak <= problem.lambda1 else problem.lambda1 / peak
    # P − D, arranged so that the large terms cancel on paper and not in floating point.
    alignment = inner(values, fit.correlation.take(support))
    distance = (1 - scale) ** 2 * fit.energy / 2 + penalty - scale * alignment
    distance += objective - best
    return Certificate(objective, 0.0 if objective == 0 else max(distance / objective, 0.0), fit)
