"""Finding compact features that stand far above the noise: sources, which are not smooth."""

import math
import warnings
from typing import NamedTuple

import numpy as np

from ..linalg import fft
from ..validation import Array
from .settings import deviation

CELLS = {1: 512, 2: 40}  # along an axis, by dimension: the search runs on means over blocks
WINDOW = {1: 1 / 4, 2: 1 / 2}  # of an axis: that of the running median
# The top of any broad hill stands above the running median, over 0.35 or 0.56 of the window.
COMPACT = {1: 0.27, 2: 0.48}
TALL = {1: 10, 2: 35}  # deviations of the noise; the backgrounds of pictures have lower hills
APART = 10  # deviations of the rest of the image about that median
LOPSIDED = 2.5  # or so many times the deepest dip: crowded peaks are one-sided, and waves are not


class Bump(NamedTuple):
    """In pixels, and in the image's units."""

    place: tuple[int, ...]
    width: float  # in full, at half height
    height: float


def tallest_bump(image: Array, noise: float) -> Bump | None:
    """Of either sign."""
    from scipy import ndimage

    plane = image.reshape(fft.plane(image.shape)).squeeze()
    if plane.ndim not in CELLS or min(plane.shape) < 24:
        return None
    blocks = [math.ceil(side / CELLS[plane.ndim]) for side in plane.shape]
    means = plane
    for axis, block in enumerate(blocks):
        kept = np.moveaxis(means, axis, 0)[: plane.shape[axis] // block * block]
        means = np.moveaxis(kept.reshape(-1, block, *kept.shape[1:]).mean(axis=1), 0, axis)
    window = [2 * round(WINDOW[plane.ndim] * side / 2) + 1 for side in means.shape]
    # A slope goes on past an edge, so that the edge is no peak.
    wide = np.pad(means, [(side // 2,) * 2 for side in window], "reflect", reflect_type="odd")
    inner = tuple(slice(side // 2, -(side // 2)) for side in window)
    excess = means - ndimage.median_filter(wide, window)[inner]
    top = np.unravel_index(np.abs(excess).argmax(), excess.shape)
    excess *= np.sign(excess[top])
    patches = ndimage.label(excess > excess[top] / 2)[0]
    cells = np.count_nonzero(patches == patches[top])
    width = cells if plane.ndim == 1 else 2 * math.sqrt(cells / math.pi)
    is_compact = width < COMPACT[plane.ndim] * math.prod(window) ** (1 / plane.ndim)
    stands_out = excess[top] > min(APART * deviation(excess), LOPSIDED * -excess.min())
    if not (is_compact and stands_out and excess[top] > TALL[plane.ndim] * noise):
        return None
    place = tuple(int((at + 0.5) * block) for at, block in zip(top, blocks, strict=True))
    return Bump(place, width * math.prod(blocks) ** (1 / plane.ndim), float(excess[top]))


def white_noise(image: Array) -> float:
    """Its deviation, from second differences, which neither a slope nor a wide source reaches."""
    rows = image.reshape(fft.plane(image.shape))
    rows = rows if rows.shape[1] > 2 else rows.T
    differences = np.diff(rows[:: max(len(rows) // 256, 1)], 2)
    known = differences[np.isfinite(differences)]
    return deviation(known) / math.sqrt(6) if known.size else 0.0


def warn_of_swallowing(smooth: Array, picture: Array, scale: float) -> None:
    noise = white_noise(picture)
    if noise and (bump := tallest_bump(smooth, noise)):
        where = "row {}, column {}" if len(bump.place) == 2 else "row {}"
        larger = min(max(6 * bump.width, 2 * scale), 1e4)
        warnings.warn(
            f"the smooth part holds a feature about {bump.width:.0f} pixels wide at "
            f"{where.format(*bump.place)}, which stands {bump.height / noise:.0f} deviations out "
            f"of the noise; if that is a source, try --scale {larger:.0f}",
            stacklevel=3,
        )
