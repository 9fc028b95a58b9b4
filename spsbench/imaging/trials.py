"""The scale of a picture's or a signal's smooth part, from rough separations."""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..linalg import deadline
from ..model.convolutions import Laplacian, stiffness_for
from ..model.normal import Stiffness
from ..model.problem import Problem
from ..validation import Array
from .bumps import scale_above_bumps
from .filling import smooth_through
from .masking import source_size
from .misfits import excess_variance
from .peaks import peak_width, stray_share
from .readers.picture import Measurements, as_picture
from .refitting import refit
from .settings import MAX_SCALE, Settings, pilot, places_of, pose, roughness

LEAST_SCALE = 16  # that is chosen: below it, the smooth part eats the stars
REACH = {1: 6, 2: 1.5}  # times the best scale so far: how much further the search looks
MOST_SCALE = {1: MAX_SCALE, 2: 130}  # by dimension

# In a picture.
PILOT_SCALE = 32
SOURCE_SIZES = 1.8  # the least scale

# In a signal.
PEAK_WIDTHS = np.array([16, 11, 8, 5.6, 4, 2.8, 2, 1.4])  # the scales that are tried
ROWS_A_PEAK, FEWEST_ROWS = 32, 4000  # down to which a long signal is thinned for the trials
MISFIT = 0.15  # of the noise's variance: what a baseline may leave beyond it
STRAY = 0.03  # the share of the sparse part that may be no peak
# A sparse part hides no baseline if it covers less of the rows; or than the second, and is steady.
ROOMY, CROWDED = 0.25, 0.75
CLEARED = 0.7  # of the rows that it covered at the scale before
COLLAPSED, STEADY = 0.9, 0.94  # of its area at the scale before


class Trial(NamedTuple):
    """`spikes` are the rough optimum's, and the two parts are refitted."""

    problem: Problem
    spikes: Array
    sparse: Array
    smooth: Array
    scale: float


def rough_separation(given: Measurements, settings: Settings, is_blurred: bool) -> Trial:
    """With the scale that suits, unless `settings` have one. `given` holds pixels."""
    if settings.scale or np.count_nonzero(given.weights) < LEAST_SCALE:
        return _tried(given, settings, settings.scale or LEAST_SCALE)
    if given.y.ndim == 1:
        return _stiffest_that_fits(given, settings)
    trial = _tried(given, settings, PILOT_SCALE)
    scale = _least_risky_scale(given, trial, LEAST_SCALE)
    if not is_blurred:  # without its blur, a source is narrow
        above_bumps = scale_above_bumps(trial.sparse, trial.smooth, given.y)
        scale = max(scale, above_bumps, SOURCE_SIZES * source_size(trial.spikes))
    return trial._replace(scale=scale)


def _tried(given: Measurements, settings: Settings, scale: float) -> Trial:
    problem = pose(given, replace(settings, scale=scale))
    rough = pilot(problem)
    sparse, smooth = rough.sparse, rough.smooth
    with suppress(deadline.OutOfTime):
        sparse, smooth = refit(problem, rough)
    return Trial(problem, rough.sparse, sparse, smooth, scale)


def _least_risky_scale(picture: Measurements, trial: Trial, least: float) -> float:
    """That with the least expected error of the smooth part, by Stein's estimate."""
    weights = picture.weights
    smooth = trial.smooth
    residual = np.where((weights > 0) & (trial.sparse == 0), picture.y - smooth, 0)
    background = smooth + residual
    noise = _fine_variance(np.sqrt(weights) * residual)
    dimensions = max(smooth.squeeze().ndim, 1)
    best = scale = least
    lowest = math.inf
    while (
        scale <= min(MOST_SCALE[dimensions], REACH[dimensions] * best, smooth.size)
        and deadline.remaining() > 0
    ):
        stiffness = Stiffness(trial.problem.L2, stiffness_for(scale))
        smooth = smooth_through(background, weights, stiffness, smooth)
        freedom = smooth.size * (2 * math.pi / 8**0.5 / scale) ** dimensions
        risk = np.sum(weights * (background - smooth) ** 2) + 2 * noise * freedom
        if risk < lowest:
            best, lowest = scale, risk
        scale *= 2**0.5
    return best


def _fine_variance(residual: Array) -> float:
    """From just below the least scale, so that correlated noise and faint stars count as noise."""
    from scipy.fft import dctn

    curvature = -Laplacian(residual.shape, edges="reflect").symbol.reshape(residual.shape)
    periods = 2 * math.pi / np.sqrt(curvature + 1e-300)
    power = dctn(residual, norm="ortho")[(periods > LEAST_SCALE / 2) & (periods < LEAST_SCALE)] ** 2
    return np.median(power) / 0.455 if power.size else 0.0  # the median of χ² with one degree


def _stiffest_that_fits(given: Measurements, settings: Settings) -> Trial:
    """A soft baseline climbs into overlapping peaks, and a stiff one misses a steep curve."""
    from scipy.ndimage import minimum_filter

    seen = given.weights > 0
    signal = np.where(seen, given.y, 0)
    trend = Stiffness(roughness(given, "free"), stiffness_for(max(signal.size / 4, LEAST_SCALE)))
    detail = np.sqrt(given.weights) * (
        signal - smooth_through(signal, given.weights, trend, signal)
    )
    # Peaks are judged at even steps, with the gaps closed. Without the trend, these leave no jump.
    steps = np.diff(places_of(given)[seen], prepend=0)
    step = np.quantile(steps, 0.9)
    places = np.cumsum(steps.clip(max=step)) / step
    even = np.arange(places[-1] + 1)
    width = peak_width(np.interp(even, places, detail[seen]))
    if (stride := min(width // ROWS_A_PEAK, seen.size // FEWEST_ROWS)) > 1:
        axis = given.axis and given.axis._replace(places=given.axis.places[::stride])
        thinned = as_picture(given.y[::stride], given.weights[::stride], axis=axis)
        trial = _stiffest_that_fits(thinned, settings)
        return trial._replace(scale=stride * trial.scale)

    def judged(scale: float) -> _Judged:
        trial = _tried(given, settings, scale)
        misfit = excess_variance(given.y - trial.smooth, trial.sparse, given.weights)
        sizes = abs(trial.sparse[seen])
        strays = stray_share(np.interp(even, places, sizes), width)
        return _Judged(trial, max(misfit / MISFIT, strays / STRAY), sizes.sum(), (sizes > 0).mean())

    scales = (step * min(width, even.size / 48) * PEAK_WIDTHS).clip(max=MAX_SCALE)
    scales = np.unique(scales[scales >= LEAST_SCALE])[::-1].tolist() or [LEAST_SCALE]
    trial = _stiffest_without_a_flaw(map(judged, scales))
    # A softer one may be better still, as under uneven noise, if it bridges the crowded peaks.
    sky = minimum_filter(np.interp(even, places, trial.sparse[seen]) == 0, 4 * width + 1)
    crowd = np.diff(np.flatnonzero(np.r_[True, sky, True])).max() - 4 * width
    bridging = max(step * max(5 * width, crowd), LEAST_SCALE)
    return trial._replace(scale=_least_risky_scale(given, trial, min(trial.scale, bridging)))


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
