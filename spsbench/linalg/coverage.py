"""An approximate inverse of U = T + S where samples off the grid leave most frequencies empty."""

import math

import numpy as np

from ..validation import Array, Shape
from .factorising import DenseFactors
from .filters import filter_with
from .tiles import tiled_filter
from .vectors import ByPrecision

LARGEST_BLOCK = 31  # waves along each axis


def balanced_block(shape: Shape) -> int:
    """The waves along each axis at which the block's solve costs about what a transform does."""
    waves = (4 * math.sqrt(math.prod(shape))) ** (1 / len(shape))
    return min(2 * round(waves / 2) - 1, LARGEST_BLOCK)  # odd, as waves come in pairs


class CoverageFilter:
    """Exact on a block of low waves and on tiles around it; 1/(gain + stiffness) elsewhere.

    Both are symbols: of the convolution nearest to T, and of S. It keeps float32.
    """

    def __init__(
        self, lags: Array, gain: Array, stiffness: Array, edges: str, block_side: int
    ) -> None:
        self._shape = (len(lags) + 1) // 2, (lags.shape[1] + 1) // 2
        (rows, down), (columns, across) = (
            _waves(n, min(n, block_side), edges) for n in self._shape
        )
        low, taken = np.ix_(rows, np.abs(columns)), np.zeros(gain.shape, bool)
        taken[low] = True
        # Between two products of waves, T is its lags summed against their overlaps on each axis.
        overlaps = _overlaps(down)
        block = overlaps @ lags @ (overlaps if down.shape == across.shape else _overlaps(across)).T
        block = block.reshape(len(down), len(down), len(across), len(across)).swapaxes(1, 2)
        block = block.reshape(len(down) * len(across), -1)
        floor = 1e-11 * block.diagonal().max()  # above the error of the lags
        block[np.diag_indices_from(block)] += stiffness[low].ravel() + floor
        self._block = DenseFactors(block)
        self._down, self._across = ByPrecision(down), ByPrecision(across)

        total = gain + stiffness
        rest = ~taken / np.where(total > 1e-14 * gain.max(), total, gain.max())
        tiled = edges == "wrap" and tiled_filter(self._shape, lags, gain, stiffness, rest)
        self._rest = tiled or filter_with(rest, self._shape, edges)

    def __call__(self, image: Array) -> Array:
        down, across = self._down[image.dtype], self._across[image.dtype]
        low = self._block(down @ image.reshape(self._shape) @ across.T).astype(image.dtype)
        result = self._rest(image)
        result += (down.T @ (low @ across)).reshape(image.shape)
        return result


def _waves(side: int, count: int, edges: str) -> tuple[Array, Array]:
    """The lowest frequencies along one axis, and an orthonormal real wave for each."""
    position = np.arange(side)
    if edges == "wrap":
        frequencies = np.arange(count) - count // 2
        waves = np.cos(2 * np.pi / side * np.outer(frequencies, position) - np.pi / 4)
    else:
        frequencies = np.arange(count)
        waves = np.cos(np.pi / side * np.outer(frequencies, position + 0.5))
    return frequencies, waves / np.linalg.norm(waves, axis=1, keepdims=True)


def _overlaps(waves: Array) -> Array:
    """Σₚ a[p] b[p − lag] for each pair of waves (a, b), a row for each, over all lags."""
    side = waves.shape[1]
    spectra = np.fft.rfft(waves, 2 * side)
    overlaps = np.fft.irfft(spectra[:, None] * spectra.conj()).reshape(-1, 2 * side)
    return np.roll(overlaps, side - 1, axis=1)[:, :-1]
