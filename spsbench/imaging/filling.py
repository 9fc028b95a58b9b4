"""The smooth part of a picture or a signal, from some of its pixels."""

import math

from ..linalg.krylov import conjugate_gradients
from ..model.convolutions import Identity
from ..model.normal import PixelProduct, Stiffness
from ..model.preconditioning import Preconditioner
from ..model.weighted import Weighted
from ..validation import Array

ACCURACY = 3e-3  # the share of the start's error that may remain
MOST_STEPS = 500


def smooth_through(picture: Array, weights: Array, stiffness: Stiffness, start: Array) -> Array:
    """The x that minimises Σ w (picture − x)² + xᵀSx: banded for a signal, else from `start`."""
    from scipy.ndimage import maximum_filter, minimum_filter

    if stiffness.free and picture.ndim == 1:
        return stiffness.free.solver(weights, stiffness.weight)(weights * picture)
    residual = weights * (picture - start) - stiffness(start)
    if stiffness.free and weights.min() == weights.max():
        return start + stiffness.free.solver(weights[0, 0], stiffness.weight)(residual)
    # S bridges narrow holes in a few steps, so only wide ones are worth an exact solve.
    narrow = math.ceil(4 * (stiffness.weight / weights.mean()) ** 0.25) | 1
    in_wide_holes = maximum_filter(minimum_filter(weights == 0, narrow), narrow)
    evened = Weighted(Identity(picture.shape), weights.mean() * ~in_wide_holes)
    inverse = Preconditioner(PixelProduct(evened, 1), stiffness)
    precision = inverse.precision if picture.ndim == 2 else float
    gains: Array = weights.astype(precision)
    size = abs(residual).max() or 1
    step = conjugate_gradients(
        lambda image: gains * image + stiffness(image),
        (residual / size).astype(precision),
        inverse,
        ACCURACY,
        MOST_STEPS,
    )
    return start + size * step.solution
