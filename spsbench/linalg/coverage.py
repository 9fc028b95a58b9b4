"""An approximate inverse of U = T + S where samples off the grid leave most frequencies empty."""

import math

import numpy as np

from ..validation import Array, Shape
from . import fft
from .factorising import DenseFactors
from .tiles import Tiles

LARGEST_BLOCK = 31  # waves along each axis


def balanced_block(shape: Shape) -> int:
    """The waves along each axis at which the block's solve costs about what a transform does."""
    waves = (4 * math.sqrt(math.prod(shape))) ** (1 / len(shape))
    return min(2 * round(waves / 2) - 1, LARGEST_BLOCK)  # odd, as waves come in pairs


class CoverageFilter:
    """Exact on a block of low waves and on `Tiles` around it; 1/(gain + stiffness) elsewhere.

    Both are symbols: of the convolution nearest to T, and of S. It keeps float32.
    """

    def __init__(
        self, lags: Array, gain: Array, stiffness: Array, edges: str, block_side: int
    ) -> None:
        self._shape, wraps = ((len(lags) + 1) // 2, (lags.shape[1] + 1) // 2), edges == "wrap"
        (rows, down), (columns, across) = (
            _waves(n, min(n, block_side), edges) for n in self._shape
        )
        low, taken = np.ix_(rows, np.abs(columns)), np.zeros(gain.shape, bool)
        taken[low] = True
        # Between two products of waves, T is its lags summed against their overlaps on each axis.
        block = _overlaps(down) @ lags @ _overlaps(across).T
        block = block.reshape(len(down), len(down), len(across), len(across)).swapaxes(1, 2)
        block = block.reshape(len(down) * len(across), -1)
        floor = 1e-11 * block.diagonal().max()  # above the error of the lags
        block[np.diag_indices_from(block)] += stiffness[low].ravel() + floor
        self._block = DenseFactors(block)
        reader = _from_fourier if wraps else _from_cosines
        self._at, self._read, self._write = reader(self._shape, rows[:, None], columns)

        self._tiles = Tiles(self._shape, lags, gain, stiffness, taken) if wraps else None
        taken |= self._tiles.covered if self._tiles else False
        total = np.where(taken, math.inf, gain + stiffness)
        rest = 1 / np.where(total > 1e-14 * gain.max(), total, gain.max()) / math.prod(self._shape)
        rest = np.repeat(rest, 2, axis=1) if wraps else rest / 4
        self._rest = {np.dtype(kind): rest.ravel().astype(kind) for kind in (np.float32, float)}

    def __call__(self, image: Array) -> Array:
        plane, kind = image.reshape(self._shape), image.dtype
        spectrum = fft.forward(plane) if self._tiles else fft.cosine(plane, inverse=False)
        reals = spectrum.view(kind).ravel()
        low = self._block((reals.take(self._at) * self._read).sum(axis=0))
        tiled = self._tiles.solve(spectrum) if self._tiles else 0
        reals *= self._rest[kind]
        np.add.at(reals, self._at.ravel(), (self._write * low).astype(kind).ravel())
        if not self._tiles:
            return fft.cosine(spectrum, inverse=True).reshape(image.shape)
        np.add.at(spectrum.ravel(), self._tiles.at.ravel(), tiled)
        return fft.backward(spectrum, image.shape)


def _from_fourier(shape: Shape, rows: Array, columns: Array) -> tuple[Array, Array, Array]:
    """The floats of a half spectrum that make each wave's share; their factors there and back.

    cas(a) cas(b) = cos(a − b) + sin(a + b), where cas is cos + sin.
    """
    (height, width), signs = shape, np.where(columns < 0, -1, 1)
    cosines, sines = (
        2 * (side * signs * rows % height * (width // 2 + 1) + np.abs(columns)) for side in (-1, 1)
    )
    read = np.stack(np.broadcast_arrays(1.0, -signs, rows)[:2]) / math.sqrt(height * width)
    return np.stack([cosines, sines + 1]), read, read / fft.column_weights(shape)[np.abs(columns)]


def _from_cosines(shape: Shape, rows: Array, columns: Array) -> tuple[Array, Array, Array]:
    """The same for a DCT-II, whose first wave along each axis is longer by √2."""
    longer = np.sqrt((1 + (rows == 0)) * (1 + (columns == 0)))[None]
    scale = 1 / math.sqrt(4 * math.prod(shape))
    return (rows * shape[1] + columns)[None], scale / longer, scale * longer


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
