"""Spectra in FITS: in a table's columns or cells, or in an image with its axis in the header."""

import math
import re
from typing import Any

import numpy as np

from ...errors import InputError
from ...validation import Array
from .headers import along
from .picture import Axis, FitsFrame, Measurements, as_picture
from .reading import Reading
from .spectra import FEWEST, one_row, spectrum
from .text import Column, check_size


def table_spectrum(table: Any, reading: Reading) -> Measurements:
    """It has a row for each place, as JWST's, or all in one row, as ESO's."""
    check_size(table.size)
    cells = {
        number: _physical(table.data, field)
        for number, field in enumerate(table.columns, 1)
        if table.data[field.name].dtype.kind in "biuf"
    }
    # A row's other cells describe its spectrum.
    shape = max((values.shape for values in cells.values()), key=math.prod, default=(0,))
    if shape[-1] < FEWEST or not shape[0]:
        raise InputError(f"it holds no image, and its table no spectrum of {FEWEST} values or more")
    names = [
        f"{field.name} ({field.unit})" if field.unit else field.name for field in table.columns
    ]
    columns = {
        number: Column(names[number - 1], one_row(values, reading.row))
        for number, values in cells.items()
        if values.shape == shape
    }
    return spectrum(columns, reading)


def image_spectrum(
    values: Array, weights: Array, frame: FitsFrame, reading: Reading
) -> Measurements | None:
    """If the image is one line, or a few long rows, and its header gives their axis."""
    header = frame.header
    count, length = np.atleast_2d(values).shape
    number = frame.shape[::-1].index(length) + 1
    is_few = count == 1 or count < FEWEST < length / count or reading.row is not None
    if not is_few or f"CRVAL{number}" not in header:
        return None
    start = header[f"CRVAL{number}"]
    places = along(header, number)
    kind = header.get(f"CTYPE{number}") or "x"
    if re.fullmatch(r"MULTISPE|....-(TAB|GR[AI]|.2.)", kind):
        raise InputError(f"its axis {kind} is not linear; save it as a table of x and y")
    if kind.endswith("-LOG"):
        places = start * np.exp(places / start - 1)
    if header.get("DC-FLAG") == 1:  # IRAF's mark of a logarithmic axis
        places = 10**places
    across = f"{kind} ({header.get(f'CUNIT{number}', '')})"
    axis = Axis(places, across.removesuffix(" ()"), header.get("BUNIT", "y"))
    values, weights = (one_row(rows, reading.row) for rows in (values, weights))
    return as_picture(values, weights, frame if count == 1 else None, axis)


def _physical(rows: Any, field: Any) -> Array:
    """TNULL is the stored value, before TSCAL and TZERO. In an ASCII table it is text."""
    stored = np.asarray(rows)[field.name]
    values = np.asarray(rows[field.name], float)
    if stored.dtype.kind == "S":
        stored = np.char.strip(stored).astype(str)
    return np.where(stored.reshape(values.shape) == field.null, np.nan, values)
