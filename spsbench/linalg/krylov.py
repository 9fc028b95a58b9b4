"""Conjugate gradients and Lanczos, on images.

Unlike SciPy's, they keep float32, measure in the preconditioner's norm, and store no basis, which
would cost more than our products do.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..validation import Array, Shape, max_abs
from . import deadline
from .vectors import inner

Map = Callable[[Array], Array]

MAX_STEPS = 20_000
MAX_LANCZOS_STEPS = 300


class Solved(NamedTuple):
    solution: Array
    target_norm: float  # √(targetᵀ inverse(target))
    steps: int


def conjugate_gradients(
    product: Map, target: Array, inverse: Map, rtol: float, most: int = MAX_STEPS
) -> Solved:
    """Solve product(x) = target until √(rᵀ inverse(r)) has shrunk by `rtol`, or for `most` steps.

    Raises `InputError` after `MAX_STEPS`.
    """
    solution, residual, direction = np.zeros_like(target), target.copy(), inverse(target)
    first = energy = inner(residual, direction)
    steps = 0
    while steps < most and energy > rtol**2 * first:
        deadline.check()
        response = product(direction)
        if not (curvature := inner(direction, response)) > 0:  # only rounding is left
            break
        solution += energy / curvature * direction
        response *= energy / curvature
        residual -= response
        improved = inverse(residual)
        previous, energy = energy, inner(residual, improved)
        direction *= energy / previous
        direction += improved
        steps += 1
    if steps == MAX_STEPS:
        raise InputError(
            f"conjugate gradients did not converge in {most:,} steps: the problem is too ill "
            "conditioned; give the operators as explicit matrices, or choose a milder lambda2"
        )
    return Solved(solution, math.sqrt(max(first, 0)), steps)


def largest_eigenvalue(
    product: Map,
    shape: Shape,
    tol: float = 1e-7,
    inverse: Map = np.asarray,
    precision: type = np.float64,
) -> float:
    """The largest eigenvalue of inverse∘product, both symmetric and semidefinite, from below.

    It stops once the last quarter of its steps has raised the estimate by less than `tol` of it.
    """
    from scipy.linalg import eigvalsh_tridiagonal

    # The constant helps where the largest eigenvalues crowd at low frequencies, as a blur's do.
    residual: Array = (1 + np.random.default_rng(0).standard_normal(shape)).astype(precision)
    scale = max_abs(product(inverse(residual)))
    if scale == 0:
        return 0.0
    before, diagonal, beside, estimates = np.zeros_like(residual), [], [], [0.0]
    for step in range(MAX_LANCZOS_STEPS):
        deadline.check()
        vector = inverse(residual)
        length = math.sqrt(max(inner(residual, vector), 0))
        if step and length <= 1e-9 * estimates[-1]:  # the steps span an invariant subspace
            break
        vector, current = vector / length, residual / length
        residual = product(vector) / scale
        diagonal.append(inner(vector, residual))
        beside.append(length)
        residual -= diagonal[-1] * current + length * before
        before = current
        top = eigvalsh_tridiagonal(diagonal, beside[1:], "i", (step, step)) if step else diagonal
        estimates.append(float(top[0]))
        if step >= 8 and estimates[-1] - estimates[3 * step // 4] <= tol * estimates[-1]:
            break
    return scale * estimates[-1]


def eigenvalue_bound(product: Map, shape: Shape, inverse: Map = np.asarray) -> float:
    """The largest eigenvalue, roughly and rounded up: what a step size needs."""
    return 1.01 * largest_eigenvalue(product, shape, 3e-3, inverse)
