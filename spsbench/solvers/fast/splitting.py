"""ADMM's linear step under a general L1: solve (H + ρ L1ᵀL1) x = AᵀMy + target, with H = AᵀMA."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ...linalg import fft
from ...linalg.filters import FourierFilter
from ...linalg.krylov import Map, conjugate_gradients
from ...model.general import GeneralDecoupling
from ...model.matrices import dense_matrix
from ...model.normal import Stiffness
from ...model.operators import Operator, impulse
from ...model.preconditioning import stationary_curvature
from ...model.problem import Problem
from ...model.sparsifier import Sparsifier
from ...model.spectral import SpectralDecoupling
from ...validation import Array, max_abs
from ..run import Parts

INEXACT = 0.3  # the share of its residual that an iterative step leaves
MAX_DENSE = 1024  # pixels up to which the step is factorised
ROUNDING = 1e-10  # of the mean eigenvalue

# From ρ, the target and the last solution, to the next. It has an x2 if that came on the way.
Solve = Callable[[float, Array, Parts], Parts]


def linear_step(problem: Problem, sparsifier: Sparsifier) -> tuple[Solve, float]:
    """The quickest way to solve, and the ρ at which the two terms weigh the same.

    Each way keeps out of x what both penalties ignore.
    """
    is_spectral = isinstance(problem.decoupling, SpectralDecoupling)
    if is_spectral:
        symbol = fft.forward(problem.decoupling.hessian(impulse(problem.shape))).real.clip(0)
    else:
        symbol = stationary_curvature(problem.data_product, Stiffness(problem.L2, problem.lambda2))
    balance = float(symbol.mean()) / sparsifier.scale
    if is_spectral and sparsifier.is_convolution:
        return _by_fft(problem, sparsifier.power, symbol), balance
    if math.prod(problem.shape) <= MAX_DENSE:
        return _diagonalised(problem, sparsifier, balance)
    return _iterated(problem, sparsifier, symbol), balance


def _by_fft(problem: Problem, power: Array, symbol: Array) -> Solve:
    """`power` is the symbol of L1ᵀL1, and `symbol` that of H."""

    @lru_cache(maxsize=1)
    def inverse(rho: float) -> Map:
        total = symbol + rho * power
        total[(power == 0) & (total <= ROUNDING**1.5 * symbol.max())] = math.inf
        return FourierFilter(1 / total, problem.shape)

    return lambda rho, target, _: (inverse(rho)(problem.at_zero.correlation + target), None)


def _diagonalised(problem: Problem, sparsifier: Sparsifier, balance: float) -> tuple[Solve, float]:
    """By one factorisation for all ρ. A slight pull to the last solution makes it definite."""
    import scipy.linalg

    gram = dense_matrix(sparsifier.gram, problem.shape)
    hessian = dense_matrix(problem.decoupling.hessian, problem.shape)
    balance = balance or np.abs(hessian.diagonal()).mean() / sparsifier.scale
    base = hessian + balance * gram
    asymmetry, base = float(np.linalg.norm(base - base.T)), (base + base.T) / 2
    lowest = scipy.linalg.eigvalsh(base, subset_by_index=(0, 0))[0]  # below 0 by rounding
    least = max(ROUNDING, problem.precision) * base.diagonal().mean()
    anchor = max(least, 10 * asymmetry, -10 * lowest)
    base += anchor * np.eye(len(base))
    shares, basis = scipy.linalg.eigh(gram, base)
    is_seen = anchor * (basis**2).sum(axis=0) < 0.5
    shares, basis = shares[is_seen].clip(0, 1 / balance), basis[:, is_seen]

    def solve(rho: float, target: Array, last: Parts) -> Parts:
        right = problem.at_zero.correlation + target + anchor * last[0]
        scales = 1 + (rho - balance) * shares
        return (basis @ (right.ravel() @ basis / scales)).reshape(right.shape), None

    return solve, balance


def _iterated(problem: Problem, sparsifier: Sparsifier, symbol: Array) -> Solve:
    """By a few steps of conjugate gradients from the last solution. `symbol` is about that of H."""
    mean_is_ignored = all(map(_ignores_constants, (sparsifier.operator, problem.L2)))

    @lru_cache(maxsize=1)
    def inverse(rho: float) -> Map:
        total = symbol + rho * sparsifier.power
        total += ROUNDING * total.mean()
        if mean_is_ignored:
            total.flat[0] = math.inf
        return FourierFilter(1 / total, problem.shape)

    def solve(rho: float, target: Array, last: Parts) -> Parts:
        if general := problem.general:
            sparse, smooth = _with_smooth(general, sparsifier.gram, inverse(rho), rho, target, last)
            level = mean_is_ignored * sparse.mean()
            return sparse - level, general.centred(smooth + level)

        def product(image: Array) -> Array:
            return problem.decoupling.hessian(image) + rho * sparsifier.gram(image)

        residual = problem.at_zero.correlation + target - product(last[0])
        sparse = last[0] + conjugate_gradients(product, residual, inverse(rho), INEXACT).solution
        return sparse - mean_is_ignored * sparse.mean(), None

    return solve


def _with_smooth(
    general: GeneralDecoupling, gram: Map, convolution: Map, rho: float, target: Array, last: Parts
) -> Array:
    """Where M has no closed form, x2 is a second unknown, which saves a solve in each step."""
    near_u, stiffness = general.tested_preconditioner, general.stiffness

    def product(pair: Array) -> Array:
        seen = general.data(pair[0] + pair[1])
        first = seen + rho * gram(pair[0]).astype(pair.dtype, copy=False)
        return np.stack([first, seen + stiffness(pair[1])])

    def inverse(pair: Array) -> Array:
        """Block elimination, with P ≈ U for U and the `convolution` for (H + ρ L1ᵀL1)⁻¹."""
        smooth = near_u(pair[1])
        sparse = convolution(pair[0] - pair[1] + stiffness(smooth))
        return np.stack([sparse, smooth - sparse + near_u(stiffness(sparse))])

    sparse, smooth = last
    pair = np.stack([sparse, general.smooth(general.first_fit) if smooth is None else smooth])
    residual = np.stack([general.dirty + target, general.dirty]) - product(pair)
    if scale := max_abs(residual):
        residual = (residual / scale).astype(near_u.precision)
        solved = conjugate_gradients(product, residual, inverse, INEXACT)
        pair += scale * solved.solution.astype(float)
    return pair


def _ignores_constants(operator: Operator) -> bool:
    """To rounding, beside what it makes of one pixel."""
    of_constant = operator.apply(np.ones(operator.shape))
    of_pixel = operator.apply(impulse(operator.shape))
    return max_abs(of_constant) <= ROUNDING * max_abs(of_pixel)
