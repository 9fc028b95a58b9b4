"""A spectrum in a FITS table: a row for each place, as JWST's, or all in one row, as ESO's."""

import math
from typing import Any

import numpy as np

from ...errors import InputError, warn
from .picture import Picture
from .spectra import FEWEST, choose_columns, spectrum
from .text import check_size


def read_table_spectrum(table: Any, column: str | None) -> Picture:
    check_size(table.size)
    fields = {
        number: field
        for number, field in enumerate(table.columns, 1)
        if table.data[field.name].dtype.kind in "iuf"
    }
    shapes = (table.data[field.name].shape for field in fields.values())
    shape = max(shapes, key=math.prod, default=(0,))  # a row's other cells describe its spectrum
    if shape[-1] < FEWEST or not shape[0]:
        raise InputError(f"it holds no image, and its table no spectrum of {FEWEST} values or more")
    if math.prod(shape) > shape[-1]:
        warn("each row holds a spectrum; the first is used")
    columns = {}
    names = {}
    for number, field in fields.items():
        if (cells := table.data[field.name]).shape == shape:
            values = cells.flat[: shape[-1]]
            columns[number] = np.where(values == field.null, np.nan, values.astype(float))
            names[number] = f"{field.name} ({field.unit})" if field.unit else field.name
    axis, signal = choose_columns(columns, names, column)
    if axis == signal:
        return spectrum(None, columns[signal], "", names[signal])
    placed = ~np.isnan(columns[axis])
    if not placed.all():
        warn(f"{np.count_nonzero(~placed)} row(s) have no {names[axis]}, and are left out")
    return spectrum(columns[axis][placed], columns[signal][placed], names[axis], names[signal])
