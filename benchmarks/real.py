"""Instances that instruments would give: samples off the grid, unequal weights, missing pixels."""

from typing import Any

import numpy as np

import spsbench as sb

DISHES, TIMES = 10, 120  # over twelve hours
LATITUDE, DECLINATION = np.radians(35), np.radians(50)
DEAD, HOLE = 0.02, 50 / 512  # of the pixels; of the side
PIXEL_NOISE = 0.02
STIFF = 43  # the λ2 of a scale of 16 pixels


def measure(
    case: str, scene: Any, rng: np.random.Generator
) -> tuple[Any, np.ndarray, dict[str, Any]]:
    """The operator, the measurements and the options of `Problem`, for the sources of `scene`."""
    if not hasattr(sb, "NonuniformSampling"):
        raise NotImplementedError("this commit has no weights or sampling off the grid")
    image = scene.sparse + scene.smooth
    size = len(image)
    if case.startswith("masked"):
        weights, side = 1.0 * (rng.random(image.shape) >= DEAD), round(HOLE * size)
        top, left = rng.integers(size - side, size=2)
        weights[top : top + side, left : left + side] = 0
        y = weights * (image + PIXEL_NOISE * rng.standard_normal(image.shape))
        stiffness = {"lambda2": STIFF} if case == "masked" else {}
        return sb.Identity(image.shape), y, {"weights": weights, **stiffness}
    frequencies, variances = (
        _tracks(size, rng) if case == "tracks" else (_scattered(scene, rng), None)
    )
    try:
        operator = sb.NonuniformSampling(image.shape, frequencies)
    except sb.InputError as error:  # finufft is missing
        raise NotImplementedError(str(error)) from error
    clean = operator.apply(image)
    # As in the paper, the noise has a hundredth of the largest sample's energy.
    noise = (
        np.abs(clean).max()
        / np.sqrt(200 * len(clean))
        * rng.standard_normal(2 * len(clean)).view(complex)
    )
    if variances is None:
        return operator, clean + noise, {}
    return operator, clean + np.sqrt(variances) * noise, {"weights": 1 / variances}


def _scattered(scene: Any, rng: np.random.Generator) -> np.ndarray:
    """The paper's count and densities, without its grid."""
    size, count = len(scene.sparse), len(scene.y)
    gaussian = rng.normal(0, size / 10, (count // 2 - 1, 2))
    return np.vstack([[0, 0], gaussian, rng.uniform(-size / 2, size / 2, (count - count // 2, 2))])


def _tracks(size: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The ellipses that the Earth's rotation draws, and each sample's variance, with mean one."""
    east, north = rng.standard_normal((2, DISHES)) * np.geomspace(0.03, 1, DISHES)
    first, second = np.triu_indices(DISHES, 1)
    east, north = ((along[first] - along[second])[:, None] for along in (east, north))
    x, y, z = -np.sin(LATITUDE) * north, east, np.cos(LATITUDE) * north
    hour = np.linspace(-np.pi / 2, np.pi / 2, TIMES)
    u = np.sin(hour) * x + np.cos(hour) * y
    v = np.sin(DECLINATION) * (np.sin(hour) * y - np.cos(hour) * x) + np.cos(DECLINATION) * z
    frequencies = np.column_stack([v.ravel(), u.ravel()])
    noisiness = 10 ** rng.uniform(0, 1, DISHES)
    variances = np.repeat(noisiness[first] * noisiness[second], TIMES)
    return frequencies * (0.45 * size / np.abs(frequencies).max()), variances / variances.mean()
