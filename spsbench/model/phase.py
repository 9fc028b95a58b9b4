"""Refusing Fourier samples that come from an image with a phase.

A real image has conjugate values at opposite frequencies. Noise breaks that rule at all of them,
if unevenly. A phase breaks it mostly at a few, or at the points of the imaginary dirty image.
"""

import numpy as np

from ..errors import InputError
from ..validation import Array
from .operators import inner
from .sampling import FourierSampling

NOTABLE = 0.05  # of the data's sum of squares, which a phase of 13° takes from the real part
FEWEST_SAMPLES = 40  # whose median tells the noise
OUTSTANDING = 7  # white noise never peaks so many times above its usual size
CONCENTRATED = 1 / 3  # of its sum of squares: more than uneven noise has in such peaks


def require_real_image(sampling: FourierSampling, y: Array, weights: Array | None) -> None:
    """Raises `InputError` if what no real image fits is notable, and is no noise.

    `sampling` and `y` carry the roots of the `weights` already.
    """
    unexplained, total = sampling.unexplained(y), inner(y, y)
    if unexplained <= NOTABLE * total or y.size < FEWEST_SAMPLES:
        return
    imaginary = y - sampling.apply(sampling.dirty_image(y))
    gains = 1 if sampling.gains is None else sampling.gains
    roots = 1 if weights is None else np.sqrt(weights[weights > 0])
    for scale in 1, roots, gains:  # the noise may be white with or without weights and gains
        part = imaginary / scale
        if not stands_out(part, sampling.adjoint(1j * part / gains), y / scale, CONCENTRATED):
            return
    raise InputError(
        f"no real image can fit these samples: an imaginary part makes up "
        f"{100 * unexplained / total:.0f} % of their sum of squares. If the image has a phase, as "
        "in MRI or holography, take that out first. If it is real, give weights that describe "
        "the noise"
    )


def stands_out(part: Array, image: Array, samples: Array, share: float = 0) -> bool:
    """Whether a `part` of the samples, or the `image` of i times it, is unlike white noise.

    Outstanding samples count if they have more than that `share` of the part's sum of squares.
    """
    has_points = np.abs(image).max() > OUTSTANDING * np.sqrt(np.mean(image**2))
    sizes = np.abs(part)
    sizes = sizes[sizes > 1e-9 * sizes.max()]  # a sample without an opposite has no such part
    usual = np.median(sizes if sizes.size >= FEWEST_SAMPLES else np.abs(samples))
    peaks = sizes[sizes > OUTSTANDING * usual]
    return bool(has_points or inner(peaks, peaks) > share * inner(sizes, sizes))
