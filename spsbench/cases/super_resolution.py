"""The experiment of the authors' follow-up, arXiv:2510.23322, and its code, decouple-composite."""

from functools import lru_cache

import numpy as np

from ..errors import InputError
from ..validation import Array
from .case import Case, Instance, Watched, paper
from .weights import with_weights

BLUR, BUMP, TARGET = 0.02, 0.08, 0.1  # widths on [0, 1]
SPIKES = 8
BUMPS = 80
EVERY = 8
MAX_POINTS = 4096


def super_resolution(size: int, seed: int) -> Instance:
    """The size counts the points of the grid."""
    if not 2 * SPIKES <= size <= MAX_POINTS:
        raise InputError(f"its size must be from {2 * SPIKES} to {MAX_POINTS}")
    grid = np.arange(size) / size
    rng = np.random.default_rng(seed)
    operator = _gaussians(grid[::EVERY], grid, BLUR)
    sparse = np.zeros(size)
    sparse[size // 4 + rng.choice(size // 2, SPIKES, replace=False)] = rng.uniform(1, 10, SPIKES)
    smooth = _gaussians(grid, rng.uniform(0.25, 0.75, BUMPS), BUMP) @ rng.uniform(0.5, 1.5, BUMPS)
    smooth *= np.linalg.norm(operator @ sparse) / np.linalg.norm(operator @ smooth)
    y = operator @ (sparse + smooth)
    y += np.linalg.norm(y) / 1000 * rng.standard_normal(y.size)
    model = {"L2": _penalty(size), "alpha1": 0.02, "lambda2": 4.0, "nonnegative": True}
    return {"A": operator, "y": y, **model, "truth": (sparse, smooth)}


def _gaussians(places: Array, centres: Array, width: float) -> Array:
    """Of unit area, a column for each centre."""
    offsets = np.subtract.outer(places, centres) / width
    return np.exp(-(offsets**2) / 2) / (width * np.sqrt(2 * np.pi))


@lru_cache(maxsize=1)
def _penalty(size: int) -> Array:
    """K^(−½), for the Gaussian kernel K that the blur widens to the `TARGET`."""
    grid = np.arange(size) / size
    values, vectors = np.linalg.eigh(_gaussians(grid, grid, np.sqrt(TARGET**2 - BLUR**2)) / size**2)
    return vectors / np.sqrt(values.clip(1e-9 * values[-1])) @ vectors.T


CASES = [
    Case(
        "super-resolution",
        "A 1-D signal of eight spikes on a background, blurred and sampled at every eighth point.",
        with_weights(super_resolution),
        [paper(800)],
        [Watched(320)],
        dimensions=1,
    )
]
