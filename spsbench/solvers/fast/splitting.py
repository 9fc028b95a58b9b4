"""ADMM's linear step under a general L1: solve (H + ρ L1ᵀL1) x = AᵀMy + target, with H = AᵀMA."""

import math

import numpy as np

from ...linalg import fft
from ...linalg.filters import FourierFilter
from ...linalg.krylov import conjugate_gradients
from ...model.matrices import dense_matrix
from ...model.normal import Stiffness
from ...model.operators import Operator, impulse
from ...model.preconditioning import stationary_curvature
from ...model.problem import Problem
from ...model.sparsifier import Sparsifier
from ...model.spectral import SpectralDecoupling
from ...validation import Array, max_abs

INEXACT = 0.3  # the share of its residual that an iterative step leaves
MAX_DENSE = 1024  # pixels up to which the step is factorised
ROUNDING = 1e-10  # of the mean eigenvalue


def linear_step(problem: Problem, sparsifier: Sparsifier) -> "LinearStep":
    """The quickest way to solve. Each keeps out of x what both penalties ignore."""
    decoupling = problem.decoupling
    if isinstance(decoupling, SpectralDecoupling):
        symbol = np.maximum(fft.forward(decoupling.hessian(impulse(problem.shape))).real, 0)
        if sparsifier.is_convolution:
            return LinearStep(problem, sparsifier, symbol)
    else:
        symbol = stationary_curvature(problem.data_product, Stiffness(problem.L2, problem.lambda2))
    kind = _Diagonalised if math.prod(problem.shape) <= MAX_DENSE else _Iterated
    return kind(problem, sparsifier, symbol)


class LinearStep:
    """By FFT. `symbol` is about that of H, and at ρ = `balance` the two terms weigh the same."""

    smooth: Array | None = None  # beside the last solution, where that came on the way

    def __init__(self, problem: Problem, sparsifier: Sparsifier, symbol: Array) -> None:
        self._problem, self._sparsifier, self._symbol = problem, sparsifier, symbol
        self.balance = float(symbol.mean()) / sparsifier.scale

    def set_rho(self, rho: float) -> None:
        total = self._symbol + rho * self._sparsifier.power
        is_unseen = (self._sparsifier.power == 0) & (total <= ROUNDING**1.5 * self._symbol.max())
        total[is_unseen] = math.inf
        self._filter = FourierFilter(1 / total, self._problem.shape)

    def solve(self, target: Array, previous: Array) -> Array:
        return self._filter(self._problem.at_zero.correlation + target)


class _Diagonalised(LinearStep):
    """By one factorisation for all ρ. A slight pull to the last solution makes it definite."""

    def __init__(self, problem: Problem, sparsifier: Sparsifier, symbol: Array) -> None:
        import scipy.linalg

        super().__init__(problem, sparsifier, symbol)
        gram = dense_matrix(sparsifier.gram, problem.shape)
        hessian = dense_matrix(problem.decoupling.hessian, problem.shape)
        self.balance = self.balance or np.abs(hessian.diagonal()).mean() / sparsifier.scale
        base = hessian + self.balance * gram
        asymmetry, base = float(np.linalg.norm(base - base.T)), (base + base.T) / 2
        lowest = scipy.linalg.eigvalsh(base, subset_by_index=(0, 0))[0]  # below 0 by rounding
        least = max(ROUNDING, problem.precision) * base.diagonal().mean()
        self._anchor = max(least, 10 * asymmetry, -10 * lowest)
        base += self._anchor * np.eye(len(base))
        shares, basis = scipy.linalg.eigh(gram, base)
        is_seen = self._anchor * (basis**2).sum(axis=0) < 0.5
        self._shares, self._basis = shares[is_seen].clip(0, 1 / self.balance), basis[:, is_seen]

    def set_rho(self, rho: float) -> None:
        self._scales = 1 + (rho - self.balance) * self._shares

    def solve(self, target: Array, previous: Array) -> Array:
        right = self._problem.at_zero.correlation + target + self._anchor * previous
        return (self._basis @ (right.ravel() @ self._basis / self._scales)).reshape(right.shape)


class _Iterated(LinearStep):
    """By a few steps of conjugate gradients from the last solution.

    Where M has no closed form, x2 is a second unknown, which saves a solve in each step.
    """

    def __init__(self, problem: Problem, sparsifier: Sparsifier, symbol: Array) -> None:
        super().__init__(problem, sparsifier, symbol)
        self._general = problem.general
        if self._general:
            self.smooth = self._general.smooth(self._general.first_fit)
        self._mean_is_ignored = all(map(_ignores_constants, (sparsifier.operator, problem.L2)))

    def set_rho(self, rho: float) -> None:
        total = self._symbol + rho * self._sparsifier.power
        total += ROUNDING * total.mean()
        if self._mean_is_ignored:
            total.flat[0] = math.inf
        self._rho, self._filter = rho, FourierFilter(1 / total, self._problem.shape)

    def solve(self, target: Array, previous: Array) -> Array:
        if self.smooth is None:
            residual = self._problem.at_zero.correlation + target - self._product(previous)
            step = conjugate_gradients(self._product, residual, self._filter, INEXACT).solution
            sparse = previous + step
            return sparse - self._mean_is_ignored * sparse.mean()
        general = self._general
        assert general
        pair = np.stack([previous, self.smooth])
        residual = np.stack([general.dirty + target, general.dirty]) - self._pair_product(pair)
        if scale := max_abs(residual):
            residual = (residual / scale).astype(general.tested_preconditioner.precision)
            solved = conjugate_gradients(self._pair_product, residual, self._pair_inverse, INEXACT)
            pair += scale * solved.solution.astype(float)
        level = self._mean_is_ignored * pair[0].mean()
        self.smooth = general.centred(pair[1] + level)
        return pair[0] - level

    def _product(self, image: Array) -> Array:
        return self._problem.decoupling.hessian(image) + self._rho * self._sparsifier.gram(image)

    def _pair_product(self, pair: Array) -> Array:
        assert self._general
        seen = self._general.data(pair[0] + pair[1])
        first = seen + self._rho * self._sparsifier.gram(pair[0]).astype(pair.dtype, copy=False)
        return np.stack([first, seen + self._general.stiffness(pair[1])])

    def _pair_inverse(self, pair: Array) -> Array:
        """Block elimination, with P ≈ U for U and a convolution for H."""
        assert self._general
        inverse, stiffness = self._general.tested_preconditioner, self._general.stiffness
        smooth = inverse(pair[1])
        sparse = self._filter(pair[0] - pair[1] + stiffness(smooth))
        return np.stack([sparse, smooth - sparse + inverse(stiffness(sparse))])


def _ignores_constants(operator: Operator) -> bool:
    """To rounding, beside what it makes of one pixel."""
    of_constant = operator.apply(np.ones(operator.shape))
    of_pixel = operator.apply(impulse(operator.shape))
    return max_abs(of_constant) <= ROUNDING * max_abs(of_pixel)
