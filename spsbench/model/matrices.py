"""Users' operators: arrays, sparse matrices, `LinearOperator`s and Pyxu operators."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..errors import InputError
from ..linalg import deadline
from ..linalg.krylov import largest_eigenvalue
from ..validation import Array, Shape, finite_array, image_shape
from .convolutions import Convolution, Identity
from .nonuniform import NonuniformSampling
from .operators import Operator, inner
from .sampling import FourierSampling
from .weighted import Weighted

OwnOperator = FourierSampling | NonuniformSampling | Convolution


class MatrixOperator:
    """A map given by its products with flat vectors, and perhaps by an explicit matrix."""

    single_precision = False  # whether its products round as float32 does
    output_shape: Shape = ()  # of the measurements, where the user's operator declares it

    def __init__(
        self,
        shape: Shape,
        outputs: int,
        product: Callable[[Array], Any],
        adjoint_product: Callable[[Array], Any],
        *,
        is_complex: bool = False,
        explicit: Any = None,
    ) -> None:
        self.shape, self.outputs, self.is_complex = shape, outputs, is_complex
        self._product, self._adjoint_product, self.explicit = product, adjoint_product, explicit

    def apply(self, image: Array) -> Array:
        measured = np.asarray(self._product(image.reshape(-1))).reshape(-1)
        return measured.astype(np.result_type(measured, np.float64), copy=False)

    def adjoint(self, measurements: Array) -> Array:
        image = np.asarray(self._adjoint_product(measurements.reshape(-1))).real
        return np.array(image, np.float64).reshape(self.shape)

    def norm_squared(self) -> float:
        if isinstance(self.explicit, np.ndarray) and min(self.explicit.shape) <= 2048:
            matrix = self.matrix()  # Lanczos crawls where the largest values cluster
            gram = matrix @ matrix.T if len(matrix) < matrix.shape[1] else matrix.T @ matrix
            return float(np.linalg.eigvalsh(gram)[-1])
        return largest_eigenvalue(lambda image: self.adjoint(self.apply(image)), self.shape)

    def matrix(self) -> Any:
        import scipy.sparse

        explicit = self.explicit
        if explicit is None or not self.is_complex:
            return explicit
        stack = scipy.sparse.vstack if scipy.sparse.issparse(explicit) else np.vstack
        return stack([explicit.real, explicit.imag])


def as_operator(name: str, given: Any, shape: Shape | None) -> Operator:
    """`given` as an `Operator` on images of `shape`; without one, on its own shape or on 1-D."""
    if isinstance(given, OwnOperator | MatrixOperator | Weighted):
        if shape not in (None, given.shape):
            raise InputError(f"{name} acts on shape {given.shape}, but the image has shape {shape}")
        return given
    if hasattr(given, "dim_shape") and hasattr(given, "adjoint"):
        operator = _from_pyxu(name, given, shape)
        operator.output_shape = tuple(given.codim_shape)
    elif hasattr(given, "matvec"):
        operator = MatrixOperator(
            _domain(name, given.shape[1], shape),
            given.shape[0],
            given.matvec,
            given.rmatvec,
            is_complex=np.dtype(given.dtype).kind == "c",
        )
        operator.output_shape = tuple(map(int, getattr(given, "dimsd", ())))
    else:
        return _from_matrix(name, given, shape)
    _check_adjoint(name, operator)
    operator.single_precision = _rounds_coarsely(operator)
    return operator


def finite_differences(shape: Any, *, periodic: bool = True) -> Any:
    """First differences along each axis, as a sparse matrix: L1 for anisotropic total variation."""
    import scipy.sparse

    sides = image_shape(shape)
    pixels = np.arange(math.prod(sides)).reshape(sides)
    identity = scipy.sparse.eye_array(pixels.size, format="csr")
    blocks = []
    for axis in range(len(sides)):
        here, there = pixels, np.roll(pixels, -1, axis)
        if not periodic:
            here, there = np.delete(here, -1, axis), np.delete(there, -1, axis)
        blocks.append(identity[there.ravel()] - identity[here.ravel()])
    return scipy.sparse.vstack(blocks, format="csr")


def dense_matrix(product: Callable[[Array], Array], shape: Shape) -> Array:
    """The matrix of a linear map on images, one product a column."""
    size = math.prod(shape)
    columns = []
    for k in range(size):
        deadline.check()
        columns.append(product(np.eye(1, size, k).reshape(shape)).ravel())
    return np.array(columns).T


def _from_matrix(name: str, given: Any, shape: Shape | None) -> Operator:
    import scipy.sparse

    if scipy.sparse.issparse(given):
        matrix = scipy.sparse.csr_array(given, copy=True)
        matrix.data = entries = finite_array(name, matrix.data, allow_complex=True)
    else:
        matrix = entries = finite_array(name, given, allow_complex=True)
    if matrix.ndim != 2 or 0 in matrix.shape:
        raise InputError(f"{name} must be a matrix or a linear operator, got shape {matrix.shape}")
    outputs, size = matrix.shape
    shape = _domain(name, size, shape)
    is_complex = entries.dtype.kind == "c"
    square_diagonal = outputs == size == np.count_nonzero(entries)
    if square_diagonal and not is_complex and (matrix.diagonal() == 1).all():
        return Identity(shape)
    adjoint = matrix.conj().T if is_complex else matrix.T
    return MatrixOperator(
        shape, outputs, matrix.dot, adjoint.dot, is_complex=is_complex, explicit=matrix
    )


def _from_pyxu(name: str, given: Any, shape: Shape | None) -> MatrixOperator:
    return MatrixOperator(
        _domain(name, math.prod(given.dim_shape), shape or image_shape(given.dim_shape)),
        math.prod(given.codim_shape),
        partial(_reshaped, given.apply, given.dim_shape),
        partial(_reshaped, given.adjoint, given.codim_shape),
    )


def _reshaped(function: Callable[[Array], Any], shape: Shape, flat: Array) -> Any:
    return function(flat.reshape(shape))


def _domain(name: str, size: int, shape: Shape | None) -> Shape:
    if shape is not None and math.prod(shape) != size:
        raise InputError(
            f"{name} has {size} columns, but an image of shape {shape} has "
            f"{math.prod(shape)} pixels"
        )
    return shape or image_shape(size)


def _check_adjoint(name: str, operator: MatrixOperator) -> None:
    """A wrong adjoint would give a wrong answer with a gap that looks right."""
    rng = np.random.default_rng(0)
    image, probe = rng.standard_normal(operator.shape), rng.standard_normal(operator.outputs)
    if operator.is_complex:
        probe = probe + 1j * rng.standard_normal(operator.outputs)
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


def _rounds_coarsely(operator: MatrixOperator) -> bool:
    """A declared dtype says little, but rounding shows as a failure to be linear."""
    image = np.random.default_rng(0).standard_normal(operator.shape)
    once, thrice = (operator.adjoint(operator.apply(factor * image)) for factor in (1, 3))
    return bool(np.linalg.norm(thrice - 3 * once) > 1e-10 * np.linalg.norm(thrice))
