"""The paper's problem, and others that sample the Fourier grid."""

from functools import partial

from ..model.convolutions import Laplacian
from ..model.errors import InputError
from .case import Case, Guard, Instance
from .simulation import simulate

SIZES = [64, 128, 256, 512, 1024]
RATIOS, RADII = [0.3, 0.1, 0.5], [1, 2, 4]  # the paper's come first


def sampled(
    size: int, seed: int, ratio: float = 0.3, aspect: float = 1, radius: int = 1, **options: float
) -> Instance:
    scene = simulate((size, round(size * aspect)), ratio, seed)
    wider = {"L2": Laplacian(scene.sparse.shape, radius)} if radius > 1 else {}
    truth = scene.sparse, scene.smooth
    return {"A": scene.operator, "y": scene.y, "truth": truth, **wider, **options}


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
    """The name of the paper's case at another ratio, or with a wider Laplacian."""
    if radius != 1:
        return f"radius-{radius}"
    return f"fourier-{ratio}" if ratio in RATIOS[1:] else "fourier"


CASES = [
    Case(
        variant(),
        "The paper's problem: spikes and bumps, with 30 % of the spectrum sampled.",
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
        labels={"ratio": 0.3, "alpha1": 0.08},
    ),
    *(
        Case(
            variant(ratio),
            f"The paper's problem with {ratio:.0%} of the spectrum sampled.",
            partial(sampled, ratio=ratio),
            {"quick": [128], "paper": [128]},
            "EqualAccuracy",
            larger=[64, 256],
        )
        for ratio in RATIOS[1:]
    ),
    *(
        Case(
            variant(radius=radius),
            f"The paper's problem with a Laplacian of radius {radius}.",
            partial(sampled, radius=radius),
            {"paper": [128]},
            "Graininess",
            larger=SIZES,
        )
        for radius in RADII[1:]
    ),
    *(
        Case(
            name,
            f"The paper's problem on a {name} image; the size is the number of rows.",
            partial(sampled, aspect=aspect),
            {"paper": [120]},  # no power of two either
            "Shapes",
            larger=[rows],
        )
        for name, aspect, rows in (("4:3", 4 / 3, 600), ("1:1", 1, 1000), ("16:9", 16 / 9, 1080))
    ),
    *(
        Case(
            f"{ratio}/{alpha1}",
            f"A large, ill-conditioned support: ratio {ratio}, and α1 = {alpha1}.",
            partial(sampled, ratio=ratio, alpha1=alpha1),
            {"paper": [128]},
            "HardRegimes",
            larger=[256],
            guards=[Guard(128)] * (alpha1 in (0.03, 0.003)),  # just before ADMM pays, and with it
            labels={"ratio": ratio, "alpha1": alpha1},
        )
        for ratio, alpha1 in [
            *((0.3, alpha1) for alpha1 in (0.03, 0.01, 0.003)),
            *((0.1, 0.01), (0.05, 0.02), (0.05, 0.08)),
        ]
    ),
    Case(
        "hubble",
        "The centre of NASA's Hubble deep field; the seed draws the sampling.",
        hubble,
        {"smoke": [32], "paper": [128]},
        "HardRegimes",
        larger=[256],
    ),
]
