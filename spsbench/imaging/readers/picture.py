"""A picture as the readers return it, and the rules that they share."""

from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError, warn
from ...validation import Array, Shape, finite_array, image_shape

LUMINANCE = np.array([0.2126, 0.7152, 0.0722])  # ITU-R BT.709


class FitsFrame(NamedTuple):
    """What places an image on the sky: its header and shape in the file, and distortion tables."""

    header: Any
    shape: Shape
    tables: tuple[Any, ...] = ()


class Axis(NamedTuple):
    """Where the values of a spectrum lie, and the names of its two columns."""

    places: Array
    across: str
    up: str


class Picture(NamedTuple):
    """Grey values in the file's units; NaN is not measured. With a `frame`, row 0 is the bottom.

    `weights` are 1/σ² in any unit, and zero where the file flags a value.
    """

    values: Array
    frame: FitsFrame | None = None
    axis: Axis | None = None
    weights: Array | None = None


def grey(pixels: Array) -> Array:
    """Colour becomes luminance, and an alpha channel is dropped. Channels are the last axis.

    What is not finite becomes NaN.
    """
    if pixels.shape[2:] not in ((), (2,), (3,), (4,)):
        pixels = pixels.squeeze()
    if pixels.ndim == 3 and pixels.shape[-1] <= 4:
        pixels = pixels[..., 0] if pixels.shape[-1] == 2 else pixels[..., :3] @ LUMINANCE
    check_shape(pixels.shape)
    missing = ~np.isfinite(pixels)
    if missing.all():
        raise InputError("every pixel is NaN or marked as without data")
    values = finite_array("the image", np.where(missing, 0, pixels))
    values[missing] = np.nan
    return values


def from_numpy(array: Array) -> Array:
    """The grey values of an array that says nothing about its axes."""
    if array.ndim > 2:
        array = array.squeeze()
    if array.shape[2:] in ((3,), (4,)):
        warn("its last axis is taken as red, green and blue")
    else:
        check_shape(array.shape)
    return grey(array)


def check_shape(shape: Shape) -> None:
    sides = tuple(side for side in shape if side != 1) or (1,)
    if len(sides) > 2:
        raise InputError(f"it holds a stack of shape {sides}, not one image; save a single plane")
    image_shape(sides)


def upright(pixels: Array, orientation: int) -> Array:
    """As the orientation tag of TIFF and Exif says that the picture is seen."""
    if orientation in (5, 6, 7, 8):
        pixels = pixels.swapaxes(0, 1)
    if orientation in (3, 4, 7, 8):
        pixels = np.flipud(pixels)
    return np.fliplr(pixels) if orientation in (2, 3, 6, 7) else pixels


def through_palette(indices: Array, palette: Array) -> Array:
    """The colours, unless the palette is a colour map over the values: a long, smooth ramp."""
    steps = abs(np.diff(palette.astype(float), axis=0)).max(axis=1, initial=0)
    is_ramp = np.count_nonzero(steps) >= 64 and steps.max() <= 32
    if is_ramp and np.ptp(palette, axis=1).any():
        warn("its palette is a colour map, so the stored values are used")
        return indices
    return palette[indices.astype(np.intp)]


def check_no_mosaic(image: Array) -> None:
    """Behind a Bayer filter, the values zigzag from pixel to pixel, both across and down."""
    if image.ndim < 2 or min(image.shape) < 16:
        return
    for lines in image, image.T:
        bends = np.sign(np.nan_to_num(np.diff(lines[:512], 2)))
        zigzags = [bends[k::2, ::2].mean() - bends[k::2, 1::2].mean() for k in (0, 1)]
        if max(np.abs(zigzags)) < 1:  # 0 for noise, and 2 for the pattern alone
            return
    raise InputError(
        "its pixels alternate as behind a colour camera's Bayer filter; demosaic it, or bin it 2x2"
    )
