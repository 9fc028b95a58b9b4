"""ADMM on the decoupled problem with a general L1: ½ rᵀMr + λ1‖z‖₁ subject to z = L1 x."""

import math
from collections.abc import Iterator

import numpy as np

from ...linalg import fft
from ...linalg.filters import FourierFilter
from ...linalg.krylov import conjugate_gradients
from ...model.matrices import dense_matrix
from ...model.normal import Stiffness
from ...model.preconditioning import stationary_curvature
from ...model.problem import Problem
from ...model.spectral import SpectralDecoupling
from ...validation import Array, max_abs
from ..run import Run
from .work import Method, Work

RELAXATION = 1.7
BIAS = 50.0  # of the primal residual against the dual: hard problems end soonest from 10 to 100
INEXACT = 0.3  # the share of its residual that an iterative x-update leaves
MAX_DENSE = 1024  # pixels up to which the x-update is factorised
ANCHOR = 1e-10  # a proximal term, for images that neither AᵀMA nor L1 sees (constants, for TV)


def rounds(work: Work) -> Iterator[None]:
    """One long round, as ADMM's objective does not fall at every check."""
    work.sparse[:] = solve_generalised_lasso(work.problem, work.run).ravel()
    yield


METHOD = Method("ADMM on the coefficients", rounds)


def solve_generalised_lasso(problem: Problem, run: Run) -> Array:
    """The x-update's optimality condition is L1ᵀu = AᵀMr, so its multiplier u certifies a gap."""
    assert problem.L1 is not None
    sparsifier, weight, system = problem.L1, problem.lambda1, _system_for(problem)
    rho = system.balance
    sparse = run.start()
    split = sparsifier.apply(sparse)
    multiplier = np.zeros_like(split)
    adapt_at = 10
    while True:
        pull = sparsifier.adjoint(rho * split - multiplier)
        sparse = system.solve(pull, sparse, rho, run.check_is_next)
        coefficients = sparsifier.apply(sparse)
        run.dual = multiplier + rho * (coefficients - split)
        if run.advance(sparse, system.smooth):
            return sparse
        previous = split
        pushed = multiplier + rho * (split + RELAXATION * (coefficients - split))
        multiplier = np.clip(pushed, -weight, weight)
        split = (pushed - multiplier) / rho
        # Ever rarer changes of ρ keep the convergence of a fixed one.
        if run.iterations >= adapt_at:
            adapt_at += max(10, adapt_at // 10)
            primal = float(np.abs(coefficients - split).sum())
            dual = max_abs(split - previous) * rho / weight * float(np.abs(split).sum())
            if primal > 0 and dual > 0:
                factor = min(max(math.sqrt(BIAS * primal / dual), 0.5), 2)
            else:
                factor = 2 if primal > 0 else 0.5
            rho = min(max(rho * factor, system.balance * 1e-5), system.balance * 1e5)


class _System:
    """Solves (AᵀMA + ρ L1ᵀL1) x = AᵀMy + pull. `symbol` is about that of AᵀMA."""

    smooth: Array | None = None  # beside the last solution, where that came on the way

    def __init__(self, problem: Problem, symbol: Array) -> None:
        self._problem, self._symbol, self._sparsifier = problem, symbol, problem.sparsifier
        self.balance = float(symbol.mean()) / self._sparsifier.scale

    def solve(self, pull: Array, previous: Array, rho: float, exact: bool) -> Array:
        """By FFT."""
        right = self._problem.at_zero.correlation + pull + self._anchor(rho) * previous
        return fft.filtered(right, 1 / self._total(rho))

    def _anchor(self, rho: float) -> float:
        return ANCHOR * max(rho, self.balance) * self._sparsifier.scale

    def _total(self, rho: float) -> Array:
        return self._symbol + rho * self._sparsifier.power + self._anchor(rho)


class _Diagonalised(_System):
    """By one factorisation for all ρ."""

    def __init__(self, problem: Problem, symbol: Array) -> None:
        import scipy.linalg

        super().__init__(problem, symbol)
        gram = dense_matrix(self._sparsifier.gram, problem.shape)
        base = dense_matrix(problem.decoupling.hessian, problem.shape) + self.balance * gram
        base = (base + base.T) / 2 + self._anchor(0) * np.eye(len(base))
        shares, self._basis = scipy.linalg.eigh(gram, base)
        self._shares = shares.clip(0, 1 / self.balance)

    def solve(self, pull: Array, previous: Array, rho: float, exact: bool) -> Array:
        right = self._problem.at_zero.correlation + pull + self._anchor(0) * previous
        scales = 1 + (rho - self.balance) * self._shares
        return (self._basis @ (right.ravel() @ self._basis / scales)).reshape(right.shape)


class _Iterated(_System):
    """By a few steps of conjugate gradients from the last solution.

    Where M has no closed form, x2 is a second unknown, which saves a solve in each step.
    """

    def __init__(self, problem: Problem, symbol: Array) -> None:
        super().__init__(problem, symbol)
        self._general, self._rho = problem.general, 0.0
        if self._general:
            self.smooth = self._general.smooth(self._general.rough_fit(0.1))

    def solve(self, pull: Array, previous: Array, rho: float, exact: bool) -> Array:
        if rho != self._rho:
            total = self._total(rho)
            if not self._sparsifier.is_convolution:
                total += 1e-3 * (total.mean() + rho * self._sparsifier.scale)
            total.flat[0] = max(total.flat[0], 1e-3 * total.mean())
            self._rho, self._filter = rho, FourierFilter(1 / total, previous.shape)
        if not (general := self._general):
            residual = self._problem.at_zero.correlation + pull - self._product(previous)
            rtol = 1e-4 if exact else INEXACT
            return previous + conjugate_gradients(self._product, residual, self._filter, rtol)[0]
        assert self.smooth is not None
        pair = np.stack([previous, self.smooth])
        residual = np.stack([general.dirty + pull, general.dirty]) - self._pair_product(pair)
        if scale := max_abs(residual):
            residual = (residual / scale).astype(general.preconditioner.precision)
            step = conjugate_gradients(self._pair_product, residual, self._pair_inverse, INEXACT)[0]
            pair += scale * step.astype(float)
        self.smooth = general.centred(pair[1])
        return pair[0]

    def _product(self, image: Array) -> Array:
        return self._problem.decoupling.hessian(image) + self._rho * self._sparsifier.gram(image)

    def _pair_product(self, pair: Array) -> Array:
        assert self._general
        seen = self._general.data(pair[0] + pair[1])
        first = seen + self._rho * self._sparsifier.gram(pair[0]).astype(pair.dtype, copy=False)
        return np.stack([first, seen + self._general.stiffness(pair[1])])

    def _pair_inverse(self, pair: Array) -> Array:
        """Block elimination, with P ≈ U for U and a convolution for AᵀMA."""
        assert self._general
        inverse, stiffness = self._general.preconditioner, self._general.stiffness
        smooth = inverse(pair[1])
        sparse = self._filter(pair[0] - pair[1] + stiffness(smooth))
        return np.stack([sparse, smooth - sparse + inverse(stiffness(sparse))])


def _system_for(problem: Problem) -> _System:
    decoupling, pixels = problem.decoupling, math.prod(problem.shape)
    if isinstance(decoupling, SpectralDecoupling):
        impulse = np.eye(1, pixels).reshape(problem.shape)
        symbol = np.maximum(fft.forward(decoupling.hessian(impulse)).real, 0)
        if problem.sparsifier.is_convolution:
            return _System(problem, symbol)
    else:
        symbol = stationary_curvature(problem.data_product, Stiffness(problem.L2, problem.lambda2))
    return (_Diagonalised if pixels <= MAX_DENSE else _Iterated)(problem, symbol)
