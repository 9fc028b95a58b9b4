"""`--auto`: choosing, from the data, the settings that the user left open."""

import warnings
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..errors import MeanNotMeasuredWarning
from ..linalg import deadline, fft
from ..model.convolutions import Identity, Laplacian, stiffness_for
from ..validation import Array
from .bumps import tallest_bump, white_noise
from .readers.inputs import Measurements
from .readers.picture import weights_of
from .refitting import refit
from .settings import Settings, pilot, pose, stated_noise
from .sky import Field

THRESHOLD = 4.0  # noise alone passes it in 3 pixels of 100,000, on each side
SCALES = [16, 20, 24, 28, 32, 40, 48, 64, 80, 96, 128]  # below 16, the smooth part eats the stars
LONG_SCALES = [160, 200, 256, 320, 400, 512, 640, 800, 1024, 2048, 4096]  # for a spectrum
PILOT_SCALE = 32
PEAK_SCALES = 10  # a signal's scale is at least so many widths of its tallest peak
NEGATIVE_SHARE = 0.1  # of the positive flux: with less, negative spikes are taken for artefacts
SEAM = 1.05  # a picture wraps if its opposite edges differ no more than this times its neighbours
# An interferometer's smooth part starts at so many fringes of its median and its longest baseline.
TYPICAL_FRINGES = 1.1
FINEST_FRINGES = 3.5
DYNAMIC_RANGE = 0.01  # as α1: below it, errors of calibration pass for spikes
REFIT_RANGE = 0.001  # the same where a refit follows, which needs all the spikes
SKY_THRESHOLD = 5.0


def choose_for_picture(given: Measurements, settings: Settings, refits: bool) -> Settings:
    """Samples on the grid are judged by their dirty image."""
    image = given.shown()
    settings = replace(settings, edges=settings.edges or ("wrap" if _wraps(image) else "reflect"))
    if settings.nonnegative is None or not settings.sets_smoothness:
        settings = _from_a_pilot(image, settings, refits)
    return settings if settings.sets_sparsity else replace(settings, threshold=THRESHOLD)


def _from_a_pilot(image: Array, settings: Settings, refits: bool) -> Settings:
    """The sign of the spikes and the scale, from a rough separation at a large scale."""
    least = _scale_above_the_peaks(image) if image.ndim == 1 else 0
    scale = PILOT_SCALE if image.ndim == 2 else min(max(image.size // 12, 16, least), 10_000)
    plain = Measurements(Identity(image.shape), image, image, weights_of(image))
    first = Settings(
        scale, threshold=THRESHOLD, nonnegative=settings.nonnegative, edges=settings.edges
    )
    rough = pilot(problem := pose(plain, first))
    if settings.nonnegative is None:
        down = -rough.sparse.clip(max=0).sum()
        up = rough.sparse.clip(0).sum()
        settings = replace(settings, nonnegative=bool(down <= NEGATIVE_SHARE * up))
    if settings.sets_smoothness:
        return settings
    if refits and settings.nonnegative and not problem.nonnegative:
        del problem  # its memory is free for the next
        rough = pilot(problem := pose(plain, replace(first, nonnegative=True)), rough)
    sparse = rough.sparse
    smooth = rough.smooth
    if refits:
        with suppress(deadline.OutOfTime):
            sparse, smooth = refit(problem, rough)
    del problem, rough
    unknown = np.isnan(image) | ((sparse != 0) & refits)
    return replace(
        settings, scale=max(_best_scale(np.where(unknown, smooth, image - sparse)), least)
    )


def _scale_above_the_peaks(signal: Array) -> int:
    """At a smaller one, the smooth part would climb into the tallest peak."""
    known = np.flatnonzero(~np.isnan(signal))
    bump = tallest_bump(
        np.interp(np.arange(signal.size), known, signal[known]), white_noise(signal)
    )
    return min(round(PEAK_SCALES * bump.width), 10_000) if bump else 0


def choose_for_sky(given: Measurements, settings: Settings, field: Field, refits: bool) -> Settings:
    settings = replace(
        settings, edges=settings.edges or "wrap", nonnegative=settings.nonnegative is not False
    )
    if not settings.sets_smoothness:
        scale = max(TYPICAL_FRINGES * field.fringe(0.5), FINEST_FRINGES * field.fringe())
        settings = replace(settings, scale=min(max(round(scale), 2), 10_000))
    if settings.sets_sparsity:
        return settings
    lowest = DYNAMIC_RANGE
    if field.seen.noise_known:
        with warnings.catch_warnings(action="ignore", category=MeanNotMeasuredWarning):
            problem = pose(given, replace(settings, alpha1=lowest))
        noise = SKY_THRESHOLD * stated_noise(problem)
        if refits and noise < lowest * problem.lambda1_max:
            # If the spikes already hold all the flux, more of them would only mend the pixel grid.
            shortest = np.argsort(field.seen.lengths)[:100]
            flux = np.median(abs(field.seen.y[shortest]))
            lowest = REFIT_RANGE if pilot(problem).sparse.sum() < 0.97 * flux else lowest
        if noise > lowest * problem.lambda1_max:
            return replace(settings, threshold=SKY_THRESHOLD)
    return replace(settings, alpha1=lowest)


def _wraps(image: Array) -> bool:
    for lines in image, image.T:
        if len(lines) <= 2:
            continue
        across = abs(lines[0] - lines[-1])
        along = abs(lines[[0, -1]] - lines[[1, -2]])
        if np.isnan(across).mean() > 0.5 or np.isnan(along).all():
            return False
        if np.nanquantile(across, 0.75) > SEAM * np.nanquantile(along, 0.75):
            return False
    return True


def _best_scale(background: Array) -> int:
    """The scale with the least expected error of the smooth part, by Stein's estimate.

    The noise is what the picture holds just below the smallest scale, so correlated noise and
    faint stars count as noise.
    """
    plane = np.atleast_2d(background)
    power = fft.cosine(plane, inverse=False) ** 2
    roughness = Laplacian(plane.shape, edges="reflect").symbol ** 2
    band = (roughness > 1 / stiffness_for(SCALES[0])) & (
        roughness < 1 / stiffness_for(SCALES[0] / 2)
    )
    if not band.any():
        return SCALES[0]
    noise = np.median(power[band]) / 0.455  # the median of χ² with one degree of freedom

    def risk(scale: int) -> float:
        kept = 1 / (1 + stiffness_for(scale) * roughness)
        return np.sum((1 - kept) ** 2 * power + 2 * noise * kept)

    return min(SCALES if min(plane.shape) > 1 else SCALES + LONG_SCALES, key=risk)
