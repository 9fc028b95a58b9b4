"""Seeded scenes that follow the paper's protocol."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..linalg import fft
from ..model.sampling import FourierSampling, draw_sampling
from ..validation import Array, Shape, image_shape, max_abs, whole

PSNR_DB = 20.0
SPIKE_DENSITY = 0.005
MARGIN = 0.05


@dataclass(frozen=True)
class Scene:
    """What `simulate` returns: an image in two parts, and noisy Fourier samples of it.

    Attributes
    ----------
    operator : FourierSampling
        The frequencies that are sampled.
    y : ndarray
        The complex samples of `sparse + smooth`, with white noise.
    sparse, smooth : ndarray
        The true parts.

    Examples
    --------
    >>> import spsbench as sb
    >>> scene = sb.simulate(32)
    >>> sb.solve(sb.Problem(scene.operator, scene.y)).converged
    True
    """

    operator: FourierSampling
    y: Array
    sparse: Array
    smooth: Array


def simulate(size: int | Sequence[int], ratio: float = 0.3, seed: int = 0) -> Scene:
    """Draw spikes on a smooth background, and noisy Fourier samples of them, as the paper does.

    The image depends on the size and the seed alone, so ratios can be compared on one image.

    Parameters
    ----------
    size : int or pair of int
        The side of a square image, or its rows and columns; at least 4.
    ratio : float, default 0.3
        The share of the independent Fourier coefficients that is sampled, in (0, 1].
    seed : int, default 0
        The same seed gives the same scene. It must not be negative.

    Returns
    -------
    Scene
        Spikes from −6 to 6 on 0.5 % of the pixels away from the edges, a sum of Gaussians that
        peaks at ±2, and samples whose noise has 1 % of the energy of the largest one.

    Raises
    ------
    InputError
        If an argument is out of range, or the image is past the size limit.

    Examples
    --------
    >>> import spsbench as sb
    >>> scene = sb.simulate((20, 30), ratio=0.5, seed=1)
    >>> scene.sparse.shape, scene.y.shape
    ((20, 30), (150,))
    """
    shape = image_shape((size, size) if np.ndim(size) == 0 else size)
    if len(shape) != 2 or min(shape) < 4:
        raise InputError(f"size must be at least 4 pixels along both axes, got {size}")
    spikes, bumps, samples, noise = np.random.default_rng(whole("seed", seed, 0)).spawn(4)
    operator = draw_sampling(shape, ratio, samples)
    sparse = _draw_spikes(shape, spikes)
    smooth = _draw_bumps(shape, bumps)
    # One back end, so that the instance does not depend on which extras are installed.
    with fft.using(backend="scipy", threads=1):
        clean = operator.apply(sparse + smooth)
    energy = abs(clean).max() ** 2 * 10 ** (-PSNR_DB / 10)
    white = noise.standard_normal(2 * clean.size).view(np.complex128)
    return Scene(operator, clean + math.sqrt(energy / (2 * clean.size)) * white, sparse, smooth)


def _draw_spikes(shape: Shape, rng: np.random.Generator) -> Array:
    image = np.zeros(shape)
    inside = image[tuple(slice(int(MARGIN * n), n - int(MARGIN * n)) for n in shape)]
    count = max(round(SPIKE_DENSITY * inside.size), 1)
    inside.flat[rng.choice(inside.size, count, replace=False)] = rng.uniform(-6, 6, count)
    return image


def _draw_bumps(shape: Shape, rng: np.random.Generator) -> Array:
    count = max(shape) // 2
    widths = rng.uniform(0.02, 0.2, count)
    amplitudes = rng.uniform(-1, 1, count)
    # A Gaussian is an outer product, so their sum is one matrix product.
    down, across = (
        np.exp(-0.5 * ((np.linspace(-1, 1, n)[:, None] - centres) / widths).clip(-25, 25) ** 2)
        for n, centres in zip(shape, rng.uniform(-0.7, 0.7, (2, count)), strict=True)
    )
    image = (down * amplitudes) @ across.T
    return image * (2 / max_abs(image))
