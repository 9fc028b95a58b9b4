"""The paper's problem, and others that sample the Fourier grid."""

from dataclasses import replace
from typing import Any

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
    changes = {
        "L2": None if radius == 1 else Laplacian(scene.sparse.shape, radius),
        "alpha1": None if alpha1 == DEFAULT_ALPHA1 else alpha1,
        "alpha2": None if alpha2 == DEFAULT_ALPHA2 else alpha2,
    }
    instance = {"A": scene.operator, "y": scene.y, "truth": (scene.sparse, scene.smooth)}
    return instance | {name: value for name, value in changes.items() if value is not None}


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


def variant(ratio: float = 0.3, radius: int = 1) -> str:
    """The name that the releases gave the paper's case at another ratio or radius."""
    if radius != 1:
        return f"radius-{radius}"
    return f"fourier-{ratio}" if ratio in (0.1, 0.5) else FOURIER.at(ratio=ratio).name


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


def _setting(former: str, values: dict[str, float], **place: Any) -> Case:
    place = {"sizes": {"paper": [128]}, "guards": ()} | place
    return replace(FOURIER.at(**values), former=former, **place)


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
    *(_setting(variant(ratio), {"ratio": ratio}) for ratio in (0.1, 0.5)),
    *(
        _setting(variant(radius=radius), {"radius": radius}, suite="Graininess", larger=SIZES)
        for radius in RADII[1:]
    ),
    *(
        _setting(
            name,
            {"aspect": aspect},
            sizes={"paper": [120]},  # no power of two either
            suite="Shapes",
            larger=[rows],
        )
        for name, aspect, rows in (("4:3", 4 / 3, 600), ("1:1", 1, 1000), ("16:9", 16 / 9, 1080))
    ),
    *(
        _setting(
            f"{ratio}/{alpha1}",
            {"ratio": ratio, "alpha1": alpha1},
            suite="HardRegimes",
            larger=[256],
            guards=[Guard(128)] if alpha1 in (0.03, 0.003) else [],  # just before ADMM, and with it
        )
        for ratio, alpha1 in [
            *((0.3, alpha1) for alpha1 in (0.03, 0.01, 0.003)),
            *((0.1, 0.01), (0.05, 0.02), (0.05, 0.08)),
        ]
    ),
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
