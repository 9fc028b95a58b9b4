"""The duality gap: the one judge of every strategy."""

from collections.abc import Callable
from dataclasses import dataclass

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
    if by_pair and smooth is not None:
        fit = by_pair.fit_pair(sparse, smooth)
    else:
        fit = problem.decoupling.fit(sparse)
    if smooth is None and not sparse.any() and problem.has_no_spikes() and not problem.lambda1_max:
        return Certificate(fit.energy / 2, _relative(_roughness(problem, fit), fit.energy), fit)

    support = np.flatnonzero(sparse != 0)  # one pass over the image serves every sum
    coefficients = sparse.take(support)
    if problem.L1 is not None:
        coefficients = problem.sparsifier.operator.apply(sparse).ravel()
    penalty = problem.lambda1 * float(np.abs(coefficients).sum())
    at_fit = fit.energy / 2 + penalty
    objective = at_fit if by_pair or smooth is None else problem.objective(sparse, smooth)

    residual = _PairResidual(by_pair, fit) if by_pair else _Residual(problem, fit)
    if problem.L1 is None:
        point = DualPoint(residual.correlation, residual.correlation, fit.error)
        multiplier = point.multiplier.take(support)
        peak = problem.dual_norm(point.multiplier)
    elif found := _dual_point(problem, sparse, residual, dual, fit.error):
        point, multiplier = found, found.multiplier
        peak = problem.dual_norm(multiplier)
    else:
        return Certificate(objective, None, fit)
    scale = 1.0 if peak <= problem.lambda1 else problem.lambda1 / peak

    # P − D as a sum of terms that are each positive: the large ones have cancelled on paper.
    distance = penalty - scale * inner(coefficients, multiplier)
    distance += residual.distance(scale, point.correlation)
    distance += objective - at_fit
    if point.shift is not None:
        before = inner(point.shift, residual.correlation)
        fall = before - inner(point.shift, point.correlation)
        distance += scale * (1 - scale) * before + scale**2 * fall / 2
    if point.error:
        size = min(max_abs(fit.correlation), max_abs(point.correlation))
        distance += objective * point.error / max(size, point.error)
    return Certificate(objective, _relative(distance, objective), fit)


class _Residual:
    """The dual point Mr, of a fit at the best smooth part."""

    def __init__(self, problem: Problem, fit: Fit) -> None:
        self.correlation, self._energy = fit.correlation, fit.energy
        self.curvature: Callable[[Array], Array] = problem.decoupling.hessian

    def distance(self, scale: float, correlation: Array) -> float:
        """The quadratic terms of P − D."""
        return (1 - scale) ** 2 * self._energy / 2


class _PairResidual:
    """A dual point that needs no linear solve, and holds however far x2 is from the best one.

    Let r be the pair's residual less its projection on A·1, q = Aᵀr and S = λ2 L2ᵀL2. Then s·r is
    dual feasible, and the quadratic terms are ½‖residual − s r‖² + ½‖S x2 − s q‖² under S⁺.
    """

    def __init__(self, decoupling: GeneralDecoupling, fit: Fit) -> None:
        self._decoupling, self._fit = decoupling, fit
        level = decoupling.free_level(fit.correlation)
        self.correlation = fit.correlation - level * decoupling.of_constant
        self._projected = level * fit.correlation.sum()

    def curvature(self, shift: Array) -> Array:
        product = self._decoupling.data(shift)
        return product - self._decoupling.free_level(product) * self._decoupling.of_constant

    def distance(self, scale: float, correlation: Array) -> float:
        stiffness, fit = self._decoupling.stiffness, self._fit
        rest = inner(fit.residual, fit.residual) - self._projected
        imbalance = stiffness(self._decoupling.smooth(fit)) - scale * correlation
        return ((1 - scale) ** 2 * rest + self._projected + stiffness.inverse_energy(imbalance)) / 2


def _dual_point(
    problem: Problem,
    sparse: Array,
    residual: _Residual | _PairResidual,
    proposal: Array | None,
    error: float,
) -> DualPoint | None:
    sparsifier, correlation = problem.sparsifier, residual.correlation
    held_back = np.zeros(problem.shape)
    if (weights := sparsifier.pixel_weights) is not None:
        proposal = correlation / np.where(weights > 0, weights, np.inf)
        if problem.nonnegative:  # the constraint balances these, where no penalty does
            held_back = np.where((weights == 0) & (sparse == 0), correlation.clip(None, 0), 0)
    if proposal is None:
        return None
    gain = problem.general.mean_gain if problem.general else problem.decoupling.lipschitz()
    start = DualPoint(proposal, correlation - held_back, error)
    point = sparsifier.matched(start, residual.curvature, problem.precision * gain)
    return point and point._replace(correlation=point.correlation + held_back)


def _roughness(problem: Problem, fit: Fit) -> float:
    """λ2‖L2 x2‖² beyond rounding. Where the correlation is rounding, spikes can save no more."""
    smooth = problem.decoupling.smooth(fit)
    roughness = problem.L2.apply(smooth)
    noise = (100 * problem.precision) ** 2 * problem.L2.norm_squared() * inner(smooth, smooth)
    return problem.lambda2 * (inner(roughness, roughness) - noise)


def _relative(distance: float, objective: float) -> float:
    return 0.0 if objective == 0 else min(max(float(distance / objective), 0.0), 1.0)
