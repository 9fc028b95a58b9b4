"""Barzilai–Borwein proximal steps on a LASSO, given only products with its Hessian."""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...linalg.kernels.compiling import kernel
from ...linalg.kernels.sharing import shared, threads_for
from ...validation import Array

MEMORY = 10  # a step must end below the highest of this many recent objectives
SUFFICIENT_DECREASE = 1e-4
STEP_RANGE = 1e8  # steps stay within this factor of 1/peak, as the convergence proof needs


class Response(NamedTuple):
    """H d = factor·array + diagonal·d. The array is valid until the next product."""

    array: Array
    factor: float
    diagonal: float


# Multiplies by the Hessian the vector d that has the given values at the given positions.
Product = Callable[[Array, Array], Response]


class Descent:
    """Minimises ½ xᵀHx − bᵀx + weight·‖x‖₁ in place, keeping the correlation c = b − Hx current.

    Only the active entries move: the non-zero ones, and those with |c| above the entry threshold. A
    step that fails the non-monotone decrease test is cut to the minimum of its quadratic bound,
    which needs no second product and makes the method converge for every H ⪰ 0.
    A first `threshold` above zero is for a start from zero.
    """

    def __init__(
        self,
        sparse: Array,
        correlation: Array,
        objective: float,
        weight: float,
        product: Product,
        peak: float,
        threshold: float = 0.0,
        nonnegative: bool = False,
    ) -> None:
        # A negative entry is penalised, and a negative correlation barred, this many times as much.
        self._negative = math.inf if nonnegative else 1.0
        self.sparse, self.correlation, self.objective = sparse, correlation, objective
        self._weight, self._product, self._unit_step = weight, product, 1 / peak
        self._step, self._steps, self._threads = 1 / peak, 0, threads_for(sparse.size)
        self._heights = deque([0.0], MEMORY)  # of recent objectives above the current one
        self._flags = np.zeros(-(-sparse.size // 8) * 8, np.uint8)
        self.active = np.zeros(0, np.int64) if threshold else np.flatnonzero(sparse)
        self.step_norm, self.previous_norm = math.inf, 0.0
        _flag(correlation, max(threshold, weight), self._negative, self._flags)
        self._collect()

    def step(self, next_threshold: float = 0.0) -> bool:
        """Take one step, then let entries above `next_threshold` in. False if it cannot move."""
        move, slope, length, self.previous_norm = propose(
            self.sparse, self.correlation, self.active, self._step, self._weight, self._negative
        )
        if length == 0 or slope >= 0:
            self.step_norm = 0.0
            return False
        response, factor, diagonal = self._product(self.active, move)
        curvature, response_energy = curvature_along(self.active, move, response, factor, diagonal)
        share = 1.0
        if slope + curvature / 2 > max(self._heights) + SUFFICIENT_DECREASE * slope:
            share = min(-slope / curvature, 1.0)
        change = share * slope + share**2 * curvature / 2
        change += self._weight * move_by(
            self.sparse, self.correlation, self.active, move, share, diagonal
        )
        self.objective += change
        self._heights = deque([height - change for height in self._heights], MEMORY)
        self._heights.append(0.0)
        self.step_norm = share * math.sqrt(length)

        # Long and short Barzilai–Borwein steps in turn.
        self._steps += 1
        step = math.inf
        if curvature > 0:
            step = curvature / response_energy if self._steps % 2 else length / curvature
        self._step = min(max(step, self._unit_step / STEP_RANGE), self._unit_step * STEP_RANGE)

        threshold = max(next_threshold, self._weight)
        update = self.correlation, response, share * factor, threshold, self._negative, self._flags
        shared(self._threads, _update_and_flag, self.correlation.size, *update)
        self._collect()
        return True

    def sweep(
        self, sweeper: Callable[[Array, Array, float, float], tuple[float, float, float]]
    ) -> None:
        """In place of a step, let `sweeper` lower the objective and keep the correlation current.

        It returns the change of the objective, the length of its move and the norm before it.
        """
        change, self.step_norm, self.previous_norm = sweeper(
            self.sparse, self.correlation, self._weight, self._negative
        )
        self.objective += change
        self.active = np.arange(self.sparse.size)
        self._measure()

    def near_active(self, threshold: float) -> Array:
        """The non-zero entries, and those with |c| above `threshold`."""
        _flag(self.correlation, threshold, self._negative, self._flags)
        return _flagged(self._flags, self.sparse, self.active)

    def _collect(self) -> None:
        self.active = _flagged(self._flags, self.sparse, self.active)
        self._measure()

    def _measure(self) -> None:
        self.largest, norm, alignment = _summary(
            self.sparse, self.correlation, self.active, self._negative
        )
        # The certificate's formula on the running values: an estimate, never reported.
        scale = self._weight / max(self.largest, self._weight)
        penalty = self._weight * norm
        distance = (1 - scale) ** 2 * (self.objective - penalty) + penalty - scale * alignment
        self.gap = distance / self.objective


@kernel
def propose(
    sparse: Array, correlation: Array, active: Array, step: float, weight: float, negative: float
) -> tuple[Array, float, float, float]:
    """The proximal move d, its first-order change of the objective, ‖d‖² and ‖x‖."""
    move = np.empty(active.size)
    slope = length = norm = 0.0
    for k in range(active.size):
        old, neg_gradient = sparse[active[k]], correlation[active[k]]
        change = min(
            max(-old, step * (neg_gradient - weight)), step * (neg_gradient + negative * weight)
        )
        # Without a change of sign, this form of the slope does not cancel near the optimum.
        if old * (old + change) > 0:
            slope += change * (math.copysign(weight, old) - neg_gradient)
        else:
            slope += weight * (abs(old + change) - abs(old)) - change * neg_gradient
        move[k] = change
        length += change * change
        norm += old * old
    return move, slope, length, math.sqrt(norm)


@kernel
def curvature_along(
    active: Array, move: Array, response: Array, factor: float, diagonal: float
) -> tuple[float, float]:
    """dᵀHd, and ‖Hd‖² over the entries that moved."""
    curvature = energy = 0.0
    for k in range(active.size):
        value = factor * response[active[k]] + diagonal * move[k]
        curvature += move[k] * value
        energy += value * value if move[k] != 0 else 0.0
    return curvature, energy


@kernel
def move_by(
    sparse: Array, correlation: Array, active: Array, move: Array, share: float, diagonal: float
) -> float:
    """Take `share` of the move; return what sign changes saved on the convex bound of the norm."""
    saved = 0.0
    for k in range(active.size):
        old = sparse[active[k]]
        new, end = old + share * move[k], old + move[k]
        if old * end < 0:
            saved += abs(new) - (1 - share) * abs(old) - share * abs(end)
        sparse[active[k]] = new
        correlation[active[k]] -= share * diagonal * move[k]
    return saved


@kernel
def _update_and_flag(
    _: int,
    first: int,
    last: int,
    correlation: Array,
    response: Array,
    factor: float,
    threshold: float,
    negative: float,
    flags: Array,
) -> None:
    correlation, response, flags = correlation[first:last], response[first:last], flags[first:last]
    for k in range(correlation.size):
        value = correlation[k] - factor * response[k]
        correlation[k] = value
        flags[k] = (value > threshold) | (value < -negative * threshold)


@kernel
def _flag(correlation: Array, threshold: float, negative: float, flags: Array) -> None:
    for k in range(correlation.size):
        flags[k] = (correlation[k] > threshold) | (correlation[k] < -negative * threshold)


@kernel
def _flagged(flags: Array, sparse: Array, active: Array) -> Array:
    """The flagged or non-zero positions, in order. Eight empty flags are skipped at a time."""
    for position in active:
        flags[position] |= sparse[position] != 0
    words = flags.view(np.uint64)
    count = np.uint64(0)
    for w in range(words.size):
        count += (words[w] * np.uint64(0x0101010101010101)) >> np.uint64(56)  # sums the 8 bytes
    found, n = np.empty(np.int64(count) + 1, np.int64), 0
    for w in range(words.size):
        if words[w]:
            for k in range(8 * w, 8 * w + 8):
                found[n] = k
                n += flags[k]
    return found[:n]


@kernel
def _summary(
    sparse: Array, correlation: Array, active: Array, negative: float
) -> tuple[float, float, float]:
    """‖c‖∞ over the active entries, ‖x‖₁ and xᵀc."""
    largest = lowest = norm = alignment = 0.0
    for position in active:
        largest, lowest = max(largest, correlation[position]), min(lowest, correlation[position])
        norm += abs(sparse[position])
        alignment += sparse[position] * correlation[position]
    return max(largest, -lowest / negative), norm, alignment
