"""What `spsbench solve` writes beside the solution: FITS images or a table, and the figure."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..output.figures import save, theme
from ..output.spreadsheets import write_csv
from .beams import blurred, fitted_beam
from .components import axis_of, components_figure
from .readers.fits import write_fits
from .separating import Separation
from .solutions import FILES, FITS_FILES, FORMAT, TABLE


def write_images(out: Path, title: str, found: Separation, note: str) -> list[str]:
    """The names of the files written."""
    given = found.posed.given
    names = list(FILES)
    parts = {"sparse": found.sparse, "smooth": found.smooth, "residual": found.residual}
    if given.frame:
        images = list(parts.values())
        marks = {"REFIT": (found.refitted, "fitted again without the threshold's bias")}
        beamed: dict[str, Any] = marks
        if field := found.posed.field:
            beam = fitted_beam(field)
            kernel = beam.kernel(np.diag([-field.pixel, field.pixel]), field.shape)
            images.append(blurred(found.sparse + found.smooth, kernel) + found.residual)
            beamed = marks | beam._asdict() | {"BUNIT": f"{field.seen.unit}/beam"}
        for name, image, cards in zip(
            FITS_FILES, images, (marks, marks, beamed, beamed), strict=False
        ):
            write_fits(out / name, image, given.frame, cards)
            names.append(name)
    if found.sparse.ndim == 1:
        columns = {"x": axis_of(found).places, "input": given.shown(), **parts, "format": FORMAT}
        columns["corrected"] = given.shown() - found.smooth
        write_csv(out / TABLE, pd.DataFrame(columns))
        names.append(TABLE)
    with theme():
        save(components_figure(found, title, note), out / FILES[2])
    return names
