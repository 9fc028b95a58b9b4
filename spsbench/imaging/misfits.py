"""What the two parts leave of the data, and whether that is more than noise."""

import math
from collections.abc import Iterable

import numpy as np

from ..errors import warn
from ..model.phase import stands_out
from ..validation import Array, max_abs
from .peaks import pedestals, stray_share
from .readers.picture import Measurements
from .settings import NEGLIGIBLE

POOR_FIT = 3.0  # a reduced χ²
LEAST_BASELINE, MOST_STRAY = 0.1, 0.3  # shares of a signal's rows, and of its sparse part
CROWDED, WIDE = 0.3, 0.8  # the same shares: rows of baseline, and area wider than a 20th of all
POOR_SHARE = 0.25  # of the data's sum of squares, where the noise is unknown and may be uneven


def unexplained_share(y: Array, misfit: Array, weights: Array | None) -> float:
    """Σ w |misfit|² / Σ w |y|² over what was measured, or zero for zero data."""
    factors = 1 if weights is None else weights
    left, total = (np.nansum(factors * abs(values) ** 2) for values in (misfit, y))
    return float(left / total) if total else 0.0


def excess_variance(residual: Array, sparse: Array, weights: Array) -> float:
    """Of a signal's residual beside its sources, beyond the noise's and as a share of that.

    It counts for less where sources crowd, as the valleys between them are not flat.
    """
    left = (residual * np.sqrt(weights))[sparse == 0]
    left = left[np.isfinite(left)]
    if left.size < 16:
        return 0.0
    noise = np.mean((left[4:] - left[:-4]) ** 2) / 2  # over four rows, as it may be correlated
    noise += (NEGLIGIBLE * max_abs(sparse)) ** 2
    return (np.mean(left**2) / noise - 1) * np.mean(sparse == 0) ** 2 if noise else 0.0


def told(doubts: Iterable[str]) -> tuple[str, ...]:
    """Warn of each reason to distrust the parts. An empty one is none."""
    reasons = tuple(filter(None, doubts))
    for reason in reasons:
        warn(reason)
    return reasons


def poor_baseline(residual: Array, sparse: Array, weights: Array, scale: float) -> str:
    """For a signal."""
    baseline = np.mean(sparse == 0)
    if excess_variance(residual, sparse, weights) > 1:
        evidence = "the residual holds far more than noise"
    elif baseline < LEAST_BASELINE:
        evidence = "the sparse part leaves hardly any row for the baseline"
    elif stray_share(sparse, math.ceil(scale / 8)) > MOST_STRAY:
        evidence = "much of the sparse part is too wide to be peaks"
    elif (
        baseline < CROWDED and pedestals(sparse, sparse.size // 20).sum() > WIDE * abs(sparse).sum()
    ):
        evidence = "the peaks are too wide and crowded to show the baseline"
    else:
        return ""
    return f"{evidence}, so do not trust the parts; another --scale may suit the baseline"


def poor_fit(given: Measurements, misfit: Array, reduced_chi2: float | None) -> str:
    """For Fourier samples off the grid. On it, `Problem` has refused what no real image fits."""
    share = unexplained_share(given.y, misfit, given.weights)
    if reduced_chi2 is not None and reduced_chi2 > POOR_FIT:
        evidence = f"the reduced χ² is {reduced_chi2:.3g}"
    elif (
        reduced_chi2 is None
        and share > POOR_SHARE
        and stands_out(misfit, given.as_image(1j * misfit), misfit)
    ):
        evidence = f"{100 * share:.0f} % of the data is unexplained"
    else:
        return ""
    return (
        f"the fit is far worse than the noise: {evidence}, so do not trust the image. The data may "
        "be uncalibrated or have a phase, the field too small (--shape, --uv-min), "
        "or the model too stiff (--scale, --threshold)"
    )
