"""Taking out the threshold's bias: fitting again, with no penalty where sources were found."""

import math

import numpy as np

from ..errors import InputError
from ..linalg import deadline, fft
from ..model.convolutions import Convolution
from ..model.general import FOLLOWING, ROUGH
from ..model.nonuniform import NonuniformSampling
from ..model.operators import inner
from ..model.problem import Problem
from ..model.weighted import unweighted
from ..solvers.solving import Result
from ..validation import Array
from .masking import around_sources
from .settings import picture_gain

FLUX_COST = 0.005  # of the misfit
STEPS = 60


def refit(problem: Problem, result: Result) -> tuple[Array, Array]:
    """Fit both parts again, without the bias that the ℓ1 penalty leaves in them.

    In a picture, the sparse part takes all that stands above the smooth part in and around the
    sources. Under any other A, the spikes keep their signs and get least-squares heights.

    Parameters
    ----------
    problem : Problem
        Its L1 must be the identity.
    result : Result
        What `solve` returned for it.

    Returns
    -------
    sparse, smooth : ndarray
        The refitted parts. `result.gap` does not apply to them. They are copies of the result's
        if it has no spikes, or if its spikes cover nearly all of a picture.

    Raises
    ------
    InputError
        If the arguments are not a problem and a result of one shape, or L1 is not the identity.

    Examples
    --------
    >>> import numpy as np, spsbench as sb
    >>> picture = np.ones((16, 16))
    >>> picture[4, 9] += 10
    >>> problem = sb.Problem(sb.Identity((16, 16)), picture, lambda1=3, lambda2=100)
    >>> result = sb.solve(problem)
    >>> sparse, smooth = sb.refit(problem, result)
    >>> round(result.sparse[4, 9]), round(sparse[4, 9])
    (7, 10)
    """
    if not (isinstance(problem, Problem) and isinstance(result, Result)):
        raise InputError("refit takes a Problem and its Result")
    if result.sparse.shape != problem.shape:
        raise InputError(f"the result has shape {result.sparse.shape}, the problem {problem.shape}")
    if problem.L1 is not None:
        raise InputError("refit needs L1 to be the identity")
    if not result.sparse.any():
        return result.sparse.copy(), result.smooth.copy()
    with fft.using():
        if gain := picture_gain(problem):
            return around_sources(problem, result, gain)
        sparse, smooth = _on_support(problem, result.sparse)
        return sparse, smooth + _towards_lowest_samples(problem, sparse + smooth)


def _towards_lowest_samples(problem: Problem, image: Array) -> Array | float:
    """Without a sample at frequency zero, the total flux of a sky is nearly free.

    This change of the smooth part brings it towards the amplitude of the lowest samples, at the
    least cost in the objective, and for at most `FLUX_COST`.
    """
    plain, weights = unweighted(problem.operator)
    general = problem.general
    if not (isinstance(plain, NonuniformSampling) and general):
        return 0.0
    weights = np.broadcast_to(weights, problem.y.shape)
    radii = np.linalg.norm(plain.frequencies, axis=1)
    seen = np.flatnonzero(weights)
    if not problem.nonnegative or general.mean_is_free or radii[seen].min() == 0:
        return 0.0
    lowest = seen[np.argsort(radii[seen])[: max(seen.size // 100, 8)]]
    amplitude = np.median(abs(problem.y[lowest]) / np.sqrt(weights[lowest]))
    response = general.solve(np.ones(problem.shape), FOLLOWING)
    left = problem.y - problem.operator.apply(image)
    most = math.sqrt(FLUX_COST * inner(left, left) * response.sum())
    change = np.clip(amplitude - image.sum(), -most, most)
    return change / response.sum() * response


def _on_support(problem: Problem, sparse: Array) -> tuple[Array, Array]:
    """L-BFGS-B on the heights. The smooth part is at its best throughout."""
    from scipy.ndimage import binary_dilation
    from scipy.optimize import Bounds, minimize

    # The penalty also narrows a blurred source, which may lie between two pixels.
    grows = problem.nonnegative and isinstance(unweighted(problem.operator)[0], Convolution)
    pixels = np.flatnonzero(binary_dilation(sparse) if grows else sparse)
    decoupling = problem.decoupling
    start = sparse.take(pixels)
    image = np.zeros(problem.shape)
    descent = decoupling.fit(sparse).correlation.take(pixels)

    def hessian(move: Array) -> Array:
        deadline.check()
        image.flat[pixels] = move
        general = problem.iterative
        if general and general.has_quick_solves:
            return general.rough_hessian(image).take(pixels).astype(float)
        response = general.hessian(image, ROUGH**0.5) if general else decoupling.hessian(image)
        return response.take(pixels)

    # In these units, the first step of L-BFGS-B is about right.
    slope = np.linalg.norm(descent)
    unit = slope**3 / max(descent @ hessian(descent), 1e-300)
    scale = unit * slope
    units = np.where(start < 0, -unit, unit)

    def change(steps: Array) -> tuple[float, Array]:
        response = hessian(move := units * steps)
        return move @ (response / 2 - descent) / scale, units * (response - descent) / scale

    bounds = Bounds(-start / units)
    options = {"maxfun": STEPS, "ftol": 1e-4, "gtol": 0}
    steps = minimize(change, 0 * start, method="L-BFGS-B", jac=True, bounds=bounds, options=options)
    image.flat[pixels] = np.where(steps.x > bounds.lb, start + units * steps.x, 0)
    return image, decoupling.smooth(decoupling.fit(image))
