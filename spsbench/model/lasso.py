"""The weighted LASSO as a plain one: B and z with ‖z − B x‖² = (y − A x)ᵀ M (y − A x)."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..errors import UnsupportedProblem
from ..linalg import deadline, fft
from ..validation import Array, Shape
from .cosine import CosineDecoupling
from .decoupling import Decoupling
from .general import GeneralDecoupling
from .operators import is_complex
from .spectral import SpectralDecoupling

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


class _Regression(NamedTuple):
    """B from images to flat real vectors, its adjoint, and z."""

    apply: Callable[[Array], Array]
    adjoint: Callable[[Array], Array]
    target: Array


def plain_lasso(decoupling: Decoupling, shape: Shape) -> "tuple[LinearOperator, Array]":
    """B and z. A product with B is where a solver without a hook meets the deadline."""
    from scipy.sparse.linalg import LinearOperator

    if isinstance(decoupling, SpectralDecoupling):
        regression = _by_fourier(decoupling)
    elif isinstance(decoupling, CosineDecoupling):
        regression = _by_cosine(decoupling)
    else:
        assert isinstance(decoupling, GeneralDecoupling)
        regression = _by_factors(decoupling)

    def apply(vector: Array) -> Array:
        deadline.check()
        return regression.apply(np.asarray(vector, float).reshape(shape))

    def adjoint(vector: Array) -> Array:
        return regression.adjoint(np.ascontiguousarray(vector, float).ravel()).ravel()

    sides = regression.target.size, math.prod(shape)
    return LinearOperator(sides, apply, adjoint, dtype=float), regression.target


def _by_fourier(decoupling: SpectralDecoupling) -> _Regression:
    """√M times the measured spectrum, as pairs of reals. The last row holds what no image fits."""
    diagonal, root = decoupling.diagonal, np.sqrt(decoupling.weights)

    def as_rows(values: Array, last: float) -> Array:
        rows = np.empty(2 * root.size + 1)
        np.multiply(root, values, out=as_values(rows))
        rows[-1] = last
        return rows

    def as_values(rows: Array) -> Array:
        return rows[:-1].view(complex).reshape(root.shape)

    return _Regression(
        lambda image: as_rows(diagonal.apply(image), 0.0),
        lambda rows: diagonal.adjoint(root * as_values(rows)),
        as_rows(decoupling.data, math.sqrt(decoupling.unexplained)),
    )


def _by_cosine(decoupling: CosineDecoupling) -> _Regression:
    """The roots of the Hessian's eigenvalues times the orthonormal DCT."""
    curvatures = decoupling.curvatures
    doubled = np.ones(curvatures.shape)  # the DCT-III is the DCT-II's adjoint but for these
    doubled[0] *= 2
    doubled[:, 0] *= 2
    root = np.sqrt(curvatures / (4 * curvatures.size * doubled))
    adjoint_root = doubled * root

    def apply(image: Array) -> Array:
        return (root * fft.cosine(image.reshape(root.shape), inverse=False)).ravel()

    def adjoint(rows: Array) -> Array:
        return fft.cosine(adjoint_root * rows.reshape(root.shape), inverse=True)

    return _Regression(apply, adjoint, apply(decoupling.picture))


def _by_factors(decoupling: GeneralDecoupling) -> _Regression:
    """B = Π [A; 0] and z = Π [y; 0], where Π removes the range of K = [A; √λ2 L2].

    A wide matrix is written out as M^½ A, which saves the solve in each product.
    """
    if decoupling.plan.never:
        raise UnsupportedProblem(
            "it needs M in closed form or factorised, as each product would take an iterative solve"
        )
    if not (solve := decoupling.factors):
        raise deadline.OutOfTime
    operator, penalty, y = decoupling.operator, decoupling.stiffness.penalty, decoupling.y
    if decoupling.has_rows and y.size <= math.prod(decoupling.shape):
        matrix, target = decoupling.whitened()
        return _Regression(lambda image: matrix @ image.ravel(), lambda rows: rows @ matrix, target)
    root = math.sqrt(decoupling.stiffness.weight)
    kind = np.dtype(complex if is_complex(operator) else float)
    measured_rows = y.size * kind.itemsize // 8

    def projected(measurements: Array) -> Array:
        smooth = solve(operator.adjoint(measurements))
        misfit = (measurements - operator.apply(smooth)).astype(kind).ravel()
        return np.append(misfit.view(float), -root * penalty.apply(smooth))

    def adjoint(rows: Array) -> Array:
        image = operator.adjoint(rows[:measured_rows].view(kind).reshape(y.shape))
        smooth = solve(image + root * penalty.adjoint(rows[measured_rows:]))
        return image - decoupling.data(smooth)

    return _Regression(lambda image: projected(operator.apply(image)), adjoint, projected(y))
