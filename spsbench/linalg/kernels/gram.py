"""A convolution's Gram matrix on a set of pixels, in float32: products with no FFT."""

import numpy as np

from ...validation import Array
from .compiling import kernel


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
def look_up(side_lobes: Array, pixels: Array, width: int) -> Array:
    """The packed lower triangle of side_lobes[pixel i − pixel j], on a periodic image.

    The pixels are sorted, so a difference with an earlier one wraps only along the row.
    """
    triangle = np.empty(pixels.size * (pixels.size - 1) // 2, np.float32)
    flat, columns = pixels.astype(np.int32), (pixels % width).astype(np.int32)
    offsets, wrap = np.empty(pixels.size, np.uint32), np.int32(width)
    for i in range(pixels.size):
        here, column, row = flat[i], columns[i], triangle[i * (i - 1) // 2 :]
        for j in range(i):  # apart from the look-ups, this loop vectorises
            offsets[j] = here - flat[j] + (wrap if columns[j] > column else np.int32(0))
        for j in range(i):
            row[j] = side_lobes[offsets[j]]
    return triangle


@kernel
def symmetric_product(triangle: Array, vector: Array, out: Array) -> None:
    """Reads each stored entry once, for its row and for its column."""
    for i in range(vector.size):
        row, value, total = triangle[i * (i - 1) // 2 :], vector[i], np.float32(0)
        for j in range(i):
            total += row[j] * vector[j]
            out[j] += row[j] * value
        out[i] = total
