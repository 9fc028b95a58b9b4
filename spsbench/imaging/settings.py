"""The weights in terms that people know: a scale in pixels, and a threshold in noise deviations."""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import ConvergenceWarning, InputError, MeanNotMeasuredWarning
from ..linalg import deadline, fft
from ..model.convolutions import Convolution, Laplacian, stiffness_for
from ..model.free_edges import FreeLaplacian
from ..model.normal import pixel_gain
from ..model.operators import Operator
from ..model.problem import Problem
from ..model.weighted import unweighted
from ..solvers.solving import Result, solve
from ..validation import Array, positive
from .readers.picture import Measurements

MAX_SCALE = 100_000  # past it, the rounding of the smooth part shows in the gap
NOISE_ROUNDS = 5
LOWEST_ALPHA1 = 1e-6  # where the data have no noise
NEGLIGIBLE = 3e-4  # of the tallest peak: what passes for noise in a signal that has none
FEW_PHOTONS = 50  # a pixel
DETAIL = 24  # rows of a signal: the scale below which all but its peaks is noise
BLUR_TAIL = 1e-3  # the share of a blur that may reach across an edge


@dataclass(frozen=True)
class Settings:
    """None is not given. The names are those of the flags of `spsbench solve`."""

    scale: float | None = None
    alpha2: float | None = None
    lambda2: float | None = None
    threshold: float | None = None
    alpha1: float | None = None
    lambda1: float | None = None
    nonnegative: bool | None = None
    edges: str | None = None

    def __post_init__(self) -> None:
        for names in ("scale", "alpha2", "lambda2"), ("threshold", "alpha1", "lambda1"):
            given = [name for name in names if getattr(self, name) is not None]
            if len(given) > 1:
                raise InputError(f"give --{given[0]} or --{given[1]}, not both")
            for name in given:
                positive(name, getattr(self, name))
        if self.scale is not None and not 2 <= self.scale <= MAX_SCALE:
            raise InputError(f"--scale must be from 2 to {MAX_SCALE:,} pixels, got {self.scale:g}")

    @property
    def sets_smoothness(self) -> bool:
        return bool(self.scale or self.alpha2 or self.lambda2)

    @property
    def sets_sparsity(self) -> bool:
        return bool(self.threshold or self.alpha1 or self.lambda1)

    def flags(self) -> list[str]:
        words = []
        for name, value in vars(self).items():
            if isinstance(value, bool):
                words.append(f"--{'' if value else 'no-'}{name}")
            elif value is not None:
                words += [f"--{name}", str(value).removesuffix(".0")]
        return words


def pose(given: Measurements, settings: Settings, noise_known: bool = False) -> Problem:
    """The problem that the settings mean. With `noise_known`, the weights are 1/σ²."""
    operator = given.operator
    lambda2 = settings.lambda2
    if settings.scale is not None:
        lambda2 = _gain(given, settings.scale) * stiffness_for(settings.scale)
    weights = _used_weights(given, settings)
    problem = _with_lambda1_max(
        operator,
        given.y,
        alpha1=settings.alpha1,
        alpha2=settings.alpha2,
        lambda1=settings.lambda1,
        lambda2=lambda2,
        L2=roughness(given, settings.edges or "wrap"),
        weights=None if (weights == 1).all() else weights,
        nonnegative=bool(settings.nonnegative),
    )
    if settings.threshold is None or problem.lambda1_max == 0:
        return problem
    if noise_known:
        return _at(problem, settings.threshold * stated_noise(problem))
    return _at_measured_noise(problem, settings.threshold)


def roughness(given: Measurements, edges: str) -> Operator:
    """L2. With free edges, it follows a spectrum's own x."""
    if edges == "free" and given.axis:
        return FreeLaplacian(given.operator.shape, places=places_of(given))
    return Laplacian(given.operator.shape, edges=edges)


def places_of(given: Measurements) -> Array:
    """A signal's x from zero up, in median steps. Rows that share a rounded x are spread evenly."""
    rows = np.arange(float(given.operator.shape[0]))
    if given.axis is None:
        return rows
    x = np.asarray(given.axis.places, float)
    distances = abs(x - x[0])
    distinct, firsts, counts = np.unique(distances, return_index=True, return_counts=True)
    steps = np.diff(distinct, append=np.inf)
    spacings = steps.clip(max=np.median(steps)) / counts
    places = distances + (rows - firsts.repeat(counts)) * spacings.repeat(counts)
    return places / np.median(np.diff(places))


def stated_noise(problem: Problem) -> float:
    """The deviation of AᵀMy under the noise that the weights state, or less if y cannot have it."""
    white = np.random.default_rng(0).standard_normal(2 * problem.y.size).view(complex)
    with warnings.catch_warnings(action="ignore", category=MeanNotMeasuredWarning):
        noise = _with_lambda1_max(problem.operator, white, lambda2=problem.lambda2, L2=problem.L2)
    most = problem.rough_at_zero.energy / (2 * problem.y.size)
    return float(noise.rough_at_zero.correlation.std()) * math.sqrt(min(most, 1))


def pilot(problem: Problem, warm_start: Result | None = None) -> Result:
    """A rough solution, good enough to measure the noise or the background by."""
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return solve(problem, tol=1e-3, max_iterations=100, warm_start=warm_start)


def deviation(values: Array) -> float:
    """The standard deviation by the median absolute deviation, which spikes do not move."""
    return 1.4826 * float(np.median(abs(values - np.median(values))))


def white_noise(image: Array, lag: int = 1) -> float:
    """Its deviation, from second differences, which neither a slope nor a wide source reaches."""
    rows = np.atleast_2d(image)
    rows = rows if rows.shape[1] > 2 else rows.T
    rows = rows[:: max(len(rows) // 256, 1)]
    differences = rows[:, 2 * lag :] - 2 * rows[:, lag:-lag] + rows[:, : -2 * lag]
    known = differences[np.isfinite(differences)]
    return deviation(known) / math.sqrt(6) if known.size else 0.0


def picture_gain(problem: Problem) -> float | None:
    """The factor, if A only scales the picture."""
    return pixel_gain(unweighted(problem.operator)[0])


def measured(problem: Problem) -> Array:
    """Which pixels were measured: all, unless the measurements are pixels with weights."""
    if problem.weights is None or problem.y.shape != problem.shape:
        return np.ones(problem.shape, bool)
    return problem.weights > 0


def _with_lambda1_max(*arguments: Any, **options: Any) -> Problem:
    """Whatever the deadline: without λ1max there would be no problem, and nothing to write."""
    with deadline.until(None):
        problem = Problem(*arguments, **options)
        _ = problem.lambda1_max
    return problem


def _at(problem: Problem, lambda1: float) -> Problem:
    return problem.with_alpha1(max(lambda1 / problem.lambda1_max, LOWEST_ALPHA1))


def _at_measured_noise(problem: Problem, threshold: float) -> Problem:
    """Bright spikes dig bowls into AᵀMy, so the noise is measured again once they are taken out."""
    seen = measured(problem)
    # Whole numbers have been rounded, even where most of them are the same.
    floor = 12**-0.5 * (problem.y.dtype.kind == "f" and not (problem.y % 1).any())
    floor *= math.sqrt(problem.data_product.symbol("wrap").mean())
    # The threshold holds where the noise is least, so that no pixel's noise passes for a spike.
    unevenness: Array | float = 1.0
    if problem.weights is not None and problem.y.shape == problem.shape:
        weights = problem.weights[seen]
        unevenness = np.sqrt(np.quantile(weights, 0.95) / weights)
    ceiling = _most_noise(problem, unevenness)
    correlation = problem.rough_at_zero.correlation
    is_plain = problem.weights is None and picture_gain(problem) == 1 and not floor
    least = white_noise(problem.y) if is_plain else 0  # once that is reached, no bowls are left
    rough = None
    before = math.inf
    for _ in range(NOISE_ROUNDS):
        noise = max(
            min(deviation(correlation[seen] * unevenness), ceiling),
            _along_edges(problem, correlation),
            floor,
            _of_counts(problem, rough, threshold),
        )
        problem = _at(problem, threshold * noise)
        if noise > 0.9 * before or noise < 1.1 * least or deadline.remaining() < 0:
            break
        rough = pilot(problem, rough)
        before = noise
        correlation = problem.operator.adjoint(
            problem.y - problem.operator.apply(rough.sparse + rough.smooth)
        )
    return problem


def _most_noise(problem: Problem, unevenness: Array | float) -> float:
    """Wide peaks may fill most of a signal, and would pass for noise. Fine detail is not theirs."""
    if len(problem.shape) > 1 or picture_gain(problem) != 1 or problem.y.size < 4 * DETAIL:
        return math.inf
    roots = np.sqrt(1.0 if problem.weights is None else problem.weights)
    smooth = FreeLaplacian(problem.shape).solver(roots**2, stiffness_for(DETAIL))(roots * problem.y)
    detail = roots * (problem.y - roots * smooth)
    return max(
        1.15 * deviation(detail[measured(problem)] * unevenness), NEGLIGIBLE * np.ptp(smooth)
    )


def _along_edges(problem: Problem, correlation: Array) -> float:
    """A background that is curved at a free edge leaves a misfit there, which is no spike."""
    if not isinstance(problem.L2, FreeLaplacian) or correlation.ndim == 1:
        return 0.0
    return np.quantile(abs(np.append(correlation[[0, -1]], correlation[:, [0, -1]])), 0.75) / 1.5


def _of_counts(problem: Problem, rough: Result | None, threshold: float) -> float:
    """For few photons: the deviation of a Gaussian whose tail at `threshold` is theirs."""
    counts = problem.y
    if rough is None or not picture_gain(problem) or counts.min() < 0:
        return 0.0
    sky = (rough.sparse == 0) & measured(problem)
    if (counts % 1).any() or not sky.any() or not 0 < (mean := counts[sky].mean()) < FEW_PHOTONS:
        return 0.0
    if not mean / 3 < np.var(counts[sky] - rough.smooth[sky]) < 2 * mean:
        return 0.0
    from scipy.stats import norm, poisson

    level = max(np.quantile(rough.smooth[sky], 0.95), mean)
    threshold = min(threshold, 7)
    return (poisson.isf(norm.sf(threshold), level) + 0.5 - level) / threshold


def _gain(given: Measurements, scale: float) -> float:
    """The mean of AᵀWA's symbol over the periods of `scale` and more; one for a picture."""
    operator = given.operator
    if isinstance(operator, Convolution):
        return 1.0
    sides = np.array(operator.shape)
    cycles = (operator.frequencies / sides + 0.5) % 1 - 0.5  # a pixel
    radii = np.linalg.norm(cycles, axis=1)
    # A coverage may have a hole in its centre, so the disc holds at least a hundredth of it.
    reach = max(1 / scale, np.quantile(radii, 0.01), 0.5 / sides.min())
    area = 2 * reach if min(fft.plane(operator.shape)) == 1 else math.pi * reach**2
    return float(given.weights[radii <= reach].sum()) / area


def _used_weights(given: Measurements, settings: Settings) -> Array:
    """A blur wraps around. Where the picture does not, the pixels that it mixes are unused."""
    blur = given.operator
    wraps = settings.edges in (None, "wrap")
    if wraps or not isinstance(blur, Convolution) or blur.kernel.size == 1:
        return given.weights
    taps = blur.kernel != 0
    distances = abs(np.argwhere(taps) - np.array(taps.shape) // 2)
    reach = np.quantile(
        distances, 1 - BLUR_TAIL, axis=0, weights=abs(blur.kernel[taps]), method="inverted_cdf"
    )
    margins = np.minimum(reach, np.array(blur.shape) // 8)
    return given.weights * np.pad(np.ones(blur.shape - 2 * margins), margins[:, None])
