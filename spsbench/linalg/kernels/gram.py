"""A convolution's Gram matrix on a set of pixels: products with no FFT."""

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
def look_up(lags: Array, pixels: Array, width: int, packed: bool) -> Array:
    """The flat matrix of lags[pixel i − pixel j], for an even kernel on a periodic image.

    If `packed`, only the triangle below its diagonal. The pixels are sorted, so the later
    one less the earlier wraps only along the row.
    """
    size = pixels.size
    entries = np.empty(size * (size - 1) // 2 if packed else size * size, lags.dtype)
    flat, columns = pixels.astype(np.int32), (pixels % width).astype(np.int32)
    offsets, wrap = np.empty(size, np.uint32), np.int32(width)
    for i in range(size):
        start, count = (i * (i - 1) // 2, i) if packed else (i * size, size)
        here, column, row = flat[i], columns[i], entries[start:]
        for j in range(count):  # apart from the look-ups, this loop vectorises
            if packed or j < i:
                offsets[j] = here - flat[j] + (wrap if columns[j] > column else np.int32(0))
            else:
                offsets[j] = flat[j] - here + (wrap if columns[j] < column else np.int32(0))
        for j in range(count):
            row[j] = lags[offsets[j]]
    return entries


@kernel
def symmetric_product(triangle: Array, vector: Array, out: Array) -> None:
    """Reads each stored entry once, for its row and for its column."""
    for i in range(vector.size):
        row, value, total = triangle[i * (i - 1) // 2 :], vector[i], np.float32(0)
        for j in range(i):
            total += row[j] * vector[j]
            out[j] += row[j] * value
        out[i] = total
