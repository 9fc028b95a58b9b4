"""The sparse-plus-smooth problem."""

import copy
from typing import Any

import numpy as np

from . import fft
from .convolutions import Convolution, Identity, Laplacian, nearest_power
from .decoupling import Decoupling
from .errors import InputError
from .general import GeneralDecoupling
from .matrices import as_operator
from .operators import Operator, inner
from .sampling import FourierSampling
from .spectral import Power, SpectralDecoupling, blind_frequencies, require_unique_smooth
from .validation import Array, finite_array, image_shape, max_abs, positive

DEFAULT_ALPHA1 = 0.08
DEFAULT_ALPHA2 = 0.5


class Problem:
    """minimise ½‖y − A(x1 + x2)‖² + λ1 ‖L1 x1‖₁ + λ2/2 ‖L2 x2‖² over real images x1 and x2.

    Give each weight as λ or as α: λ1 = α1 ‖AᵀMy‖∞ and λ2 = α2 σ²max(A) / σ²max(L2). The defaults
    are the paper's: α1 = 0.08, α2 = 0.5, L1 the identity and L2 the periodic Laplacian.
    Operators may be this package's, arrays, sparse matrices, `LinearOperator`s or Pyxu's.
    """

    def __init__(
        self,
        A: Any,
        y: Any,
        *,
        alpha1: float | None = None,
        alpha2: float | None = None,
        lambda1: float | None = None,
        lambda2: float | None = None,
        L1: Any = None,
        L2: Any = None,
        shape: Any = None,
    ) -> None:
        alpha1, lambda1 = _weight(1, alpha1, lambda1, DEFAULT_ALPHA1)
        alpha2, lambda2 = _weight(2, alpha2, lambda2, DEFAULT_ALPHA2)
        with fft.using() as transforms:
            self.operator, self.L2 = operator_and_penalty(A, L2, shape)
            self.shape = self.operator.shape
            self.y = _measurements(y, self.operator)
            sparsifier = None if L1 is None else _real_operator("L1", L1, self.shape)
            self.L1 = None if isinstance(sparsifier, Identity) else sparsifier
            self.lambda2 = lambda2 or alpha2 * _norm_ratio(self.operator, self.L2)
            self.decoupling = _decouple(self.operator, self.y, self.L2, self.lambda2)
            self.at_zero = self.decoupling.fit(None)
        self.lambda1_max = max_abs(self.at_zero.correlation)
        self.lambda1 = lambda1 or alpha1 * self.lambda1_max
        self.transforms = transforms.count

    def with_alpha1(self, alpha1: float) -> "Problem":
        """The same problem at another α1, sharing this one's decoupling."""
        other = copy.copy(self)
        other.lambda1, other.transforms = positive("alpha1", alpha1) * self.lambda1_max, 0
        return other

    def objective(self, sparse: Array, smooth: Array) -> float:
        """The literal objective at a pair of images."""
        residual = self.y - self.operator.apply(sparse + smooth)
        roughness = self.L2.apply(smooth)
        coefficients = sparse if self.L1 is None else self.L1.apply(sparse)
        quadratic = inner(residual, residual) + self.lambda2 * inner(roughness, roughness)
        return quadratic / 2 + self.lambda1 * float(np.abs(coefficients).sum())


def operator_and_penalty(A: Any, L2: Any, shape: Any) -> tuple[Operator, Operator]:
    """A and L2 as operators on one shape: the one given, else A's, else L2's."""
    if shape is None:
        shape = _own_shape(A) or _own_shape(L2)
    operator = as_operator("A", A, None if shape is None else image_shape(shape))
    if L2 is None:
        return operator, Laplacian(operator.shape)
    return operator, _real_operator("L2", L2, operator.shape)


def spectral_penalty(penalty: Operator) -> tuple[Power, Array] | None:
    """If L2ᵀL2 is a convolution: its symbol, and the flat positions where that is zero."""
    if isinstance(penalty, Laplacian):
        return penalty.power, np.zeros(1, np.int64)
    power, exact = nearest_power(penalty)
    if not exact:
        return None
    return lambda rows, columns: power[rows, columns], np.flatnonzero(power == 0)


def _decouple(operator: Operator, y: Array, penalty: Operator, lambda2: float) -> Decoupling:
    if isinstance(operator, FourierSampling | Convolution) and (found := spectral_penalty(penalty)):
        power, null = found
        require_unique_smooth(blind_frequencies(operator, null))
        return SpectralDecoupling(operator, y, power, lambda2)
    return GeneralDecoupling(operator, y, penalty, lambda2)


def _weight(
    which: int, alpha: float | None, weight: float | None, default: float
) -> tuple[float, float | None]:
    if alpha is not None and weight is not None:
        raise InputError(f"give alpha{which} or lambda{which}, not both")
    return (
        default if alpha is None else positive(f"alpha{which}", alpha),
        None if weight is None else positive(f"lambda{which}", weight),
    )


def _norm_ratio(operator: Operator, penalty: Operator) -> float:
    above, below = operator.norm_squared(), penalty.norm_squared()
    if above == 0 or below == 0:
        raise InputError(f"{'L2' if above else 'A'} is zero, so alpha2 sets no scale; give lambda2")
    return above / below


def _own_shape(given: Any) -> Any:
    if isinstance(given, FourierSampling | Convolution):
        return given.shape
    return getattr(given, "dim_shape", None)


def _is_complex(operator: Operator) -> bool:
    return isinstance(operator, FourierSampling) or getattr(operator, "is_complex", False)


def _real_operator(name: str, given: Any, shape: tuple[int, ...]) -> Operator:
    operator = as_operator(name, given, shape)
    if _is_complex(operator):
        raise InputError(f"{name} must be real; stack its real and imaginary parts")
    return operator


def _measurements(y: Any, operator: Operator) -> Array:
    values = finite_array("y", y, allow_complex=_is_complex(operator))
    if values.size != operator.outputs:
        raise InputError(
            f"y has length {values.size}, but the operator gives {operator.outputs} measurements"
        )
    if isinstance(operator, Convolution):
        if values.squeeze().ndim > 1 and len(operator.shape) > 1 and values.shape != operator.shape:
            raise InputError(f"y has shape {values.shape}, but the image has {operator.shape}")
        values = values.reshape(operator.shape)
    else:
        values = values.reshape(-1).astype(complex if _is_complex(operator) else float, copy=False)
    values.flags.writeable = False
    return values
