"""From outside: SciPy's L-BFGS-B, matrix-free, on the pixels of a working set with fixed signs.

Where M has no closed form, the smooth part is among its unknowns, as x2 = P^(−½) u + (P⁻¹S − I) x1
with the convolution P that is nearest to U. In the holes of a mask, x2 is solved for, as in our own
preconditioner. Each round starts from the judge's float64 gradient, so that its steps can use the
float32 products of `decoupled-fast`.
"""

import math
from collections.abc import Callable

import numpy as np

from ...linalg import deadline
from ...linalg.filters import filter_with
from ...linalg.krylov import Map
from ...model.decoupling import Fit
from ...model.general import GeneralDecoupling
from ...model.normal import precision_for
from ...model.preconditioning import find_holes
from ...model.problem import Problem
from ...validation import Array, max_abs
from ..requirements import require_gap_rule, require_lasso, require_same_answer
from ..run import Parts, Run

LIBRARY = "SciPy"
# Tuned on seeds from 1000.
MEMORY = 4  # pairs; but one, past `MANY_UNKNOWNS`, where more cost more than they save
MANY_UNKNOWNS = 128**2
ROUND_STEPS = 150
THRESHOLD = 0.3  # of the largest correlation, above which a pixel joins the set
SETTLED = 0.02  # newcomers over the support
# A round ends at this share of its first projected gradient, before and once the set has settled,
EARLY_SHARE, LATE_SHARE = 0.05, 0.01
AIM = 0.5  # or when the error of the correlations over λ1 is this share of the tolerance,
MOST_SHARE = 0.3  # but never above this share, so that each round gains

Objective = Callable[[Array], tuple[float, Array]]


def solve(problem: Problem, run: Run) -> Parts:
    require_lasso(problem)
    require_gap_rule(run)
    require_same_answer(LIBRARY, _compiled, _public, _tiny)
    general, sparse, smooth = problem.general, run.start(), None
    unknowns: _Pair | _Sparse
    if general and general.stiffness.invertible:
        unknowns = _Pair(general)
        smooth = unknowns.first_smooth(sparse)
    else:
        unknowns = _Sparse(problem)
    is_at_zero = smooth is None and run.warm_start is None
    fit = problem.at_zero if is_at_zero else run.check(sparse, smooth).fit
    while not run.finished:
        smooth = _round(problem, run, sparse.ravel(), fit, unknowns)
        run.count(sparse, smooth)
        fit = run.check(sparse, smooth).fit
    return sparse, smooth


class _Sparse:
    """The unknown is x1 alone. In its `unit`, the curvature is about one."""

    def __init__(self, problem: Problem) -> None:
        from ..fast.products import hessian_products  # it loads numba

        self._products = hessian_products(problem)
        self.unit = max(self._products.peak, 1e-300) ** -0.5

    def descents(self, fit: Fit) -> tuple[Array, Array]:
        return fit.correlation, np.zeros(0)

    def hessian_on(self, pixels: Array) -> Map:
        product, every = self._products.within(pixels), np.arange(pixels.size)

        def hessian(move: Array) -> Array:
            array, factor, diagonal = product(every, move)
            return np.float64(factor) * array + diagonal * move

        return hessian

    def smooth(self, fit: Fit, pixels: Array, move: Array) -> None:
        return None


class _Pair:
    """The unknowns are x1 and u. In its `unit`, x1 has a curvature of about one, as u has."""

    def __init__(self, general: GeneralDecoupling) -> None:
        stiffness, self._general = general.stiffness, general
        gain = general.data.symbol(stiffness.edges)
        total = np.maximum(gain + stiffness.symbol, 1e-12 * gain.max())
        self._root = filter_with(total**-0.5, general.shape, stiffness.edges)
        self._follow = filter_with(-gain / total, general.shape, stiffness.edges)
        self._holes = find_holes(general.data, stiffness)
        self._precision = precision_for(float(gain.mean()))
        self.unit = max(float(np.mean(gain * stiffness.symbol / total)), 1e-300) ** -0.5

    def first_smooth(self, sparse: Array) -> Array:
        return self._root(self._root(self._general.dirty)) + self._follow(sparse)

    def descents(self, fit: Fit) -> tuple[Array, Array]:
        """Minus the gradient in x1 and in u."""
        return self._descents(fit.correlation, self._general.smooth(fit))

    def hessian_on(self, pixels: Array) -> Map:
        def hessian(move: Array) -> Array:
            sparse, smooth = self._images(pixels, move.astype(self._precision))
            of_sparse, of_u = self._descents(self._general.data(sparse + smooth), -smooth)
            return np.concatenate([of_sparse.take(pixels), of_u.ravel()], dtype=float)

        return hessian

    def smooth(self, fit: Fit, pixels: Array, move: Array) -> Array:
        """The smooth part after this move from `fit`."""
        smooth, change = self._general.smooth(fit), self._images(pixels, move)[1]
        if self._holes:
            self._holes.fill(change, fit.correlation - self._general.stiffness(smooth))
        return self._general.centred(smooth + change)

    def _descents(self, correlation: Array, smooth: Array) -> tuple[Array, Array]:
        imbalance = correlation - self._general.stiffness(smooth)
        if self._holes:
            imbalance = self._holes.spread(imbalance)
        return correlation + self._follow(imbalance), self._root(imbalance)

    def _images(self, pixels: Array, move: Array) -> tuple[Array, Array]:
        """The changes of x1 and x2."""
        sparse = np.zeros(self._general.shape, move.dtype)
        sparse.ravel()[pixels] = move[: pixels.size]
        u = move[pixels.size :].reshape(sparse.shape)
        smooth = self._root(u) + self._follow(sparse)
        return sparse, self._holes.fill(smooth) if self._holes else smooth


def _round(
    problem: Problem, run: Run, sparse: Array, fit: Fit, unknowns: _Pair | _Sparse
) -> Array | None:
    """Move `sparse`, and return x2. The objective counts from here on, so that nothing cancels."""
    correlation, for_u = unknowns.descents(fit)
    attraction = problem.attraction(correlation).ravel()
    threshold = max(problem.lambda1, THRESHOLD * attraction.max())
    pixels = np.flatnonzero((attraction > threshold) | (sparse != 0))
    start, correlation, count = sparse[pixels], correlation.take(pixels), pixels.size
    signs = np.sign(np.where(start != 0, start, correlation))
    # Only in these units is a gradient a length, which L-BFGS-B cuts at the bounds to test it.
    units = np.append(unknowns.unit * signs, np.ones(for_u.size))
    descent = units * np.append(correlation - problem.lambda1 * signs, for_u)
    scale = float(np.linalg.norm(descent)) or 1.0  # its first step has length one
    descent /= scale
    hessian = unknowns.hessian_on(pixels)

    def objective(steps: Array) -> tuple[float, Array]:
        deadline.check()
        if not steps.any():
            return 0.0, -descent
        gradient = hessian(units * steps)
        gradient *= units
        gradient -= descent
        return (steps @ gradient - steps @ descent) / 2, gradient

    lowest = -np.abs(start) / (unknowns.unit * scale)
    support = np.count_nonzero(start)
    is_settling = count - support <= SETTLED * support
    projected = max(max_abs(np.maximum(descent[:count], lowest)), max_abs(descent[count:]))
    enough = AIM * run.rule.tol * problem.lambda1 * unknowns.unit / scale
    share = LATE_SHARE if is_settling else EARLY_SHARE
    aim = min(max(share * projected, enough), MOST_SHARE * projected)
    lower = np.append(lowest, np.full(for_u.size, -math.inf))
    steps = _compiled(objective, lower, MEMORY if lower.size <= MANY_UNKNOWNS else 1, aim)
    move = scale * units * steps
    move[:count] = np.where(steps[:count] > lowest, move[:count], -start)
    sparse[pixels] += move[:count]
    return unknowns.smooth(fit, pixels, move)


def _tiny() -> tuple[Objective, Array, int, float]:
    """It stops before the minimum, and a bound binds."""
    curvatures, target = np.array([1.0, 3, 10, 30]), np.array([1.0, -1, 1, -1])

    def objective(point: Array) -> tuple[float, Array]:
        return point @ (curvatures * point / 2 - target), curvatures * point - target

    return objective, np.array([-0.1, -0.1, -math.inf, -math.inf]), 2, 0.05


def _public(objective: Objective, lower: Array, memory: int, aim: float) -> Array:
    """From zero to a projected gradient of `aim`."""
    from scipy.optimize import Bounds, minimize

    options = {"maxcor": memory, "maxiter": ROUND_STEPS, "ftol": 0, "gtol": aim}
    settings = {"method": "L-BFGS-B", "jac": True, "options": options}
    return minimize(objective, np.zeros(lower.size), bounds=Bounds(lower), **settings).x


def _compiled(objective: Objective, lower: Array, memory: int, aim: float) -> Array:
    """`_public`, which would spend most of its time on converting the bounds, one at a time."""
    from scipy import optimize

    size, point = lower.size, np.zeros(lower.size)
    bounds = lower, np.zeros(size), np.isfinite(lower).astype(np.int32)
    floats = np.zeros((2 * memory + 5) * size + 11 * memory**2 + 8 * memory)
    integers, task, flags, counters, line_task = (
        np.zeros(length, np.int32) for length in (3 * size, 2, 4, 44, 2)
    )
    saved, most_line_steps = np.zeros(29), 20
    state = floats, integers, task, flags, counters, saved, most_line_steps, line_task
    value, gradient, steps = 0.0, np.zeros(size), 0
    while steps < ROUND_STEPS:
        optimize._lbfgsb.setulb(memory, point, *bounds, value, gradient, 0.0, aim, *state)
        if task[0] == 3:  # it asks for the value and the gradient
            value, gradient = objective(point)
        elif task[0] == 1:  # it has taken a step
            steps += 1
        else:
            break
    return point
