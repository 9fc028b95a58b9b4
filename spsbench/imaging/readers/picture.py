"""Measurements as the readers return them, and the rules that pictures share."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError, warn
from ...model.convolutions import Convolution, Identity
from ...model.nonuniform import NonuniformSampling
from ...model.sampling import FourierSampling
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


@dataclass(frozen=True)
class Measurements:
    """What `Problem` needs; the picture if the file was one; and its place on the sky if known.

    `weights` are 1/σ² in any unit. A pixel that is not measured is NaN, and has the weight zero.
    With a `frame`, row 0 is the bottom.
    """

    operator: FourierSampling | NonuniformSampling | Convolution
    y: Array
    weights: Array
    image: Array | None = None
    frame: FitsFrame | None = None
    axis: Axis | None = None

    def as_image(self, y: Array) -> Array:
        """Off the grid, the naturally weighted dirty image, where a point of 1 Jy peaks at one."""
        if isinstance(self.operator, Convolution):
            return y
        if isinstance(self.operator, FourierSampling):
            return self.operator.dirty_image(y)
        return self.operator.adjoint(self.weights * y) / self.weights.sum()

    def shown(self) -> Array:
        """The picture, or else the dirty image."""
        return self.as_image(self.y) if self.image is None else self.image


def as_picture(
    values: Array,
    weights: Array | float = 1.0,
    frame: FitsFrame | None = None,
    axis: Axis | None = None,
) -> Measurements:
    """Grey values or a spectrum, with A = I. What is not finite has no weight, and the reverse."""
    weights = weights * np.isfinite(values)
    image = finite_array("the image", np.where(weights, values, 0))
    image[weights == 0] = np.nan
    return Measurements(Identity(image.shape), image, weights, image, frame, axis)


def grey(pixels: Array) -> Array:
    """Colour becomes luminance, and an alpha channel is dropped. Channels are the last axis."""
    if pixels.shape[2:] not in ((), (2,), (3,), (4,)):
        pixels = pixels.squeeze()
    if pixels.ndim < 3:
        return pixels
    return pixels[..., 0] if pixels.shape[-1] == 2 else pixels[..., :3] @ LUMINANCE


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
