"""Pixels that hold a filler, and no measurement."""

from dataclasses import replace

import numpy as np

from ..errors import warn
from ..model.convolutions import Convolution
from ..validation import Array
from .readers.picture import Measurements, as_picture
from .settings import deviation

JUMP = 5  # noise deviations from a filler to the pixels beside it, where values are whole numbers


def without_blanks(given: Measurements) -> Measurements:
    if not isinstance(given.operator, Convolution):
        return given
    image = given.y
    if not (blank := _marks(image) | _frame(image)).any():
        return given
    values = " or ".join(f"{value:g}" for value in np.unique(image[blank]))
    warn(
        f"{np.count_nonzero(blank):,} pixels of exactly {values} look like a frame or a detector's "
        "gaps, and count as not measured; --keep-blank takes them as data"
    )
    masked = as_picture(image, given.weights * ~blank, given.frame, given.axis)
    return replace(masked, operator=given.operator)


def _marks(image: Array) -> Array:
    """Detectors write −1 or −2 among counts, and pipelines −999."""
    negative = image < 0
    values = np.unique(image[negative])
    rest = image[image >= 0]
    few = 0 < values.size <= 2 and not (values % 1).any() and rest.size > negative.sum()
    # Rounded noise around zero has its −1 too, but in no solid run.
    return negative & (few and _solid(negative, 16)[negative].mean() > 0.5)


def _frame(image: Array) -> Array:
    """Solid areas of zeros, among pixels that are noisy and never zero."""
    from scipy import ndimage

    zero = image == 0
    if not zero.any():
        return zero
    frame = ndimage.binary_propagation(_solid(zero, 3 if zero.ndim == 1 else 16), mask=zero)
    rest = ~frame & np.isfinite(image)
    if not frame.any() or rest.mean() < 0.1 or zero[rest].mean() > 0.01:
        return frame & False
    values = image[rest]
    rim = image[ndimage.binary_dilation(frame) & rest]
    noise = deviation(np.diff(values)) / 2**0.5
    solid = ndimage.binary_erosion(rest, border_value=1)[rest].mean() > 0.5
    clipped = np.median(abs(rim)) < JUMP * noise and values.min() >= 0  # a dark sky
    return frame & (solid and noise > 0 and not clipped)


def _solid(flags: Array, length: int) -> Array:
    """Those in a straight run of that length, or across the whole picture."""
    from scipy.ndimage import binary_opening

    runs = (
        np.ones(np.where(np.arange(flags.ndim) == k, min(length, n), 1))
        for k, n in enumerate(flags.shape)
        if n > 1
    )
    return np.any([binary_opening(flags, run) for run in runs], axis=0) & flags
