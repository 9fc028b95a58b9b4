"""The decoupling for any A and L2 that meet Assumption 2."""

import itertools
import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..errors import InputError
from ..linalg import deadline, krylov
from ..linalg.factorising import DenseFactors, semidefinite_root
from ..validation import Array, max_abs
from .decoupling import ASSUMPTION_2, Fit
from .factorisation import Plan
from .matrices import OwnOperator, dense_matrix
from .normal import DataProduct, Stiffness, data_product
from .operators import Operator, inner, is_complex
from .preconditioning import Preconditioner
from .spectral import warn_of_missing_mean
from .weighted import unweighted

SLOW_STEPS = 60  # of conjugate gradients, after which the preconditioner is strengthened
MOST_STEPS = 30  # past which exact columns of H are too dear
EXTREME = 1e10  # a ratio of S to T past which U may be singular in floating point
# The error that an iterative solve may leave in a correlation, as a share of its peak.
EXACT, ROUGH, FOLLOWING = 1e-11, 1e-6, 1e-2
ROUNDING = 1e-15

Solver = krylov.Map
_SINGULAR = f"{ASSUMPTION_2} (an extreme lambda2 has the same effect)"


class GeneralDecoupling:
    """x2 = U⁻¹ Aᵀ r and M r = r − A x2, with U = T + S, T = AᵀA and S = λ2 L2ᵀL2.

    Nothing is solved or factorised until it is asked for. Unless the `plan` is to factorise at
    once, a strategy does better to move x2 along with x1.
    """

    def __init__(
        self,
        operator: Operator,
        y: Array,
        penalty: Operator,
        lambda2: float,
        data: DataProduct | None = None,
    ) -> None:
        self.operator, self.y, self.shape = operator, y, operator.shape
        self.data, self.stiffness = data or data_product(operator), Stiffness(penalty, lambda2)
        self.dirty = operator.adjoint(y)
        self.of_constant = self.data(np.ones(self.shape))  # T·1
        own = isinstance(unweighted(operator)[0], OwnOperator)
        probe = np.random.default_rng(0).standard_normal(self.shape)
        trace = inner(probe, self.data(probe))
        self.mean_gain = trace / probe.size  # about T's mean eigenvalue
        self.mean_is_free = self.stiffness.ignores_mean and self.of_constant.sum() <= 1e-11 * trace
        if self.mean_is_free and not (own and self.stiffness.invertible):
            raise InputError(ASSUMPTION_2)
        if self.mean_is_free:
            warn_of_missing_mean()
        self._factors: Solver | None = None
        self.plan = Plan(operator, self.stiffness, self.mean_is_free)
        ratio = self.stiffness.symbol.max() / self.mean_gain if trace > 0 else math.inf
        doubtful = not 1 / EXTREME < ratio < EXTREME and not self.plan.never
        if (doubtful or not self.stiffness.invertible) and not self._recovers(1 + probe):
            raise InputError(_SINGULAR)

    @cached_property
    def preconditioner(self) -> Preconditioner:
        return Preconditioner(self.data, self.stiffness)

    def strengthen(self) -> bool:
        """Take a dearer `preconditioner`, if there is one. Only a slow solve shows the need."""
        if may := self.preconditioner.may_miss_gaps:
            self.preconditioner = Preconditioner(self.data, self.stiffness, has_gaps=True)
        return may

    @property
    def has_factors(self) -> bool:
        """Whether an exact solve is cheap by now. It is no ground to choose a method on."""
        return self._factors is not None

    @property
    def factors(self) -> Solver | None:
        """None if U is never factorised, or if that cannot end before the deadline."""
        plan = self.plan
        if not (plan.never or self._factors) and plan.seconds < deadline.remaining():
            try:
                self._factors = self._factorised()
            except np.linalg.LinAlgError:
                raise InputError(_SINGULAR) from None
        return self._factors

    @property
    def has_rows(self) -> bool:
        """Whether A is a real matrix with which U would be factorised as a dense one."""
        return bool(self.plan.matrices and not (self.plan.is_sparse or is_complex(self.operator)))

    def whitened(self) -> tuple[Array, Array]:
        """M^½ A and M^½ y, if A `has_rows`: the weighted LASSO as a plain one."""
        if not (self.plan.matrices and isinstance(factors := self.factors, DenseFactors)):
            raise deadline.OutOfTime
        rows = self.plan.matrices[0]
        rows = rows if isinstance(rows, np.ndarray) else rows.toarray()
        root = semidefinite_root(np.eye(len(rows)) - factors.between(rows))
        return root @ rows, root @ self.y.ravel()

    @cached_property
    def steps_a_solve(self) -> float:
        """Of conjugate gradients, for one column of H. It is found from a short try."""
        impulse, steps = np.zeros(self.shape), itertools.count()
        impulse[tuple(side // 3 for side in self.shape)] = 1

        def product(image: Array) -> Array:
            return self._normal(image) * (next(steps) < MOST_STEPS)  # zero ends the solve

        target: Array = self.data(impulse).astype(self.preconditioner.precision)
        krylov.conjugate_gradients(product, target, self.preconditioner, 1e-3)
        return math.inf if (count := next(steps)) > MOST_STEPS else count

    def fit(self, sparse: Array | None) -> Fit:
        target = self.dirty if sparse is None else self.dirty - self.data(sparse)
        fit = self.fit_pair(sparse, self._solve(target, EXACT)[0])
        return fit if self.stiffness.invertible else self._corrected(sparse, fit)

    def fit_pair(self, sparse: Array | None, smooth: Array) -> Fit:
        """As `fit`, beside this smooth part and from the samples themselves.

        At the best smooth part the energy is rᵀMr, and only second order in the error of the solve.
        """
        residual = self.y - self.operator.apply(smooth if sparse is None else sparse + smooth)
        roughness = self.stiffness.penalty.apply(smooth)
        energy = inner(residual, residual) + self.stiffness.weight * inner(roughness, roughness)
        return Fit(residual, energy, self.operator.adjoint(residual), smooth)

    def rough_fit(self, accuracy: float = ROUGH) -> Fit:
        """`fit(None)` as far as λ1max or a first step needs it: no factors, and no samples."""
        smooth, correlation = self._solve(self.dirty, accuracy, by_factors=False)
        assert correlation is not None
        whole = inner(self.y, self.y)
        energy = max(whole - inner(self.dirty, smooth), 1e-14 * whole)
        return Fit(self.y, energy, correlation, smooth)

    def followed(self, fit: Fit, move: Array) -> Array:
        """About the best x2 once x1 has moved from that of `fit`, for a fraction of a solve."""
        target = fit.correlation - self.data(move) - self.stiffness(self.smooth(fit))
        return self.smooth(fit) + self.solved(target)

    def solved(self, image: Array) -> Array:
        """About U⁻¹ image."""
        return self._solve(image, FOLLOWING)[0]

    def smooth(self, fit: Fit) -> Array:
        assert fit.smooth is not None
        return fit.smooth

    def free_level(self, correlation: Array) -> float:
        """The constant that the smooth part takes at no cost: it leaves a correlation of sum 0."""
        if self.mean_is_free or not self.stiffness.ignores_mean:
            return 0.0
        return float(correlation.sum() / self.of_constant.sum())

    def centred(self, smooth: Array) -> Array:
        """`smooth`, with zero mean if nothing fixes its mean."""
        return smooth - smooth.mean() if self.mean_is_free else smooth

    def hessian(self, image: Array, accuracy: float = EXACT) -> Array:
        if (
            factors := self.factors
        ):  # H = S − S U⁻¹S never reads A, but cancels where S far exceeds T
            stiff = self.stiffness(image)
            product = stiff - self.stiffness(factors(stiff))
            if max_abs(product) > 1e-2 * max_abs(stiff):
                return product
        target = self.data(image)
        smooth, correlation = self._solve(target, accuracy)
        return target - self.data(smooth) if correlation is None else correlation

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
        step = self.solved(fit.correlation - self.stiffness(smooth))
        better = self.fit_pair(sparse, smooth + step)
        share = max_abs(step) / max(max_abs(smooth), max_abs(step)) if step.any() else 0.0
        error = share * max_abs(better.correlation - fit.correlation)
        return replace(better, error=error + ROUNDING * max_abs(self.dirty))

    def _normal(self, image: Array) -> Array:
        product = self.data(image)
        product += self.stiffness(image)
        return product

    def _solve(
        self, target: Array, accuracy: float, by_factors: bool = True
    ) -> tuple[Array, Array | None]:
        """x = U⁻¹ target, and target − T x if that came on the way."""
        # A pedestal costs nothing, and would only lend the rest its rounding.
        level = self.free_level(target)
        floor, target = ROUNDING * max_abs(target), target - level * self.of_constant
        if factors := by_factors and self.factors:
            smooth, correlation = factors(target), None
        else:
            smooth, correlation = self._refined(target, accuracy, floor)
        return self.centred(smooth + level), correlation

    def _refined(self, target: Array, accuracy: float, floor: float) -> tuple[Array, Array]:
        """Conjugate gradients in float32 on residuals in float64, for as long as that gains."""
        smooth, correlation, residual = np.zeros(self.shape), target, target
        precision, before = self.preconditioner.precision, math.inf
        while (size := max_abs(residual)) > (wanted := max(accuracy * max_abs(correlation), floor)):
            rtol = min(max(0.3 * wanted / size, 1e-5 if precision is np.float32 else 1e-10), 0.03)
            step, norm = self._iterated((residual / size).astype(precision), rtol)
            smooth += size * step.astype(np.float64)
            correlation = target - self.data(smooth)
            residual = correlation - self.stiffness(smooth)
            if not size * norm < before / 4:
                if precision is np.float64:
                    break
                precision, norm = np.float64, math.inf
            before = size * norm
        return smooth, correlation

    def _iterated(self, target: Array, rtol: float) -> tuple[Array, float]:
        if self.preconditioner.may_miss_gaps:
            try:
                return krylov.conjugate_gradients(
                    self._normal, target, self.preconditioner, rtol, SLOW_STEPS
                )
            except krylov.NotConverged:
                self.strengthen()
        return krylov.conjugate_gradients(self._normal, target, self.preconditioner, rtol)

    def _recovers(self, probe: Array) -> bool:
        """Rounding can let a singular U factorise, but no solve recovers its null space."""
        probe = probe - self.mean_is_free * probe.mean()
        try:
            return max_abs(self._solve(self._normal(probe), EXACT)[0] - probe) < 1e-3
        except np.linalg.LinAlgError:
            return False

    def _factorised(self) -> Solver:
        if not self.plan.matrices:
            normal = dense_matrix(self._normal, self.shape)
            return DenseFactors(normal + self.mean_is_free * normal.diagonal().mean() / len(normal))
        if self.plan.is_sparse:
            return self.plan.sparse_factors
        normal = self.plan.normal_matrix()
        return DenseFactors(normal.toarray() if hasattr(normal, "toarray") else np.asarray(normal))
