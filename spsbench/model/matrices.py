"""Users' operators: arrays, sparse matrices, `LinearOperator`s and Pyxu operators."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..linalg import deadline
from ..linalg.krylov import Map
from ..validation import Array, Shape, as_image, finite_array, image_shape
from .convolutions import Identity
from .operators import Operator, impulse, inner, noise

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(repr=False, eq=False)
class MatrixOperator(Operator):
    """A map given by its products with flat vectors, and perhaps by an `explicit` matrix."""

    shape: Shape
    outputs: int
    product: Map
    adjoint_product: Map
    is_complex: bool = False
    explicit: Any = None

    def apply(self, image: ArrayLike) -> Array:
        measured = np.ravel(self.product(as_image(image, (-1,))))
        return measured.astype(np.result_type(measured, float), copy=False)

    def adjoint(self, measurements: ArrayLike) -> Array:
        flat = np.asarray(measurements, complex if self.is_complex else float).ravel()
        return np.array(np.real(self.adjoint_product(flat)), float).reshape(self.shape)

    def norm_squared(self) -> float:
        if isinstance(self.explicit, np.ndarray) and min(self.explicit.shape) <= 2048:
            matrix = self.matrix()  # Lanczos crawls where the largest values cluster
            gram = matrix @ matrix.T if len(matrix) < matrix.shape[1] else matrix.T @ matrix
            return float(np.linalg.eigvalsh(gram)[-1])
        return super().norm_squared()

    def matrix(self) -> Any:
        from scipy import sparse

        explicit = self.explicit
        if explicit is None or not self.is_complex:
            return explicit
        stack = sparse.vstack if sparse.issparse(explicit) else np.vstack
        return stack([explicit.real, explicit.imag])


def as_operator(name: str, given: Any, shape: Shape | None) -> Operator:
    """`given` as an `Operator` on images of `shape`; without one, on its own shape or on 1-D."""
    if isinstance(given, Operator):
        if shape not in (None, given.shape):
            raise InputError(f"{name} acts on shape {given.shape}, but the image has shape {shape}")
        return given
    if hasattr(given, "dim_shape"):  # Pyxu's
        operator = MatrixOperator(
            _domain(name, given.dim_size, shape),
            given.codim_size,
            partial(_reshaped, given.apply, given.dim_shape),
            partial(_reshaped, given.adjoint, given.codim_shape),
        )
        operator.output_shape = given.codim_shape
    elif hasattr(given, "matvec"):
        outputs, size = given.shape
        is_complex = np.dtype(given.dtype).kind == "c"
        shape = _domain(name, size, shape)
        operator = MatrixOperator(shape, outputs, given.matvec, given.rmatvec, is_complex)
        operator.output_shape = tuple(map(int, getattr(given, "dimsd", ())))
    else:
        return _from_matrix(name, given, shape)
    _check_adjoint(name, operator)
    # A declared dtype says little, but rounding shows as a failure to be linear.
    image = noise(operator.shape)
    thrice = operator.gram(3 * image)
    error = np.linalg.norm(thrice - 3 * operator.gram(image))
    operator.single_precision = bool(error > 1e-10 * np.linalg.norm(thrice))
    return operator


def finite_differences(shape: int | Sequence[int], *, periodic: bool = True) -> "csr_array":
    """First differences along each axis: the L1 of anisotropic total variation.

    Parameters
    ----------
    shape : int or tuple of int
        The image's, in one or two dimensions.
    periodic : bool
        Whether the differences wrap around the edges.

    Returns
    -------
    scipy.sparse.csr_array
        With a column for each pixel, and the rows of the first axis first.

    Examples
    --------
    >>> import spsbench as sb
    >>> (sb.finite_differences(3, periodic=False) @ [1, 4, 9]).tolist()
    [3.0, 5.0]
    """
    from scipy import sparse

    sides = image_shape(shape)
    pixels = np.arange(math.prod(sides)).reshape(sides)
    identity = sparse.eye_array(pixels.size, format="csr")
    blocks = []
    for axis in range(len(sides)):
        following = np.roll(pixels, -1, axis)
        kept = periodic | (following > pixels)
        blocks.append(identity[following[kept]] - identity[pixels[kept]])
    return sparse.vstack(blocks, format="csr")


def dense_matrix(product: Map, shape: Shape) -> Array:
    """The matrix of a linear map on images, one product a column."""
    columns = []
    for pixel in range(math.prod(shape)):
        deadline.check()
        columns.append(product(impulse(shape, pixel)).ravel())
    return np.array(columns).T


def _from_matrix(name: str, given: Any, shape: Shape | None) -> Operator:
    from scipy import sparse

    if sparse.issparse(given):
        matrix = sparse.csr_array(given, copy=True)
        matrix.data = entries = finite_array(name, matrix.data, allow_complex=True)
    else:
        matrix = entries = finite_array(name, given, allow_complex=True)
    if matrix.ndim != 2 or 0 in matrix.shape:
        raise InputError(f"{name} must be a matrix or a linear operator, got shape {matrix.shape}")
    outputs, size = matrix.shape
    shape, is_complex = _domain(name, size, shape), np.iscomplexobj(entries)
    has_unit_diagonal = outputs == size and not is_complex and (matrix.diagonal() == 1).all()
    if has_unit_diagonal and np.count_nonzero(entries) == size:
        return Identity(shape)
    adjoint = matrix.conj().T if is_complex else matrix.T
    return MatrixOperator(shape, outputs, matrix.dot, adjoint.dot, is_complex, matrix)


def _reshaped(function: Map, shape: Shape, flat: Array) -> Array:
    return function(flat.reshape(shape))


def _domain(name: str, size: int, shape: Shape | None) -> Shape:
    if shape and math.prod(shape) != size:
        raise InputError(
            f"{name} has {size} columns, but an image of shape {shape} has "
            f"{math.prod(shape)} pixels"
        )
    return shape or image_shape(size)


def _check_adjoint(name: str, operator: Operator) -> None:
    """A wrong adjoint would give a wrong answer with a gap that looks right."""
    image, pairs = noise(operator.shape), np.random.default_rng(1).normal(size=2 * operator.outputs)
    probe = pairs.view(complex) if operator.is_complex else pairs[: operator.outputs]
    measured = finite_array(f"the output of {name}", operator.apply(image), allow_complex=True)
    try:
        returned = operator.adjoint(probe)
    except NotImplementedError as error:
        raise InputError(f"{name} has no adjoint; give it an rmatvec") from error
    left, right = inner(measured, probe), inner(image, returned)
    if not abs(left - right) <= 1e-5 * (np.linalg.norm(measured) + np.linalg.norm(returned)):
        raise InputError(
            f"the adjoint of {name} does not match it: <Ax, y> = {left:g} but <x, A'y> = {right:g}"
        )
