"""A spectrum or a diffraction pattern: a column of values, and mostly one of their places."""

import re

import numpy as np

from ...errors import InputError, warn
from ...validation import Array, Shape
from .picture import Axis, Picture, choose, grey

FEWEST = 16  # rows
UNEVEN = 0.1  # of the usual step
_FLUX = re.compile(r"flux\s*([(\[].*)?", re.IGNORECASE)


def or_spectrum(values: Array, shape: Shape | None) -> Picture:
    """An array with a side of two may hold x and y, unless the user gave its `shape`."""
    pair = values if len(values) == 2 else values.T
    may_be = values.ndim == len(pair) == 2 and values.shape != shape
    if may_be and values.size >= 2 * FEWEST and is_axis(pair[0]):
        return spectrum(pair[0], pair[1], "x", "y")
    return Picture(values)


def choose_columns(
    columns: dict[int, Array], names: dict[int, str], wanted: str | None
) -> tuple[int, int]:
    """The axis and the signal among a file's columns, which are numbered from 1.

    The axis is the first that rises or falls. A flux is the first signal. A lone column is both.
    """
    axes = (number for number, values in columns.items() if is_axis(values[~np.isnan(values)]))
    axis = next(axes, min(columns))
    if axis != min(columns):
        warn(f"column {axis} is the first to rise or fall, so it is x")
    signals = [number for number in columns if number != axis] or [axis]
    signals.sort(key=lambda number: not _FLUX.fullmatch(names[number]))
    labels = {number: names[number] for number in signals}
    return axis, choose(labels, wanted, "signals", "--column")


def spectrum(places: Array | None, heights: Array, across: str, up: str) -> Picture:
    """`across` and `up` name the two columns. Without `places`, the rows are counted."""
    if np.isnan(heights).all() or (places is None and is_axis(heights)):
        raise InputError(
            "its signal column is empty; choose another with --column, or export both x and y"
        )
    if places is None:
        places = np.arange(heights.size)
        across = "sample"
    if not is_axis(places):
        raise InputError(
            "as a spectrum, it needs a column x that rises or falls from row to row; as Fourier "
            "samples, it needs a header with the columns u, v, re and im"
        )
    steps = abs(np.diff(places))
    if np.ptp(steps) > 2 * UNEVEN * np.median(steps):
        warn(
            f"its steps are uneven, from {steps.min():.3g} to {steps.max():.3g}, but are treated "
            "as equal: --scale counts rows"
        )
    return Picture(grey(heights), axis=Axis(places.copy(), across, up))


def is_axis(places: Array) -> bool:
    """Whether they rise or fall. Some may repeat, but not nearly all, as a sorted u does."""
    steps = np.diff(places)
    is_ordered = (steps >= 0).all() or (steps <= 0).all()
    return bool(is_ordered and np.count_nonzero(steps) > steps.size / 4)
