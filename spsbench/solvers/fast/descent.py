"""Barzilai–Borwein proximal steps on a LASSO, given only products with its Hessian."""

import math

import numpy as np

from ...linalg.kernels.compiling import kernel
from ...linalg.kernels.gram import scatter, symmetric_product
from ...linalg.kernels.sharing import shared, threads_for
from ...model.problem import Problem
from ...validation import Array
from .products import Gram, Product

MEMORY = 10  # a step must end below the highest of this many recent objectives
SUFFICIENT_DECREASE = 1e-4
STEP_RANGE = 1e8  # steps stay within this factor of 1/peak, as the convergence proof needs
BURST = 6  # steps on a Gram matrix in one compiled call: Python would take most of their time


class Descent:
    """Minimises ½ xᵀHx − bᵀx + λ1‖x‖₁ in place, keeping the correlation c = b − Hx current.

    Only the active entries move: the non-zero ones, and those with |c| above the threshold. A
    step that fails the non-monotone decrease test is cut to the minimum of its quadratic bound,
    which needs no second product and makes the method converge for every H ⪰ 0.
    A first `threshold` above zero is for a start from zero.
    """

    def __init__(
        self,
        problem: Problem,
        sparse: Array,
        correlation: Array,
        objective: float,
        product: Product,
        peak: float,
        threshold: float = 0.0,
    ) -> None:
        self.sparse, self.correlation, self.objective = sparse, correlation, objective
        self._weight, self._product, self._peak = float(problem.lambda1), product, peak
        # A negative entry is penalised, and a negative correlation barred, this many times as much.
        self._negative = math.inf if problem.nonnegative else 1.0
        self._memory = np.zeros(2 + MEMORY)  # see `_accept`
        self._memory[0] = 1 / peak
        self._threads = threads_for(sparse.size)
        self._flags = np.zeros(-(-sparse.size // 8) * 8, bool)  # in whole words
        self.active = np.zeros(0, np.int64) if threshold else np.flatnonzero(sparse != 0)
        self.active = self.near_active(max(threshold, self._weight))
        self._measure()

    def step(self, next_threshold: float = 0.0) -> bool:
        """Take one step, then let entries above `next_threshold` in. False if it cannot move.

        On a Gram matrix it takes a burst of steps.
        """
        point, penalty = (self.sparse, self.correlation), (self._weight, self._negative)
        if isinstance(self._product, Gram):
            change, self._length, self._norm = _burst(
                *point, *penalty, self._product.triangle, self._peak, self._memory
            )
            self.objective += change
            self.active = np.arange(self.sparse.size)
            self._measure()
            return self._length > 0

        move, slope, length, self._norm = _propose(*point, *penalty, self.active, self._memory[0])
        if length == 0 or slope >= 0:
            self._length = 0.0
            return False
        response, factor, diagonal = self._product(self.active, move)
        step = self.active, move, slope, response, factor, diagonal
        share, change = _accept(
            self.sparse, self.correlation, self._weight, *step, self._peak, self._memory
        )
        self.objective += change
        self._length = share * math.sqrt(length)
        self._subtract(response, share * factor, max(next_threshold, self._weight))
        return True

    def norms(self) -> tuple[float, float]:
        """Of the last step, and of the point before it."""
        return self._length, self._norm

    def catch_up(self, pixels: Array, move: Array, objective: float) -> None:
        """Follow a `move` that those entries of `sparse` have made elsewhere, by one product."""
        response = self._product(pixels, move)
        self.correlation[pixels] -= response.diagonal * move
        self.objective, self.active = objective, pixels
        self._memory[2:] = 0
        self._subtract(response.array, response.factor, self._weight)

    def near_active(self, threshold: float) -> Array:
        """The non-zero entries, and those with |c| above `threshold`."""
        _flag(self.correlation, threshold, self._negative, self._flags)
        return _flagged_or_nonzero(self._flags, self.sparse, self.active)

    def _subtract(self, response: Array, factor: float, threshold: float) -> None:
        update = self.correlation, response, factor, threshold, self._negative, self._flags
        shared(self._threads, _update_and_flag, self.correlation.size, *update)
        self.active = _flagged_or_nonzero(self._flags, self.sparse, self.active)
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
def _propose(
    sparse: Array, correlation: Array, weight: float, negative: float, active: Array, step: float
) -> tuple[Array, float, float, float]:
    """The proximal move d, its first-order change of the objective, ‖d‖² and ‖x‖."""
    move = np.empty(active.size)
    slope = length = norm = 0.0
    for k in range(active.size):
        at = np.uint64(active[k])
        old, neg_gradient = sparse[at], correlation[at]
        lowest, highest = step * (neg_gradient - weight), step * (neg_gradient + negative * weight)
        change = min(max(-old, lowest), highest)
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
def _accept(
    sparse: Array,
    correlation: Array,
    weight: float,
    active: Array,
    move: Array,
    slope: float,
    response: Array,
    factor: float,
    diagonal: float,
    peak: float,
    memory: Array,
) -> tuple[float, float]:
    """Take a share of the move; return it, and the change of the objective.

    The correlation gets only the diagonal's part of H·move. `memory` holds the next step's
    length, the count of steps, and the heights of recent objectives above the current one.
    """
    length = curvature = energy = 0.0  # ‖d‖², dᵀHd, and ‖Hd‖² over the entries that move
    for k in range(active.size):
        value = factor * response[np.uint64(active[k])] + diagonal * move[k]
        length += move[k] * move[k]
        curvature += move[k] * value
        energy += value * value if move[k] != 0 else 0.0

    share, heights = 1.0, memory[2:]
    if slope + curvature / 2 > heights.max() + SUFFICIENT_DECREASE * slope:
        share = min(-slope / curvature, 1.0)
    change = share * slope + share**2 * curvature / 2
    for k in range(active.size):
        at = np.uint64(active[k])
        old = sparse[at]
        new, end = old + share * move[k], old + move[k]
        if old * end < 0:  # a change of sign falls below the convex bound on the norm
            change += weight * (abs(new) - (1 - share) * abs(old) - share * abs(end))
        sparse[at] = new
        correlation[at] -= share * diagonal * move[k]
    for k in range(MEMORY - 1):
        heights[k] = heights[k + 1] - change

    memory[1] += 1
    step = math.inf
    if curvature > 0:  # short and long Barzilai–Borwein steps in turn
        step = curvature / energy if memory[1] % 2 else length / curvature
    memory[0] = min(max(step, 1 / (peak * STEP_RANGE)), STEP_RANGE / peak)
    return share, change


@kernel
def _burst(
    sparse: Array,
    correlation: Array,
    weight: float,
    negative: float,
    triangle: Array,
    peak: float,
    memory: Array,
) -> tuple[float, float, float]:
    """The change of the objective, the last step's length, and the norm before that step."""
    every, total = np.arange(sparse.size), 0.0
    scaled, response = np.empty(sparse.size, np.float32), np.empty(sparse.size, np.float32)
    for _ in range(BURST):
        move, slope, length, norm = _propose(
            sparse, correlation, weight, negative, every, memory[0]
        )
        if length == 0 or slope >= 0:
            return total, 0.0, norm
        factor = peak * scatter(scaled, every, move)
        symmetric_product(triangle, scaled, response)
        share, change = _accept(
            sparse, correlation, weight, every, move, slope, response, factor, peak, peak, memory
        )
        for k in range(sparse.size):
            correlation[k] -= share * factor * response[k]
        total += change
    return total, share * math.sqrt(length), norm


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
def _flagged_or_nonzero(flags: Array, sparse: Array, active: Array) -> Array:
    """The non-zero entries are among the `active` ones. Few are flagged, so it skips by words."""
    for at in active:
        flags[at] |= sparse[at] != 0
    words, count = flags.view(np.uint64), 0
    for word in words:
        count += int(word * np.uint64(0x0101010101010101) >> np.uint64(56))  # its bytes' sum
    found, count = np.empty(count + 1, np.int64), 0
    for k in range(words.size):
        if words[k]:
            for at in range(8 * k, 8 * k + 8):
                found[count] = at
                count += flags[at]
    return found[:count]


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
