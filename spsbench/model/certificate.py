"""The duality gap: the one judge of every strategy."""

from dataclasses import dataclass, replace

import numpy as np

from ..validation import Array, max_abs
from .decoupling import Fit
from .general import GeneralDecoupling
from .operators import inner
from .problem import Problem
from .sparsifier import DualPoint


@dataclass(frozen=True)
class Certificate:
    """An objective, and a bound on how far above the optimum it is, as a fraction of it."""

    objective: float
    gap: float | None  # None where no true bound is known
    fit: Fit

    @property
    def bound(self) -> float:
        """The gap, or infinity if it is not known."""
        return np.inf if self.gap is None else self.gap


def certify(
    problem: Problem, sparse: Array, smooth: Array | None = None, dual: Array | None = None
) -> Certificate:
    """Judge a solution in float64, from the arrays alone. No `smooth` means the best one.

    With r = y − A x1 and any u with L1ᵀu = AᵀMr, s = min(1, λ1/‖u‖∞) makes s·Mr dual feasible:
    D = s·rᵀMy − s²/2·rᵀMr, and gap = (P − D)/P. For L1 = I, u = AᵀMr. For an L1 that is not
    diagonal, the solver proposes u as `dual`. For x1 ≥ 0, max(u) takes the place of ‖u‖∞.
    """
    general = problem.general
    by_pair = general if general and general.stiffness.invertible else None
    support = np.flatnonzero(sparse != 0)  # one pass over the image serves every sum
    if by_pair and smooth is not None:
        fit = by_pair.fit_pair(sparse, smooth)
    else:
        fit = problem.decoupling.fit(sparse) if support.size else _own_fit_at_zero(problem)
    if smooth is None and not support.size and _is_flat(problem, fit):
        return Certificate(fit.energy / 2, _relative(_roughness(problem, fit), fit.energy), fit)

    correlation = by_pair.levelled(fit.correlation) if by_pair else fit.correlation
    point: DualPoint | None
    if problem.L1 is None:
        coefficients = sparse.take(support)
        point = DualPoint(correlation.take(support), correlation, fit.error)
    else:
        coefficients = problem.sparsifier.operator.apply(sparse)
        point = _dual_point(problem, by_pair, sparse, correlation, dual, fit.error)
    penalty = problem.lambda1 * float(np.abs(coefficients).sum())
    at_fit = fit.energy / 2 + penalty
    objective = at_fit if by_pair or smooth is None else problem.objective(sparse, smooth)
    if not point:
        return Certificate(objective, None, fit)
    peak = problem.dual_norm(correlation if problem.L1 is None else point.multiplier)
    scale = 1.0 if peak <= problem.lambda1 else problem.lambda1 / peak

    # P − D as a sum of terms that are each positive: the large ones have cancelled on paper.
    distance = penalty - scale * inner(coefficients, point.multiplier)
    if by_pair:
        distance += _pair_distance(by_pair, fit, scale, point.correlation)
    else:
        distance += (1 - scale) ** 2 * fit.energy / 2 + (objective - at_fit)
    distance += _shift_distance(point, correlation, scale) + objective * _error_share(point, fit)
    return Certificate(objective, _relative(distance, objective), fit)


def _own_fit_at_zero(problem: Problem) -> Fit:
    """Solvers change the correlation in place."""
    return replace(problem.at_zero, correlation=problem.at_zero.correlation.copy())


def _is_flat(problem: Problem, at_zero: Fit) -> bool:
    """Under x1 ≥ 0, λ1max is also zero if every pixel is drawn down. That takes the usual proof."""
    return problem.has_no_spikes() and not problem.lambda1_max and at_zero.correlation.max() >= 0


def _shift_distance(point: DualPoint, correlation: Array, scale: float) -> float:
    """What the dual value loses, as its point was shifted away from this `correlation`."""
    if point.shift is None:
        return 0.0
    before = inner(point.shift, correlation)
    fall = before - inner(point.shift, point.correlation)
    return scale * (1 - scale) * before + scale**2 * fall / 2


def _error_share(point: DualPoint, fit: Fit) -> float:
    """The share of the correlation that rounding and linear solves may have got wrong."""
    if not point.error:
        return 0.0
    size = min(max_abs(fit.correlation), max_abs(point.correlation))
    return point.error / max(size, point.error)


def _pair_distance(general: GeneralDecoupling, fit: Fit, scale: float, correlation: Array) -> float:
    """The quadratic terms of P − D, with no linear solve, however far x2 is from the best one.

    Let r be the pair's residual less its projection on what A makes of the null space of S,
    q = Aᵀr and S = λ2 L2ᵀL2. Then s·r is dual feasible, and the terms are
    ½‖residual − s r‖² + ½‖S x2 − s q‖² under S⁺.
    """
    projected = float(np.sum(general.free_level(fit.correlation) * fit.correlation))
    rest = inner(fit.residual, fit.residual) - projected
    assert fit.smooth is not None
    imbalance = general.stiffness(fit.smooth) - scale * correlation
    return ((1 - scale) ** 2 * rest + projected + general.stiffness.inverse_energy(imbalance)) / 2


def _dual_point(
    problem: Problem,
    by_pair: GeneralDecoupling | None,
    sparse: Array,
    correlation: Array,
    proposal: Array | None,
    error: float,
) -> DualPoint | None:
    """Under a general L1. Where the judge takes the pair, a shift leaves x2 as it is."""

    def curvature(shift: Array) -> Array:
        if by_pair:
            return by_pair.levelled(by_pair.data(shift))
        return problem.decoupling.hessian(shift)

    held_back: Array | float = 0.0
    if (weights := problem.sparsifier.pixel_weights) is not None:
        proposal = correlation / np.where(weights > 0, weights, np.inf)
        if problem.nonnegative:  # the constraint balances these, where no penalty does
            held_back = np.where((weights == 0) & (sparse == 0), correlation.clip(None, 0), 0)
    if proposal is None:
        return None
    gain = problem.general.mean_gain if problem.general else problem.decoupling.lipschitz()
    start = DualPoint(proposal, correlation - held_back, error)
    point = problem.sparsifier.matched(start, curvature, problem.precision * gain)
    return point and point._replace(correlation=point.correlation + held_back)


def _roughness(problem: Problem, fit: Fit) -> float:
    """λ2‖L2 x2‖² beyond rounding. Where the correlation is rounding, spikes can save no more."""
    smooth = problem.decoupling.smooth(fit)
    roughness = problem.L2.apply(smooth)
    noise = (100 * problem.precision) ** 2 * problem.L2.norm_squared() * inner(smooth, smooth)
    return problem.lambda2 * (inner(roughness, roughness) - noise)


def _relative(distance: float, objective: float) -> float:
    return 0.0 if objective == 0 else min(max(float(distance / objective), 0.0), 1.0)
