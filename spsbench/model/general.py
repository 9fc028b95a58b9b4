"""The decoupling for any A and L2 that meet Assumption 2."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from . import fft
from .convolutions import nearest_power
from .decoupling import ASSUMPTION_2, Fit
from .errors import InputError
from .matrices import dense_matrix, flat_operator, largest_eigenvalue
from .operators import Operator, inner
from .validation import Array, max_abs

# Pixels up to which AᵀA + λ2 L2ᵀL2 is factorised; conjugate gradients take over above.
MAX_DENSE = 4096
MAX_SPARSE = 256**2
MAX_PROBED = 1024  # a matrix-free operator this small is cheaper written out

Solver = Callable[[Array], Array]


class GeneralDecoupling:
    """x2 = U⁻¹ Aᵀ r and M r = r − A x2, with U = AᵀA + λ2 L2ᵀL2."""

    def __init__(self, operator: Operator, y: Array, penalty: Operator, lambda2: float) -> None:
        self._operator, self._y, self._penalty, self._lambda2 = operator, y, penalty, lambda2
        self.shape = operator.shape
        try:
            self._solve = self._factorised() or self._iterative()
            # Rounding can let a singular U factorise, but no solve recovers its null space.
            probe = 1 + np.random.default_rng(0).standard_normal(self.shape)
            unique = max_abs(self._solve(self._normal(probe)) - probe) < 1e-3
        except np.linalg.LinAlgError:
            unique = False
        if not unique:
            raise InputError(f"{ASSUMPTION_2} (an extreme lambda2 has the same effect)")

    def fit(self, sparse: Array | None) -> Fit:
        residual = self._y if sparse is None else self._y - self._operator.apply(sparse)
        smooth, weighted = self._split(residual)
        roughness = self._penalty.apply(smooth)
        # Equal to rᵀMr, but only second order in the error of the linear solve.
        energy = inner(weighted, weighted) + self._lambda2 * inner(roughness, roughness)
        return Fit(residual, energy, self._operator.adjoint(weighted))

    def smooth(self, fit: Fit) -> Array:
        return self._split(fit.residual)[0]

    def hessian(self, image: Array) -> Array:
        return self._operator.adjoint(self._split(self._operator.apply(image))[1])

    def lipschitz(self) -> float:
        return self._lipschitz

    @cached_property
    def _lipschitz(self) -> float:
        return largest_eigenvalue(self.hessian, self.shape)

    def _split(self, residual: Array) -> tuple[Array, Array]:
        smooth = self._solve(self._operator.adjoint(residual))
        return smooth, residual - self._operator.apply(smooth)

    def _normal(self, image: Array) -> Array:
        data_term = self._operator.adjoint(self._operator.apply(image))
        return data_term + self._lambda2 * self._penalty.adjoint(self._penalty.apply(image))

    def _factorised(self) -> Solver | None:
        import scipy.linalg
        import scipy.sparse.linalg

        size = math.prod(self.shape)
        if size > MAX_SPARSE:
            return None
        first, second = self._operator.matrix(), self._penalty.matrix()
        if scipy.sparse.issparse(first) and scipy.sparse.issparse(second):
            normal = (first.T @ first + self._lambda2 * (second.T @ second)).tocsc()
            try:
                factors = scipy.sparse.linalg.splu(
                    normal, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
                )
            except RuntimeError as error:
                raise np.linalg.LinAlgError from error
            return lambda image: factors.solve(image.ravel()).reshape(self.shape)
        if first is not None and second is not None and size <= MAX_DENSE:
            normal = np.asarray(first.T @ first + self._lambda2 * (second.T @ second))
        elif size <= MAX_PROBED:
            normal = dense_matrix(self._normal, self.shape)
        else:
            return None
        cholesky = scipy.linalg.cho_factor(normal)
        return lambda image: scipy.linalg.cho_solve(
            cholesky, image.ravel(), check_finite=False
        ).reshape(self.shape)

    def _iterative(self) -> Solver:
        symbol = _typical_power(self._operator) + self._lambda2 * _typical_power(self._penalty)
        if not symbol.any():
            raise np.linalg.LinAlgError
        symbol[symbol == 0] = symbol.max()
        return lambda image: conjugate_gradients(self._normal, image, 1 / symbol, 1e-12)


def conjugate_gradients(product: Solver, target: Array, inverse: Array, rtol: float) -> Array:
    """Solve product(x) = target, preconditioned by the convolution with symbol `inverse`."""
    from scipy.sparse.linalg import cg

    shape = target.shape
    preconditioner = flat_operator(lambda image: fft.filtered(image, inverse), shape)
    solution, failed = cg(
        flat_operator(product, shape), target.ravel(), rtol=rtol, maxiter=20_000, M=preconditioner
    )
    if failed:
        raise InputError(
            "conjugate gradients did not converge in 20,000 steps: the problem is too ill "
            "conditioned; give the operators as explicit matrices, or choose a milder lambda2"
        )
    return solution.reshape(shape)


def _typical_power(operator: Operator) -> Array:
    """The symbol of AᵀA if it is a convolution, else a flat one with about the same trace."""
    power, exact = nearest_power(operator)
    if exact:
        return power
    signs = np.random.default_rng(0).choice([-1.0, 1.0], operator.shape)
    measured = operator.apply(signs)
    return np.full(power.shape, inner(measured, measured) / signs.size)
