"""The sparse-plus-smooth problem."""

import copy
import math
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, UnsupportedProblem
from ..linalg import fft
from ..validation import Array, Shape, as_image, image_shape, max_abs, positive
from .convolutions import Identity, Laplacian, nearest_power
from .cosine import CosineDecoupling
from .decoupling import ASSUMPTION_2, Decoupling, Fit
from .free_edges import FreeLaplacian
from .general import GeneralDecoupling
from .lasso import plain_lasso
from .matrices import as_operator
from .nonuniform import NonuniformSampling
from .normal import DataProduct, data_product, pixel_gain
from .operators import Operator, inner
from .phase import require_real_image
from .sampling import FourierSampling
from .sparsifier import Sparsifier
from .spectral import (
    Power,
    SpectralDecoupling,
    blind_frequencies,
    is_diagonal,
    warn_of_missing_mean,
)
from .weighted import unweighted
from .weighting import measurements, whitened

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

DEFAULT_ALPHA1 = 0.08
DEFAULT_ALPHA2 = 0.5


class HasProducts(Protocol):
    """A sparse matrix, or an operator of SciPy, PyLops or Pyxu."""

    @property
    def T(self) -> object: ...


OperatorLike = Operator | HasProducts | ArrayLike


class Problem:
    """minimise ½‖y − A(x1 + x2)‖² + λ1 ‖L1 x1‖₁ + λ2/2 ‖L2 x2‖² over real images x1 and x2.

    A problem cannot be changed once it is made, and reading or solving it changes no later answer.
    `with_alpha1` gives one with another λ1.

    Parameters
    ----------
    A : operator
        One of this package's, an array, a sparse matrix, or an operator of SciPy, PyLops or Pyxu.
    y : array_like
        The measurements, flat or in the shape that A declares. A masked value is not measured.
    alpha1, alpha2 : float, optional
        λ1 = α1 ‖AᵀMy‖∞ and λ2 = α2 σ²max(A) / σ²max(L2). By default the paper's 0.08 and 0.5.
    lambda1, lambda2 : float, optional
        The weights themselves, each in place of its α.
    L1, L2 : operator, optional
        Real. By default the identity and the periodic Laplacian.
    shape : int or tuple of int, optional
        The image's, if neither A nor L2 knows it. Without any, the image is a 1-D signal.
    weights : array_like, optional
        The first term becomes ½ Σ w |y − A x|². Zero means not measured.
    nonnegative : bool
        Whether x1 ≥ 0 is asked for. L1 must then be the identity, or diagonal.

    Attributes
    ----------
    operator, y
        A and y, each times the roots of the weights.
    L1, L2
        With `apply` and `adjoint`. L1 is None for the identity.
    lambda1, lambda2 : float
    decoupling
        The weighted LASSO in x1 alone: `hessian(x)` is AᵀMA x, and `lipschitz()` its norm.
    at_zero
        Its data term at x1 = 0: `correlation` is AᵀMy.

    Raises
    ------
    InputError
        If an argument cannot be used, if A and L2 share a null vector, or if Fourier samples on
        the grid come from an image with a phase.

    Warns
    -----
    MeanNotMeasuredWarning
        If a sampling or a convolution misses only the mean. The smooth part then has zero mean.

    Examples
    --------
    >>> import spsbench as sb
    >>> scene = sb.simulate(16, 0.5, seed=0)
    >>> problem = sb.Problem(scene.operator, scene.y, alpha1=0.1)
    >>> problem.shape, round(problem.lambda1 / problem.lambda1_max, 6)
    ((16, 16), 0.1)
    """

    def __init__(
        self,
        A: OperatorLike,
        y: ArrayLike,
        *,
        alpha1: float | None = None,
        alpha2: float | None = None,
        lambda1: float | None = None,
        lambda2: float | None = None,
        L1: OperatorLike | None = None,
        L2: OperatorLike | None = None,
        shape: int | Sequence[int] | None = None,
        weights: ArrayLike | None = None,
        nonnegative: bool = False,
    ) -> None:
        alpha1, lambda1 = _weight(1, alpha1, lambda1, DEFAULT_ALPHA1)
        alpha2, lambda2 = _weight(2, alpha2, lambda2, DEFAULT_ALPHA2)
        with fft.using() as transforms:
            operator, self.L2 = operator_and_penalty(A, L2, shape)
            self.shape, self.nonnegative = operator.shape, bool(nonnegative)
            measured, self.weights = measurements(operator, y, weights)
            self.operator, self.y = whitened(operator, measured, self.weights)
            freeze(self.y)
            sparsifier = None if L1 is None else _real_operator("L1", L1, self.shape)
            self.L1 = None if isinstance(sparsifier, Identity) else sparsifier
            if self.nonnegative and self.L1 and self.sparsifier.pixel_weights is None:
                raise InputError("nonnegative=True needs L1 to be the identity, or diagonal")
            self.data_product = data_product(self.operator)
            self.lambda2 = lambda2 or alpha2 * _norm_ratio(self.data_product, self.L2)
            if isinstance(self.operator, FourierSampling):
                require_real_image(self.operator, self.y, self.weights)
            self.decoupling = self._decouple()
            self._is_posed_by_alpha1 = lambda1 is None  # then λ1max is at hand
            self.lambda1 = lambda1 or alpha1 * self.lambda1_max
        self.transforms = transforms.count

    def __setattr__(self, name: str, value: object) -> None:
        if name in vars(self) or hasattr(Problem, name):
            raise AttributeError(
                f"a Problem's {name} cannot be changed; make a new one, or use with_alpha1"
            )
        vars(self)[name] = value

    @cached_property
    def at_zero(self) -> Fit:
        """The data term at x1 = 0."""
        fit = self.decoupling.fit(None)
        freeze(fit)
        return fit

    @cached_property
    def rough_at_zero(self) -> Fit:
        """`at_zero`; unless U is factorised at once, only as exact as λ1max needs."""
        return self.joint.rough_fit() if self.joint else self.at_zero

    @cached_property
    def lambda1_max(self) -> float:
        """The λ1 from which the sparse part is zero, if L1 is the identity."""
        largest = self.dual_norm(self.rough_at_zero.correlation)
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
    def joint(self) -> GeneralDecoupling | None:
        """The decoupling, if it is best to move both parts and let the judge certify the pair."""
        return self.general if self.general and not self.general.plan.at_once else None

    def has_no_spikes(self) -> bool:
        """Whether x1 = 0 is known to be the solution. It starts no linear solve to find out."""
        general = self.general
        if (
            general
            and general.stiffness.invertible
            and not self._is_posed_by_alpha1
            and max_abs(general.levelled(general.dirty)) > 1e3 * self._rounding()
        ):
            return False  # the picture is not flat
        return self.lambda1_max == 0 or (self.L1 is None and self.lambda1 >= self.lambda1_max)

    @property
    def single_precision(self) -> list[str]:
        """The names of the operators that compute in float32, which bounds the accuracy."""
        operators = {"A": self.operator, "L1": self.L1, "L2": self.L2}
        return [name for name, it in operators.items() if it and it.single_precision]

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
        """The same problem at λ1 = alpha1 · `lambda1_max`. It shares this one's set-up."""
        lambda1 = positive("alpha1", alpha1) * self.lambda1_max
        other = copy.copy(self)
        vars(other).update(lambda1=lambda1, transforms=0, _is_posed_by_alpha1=True)
        return other

    def objective(self, sparse: ArrayLike, smooth: ArrayLike) -> float:
        """The literal objective at a pair of images, flat or not."""
        sparse, smooth = as_image(sparse, self.shape), as_image(smooth, self.shape)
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
            if (blind := blind_frequencies(operator, null)).any():
                raise InputError(ASSUMPTION_2)
            if blind.size:  # only the mean, which is a common case
                warn_of_missing_mean()
            return SpectralDecoupling(operator, y, power, weight)
        if isinstance(penalty, Laplacian) and (gain := pixel_gain(operator)):
            return CosineDecoupling(gain, y, penalty, weight)
        return GeneralDecoupling(self.data_product, y, penalty, weight)

    def _rounding(self) -> float:
        """The correlation that rounding alone gives a scene without spikes."""
        if self.general:
            return self.precision * max_abs(self.general.dirty)
        power = self.operator.norm_squared() * inner(self.y, self.y) / math.prod(self.shape)
        return self.precision * math.sqrt(power)


def freeze(value: object) -> None:
    """Make an array read-only, or all those that an object of the model holds."""
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
    elif isinstance(value, Problem) or type(value).__module__.startswith(__package__):
        for part in vars(value).values():
            freeze(part)


def operator_and_penalty(A: Any, L2: Any, shape: Any) -> tuple[Operator, Operator]:
    """A and L2 as operators on one shape: the one given, else A's, else L2's."""
    if shape is None:
        shape = _own_shape(A) or _own_shape(L2) or _dims(A, L2 is None) or _dims(L2, False) or None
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
    if isinstance(penalty, FreeLaplacian):
        return None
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
    if isinstance(given, Operator):
        return given.shape
    return getattr(given, "dim_shape", None)


def _dims(given: Any, needed: bool) -> Shape:
    """A PyLops operator's image. A volume is refused if the Laplacian is `needed` on it."""
    sides = tuple(side for side in getattr(given, "dims", ()) if side != 1)
    is_image = len(sides) == 2 or (len(sides) > 2 and needed)
    return sides if is_image and hasattr(given, "matvec") else ()


def _real_operator(name: str, given: Any, shape: Shape) -> Operator:
    operator = as_operator(name, given, shape)
    if operator.is_complex:
        raise InputError(f"{name} must be real; stack its real and imaginary parts")
    return operator
