"""ADMM on the decoupled problem with a general L1: ½ rᵀMr + λ1‖z‖₁ subject to z = L1 x."""

import math

import numpy as np

from ..linalg import fft
from ..linalg.filters import FourierFilter
from ..linalg.krylov import Map, conjugate_gradients
from ..model.convolutions import nearest_power
from ..model.matrices import dense_matrix
from ..model.operators import Operator, inner
from ..model.problem import Problem
from ..model.spectral import SpectralDecoupling
from ..validation import Array, max_abs
from .run import Run

RELAXATION = 1.7
MAX_DENSE = 1024  # pixels up to which the x-update is factorised
ANCHOR = 1e-10  # a proximal term, for images that neither AᵀMA nor L1 sees (constants, for TV)


def solve_generalised_lasso(problem: Problem, run: Run) -> Array:
    """The x-update's optimality condition is L1ᵀu = AᵀMr, so its multiplier u certifies a gap."""
    assert problem.L1 is not None
    sparsifier, weight, target = problem.L1, problem.lambda1, problem.at_zero.correlation
    system = _System(problem, sparsifier)
    run.methods.append("ADMM")
    rho = system.balance
    sparse = run.start()
    split = sparsifier.apply(sparse)
    multiplier = np.zeros_like(split)
    adapt_at = 10
    while True:
        right = target + sparsifier.adjoint(rho * split - multiplier)
        sparse = system.solve(right, sparse, rho, exact=run.check_is_next)
        coefficients = sparsifier.apply(sparse)
        run.dual = multiplier + rho * (coefficients - split)
        if run.advance(sparse):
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
                factor = min(max(math.sqrt(primal / dual), 0.5), 2)
            else:
                factor = 2 if primal > 0 else 0.5
            rho = min(max(rho * factor, system.balance * 1e-5), system.balance * 1e5)


class _System:
    """Solves (AᵀMA + ρ L1ᵀL1) x = right: by FFT, by one factorisation for all ρ, or by CG."""

    def __init__(self, problem: Problem, sparsifier: Operator) -> None:
        self._problem, self._sparsifier = problem, sparsifier
        decoupling, shape = problem.decoupling, problem.shape
        self._power, self._circulant = nearest_power(sparsifier)
        if isinstance(decoupling, SpectralDecoupling):
            impulse = np.eye(1, math.prod(shape)).reshape(shape)
            self._symbol = np.maximum(fft.forward(decoupling.hessian(impulse)).real, 0)
            typical = float(self._symbol.mean())
        else:
            self._circulant = False
            typical = self._typical(decoupling.hessian)
            self._symbol = np.full(self._power.shape, typical)
        self._sparsifier_scale = self._typical(self._gram)
        self.balance = typical / (self._sparsifier_scale or 1)
        self._anchor = ANCHOR * typical
        self._basis: Array | None = None
        if not self._circulant and math.prod(shape) <= MAX_DENSE:
            self._diagonalise()

    def solve(self, right: Array, previous: Array, rho: float, exact: bool) -> Array:
        anchor = self._anchor * rho / self.balance if rho > self.balance else self._anchor
        if self._basis is not None:
            anchored = (right + self._anchor * previous).ravel()
            scales = 1 + (rho - self.balance) * self._shares
            return (self._basis @ (anchored @ self._basis / scales)).reshape(right.shape)
        symbol = self._symbol + rho * self._power + anchor
        if self._circulant:
            return fft.filtered(right + anchor * previous, 1 / symbol)

        def product(image: Array) -> Array:
            hessian = self._problem.decoupling.hessian(image)
            return hessian + rho * self._gram(image) + anchor * image

        residual = right + anchor * previous - product(previous)
        floor = 1e-13 * self._problem.lambda1_max * math.sqrt(right.size)
        rtol = max(floor / (math.sqrt(inner(residual, residual)) or 1), 0 if exact else 0.03)
        symbol += 1e-3 * (symbol.mean() if self._power.any() else rho * self._sparsifier_scale)
        inverse = FourierFilter(1 / symbol, right.shape)
        return previous + conjugate_gradients(product, residual, inverse, rtol)[0]

    def _diagonalise(self) -> None:
        import scipy.linalg

        shape = self._problem.shape
        gram = dense_matrix(self._gram, shape)
        base = dense_matrix(self._problem.decoupling.hessian, shape) + self.balance * gram
        base = (base + base.T) / 2 + self._anchor * np.eye(len(base))
        shares, self._basis = scipy.linalg.eigh(gram, base)
        self._shares = shares.clip(0, 1 / self.balance)

    def _gram(self, image: Array) -> Array:
        return self._sparsifier.adjoint(self._sparsifier.apply(image))

    def _typical(self, product: Map) -> float:
        """About the mean eigenvalue, from one random probe."""
        probe = np.random.default_rng(0).standard_normal(self._problem.shape)
        return inner(probe, product(probe)) / probe.size
