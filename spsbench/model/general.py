"""The decoupling for any A and L2 that meet Assumption 2."""

import math
from functools import cached_property

import numpy as np

from ..errors import InputError
from ..linalg import krylov
from ..linalg.factorising import DenseFactors, SparseFactors
from ..validation import Array, max_abs
from .decoupling import ASSUMPTION_2, Fit
from .matrices import OwnOperator, dense_matrix
from .normal import DataProduct, Stiffness, data_product
from .operators import Operator, inner
from .preconditioning import Preconditioner
from .spectral import warn_of_missing_mean
from .weighted import unweighted

# Pixels up to which AᵀA + λ2 L2ᵀL2 is factorised; conjugate gradients take over above.
MAX_DENSE = 4096
MAX_SPARSE = 256**2
MAX_PROBED = 1024  # a matrix-free operator this small is cheaper written out
# The error that an iterative solve may leave in a correlation, as a share of its peak.
EXACT, ROUGH, FOLLOWING = 1e-11, 1e-6, 1e-2

Solver = krylov.Map


class GeneralDecoupling:
    """x2 = U⁻¹ Aᵀ r and M r = r − A x2, with U = T + S, T = AᵀA and S = λ2 L2ᵀL2.

    U is factorised, or else there is a `preconditioner`, and every solve is iterative. A strategy
    then does better to move x2 along with x1. `factorise` is for one that cannot.
    """

    def __init__(
        self,
        operator: Operator,
        y: Array,
        penalty: Operator,
        lambda2: float,
        data: DataProduct | None = None,
        factorise: bool = False,
    ) -> None:
        self.operator, self.y, self.shape = operator, y, operator.shape
        self.data, self.stiffness = data or data_product(operator), Stiffness(penalty, lambda2)
        self.dirty = operator.adjoint(y)
        self.of_constant = self.data(np.ones(self.shape))  # T·1
        own = isinstance(unweighted(operator)[0], OwnOperator)
        self.mean_is_free = self.stiffness.ignores_mean and self._misses_constants()
        if self.mean_is_free and not (own and self.stiffness.invertible):
            raise InputError(ASSUMPTION_2)
        if self.mean_is_free:
            warn_of_missing_mean()
        try:
            self.factors = self._factorised(factorise or not (own and self.stiffness.invertible))
            self.preconditioner = (
                None if self.factors else Preconditioner(self.data, self.stiffness)
            )
            unique = (self.stiffness.invertible and not self.factors) or self._recovers_a_probe()
        except np.linalg.LinAlgError:
            unique = False
        if not unique:
            raise InputError(f"{ASSUMPTION_2} (an extreme lambda2 has the same effect)")

    def fit(self, sparse: Array | None) -> Fit:
        pull = self.dirty if sparse is None else self.dirty - self.data(sparse)
        return self.fit_pair(sparse, self._solve(pull, EXACT)[0])

    def fit_pair(self, sparse: Array | None, smooth: Array) -> Fit:
        """As `fit`, beside this smooth part and from the samples themselves.

        At the best smooth part the energy is rᵀMr, and only second order in the error of the solve.
        """
        residual = self.y - self.operator.apply(smooth if sparse is None else sparse + smooth)
        roughness = self.stiffness.penalty.apply(smooth)
        energy = inner(residual, residual) + self.stiffness.weight * inner(roughness, roughness)
        return Fit(residual, energy, self.operator.adjoint(residual), smooth)

    def rough_fit(self) -> Fit:
        """`fit(None)` as far as λ1max and a first step need it, without a visit to the samples."""
        smooth, correlation = self._solve(self.dirty, ROUGH)
        assert correlation is not None
        whole = inner(self.y, self.y)
        energy = max(whole - inner(self.dirty, smooth), 1e-14 * whole)
        return Fit(self.y, energy, correlation, smooth)

    def followed(self, fit: Fit, move: Array) -> Array:
        """About the best x2 once x1 has moved from that of `fit`, for a fraction of a solve."""
        pull = fit.correlation - self.data(move) - self.stiffness(self.smooth(fit))
        return self.smooth(fit) + self.solved(pull)

    def solved(self, image: Array) -> Array:
        """About U⁻¹ image."""
        return self._solve(image, FOLLOWING)[0]

    def smooth(self, fit: Fit) -> Array:
        assert fit.smooth is not None
        return fit.smooth

    def centred(self, smooth: Array) -> Array:
        """`smooth`, with zero mean if nothing fixes its mean."""
        return smooth - smooth.mean() if self.mean_is_free else smooth

    def hessian(self, image: Array, accuracy: float = EXACT) -> Array:
        if self.factors:  # H = S − S U⁻¹S never reads A, but cancels where S far exceeds T
            stiff = self.stiffness(image)
            product = stiff - self.stiffness(self.factors(stiff))
            if max_abs(product) > 1e-2 * max_abs(stiff):
                return product
        pull = self.data(image)
        smooth, correlation = self._solve(pull, accuracy)
        return pull - self.data(smooth) if correlation is None else correlation

    def lipschitz(self) -> float:
        return self._lipschitz

    @cached_property
    def _lipschitz(self) -> float:
        return krylov.largest_eigenvalue(self.hessian, self.shape, 1e-6)

    def _normal(self, image: Array) -> Array:
        product = self.data(image)
        product += self.stiffness(image)
        return product

    def _solve(self, pull: Array, accuracy: float) -> tuple[Array, Array | None]:
        """x = U⁻¹ pull, and pull − T x if that came on the way."""
        # A pedestal costs nothing, and would only lend the rest its rounding.
        level = 0.0
        if self.stiffness.ignores_mean and not self.mean_is_free:
            level = pull.sum() / self.of_constant.sum()
        floor, pull = 1e-15 * max_abs(pull), pull - level * self.of_constant
        if self.factors:
            smooth, correlation = self.factors(pull), None
        else:
            smooth, correlation = self._refined(pull, accuracy, floor)
        return self.centred(smooth + level), correlation

    def _refined(self, pull: Array, accuracy: float, floor: float) -> tuple[Array, Array]:
        """Conjugate gradients in float32 on residuals in float64, for as long as that gains."""
        assert self.preconditioner is not None
        smooth, correlation, residual = np.zeros(self.shape), pull, pull
        precision, before = self.preconditioner.precision, math.inf
        while (size := max_abs(residual)) > (wanted := max(accuracy * max_abs(correlation), floor)):
            rtol = min(max(0.3 * wanted / size, 1e-5 if precision is np.float32 else 1e-10), 0.03)
            step, norm = krylov.conjugate_gradients(
                self._normal, (residual / size).astype(precision), self.preconditioner, rtol
            )
            smooth += size * step.astype(np.float64)
            correlation = pull - self.data(smooth)
            residual = correlation - self.stiffness(smooth)
            if not size * norm < before / 4:
                if precision is np.float64:
                    break
                precision, norm = np.float64, math.inf
            before = size * norm
        return smooth, correlation

    def _misses_constants(self) -> bool:
        probe = np.random.default_rng(0).standard_normal(self.shape)
        return self.of_constant.sum() <= 1e-11 * inner(probe, self.data(probe))

    def _recovers_a_probe(self) -> bool:
        """Rounding can let a singular U factorise, but no solve recovers its null space."""
        probe = 1 + np.random.default_rng(0).standard_normal(self.shape)
        probe -= self.mean_is_free * probe.mean()
        return max_abs(self._solve(self._normal(probe), EXACT)[0] - probe) < 1e-3

    def _factorised(self, from_matrices: bool) -> Solver | None:
        import scipy.sparse

        size, first, second = math.prod(self.shape), None, None
        if from_matrices and size <= MAX_SPARSE and not self.mean_is_free:
            first, second = self.operator.matrix(), self.stiffness.penalty.matrix()
        weight = self.stiffness.weight
        if first is not None and second is not None:
            sparse = scipy.sparse.issparse(first) and scipy.sparse.issparse(second)
            if sparse or size <= MAX_DENSE:
                normal = first.T @ first + weight * (second.T @ second)
                return SparseFactors(normal) if sparse else DenseFactors(np.asarray(normal))
        if size > MAX_PROBED:
            return None
        normal = dense_matrix(self._normal, self.shape)
        return DenseFactors(normal + self.mean_is_free * normal.diagonal().mean() / size)
