"""A radio telescope's beam as a Gaussian: from a header, or fitted to the baselines."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..errors import warn
from ..model.convolutions import Convolution, Identity
from ..validation import Array, Shape
from .readers.fits import sky_axes
from .readers.headers import beam_in_keywords
from .readers.picture import Measurements
from .sky import Field

FULL_WIDTH = math.sqrt(8 * math.log(2))  # at half maximum, in σ
LOBE = 0.35  # of the peak: the part of the dirty beam that is fitted


class Beam(NamedTuple):
    """In degrees, as the FITS keywords: full widths, and the major axis from north through east."""

    BMAJ: float
    BMIN: float
    BPA: float

    def kernel(self, steps: Array, shape: Shape) -> Array:
        """With a peak of one. `steps` are as those of `sky_axes`."""
        angle = math.radians(self.BPA)
        sigmas = np.radians(self[:2]) / FULL_WIDTH
        along = [[math.sin(angle), math.cos(angle)], [math.cos(angle), -math.sin(angle)]]
        to_sigmas = along @ steps / sigmas[:, None]
        reach = np.ceil(5 * np.linalg.norm(np.linalg.inv(to_sigmas), axis=1))[::-1]
        down, across = np.minimum(reach, (np.array(shape) - 1) // 2).astype(int)
        pixels = np.mgrid[-down : down + 1, -across : across + 1][::-1]
        return np.exp(-np.square(np.tensordot(to_sigmas, pixels, 1)).sum(axis=0) / 2)


def blurred(image: Array, kernel: Array, padding: Any = "constant") -> Array:
    """`padding` is the mode of `np.pad` that continues the image."""
    margins = np.array(kernel.shape) // 2
    padded = np.pad(image, margins[:, None], padding)
    return Convolution(padded.shape, kernel).apply(padded)[
        tuple(map(slice, margins, margins + image.shape))
    ]


def under_stated_beam(given: Measurements) -> Measurements | None:
    """If the header of a map states its beam, that is the blur."""
    frame = given.frame
    shape = given.operator.shape
    if not (frame and isinstance(given.operator, Identity) and len(shape) == 2):
        return None
    beam = beam_in_keywords(frame.header)
    unit = str(frame.header.get("BUNIT")).lower()
    if "/pix" in unit or not (beam and (axes := sky_axes(frame))):
        if "beam" in unit:
            lacks = "no coordinates on the sky" if beam else "no beam"
            warn(
                f"the map is in {frame.header['BUNIT']}, but states {lacks}, so it is taken as "
                "sharp; give its beam as a picture, with --psf"
            )
        return None
    kernel = Beam(*beam).kernel(axes[0], shape)
    return replace(given, operator=Convolution(shape, kernel / kernel.sum()))


def fitted_beam(field: Field) -> Beam:
    """Least squares on the logarithm of the main lobe, under natural weights."""
    from scipy.ndimage import label

    seen = field.seen
    half = 64
    step = 0.025 / math.sqrt(np.average(seen.lengths**2, weights=seen.weights))  # radians
    lobe = Field(seen, (2 * half + 1,) * 2, step, []).dirty_image(1)
    patches = label(lobe > LOBE)[0]
    inside = patches == patches[half, half]
    north, west = (np.argwhere(inside) - half).T
    heights = lobe[inside]
    terms = heights * [west**2, -2 * west * north, north**2]
    a, b, c = np.linalg.lstsq(terms.T, -2 * np.log(heights) * heights)[0]
    curvatures, axes = np.linalg.eigh([[a, b], [b, c]])
    major, minor = np.degrees(FULL_WIDTH * step / np.sqrt(curvatures.clip(1 / lobe.size)))
    return Beam(major, minor, (math.degrees(math.atan2(*axes[:, 0])) + 90) % 180 - 90)
