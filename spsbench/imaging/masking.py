"""The refit of a picture or a signal: masking the sources, and fitting the rest, by turns."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from ..linalg import deadline
from ..model.normal import Stiffness
from ..model.problem import Problem
from ..solvers.solving import Result
from ..validation import Array
from .filling import smooth_through
from .settings import NEGLIGIBLE, deviation

BOXES = {1: (3, 9, 27), 2: (3, 5)}  # by dimension: the sides of the means that show sources
WING = 2.5  # deviations of such a mean, down to which a source is followed
FAINT = 4.5  # and from which a source counts that the threshold missed
LEAST_SKY = 0.05  # the share of the pixels that must remain for the smooth part
MARGIN = 0.6  # of the size of a picture's sources
POINT = 1.2  # a size below which they are single pixels

# In a signal.
ROUNDS, GROWING = 12, 2  # at most, and of those in which the mask may grow outwards
SETTLED = 0.01  # of the mask: a smaller change ends the rounds
BALANCED = 0.7  # the flux of one sign over that of the other, from which neither prevails
FULL = 0.9  # the share of the rows near sources, from which there is no baseline to tell dips by
CROWD = 5  # valleys

# The data less the latest smooth part, with even noise, and the pixels that are not masked.
Excess = Callable[[], tuple[Array, Array]]


def around_sources(problem: Problem, result: Result, gain: float) -> tuple[Array, Array]:
    """The two parts, where A is `gain` times the identity."""
    weights = np.ones(problem.shape) if problem.weights is None else problem.weights
    seen = weights > 0
    roots = np.sqrt(weights)
    picture = problem.y / (gain * np.where(seen, roots, 1))
    stiffness = Stiffness(problem.L2, problem.lambda2 / gain**2)
    sources, smooth = result.sparse != 0, result.smooth

    def excess() -> tuple[Array, Array]:
        return roots * (picture - smooth), seen & ~sources

    if picture.ndim == 1:
        spikes = _without_low_ends(result.sparse, 3 * problem.lambda1 / gain**2)
        masks = _signal_masks(spikes, excess, 2 * math.pi * stiffness.weight**0.25)
    else:
        masks = _picture_masks(result.sparse, excess, problem.nonnegative)
    for mask in masks:
        deadline.check()
        if np.mean(~mask[seen]) >= LEAST_SKY:
            sources = mask
            smooth = smooth_through(picture, weights * ~sources, stiffness, smooth)
    if smooth is result.smooth:
        return result.sparse.copy(), smooth.copy()
    return np.where(sources & seen, picture - smooth, 0), smooth


def source_size(spikes: Array) -> float:
    """The side of a square as large as the source that a picture's average spike lies in."""
    from scipy.ndimage import label

    areas = np.bincount(label(spikes != 0)[0][spikes != 0])[1:]
    return math.sqrt(areas @ areas / max(areas.sum(), 1))


def _picture_masks(spikes: Array, excess: Excess, nonnegative: bool) -> Iterator[Array]:
    """The spikes with a margin, and then all that stands out. More rounds would mask the hills."""
    if (size := source_size(spikes)) < POINT:
        yield spikes != 0
        return
    yield _grown(spikes != 0, 3 + MARGIN * size)
    values, sky = excess()
    found = _above(values, spikes > 0, sky)
    yield found if nonnegative else found | _above(-values, spikes < 0, sky)


def _signal_masks(spikes: Array, excess: Excess, scale: float) -> Iterator[Array]:
    """Until they settle. Soon they may only fill in, or they would creep down every hill."""
    unevenness = _unevenness(excess()[0])
    before = reach = np.zeros(spikes.size, bool)
    for done in range(ROUNDS):
        values, sky = excess()
        mask = _in_a_signal(values / unevenness, spikes, sky, scale)
        if done < GROWING:
            reach = ~_grown(~_grown(mask, scale / 2), scale / 2)
        mask &= reach
        if done and np.count_nonzero(mask ^ before) <= SETTLED * np.count_nonzero(mask):
            return
        yield (before := mask)


def _in_a_signal(excess: Array, spikes: Array, sky: Array, scale: float) -> Array:
    """Between crowded peaks, the valleys pass for dips, so a dip counts only outside of crowds."""
    from scipy.ndimage import label, minimum_filter, uniform_filter

    up, down = spikes.clip(0).sum(), -spikes.clip(max=0).sum()
    if up < BALANCED * down:
        return _in_a_signal(-excess, -spikes, sky, scale)
    peaks = _above(excess, spikes > 0, sky)
    dips = _above(-excess, spikes < 0, sky) if down else spikes < 0
    dips &= ~_grown(~_grown(~dips, 0.75 * scale), 0.75 * scale)  # so wide a dip is the baseline's
    dips &= _grown(peaks | dips, 19).mean() < FULL
    if down > BALANCED * up and dips.any():
        return peaks | dips
    groups = label(_grown(peaks | dips, scale / 8))[0]
    valleys = np.bincount(groups, np.diff(dips, prepend=False) & dips)
    has_spikes = np.bincount(groups, dips & (spikes < 0)) > 0
    # The baseline rests on the deepest valleys: under a long crowd, it would sag at will.
    heights = uniform_filter(excess, 5)
    deepest = _grown(heights == minimum_filter(heights, int(0.7 * scale) | 1), 5)
    return (peaks & ~deepest) | (dips & (has_spikes & (valleys < CROWD))[groups])


def _above(excess: Array, spikes: Array, sky: Array) -> Array:
    """The spikes with their wings, and faint sources: from narrow means to wide ones."""
    from scipy.ndimage import label, uniform_filter

    excess = (excess / (abs(excess).max() or 1)).astype(np.float32)
    sample = np.flatnonzero(sky)[:: 1 + sky.size // 2**16]
    on_sky = excess.take(sample)
    noise, apart = (deviation(on_sky - np.roll(on_sky, lag)) / 2**0.5 for lag in (1, 4))
    white = np.diff(on_sky).std() / 2**0.5  # where most values are alike, as a few counts are
    if apart > 2.5 * noise:  # the sky is smooth, so there is no noise to end a wing
        white = max(white, 10 * NEGLIGIBLE)
    found = spikes & (excess > WING * noise)
    most = 8 * noise
    for side in BOXES[excess.ndim]:
        # What is found already is cut down, or the mean would widen it.
        means = uniform_filter(np.where(found, excess.clip(max=most), excess), side)
        middle, low = np.quantile(means.take(sample), [0.5, 0.1587])  # no wing reaches that half
        spread = middle - low
        if excess.ndim == 1 and noise:  # correlated noise may exceed white noise, but misfit not
            spread = min(spread, 1.1 * apart**3 / noise**2 / side**0.5)
        spread = max(spread, 0.7 * white / side ** (excess.ndim / 2))
        patches, count = label((means > WING * spread) | found)
        is_source = np.zeros(count + 1, bool)
        is_source[patches[found | (means > FAINT * spread)]] = True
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
