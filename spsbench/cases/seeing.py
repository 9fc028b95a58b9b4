"""Stars under a seeing disc: deblurring, in which neighbouring pixels look alike."""

from functools import partial

import numpy as np

from ..model.convolutions import Convolution, Laplacian, stiffness_for
from .case import Case, Instance, Watched, paper
from .simulation import simulate

STARS = 200 / 256**2  # for each pixel
SCALE, THRESHOLD = 48, 4.0  # pixels; deviations of the noise in AᵀMy


def stars(size: int, seed: int, width: float) -> Instance:
    shape = size, size
    rng = np.random.default_rng(seed)
    squares = np.arange(-15, 16) ** 2
    disc = (1 + np.add.outer(squares, squares) / (6 * width**2)) ** -4
    blur = Convolution(shape, disc / disc.sum())
    count = max(round(STARS * size**2), 1)
    sparse = np.zeros(shape)
    smooth = 5 * simulate(size, 0.3, seed).smooth
    sparse.flat[rng.choice(sparse.size, count, replace=False)] = 10 ** rng.uniform(1.5, 3.5, count)
    y = blur.apply(sparse + smooth) + rng.standard_normal(shape)
    # Unit noise goes through the filter AᵀM, whose impulse response gives its deviation.
    lambda2 = stiffness_for(SCALE)
    gain = abs(blur.symbol) ** 2
    stiffness = lambda2 * Laplacian(shape).symbol ** 2
    response = np.fft.irfft2(blur.symbol * stiffness / (gain + stiffness), shape)
    weights = {"lambda1": THRESHOLD * float(np.linalg.norm(response)), "lambda2": lambda2}
    return {"A": blur, "y": y, **weights, "nonnegative": True, "truth": (sparse, smooth)}


CASES = [
    Case(
        f"seeing-{width}",
        "",
        partial(stars, width=width),
        [paper(256)],
        [Watched(64)] if width == 2 else [],
        describe="Positive stars on a background, under a seeing disc of width {width}.".format,
    )
    for width in (1, 2, 3)
]
