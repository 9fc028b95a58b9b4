"""The decoupling for any A and L2 that meet Assumption 2."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..linalg import deadline, krylov
from ..linalg.factorising import DenseFactors
from ..validation import Array, as_image, max_abs
from .decoupling import ASSUMPTION_2, Fit
from .factorisation import Plan, dense
from .free_edges import Planes
from .normal import DataProduct, Stiffness
from .operators import Operator, inner, noise
from .preconditioning import Preconditioner
from .spectral import warn_of_missing_mean

QUICK_STEPS, SLOW_STEPS = 6, 30  # of conjugate gradients, to gain three digits
EXTREME = 1e10  # a ratio of S to T past which U may be singular in floating point
# The error that an iterative solve may leave in a correlation, as a share of its peak.
EXACT, ROUGH, FOLLOWING, FIRST = 1e-11, 1e-6, 1e-2, 0.1
ROUNDING = 1e-15

_SINGULAR = f"{ASSUMPTION_2} (an extreme lambda2 has the same effect)"


class GeneralDecoupling:
    """x2 = U⁻¹ Aᵀ r and M r = r − A x2, with U = T + S, T = AᵀA and S = λ2 L2ᵀL2.

    Nothing is solved or factorised until it is asked for. Unless the `plan` is to factorise at
    once, a strategy does better to move x2 along with x1. What it keeps depends on its arguments
    alone, so that no use of it changes a later one.
    """

    def __init__(self, data: DataProduct, y: Array, penalty: Operator, lambda2: float) -> None:
        self.operator, self.y, self.shape = data.operator, y, data.shape
        self.data, self.stiffness = data, Stiffness(penalty, lambda2)
        self.dirty = self.operator.adjoint(y)
        self.of_constant = self.data(np.ones(self.shape))  # T·1
        self.mean_gain = data.mean_gain()
        is_blind_to_mean = self.of_constant.mean() <= 1e-11 * self.mean_gain
        self.mean_is_free = self.stiffness.ignores_mean and is_blind_to_mean
        self._factors: krylov.Map | None = None
        self.plan = Plan(data, self.stiffness, self.mean_is_free)
        self._planes = self.stiffness.free and Planes(self.stiffness.free, data)
        if self._planes and self._planes.unseen > self.mean_is_free:
            raise InputError(ASSUMPTION_2)
        if self.mean_is_free:
            if not self.plan.is_structured:
                raise InputError(ASSUMPTION_2)
            warn_of_missing_mean()
        is_moderate = 1 / EXTREME < self.mean_gain / (self.stiffness.symbol.max() or 1) < EXTREME
        is_safe = is_moderate or self.plan.never or self.plan.is_direct
        is_sound = self.stiffness.invertible and is_safe
        if not (is_sound or self._recovers(1 + noise(self.shape))):
            raise InputError(_SINGULAR)

    @cached_property
    def preconditioner(self) -> Preconditioner:
        return Preconditioner(self.data, self.stiffness)

    @cached_property
    def strong_preconditioner(self) -> Preconditioner:
        """A dearer one, if there is one. Only slow progress shows the need."""
        if self.preconditioner.is_strongest:
            return self.preconditioner
        return Preconditioner(self.data, self.stiffness, strong=True)

    @cached_property
    def tested_preconditioner(self) -> Preconditioner:
        """That of the linear solves: the strong one, if the other is slow on a trial."""
        plain = self.preconditioner
        is_slow = not plain.is_strongest and self._trial_steps(plain) == math.inf
        return self.strong_preconditioner if is_slow else plain

    @property
    def has_factors(self) -> bool:
        """Whether an exact solve is cheap by now. It is no ground to choose a method on."""
        return self._factors is not None

    @property
    def factors(self) -> krylov.Map | None:
        """None if U is never factorised, or if that cannot end before the deadline."""
        plan = self.plan
        if not (plan.never or self._factors) and plan.seconds < deadline.remaining():
            try:
                self._factors = plan.factorised(self._normal)
            except np.linalg.LinAlgError:
                raise InputError(_SINGULAR) from None
        return self._factors

    @property
    def has_rows(self) -> bool:
        """Whether A is a real matrix with which U would be factorised as a dense one."""
        return bool(self.plan.matrices and not (self.plan.is_sparse or self.operator.is_complex))

    def whitened(self) -> tuple[Array, Array]:
        """M^½ A and M^½ y, if A `has_rows`: the weighted LASSO as a plain one."""
        if not (self.plan.matrices and isinstance(factors := self.factors, DenseFactors)):
            raise deadline.OutOfTime
        rows = dense(self.plan.matrices[0])
        root = factors.whitening(rows)
        return root @ rows, root @ self.y.ravel()

    @cached_property
    def steps_a_solve(self) -> float:
        """Of conjugate gradients, for one column of H. Infinite if they are slow."""
        return self._trial_steps(self.tested_preconditioner)

    @property
    def has_quick_solves(self) -> bool:
        """Whether they are iterative, and P⁻¹ is so near U⁻¹ that `rough_hessian` is near H."""
        return self.plan.never and self.steps_a_solve <= QUICK_STEPS

    def _trial_steps(self, inverse: Preconditioner) -> float:
        point: Array = np.zeros(self.shape, inverse.precision)
        point[tuple(side // 3 for side in self.shape)] = 1
        solved = krylov.conjugate_gradients(
            self._normal, self.data(point), inverse, 1e-3, SLOW_STEPS
        )
        return solved.steps if solved.steps < SLOW_STEPS else math.inf

    def fit(self, sparse: Array | None) -> Fit:
        target = self.dirty if sparse is None else self.dirty - self.data(sparse)
        fit = self.fit_pair(sparse, self.solve(target))
        is_banded = self.plan.is_direct and target.ndim == 1  # its rounding grows with the scale
        is_exact = self.stiffness.invertible and not is_banded
        return fit if is_exact else self._corrected(sparse, fit)

    def fit_pair(self, sparse: Array | None, smooth: Array) -> Fit:
        """As `fit`, beside this smooth part and from the samples themselves.

        At the best smooth part the energy is rᵀMr, and only second order in the error of the solve.
        """
        residual = self.y - self.operator.apply(smooth if sparse is None else sparse + smooth)
        roughness = self.stiffness.penalty.apply(smooth)
        energy = inner(residual, residual) + self.stiffness.weight * inner(roughness, roughness)
        return Fit(residual, energy, self.operator.adjoint(residual), smooth)

    @cached_property
    def first_fit(self) -> Fit:
        """`fit(None)` as far as a first step needs it: no factors, and no samples."""
        return self._at_zero(*self._refined(self.dirty, FIRST, self.preconditioner, SLOW_STEPS))

    def rough_fit(self) -> Fit:
        """`first_fit`, improved as far as λ1max needs."""
        return self._at_zero(*self._refined(self.dirty, ROUGH, start=self.first_fit))

    def _at_zero(self, smooth: Array, correlation: Array) -> Fit:
        whole = inner(self.y, self.y)
        energy = max(whole - inner(self.dirty, smooth), 1e-14 * whole)
        return Fit(self.y, energy, correlation, smooth)

    def smooth(self, fit: Fit) -> Array:
        assert fit.smooth is not None
        return fit.smooth.copy()

    def free_level(self, correlation: Array) -> Array | float:
        """The constant or plane that the smooth part takes at no cost."""
        if self._planes:
            return self._planes.fitted(correlation)
        if self.mean_is_free or not self.stiffness.ignores_mean:
            return 0.0
        return float(correlation.sum() / self.of_constant.sum())

    def levelled(self, correlation: Array) -> Array:
        """The correlation once the smooth part has taken its `free_level`."""
        if self._planes:
            return correlation - self.data(self._planes.fitted(correlation))
        return correlation - self.free_level(correlation) * self.of_constant

    def centred(self, smooth: Array) -> Array:
        """`smooth`, with zero mean if nothing fixes its mean."""
        return smooth - smooth.mean() if self.mean_is_free else smooth

    def hessian(self, image: ArrayLike, accuracy: float = EXACT) -> Array:
        return self._hessian(as_image(image, self.shape), accuracy).reshape(np.shape(image))

    def _hessian(self, image: Array, accuracy: float) -> Array:
        if not (factors := self.factors):
            return self._refined(self.data(image), accuracy)[1]
        if self.plan.is_direct:
            return self.data(image - factors(self.data(image)))
        # H = S − S U⁻¹S never reads A, but cancels where S far exceeds T.
        stiff = self.stiffness(image)
        product = stiff - self.stiffness(factors(stiff))
        if max_abs(product) > 1e-2 * max_abs(stiff):
            return product
        target = self.data(image)
        return target - self.data(self.solve(target))

    def rough_hessian(self, image: Array) -> Array:
        """With two corrections by P⁻¹ for U⁻¹. It exceeds H by the square of the error in P⁻¹."""
        inverse = self.tested_preconditioner
        target = self.data(image.astype(inverse.precision))
        smooth = inverse(target)
        smooth += inverse(target - self._normal(smooth))
        return target - self.data(smooth)

    def lipschitz(self) -> float:
        return self._lipschitz

    @cached_property
    def _lipschitz(self) -> float:
        return krylov.largest_eigenvalue(self.hessian, self.shape, 1e-6)

    def _corrected(self, sparse: Array | None, fit: Fit) -> Fit:
        """Without S⁺ the gap rests on the solve, so it is refined against the samples themselves.

        The error shrinks by about the share of x2 that was wrong.
        """
        smooth = self.smooth(fit)
        step = self.solve(fit.correlation - self.stiffness(smooth), FOLLOWING)
        better = self.fit_pair(sparse, smooth + step)
        share = max_abs(step) / max(max_abs(smooth), max_abs(step)) if step.any() else 0.0
        error = share * max_abs(better.correlation - fit.correlation)
        return replace(better, error=error + ROUNDING * max_abs(self.dirty))

    def _normal(self, image: Array) -> Array:
        product = self.data(image)
        product += self.stiffness(image)
        return product

    def solve(self, target: Array, accuracy: float = EXACT) -> Array:
        """U⁻¹ target. A pedestal costs nothing, and would only add its rounding to the rest."""
        if factors := self.factors:
            return self.centred(factors(self.levelled(target)) + self.free_level(target))
        return self._refined(target, accuracy)[0]

    def _refined(
        self,
        target: Array,
        accuracy: float,
        inverse: Preconditioner | None = None,
        most: int = krylov.MAX_STEPS,
        start: Fit | None = None,
    ) -> tuple[Array, Array]:
        """x = U⁻¹ target, and target − T x.

        By conjugate gradients in float32 on residuals in float64, for as long as that gains.
        """
        inverse = inverse or self.tested_preconditioner
        level, floor = self.free_level(target), ROUNDING * max_abs(target)
        smooth = np.zeros(self.shape)
        correlation = residual = target = self.levelled(target)
        if start:
            smooth, correlation = self.smooth(start) - level, start.correlation
            residual = correlation - self.stiffness(smooth)
        precision, before = inverse.precision, math.inf
        while (size := max_abs(residual)) > (wanted := max(accuracy * max_abs(correlation), floor)):
            rtol = min(max(0.3 * wanted / size, 1e-5 if precision is np.float32 else 1e-10), 0.03)
            scaled: Array = (residual / size).astype(precision)
            step, norm, _ = krylov.conjugate_gradients(self._normal, scaled, inverse, rtol, most)
            smooth += size * step.astype(np.float64)
            correlation = target - self.data(smooth)
            residual = correlation - self.stiffness(smooth)
            if not size * norm < before / 4:
                if precision is np.float64:
                    break
                precision, norm = np.float64, math.inf
            before = size * norm
        return self.centred(smooth + level), correlation

    def _recovers(self, probe: Array) -> bool:
        """Rounding can let a singular U factorise, but no solve recovers its null space."""
        probe = self.centred(probe)
        try:
            return max_abs(self.solve(self._normal(probe)) - probe) < 1e-3
        except np.linalg.LinAlgError:
            return False
