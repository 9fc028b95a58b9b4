"""What the two parts leave of the data, and whether that is more than noise."""

import numpy as np

from ..errors import warn
from ..model.sampling import FourierSampling
from ..validation import Array
from .readers.inputs import Measurements

POOR_FIT = 3.0  # a reduced χ²
POOR_SHARE = 0.25  # of the data's sum of squares, where the noise is unknown and may be uneven
NOTABLE = 0.05  # of the data's sum of squares, which a phase of 13° takes from the real part
FEWEST_SAMPLES = 10  # whose median tells the noise
OUTSTANDING = 7  # white noise never peaks so many times above its usual size


def unexplained_share(y: Array, misfit: Array, weights: Array | None) -> float:
    """Σ w |misfit|² / Σ w |y|² over what was measured, or zero for zero data."""
    factors = 1 if weights is None else weights
    left, total = (np.nansum(factors * abs(values) ** 2) for values in (misfit, y))
    return float(left / total) if total else 0.0


def warn_of_a_poor_fit(given: Measurements, misfit: Array, reduced_chi2: float | None) -> None:
    """For Fourier samples, on the grid or off it."""
    if isinstance(given.operator, FourierSampling):
        # A real image has conjugate values at opposite frequencies. This part breaks that rule.
        imaginary = given.y - given.operator.apply(given.as_image(given.y))
        if share := _share_if_no_noise(given, imaginary, misfit):
            warn(
                "no real image can fit these samples, so do not trust the parts: an imaginary "
                f"part makes up {100 * share:.0f} % of their sum of squares. If the image has a "
                "phase, as in MRI or holography, take that out first"
            )
        return
    if reduced_chi2 is not None and reduced_chi2 > POOR_FIT:
        evidence = f"the reduced χ² is {reduced_chi2:.3g}"
    elif reduced_chi2 is None and (share := _share_if_no_noise(given, misfit, misfit)) > POOR_SHARE:
        evidence = f"{100 * share:.0f} % of the data is unexplained"
    else:
        return
    warn(
        f"the fit is far worse than the noise: {evidence}, so do not trust the image. The data may "
        "be uncalibrated or have a phase, the field too small (--shape, --uv-min), "
        "or the model too stiff (--scale, --threshold)"
    )


def _share_if_no_noise(given: Measurements, part: Array, misfit: Array) -> float:
    """The share of a notable `part` of the samples, or zero if it may be white noise.

    Noise is spread evenly. An extended image stands out at the lowest frequencies, and points
    stand out in the imaginary part of the dirty image.
    """
    share = unexplained_share(given.y, part, given.weights)
    if share < NOTABLE:
        return 0.0
    image = abs(given.as_image(1j * part))
    has_points = image.max() > OUTSTANDING * np.sqrt(np.mean(image**2))
    # A sample without an opposite has no such part, and can be fitted with all its noise.
    sizes = abs(part)
    sizes = sizes[sizes > 1e-9 * sizes.max()]
    usual = np.median(sizes if sizes.size >= FEWEST_SAMPLES else abs(misfit))
    is_extended = sizes.max() > OUTSTANDING * usual
    return share if has_points or is_extended else 0.0
