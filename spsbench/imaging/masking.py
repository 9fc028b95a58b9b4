"""The refit of a picture or a signal: masking the sources, and fitting the rest, by turns."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..linalg import deadline
from ..model.normal import Stiffness
from ..model.problem import Problem
from ..solvers.solving import Result
from ..validation import Array
from .filling import smooth_through
from .settings import NEGLIGIBLE, white_noise

BOXES = {1: (3, 9, 27), 2: (3, 5)}  # by dimension: the sides of the means that show sources
WING = {1: 2, 2: 2.5}  # deviations of such a mean, down to which a source is followed
FAINT = 4.5  # and from which a source counts that the threshold missed
LEAST_SKY = 0.05  # the share of the pixels that must remain for the smooth part
MARGIN = 0.6  # of the size of a picture's sources
POINT = 1.2  # a size below which they are single pixels
# Free edges straighten a curved background, and so miss it by more as the square of the scale.
EDGE_MEAN, EDGE_NOISE = 15, 0.35  # pixels along an edge; deviations of their mean that are noise
CURVED = 50  # the scale at which one deviation more shows a curved background
DEGREE = 6  # of its trend, which then has no penalty. Elsewhere a trend would take in wide sources

# In a signal.
ROUNDS, GROWING = 12, 2  # at most, and of those in which the mask may grow outwards
SETTLED = 0.01  # of the mask: a smaller change ends the rounds
LOW_END = 10  # thresholds: lower spikes at an end are the baseline's
# In units of χ²: of each row near a source; and of each row of a scale, for peaks, dips and both.
ROW_COST, HANDICAPS = 3, (0, 1.5, 2.5)


def around_sources(problem: Problem, result: Result, gain: float) -> tuple[Array, Array]:
    """The two parts, where A is `gain` times the identity."""
    weights = np.ones(problem.shape) if problem.weights is None else problem.weights
    picture = problem.y / (gain * np.sqrt(np.where(weights > 0, weights, 1)))
    stiffness = Stiffness(problem.L2, problem.lambda2 / gain**2)
    start = _Masked(picture, weights, stiffness, result.sparse != 0, result.smooth)
    if picture.ndim == 2:
        masked = _in_a_picture(start, result.sparse, problem.nonnegative)
    else:
        masked = _in_a_signal(
            start, _without_low_ends(result.sparse, LOW_END * problem.lambda1 / gain**2)
        )
    if masked is start:
        return result.sparse.copy(), result.smooth.copy()
    return np.where(masked.sources & (weights > 0), picture - masked.smooth, 0), masked.smooth


@dataclass(frozen=True)
class _Masked:
    """A picture or a signal, and its smooth part beside the `sources`."""

    picture: Array
    weights: Array
    stiffness: Stiffness
    sources: Array
    smooth: Array
    has_trend: bool = False

    @property
    def excess(self) -> Array:
        """The data less the smooth part, with even noise."""
        return np.sqrt(self.weights) * (self.picture - self.smooth)

    @property
    def scale(self) -> float:
        return 2 * math.pi * self.stiffness.weight**0.25

    @property
    def sky(self) -> Array:
        return (self.weights > 0) & ~self.sources

    def beside(self, sources: Array) -> "_Masked":
        """Fitted again, if these leave enough pixels."""
        deadline.check()
        if np.mean(~sources[self.weights > 0]) < LEAST_SKY:
            return self
        trend = _trend(self.smooth) if self.has_trend else 0
        weights = self.weights * ~sources
        rest = smooth_through(self.picture - trend, weights, self.stiffness, self.smooth - trend)
        return replace(self, sources=sources, smooth=trend + rest)


def _trend(image: Array) -> Array:
    """The nearest polynomial of `DEGREE` along each axis."""
    powers = (np.vander(np.linspace(-1, 1, side), DEGREE + 1) for side in image.shape)
    down, across = (np.linalg.qr(columns).Q for columns in powers)
    return down @ (down.T @ image @ across) @ across.T


def _is_curved_at_its_edges(masked: _Masked) -> bool:
    from scipy.ndimage import uniform_filter

    excess = masked.excess
    on_sky = np.where(masked.sky, excess, 0)
    means = uniform_filter(np.append(on_sky[[0, -1]], on_sky.T[[0, -1]]), EDGE_MEAN)
    allowed = (EDGE_NOISE + (masked.scale / CURVED) ** 2) * white_noise(excess)
    return np.mean(means**2) > allowed**2


def source_size(spikes: Array) -> float:
    """The side of a square as large as the source that a picture's average spike lies in."""
    from scipy.ndimage import label

    areas = np.bincount(label(spikes != 0)[0][spikes != 0])[1:]
    return math.sqrt(areas @ areas / max(areas.sum(), 1))


def _in_a_picture(masked: _Masked, spikes: Array, nonnegative: bool) -> _Masked:
    """The spikes with a margin, and then all that stands out. More rounds would mask the hills."""
    size = source_size(spikes)
    sources = spikes != 0 if size < POINT else _grown(spikes != 0, 3 + MARGIN * size)
    masked = masked.beside(sources)
    if masked.stiffness.free and _is_curved_at_its_edges(masked):
        masked = replace(masked, has_trend=True).beside(sources)
    if size < POINT:
        return masked
    found = _above(masked.excess, spikes > 0, masked.sky)
    if not nonnegative:
        found |= _above(-masked.excess, spikes < 0, masked.sky)
    return masked.beside(found)


def _in_a_signal(start: _Masked, spikes: Array) -> _Masked:
    """Between crowded peaks, the valleys pass for dips. So each sign is tried, and both."""
    unevenness = _unevenness(start.excess)
    signs = [sign for sign in (1, -1) if (sign * spikes > 0).any()]
    if len(signs) < 2:
        return _settled(start, spikes, signs or [1], unevenness)
    noise = white_noise(start.excess / unevenness) or 1

    def cost(masked: _Masked) -> float:
        misfit = np.sum((masked.excess / unevenness)[masked.sky] ** 2)
        bending = np.sum(masked.stiffness.penalty.apply(masked.smooth) ** 2)
        busy = np.count_nonzero(_grown(masked.sources, start.scale / 8))
        return (misfit + masked.stiffness.weight * bending) / noise**2 + ROW_COST * busy

    both = [1, -1] if spikes.sum() > 0 else [-1, 1]
    fits = [_settled(start, spikes, chosen, unevenness) for chosen in ([1], [-1], both)]
    margin = min(start.scale, np.count_nonzero(fits[0].sources))
    return fits[np.argmin([cost(fit) for fit in fits] + margin * np.array(HANDICAPS))]


def _settled(masked: _Masked, spikes: Array, signs: list[int], unevenness: Array) -> _Masked:
    """The first of the `signs` prevails. Soon the mask may only fill in, or it would creep on."""
    from scipy.ndimage import median_filter, minimum_filter, uniform_filter

    scale = masked.scale
    # The baseline rests on the deepest valleys: under a long mask, it would sag at will.
    rises = signs[0] * masked.excess / unevenness
    heights = uniform_filter(rises, 5)
    if signs[1:]:
        heights[_grown(signs[1] * spikes > 0, scale / 4)] = np.inf
    is_deepest = heights == minimum_filter(heights, int(0.7 * scale) | 1)
    valleys = _grown(is_deepest & np.isfinite(heights), max(scale / 40, 5))
    valleys &= rises - median_filter(rises, 7) <= FAINT * white_noise(rises)  # but no cosmic ray
    for done in range(ROUNDS):
        excess = masked.excess / unevenness
        found = _above(signs[0] * excess, signs[0] * spikes > 0, masked.sky)
        if signs[1:]:
            found |= _above(-signs[0] * excess, signs[0] * spikes < 0, masked.sky, math.inf)
        found &= ~valleys
        if done < GROWING:
            reach = ~_grown(~_grown(found, scale / 2), scale / 2)
        found &= reach
        if done and np.count_nonzero(found ^ masked.sources) <= SETTLED * np.count_nonzero(found):
            break
        masked = masked.beside(found)
    return masked


def _above(excess: Array, spikes: Array, sky: Array, faint: float = FAINT) -> Array:
    """The spikes with their wings, and faint sources: from narrow means to wide ones."""
    from scipy.ndimage import label, uniform_filter

    excess = (excess / (abs(excess).max() or 1)).astype(np.float32)
    sample = np.flatnonzero(sky)[:: 1 + sky.size // 2**16]
    on_sky = excess.take(sample)
    noise, apart = (white_noise(on_sky, lag) for lag in (1, 4))
    white = np.diff(on_sky).std() / 2**0.5  # where most values are alike, as a few counts are
    if apart > 6 * noise:  # the sky is smooth, so there is no noise to end a wing
        white = max(white, 10 * NEGLIGIBLE)
    found = spikes & (excess > 3 * noise)
    most = 8 * noise
    for side in BOXES[excess.ndim]:
        # What is found already is cut down, or the mean would widen it.
        means = uniform_filter(np.where(found, excess.clip(max=most), excess), side)
        middle, low = np.quantile(means.take(sample), [0.5, 0.1587])  # no wing reaches that half
        spread = middle - low
        if excess.ndim == 1 and noise:  # correlated noise may exceed white noise, but misfit not
            spread = min(spread, apart**2 / noise / side**0.5)
        spread = max(spread, 0.7 * white / side ** (excess.ndim / 2))
        patches, count = label((means > WING[excess.ndim] * spread) | found)
        is_source = np.zeros(count + 1, bool)
        is_source[patches[found | (means / faint > spread)]] = True
        if excess.ndim == 1:  # a rise towards an end may be the baseline's
            for end in patches[0], patches[-1]:
                top = np.where(patches == end, means, -np.inf).argmax()
                is_source[end] &= side < top < means.size - side
        is_source[0] = False
        found |= is_source[patches]
        most = 2 * noise
    return _grown(found, 3)


def _without_low_ends(spikes: Array, height: float) -> Array:
    """A baseline that is curved at an end leaves a run of low spikes there."""
    spikes = spikes.copy()
    for inwards in spikes, spikes[::-1]:
        run = inwards[: np.argmax(inwards == 0)]
        run *= abs(run).max(initial=0) > height
    return spikes


def _unevenness(residual: Array) -> Array:
    """The local noise over the usual one, where that is more: counts seldom state theirs."""
    from scipy.ndimage import median_filter

    sizes = abs(np.diff(np.pad(residual, 1, "edge"), 2))
    return (median_filter(sizes, 201) / (np.median(sizes) + NEGLIGIBLE * np.ptp(residual))).clip(1)


def _grown(mask: Array, side: float) -> Array:
    from scipy.ndimage import maximum_filter

    return maximum_filter(mask, int(side) | 1)
