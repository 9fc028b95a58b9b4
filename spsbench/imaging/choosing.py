"""`--auto`: choosing, from the data, the settings that the user left open."""

import warnings
from dataclasses import replace

import numpy as np

from ..errors import MeanNotMeasuredWarning
from ..model.convolutions import Convolution, Identity
from ..model.normal import pixel_gain
from ..validation import Array
from .readers.picture import Measurements, as_picture
from .settings import MAX_SCALE, Settings, pilot, pose
from .sky import Field
from .trials import Trial, rough_separation

THRESHOLD = 4.0  # noise alone passes it in 3 pixels of 100,000, on each side
DEEP = 1.3  # thresholds, from which a negative value is no noise
NEGATIVE_SHARE = {1: 0, 2: 0.02}  # of the positive flux: in a picture, less is taken for artefacts
SEAM = 1.05  # opposite edges match if they differ no more than this times neighbours
LEVEL, DEPTH = 3, 8  # the same for an edge and the pixels so far inside it
# An interferometer's smooth part starts at so many fringes of its median and its longest baseline.
TYPICAL_FRINGES = 1.1
FINEST_FRINGES = 3.5
DYNAMIC_RANGE = 0.01  # as α1: below it, errors of calibration pass for spikes
REFIT_RANGE = 0.001  # the same where a refit follows, which needs all the spikes
SKY_THRESHOLD = 5.0


def choose_for_picture(given: Measurements, settings: Settings) -> Settings:
    """Samples on the grid are judged by their dirty image."""
    image = given.shown()
    is_picture = isinstance(given.operator, Convolution)
    is_sharp = pixel_gain(given.operator)
    settings = replace(settings, edges=settings.edges or ("free" if is_sharp else _edges_of(image)))
    if settings.nonnegative is None or not settings.sets_smoothness:
        pixels = given if is_picture else as_picture(image, axis=given.axis)
        plain = replace(pixels, operator=Identity(image.shape))
        rough = Settings(
            settings.scale,
            threshold=THRESHOLD,
            nonnegative=settings.nonnegative,
            edges=settings.edges,
        )
        trial = rough_separation(plain, rough, is_picture and not is_sharp)
        if settings.nonnegative is None:
            settings = replace(settings, nonnegative=_has_no_dark_sources(trial))
        if not settings.sets_smoothness:
            settings = replace(settings, scale=min(int(float(f"{trial.scale:.2g}")), MAX_SCALE))
    return settings if settings.sets_sparsity else replace(settings, threshold=THRESHOLD)


def _has_no_dark_sources(trial: Trial) -> bool:
    heights = trial.problem.operator.apply(trial.sparse)  # with even noise
    down = -heights[heights < -DEEP * trial.problem.lambda1].sum()
    return bool(down <= NEGATIVE_SHARE[heights.ndim] * heights.clip(0).sum())


def choose_for_sky(given: Measurements, settings: Settings, field: Field, refits: bool) -> Settings:
    settings = replace(
        settings, edges=settings.edges or "wrap", nonnegative=settings.nonnegative is not False
    )
    if not settings.sets_smoothness:
        scale = max(TYPICAL_FRINGES * field.fringe(0.5), FINEST_FRINGES * field.fringe())
        settings = replace(settings, scale=min(max(round(scale), 2), 10_000))
    if settings.sets_sparsity:
        return settings
    at_noise = replace(settings, threshold=SKY_THRESHOLD)
    with warnings.catch_warnings(action="ignore", category=MeanNotMeasuredWarning):
        problem = pose(given, at_noise, field.seen.noise_known)
    lowest = DYNAMIC_RANGE
    if refits and problem.lambda1 < lowest * problem.lambda1_max:
        # If the spikes already hold all the flux, more of them would only mend the pixel grid.
        shortest = np.argsort(field.seen.lengths)[:100]
        flux = np.median(abs(field.seen.y[shortest]))
        if pilot(problem.with_alpha1(lowest)).sparse.sum() < 0.97 * flux:
            lowest = REFIT_RANGE
    if problem.lambda1 > lowest * problem.lambda1_max:
        return at_noise
    return replace(settings, alpha1=lowest)


def _edges_of(image: Array) -> str:
    """Under a blur or a sampling, the stiffest edges that suit: these are quicker and steadier."""
    sides = [lines for lines in (image, image.T) if len(lines) > DEPTH]

    def differ_within(limit: float, others: list[int]) -> bool:
        for lines in sides:
            apart, along = (abs(lines[[0, -1]] - lines[rows]) for rows in (others, [1, -2]))
            if np.isnan(apart + along).mean() > 0.5:
                return False
            if np.nanquantile(apart, 0.75) > limit * np.nanquantile(along, 0.75):
                return False
        return True

    if differ_within(SEAM, [-1, 0]):
        return "wrap"
    return "reflect" if differ_within(LEVEL, [DEPTH, -1 - DEPTH]) else "free"
