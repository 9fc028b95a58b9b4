"""What `spsbench solve` writes beside the solution: the FITS images and the figure."""

from pathlib import Path

import numpy as np

from ..drawing import figures
from ..drawing.panels import Panels
from ..io.fits import sky_axes, write_fits
from ..io.inputs import Measurements
from ..io.solutions import FILES, FITS_FILES
from ..model.convolutions import Convolution
from ..model.sampling import FourierSampling
from ..model.validation import Array
from ..solvers.solving import Result
from .components import components_figure, sky_figure
from .sky import Field


def write_images(
    out: Path, title: str, given: Measurements, field: Field | None, result: Result, note: str
) -> list[str]:
    """The names of the files written. `field` is that of visibilities."""
    total, frame = result.sparse + result.smooth, given.frame
    predicted = given.operator.apply(total)
    if isinstance(given.operator, Convolution):
        shown, residual = ("input", given.y), given.y - predicted
    else:
        shown = (
            ("dirty image", _dirty(given, given.y))
            if given.image is None
            else ("input", given.image)
        )
        residual = _dirty(given, given.y - predicted)
    if frame:
        for name, image in zip(FITS_FILES, (result.sparse, result.smooth, residual), strict=True):
            write_fits(out / name, image, frame, "Jy/beam" if field and image is residual else None)
    steps, centre = (frame and sky_axes(frame)) or (None, "")
    if centre and not (field and "CRVAL1" not in field.seen.cards):
        note = f"{note} Offsets are from {centre} (ICRS)."
    with figures.theme():
        if field:
            images = {
                "dirty": shown[1],
                "residual": residual,
                "sparse": result.sparse,
                "smooth": result.smooth,
            }
            figure = sky_figure(title, field, images, predicted, note)
        else:
            unit = str(frame.header.get("BUNIT", "")) if frame else ""
            parts = result.sparse, result.smooth
            figure = components_figure(
                title, shown, *parts, note, residual, Panels(steps, bool(frame)), unit
            )
        figures.save(figure, out / FILES[2])
    return [*FILES, *FITS_FILES * bool(frame)]


def _dirty(given: Measurements, y: Array) -> Array:
    """Off the grid, it is naturally weighted, and a point of 1 Jy peaks at one."""
    if isinstance(given.operator, FourierSampling):
        return given.operator.dirty_image(y)
    assert given.weights is not None
    return given.operator.adjoint(given.weights * y) / np.sum(given.weights)
