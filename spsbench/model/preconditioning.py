"""An approximate inverse of U = T + S: the decoupling's closed form, as if T were a convolution.

Two corrections solve exactly where that is far from true: at the low frequencies of a sparse
coverage, and in the holes of a picture.
"""

import numpy as np

from ..linalg import fft, stencils
from ..linalg.coverage import CoverageFilter
from ..linalg.factorising import SparseFactors
from ..linalg.filters import filter_with
from ..linalg.krylov import Map
from ..validation import Array, Shape
from .convolutions import Laplacian
from .normal import DataProduct, Stiffness, ToeplitzProduct, precision_for

SPARSE_COVERAGE = 0.1  # the median of T's symbol over its mean, below which its gaps count
UNSEEN = 0.05  # of the mean of T's diagonal
STIFF = 20  # the diagonal of S over that of T
MAX_UNSEEN = 2**17  # pixels; a larger patch costs more to factorise than it saves


class Preconditioner:
    """P⁻¹, symmetric and positive definite. It keeps float32."""

    def __init__(self, data: DataProduct, stiffness: Stiffness) -> None:
        gain, shape, edges = data.symbol(stiffness.edges), data.shape, stiffness.edges
        total = gain + stiffness.symbol
        if not total.any():
            raise np.linalg.LinAlgError
        total[total <= 1e-14 * gain.max()] = total.max()
        # What AᵀMA would be: its typical diagonal entry, and its largest eigenvalue.
        curvature = gain * (stiffness.symbol / total)
        self.peak, self.highest = float(curvature.mean()), float(curvature.max())
        self.likeness = likeness(curvature, shape, edges)
        self.precision = precision_for(float(gain.mean()))

        self._filter: Map
        if isinstance(data, ToeplitzProduct) and np.median(gain) < SPARSE_COVERAGE * gain.mean():
            self._filter = CoverageFilter(data.lags, gain, stiffness.symbol, edges)
        else:
            self._filter = filter_with(1 / total, shape, edges)
        self._patch = None
        if isinstance(stiffness.penalty, Laplacian) and (diagonal := data.diagonal()) is not None:
            hidden = diagonal < UNSEEN * diagonal.mean()
            if stiffness.symbol.mean() > STIFF * diagonal.mean():  # S bridges lone pixels
                hidden &= (
                    sum(np.roll(hidden, k, a) for k in (1, -1) for a in range(hidden.ndim)) > 1
                )
            unseen = np.flatnonzero(hidden)
            if 0 < unseen.size <= MAX_UNSEEN:
                self._patch = _Holes(unseen, diagonal, stiffness.penalty, stiffness.weight)

    def __call__(self, image: Array) -> Array:
        return self._patch.around(self._filter, image) if self._patch else self._filter(image)


def likeness(symbol: Array, shape: Shape, edges: str = "wrap") -> float:
    """A convolution's larger entry beside its diagonal, over the diagonal."""
    turn, found = np.pi * (2 if edges == "wrap" else 1), [0.0]
    for axis, side in enumerate(fft.plane(shape)):
        if side > 1 and (sums := symbol.sum(axis=1 - axis)).any():
            found.append(float(np.cos(turn / side * np.arange(sums.size)) @ sums / sums.sum()))
    return max(found)


class _Holes:
    """An exact solve on the pixels that A hardly sees, before and after another preconditioner."""

    def __init__(self, pixels: Array, diagonal: Array, laplacian: Laplacian, weight: float) -> None:
        import scipy.sparse

        wide = np.pad(laplacian.kernel, laplacian.radius)
        squared = weight * np.convolve(wide.ravel(), wide.ravel(), "same").reshape(wide.shape)
        rows = stencils.sparse_rows(laplacian.shape, squared, laplacian.edges, pixels)
        own = diagonal.take(pixels).clip(0), pixels, np.arange(pixels.size + 1)
        rows += scipy.sparse.csr_array(own, rows.shape)
        self._pixels, self._near = pixels, np.flatnonzero(np.bincount(rows.indices))
        self._rows, self._solve = rows[:, self._near], SparseFactors(rows[:, pixels])
        self._columns = self._rows.T

    def around(self, other: Map, image: Array) -> Array:
        inside, rest = image.take(self._pixels).astype(np.float64), image.copy()
        rest.ravel()[self._near] -= self._columns @ self._solve(inside)
        result = other(rest)
        result.ravel()[self._pixels] += self._solve(inside - self._rows @ result.take(self._near))
        return result
