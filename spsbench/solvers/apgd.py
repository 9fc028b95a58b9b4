"""Accelerated proximal gradient descent in plain NumPy, shared by both formulations."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ..linalg.krylov import Map
from ..model.operators import norm
from ..model.problem import Problem
from ..model.spectral import SpectralDecoupling
from ..validation import Array
from .run import Parts, Run

MOMENTUM_DELAY = 75  # Pyxu's default d, which gives the paper's momentum k / (k + 76)


def accelerate(
    run: Run,
    start: Array,
    descend: Callable[[Array], None],
    step: float,
    smooth: Map | None = None,
) -> Parts:
    """Iterate on an array whose first entries are the sparse part, allocating nothing on the way.

    `descend` overwrites a point x with x − step·∇f(x). Given `smooth`, which finds x2 from a point,
    both parts are returned.
    """
    pixels, threshold = math.prod(run.problem.shape), step * run.problem.lambda1
    lowest = -math.inf if run.problem.nonnegative else -threshold
    current, previous, change = start, np.zeros_like(start), np.zeros_like(start)
    scratch = change.ravel()[:pixels]

    def norms() -> tuple[float, float]:
        return norm(change), norm(previous)

    while True:
        change *= run.iterations / (run.iterations + 1 + MOMENTUM_DELAY)
        previous, current = current, np.add(current, change, out=previous)
        descend(current)
        sparse = current.ravel()[:pixels]
        sparse -= np.clip(sparse, lowest, threshold, out=scratch)
        np.subtract(current, previous, out=change)
        if run.advance(sparse, smooth and partial(smooth, current), norms):
            return sparse, smooth(current) if smooth else None


def coupled_lipschitz(problem: Problem, decoupling: SpectralDecoupling) -> float:
    """The largest of G + p/2 + √(G² + (p/2)²), with G the symbol of AᵀA and p that of λ2 L2ᵀL2."""
    gain, half = decoupling.diagonal.gain, decoupling.stiffness / 2
    measured = float((gain + half + np.hypot(gain, half)).max())
    return max(measured, problem.lambda2 * problem.L2.norm_squared())
