"""The paper's problem, and others that sample the Fourier grid."""

from collections.abc import Sequence
from dataclasses import replace

from ..errors import InputError
from ..model.convolutions import Laplacian
from ..model.problem import DEFAULT_ALPHA1, DEFAULT_ALPHA2
from .case import Case, Guard, Instance
from .simulation import simulate
from .weights import with_weights

SIZES = [64, 128, 256, 512, 1024]
RATIOS, RADII = [0.3, 0.1, 0.5, 0.05, 0.2, 0.9], [1, 2, 4]  # the paper's come first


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
    top, left = ((side - size) // 2 for side in image.shape)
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


def _setting(
    former: str, suite: str, larger: Sequence[int] = (), size: int = 128, **values: float
) -> Case:
    """`former` is its name in the releases."""
    case = FOURIER.at(**values)
    return replace(
        case, former=former, suite=suite, sizes={"paper": [size]}, larger=larger, guards=[]
    )


def _hard(ratio: float, alpha1: float, *guards: Guard) -> Case:
    case = _setting(f"{ratio}/{alpha1}", "HardRegimes", [256], ratio=ratio, alpha1=alpha1)
    return replace(case, guards=guards)


FOURIER = Case(
    "fourier",
    "",
    sampled,
    {"smoke": [64], "quick": SIZES[:3], "paper": SIZES},
    "EqualAccuracy",
    guards=[
        Guard(256),
        Guard(512),
        Guard(224, tol=1e-9),  # a multiple of 7, so the library transforms
        Guard(128, "decoupled-fw"),
        Guard(96, "decoupled-apgd"),
        Guard(64, "coupled-apgd", "step"),
    ],
    describe=_about,
)
CASES = [
    FOURIER,
    _setting("fourier-0.1", "EqualAccuracy", ratio=0.1),
    _setting("fourier-0.5", "EqualAccuracy", ratio=0.5),
    _setting("radius-2", "Graininess", SIZES, radius=2),
    _setting("radius-4", "Graininess", SIZES, radius=4),
    _setting("4:3", "Shapes", [600], 120, aspect=4 / 3),  # 120 is no power of two either
    _setting("1:1", "Shapes", [1000], 120, aspect=1),
    _setting("16:9", "Shapes", [1080], 120, aspect=16 / 9),
    _hard(0.3, 0.03, Guard(128)),  # just before ADMM
    _hard(0.3, 0.01),
    _hard(0.3, 0.003, Guard(128)),  # with it
    _hard(0.1, 0.01),
    _hard(0.05, 0.02),
    _hard(0.05, 0.08),
    Case(
        "hubble",
        "The centre of NASA's Hubble deep field; the seed draws the sampling.",
        with_weights(hubble),
        {"smoke": [32], "paper": [128]},
        "HardRegimes",
        larger=[256],
        version=2,
    ),
]
