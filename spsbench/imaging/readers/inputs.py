"""From a user's file to an operator and its measurements, or to visibilities."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError, warn
from ...model.convolutions import Convolution
from ...model.sampling import FourierSampling, draw_sampling
from ...output.arrays import read_npz
from ...validation import Array, Shape, finite_array, image_shape, whole
from . import tables, text
from .images import read_picture
from .opening import opened
from .picture import Measurements, check_no_mosaic
from .reading import FilePath, Reading
from .spectra import from_numpy, text_spectrum
from .uvfits import is_uvfits, read_uvfits
from .visibilities import Visibilities

Data = FilePath | ArrayLike | Visibilities
Content = Measurements | Visibilities


def read_visibilities(path: FilePath, decimal: str | None = None) -> Visibilities:
    """Read an interferometer's unflagged Stokes I samples.

    Parameters
    ----------
    path : str or path
        A UVFITS file, or a text table with the columns u and v in wavelengths, re and im or amp
        and phase, and perhaps sigma or weight, w and flag. It may be compressed.
    decimal : {"point", "comma", ".", ","}, optional
        A table's decimal mark, if the file leaves that open.

    Returns
    -------
    Visibilities
        In wavelengths and janskys, whatever the units of the file.

    Raises
    ------
    InputError
        If the file is missing, damaged, past a size limit or of another kind, or if all of its
        samples are flagged. The message names the file, and the line of a bad row.

    Examples
    --------
    >>> import pathlib, spsbench as sb
    >>> _ = pathlib.Path("seen.csv").write_text("u(Mlambda),v,re,im,sigma\\n2,-3,1.5,0,0.5")
    >>> seen = sb.read_visibilities("seen.csv")
    >>> seen.u.tolist(), seen.y.tolist(), seen.weights.tolist()
    ([2000000.0], [(1.5+0j)], [4.0])
    """
    seen = read_input(Path(path), Reading(decimal=decimal, uv_min=0))
    assert isinstance(seen, Visibilities)
    return seen


def read_input(data: Data, reading: Reading) -> Content:
    """An image is taken as it is, as blurred by `psf`, or is first sampled at `ratio`."""
    if isinstance(data, str | os.PathLike):
        with opened(Path(data)) as (file, start):
            found = _checked(_from_file(file, start, reading), reading)
    else:
        found = data if isinstance(data, Visibilities) else _from_array(data, reading)
        found = _checked(found, reading)
    if isinstance(found, Visibilities):
        return found
    if reading.ratio is not None:
        rng = np.random.default_rng(whole("seed", reading.seed, 0))
        sampling = draw_sampling(found.y.shape, reading.ratio, rng)
        y = sampling.apply(found.y)
        return replace(found, operator=sampling, y=y, weights=np.ones(y.size))
    if reading.psf is not None:
        return replace(found, operator=_read_blur(reading.psf, found.y.shape))
    return found


def _from_file(path: Path, start: bytes, reading: Reading) -> Content:
    if is_uvfits(start):
        return read_uvfits(path)
    if picture := read_picture(path, start, reading):
        check_no_mosaic(picture.y)
        return picture
    if start.startswith(b"PK"):
        arrays = read_npz(path, ("shape", "frequencies", "y"))
        sampling = FourierSampling(image_shape(arrays["shape"]), arrays["frequencies"])
        y = finite_array("y", arrays["y"], allow_complex=True).ravel()
        if y.size != len(sampling.frequencies):
            raise InputError(f"y has length {y.size}, for {len(sampling.frequencies)} frequencies")
        return Measurements(sampling, y, np.ones(y.size))
    columns, lines = text.read_table(path, reading.decimal)
    return tables.fourier_table(columns, lines, reading) or text_spectrum(columns, lines, reading)


def _from_array(values: ArrayLike, reading: Reading) -> Measurements:
    """What is masked is not measured."""
    array = np.ma.asarray(values)
    if array.dtype.kind not in "biuf" or not array.ndim or not array.size:
        raise InputError("data must be a path, Visibilities, or an array of real numbers")
    return from_numpy(array.astype(float).filled(np.nan), reading)


def _checked(found: Content, reading: Reading) -> Content:
    """Refuse options that do not suit the data, and tell of what is not measured.

    Weights get a median of one, so that the penalties mean the same in any unit.
    """
    if (reading.column, reading.row) != (None, None) and not getattr(found, "axis", None):
        raise InputError("--column and --row are for spectra")
    is_picture = getattr(found, "image", None) is not None
    if not is_picture and any(it is not None for it in (reading.ratio, reading.psf, reading.hdu)):
        raise InputError("--ratio, --psf and --hdu are for images and spectra")
    if isinstance(found, Visibilities):
        return found
    if reading.has_baselines:
        raise InputError("it holds no visibilities, which come as UVFITS or as a table")
    shape = found.operator.shape
    if reading.shape is not None and tuple(reading.shape) != shape:
        raise InputError(f"it has shape {shape}, but --shape says {tuple(reading.shape)}")
    weights = found.weights
    if missing := np.count_nonzero(weights == 0):
        cause = f"{missing:,} pixel(s) are NaN, flagged or marked as without data"
        if missing == weights.size:
            raise InputError(f"all of its {cause}")
        if reading.ratio is not None:
            raise InputError(f"{cause}, so it has no spectrum for --ratio to sample")
        warn(f"{cause}, and count as not measured")
    if weights.min() == weights.max():  # these take no memory
        return replace(found, weights=np.broadcast_to(1.0, weights.shape))
    return replace(found, weights=weights / np.median(1.0 * weights[weights > 0]))


def _read_blur(source: FilePath | Array, shape: Shape) -> Convolution:
    """Scaled to sum to one, so that the components keep the image's units."""
    if isinstance(source, str | os.PathLike):
        with opened(Path(source)) as (file, start):
            if picture := read_picture(file, start, Reading(unweighted=True)):
                return _read_blur(picture.y, shape)
            raise InputError("a point-spread function must be a PNG, JPEG, TIFF, FITS or NPY file")
    kernel = finite_array("a point-spread function", source)
    if kernel.ndim != len(shape) or np.greater(kernel.shape, shape).any():
        raise InputError(f"its shape {kernel.shape} does not fit inside the image's, {shape}")
    if abs(kernel.sum()) <= 1e-9 * abs(kernel).sum():
        raise InputError("a point-spread function must not sum to zero")
    centre = tuple(side // 2 for side in kernel.shape)
    if kernel.flat[0] == kernel.max() > 2 * kernel[centre]:
        raise InputError(
            f"a point-spread function must have its centre at pixel {centre}, but peaks in its "
            "corner; shift it, as with numpy.fft.fftshift"
        )
    return Convolution(shape, kernel / kernel.sum())
