"""From outside: SciPy's L-BFGS-B, matrix-free, on the pixels of a working set with fixed signs.

Where M has no closed form, the smooth part is among its unknowns, as x2 = P^(−½) u + (P⁻¹S − I) x1
with the convolution P that is nearest to U. So it factorises nothing.
"""

import math

import numpy as np

from ...linalg import deadline
from ...linalg.filters import filter_with
from ...model.decoupling import Fit
from ...model.general import GeneralDecoupling
from ...model.problem import Problem
from ...validation import Array
from ..requirements import require_gap_rule, require_lasso
from ..run import Run

LIBRARY = "SciPy"
MEMORY, ROUND_STEPS = 4, 150
SHARE = 0.1  # of the largest projected gradient, at which a round ends while pixels still enter


def solve(problem: Problem, run: Run) -> Array | tuple[Array, Array]:
    require_lasso(problem)
    require_gap_rule(run)
    general, sparse = problem.general, run.start()
    pair = _Pair(general) if general and general.stiffness.invertible else None
    smooth = pair.first_smooth(sparse) if pair else None
    certificate, unit = run.check(sparse, smooth), _unit(problem, pair)
    while not run.finished:
        move, change = _round(problem, run, sparse, certificate.fit, pair, unit)
        sparse = sparse + move
        if pair:
            smooth = pair.general.centred(pair.general.smooth(certificate.fit) + change)
        run.count(sparse, smooth)
        certificate = run.check(sparse, smooth)
    return sparse if smooth is None else (sparse, smooth)


class _Pair:
    def __init__(self, general: GeneralDecoupling) -> None:
        stiffness, self.general = general.stiffness, general
        gain = general.data.symbol(stiffness.edges)
        total = np.maximum(gain + stiffness.symbol, 1e-12 * gain.max())
        self.root = filter_with(total**-0.5, general.shape, stiffness.edges)
        self.follow = filter_with(-gain / total, general.shape, stiffness.edges)

    def first_smooth(self, sparse: Array) -> Array:
        return self.root(self.root(self.general.dirty)) + self.follow(sparse)

    def descents(self, correlation: Array, smooth: Array) -> tuple[Array, Array]:
        """Minus the gradient in x1 and in u."""
        imbalance = correlation - self.general.stiffness(smooth)
        return correlation + self.follow(imbalance), self.root(imbalance)

    def smooth(self, move: Array, u: Array) -> Array:
        return self.root(u.reshape(move.shape)) + self.follow(move)

    def hessian(self, move: Array, u: Array) -> tuple[Array, Array]:
        smooth = self.smooth(move, u)
        return self.descents(-self.general.data(move + smooth), smooth)


def _round(
    problem: Problem, run: Run, sparse: Array, fit: Fit, pair: _Pair | None, unit: float
) -> tuple[Array, Array | float]:
    """The changes of x1 and x2. The objective is counted from here on, so that nothing cancels."""
    from scipy.optimize import Bounds, minimize

    pull, for_u = fit.correlation, np.zeros(0)
    if pair:
        pull, for_u = pair.descents(pull, pair.general.smooth(fit))
    attraction, support = problem.attraction(pull).ravel(), np.flatnonzero(sparse)
    bar = max(problem.lambda1, 0.3 * attraction.max())
    pixels = np.union1d(support, np.flatnonzero(attraction > bar))
    start, count = sparse.take(pixels), pixels.size
    signs = np.sign(np.where(start != 0, start, pull.take(pixels)))
    image = np.zeros(problem.shape)

    def product(steps: Array) -> Array:
        deadline.check()
        image.flat[pixels] = unit * signs * steps[:count]
        if not pair:
            return unit * signs * problem.decoupling.hessian(image).take(pixels)
        of_sparse, of_u = pair.hessian(image, steps[count:])
        return -np.append(unit * signs * of_sparse.take(pixels), of_u)

    descent = np.append(unit * (signs * pull.take(pixels) - problem.lambda1), for_u)
    scale = float(np.linalg.norm(descent)) or 1.0  # its first step has length one

    def objective(steps: Array) -> tuple[float, Array]:
        gradient = product(steps) - descent / scale
        return steps @ (gradient - descent / scale) / 2, gradient

    lowest = np.append(-np.abs(start) / (unit * scale), np.full(for_u.size, -np.inf))
    exact = 0.1 * run.rule.tol * problem.lambda1 * unit
    is_settling = count - support.size <= 0.02 * support.size
    aim = max(SHARE ** (3 if is_settling else 1) * np.abs(descent).max(), exact) / scale
    options = {"maxcor": MEMORY, "maxiter": ROUND_STEPS, "ftol": 0, "gtol": aim}
    steps = minimize(
        objective, 0 * descent, method="L-BFGS-B", jac=True, bounds=Bounds(lowest), options=options
    ).x
    is_inside = steps[:count] > lowest[:count]
    image.flat[pixels] = np.where(is_inside, scale * unit * signs * steps[:count], -start)
    return image, pair.smooth(image, scale * steps[count:]) if pair else 0.0


def _unit(problem: Problem, pair: _Pair | None) -> float:
    """Of x1, in which its curvature is about one, as that of u is.

    Only then is a gradient a length: L-BFGS-B cuts it at the bounds before it tests for the end.
    """
    probe = np.random.default_rng(0).integers(2, size=problem.shape, dtype=bool) - 0.5
    bent = -pair.hessian(probe, 0 * probe)[0] if pair else problem.decoupling.hessian(probe)
    return math.sqrt(probe.size / 4 / max(float(np.vdot(probe, bent)), 1e-300))
