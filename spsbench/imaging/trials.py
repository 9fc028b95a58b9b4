"""Rough separations of a picture or a signal, from which its settings are read."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..linalg import deadline
from ..model.convolutions import Identity, stiffness_for
from ..model.normal import Stiffness
from ..validation import Array
from .bumps import scale_above_bumps
from .filling import smooth_through
from .masking import source_size
from .misfits import excess_variance
from .peaks import peak_width, stray_share
from .readers.inputs import Measurements
from .refitting import refit
from .settings import (
    LEAST_SCALE,
    MAX_SCALE,
    Settings,
    pilot,
    pixel_weights,
    places_of,
    pose,
    roughness,
)

PILOT_SCALE = 32
SOURCE_SIZES = 1.8  # the least scale of a picture
PEAK_WIDTHS = np.array([16, 11, 8, 5.6, 4, 2.8, 2, 1.4])  # the scales that are tried on a signal
ROWS_A_PEAK, FEWEST_ROWS = 32, 4000  # down to which a long signal is thinned for the trials
MISFIT = 0.15  # of the noise's variance: what a baseline may leave beyond it
STRAY = 0.03  # the share of the sparse part that may be no peak
# A sparse part hides no baseline if it covers less of the rows; or than the second, and is steady.
ROOMY, CROWDED = 0.25, 0.75
CLEARED = 0.7  # of the rows that it covered at the scale before
COLLAPSED, STEADY = 0.9, 0.94  # of its area at the scale before


class Trial(NamedTuple):
    """`given` holds every `stride`-th row. Below `least_scale`, no source is bridged."""

    given: Measurements
    threshold: float
    spikes: Array
    sparse: Array
    smooth: Array
    least_scale: float
    stride: int = 1


def rough_separation(given: Measurements, settings: Settings) -> Trial:
    """`given` holds pixels, and `settings` a threshold."""
    if settings.scale or np.count_nonzero(pixel_weights(given)) < LEAST_SCALE:
        return _tried(given, settings, settings.scale or LEAST_SCALE)
    if given.y.ndim == 1:
        return _stiffest_that_fits(given, settings)
    trial = _tried(given, settings, PILOT_SCALE)
    least = scale_above_bumps(trial.sparse, trial.smooth, given.y)
    return trial._replace(least_scale=max(least, SOURCE_SIZES * source_size(trial.spikes)))


def _tried(given: Measurements, settings: Settings, scale: float) -> Trial:
    problem = pose(given, replace(settings, scale=scale))
    rough = pilot(problem)
    sparse, smooth = rough.sparse, rough.smooth
    with suppress(deadline.OutOfTime):
        sparse, smooth = refit(problem, rough)
    return Trial(given, problem.lambda1, rough.sparse, sparse, smooth, scale)


def _thinned(given: Measurements, stride: int) -> Measurements:
    signal = given.y[::stride]
    weights = None if given.weights is None else given.weights[::stride]
    axis = given.axis and given.axis._replace(places=given.axis.places[::stride])
    return Measurements(Identity(signal.shape), signal, signal, weights, axis=axis)


def _stiffest_that_fits(given: Measurements, settings: Settings) -> Trial:
    """A soft baseline climbs into overlapping peaks, and a stiff one misses a steep curve."""
    from scipy.ndimage import minimum_filter

    weights = pixel_weights(given)
    seen = weights > 0
    signal = np.where(seen, given.y, 0)
    trend = Stiffness(roughness(given, "free"), stiffness_for(max(signal.size / 4, LEAST_SCALE)))
    detail = np.sqrt(weights) * (signal - smooth_through(signal, weights, trend, signal))
    # Peaks are judged at even steps, with the gaps closed. Without the trend, these leave no jump.
    steps = np.diff(places_of(given)[seen], prepend=0)
    step = np.quantile(steps, 0.9)
    places = np.cumsum(steps.clip(max=step)) / step
    even = np.arange(places[-1] + 1)
    width = peak_width(np.interp(even, places, detail[seen]))
    if (stride := min(width // ROWS_A_PEAK, signal.size // FEWEST_ROWS)) > 1:
        trial = _stiffest_that_fits(_thinned(given, stride), settings)
        return trial._replace(stride=stride * trial.stride)

    def judged(scale: float) -> _Judged:
        trial = _tried(given, settings, scale)
        misfit = excess_variance(given.y - trial.smooth, trial.sparse, given.weights)
        strays = stray_share(np.interp(even, places, trial.sparse[seen]), width)
        sizes = abs(trial.sparse[seen])
        return _Judged(trial, max(misfit / MISFIT, strays / STRAY), sizes.sum(), (sizes > 0).mean())

    scales = (step * min(width, even.size / 48) * PEAK_WIDTHS).clip(max=MAX_SCALE)
    scales = np.unique(scales[scales >= LEAST_SCALE])[::-1].tolist() or [LEAST_SCALE]
    trial = _stiffest_without_a_flaw(map(judged, scales))
    sky = minimum_filter(np.interp(even, places, trial.sparse[seen]) == 0, 4 * width + 1)
    crowd = np.diff(np.flatnonzero(np.r_[True, sky, True])).max() - 4 * width
    bridging = max(step * max(5 * width, crowd), LEAST_SCALE)
    return trial._replace(least_scale=min(trial.least_scale, bridging))


class _Judged(NamedTuple):
    """The `flaw` is a share of what is allowed. The sparse part covers a share of the rows."""

    trial: Trial
    flaw: float
    area: float
    cover: float


def _stiffest_without_a_flaw(stiff_to_soft: Iterable[_Judged]) -> Trial:
    """Or else the one with the least.

    Peaks lose their area gradually as the baseline softens. Fringes or a decay that passed for
    peaks leave the sparse part at once, and what remains is steady.
    """
    tried: list[_Judged] = []
    for latest in stiff_to_soft:
        tried.append(latest)
        stiffest = tried[0]
        is_steady = latest is not stiffest and latest.area > STEADY * stiffest.area
        if stiffest.flaw < 1 and stiffest.cover < (CROWDED if is_steady else ROOMY):
            return stiffest.trial
        if deadline.remaining() < 0:
            break
    first = next((k for k in range(1, len(tried) - 1) if _is_a_collapse(*tried[k - 1 : k + 2])), 0)
    return min(tried[first:], key=lambda judged: max(judged.flaw, 1)).trial


def _is_a_collapse(stiffer: _Judged, judged: _Judged, softer: _Judged) -> bool:
    return (
        judged.cover < max(ROOMY, CLEARED * stiffer.cover)
        and judged.area < COLLAPSED * stiffer.area
        and softer.area > STEADY * judged.area
    )
