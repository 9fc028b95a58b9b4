"""A general L1, and the way from a solver's multiplier u to one with L1ᵀu = c.

No u matches a correlation c that has a part in L1's null space. That part is removed by moving
the dual point itself, by the residual that a `shift` of the sparse part would explain.
"""

import math
from typing import NamedTuple

import numpy as np

from ..linalg import deadline
from ..linalg.factorising import MAX_SECONDS, DenseFactors, SparseFactors
from ..linalg.filters import FourierFilter
from ..linalg.krylov import Map, Solved, conjugate_gradients
from ..validation import Array, max_abs
from .convolutions import Identity
from .factorisation import MAX_PROBED, MAX_SPARSE
from .matrices import dense_matrix
from .normal import typical_power
from .operators import Operator, inner, noise
from .weighted import Weighted

ROUNDING = 1e-12  # of the terms of L1ᵀu − c: a larger mismatch proves nothing
CANCELLING = 1e3  # those terms count for at most this many times c, however large u or L1 is
FLOAT32_ROUNDING = 1e-6  # of those terms, where L1 computes so: the gap pays for it
# Ridges, as shares of L1ᵀL1's mean diagonal: beside that matrix, and beside a convolution near it.
EXACT_RIDGE, ROUGH_RIDGE = 1e-11, 1e-3
PASSES, STEPS = 6, 300  # of conjugate gradients, and in each


class DualPoint(NamedTuple):
    """L1ᵀ multiplier = correlation, which is a residual's after its sparse part took a `shift`."""

    multiplier: Array
    correlation: Array
    error: float  # that rounding and linear solves may have left in the correlation
    shift: Array | None = None


class Sparsifier:
    """L1 as `operator`. `power` is the symbol of L1ᵀL1 if that `is_convolution`, else near it.

    A diagonal L1 is a weight for each pixel, and is replaced by the moduli `pixel_weights`.
    """

    def __init__(self, operator: Operator) -> None:
        self.pixel_weights = weights = _diagonal_moduli(operator)
        if weights is not None:
            operator = Weighted(Identity(operator.shape), weights**2)
        self.operator, self.gram = operator, operator.gram
        self.power, self.is_convolution = typical_power(operator)
        self.scale = float(self.power.mean()) or 1.0
        if not self.is_convolution:  # on a few pixels, the probe of `power` may miss most of L1
            probe = noise(operator.shape)
            self.scale = max(self.scale, 0.1 * inner(probe, self.gram(probe)) / probe.size)
        factors = None if self.is_convolution else self._factors()
        self._is_exact = self.is_convolution or factors is not None
        self._ridge = self.scale * (EXACT_RIDGE if self._is_exact else ROUGH_RIDGE)
        self._inverse = factors or FourierFilter(1 / (self.power + self._ridge), operator.shape)

    def matched(self, proposal: DualPoint, curvature: Map, precision: float) -> DualPoint | None:
        """A true dual point near `proposal`; None if a mismatch beyond rounding remains.

        `curvature` gives the fall of the correlation under a shift, to within `precision` times it.
        """

        def definite(image: Array) -> Array:  # no step is taken on a curvature that is only noise
            return curvature(image) + precision * image

        multiplier, correlation, error, shift = proposal
        size = max_abs(correlation)
        terms = max(size, math.sqrt(self.scale) * max_abs(multiplier))
        if not math.isfinite(terms):
            return None
        terms = min(terms, CANCELLING * size)
        if self.operator.single_precision:
            error += FLOAT32_ROUNDING * terms
        for _ in range(PASSES):
            tolerance = ROUNDING * terms + 2 * error
            multiplier, mismatch = self._least_squares(multiplier.ravel(), correlation, tolerance)
            if max_abs(mismatch) <= tolerance:
                return DualPoint(multiplier, correlation, error, shift)
            (step, _, steps), share = self._shared_step(mismatch, definite, tolerance)
            if steps == STEPS:
                return None
            multiplier = multiplier + self.operator.apply(step).ravel()
            move = share * step
            correlation = correlation - curvature(move)
            error += precision * max_abs(move)
            shift = move if shift is None else shift + move
        return None

    def _least_squares(self, dual: Array, target: Array, tolerance: float) -> tuple[Array, Array]:
        """Move u for as long as that lowers target − L1ᵀu quickly; also what is left of that."""
        before = math.inf
        while True:
            mismatch = target - self.operator.adjoint(dual)
            size = max_abs(mismatch)
            if not tolerance < size < before / 10 or not self._is_exact:
                return dual, mismatch
            dual = dual + self.operator.apply(self._inverse(mismatch)).ravel()
            before = size

    def _shared_step(
        self, mismatch: Array, curvature: Map, tolerance: float
    ) -> tuple[Solved, float]:
        """Solve (L1ᵀL1 + share·curvature) step = mismatch, with the second term as the ridge."""
        typical = inner(mismatch, curvature(mismatch)) / inner(mismatch, mismatch)
        share = self._ridge / typical if typical > 0 else 0.0
        rtol = max(0.1 * tolerance / max_abs(mismatch), 1e-4)

        def product(image: Array) -> Array:
            return self.gram(image) + share * curvature(image)

        return conjugate_gradients(product, mismatch, self._inverse, rtol, STEPS), share

    def _factors(self) -> Map | None:
        """Of L1ᵀL1 and its ridge, if it is small, or sparse and can be factorised in time."""
        from scipy import sparse

        matrix, ridge = self.operator.matrix(), EXACT_RIDGE * self.scale
        pixels = math.prod(self.operator.shape)
        if sparse.issparse(matrix) and pixels <= MAX_SPARSE:
            factors = SparseFactors(matrix.T @ matrix + ridge * sparse.eye_array(pixels))
            return factors if factors.seconds < min(MAX_SECONDS, deadline.remaining()) else None
        if pixels > MAX_PROBED or self.operator.single_precision:  # it rounds above the ridge
            return None
        return DenseFactors(dense_matrix(self.gram, self.operator.shape) + ridge * np.eye(pixels))


def _diagonal_moduli(operator: Operator) -> Array | None:
    """None unless the operator only multiplies each pixel by a number."""
    shape = operator.shape
    if operator.outputs != math.prod(shape):
        return None
    diagonal = operator.apply(np.ones(shape)).reshape(shape)
    probe = noise(shape)
    response = operator.apply(probe).reshape(shape)
    return np.abs(diagonal) if np.allclose(response, diagonal * probe, 1e-12, 0) else None
