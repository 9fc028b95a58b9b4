"""The exact inverse of G + λS, with G a cosine filter and S the bending of a plate with free edges.

S is the square of the reflecting Laplacian less BᵀB, where B takes the slopes across the edges. By
Woodbury's identity, with R the inverse under reflecting edges,

    (G + λS)⁻¹ = R + λ R Bᵀ C⁻¹ B R,    C = I − λ B R Bᵀ.

Under the DCT, the sum of the slopes across two opposite edges sees only the even waves, and their
difference the odd ones. So C falls into four blocks, and all of this costs one pair of transforms.
"""

import itertools

import numpy as np

from ..validation import Array, Shape
from . import fft
from .vectors import ByPrecision


class _Axis:
    """The cosines along one side. A matrix has a column for the even ones, and one for the odd."""

    def __init__(self, side: int) -> None:
        waves = np.arange(side)
        angles = np.pi / (2 * side) * waves
        self.curvature = 4 * np.sin(angles) ** 2
        # The orthonormal cosines at the first pixel. At the last they differ only in sign.
        first = np.cos(angles) * np.sqrt(np.where(waves, 2, 1) / side)
        is_of_parity = waves[:, None] % 2 == np.arange(2)
        self.at_edges = 2**0.5 * first[:, None] * is_of_parity
        self.slopes = self.curvature[:, None] * self.at_edges


def _diagonal(shares: Array, inverse: Array, weight: float, own: _Axis, other: _Axis) -> Array:
    """That of C for the two ends of each row of the spectrum, in a form that does not cancel."""
    curvature, squares = own.curvature[:, None], other.at_edges**2
    bending = curvature * (inverse @ squares) + inverse @ (2 * other.slopes * other.at_edges)
    return shares @ squares + weight * curvature * bending


class PlateFilter:
    """`gain` holds G's eigenvalues. For G = 0 it is S⁺/λ, up to a plane. It keeps float32."""

    def __init__(self, gain: Array | float, weight: float, shape: Shape) -> None:
        from scipy.linalg import cho_factor

        self._plane = fft.plane(shape)
        self._turned = self._plane[0] > self._plane[1]  # C is factorised along the shorter side
        self._weight = weight
        self._down, self._across = down, across = _Axis(min(self._plane)), _Axis(max(self._plane))
        gain = self._lying(np.broadcast_to(gain, self._plane))
        total = gain + weight * np.add.outer(down.curvature, across.curvature) ** 2
        total[0, 0] = total[0, 0] or np.inf
        inverse = np.reciprocal(total, out=total)
        self._inverse = ByPrecision(np.ascontiguousarray(self._lying(inverse)))

        shares = gain * inverse
        shares[0, 0] = 1  # also where nothing is known of the mean
        of_rows = _diagonal(shares, inverse, weight, down, across)
        of_columns = _diagonal(shares.T, inverse.T, weight, across, down)
        of_rows[of_rows == 0] = of_columns[of_columns == 0] = 1  # the slope of a plane
        self._blocks = []
        for p, q in itertools.product(range(min(2, *self._plane)), range(2)):
            roots = np.sqrt(of_columns[q::2, p])
            coupling = np.outer(weight * down.slopes[p::2, p], across.slopes[q::2, q] / roots)
            coupling *= inverse[p::2, q::2]
            schur = cho_factor(np.diag(of_rows[p::2, q]) - coupling @ coupling.T)
            self._blocks.append((p, q, roots, coupling, schur))

    def __call__(self, image: Array) -> Array:
        down, across, precision = self._down, self._across, image.dtype
        inverse = self._inverse[precision]
        spectrum = fft.cosine(image.reshape(self._plane), inverse=False)
        reflecting = self._lying(spectrum * inverse)
        of_rows = (reflecting @ across.slopes.astype(precision)).astype(float)
        of_columns = (reflecting.T @ down.slopes.astype(precision)).astype(float)
        self._solve(of_rows, of_columns)
        left = self._weight * np.hstack([of_rows, down.slopes])
        right = np.hstack([across.slopes, of_columns])
        np.matmul(left.astype(precision), right.T.astype(precision), out=reflecting)
        spectrum += self._lying(reflecting)
        spectrum *= inverse
        return fft.cosine(spectrum, inverse=True).reshape(image.shape)

    def _solve(self, of_rows: Array, of_columns: Array) -> None:
        """Apply C⁻¹ in place, to the slopes at the ends of the rows and of the columns."""
        from scipy.linalg import cho_solve

        for p, q, roots, coupling, schur in self._blocks:
            scaled = of_columns[q::2, p] / roots
            target = of_rows[p::2, q] + coupling @ scaled
            of_rows[p::2, q] = solution = cho_solve(schur, target, check_finite=False)
            of_columns[q::2, p] = (scaled + solution @ coupling) / roots

    def _lying(self, plane: Array) -> Array:
        return plane.T if self._turned else plane
