"""A spectrum in a FITS table: a row for each place, as JWST's, or all in one row, as ESO's."""

from typing import Any

import numpy as np

from ...errors import InputError, warn
from .picture import Picture
from .spectra import FEWEST, choose_columns, spectrum
from .text import check_size


def read_table_spectrum(table: Any, column: str | None) -> Picture:
    check_size(table.size)
    columns, names = {}, {}
    for number, field in enumerate(table.columns, 1):
        stored = np.asarray(table.data.field(number - 1))
        if stored.dtype.kind in "iuf" and stored.size and stored.shape[-1] >= FEWEST:
            if stored.size > stored.shape[-1]:
                warn("each row holds a spectrum; the first is used")
            stored = stored.reshape(-1, stored.shape[-1])[0]
            columns[number] = np.where(stored == field.null, np.nan, stored.astype(float))
            names[number] = f"{field.name} ({field.unit})" if field.unit else field.name
    if not columns:
        raise InputError(f"it holds no image, and its table no spectrum of {FEWEST} values or more")
    axis, signal = choose_columns(columns, names, column)
    if axis == signal:
        return spectrum(None, columns[signal], "", names[signal])
    placed = ~np.isnan(columns[axis])
    if not placed.all():
        warn(f"{np.count_nonzero(~placed)} row(s) have no {names[axis]}, and are left out")
    return spectrum(columns[axis][placed], columns[signal][placed], names[axis], names[signal])
