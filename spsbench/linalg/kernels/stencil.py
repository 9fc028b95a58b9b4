"""The five-point Laplacian in one pass. It equals `linalg.stencils.laplacian` at radius 1."""

import numpy as np

from ...validation import Array
from .compiling import kernel


@kernel
def five_point(image: Array, wrap: bool, factor: np.floating) -> Array:
    """For a C-ordered image of at least 2×2 pixels, and a `factor` of its precision."""
    (height, width), out = image.shape, np.empty_like(image)
    for row in range(height):
        above = image[row - 1 if row or wrap else 0]
        below = image[(row + 1) % height if wrap else min(row + 1, height - 1)]
        here, line = image[row], out[row]
        for k in range(width - 2):
            centre = here[k + 1] + here[k + 1]
            line[k + 1] = factor * (
                here[k] + here[k + 2] + above[k + 1] + below[k + 1] - centre - centre
            )
        for k, inside, beyond in (0, 1, -1), (-1, -2, 0):
            beside = here[inside] + here[beyond if wrap else k]
            line[k] = factor * (beside + above[k] + below[k] - 4 * here[k])
    return out
