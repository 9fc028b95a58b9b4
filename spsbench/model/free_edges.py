"""The Laplacian with free edges, which leaves lines and planes unpenalised."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..linalg import fft
from ..linalg.krylov import Map, largest_eigenvalue
from ..linalg.plates import PlateFilter
from ..validation import Array, Shape, as_image, image_shape
from .operators import Operator


class FreeLaplacian(Operator):
    """The second differences xx, yy and √2·xy, each only where all its pixels exist.

    For an image that is zero near its edges, their sum of squares is that of the Laplacian.
    A signal may lie at rising `places`. Its differences are then divided ones, of radius 1.
    """

    edges = "free"

    def __init__(
        self, shape: int | Sequence[int], radius: int = 1, places: Array | None = None
    ) -> None:
        from scipy.sparse import eye_array

        self.shape, self.radius = image_shape(shape), radius
        height, width = fft.plane(self.shape)
        self.places = np.arange(float(width)) if places is None else places
        first_down, second_down = _differences(np.arange(float(height)), radius)
        first_across, second_across = _differences(self.places, radius)
        terms = [
            (eye_array(height), second_across),
            (second_down, eye_array(width)),
            (2**0.5 * first_down, first_across),
        ]
        # Each term takes an image X to left·X·rightᵀ.
        self._terms = terms[:1] if height == 1 else terms
        self._sizes = [left.shape[0] * right.shape[0] for left, right in self._terms]
        self.outputs = sum(self._sizes)

    def apply(self, image: ArrayLike) -> Array:
        plane = as_image(image, fft.plane(self.shape))
        return np.concatenate([right @ (left @ plane).T for left, right in self._terms], None)

    def adjoint(self, measurements: ArrayLike) -> Array:
        parts = np.split(as_image(measurements, (-1,)), np.cumsum(self._sizes))
        image = np.zeros(fft.plane(self.shape))
        for (left, right), part in zip(self._terms, parts, strict=False):
            image += left.T @ (right.T @ part.reshape(right.shape[0], left.shape[0])).T
        return image.reshape(self.shape)

    def norm_squared(self) -> float:
        """On a large image the top eigenvalues crowd, and it is up to 1 % low."""
        tol = 1e-7 if math.prod(self.shape) <= 2**14 else 1e-3
        return largest_eigenvalue(self.gram, self.shape, tol)

    def solver(self, gains: Array, weight: float) -> Map:
        """(diag(gains) + weight·LᵀL)⁻¹ at radius 1. In two dimensions, `gains` is one number."""
        if len(self.shape) == 2:
            return PlateFilter(gains, weight, self.shape)
        from scipy.linalg import cho_solve_banded

        from ..linalg.kernels.banded import banded_factor  # it loads numba

        roots = np.sqrt(np.broadcast_to(gains, self.shape))
        factor = banded_factor(roots, weight**0.5 * bending_taps(self.places)).T
        return partial(cho_solve_banded, (factor, True), check_finite=False)

    def inverse_energy(self, signal: Array) -> float:
        """signalᵀ (LᵀL)⁺ signal, if it is orthogonal to the lines: two sums undo Lᵀ."""
        steps = np.diff(self.places)
        moments = np.cumsum(steps * np.cumsum(signal)[:-1])[:-1]
        return float((steps[:-1] + steps[1:]) @ moments**2 / 2)

    def matrix(self) -> Any:
        from scipy.sparse import kron, vstack

        rows = vstack([kron(right, left) for left, right in self._terms], "csc")
        height, width = fft.plane(self.shape)
        return rows[:, np.arange(height * width).reshape(width, height).T.ravel()].tocsr()


def bending_taps(places: Array) -> Array:
    """Row i weighs the values at places i to i + 2. The squares of the rows sum to ∫ f″² dx."""
    steps = np.diff(places)
    before, after = 1 / steps[:-1], 1 / steps[1:]
    lengths = (steps[:-1] + steps[1:]) / 2
    return np.column_stack([before, -before - after, after]) / np.sqrt(lengths)[:, None]


def _differences(places: Array, radius: int) -> tuple[Any, Any]:
    """The first and the second ones along an axis, over each reach up to `radius` that fits."""
    from scipy.sparse import csr_array, diags_array, eye_array, vstack

    side = places.size
    if side < 3:
        return csr_array(np.diff(np.eye(side), axis=0)), csr_array((0, side))
    reaches = range(1, min(radius, side - 1) + 1)
    first = vstack([eye_array(side - h, side, k=h) - eye_array(side - h, side) for h in reaches])
    second = diags_array(bending_taps(places).T, offsets=range(3), shape=(side - 2, side))
    for h in range(2, min(radius, (side - 1) // 2) + 1):
        wide = diags_array([1.0, -2.0, 1.0], offsets=[0, h, 2 * h], shape=(side - 2 * h, side))
        second = second + eye_array(side - 2, side - 2 * h, k=1 - h) @ wide
    return first / radius**0.5, second.tocsr() / radius


class Planes:
    """What free edges leave unpenalised, under the product `data` with T = AᵀA."""

    def __init__(self, penalty: FreeLaplacian, data: Map) -> None:
        self._shape = penalty.shape
        self._down = _centred(np.arange(fft.plane(penalty.shape)[0]))
        self._across = _centred(penalty.places)
        gram = np.array([self._moments(data(self._plane(unit))) for unit in np.eye(3)])
        self._inverse = np.linalg.pinv(gram, 1e-11, hermitian=True)
        slopes = sum(side > 1 for side in penalty.shape)
        self.unseen = 1 + slopes - round(np.trace(self._inverse @ gram))  # dimensions that A misses

    def fitted(self, correlation: Array) -> Array:
        """The plane p for which correlation − T p is orthogonal to all planes."""
        return self._plane(self._inverse @ self._moments(correlation))

    def _moments(self, image: Array) -> Array:
        plane = image.reshape(fft.plane(self._shape))
        sums = plane.sum(axis=1)
        return np.array([sums.sum(), sums @ self._down, (plane @ self._across).sum()])

    def _plane(self, coefficients: Array) -> Array:
        level, down, across = coefficients
        return np.add.outer(level + down * self._down, across * self._across).reshape(self._shape)


def _centred(places: Array) -> Array:
    return (places - places.mean()) / (np.ptp(places) or 1)


def edge_slopes(shape: Shape) -> Any:
    """B, the slopes across the edges: what a reflecting Laplacian penalises beyond a free one."""
    from scipy.sparse import eye_array

    pixels = np.arange(math.prod(shape)).reshape(shape)
    axes = [axis for axis, side in enumerate(shape) if side > 1]
    outer = np.concatenate([pixels.take([0, -1], axis) for axis in axes], None)
    beside = np.concatenate([pixels.take([1, -2], axis) for axis in axes], None)
    identity = eye_array(pixels.size, format="csr")
    return identity[beside] - identity[outer]
