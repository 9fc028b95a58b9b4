"""Finding compact features that stand far above the noise: sources, which are not smooth."""

import math
from statistics import geometric_mean
from typing import NamedTuple

import numpy as np

from ..validation import Array, max_abs
from .peaks import pedestals
from .settings import MAX_SCALE, deviation, white_noise

CELLS = {1: 512, 2: 40}  # along an axis, by dimension: the search runs on means over blocks
WINDOW = {1: 1 / 4, 2: 1 / 2}  # of an axis: that of the running median
# The top of any broad hill stands above the running median, over 0.35 or 0.56 of the window.
COMPACT = {1: 0.27, 2: 0.48}
TALL = {1: 10, 2: 35}  # deviations of the noise; the backgrounds of pictures have lower hills
FOOT = 10  # deviations of the noise
APART = 10  # deviations of the rest of the image about that median
WIDTHS = 6  # of a source: a scale that bridges it
LOPSIDED = 2.5  # or so many times the deepest dip: crowded peaks are one-sided, and waves are not


class Bump(NamedTuple):
    """In pixels, and in deviations of the noise."""

    place: Array
    width: float  # in full, at half height
    height: float


def tallest_bump(image: Array, noise: float, cap: Array | None = None) -> Bump | None:
    """Of either sign. What is wide in `cap` is put on top of the image, if that holds its foot."""
    from scipy import ndimage

    plane = image.squeeze()
    if plane.ndim not in CELLS or min(plane.shape) < 24:
        return None
    blocks = np.array([math.ceil(side / CELLS[plane.ndim]) for side in plane.shape])
    means = _block_means(plane, blocks)
    reach = np.array([round(WINDOW[plane.ndim] * side / 2) for side in means.shape])
    excess = foot = _over_median(means, reach)
    if cap is not None:
        wide = ndimage.median_filter(_block_means(cap.reshape(plane.shape), blocks), 3)
        excess = _over_median(means + wide, reach)
    top = np.unravel_index(abs(excess).argmax(), excess.shape)
    sign = np.sign(excess[top])
    excess = sign * excess
    height = excess[top]
    if sign * foot[top] < FOOT * noise or height <= TALL[plane.ndim] * noise:
        return None
    patches = ndimage.label(excess > height / 2)[0]
    area = np.sum(patches == patches[top])
    width = 2 * math.sqrt(area / math.pi) if plane.ndim == 2 else area
    is_compact = width < COMPACT[plane.ndim] * geometric_mean(2 * reach + 1)
    stands_out = height > min(APART * deviation(excess), LOPSIDED * -excess.min())
    if not (is_compact and stands_out):
        return None
    return Bump(top * blocks + blocks // 2, width * geometric_mean(blocks), height / noise)


def _block_means(plane: Array, blocks: Array) -> Array:
    from scipy import ndimage

    centres = tuple(slice(block // 2, -((block - 1) // 2) or None, block) for block in blocks)
    return ndimage.uniform_filter(plane, blocks)[centres]


def _over_median(means: Array, reach: Array) -> Array:
    """A slope goes on past an edge, so that the edge is no peak."""
    from scipy import ndimage

    wide = np.pad(means, reach[:, None], "reflect", reflect_type="odd")
    inner = tuple(map(slice, reach, -reach))
    return means - ndimage.median_filter(wide, 2 * reach + 1)[inner]


def _swallowed(sparse: Array, smooth: Array, picture: Array) -> Bump | None:
    """A source in the smooth part as a whole; or in a picture, the foot of one."""
    if not (noise := white_noise(picture)):
        return None
    whole = tallest_bump(smooth, noise)
    return whole if whole or picture.ndim == 1 else tallest_bump(smooth, noise, sparse)


def scale_above_bumps(sparse: Array, smooth: Array, picture: Array) -> float:
    """At which the smooth part would leave its tallest source alone, if the picture is so large."""
    bump = _swallowed(sparse, smooth, picture)
    if not bump or WIDTHS * bump.width > max(picture.shape):
        return 0
    to_edges = np.minimum(bump.place, picture.squeeze().shape - bump.place)
    may_be_a_glow = to_edges.max() < bump.width  # as an amplifier's, in a corner
    return 0 if may_be_a_glow else WIDTHS * bump.width


def swallowed_source(sparse: Array, smooth: Array, picture: Array, scale: float) -> str:
    """A sentence about one, if there is one."""
    if not (bump := _swallowed(sparse, smooth, picture)):
        return _hills_alone(sparse, smooth, picture) if picture.ndim == 1 else ""
    where = "row {}, column {}" if len(bump.place) == 2 else "row {}"
    larger = min(max(WIDTHS * bump.width, 2 * scale), MAX_SCALE)
    return (
        f"the smooth part holds all or part of a feature about {bump.width:.0f} pixels wide at "
        f"{where.format(*bump.place)}, which stands {bump.height:.0f} deviations out of the noise; "
        f"if that is a source, try --scale {larger:.0f}"
    )


def _hills_alone(sparse: Array, smooth: Array, signal: Array) -> str:
    """Without a narrow peak beside them, nothing tells wide peaks from a baseline's waves."""
    from scipy.ndimage import label

    tall = TALL[1] * white_noise(signal)
    if max_abs(sparse) >= tall:
        return ""
    heights = smooth - smooth.min()
    if (hills := label(heights - pedestals(heights, signal.size // 6) > tall)[1]) < 2:
        return ""
    return (
        f"no peak was found, but the smooth part has {hills} tall hills; if they are peaks, "
        f"try --scale {min(signal.size // 3, MAX_SCALE)}"
    )
