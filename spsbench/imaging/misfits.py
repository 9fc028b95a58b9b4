"""What the two parts leave of the data, and whether that is more than noise."""

import numpy as np

from ..errors import warn
from ..model.phase import stands_out
from ..model.sampling import FourierSampling
from ..validation import Array
from .readers.inputs import Measurements

POOR_FIT = 3.0  # a reduced χ²
POOR_SHARE = 0.25  # of the data's sum of squares, where the noise is unknown and may be uneven


def unexplained_share(y: Array, misfit: Array, weights: Array | None) -> float:
    """Σ w |misfit|² / Σ w |y|² over what was measured, or zero for zero data."""
    factors = 1 if weights is None else weights
    left, total = (np.nansum(factors * abs(values) ** 2) for values in (misfit, y))
    return float(left / total) if total else 0.0


def warn_of_a_poor_fit(given: Measurements, misfit: Array, reduced_chi2: float | None) -> None:
    """For Fourier samples off the grid. On it, `Problem` has refused what no real image fits."""
    if isinstance(given.operator, FourierSampling):
        return
    share = unexplained_share(given.y, misfit, given.weights)
    if reduced_chi2 is not None and reduced_chi2 > POOR_FIT:
        evidence = f"the reduced χ² is {reduced_chi2:.3g}"
    elif reduced_chi2 is None and share > POOR_SHARE and _is_no_noise(given, misfit):
        evidence = f"{100 * share:.0f} % of the data is unexplained"
    else:
        return
    warn(
        f"the fit is far worse than the noise: {evidence}, so do not trust the image. The data may "
        "be uncalibrated or have a phase, the field too small (--shape, --uv-min), "
        "or the model too stiff (--scale, --threshold)"
    )


def _is_no_noise(given: Measurements, misfit: Array) -> bool:
    return stands_out(misfit, given.as_image(1j * misfit), misfit)
