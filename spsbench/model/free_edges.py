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
        self._taps = _bending_taps(self.places)
        # Each term takes an image X to left·X·rightᵀ.
        self._terms = [(eye_array(height), _second(self._taps, width, radius))]
        if height > 1:
            down = _second(_bending_taps(np.arange(float(height))), height, radius)
            mixed = 2**0.5 * _first(height, radius), _first(width, radius)
            self._terms += [(down, eye_array(width)), mixed]
        self._sizes = [left.shape[0] * right.shape[0] for left, right in self._terms]
        self.outputs = sum(self._sizes)

    def apply(self, image: ArrayLike) -> Array:
        plane = as_image(image, fft.plane(self.shape))
        if len(plane) == 1:
            return self._terms[0][1] @ plane[0]
        if self.radius == 1:  # four times as quick as the matrices
            across = np.diff(plane)
            parts = [np.diff(across), np.diff(plane, 2, axis=0), 2**0.5 * np.diff(across, axis=0)]
            return np.concatenate(parts, None)
        return np.concatenate([left @ plane @ right.T for left, right in self._terms], None)

    def adjoint(self, measurements: ArrayLike) -> Array:
        if len(self._terms) == 1:
            return (as_image(measurements, (-1,)) @ self._terms[0][1]).reshape(self.shape)
        parts = np.split(as_image(measurements, (-1,)), np.cumsum(self._sizes))
        image = np.zeros(fft.plane(self.shape))
        for (left, right), part in zip(self._terms, parts, strict=False):
            image += left.T @ part.reshape(left.shape[0], right.shape[0]) @ right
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
        factor = banded_factor(roots, weight**0.5 * self._taps).T
        return partial(cho_solve_banded, (factor, True), check_finite=False)

    def inverse_energy(self, signal: Array) -> float:
        """signalᵀ (LᵀL)⁺ signal, if it is orthogonal to the lines: two sums undo Lᵀ."""
        steps = np.diff(self.places)
        moments = np.cumsum(steps * np.cumsum(signal)[:-1])[:-1]
        return float((steps[:-1] + steps[1:]) @ moments**2 / 2)

    def matrix(self) -> Any:
        from scipy.sparse import kron, vstack

        return vstack([kron(left, right) for left, right in self._terms], "csr")


def _bending_taps(places: Array) -> Array:
    """Row i weighs the values at places i to i + 2. The squares of the rows sum to ∫ f″² dx."""
    steps = np.diff(places)
    before, after = 1 / steps[:-1], 1 / steps[1:]
    lengths = (steps[:-1] + steps[1:]) / 2
    return np.column_stack([before, -before - after, after]) / np.sqrt(lengths)[:, None]


def _first(side: int, radius: int) -> Any:
    """The differences over each reach up to `radius` that fits."""
    from scipy.sparse import eye_array, vstack

    rows = eye_array(side, format="csr")
    return vstack([rows[h:] - rows[:-h] for h in range(1, radius + 1)]) / radius**0.5


def _second(taps: Array, side: int, radius: int) -> Any:
    """At each inner pixel, the sum over the reaches that fit, over `radius`."""
    from scipy.sparse import csr_array, diags_array, eye_array

    if side < 3:
        return csr_array((0, side))
    second = diags_array(taps.T, offsets=range(3), shape=(side - 2, side))
    for h in range(2, min(radius, (side - 1) // 2) + 1):
        wide = diags_array([1.0, -2.0, 1.0], offsets=[0, h, 2 * h], shape=(side - 2 * h, side))
        second = second + eye_array(side - 2, side - 2 * h, k=1 - h) @ wide
    return second.tocsr() / radius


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
