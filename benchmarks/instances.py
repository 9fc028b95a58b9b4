"""The seeded problem instances of each cell. They never depend on the strategy."""

import zlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import spsbench as sb

from . import real
from .profiles import Cell

NOISE = 0.02  # per real measurement, for operators with a gain of about one


@dataclass(frozen=True)
class Instance:
    """What `Problem` is given, and the sources where they are known."""

    operator: Any
    y: np.ndarray
    scene: Any = None
    options: dict[str, Any] = field(default_factory=dict)

    def problem(self) -> Any:
        return sb.Problem(self.operator, self.y, **self.options)

    def checksum(self, problem: Any) -> int:
        """Of the data and the weights, in float32 so that the last bits of an FFT do not count."""
        # An iterative set-up gives the weights to fewer digits than that.
        exact = not getattr(problem, "iterative", None)
        numbers = np.append(self.y, [problem.lambda1, problem.lambda2] * exact).astype(np.complex64)
        frequencies = np.asarray(getattr(self.operator, "frequencies", []), np.int64)
        return zlib.crc32(numbers.tobytes() + frequencies.tobytes())


def instance(cell: Cell, seed: int) -> Instance:
    if cell.suite == "HardRegimes":
        return _hubble(cell.size, seed) if cell.case == "hubble" else _hard(cell, seed)
    scene = sb.simulate(cell.shape if cell.suite == "Shapes" else cell.size, cell.ratio, seed)
    if cell.suite == "RealMeasurements":
        operator, y, options = real.measure(cell.case, scene, np.random.default_rng(seed))
        return Instance(operator, y, scene, options)
    if cell.suite == "Operators" or cell.case == "dense":
        return _other_operator(cell.case, scene, np.random.default_rng(seed))
    options = {"L2": sb.Laplacian(scene.sparse.shape, cell.radius)} if cell.radius > 1 else {}
    return Instance(scene.operator, scene.y, scene, options)


def _hard(cell: Cell, seed: int) -> Instance:
    ratio, alpha1 = map(float, cell.case.split("/"))
    scene = sb.simulate(cell.size, ratio, seed)
    return Instance(scene.operator, scene.y, scene, {"alpha1": alpha1})


def _hubble(size: int, seed: int) -> Instance:
    """The centre of NASA's Hubble deep field, from scikit-image; the seed draws the sampling."""
    try:
        from skimage import color, data
    except ImportError as error:
        raise NotImplementedError("scikit-image is not installed") from error
    image = color.rgb2gray(data.hubble_deep_field())
    top, left = ((side - size) // 2 for side in image.shape)
    operator = sb.simulate(size, 0.3, seed).operator
    return Instance(operator, operator.apply(image[top : top + size, left : left + size]))


def _other_operator(case: str, scene: Any, rng: np.random.Generator) -> Instance:
    import scipy.sparse.linalg

    image = scene.sparse + scene.smooth
    shape, pixels = image.shape, image.size
    if case == "ridge":
        return Instance(scene.operator, scene.y, scene, {"L2": sb.Identity(shape)})
    if case == "total-variation":
        return Instance(scene.operator, scene.y, None, {"L1": sb.finite_differences(shape)})
    operator: Any
    if case in ("identity", "blur", "reflecting", "non-negative"):
        bell = np.exp(-(np.arange(-5, 6) ** 2) / 2)  # σ = 1 pixel
        blur = sb.Convolution(shape, np.outer(bell, bell) / bell.sum() ** 2)
        operator = blur if case == "blur" else sb.Identity(shape)
        clean = operator.apply(image)
    else:
        if case == "dense":
            operator = rng.standard_normal((pixels // 2, pixels)) / np.sqrt(pixels)
        else:
            operator = scipy.sparse.eye_array(pixels, format="csr")[rng.random(pixels) < 0.7]
        if case == "matrix-free":
            operator = scipy.sparse.linalg.aslinearoperator(operator)
        clean = operator @ image.ravel()
    y = clean + NOISE * rng.standard_normal(clean.shape)
    return Instance(operator, y, scene, {"shape": shape} | _model_options(case, shape))


def _model_options(case: str, shape: tuple[int, ...]) -> dict[str, Any]:
    if case not in ("reflecting", "non-negative"):
        return {}
    if not hasattr(sb.Laplacian, "edges"):
        raise NotImplementedError("this commit has neither edges nor signs")
    if case == "reflecting":
        return {"L2": sb.Laplacian(shape, edges="reflect")}
    return {"nonnegative": True}
