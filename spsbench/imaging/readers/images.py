"""Which reader a picture needs, by its content; and the readers of NPY, PNG and JPEG."""

from pathlib import Path

import numpy as np

from ...errors import InputError
from ...output.arrays import read_npy
from ...validation import Array
from .fits import FITS_START, read_fits
from .opening import extra
from .picture import Measurements, as_picture, check_shape, grey, through_palette, upright
from .reading import Reading
from .spectra import from_numpy
from .tiff import TIFF_STARTS, read_tiff

NPY_START = b"\x93NUMPY"
PNG_START = b"\x89PNG"
_ORIENTATION = 0x0112


def read_picture(path: Path, start: bytes, reading: Reading) -> Measurements | None:
    """The picture in a file that begins with `start`, or None if it is none."""
    if start.startswith(FITS_START):
        return read_fits(path, reading)
    if start.startswith(TIFF_STARTS):
        return as_picture(grey(read_tiff(path, reading.hdu)))
    if (reading.hdu, reading.row) != (None, None):
        raise InputError("--hdu is for FITS and TIFF files, and --row for FITS files")
    if start.startswith(NPY_START):
        with path.open("rb") as file:
            return from_numpy(read_npy(file, path.stat().st_size), reading)
    if start.startswith((PNG_START, b"\xff\xd8\xff")):
        return as_picture(grey(_png_or_jpeg(path, start)))
    return None


def _png_or_jpeg(path: Path, start: bytes) -> Array:
    from PIL.JpegImagePlugin import JpegImageFile
    from PIL.PngImagePlugin import PngImageFile

    is_png = start.startswith(PNG_START)
    # `Image.open` would apply Pillow's own size limit, and word it as an attack.
    with (PngImageFile if is_png else JpegImageFile)(path) as picture:
        check_shape((getattr(picture, "n_frames", 1), *picture.size[::-1]))
        if is_png and start[24] == 16 and start[25]:  # Pillow would keep only 8 bits
            pixels = extra("imagecodecs", "a 16-bit colour PNG").png_decode(path.read_bytes())
        elif picture.mode == "P":
            pixels = through_palette(
                np.asarray(picture), np.reshape(picture.getpalette() or [], (-1, 3))
            )
        else:
            plain = picture.mode in ("1", "L", "LA", "RGB", "RGBA", "I", "I;16", "F")
            pixels = np.asarray(picture if plain else picture.convert("RGBA"))
        return upright(pixels, picture.getexif().get(_ORIENTATION, 1))
