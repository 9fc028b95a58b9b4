"""The weighted LASSO as a plain one: B and z with ‖z − B x‖² = (y − A x)ᵀ M (y − A x)."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ..errors import UnsupportedProblem
from ..linalg import deadline, fft
from ..linalg.krylov import Map
from ..validation import Array, Shape, as_image
from .cosine import CosineDecoupling
from .decoupling import Decoupling
from .general import GeneralDecoupling
from .spectral import SpectralDecoupling

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


Regression = tuple[Map, Map, Array]  # B from images to flat real vectors, its adjoint, and z


def plain_lasso(decoupling: Decoupling, shape: Shape) -> "tuple[LinearOperator, Array]":
    """B and z. A product with B is where a solver without a hook meets the deadline."""
    from scipy.sparse.linalg import LinearOperator

    if isinstance(decoupling, SpectralDecoupling):
        product, adjoint_product, target = _by_fourier(decoupling)
    elif isinstance(decoupling, GeneralDecoupling):
        product, adjoint_product, target = _by_factors(decoupling)
    else:
        assert isinstance(decoupling, CosineDecoupling)
        product, adjoint_product, target = _by_cosine(decoupling)

    def apply(vector: Array) -> Array:
        deadline.check()
        return product(as_image(vector, shape))

    def adjoint(vector: Array) -> Array:
        return adjoint_product(as_image(vector, target.shape)).ravel()

    return LinearOperator((target.size, math.prod(shape)), apply, adjoint, dtype=float), target


def _by_fourier(decoupling: SpectralDecoupling) -> Regression:
    """√M times the measured spectrum, as pairs of reals. The last row holds what no image fits."""
    diagonal, root = decoupling.diagonal, np.sqrt(decoupling.weights)

    def as_rows(values: Array, last: float) -> Array:
        rows = np.empty(2 * root.size + 1)
        np.multiply(root, values, out=as_values(rows))
        rows[-1] = last
        return rows

    def as_values(rows: Array) -> Array:
        return rows[:-1].view(complex).reshape(root.shape)

    return (
        lambda image: as_rows(diagonal.apply(image), 0.0),
        lambda rows: diagonal.adjoint(root * as_values(rows)),
        as_rows(decoupling.data, math.sqrt(decoupling.unexplained)),
    )


def _by_cosine(decoupling: CosineDecoupling) -> Regression:
    """The roots of the Hessian's eigenvalues times the orthonormal DCT."""
    root = np.sqrt(decoupling.curvatures)

    def apply(image: Array) -> Array:
        return (root * fft.cosine(image.reshape(root.shape), inverse=False)).ravel()

    def adjoint(rows: Array) -> Array:
        return fft.cosine(root * rows.reshape(root.shape), inverse=True)

    return (apply, adjoint, apply(decoupling.picture))


def _by_factors(decoupling: GeneralDecoupling) -> Regression:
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
        return (lambda image: matrix @ image.ravel(), lambda rows: rows @ matrix, target)
    root = math.sqrt(decoupling.stiffness.weight)
    kind = np.dtype(complex if operator.is_complex else float)
    measured_rows = y.size * kind.itemsize // 8

    def projected(measurements: Array) -> Array:
        smooth = solve(operator.adjoint(measurements))
        misfit = (measurements - operator.apply(smooth)).astype(kind).ravel()
        return np.append(misfit.view(float), -root * penalty.apply(smooth))

    def adjoint(rows: Array) -> Array:
        image = operator.adjoint(rows[:measured_rows].view(kind).reshape(y.shape))
        smooth = solve(image + root * penalty.adjoint(rows[measured_rows:]))
        return image - decoupling.data(smooth)

    return (lambda image: projected(operator.apply(image)), adjoint, projected(y))
