"""Accelerated proximal gradient descent in plain NumPy, shared by both formulations."""

import math
from collections.abc import Callable

import numpy as np

from ..model.operators import inner
from ..model.problem import Problem
from ..model.spectral import SpectralDecoupling
from ..validation import Array
from .run import Run

MOMENTUM_DELAY = 75  # Pyxu's default d, which gives the paper's momentum k / (k + 76)


def accelerate(
    run: Run,
    start: Array,
    descend: Callable[[Array], None],
    step: float,
    smooth: Callable[[Array], Array] | None = None,
) -> Array:
    """Iterate on a flat vector whose head is the sparse part, allocating nothing on the way.

    `descend` overwrites a point x with x − step·∇f(x). `smooth` finds x2 from a point.
    """
    pixels, threshold = math.prod(run.problem.shape), step * run.problem.lambda1
    lowest = -math.inf if run.problem.nonnegative else -threshold
    current, previous, change = start, np.zeros_like(start), np.zeros_like(start)

    def norms() -> tuple[float, float]:
        return math.sqrt(inner(change, change)), math.sqrt(inner(previous, previous))

    def smooth_image() -> Array:
        assert smooth is not None
        return smooth(current)

    while True:
        change *= run.iterations / (run.iterations + 1 + MOMENTUM_DELAY)
        previous, current = current, np.add(current, change, out=previous)
        descend(current)
        current[:pixels] -= np.clip(current[:pixels], lowest, threshold, out=change[:pixels])
        np.subtract(current, previous, out=change)
        if run.advance(current[:pixels], smooth and smooth_image, norms):
            return current


def coupled_lipschitz(problem: Problem, decoupling: SpectralDecoupling) -> float:
    """The largest of G + p/2 + √(G² + (p/2)²), with G the symbol of AᵀA and p that of λ2 L2ᵀL2."""
    gain, half = decoupling.diagonal.gain, decoupling.stiffness / 2
    measured = float((gain + half + np.hypot(gain, half)).max())
    return max(measured, problem.lambda2 * problem.L2.norm_squared())
