"""Pictures as grey float64 arrays, in the units of the file. The content decides the format."""

import warnings
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from ..model.errors import InputError
from ..model.validation import Array, finite_array, image_shape
from .arrays import read_npy

LUMINANCE = np.array([0.2126, 0.7152, 0.0722])  # ITU-R BT.709


def image_reader(path: Path, start: bytes) -> Callable[[Path], Array] | None:
    """The reader for a file that begins with `start`, or None if it is no picture."""
    if start.startswith(b"\x93NUMPY"):
        return _npy
    if start.startswith((b"\x89PNG", b"\xff\xd8\xff")):
        return _png_or_jpeg
    if start.startswith((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")):
        return _tiff
    gzipped_fits = start.startswith(b"\x1f\x8b") and ".f" in "".join(path.suffixes[-2:]).lower()
    return _fits if gzipped_fits or start.startswith(b"SIMPLE  =") else None


def grey(pixels: Array) -> Array:
    """Colour becomes luminance, and an alpha channel is dropped. Channels are the last axis."""
    if pixels.ndim > 2:
        pixels = pixels.squeeze()
    coloured = pixels.ndim == 3 and pixels.shape[-1] <= 4
    _check_shape(pixels.shape[:-1] if coloured else pixels.shape)
    if not coloured:
        return finite_array("the image", pixels)
    if pixels.shape[-1] == 2:
        return finite_array("the image", pixels[..., 0])
    return finite_array("the image", pixels[..., :3]) @ LUMINANCE


def _check_shape(shape: tuple[int, ...]) -> None:
    sides = tuple(side for side in shape if side != 1) or (1,)
    if len(sides) > 2:
        raise InputError(f"it holds a stack of shape {sides}, not one image; save a single plane")
    image_shape(sides)


def _npy(path: Path) -> Array:
    with path.open("rb") as file:
        return read_npy(file, path.stat().st_size)


def _png_or_jpeg(path: Path) -> Array:
    from PIL import ImageOps, JpegImagePlugin, PngImagePlugin

    with path.open("rb") as file:
        header = file.read(26)
        file.seek(0)
        is_png = header.startswith(b"\x89PNG")
        # `Image.open` would apply Pillow's own size limit, and word it as an attack.
        picture = (PngImagePlugin.PngImageFile if is_png else JpegImagePlugin.JpegImageFile)(file)
        _check_shape((getattr(picture, "n_frames", 1) if is_png else 1, *picture.size[::-1]))
        if is_png and header[24] == 16 and header[25] != 0:  # Pillow would keep only 8 bits
            return _extra("imagecodecs", "a 16-bit colour PNG").png_decode(path.read_bytes())
        upright = ImageOps.exif_transpose(picture)
        plain = upright.mode in ("1", "L", "LA", "RGB", "RGBA", "I", "I;16", "F")
        return np.asarray(upright if plain else upright.convert("RGBA"))


def _tiff(path: Path) -> Array:
    import tifffile

    with tifffile.TiffFile(path) as tiff:
        if not tiff.series:
            raise InputError("the TIFF holds no image")
        series, page = tiff.series[0], tiff.series[0].keyframe
        sides = dict(enumerate(series.shape))
        channels = sides.pop(series.axes.find("S"), 1)
        _check_shape(tuple(sides.values()))
        kind = tifffile.PHOTOMETRIC(page.photometric).name
        decoded_to_rgb = kind == "YCBCR" and page.compression == tifffile.COMPRESSION.JPEG
        known = decoded_to_rgb or kind in ("MINISBLACK", "MINISWHITE", "RGB", "PALETTE")
        if channels > 4 or not known:
            raise InputError(f"it has {channels} channels of type {kind}; save it as grey or RGB")
        if len(tiff.series) > 1:
            warnings.warn(f"{path} holds several images; the first is used", stacklevel=2)
        pixels = series.asarray()
        if "S" in series.axes:
            pixels = np.moveaxis(pixels, series.axes.find("S"), -1)
        if kind == "PALETTE" and page.colormap is not None:
            return page.colormap.T[pixels.astype(int)] >> 8 * (page.colormap.max() > 255)
        if kind == "MINISWHITE" and pixels.dtype.kind in "bu":
            return 2**page.bitspersample - 1 - pixels.astype(float)
        return pixels


def _fits(path: Path) -> Array:
    with _extra("astropy.io.fits", "FITS").open(path, memmap=False) as units:
        for unit in units:
            if unit.is_image and unit.shape and all(unit.shape):
                _check_shape(unit.shape)
                return np.asarray(unit.data)
    raise InputError("the FITS file holds no image")


def _extra(module: str, purpose: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise InputError(f"{purpose} needs {package} (pip install {package})") from error
