"""From a user's file to an operator and its measurements, or to visibilities."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError, warn
from ...model.convolutions import Convolution, Identity
from ...model.nonuniform import NonuniformSampling
from ...model.sampling import FourierSampling, draw_sampling
from ...output.arrays import read_npz
from ...validation import Array, Shape, finite_array, image_shape, whole
from . import tables, text
from .images import read_picture
from .opening import opened
from .picture import Axis, FitsFrame, Picture, check_no_mosaic, from_numpy
from .reading import FilePath, Reading
from .spectra import or_spectrum, text_spectrum
from .uvfits import is_uvfits, read_uvfits
from .visibilities import Visibilities


@dataclass(frozen=True)
class Measurements:
    """What `Problem` needs; the picture if the file was one; and its place on the sky if known."""

    operator: FourierSampling | NonuniformSampling | Convolution
    y: Array
    image: Array | None = None
    weights: Array | None = None
    frame: FitsFrame | None = None
    axis: Axis | None = None

    def as_image(self, y: Array) -> Array:
        """Off the grid, the naturally weighted dirty image, where a point of 1 Jy peaks at one."""
        if isinstance(self.operator, Convolution):
            return y
        if isinstance(self.operator, FourierSampling):
            return self.operator.dirty_image(y)
        assert self.weights is not None
        return self.operator.adjoint(self.weights * y) / self.weights.sum()

    def shown(self) -> Array:
        """The picture, or else the dirty image."""
        return self.as_image(self.y) if self.image is None else self.image


Data = FilePath | ArrayLike | Visibilities
Content = Measurements | Visibilities | Picture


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


def read_input(data: Data, reading: Reading) -> Measurements | Visibilities:
    """An image is taken as it is, as blurred by `psf`, or is first sampled at `ratio`."""
    if isinstance(data, str | os.PathLike):
        with opened(Path(data)) as (file, start):
            found = _checked(_from_file(file, start, reading), reading)
    else:
        found = data if isinstance(data, Visibilities) else _from_array(data, reading)
        found = _checked(found, reading)
    if not isinstance(found, Picture):
        return found
    image, frame, axis, weights = found
    if reading.ratio is not None:
        rng = np.random.default_rng(whole("seed", reading.seed, 0))
        sampling = draw_sampling(image.shape, reading.ratio, rng)
        return Measurements(sampling, sampling.apply(image), image, None, frame, axis)
    blur = Identity(image.shape) if reading.psf is None else _read_blur(reading.psf, image.shape)
    return Measurements(blur, image, image, weights, frame, axis)


def _from_file(path: Path, start: bytes, reading: Reading) -> Content:
    if is_uvfits(start):
        return read_uvfits(path)
    if picture := read_picture(path, start, reading):
        check_no_mosaic(picture.values)
        return picture
    if start.startswith(b"PK"):
        arrays = read_npz(path, ("shape", "frequencies", "y"))
        sampling = FourierSampling(image_shape(arrays["shape"]), arrays["frequencies"])
        y = finite_array("y", arrays["y"], allow_complex=True).ravel()
        if y.size != len(sampling.frequencies):
            raise InputError(f"y has length {y.size}, for {len(sampling.frequencies)} frequencies")
        return Measurements(sampling, y)
    columns, lines = text.read_table(path, reading.decimal)
    table = tables.fourier_table(columns, lines, reading.unweighted)
    return _from_table(table, reading) if table else text_spectrum(columns, lines, reading)


def _from_array(values: ArrayLike, reading: Reading) -> Picture:
    """What is masked is not measured."""
    array = np.ma.asarray(values)
    if array.dtype.kind not in "biuf" or not array.ndim or not array.size:
        raise InputError("data must be a path, Visibilities, or an array of real numbers")
    return or_spectrum(from_numpy(array.astype(float).filled(np.nan)), reading)


def _from_table(table: tables.Table, reading: Reading) -> Content:
    if reading.has_baselines or table.holds_baselines(reading.shape):
        return table.visibilities()
    if reading.shape is None:
        raise InputError(
            "for whole frequencies, give the image's rows and columns, as in --shape 64x64; for u "
            "and v in wavelengths, give --pixel"
        )
    sampling = FourierSampling(reading.shape, table.on_the_grid(image_shape(reading.shape)))
    y = table.columns["re"] + 1j * table.columns["im"]
    return Measurements(sampling, y, None, _relative(table.weights))


def _checked(found: Content, reading: Reading) -> Content:
    """Refuse options that do not suit the data. What has no weight is NaN, and the reverse."""
    if (reading.column, reading.row) != (None, None) and not getattr(found, "axis", None):
        raise InputError("--column and --row are for spectra")
    if not isinstance(found, Visibilities):
        if reading.has_baselines:
            raise InputError("it holds no visibilities, which come as UVFITS or as a table")
        shape = found.values.shape if isinstance(found, Picture) else found.operator.shape
        if reading.shape is not None and tuple(reading.shape) != shape:
            raise InputError(f"it has shape {shape}, but --shape says {tuple(reading.shape)}")
    if not isinstance(found, Picture):
        if any(option is not None for option in (reading.ratio, reading.psf, reading.hdu)):
            raise InputError("--ratio, --psf and --hdu are for images and spectra")
        return found
    weights = ~np.isnan(found.values) * (True if found.weights is None else found.weights)
    if missing := np.count_nonzero(weights == 0):
        cause = f"{missing:,} pixel(s) are NaN, flagged or marked as without data"
        if missing == weights.size:
            raise InputError(f"all of its {cause}")
        if reading.ratio is not None:
            raise InputError(f"{cause}, so it has no spectrum for --ratio to sample")
        warn(f"{cause}, and count as not measured")
        found.values[weights == 0] = np.nan
    return found._replace(weights=_relative(weights))


def _relative(weights: Array) -> Array | None:
    """With a median of one, so that the penalties mean the same in any unit. None if all alike."""
    return (
        None if weights.min() == weights.max() else weights / np.median(1.0 * weights[weights > 0])
    )


def _read_blur(source: FilePath | Array, shape: Shape) -> Convolution:
    """Scaled to sum to one, so that the components keep the image's units."""
    if isinstance(source, str | os.PathLike):
        with opened(Path(source)) as (file, start):
            if picture := read_picture(file, start, Reading(unweighted=True)):
                return _read_blur(picture.values, shape)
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
