"""Problems that no solver was tuned on: the seed draws the family and all its settings."""

from collections.abc import Callable
from math import inf
from typing import Any

import numpy as np

from ..errors import InputError
from ..model.convolutions import Convolution, Identity, Laplacian
from ..model.matrices import finite_differences
from ..model.nonuniform import NonuniformSampling
from ..model.sampling import FourierSampling
from ..validation import Array, Shape
from .case import Case, Instance, alone, paper
from .weights import with_weights

Random = np.random.Generator
Family = Callable[[Shape, Random], Instance]
SMALLEST = 32  # side, unless the size is below it
LARGEST = {"correlated": 48, "tomography": 64}  # sides of explicit matrices


def mixed(size: int, seed: int, family: str | None = None) -> Instance:
    """The sides run from 32 to `size`, α1 from 1e-3 to 0.5, and α2 from 1e-3 to 1e4."""
    if family not in (None, *FAMILIES):
        raise InputError(f"mixed has no family {family!r}; it has {', '.join(FAMILIES)}")
    rng = np.random.default_rng([seed, 1])
    family = family or family_of(seed)
    length = int(rng.integers(min(SMALLEST, size), min(LARGEST.get(family, size), size) + 1))
    shape = (8 * length,) if family == "signal" else (length, length)
    instance = FAMILIES[family](shape, rng)
    if positive := "L1" not in instance and rng.random() < 0.25:
        instance["nonnegative"] = True
    if rng.random() < 0.2:
        instance["L2"] = Laplacian(shape, edges="reflect")
    sparse = _blocks(shape, rng) if "L1" in instance else _spikes(shape, positive, rng)
    image = sparse + (smooth := _cloud(shape, rng))
    operator = instance["A"]
    clean = operator.apply(image) if hasattr(operator, "apply") else operator @ image.ravel()
    noise = rng.standard_normal(clean.shape)
    if np.iscomplexobj(clean):
        noise = noise + 1j * rng.standard_normal(clean.shape)
    y = clean + _between(3e-3, 0.1, rng) * np.median(abs(clean[clean != 0])) * noise
    weights = {"alpha1": _between(1e-3, 0.5, rng), "alpha2": _between(1e-3, 1e4, rng)}
    return instance | weights | {"y": y, "shape": shape, "truth": (sparse, smooth)}


def family_of(seed: int) -> str:
    return list(FAMILIES)[np.random.default_rng([seed, 0]).integers(len(FAMILIES))]


def _between(low: float, high: float, rng: Random) -> float:
    """Uniform in the logarithm."""
    return low * (high / low) ** rng.random()


def _spikes(shape: Shape, positive: bool, rng: Random) -> Array:
    share = _between(2e-3, 0.08 if len(shape) == 1 else 0.02, rng)
    signs = 1 if positive else rng.choice([-1, 1], shape)
    return (rng.random(shape) < share) * signs * 10 ** rng.uniform(0, 1.5, shape)


def _blocks(shape: Shape, rng: Random) -> Array:
    image = np.zeros(shape)
    for top, left, height, width in rng.integers(1, shape[0] // 2 + 1, (8, 4)):
        image[top : top + height, left : left + width] += rng.uniform(-3, 3)
    return image


def _cloud(shape: Shape, rng: Random) -> Array:
    from scipy.ndimage import gaussian_filter

    cloud = gaussian_filter(rng.standard_normal(shape), shape[0] / 12, mode="wrap")
    return 1 + 2 * cloud / abs(cloud).max()


def _mri_lines(shape: Shape, rng: Random) -> Instance:
    """Whole lines of the spectrum: all near the centre, and some of the others."""
    central = abs(np.fft.fftfreq(shape[0])) < 0.04
    lines = central | (rng.random(shape[0]) < rng.uniform(0.1, 0.4))
    return {"A": FourierSampling(shape, np.argwhere(lines[:, None] & np.ones(shape, bool)))}


def _mri_points(shape: Shape, rng: Random) -> Instance:
    """Single frequencies, ever fewer towards the edge."""
    radius = np.hypot(*np.meshgrid(*map(np.fft.fftfreq, shape), indexing="ij"))
    density = 1 / (1 + (radius / rng.uniform(0.04, 0.15)) ** 2)
    return {"A": FourierSampling(shape, np.argwhere(rng.random(shape) < density))}


def _spokes(length: int, count: float) -> Array:
    """At the golden angle."""
    angles = np.pi * (np.sqrt(5) - 1) / 2 * np.arange(count)
    steps = np.arange(length) - length // 2
    return np.column_stack([np.outer(wave(angles), steps).ravel() for wave in (np.cos, np.sin)])


def _radial_grid(shape: Shape, rng: Random) -> Instance:
    points = np.rint(_spokes(shape[0], rng.uniform(0.15, 0.6) * shape[0])).astype(int)
    return {"A": FourierSampling(shape, np.unique(points % shape, axis=0))}


def _radial(shape: Shape, rng: Random) -> Instance:
    return {"A": NonuniformSampling(shape, _spokes(shape[0], rng.uniform(0.2, 1) * shape[0]))}


def _spiral(shape: Shape, rng: Random) -> Instance:
    arms = rng.integers(2, 9)
    count = int(rng.uniform(0.2, 0.6) * np.prod(shape))
    along = np.sqrt(np.linspace(0, 1, count // arms))
    turns = along * rng.uniform(0.15, 0.4) * shape[0] / arms + np.arange(arms)[:, None] / arms
    points = (0.5 * shape[0] * along * np.exp(2j * np.pi * turns)).ravel()
    return {"A": NonuniformSampling(shape, np.column_stack([points.real, points.imag]))}


def _blurred(profile: Callable[[Array, Array], Array]) -> Family:
    """`profile` takes the offsets along and across a random direction, in units of the width."""

    def draw(shape: Shape, rng: Random) -> Instance:
        reach = min(12, (shape[0] - 1) // 2)
        down, across = np.mgrid[-reach : reach + 1, -reach : reach + 1]
        offsets = (down + 1j * across) * np.exp(1j * rng.uniform(0, np.pi)) / rng.uniform(0.7, 3)
        kernel = profile(offsets.real, offsets.imag)
        return {"A": Convolution(shape, kernel / kernel.sum())}

    return draw


def _airy(along: Array, across: Array) -> Array:
    from scipy.special import j1

    radius = 1.4 * np.hypot(along, across) + 1e-9
    return (j1(radius) / radius) ** 2


_gaussian = _blurred(lambda along, across: np.exp(-(along**2 + across**2) / 2))


def _masked(shape: Shape, rng: Random) -> Instance:
    """Lone pixels, and a hole."""
    kept = rng.random(shape) < rng.uniform(0.5, 0.98)
    hole = rng.integers(shape[0] // 6 + 1)
    top, left = rng.integers(shape[0] - hole, size=2)
    kept[top : top + hole, left : left + hole] = False
    return {"A": Identity(shape), "weights": kept.astype(float)}


def _wide_weights(shape: Shape, rng: Random) -> Instance:
    """Over two to four decades: on pixels, or on samples off the grid."""
    operator: Any = _radial(shape, rng)["A"] if rng.random() < 0.5 else Identity(shape)
    weights = 10 ** rng.uniform(-rng.uniform(2, 4), 0, operator.apply(np.zeros(shape)).shape)
    return {"A": operator, "weights": weights}


def _correlated(shape: Shape, rng: Random) -> Instance:
    """A dense Gaussian matrix whose neighbouring columns are alike."""
    from scipy.signal import lfilter

    pixels = int(np.prod(shape))
    coherence = rng.uniform(0, 0.95)
    white = rng.standard_normal((int(rng.uniform(0.2, 0.6) * pixels), pixels))
    return {"A": lfilter([np.sqrt(1 - coherence**2)], [1, -coherence], white) / shape[0]}


def _tomography(shape: Shape, rng: Random) -> Instance:
    """Parallel beams as a sparse matrix. A pixel is shared between the two nearest detectors."""
    import scipy.sparse

    length = shape[0]
    views = int(rng.uniform(0.3, 0.8) * shape[0])
    angles = np.pi * np.arange(views)[:, None] / views
    detectors = 3 * length // 2 + 3
    down, across = (np.indices(shape) - (length - 1) / 2).reshape(2, -1)
    place = down * np.cos(angles) + across * np.sin(angles) + (detectors - 1) / 2
    first = np.floor(place).astype(int)
    rows = first + detectors * np.arange(views)[:, None]
    shares = place - first
    places = np.stack([rows, rows + 1]).ravel(), np.tile(np.arange(length**2), 2 * views)
    entries = np.stack([1 - shares, shares]).ravel()
    return {"A": scipy.sparse.csr_array((entries, places), (views * detectors, length**2))}


def _signal(shape: Shape, rng: Random) -> Instance:
    offsets = np.arange(-(reach := min(30, shape[0] // 2 - 1)), reach + 1)
    bell = np.exp(-((offsets / rng.uniform(1, 7)) ** 2) / 2)
    return {"A": Convolution(shape, bell / bell.sum())}


def _total_variation(shape: Shape, rng: Random) -> Instance:
    """On a picture, on one with a mask, or on an MRI's samples."""
    kind = rng.integers(3)
    instance = {"A": Identity(shape), "L1": finite_differences(shape)}
    if kind == 0:
        return instance
    return instance | (_masked if kind == 1 else _mri_points)(shape, rng)


FAMILIES: dict[str, Family] = {
    "mri_lines": _mri_lines,
    "mri_points": _mri_points,
    "radial_grid": _radial_grid,
    "radial": _radial,
    "spiral": _spiral,
    "gaussian": _gaussian,
    "airy": _blurred(_airy),
    "motion": _blurred(lambda along, across: (abs(along) < 2) * np.exp(-8 * across**2)),
    "defocus": _blurred(lambda along, across: 1.0 * (np.hypot(along, across) < 1.5)),
    "mask": _masked,
    "masked_blur": lambda shape, rng: (
        _gaussian(shape, rng) | {"weights": _masked(shape, rng)["weights"]}
    ),
    "wide_weights": _wide_weights,
    "correlated": _correlated,
    "tomography": _tomography,
    "signal": _signal,
    "total_variation": _total_variation,
}
CASES = [
    Case(
        "mixed",
        "The seed draws one of 16 families, its weights, and a side up to the size.",
        with_weights(mixed),
        # Each seed is another problem, so every strategy gets the same ones. Ours gets more.
        [
            alone(128, instances=100, time_limit=5),
            paper(128, instances=6, time_limit=5, budget=inf),
        ],
        is_varied=True,
    )
]
