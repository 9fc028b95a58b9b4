"""TIFF files: the stored values of one plane, upright."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...validation import Array
from .names import choose
from .picture import check_shape, through_palette, upright

TIFF_STARTS = b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"


def read_tiff(path: Path, wanted: str | None = None) -> Array:
    """Grey values, or colours on the last axis; NaN where the file declares no data."""
    import tifffile

    with tifffile.TiffFile(path, is_mmstack=False, is_ndtiff=False) as tiff:
        # Microscopes spread a stack over files that name each other. Only this one's planes count.
        if len(set(re.findall(r'FileName="([^"]*)"', tiff.ome_metadata or ""))) > 1:
            vars(tiff)["is_ome"] = False
        whole = [series for series in tiff.series if not series.keyframe.is_reduced] or tiff.series
        labels = {k: f"({'x'.join(map(str, series.shape))})" for k, series in enumerate(whole, 1)}
        series = whole[choose(labels, wanted, "images", "--hdu") - 1]
        page = series.keyframe
        sides = dict(enumerate(series.shape))
        channels = sides.pop(series.axes.find("S"), 1)
        kind = tifffile.PHOTOMETRIC(page.photometric).name
        if kind == "YCBCR" and page.compression == tifffile.COMPRESSION.JPEG:
            kind = "RGB"  # as it is decoded
        has_alpha = any(page.extrasamples)  # zero marks a sample of no stated kind
        check_shape((1 if kind == "RGB" else channels - has_alpha, *sides.values()))
        if channels > 4 or kind not in ("MINISBLACK", "MINISWHITE", "RGB", "PALETTE"):
            raise InputError(f"it has {channels} channels of type {kind}; save it as grey or RGB")
        stored = series.asarray()
        if "S" in series.axes:
            stored = np.moveaxis(stored, series.axes.find("S"), -1)
        if stored.ndim > 3:
            stored = stored.reshape(page.imagelength, page.imagewidth, channels)
        # ImageJ's palettes and inversions are ways to look at the values.
        pixels = stored if tiff.is_imagej else _as_shown(stored, page, kind)
        if (no_data := page.tags.valueof("GDAL_NODATA")) is not None:
            missing = stored == float(no_data.replace(",", "."))
            pixels = pixels.astype(float)
            pixels[missing.all(axis=-1) if kind == "RGB" else missing] = np.nan
        return upright(pixels, page.tags.valueof("Orientation", 1)) if pixels.ndim > 1 else pixels


def _as_shown(stored: Array, page: Any, kind: str) -> Array:
    if kind == "PALETTE" and page.colormap is not None:
        return through_palette(stored, page.colormap.T >> 8 * (page.colormap.max() > 255))
    if kind == "MINISWHITE" and stored.dtype.kind in "bu":
        return 2**page.bitspersample - 1 - stored.astype(float)
    return stored
