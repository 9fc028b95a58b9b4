"""The duality gap: the one judge of every strategy."""

from dataclasses import dataclass

import numpy as np

from ..validation import Array, max_abs
from .decoupling import Fit
from .general import GeneralDecoupling
from .operators import inner
from .problem import Problem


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
    For x1 ≥ 0, max(u) takes the place of ‖u‖∞.
    """
    general = problem.iterative
    by_pair = general is not None and general.stiffness.invertible and problem.L1 is None
    if general and by_pair and smooth is not None:
        return _certify_pair(problem, general, sparse, general.fit_pair(sparse, smooth))
    fit = problem.decoupling.fit(sparse)
    if problem.lambda1_max == 0 and smooth is None and not sparse.any():
        return Certificate(fit.energy / 2, 0.0, fit)  # what correlation there is, is rounding
    if general and by_pair:
        return _certify_pair(problem, general, sparse, fit)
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
    scale = _feasible_share(problem, dual)
    # P − D, arranged so that the large terms cancel on paper and not in floating point.
    alignment = inner(values, fit.correlation.take(support))
    distance = (1 - scale) ** 2 * fit.energy / 2 + penalty - scale * alignment
    distance += objective - best
    return Certificate(objective, _relative(distance, objective), fit)


def _certify_pair(
    problem: Problem, decoupling: GeneralDecoupling, sparse: Array, fit: Fit
) -> Certificate:
    """A bound that needs no linear solve, and holds however far x2 is from the best one.

    Let r be the pair's residual less its projection on A·1, q = Aᵀr and S = λ2 L2ᵀL2. Then s·r is
    dual feasible, and P − D = ½‖residual − s r‖² + ½‖S x2 − s q‖² under S⁺ + λ1‖x1‖₁ − s qᵀx1.
    """
    stiffness, correlation, projected = decoupling.stiffness, fit.correlation, 0.0
    if stiffness.ignores_mean and not decoupling.mean_is_free:
        total = correlation.sum()
        level = total / decoupling.of_constant.sum()
        correlation, projected = correlation - level * decoupling.of_constant, level * total
    scale = _feasible_share(problem, correlation)
    misfit = (1 - scale) ** 2 * (inner(fit.residual, fit.residual) - projected) + projected
    imbalance = stiffness.inverse_energy(stiffness(decoupling.smooth(fit)) - scale * correlation)
    penalty = problem.lambda1 * float(np.abs(sparse).sum())
    distance = (misfit + imbalance) / 2 + penalty - scale * inner(sparse, correlation)
    objective = fit.energy / 2 + penalty
    return Certificate(objective, _relative(distance, objective), fit)


def _feasible_share(problem: Problem, dual: Array) -> float:
    peak = problem.dual_norm(dual)
    return 1.0 if peak <= problem.lambda1 else problem.lambda1 / peak


def _relative(distance: float, objective: float) -> float:
    return 0.0 if objective == 0 else max(float(distance / objective), 0.0)
