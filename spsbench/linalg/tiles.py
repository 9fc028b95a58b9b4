"""Exact solves with U = T + S on small tiles of the spectrum, for samples off the grid.

A sample couples only the frequencies around it. Where S is weak, the gaps between samples make U
far from any convolution, and a tile sees them.
"""

from functools import partial

import numpy as np

from ..validation import Array, Shape
from . import fft
from .krylov import Map
from .vectors import ByPrecision

SIDE, STRIDE = 11, 8  # frequencies along each axis; tiles that only abut do worse than none
WEAK = 0.03  # a tile pays where S is somewhere below this share of T's symbol
FLOOR = 1e-5  # of a tile's diagonal: float32 keeps such an inverse definite
FARTHEST = 64  # strides from the centre
MAX_TILES = 1000  # the lowest; each takes 350 kB


def tiled_filter(
    shape: Shape, lags: Array, gain: Array, stiffness: Array, rest: Array
) -> Map | None:
    """U⁻¹ on the tiles that need it, and the symbol `rest` elsewhere. None if no tile does.

    `rest` is zero at the frequencies that another solve has taken.
    """
    height, width = shape
    rows, columns = _tiles(shape)
    # Each tile stands for its mirror image too, and only columns from zero on are stored.
    signs = np.where(columns < 0, -1, 1)[:, None, :].repeat(SIDE, 1)
    at = signs * rows[:, :, None] % height * gain.shape[1] + np.abs(columns)[:, None, :]
    at, signs = at.reshape(-1, SIDE**2), signs.reshape(-1, SIDE**2)
    taken = rest == 0
    weak = (stiffness < WEAK * gain) & ~taken
    wanted = np.flatnonzero(weak.take(at).any(axis=1))[:MAX_TILES]
    if not wanted.size:
        return None
    at, signs = at[wanted], signs[wanted].astype(np.float32)
    # The first column is averaged with its mirror.
    shares = np.where(at % gain.shape[1], 1, 2)
    cover = np.bincount(at.ravel(), shares.ravel(), gain.size).reshape(gain.shape)
    cover[:, 0] = (cover[:, 0] + cover[-np.arange(height), 0]) / 2

    blocks = _blocks(lags, rows[wanted], columns[wanted])
    diagonals = np.einsum("kii->ki", blocks)
    # Where S rules, the tiles that overlap then sum to its inverse.
    diagonals += ((cover + taken) * stiffness).take(at)
    diagonals += FLOOR * diagonals.real.max(axis=1, keepdims=True)
    inverses = np.array([_inverse(block) for block in blocks])
    inverses *= shares[:, :, None] / (height * width)
    elsewhere = rest * (cover == 0) / (height * width)
    return partial(_filtered, at, signs, ByPrecision(inverses), ByPrecision(elsewhere))


def _filtered(
    at: Array, signs: Array, inverses: ByPrecision, elsewhere: ByPrecision, image: Array
) -> Array:
    spectrum = fft.forward(image)
    values = spectrum.take(at)
    values.imag *= signs
    values = (inverses[spectrum.dtype] @ values[:, :, None])[:, :, 0]
    values.imag *= signs
    spectrum *= elsewhere[spectrum.dtype]
    np.add.at(spectrum.ravel(), at.ravel(), values.ravel())
    return fft.backward(spectrum, image.shape)


def _inverse(block: Array) -> Array:
    """By Cholesky's factor, which is quicker than `np.linalg.inv`."""
    from scipy.linalg.lapack import zpotrf, zpotri

    factor, has_failed = zpotrf(block)
    if has_failed:  # rounding has left it indefinite
        return np.linalg.inv(block)
    upper = zpotri(factor, overwrite_c=True)[0]
    return upper + np.triu(upper, 1).conj().T


def _tiles(shape: Shape) -> tuple[Array, Array]:
    """The rows and columns of one of each mirrored pair of tiles below Nyquist, lowest first."""
    down, across = (min((n - 1 - SIDE) // (2 * STRIDE), FARTHEST) for n in shape)
    centres = STRIDE * np.mgrid[-max(down, 0) : down + 1, : max(across + 1, 0)].reshape(2, -1)
    centres = centres[:, (centres[1] > 0) | (centres[0] > 0)]
    rows, columns = centres[:, np.hypot(*centres).argsort(), None] + np.arange(SIDE) - SIDE // 2
    return rows, columns


def _blocks(lags: Array, rows: Array, columns: Array) -> Array:
    """T between the waves of each tile.

    Along one axis of n pixels, T[k, k] is the transform at k of the lags times 1 − |lag|/n. With G
    that of the lags times their sign, T[k, l] = (G[k] − G[l]) / (n (1 − exp(2πi (l − k)/n))).
    """
    mixers, transforms = [], lags
    for axis in 0, 1:
        n, one, (k, other) = (lags.shape[axis] + 1) // 2, np.eye(SIDE), np.indices((SIDE, SIDE))
        along = np.moveaxis(transforms, axis - 2, -1)
        ahead, behind, ramp = along[..., n - 1 :], along[..., :n], np.arange(n) / n
        behind = np.roll(behind, 1, -1) * (ramp > 0)
        folded = np.stack([ahead * (1 - ramp) + behind * ramp, ahead * (ramp > 0) - behind])
        transforms = np.moveaxis(np.fft.fft(folded), -1, axis - 2)
        turn = np.where(k == other, 1, n * (1 - np.exp(2j * np.pi / n * (other - k))))
        mixer = one[k] * one[other], (one[k] - one[other]) / turn[:, :, None]
        mixers.append(np.concatenate(mixer, axis=2).reshape(SIDE**2, -1))
    found = transforms[:, :, rows[:, :, None], columns[:, None, :]].transpose(2, 1, 3, 0, 4)
    blocks = mixers[0] @ found.reshape(-1, 2 * SIDE, 2 * SIDE) @ mixers[1].T
    return blocks.reshape(-1, *[SIDE] * 4).swapaxes(2, 3).reshape(-1, SIDE**2, SIDE**2)
