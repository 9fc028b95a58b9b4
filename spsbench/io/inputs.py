"""From a user's file to an operator and its measurements."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..experiment.simulation import draw_sampling
from ..model.convolutions import Convolution, Identity
from ..model.errors import InputError
from ..model.sampling import FourierSampling
from ..model.validation import Array, Shape, image_shape, whole
from .arrays import read_npz
from .images import grey, image_reader
from .tables import read_table


@dataclass(frozen=True)
class Measurements:
    """What `Problem` needs, and the picture if the file was one."""

    operator: FourierSampling | Convolution
    y: Array
    image: Array | None = None


def read_measurements(
    path: Path,
    *,
    shape: Shape | None = None,
    ratio: float | None = None,
    psf: Path | None = None,
    seed: int = 0,
    decimal: str | None = None,
) -> Measurements:
    """Read an .npz file, a table (which needs `shape`) or an image.

    An image is taken as it is (A = I), as blurred by the picture `psf`, or is first sampled at
    `ratio` of its spectrum.
    """
    if ratio is not None and psf is not None:
        raise InputError("give --ratio or --psf, not both")
    with _naming(path):
        start = _start(path)
        if reader := image_reader(path, start):
            image = grey(reader(path))
            _require_shape(shape, image.shape)
        elif ratio is not None or psf is not None:
            raise InputError("--ratio and --psf are for images: PNG, JPEG, TIFF, FITS or NPY")
        elif start.startswith(b"PK"):
            arrays = read_npz(path, ("shape", "frequencies", "y"))
            _require_shape(shape, image_shape(arrays["shape"]))
            return Measurements(
                FourierSampling(arrays["shape"], arrays["frequencies"]), arrays["y"]
            )
        elif shape is None:
            raise InputError(
                "it is not an .npz, PNG, JPEG, TIFF, FITS or NPY file; if it is a table, "
                "give the image's rows and columns, as in --shape 64x64"
            )
        else:
            frequencies, y = read_table(path, image_shape(shape), decimal)
            return Measurements(FourierSampling(shape, frequencies), y)
    if ratio is not None:
        sampling = draw_sampling(image.shape, ratio, np.random.default_rng(whole("seed", seed, 0)))
        return Measurements(sampling, sampling.apply(image), image)
    blur = Identity(image.shape) if psf is None else _read_blur(psf, image.shape)
    return Measurements(blur, image, image)


def _read_blur(path: Path, shape: Shape) -> Convolution:
    """The picture is scaled to sum to one, so that the components keep the image's units."""
    with _naming(path):
        if (reader := image_reader(path, _start(path))) is None:
            raise InputError("a point-spread function must be a PNG, JPEG, TIFF, FITS or NPY file")
        kernel = grey(reader(path))
        if kernel.ndim != len(shape) or np.greater(kernel.shape, shape).any():
            raise InputError(f"its shape {kernel.shape} does not fit inside the image's, {shape}")
        if abs(kernel.sum()) <= 1e-9 * np.abs(kernel).sum():
            raise InputError("a point-spread function must not sum to zero")
        return Convolution(shape, kernel / kernel.sum())


def _start(path: Path) -> bytes:
    if path.exists() and not path.is_file():
        raise InputError("it is not a regular file")
    with path.open("rb") as file:
        start = file.read(16)
    if not start:
        raise InputError("the file is empty")
    return start


def _require_shape(given: Shape | None, found: Shape) -> None:
    if given is not None and tuple(given) != found:
        raise InputError(f"it has shape {found}, but --shape says {tuple(given)}")


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """Put the file's name before any complaint. Decoders raise all kinds at a damaged file."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:
        cause = getattr(error, "strerror", None) or f"it is damaged or unreadable ({error})"
        raise InputError(f"{path}: {cause}") from error
