"""A spectrum or a diffraction pattern: a column of places, and one of values."""

import re
import warnings
from array import array
from pathlib import Path

import numpy as np

from ..model.errors import InputError
from ..model.validation import MAX_PIXELS, Array
from .numerals import Numerals
from .picture import Axis, Picture, grey
from .tables import HEADER_WITHIN, MAX_TABLE_BYTES, lines_of, split_cells

FEWEST = 16  # rows
UNEVEN = 0.1  # of the usual step
_SEPARATORS = ";", "\t", "|", " ", ","  # a comma comes last, as it may mark decimals
_NUMBER = re.compile(r"[-+−–]?[.,]?\d(?:[\d.,'’ \xa0\u202f]*[\d.,])?(?:[eEdD][-+−]?\d+)?")
_MISSING = "", "nan", "na", "n/a", "#n/a"


def from_array(values: Array) -> Picture | None:
    """If one side of the array is two, and its first line runs in one direction."""
    if values.ndim != 2 or min(values.shape) != 2 or max(values.shape) < FEWEST:
        return None
    places, heights = values.T if values.shape[1] == 2 else values
    return _signal(places, heights, "x", "y") if _is_ordered(places) else None


def read_spectrum(path: Path, decimal: str | None) -> Picture | None:
    """None if the text has no run of rows with two or three numbers."""
    if path.stat().st_size > MAX_TABLE_BYTES:
        raise InputError("it is past the size limit of 2 GiB for a table; use NPY")
    with lines_of(path) as numbered:
        head = [text for _, (_, text) in zip(range(HEADER_WITHIN + 99), numbered, strict=False)]
    separator = max(_SEPARATORS, key=lambda mark: sum(_is_row(text, mark) for text in head))
    rows = [k for k, text in enumerate(head) if _is_row(text, separator)]
    if len(rows) < FEWEST:
        return None
    filled = [k for k, text in enumerate(head) if any(_cells(text, separator))]
    # A title may hold numbers too, so the data start where three rows follow each other.
    first = next((k for n, k in enumerate(filled) if set(filled[n : n + 3]) <= set(rows)), rows[0])
    while (before := [k for k in filled if k < first]) and _starts_a_row(
        head[before[-1]], separator
    ):
        first = before[-1]
    title = head[before[-1]].lstrip("#% ") if before else ""
    names = (
        _cells(title, separator) if separator != " " else re.split(r"\s+(?![(\[])", title.strip())
    )
    width = len(_cells(head[rows[len(rows) // 2]], separator))
    numerals, values, skipped = Numerals(decimal), array("d"), []
    with lines_of(path) as numbered:
        for line, text in numbered:
            if line <= first or not any(cells := _cells(text, separator)):
                continue
            if text.lstrip().startswith(("#", "%")) or text == head[first - 1] * bool(first):
                skipped.append(line)
                continue
            if len(cells) > width or (len(cells) < 2 and separator not in text):
                raise InputError(f"line {line} has {len(cells)} cell(s), but the others {width}")
            x, y = [*cells, ""][:2]
            values.append(numerals.read(x, line, "x"))
            values.append(np.nan if y.casefold() in _MISSING else numerals.read(y, line, "y"))
            if len(values) > 2 * MAX_PIXELS:
                raise InputError(f"it is past the size limit of {MAX_PIXELS:,} values")
    if mark := numerals.settle():
        return read_spectrum(path, mark)
    if skipped:
        warnings.warn(f"skipped {len(skipped)} line(s), the first at {skipped[0]}", stacklevel=2)
    if width > 2:
        warnings.warn("its third column is not used", stacklevel=2)
    columns, names = (
        np.frombuffer(values).reshape(-1, 2).T,
        names if len(names) == width else ["x", "y"],
    )
    if not _is_ordered(columns[0]) and _is_ordered(columns[1]):
        columns, names = columns[::-1], names[1::-1]
    if not _is_ordered(columns[0]):
        raise InputError("as a spectrum, its first column must rise or fall from row to row")
    return _signal(columns[0], columns[1], names[0], names[1])


def _signal(places: Array, heights: Array, across: str, up: str) -> Picture:
    steps = np.abs(np.diff(places))
    if np.ptp(steps) > 2 * UNEVEN * np.median(steps):
        warnings.warn(
            f"its steps are uneven, from {steps.min():.3g} to {steps.max():.3g}, but are treated "
            "as equal: --scale counts rows",
            stacklevel=2,
        )
    return Picture(grey(heights.copy()), axis=Axis(places.copy(), across, up))


def _is_ordered(places: Array) -> bool:
    steps = np.diff(places)
    return bool(steps.any() and ((steps >= 0).all() or (steps <= 0).all()))


def _cells(text: str, separator: str) -> list[str]:
    cells = split_cells(text[:10_000], separator)
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_row(text: str, separator: str) -> bool:
    cells = _cells(text, separator)
    return len(cells) in (2, 3) and all(
        _NUMBER.fullmatch(cell) and cell[-1] != "," for cell in cells
    )


def _starts_a_row(text: str, separator: str) -> bool:
    """Whether it is a row of data, perhaps a faulty one."""
    x, y, *rest = [*_cells(text, separator), ""]
    is_value = y.casefold() in _MISSING or y.lstrip("-+.")[:1].isdigit()
    return bool(separator in text and _NUMBER.fullmatch(x) and is_value and len(rest) <= 2)
