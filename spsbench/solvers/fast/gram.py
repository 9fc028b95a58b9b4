"""The Hessian on a working set, read off the point-spread function: products with no FFT."""

import math

import numpy as np

from ...linalg.kernels.compiling import kernel
from ...validation import Array
from .descent import (
    MEMORY,
    STEP_RANGE,
    SUFFICIENT_DECREASE,
    Response,
    curvature_along,
    move_by,
    propose,
)

BURST = 6  # steps


class Gram:
    """H[i, j] = peak·(δᵢⱼ + side_lobes[pixel i − pixel j]), as a packed float32 lower triangle."""

    def __init__(self, side_lobes: Array, pixels: Array, width: int, peak: float) -> None:
        self._peak = peak
        self._triangle = np.empty(pixels.size * (pixels.size - 1) // 2, np.float32)
        _look_up(side_lobes, pixels, width, self._triangle)
        self._moves, self._response = np.empty((2, pixels.size), np.float32)
        self._memory = np.append(1 / peak, np.zeros(MEMORY))  # the next step, and recent objectives

    def __call__(self, where: Array, values: Array) -> Response:
        scale = scatter(self._moves, where, values)
        _symmetric_product(self._triangle, self._moves, self._response)
        return Response(self._response, scale * self._peak, self._peak)

    def sweep(
        self, sparse: Array, correlation: Array, weight: float, negative: float
    ) -> tuple[float, float, float]:
        """One pass of coordinate descent, for the cost of one product. See `Descent.sweep`."""
        return _sweep(
            self._triangle,
            sparse,
            correlation,
            weight,
            negative,
            self._peak,
            self._moves,
            self._response,
        )

    def burst(
        self, sparse: Array, correlation: Array, weight: float, negative: float
    ) -> tuple[float, float, float]:
        """`BURST` times `Descent.step`, without the Python that takes most of a step's time."""
        scratch = self._moves, self._response, self._memory
        return _burst(self._triangle, sparse, correlation, weight, negative, self._peak, *scratch)


@kernel
def scatter(out: Array, where: Array, values: Array) -> float:
    """Write `values` over their largest magnitude, which is returned, and zero elsewhere."""
    scale = 0.0
    for value in values:
        scale = max(scale, abs(value))
    for k in range(out.size):
        out[k] = 0
    for k in range(where.size):
        out[where[k]] = values[k] / scale
    return scale


@kernel
def _look_up(side_lobes: Array, pixels: Array, width: int, triangle: Array) -> None:
    """The pixels are sorted, so a difference with an earlier one wraps only along the row."""
    flat, columns = pixels.astype(np.int32), (pixels % width).astype(np.int32)
    offsets, wrap = np.empty(pixels.size, np.uint32), np.int32(width)
    for i in range(pixels.size):
        here, column, row = flat[i], columns[i], triangle[i * (i - 1) // 2 :]
        for j in range(i):  # apart from the look-ups, this loop vectorises
            offsets[j] = here - flat[j] + (wrap if columns[j] > column else np.int32(0))
        for j in range(i):
            row[j] = side_lobes[offsets[j]]


@kernel
def _symmetric_product(triangle: Array, vector: Array, out: Array) -> None:
    """Reads each stored entry once, for its row and for its column."""
    for i in range(vector.size):
        row, value, total = triangle[i * (i - 1) // 2 :], vector[i], np.float32(0)
        for j in range(i):
            total += row[j] * vector[j]
            out[j] += row[j] * value
        out[i] = total


@kernel
def _sweep(
    triangle: Array,
    sparse: Array,
    correlation: Array,
    weight: float,
    negative: float,
    peak: float,
    moves: Array,
    later: Array,
) -> tuple[float, float, float]:
    """Row i gives the effect of the earlier moves on pixel i, and of its move on those pixels.

    Moves are held in units of weight/peak, which keeps them in float32's range.
    """
    change = length = norm = 0.0
    for i in range(sparse.size):
        row, earlier = triangle[i * (i - 1) // 2 :], np.float32(0)
        for j in range(i):
            earlier += row[j] * moves[j]
        old, neg_gradient = sparse[i], correlation[i] - weight * earlier
        move = min(
            max(-old, (neg_gradient - weight) / peak), (neg_gradient + negative * weight) / peak
        )
        sparse[i], correlation[i] = old + move, neg_gradient - peak * move
        change += move * (peak * move / 2 - neg_gradient) + weight * (abs(old + move) - abs(old))
        length += move * move
        norm += old * old
        scaled = np.float32(move * peak / weight)
        moves[i], later[i] = scaled, 0
        if move != 0:
            for j in range(i):
                later[j] += row[j] * scaled
    for i in range(sparse.size):
        correlation[i] -= weight * later[i]
    return change, math.sqrt(length), math.sqrt(norm)


@kernel
def _burst(
    triangle: Array,
    sparse: Array,
    correlation: Array,
    weight: float,
    negative: float,
    peak: float,
    moves: Array,
    response: Array,
    memory: Array,
) -> tuple[float, float, float]:
    every, heights, total, length, norm = np.arange(sparse.size), memory[1:], 0.0, 0.0, 0.0
    for turn in range(BURST):
        move, slope, length, norm = propose(sparse, correlation, every, memory[0], weight, negative)
        if length == 0 or slope >= 0:
            return total, 0.0, norm
        factor = peak * scatter(moves, every, move)
        _symmetric_product(triangle, moves, response)
        curvature, energy = curvature_along(every, move, response, factor, peak)
        share = 1.0
        if slope + curvature / 2 > heights.max() + SUFFICIENT_DECREASE * slope:
            share = min(-slope / curvature, 1.0)
        change = share * slope + share**2 * curvature / 2
        change += weight * move_by(sparse, correlation, every, move, share, peak)
        for k in range(sparse.size):
            correlation[k] -= share * factor * response[k]
        for k in range(MEMORY - 1):
            heights[k] = heights[k + 1] - change
        step = (length / curvature if turn % 2 else curvature / energy) if curvature > 0 else np.inf
        memory[0] = min(max(step, 1 / (peak * STEP_RANGE)), STEP_RANGE / peak)
        total, length = total + change, share**2 * length
    return total, math.sqrt(length), norm
