"""How wide a signal's peaks are, and how much of a sparse part is no peak."""

import itertools
import math

import numpy as np

from ..validation import Array
from .settings import NEGLIGIBLE, white_noise

SIGNIFICANT = 6  # deviations of the noise
# The tallest detail over the lower quartile of all: waves reach 3, and random hills 12.
LONE, CROWDED = 18, 4.5


def peak_width(signal: Array) -> int:
    """In rows, a little over the full width at half height: of the strongest peaks that stand out.

    A peak is significant detail that fades in wider means. The narrowest may be crowded; any that
    are much wider must stand alone, or they are the baseline's.
    """
    from scipy.ndimage import maximum_filter, median_filter

    noise = white_noise(signal)
    signal = median_filter(signal, 3)  # a cosmic ray says nothing about widths
    noise = max(noise, NEGLIGIBLE * np.ptp(signal))
    widths = np.unique(2 * np.rint(2 ** np.arange(0, math.log2(signal.size / 16), 0.5)).astype(int))
    details = (_detail(signal, width) for width in widths)
    strengths = {2: 0.0}
    narrowest = math.inf
    for width, (detail, wider) in zip(widths, itertools.pairwise(details), strict=False):
        is_top = maximum_filter(detail, 2 * width + 1) == detail
        height = detail[is_top & (wider > 0) & (wider < detail)].max(initial=0)
        if height > SIGNIFICANT * noise * math.sqrt(70 / width):  # 70 is the sum of squared taps
            narrowest = min(narrowest, width)
            usual = np.quantile(detail[3 * width : -3 * width : width // 2], 0.25)
            if height > (CROWDED if width <= 3 * narrowest else LONE) * usual:
                strengths[int(width)] = height * width**0.25
    return max(strengths, key=strengths.__getitem__)


def _detail(signal: Array, width: int) -> Array:
    """The size of the fourth difference of means, to which a cubic is blind. Zero at the ends."""
    from scipy.ndimage import uniform_filter

    detail = uniform_filter(signal, width)[width // 2 : -width // 2]
    for _ in range(4):
        detail = detail[width:] - detail[:-width]
    return np.pad(abs(detail), 5 * width // 2)


def pedestals(signal: Array, width: int) -> Array:
    """The size of the signal, cut down wherever it is narrower than `width`."""
    from scipy.ndimage import grey_opening

    return grey_opening(abs(signal), width + 1, mode="nearest")


def stray_share(sparse: Array, width: int) -> float:
    """The share of its area in pedestals that are taller than the peaks on them."""
    from scipy.ndimage import maximum_filter

    wide = pedestals(sparse, 4 * width)
    peaks = maximum_filter(abs(sparse) - wide, 4 * width + 1)
    return (wide - peaks).clip(0).sum() / (abs(sparse).sum() or 1)
