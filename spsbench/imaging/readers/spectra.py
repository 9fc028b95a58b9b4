"""A spectrum among a file's columns: its axis, its signal, and the signal's noise and flags."""

import numpy as np

from ...errors import InputError, warn
from ...validation import Array
from .names import WEIGHING, choose, role, stated_weights, weighing
from .picture import Axis, Measurements, as_picture, check_shape, grey
from .reading import Reading
from .text import Column, Columns

FEWEST = 16  # rows


def spectrum(columns: Columns, reading: Reading) -> Measurements:
    """Without a column for the axis, the rows are counted."""
    names = {k: column.name for k, column in columns.items()}
    axes = _axes(columns)
    signal = _signal(columns, reading.column)
    heights = columns[signal].used()
    companions = [] if reading.unweighted else weighing(names, signal)
    weights = stated_weights(heights, [(names[k], columns[k].used()) for k in companions])
    axis = next((columns[k] for k in axes if k != signal), None)
    places = axis.used() if axis else np.arange(heights.size)
    placed = ~np.isnan(places)
    if not placed.all():
        warn(f"{np.count_nonzero(~placed):,} row(s) have no x, and are left out")
    labels = (axis.name or "x") if axis else "sample", names[signal] or "y"
    return as_picture(heights[placed], weights[placed], axis=Axis(places[placed], *labels))


def text_spectrum(columns: Columns, lines: Array, reading: Reading) -> Measurements:
    """Numbers above the rows, such as their count or an exposure, look like rows themselves."""
    if lines.size < max(FEWEST, len(columns) * (reading.column is None)):
        raise InputError(
            f"it has {lines.size} row(s) of {len(columns)} cell(s), so it is no spectrum, nor has "
            "it the columns u and v. If its spectra lie in rows, transpose it"
        )
    name, first, _ = columns[1]
    jump = min(abs(np.diff(first[:8])).max(), abs(first[0] - first[8]))
    is_count = first[0] == first.size - 1 and first[0] != first[1] + 1
    is_settled = reading.column or role(name) in ("flux", "signal", len(columns) > 1 and "axis")
    if not is_settled and (is_count or 0 < 3 * np.ptp(first[8:24]) < jump):
        raise InputError(
            f"line {lines[0]} may hold a setting or a count, as the first numbers do not fit the "
            "next. Put # before such lines, or take them as data with --column"
        )
    return spectrum(columns, reading)


def from_numpy(values: Array, reading: Reading) -> Measurements:
    """A long, narrow array that starts with an axis is a spectrum, unless its shape is given."""
    if values.ndim > 2:
        values = values.squeeze()
    if values.shape[2:] in ((3,), (4,)):
        warn("its last axis is taken as red, green and blue")
        values = grey(values)
    check_shape(values.shape)
    lines = values if len(values) < FEWEST else values.T
    is_narrow = values.ndim == 2 and 1 < len(lines) < FEWEST <= lines.shape[1]
    if is_narrow and values.shape != reading.shape and _is_axis(lines[0]):
        return spectrum({k: Column("", line) for k, line in enumerate(lines, 1)}, reading)
    return as_picture(values)


def one_row(values: Array, row: int | None) -> Array:
    """Of spectra that are stored one in each row."""
    rows = values.reshape(-1, values.shape[-1])
    row = 1 if row is None and len(rows) == 1 else row
    if not row or row not in range(1, len(rows) + 1):
        raise InputError(f"each row holds a spectrum; choose with --row, from 1 to {len(rows)}")
    return rows[row - 1]


def _is_axis(values: Array) -> bool:
    """Whether they rise or fall. Some may repeat, but not nearly all, as a sorted u does."""
    return _moves(values) > values.size / 4


def _moves(values: Array) -> int:
    """The number of steps that are not zero, or -1 if they go both up and down."""
    steps = np.diff(values[~np.isnan(values)])
    return -1 if (steps > 0).any() and (steps < 0).any() else np.count_nonzero(steps)


def _signal(columns: Columns, wanted: str | None) -> int:
    """Unless it is asked for, a signal is no column that only rises or falls."""
    candidates = {
        k: name
        for k, (name, values, _) in columns.items()
        if wanted is not None or _moves(values) < 0
    }
    if not candidates:
        raise InputError(
            "its signal column is empty, or only rises or falls; choose one with --column"
        )
    return choose(candidates, wanted, "signals", "--column")


def _axes(columns: Columns) -> list[int]:
    """Those that may be x. A name goes first, and a column that only counts the rows goes last."""
    roles = {k: role(name) for k, (name, values, _) in columns.items() if _moves(values)}
    varied = [k for k in roles if roles[k] not in WEIGHING]
    named = [k for k in roles if roles[k] == "axis"]
    axes = [k for k in named or varied if _is_axis(columns[k].values)]
    if len(varied) > 1 and not axes:
        raise InputError(
            "as a spectrum, it needs a column x that rises or falls from row to row, so save "
            "several blocks or scans as a file each; as Fourier samples, it needs a header with "
            "the columns u, v, re and im"
        )
    return sorted(axes, key=lambda k: _counts_rows(columns[k].values))


def _counts_rows(values: Array) -> bool:
    return values[0] in (0, 1) and bool((np.diff(values) == 1).all())
