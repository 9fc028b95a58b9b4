"""The paper's problem, and others that sample the Fourier grid."""

from collections.abc import Sequence
from dataclasses import replace

from ..errors import InputError
from ..model.convolutions import Laplacian
from ..model.problem import DEFAULT_ALPHA1, DEFAULT_ALPHA2
from .case import Case, Instance, Timing, Watched, alone, paper, smoke
from .simulation import simulate
from .weights import with_weights

SIZES = [64, 128, 256, 512, 1024]
RATIOS = [0.3, 0.1, 0.5, 0.05, 0.2, 0.9]  # the paper's comes first


def sampled(
    size: int,
    seed: int,
    ratio: float = 0.3,
    aspect: float = 1,
    radius: int = 1,
    alpha1: float = DEFAULT_ALPHA1,
    alpha2: float = DEFAULT_ALPHA2,
) -> Instance:
    """`size` counts the rows, `aspect` is the columns over them, and `radius` the Laplacian's."""
    scene = simulate((size, round(size * aspect)), ratio, seed)
    instance: Instance = {"A": scene.operator, "y": scene.y, "truth": (scene.sparse, scene.smooth)}
    if radius != 1:
        instance["L2"] = Laplacian(scene.sparse.shape, radius)
    if alpha1 != DEFAULT_ALPHA1:
        instance["alpha1"] = alpha1
    if alpha2 != DEFAULT_ALPHA2:
        instance["alpha2"] = alpha2
    return instance


def hubble(size: int, seed: int) -> Instance:
    try:
        from skimage import color, data
    except ImportError as error:
        raise InputError("it needs scikit-image; install the 'images' extra") from error
    image = color.rgb2gray(data.hubble_deep_field())
    if size > min(image.shape):
        raise InputError(f"the picture has only {min(image.shape)} rows")
    top, left = ((length - size) // 2 for length in image.shape)
    operator = simulate(size, 0.3, seed).operator
    return {"A": operator, "y": operator.apply(image[top : top + size, left : left + size])}


def _about(ratio: float, aspect: float, radius: int, alpha1: float, alpha2: float) -> str:
    """Names each setting that is not the paper's."""
    changes = [
        (aspect, 1, f"{aspect:.3g} times as many columns as rows, which the size counts"),
        (radius, 1, f"a Laplacian of radius {radius}"),
        (alpha1, DEFAULT_ALPHA1, f"α1 = {alpha1}"),
        (alpha2, DEFAULT_ALPHA2, f"α2 = {alpha2}"),
    ]
    changed = " and ".join(words for value, usual, words in changes if value != usual)
    about = (
        f"The paper's problem: spikes and bumps, with {100 * ratio:g} % of the spectrum sampled."
    )
    return f"{about} It has {changed}." if changed else about


def _setting(*schedule: Timing, watched: Sequence[Watched] = (), **values: float) -> Case:
    return replace(FOURIER.at(**values), schedule=schedule, watched=watched)


def _hard(ratio: float, alpha1: float, *watched: Watched) -> Case:
    """With a large, ill-conditioned support."""
    return _setting(paper(128), alone(256), watched=watched, ratio=ratio, alpha1=alpha1)


FOURIER = Case(  # benchmarks/profiles.py has its schedule, over size × ratio × strategy
    "fourier",
    "",
    sampled,
    watched=[
        Watched(256),
        Watched(512),
        Watched(224, tol=1e-9),  # a multiple of 7, so the library transforms
        Watched(128, "decoupled-fw"),
        Watched(96, "decoupled-apgd"),
        Watched(64, "coupled-apgd", "step"),
    ],
    describe=_about,
)
_QUALITY = alone(*SIZES, instances=10)  # for the quality of the images at each size
CASES = [
    FOURIER,
    _setting(paper(128), ratio=0.1),
    _setting(paper(128), ratio=0.5),
    _setting(_QUALITY, paper(128), radius=2),
    _setting(_QUALITY, paper(128), radius=4),
    _setting(paper(120), alone(600), aspect=4 / 3),  # 120 is no power of two either
    _setting(paper(120), alone(1000), aspect=1),
    _setting(paper(120), alone(1080), aspect=16 / 9),
    _hard(0.3, 0.03, Watched(128)),  # just before ADMM
    _hard(0.3, 0.01, Watched(256)),
    _hard(0.3, 0.003, Watched(128)),  # with it
    _hard(0.1, 0.01),
    _hard(0.05, 0.02),
    _hard(0.05, 0.08, Watched(256)),
    _setting(paper(128), alone(256), watched=[Watched(256)], ratio=0.7, alpha1=0.01, alpha2=0.05),
    Case(
        "hubble",
        "The centre of NASA's Hubble deep field; the seed draws the sampling.",
        with_weights(hubble),
        [paper(128), alone(256), smoke(32)],
        version=2,
    ),
]
