"""Small convolutions without a transform: as sums of shifted images, and as sparse rows."""

import math
from typing import Any

import numpy as np

from ..validation import Array, Shape
from . import fft

PADDING: dict[str, Any] = {"wrap": "wrap", "reflect": "symmetric"}  # `np.pad`'s name for the edges


def laplacian(image: Array, radius: int, edges: str, times: int = 1, factor: float = 1) -> Array:
    """factor·Lᵗⁱᵐᵉˢ image, in the image's precision.

    The sums run along the flat padded image, which is twice as quick as over its rows. What they
    mix up at the ends of the rows stays in the margin.
    """
    margin = radius * times
    padded = np.pad(image, margin, PADDING[edges])
    strides = [step // padded.itemsize for step in padded.strides]
    source, target = padded.ravel(), np.empty(padded.size, padded.dtype)
    for done in range(1, times + 1):
        start = done * radius * strides[0]
        end = padded.size - start
        total = np.multiply(source[start:end], -2 * image.ndim * radius, out=target[start:end])
        for shift in (stride * step for stride in strides for step in range(1, radius + 1)):
            total += source[start - shift : end - shift]
            total += source[start + shift : end + shift]
        source, target = target, source
    inside = source.reshape(padded.shape)[(slice(margin, -margin),) * image.ndim]
    return inside * (factor / radius**times)


def sparse_rows(shape: Shape, kernel: Array, edges: str, pixels: Array | None = None) -> Any:
    """The matrix of the convolution with `kernel`, or its rows at the flat positions `pixels`."""
    import scipy.sparse

    plane, size = fft.plane(shape), math.prod(shape)
    kernel = kernel.reshape(fft.plane(kernel.shape))
    rows, columns = np.divmod(np.arange(size) if pixels is None else pixels, plane[1])
    margins = np.array(kernel.shape) // 2
    down, across = (2 * margins - np.argwhere(kernel)).T
    padded = np.pad(np.arange(size).reshape(plane), margins[:, None], PADDING[edges])
    sources = padded[rows[:, None] + down, columns[:, None] + across]
    values = np.tile(kernel[kernel != 0], len(rows))
    starts = np.arange(len(rows) + 1) * len(down)
    matrix = scipy.sparse.csr_array((values, sources.ravel(), starts), (len(rows), size))
    matrix.sum_duplicates()
    return matrix
