"""What instruments would give: samples off the grid, unequal weights, missing pixels."""

from functools import partial

import numpy as np

from ..model.convolutions import Identity
from ..model.nonuniform import NonuniformSampling
from ..validation import Array
from .case import Case, Instance, Watched, alone, paper, smoke
from .simulation import Scene, simulate
from .weights import with_weights

DISHES, TIMES = 10, 120  # over twelve hours
ARRAY = 2  # its seed. Arrays differ 30-fold in cost; of five, this one is the median at 256².
LATITUDE = np.radians(35)
DECLINATION = np.radians(50)
DEAD, HOLE = 0.02, 50 / 512  # of the pixels; of the side
PIXEL_NOISE = 0.02
STIFF = 43  # the λ2 of a scale of 16 pixels


def off_grid(size: int, seed: int) -> Instance:
    scene = simulate(size, 0.3, seed)
    rng = np.random.default_rng(seed)
    count = len(scene.y)
    gaussian = rng.normal(0, size / 10, (count // 2 - 1, 2))
    uniform = rng.uniform(-size / 2, size / 2, (count - count // 2, 2))
    return _sampled(scene, np.vstack([[0, 0], gaussian, uniform]), 1.0, rng)


def tracks(size: int, seed: int, oversampling: float = 1) -> Instance:
    frequencies, variances = _array(size, np.random.default_rng(ARRAY))
    frequencies /= oversampling
    scene = simulate(size, 0.3, seed)
    rng = np.random.default_rng(seed)
    instance = _sampled(scene, frequencies, variances, rng)
    return instance | {"weights": 1 / variances}


def fine_tracks(size: int, seed: int) -> Instance:
    return tracks(size, seed, oversampling=2) | {"alpha1": 0.3}


def masked(size: int, seed: int, lambda2: float | None = None) -> Instance:
    scene = simulate(size, 0.3, seed)
    rng = np.random.default_rng(seed)
    image = scene.sparse + scene.smooth
    weights = 1.0 * (rng.random(image.shape) >= DEAD)
    length = round(HOLE * size)
    top, left = rng.integers(size - length, size=2)
    weights[top : top + length, left : left + length] = 0
    y = weights * (image + PIXEL_NOISE * rng.standard_normal(image.shape))
    truth = scene.sparse, scene.smooth
    return {
        "A": Identity(image.shape),
        "y": y,
        "weights": weights,
        "lambda2": lambda2,
        "truth": truth,
    }


def _sampled(
    scene: Scene, frequencies: Array, variances: Array | float, rng: np.random.Generator
) -> Instance:
    operator = NonuniformSampling(scene.sparse.shape, frequencies)
    clean = operator.apply(scene.sparse + scene.smooth)
    # As in the paper, the noise has a hundredth of the largest sample's energy.
    deviation = abs(clean).max() / np.sqrt(200 * len(clean))
    noise = deviation * rng.standard_normal(2 * len(clean)).view(complex)
    y = clean + np.sqrt(variances) * noise
    return {"A": operator, "y": y, "truth": (scene.sparse, scene.smooth)}


def _array(size: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """The ellipses that the Earth's rotation draws, and each sample's variance, with mean one."""
    east, north = rng.standard_normal((2, DISHES)) * np.geomspace(0.03, 1, DISHES)
    first, second = np.triu_indices(DISHES, 1)
    east, north = ((along[first] - along[second])[:, None] for along in (east, north))
    x = -np.sin(LATITUDE) * north
    y = east
    z = np.cos(LATITUDE) * north
    hour = np.linspace(-np.pi / 2, np.pi / 2, TIMES)
    u = np.sin(hour) * x + np.cos(hour) * y
    v = np.sin(DECLINATION) * (np.sin(hour) * y - np.cos(hour) * x) + np.cos(DECLINATION) * z
    frequencies = np.column_stack([v.ravel(), u.ravel()])
    noisiness = 10 ** rng.uniform(0, 1, DISHES)
    variances = np.repeat(noisiness[first] * noisiness[second], TIMES)
    return frequencies * (0.45 * size / abs(frequencies).max()), variances / variances.mean()


def _about_masked(lambda2: float | None) -> str:
    weight = "the paper's α2" if lambda2 is None else f"λ2 = {lambda2}"
    return f"A picture with dead pixels and a hole, at {weight}."


# The instances differ so much that a factor needs more of them.
_patient = partial(paper, instances=16, time_limit=15, budget=3)
CASES = [
    Case(
        "off-grid",
        "The paper's count and densities of frequencies, not rounded to the grid.",
        with_weights(off_grid),
        [paper(64), _patient(128), alone(256, 512)],  # 128² is too large for most outside solvers
        [Watched(64)],
        version=2,
    ),
    Case(
        "tracks",
        "The weighted samples of ten dishes, as the Earth turns for twelve hours.",
        with_weights(tracks),
        [_patient(64), alone(128, 256)],
        [Watched(128)],  # at 48² the coverage is not sparse, and takes the path of off-grid
        version=3,
    ),
    Case(
        "tracks, fine",
        "The case `tracks` on pixels so fine that neighbours look alike, as an astronomer's are.",
        with_weights(fine_tracks),
        [_patient(64)],
        [Watched(64)],
    ),
    Case(
        "masked",
        "",
        with_weights(partial(masked, lambda2=STIFF)),
        [_patient(256), alone(512), smoke(24)],
        [Watched(128)],
        version=2,
        describe=_about_masked,
    ),
    Case(
        "masked, soft",
        "",
        with_weights(masked),
        [_patient(256), alone(512)],
        version=2,
        describe=_about_masked,
    ),
]
