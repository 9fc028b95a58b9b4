"""An approximate inverse of U = T + S: the decoupling's closed form, as if T were a convolution.

Three corrections solve exactly where that is far from true: at the low frequencies of a sparse
coverage, in the holes of a picture, and along reflecting edges.
"""

import numpy as np

from ..linalg import fft
from ..linalg.borders import BorderedFilter
from ..linalg.coverage import LARGEST_BLOCK, CoverageFilter, balanced_block
from ..linalg.factorising import SparseFactors
from ..linalg.filters import filter_with
from ..linalg.krylov import Map
from ..linalg.plates import PlateFilter
from ..validation import Array, Shape
from .convolutions import Laplacian
from .normal import DataProduct, FilterProduct, Stiffness, ToeplitzProduct, precision_for

SPARSE_COVERAGE = 0.1  # the median of T's symbol over its mean, below which its gaps count
UNSEEN = 0.05  # of the mean of T's diagonal
STIFF = 20  # the diagonal of S over that of T
MAX_BORDER = 2100  # pixels, as at 256²
WEAK = 100  # the α2 below which the borders get an exact solve
MAX_UNSEEN = 2**17  # pixels; a larger patch costs more to factorise than it saves


class Preconditioner:
    """P⁻¹, symmetric and positive definite. It keeps float32."""

    def __init__(self, data: DataProduct, stiffness: Stiffness, strong: bool = False) -> None:
        """Off the grid, `strong` asks for the largest exact solves, whatever the coverage."""
        gain, shape, edges = data.symbol(stiffness.edges), data.shape, stiffness.edges
        total = gain + stiffness.symbol
        if not total.any():
            raise np.linalg.LinAlgError
        total[total <= 1e-14 * gain.max()] = total.max()
        # What AᵀMA would be: its typical diagonal entry, and its largest eigenvalue.
        curvature = gain * (stiffness.symbol / total)
        self.peak, self.highest = float(curvature.mean()), float(curvature.max())
        self.coherence = coherence(curvature, shape, edges)
        self.precision = precision_for(float(gain.mean()))

        self._filter: Map
        self.is_strongest = not isinstance(data, ToeplitzProduct)
        if isinstance(data, ToeplitzProduct) and (strong or _is_sparse_coverage(gain)):
            block = LARGEST_BLOCK if strong else balanced_block(shape)
            self._filter = CoverageFilter(data.lags, gain, stiffness.symbol, edges, block)
            self.is_strongest = block == LARGEST_BLOCK
        elif isinstance(data, FilterProduct) and _borders_pay(gain, stiffness):
            self._filter, self.precision = _with_borders(data, stiffness), np.float64
        elif stiffness.free:
            self._filter = PlateFilter(gain.clip(1e-14 * gain.max()), stiffness.weight, shape)
        else:
            self._filter = filter_with(1 / total, shape, edges)
        self._patch = find_holes(data, stiffness)

    def __call__(self, image: Array) -> Array:
        if not self._patch:
            return self._filter(image)
        return self._patch.fill(self._filter(self._patch.spread(image)), image)


def find_holes(data: DataProduct, stiffness: Stiffness) -> "Holes | None":
    """The patch for the pixels that A hardly sees, if there are any and not too many."""
    if not stiffness.laplacian or (diagonal := data.diagonal()) is None:
        return None
    hidden = diagonal < UNSEEN * diagonal.mean()
    if stiffness.symbol.mean() > STIFF * diagonal.mean():  # S bridges lone pixels
        axes = range(hidden.ndim)
        hidden &= sum(np.roll(hidden, shift, axis) for shift in (1, -1) for axis in axes) > 1
    pixels = np.flatnonzero(hidden)
    if not 0 < pixels.size <= MAX_UNSEEN:
        return None
    return Holes(pixels, diagonal, stiffness)


def stationary_curvature(data: DataProduct, stiffness: Stiffness) -> Array:
    """The symbol that AᵀMA would have if T and S were circular convolutions."""
    gain, stiff = data.symbol("wrap"), _wrapped(stiffness).symbol
    return gain * stiff / np.where(gain + stiff > 0, gain + stiff, 1)


def _wrapped(stiffness: Stiffness) -> Stiffness:
    penalty = stiffness.laplacian
    if not penalty or penalty.edges == "wrap":
        return stiffness
    return Stiffness(Laplacian(penalty.shape, penalty.radius), stiffness.weight)


def _is_sparse_coverage(gain: Array) -> bool:
    return bool(np.median(gain) < SPARSE_COVERAGE * gain.mean())


def _borders_pay(gain: Array, stiffness: Stiffness) -> bool:
    """T wraps around and S reflects, so where T rules, neither basis suits both."""
    penalty = stiffness.laplacian
    if not penalty or min(penalty.shape) <= 4 * penalty.radius:
        return False
    border = 4 * penalty.radius * (sum(penalty.shape) if len(penalty.shape) > 1 else 1)
    return border <= MAX_BORDER and stiffness.symbol.max() < WEAK * gain.max()


def _with_borders(data: DataProduct, stiffness: Stiffness) -> Map:
    """U⁻¹ itself: a reflecting S differs from a circular one only along the edges."""
    penalty, shape = stiffness.laplacian, data.shape
    assert penalty
    border = np.ones(shape, bool)
    border[(slice(2 * penalty.radius, -2 * penalty.radius),) * len(shape)] = False
    pixels, circular = np.flatnonzero(border), _wrapped(stiffness)
    change = stiffness.rows(pixels) - circular.rows(pixels)
    total = data.symbol("wrap") + circular.symbol
    total[total <= 1e-14 * total.max()] = total.max()
    return BorderedFilter(total, shape, pixels, change[:, pixels])


def coherence(symbol: Array, shape: Shape, edges: str = "wrap") -> float:
    """A convolution's larger entry beside its diagonal, over the diagonal."""
    turn, found = np.pi * (2 if edges == "wrap" else 1), [0.0]
    for axis, side in enumerate(fft.plane(shape)):
        if side > 1 and (sums := symbol.sum(axis=1 - axis)).any():
            found.append(float(np.cos(turn / side * np.arange(sums.size)) @ sums / sums.sum()))
    return max(found)


class Holes:
    """An exact solve on the pixels that A hardly sees, before and after another preconditioner."""

    def __init__(self, pixels: Array, diagonal: Array, stiffness: Stiffness) -> None:
        import scipy.sparse

        rows = stiffness.rows(pixels)
        own = diagonal.take(pixels).clip(0), pixels, np.arange(pixels.size + 1)
        rows += scipy.sparse.csr_array(own, rows.shape)
        self._pixels, self._near = pixels, np.flatnonzero(np.bincount(rows.indices))
        self._rows, self._solve = rows[:, self._near], SparseFactors(rows[:, pixels])
        self._columns = self._rows.T

    def spread(self, image: Array) -> Array:
        """The residual that is left of `image` after a solve in the holes alone."""
        rest = image.copy()
        inside = self._solve(image.take(self._pixels).astype(np.float64))
        rest.ravel()[self._near] -= self._columns @ inside
        return rest

    def fill(self, image: Array, target: Array | None = None) -> Array:
        """Change `image` in the holes, so that U takes it to `target` there, or to zero."""
        wanted = 0 if target is None else target.take(self._pixels)
        image.ravel()[self._pixels] += self._solve(wanted - self._rows @ image.take(self._near))
        return image
