"""From a user's file to an operator and its measurements, or to visibilities."""

import os
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...io.arrays import read_npz
from ...model.convolutions import Convolution, Identity
from ...model.nonuniform import NonuniformSampling
from ...model.sampling import FourierSampling, draw_sampling
from ...validation import Array, Shape, finite_array, image_shape, whole
from . import spectra, tables
from .baselines import as_visibilities, holds_baselines
from .images import image_reader, read_picture
from .opening import opened
from .picture import Axis, FitsFrame, Picture, check_shape, grey
from .uvfits import is_uvfits, read_uvfits
from .visibilities import Visibilities

_NO_COLUMNS = "--column is for spectra in text files"


@dataclass(frozen=True)
class Measurements:
    """What `Problem` needs; the picture if the file was one; and its place on the sky if known."""

    operator: FourierSampling | NonuniformSampling | Convolution
    y: Array
    image: Array | None = None
    weights: Array | None = None
    frame: FitsFrame | None = None
    axis: Axis | None = None


def read_visibilities(path: str | os.PathLike[str], decimal: str | None = None) -> Visibilities:
    """The unflagged Stokes I samples of a UVFITS file, or of a table with u and v in wavelengths.

    `decimal` is a table's decimal mark, "." or ",", if the file leaves that open.
    """
    seen = read_input(Path(path), decimal=decimal, wavelengths=True)
    assert isinstance(seen, Visibilities)
    return seen


def read_measurements(
    path: Path,
    *,
    shape: Shape | None = None,
    ratio: float | None = None,
    psf: Path | None = None,
    seed: int = 0,
    decimal: str | None = None,
    hdu: str | None = None,
) -> Measurements:
    """As `read_input`, for a file that fixes its own grid of pixels."""
    given = read_input(path, shape=shape, ratio=ratio, psf=psf, seed=seed, decimal=decimal, hdu=hdu)
    if isinstance(given, Visibilities):
        raise InputError(f"{path}: it holds visibilities; use read_visibilities")
    return given


def read_input(
    path: Path,
    *,
    shape: Shape | None = None,
    ratio: float | None = None,
    psf: Path | None = None,
    seed: int = 0,
    decimal: str | None = None,
    hdu: str | None = None,
    wavelengths: bool = False,
    column: str | None = None,
) -> Measurements | Visibilities:
    """Read an image, an .npz file, UVFITS or a table. With `wavelengths`, only visibilities.

    An image is taken as it is (A = I), as blurred by the picture `psf`, or is first sampled at
    `ratio` of its spectrum. A table of whole frequencies needs `shape`.
    """
    with opened(path) as (file, start):
        groups = is_uvfits(file, start)
        is_picture = not groups and image_reader(file, start)
        if wavelengths and (is_picture or start.startswith(b"PK")):
            raise InputError("it holds no visibilities, which come as UVFITS or as a table")
        if column is not None and (is_picture or groups or wavelengths or start.startswith(b"PK")):
            raise InputError(_NO_COLUMNS)
        found: Measurements | Visibilities | Picture | None
        if not is_picture:
            if (ratio, psf, hdu) != (None, None, None):
                raise InputError(
                    "--ratio, --psf and --hdu are for images: PNG, JPEG, TIFF, FITS or NPY"
                )
            if groups:
                return read_uvfits(file)
            if start.startswith(b"PK"):
                return _from_npz(file, shape)
            found = _from_table(file, shape, decimal, wavelengths, column)
        else:
            found = read_picture(file, start, hdu)
            if found and start.startswith(b"\x93NUMPY") and shape != found.values.shape:
                found = spectra.from_array(found.values) or found
        if not isinstance(found, Picture):
            assert found
            return found
        _require_shape(shape, found.values.shape)
        weights = _measured(found, sampled=ratio is not None)
    return _observed(found, weights, ratio, psf, seed)


def from_array(
    values: Any, shape: Shape | None, ratio: float | None, psf: Any, seed: int
) -> Measurements:
    """As `read_input` on an NPY file. What is masked is not measured."""
    values = np.ma.asarray(values)
    if values.dtype.kind not in "biuf" or not values.ndim or not values.size:
        raise InputError("data must be a path, Visibilities, or an array of real numbers")
    check_shape(values.shape[:2] if values.shape[2:] in ((3,), (4,)) else values.shape)
    picture = Picture(grey(values.astype(float).filled(np.nan)))
    picture = (shape != values.shape and spectra.from_array(picture.values)) or picture
    _require_shape(shape, picture.values.shape)
    return _observed(picture, _measured(picture, ratio is not None), ratio, psf, seed)


def _observed(
    picture: Picture, weights: Array | None, ratio: float | None, psf: Any, seed: int
) -> Measurements:
    if ratio is not None and psf is not None:
        raise InputError("give --ratio or --psf, not both")
    image, place = picture.values, (picture.frame, picture.axis)
    if ratio is not None:
        sampling = draw_sampling(image.shape, ratio, np.random.default_rng(whole("seed", seed, 0)))
        return Measurements(sampling, sampling.apply(image), image, None, *place)
    blur = Identity(image.shape) if psf is None else _read_blur(psf, image.shape)
    return Measurements(blur, image, image, weights, *place)


def _measured(picture: Picture, sampled: bool) -> Array | None:
    missing = np.isnan(picture.values)
    if not missing.any():
        return None
    found = f"{np.count_nonzero(missing):,} pixel(s) are NaN or marked as without data"
    if sampled:
        raise InputError(f"{found}, so it has no spectrum for --ratio to sample")
    warnings.warn(f"{found}, and count as not measured", stacklevel=2)
    return 1.0 - missing


def _from_npz(path: Path, shape: Shape | None) -> Measurements:
    arrays = read_npz(path, ("shape", "frequencies", "y"))
    _require_shape(shape, image_shape(arrays["shape"]))
    return Measurements(FourierSampling(arrays["shape"], arrays["frequencies"]), arrays["y"])


def _from_table(
    path: Path, shape: Shape | None, decimal: str | None, wavelengths: bool, column: str | None
) -> Measurements | Visibilities | Picture:
    if not wavelengths:
        hint = "for whole frequencies, give the image's rows and columns, as in --shape 64x64"
        try:
            with warnings.catch_warnings(record=True, action="always") as caught:
                table = tables.read_columns(path, decimal)
        except tables.NoTable as error:
            if spectrum := spectra.read_spectrum(path, decimal, column):
                return spectrum
            if shape:
                raise
            kinds = "an .npz, PNG, JPEG, TIFF, FITS, UVFITS or NPY file, nor a spectrum"
            raise InputError(f"it is not {kinds}. As a table: {error}; {hint}") from None
        if column is not None:
            raise InputError(_NO_COLUMNS)
        if not holds_baselines(table, shape):
            if shape is None:
                raise InputError(f"{hint}; for u and v in wavelengths, give --pixel")
            for warning in caught:
                warnings.warn(warning.message, stacklevel=2)
            if unused := [name for name in ("sigma", "weight", "flag") if name in table.units]:
                warnings.warn(f"with whole frequencies, {unused[0]} is not used", stacklevel=2)
            frequencies, y = tables.on_the_grid(table, image_shape(shape))
            return Measurements(FourierSampling(shape, frequencies), y)
    return as_visibilities(tables.read_columns(path, decimal, tables.OPTIONAL))


def _read_blur(source: Any, shape: Shape) -> Convolution:
    """From a file or an array."""
    if not isinstance(source, str | os.PathLike):
        return _blur(source, shape)
    with opened(Path(source)) as (file, start):
        if (picture := read_picture(file, start)) is None:
            raise InputError("a point-spread function must be a PNG, JPEG, TIFF, FITS or NPY file")
        return _blur(picture.values, shape)


def _blur(values: Any, shape: Shape) -> Convolution:
    """Scaled to sum to one, so that the components keep the image's units."""
    kernel = finite_array("a point-spread function", values)
    if kernel.ndim != len(shape) or np.greater(kernel.shape, shape).any():
        raise InputError(f"its shape {kernel.shape} does not fit inside the image's, {shape}")
    if abs(kernel.sum()) <= 1e-9 * np.abs(kernel).sum():
        raise InputError("a point-spread function must not sum to zero")
    return Convolution(shape, kernel / kernel.sum())


def _require_shape(given: Shape | None, found: Shape) -> None:
    if given is not None and tuple(given) != found:
        raise InputError(f"it has shape {found}, but --shape says {tuple(given)}")
