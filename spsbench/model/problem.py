"""The sparse-plus-smooth problem."""

import copy
import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError, UnsupportedProblem
from ..linalg import fft
from ..validation import Array, image_shape, max_abs, positive
from .convolutions import Identity, Laplacian, nearest_power
from .cosine import CosineDecoupling
from .decoupling import Decoupling, Fit
from .general import GeneralDecoupling
from .lasso import plain_lasso
from .matrices import OwnOperator, as_operator
from .nonuniform import NonuniformSampling
from .normal import DataProduct, data_product, pixel_gain
from .operators import Operator, inner, is_complex
from .sampling import FourierSampling
from .sparsifier import Sparsifier
from .spectral import (
    Power,
    SpectralDecoupling,
    blind_frequencies,
    is_diagonal,
    require_unique_smooth,
)
from .weighted import unweighted
from .weighting import measurements, whitened

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

DEFAULT_ALPHA1 = 0.08
DEFAULT_ALPHA2 = 0.5


class Problem:
    """minimise ½‖y − A(x1 + x2)‖² + λ1 ‖L1 x1‖₁ + λ2/2 ‖L2 x2‖² over real images x1 and x2.

    Give each weight as λ or as α: λ1 = α1 ‖AᵀMy‖∞ and λ2 = α2 σ²max(A) / σ²max(L2). The defaults
    are the paper's: α1 = 0.08, α2 = 0.5, L1 the identity and L2 the periodic Laplacian.
    Operators may be this package's, arrays, sparse matrices, `LinearOperator`s or Pyxu's.

    With `weights`, the first term is ½ Σ w |y − A x|²; zero, or a masked y, means not measured.
    The attributes `operator` and `y` are then √w A and √w y. `nonnegative` asks for x1 ≥ 0.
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
        weights: Any = None,
        nonnegative: bool = False,
    ) -> None:
        alpha1, lambda1 = _weight(1, alpha1, lambda1, DEFAULT_ALPHA1)
        alpha2, lambda2 = _weight(2, alpha2, lambda2, DEFAULT_ALPHA2)
        with fft.using() as transforms:
            operator, self.L2 = operator_and_penalty(A, L2, shape)
            self.shape, self.nonnegative = operator.shape, bool(nonnegative)
            y, self.weights = measurements(operator, y, weights)
            self.operator, self.y = whitened(operator, y, self.weights)
            self.y.flags.writeable = False
            sparsifier = None if L1 is None else _real_operator("L1", L1, self.shape)
            self.L1 = None if isinstance(sparsifier, Identity) else sparsifier
            if self.nonnegative and self.L1 and self.sparsifier.pixel_weights is None:
                raise InputError("nonnegative=True needs L1 to be the identity, or diagonal")
            self.data_product = data_product(self.operator)
            self.lambda2 = lambda2 or alpha2 * _norm_ratio(self.data_product, self.L2)
            self.decoupling = self._decouple()
            self.lambda1 = lambda1 or alpha1 * self.lambda1_max
        self.transforms = transforms.count

    @cached_property
    def at_zero(self) -> Fit:
        """The data term at x1 = 0."""
        return self.decoupling.fit(None)

    @cached_property
    def opening(self) -> Fit:
        """`at_zero`; unless U is factorised at once, only as exact as λ1max needs."""
        return self.paired.rough_fit() if self.paired else self.at_zero

    @cached_property
    def lambda1_max(self) -> float:
        """The λ1 from which the sparse part is zero, if L1 is the identity."""
        largest = self.dual_norm(self.opening.correlation)
        return largest if largest > self._rounding() else 0.0

    @cached_property
    def sparsifier(self) -> Sparsifier:
        assert self.L1 is not None
        return Sparsifier(self.L1)

    @property
    def general(self) -> GeneralDecoupling | None:
        """The decoupling, if M has no closed form."""
        return self.decoupling if isinstance(self.decoupling, GeneralDecoupling) else None

    @property
    def iterative(self) -> GeneralDecoupling | None:
        """The decoupling, if M has neither a closed form nor a factorisation."""
        return self.general if self.general and self.general.plan.never else None

    @property
    def paired(self) -> GeneralDecoupling | None:
        """The decoupling, if it is best to move both parts and let the judge certify the pair."""
        return self.general if self.general and not self.general.plan.at_once else None

    def has_no_spikes(self) -> bool:
        """Whether x1 = 0 is known to be the solution. It starts no linear solve to find out."""
        general = self.general
        if general and general.stiffness.invertible and "opening" not in vars(self):
            level = general.free_level(general.dirty)
            if max_abs(general.dirty - level * general.of_constant) > 1e3 * self._rounding():
                return False  # the picture is not flat
        return self.lambda1_max == 0 or (self.L1 is None and self.lambda1 >= self.lambda1_max)

    @property
    def single_precision(self) -> list[str]:
        """The names of the operators that compute in float32, which bounds the accuracy."""
        operators = {"A": unweighted(self.operator)[0], "L1": self.L1, "L2": self.L2}
        return [name for name, it in operators.items() if getattr(it, "single_precision", False)]

    @property
    def precision(self) -> float:
        """The relative error of a product with the operators, with a margin."""
        if self.single_precision:
            return 1e-6
        return 1e-10 if isinstance(unweighted(self.operator)[0], NonuniformSampling) else 1e-13

    def attraction(self, correlation: Array) -> Array:
        """How hard each pixel is drawn away from zero; past λ1, it leaves."""
        return correlation if self.nonnegative else np.abs(correlation)

    def dual_norm(self, correlation: Array) -> float:
        """The largest `attraction`, or zero."""
        return max(float(correlation.max()), 0.0) if self.nonnegative else max_abs(correlation)

    def with_alpha1(self, alpha1: float) -> "Problem":
        """The same problem at another α1, sharing this one's decoupling."""
        lambda1 = positive("alpha1", alpha1) * self.lambda1_max
        other = copy.copy(self)
        other.lambda1, other.transforms = lambda1, 0
        return other

    def objective(self, sparse: Array, smooth: Array) -> float:
        """The literal objective at a pair of images."""
        residual = self.y - self.operator.apply(sparse + smooth)
        roughness = self.L2.apply(smooth)
        coefficients = sparse if self.L1 is None else self.L1.apply(sparse)
        quadratic = inner(residual, residual) + self.lambda2 * inner(roughness, roughness)
        return quadratic / 2 + self.lambda1 * float(np.abs(coefficients).sum())

    def as_lasso(self) -> "tuple[LinearOperator, Array]":
        """The problem in the sparse part alone, as a plain LASSO.

        ½‖z − B x‖² + λ1‖x‖₁ is the objective at the flat sparse part x and its best smooth part.
        If the problem is `nonnegative`, the solver must also keep x ≥ 0.

        Returns
        -------
        B : scipy.sparse.linalg.LinearOperator
            Real, with a column for each pixel. ‖B‖² is `decoupling.lipschitz()`.
        z : ndarray
            The target.

        Raises
        ------
        UnsupportedProblem
            If L1 is not the identity, or M has neither a closed form nor a factorisation.

        Examples
        --------
        >>> import spsbench as sb
        >>> scene = sb.simulate(16, 0.5, seed=0)
        >>> B, z = sb.Problem(scene.operator, scene.y).as_lasso()
        >>> B.shape == (z.size, 256)
        True
        """
        if self.L1 is not None:
            raise UnsupportedProblem("it needs L1 to be the identity")
        return plain_lasso(self.decoupling, self.shape)

    def _decouple(self) -> Decoupling:
        operator, y, penalty, weight = self.operator, self.y, self.L2, self.lambda2
        if is_diagonal(operator) and (found := spectral_penalty(penalty)):
            power, null = found
            require_unique_smooth(blind_frequencies(operator, null))
            return SpectralDecoupling(operator, y, power, weight)
        if isinstance(penalty, Laplacian) and (gain := pixel_gain(operator)):
            return CosineDecoupling(gain, y, penalty, weight)
        return GeneralDecoupling(operator, y, penalty, weight, self.data_product)

    def _rounding(self) -> float:
        """The correlation that rounding alone gives a scene without spikes."""
        if not isinstance(self.decoupling, GeneralDecoupling):
            power = self.operator.norm_squared() * inner(self.y, self.y) / math.prod(self.shape)
            return self.precision * math.sqrt(power)
        return self.precision * max_abs(self.decoupling.dirty)


def operator_and_penalty(A: Any, L2: Any, shape: Any) -> tuple[Operator, Operator]:
    """A and L2 as operators on one shape: the one given, else A's, else L2's."""
    if shape is None:
        shape = _own_shape(A) or _own_shape(L2) or _dims(A, L2 is None) or _dims(L2, False)
    operator = as_operator("A", A, None if shape is None else image_shape(shape))
    if isinstance(operator, NonuniformSampling) and not (operator.frequencies % 1).any():
        operator = FourierSampling(operator.shape, operator.frequencies % operator.shape)
    if L2 is None:
        return operator, Laplacian(operator.shape)
    return operator, _real_operator("L2", L2, operator.shape)


def spectral_penalty(penalty: Operator) -> tuple[Power, Array] | None:
    """If L2ᵀL2 is a convolution: its symbol, and the flat positions where that is zero."""
    if isinstance(penalty, Laplacian):
        return (penalty.power, np.zeros(1, np.int64)) if penalty.edges == "wrap" else None
    power, exact = nearest_power(penalty)
    if not exact:
        return None
    return lambda rows, columns: power[rows, columns], np.flatnonzero(power == 0)


def _weight(
    which: int, alpha: float | None, weight: float | None, default: float
) -> tuple[float, float | None]:
    if alpha is not None and weight is not None:
        raise InputError(f"give alpha{which} or lambda{which}, not both")
    return (
        default if alpha is None else positive(f"alpha{which}", alpha),
        None if weight is None else positive(f"lambda{which}", weight),
    )


def _norm_ratio(data: DataProduct, penalty: Operator) -> float:
    above, below = data.norm(), penalty.norm_squared()
    if above == 0 or below == 0:
        raise InputError(f"{'L2' if above else 'A'} is zero, so alpha2 sets no scale; give lambda2")
    return above / below


def _own_shape(given: Any) -> Any:
    if isinstance(given, OwnOperator):
        return given.shape
    return getattr(given, "dim_shape", None)


def _dims(given: Any, needed: bool) -> tuple[int, ...] | None:
    """A PyLops operator's image. A volume is refused if the Laplacian is `needed` on it."""
    sides = tuple(side for side in getattr(given, "dims", ()) if side != 1)
    return (
        sides
        if hasattr(given, "matvec") and (len(sides) == 2 or (len(sides) > 2 and needed))
        else None
    )


def _real_operator(name: str, given: Any, shape: tuple[int, ...]) -> Operator:
    operator = as_operator(name, given, shape)
    if is_complex(operator):
        raise InputError(f"{name} must be real; stack its real and imaginary parts")
    return operator
