"""Refusing Fourier samples that come from an image with a phase.

A real image has conjugate values at opposite frequencies. Noise breaks that rule evenly. A phase
breaks it most at the lowest frequencies, or at the points of the imaginary dirty image.
"""

import numpy as np

from ..errors import InputError
from ..validation import Array
from .operators import inner
from .sampling import FourierSampling

NOTABLE = 0.05  # of the data's sum of squares, which a phase of 13° takes from the real part
FEWEST_SAMPLES = 40  # whose median tells the noise
OUTSTANDING = 7  # white noise never peaks so many times above its usual size


def require_real_image(sampling: FourierSampling, y: Array) -> None:
    """Raises `InputError` if what no real image fits is notable, and is no noise."""
    unexplained, total = sampling.unexplained(y), inner(y, y)
    if unexplained <= NOTABLE * total or y.size < FEWEST_SAMPLES:
        return
    imaginary = y - sampling.apply(sampling.dirty_image(y))
    gains = 1 if sampling.gains is None else sampling.gains
    for scale in 1, gains:  # the noise may be white under the weights, or without them
        part = imaginary / scale
        if not stands_out(part, sampling.adjoint(1j * part / gains), y / scale):
            return
    raise InputError(
        f"no real image can fit these samples: an imaginary part makes up "
        f"{100 * unexplained / total:.0f} % of their sum of squares. If the image has a phase, as "
        "in MRI or holography, take that out first"
    )


def stands_out(part: Array, image: Array, samples: Array) -> bool:
    """Whether a `part` of the samples, or the `image` of i times it, is unlike white noise."""
    has_points = np.abs(image).max() > OUTSTANDING * np.sqrt(np.mean(image**2))
    sizes = np.abs(part)
    sizes = sizes[sizes > 1e-9 * sizes.max()]  # a sample without an opposite has no such part
    usual = np.median(sizes if sizes.size >= FEWEST_SAMPLES else np.abs(samples))
    return bool(has_points or sizes.max() > OUTSTANDING * usual)
