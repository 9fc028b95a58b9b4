"""`--auto`: choosing, from the data, the settings that the user left open."""

import math
import warnings
from dataclasses import replace

import numpy as np

from ..errors import MeanNotMeasuredWarning
from ..linalg import deadline
from ..model.convolutions import Convolution, Identity, Laplacian, stiffness_for
from ..model.normal import Stiffness, pixel_gain
from ..validation import Array
from .filling import smooth_through
from .readers.inputs import Measurements
from .settings import LEAST_SCALE, MAX_SCALE, Settings, pilot, pixel_weights, pose, roughness
from .sky import Field
from .trials import Trial, rough_separation

THRESHOLD = 4.0  # noise alone passes it in 3 pixels of 100,000, on each side
REACH = {1: 6, 2: 1.5}  # times the best scale so far: how much further the search looks
MOST_SCALE = {1: MAX_SCALE, 2: 130}  # by dimension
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
        weights = given.weights if is_picture else None
        plain = Measurements(Identity(image.shape), image, image, weights, axis=given.axis)
        settings = _from_a_trial(plain, settings, is_picture and not is_sharp)
    return settings if settings.sets_sparsity else replace(settings, threshold=THRESHOLD)


def _from_a_trial(given: Measurements, settings: Settings, is_blurred: bool) -> Settings:
    """The sign of the spikes and the scale."""
    unweighted = dict.fromkeys(["alpha1", "lambda1", "alpha2", "lambda2"])
    first = replace(settings, threshold=THRESHOLD, **unweighted)
    trial = rough_separation(given, first)
    weights = pixel_weights(trial.given)
    if settings.nonnegative is None:
        heights = trial.sparse * np.sqrt(weights)
        down = -heights[heights < -DEEP * trial.threshold].sum()
        most = NEGATIVE_SHARE[heights.ndim] * heights.clip(0).sum()
        settings = replace(settings, nonnegative=bool(down <= most))
    if settings.sets_smoothness:
        return settings
    if is_blurred and weights.ndim == 2:  # without the blur, the sources are narrow
        trial = trial._replace(least_scale=0)
    return replace(settings, scale=_best_scale(trial, weights, settings.edges or "free"))


def _best_scale(trial: Trial, weights: Array, edges: str) -> int:
    """The scale with the least expected error of the smooth part, by Stein's estimate."""
    smooth = trial.smooth
    residual = np.where((weights > 0) & (trial.sparse == 0), trial.given.y - smooth, 0)
    background = smooth + residual
    noise = _fine_variance(np.sqrt(weights) * residual)
    dimensions = max(background.squeeze().ndim, 1)
    best = scale = trial.least_scale if smooth.ndim == 1 else LEAST_SCALE
    lowest = math.inf
    penalty = roughness(trial.given, edges)
    while (
        scale <= min(MOST_SCALE[dimensions], REACH[dimensions] * best, smooth.size)
        and deadline.remaining() > 0
    ):
        stiffness = Stiffness(penalty, stiffness_for(scale))
        smooth = smooth_through(background, weights, stiffness, smooth)
        freedom = smooth.size * (2 * math.pi / 8**0.5 / scale) ** dimensions
        risk = np.sum(weights * (background - smooth) ** 2) + 2 * noise * freedom
        if risk < lowest:
            best, lowest = scale, risk
        scale *= 2**0.5
    best = trial.stride * max(best, trial.least_scale)
    return min(int(float(f"{best:.2g}")), MAX_SCALE)


def _fine_variance(residual: Array) -> float:
    """From just below the least scale, so that correlated noise and faint stars count as noise."""
    from scipy.fft import dctn

    curvature = -Laplacian(residual.shape, edges="reflect").symbol.reshape(residual.shape)
    periods = 2 * math.pi / np.sqrt(curvature + 1e-300)
    power = dctn(residual, norm="ortho")[(periods > LEAST_SCALE / 2) & (periods < LEAST_SCALE)] ** 2
    return (
        float(np.median(power)) / 0.455 if power.size else 0.0
    )  # the median of χ² with one degree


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
