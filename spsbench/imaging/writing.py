"""What `spsbench solve` writes beside the solution: FITS images or a table, and the figure."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..drawing import figures
from ..drawing.panels import Panels
from ..io.spreadsheets import write_csv
from ..validation import Array
from .beams import fitted_beam
from .components import components_figure, signal_figure, sky_figure
from .readers.fits import sky_axes, write_fits
from .readers.picture import Axis
from .separating import Separation
from .solutions import FILES, FITS_FILES, FORMAT, RESTORED, TABLE


def write_images(out: Path, title: str, found: Separation, note: str) -> list[str]:
    """The names of the files written."""
    given, field, names = found.posed.given, found.posed.field, list(FILES)
    parts = {"sparse": found.sparse, "smooth": found.smooth, "residual": found.residual}
    shown = given.shown()
    steps, centre = (given.frame and sky_axes(given.frame)) or (None, "")
    if centre and not (field and "CRVAL1" not in field.seen.cards):
        note = f"{note} Offsets are from {centre}."
    title += ", refitted" * found.refitted
    if given.frame:
        names += _write_fits(out, found, parts)
    with figures.theme():
        figure: Figure
        if field:
            figure = sky_figure(title, field, parts | {"dirty": shown}, found.predicted, note)
        elif shown.ndim == 1:
            axis = given.axis or Axis(np.arange(shown.size), "sample", "")
            table = pd.DataFrame({"x": axis.places, "input": shown, **parts, "format": FORMAT})
            write_csv(out / TABLE, table)
            names.append(TABLE)
            figure = signal_figure(title, axis, shown, parts, note)
        else:
            unit = str(given.frame.header.get("BUNIT", "")) if given.frame else ""
            panels = Panels(steps, bool(given.frame), "galactic" in centre)
            named = "dirty image" if given.image is None else "input", shown
            figure = components_figure(
                title, named, found.sparse, found.smooth, note, found.residual, panels, unit
            )
        figures.save(figure, out / FILES[2])
    return names


def _write_fits(out: Path, found: Separation, parts: dict[str, Array]) -> list[str]:
    from scipy.signal import fftconvolve

    frame, field = found.posed.given.frame, found.posed.field
    assert frame
    marks = {"REFIT": (found.refitted, "fitted again without the threshold's bias")}
    images = dict(zip(FITS_FILES, parts.values(), strict=True))
    beamed = {}
    if field:
        beam = fitted_beam(field)
        kernel = beam.kernel(np.diag([-field.pixel, field.pixel]), field.shape)
        images[RESTORED] = fftconvolve(found.sparse + found.smooth, kernel, "same") + found.residual
        beamed = {"BUNIT": "Jy/beam", **beam._asdict()}
    for name, image in images.items():
        write_fits(out / name, image, frame, marks if name in FITS_FILES[:2] else marks | beamed)
    return list(images)
