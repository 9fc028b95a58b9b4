"""A spectrum or a diffraction pattern: a column of places, and one of values."""

import itertools
import re
import unicodedata
import warnings
from array import array
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..validation import MAX_PIXELS, Array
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
        layout = _layout([text for _, text in itertools.islice(numbered, HEADER_WITHIN + 99)])
    if not layout:
        return None
    numerals, values, skipped = Numerals(decimal), array("d"), []
    with lines_of(path) as numbered:
        for line, text in itertools.islice(numbered, layout.first, None):
            if not (cells := _cells(text, layout.separator)):
                continue
            if text == layout.title or re.match(r"\s*[#%](?![A-Z/0]+[!?]|N/A)", text):
                skipped.append(line)
                continue
            if len(cells) > layout.width or layout.separator not in text:
                raise InputError(f"line {line} has {len(cells)} cell(s), the others {layout.width}")
            x, y = ((cells + [""] * layout.width)[k] for k in layout.places[:2])
            values.append(numerals.read(x, line, "x"))
            values.append(np.nan if y.casefold() in _MISSING else numerals.read(y, line, "y"))
            if len(values) > 2 * MAX_PIXELS:
                raise InputError(f"it is past the size limit of {MAX_PIXELS:,} values")
    if mark := numerals.settle():
        return read_spectrum(path, mark)
    for wanted, words in (
        (skipped, f"skipped {len(skipped)} line(s), the first at line {min(skipped, default=0)}"),
        (len(layout.places) > 2, "its third column of numbers is not used"),
        (_numeric(layout.title, layout.separator), f"{layout.title[:40]!r} is taken as a title"),
    ):
        if wanted:
            warnings.warn(words, stacklevel=2)
    columns, names = np.frombuffer(values).reshape(-1, 2).T, layout.names()
    if not _is_ordered(columns[0]) and _is_ordered(columns[1]):
        columns, names = columns[::-1], names[::-1]
    if not _is_ordered(columns[0]):
        raise InputError("as a spectrum, its first column must rise or fall from row to row")
    return _signal(columns[0], columns[1], names[0], names[1])


class _Layout(NamedTuple):
    """The rows start after `first` lines, and have their numbers at `places`."""

    separator: str
    first: int
    places: list[int]
    width: int
    title: str

    def names(self) -> list[str]:
        text = self.title.lstrip("#% ").strip(" ")
        spaced = self.separator == " "
        cells = re.split(r"\s+(?![(\[])", text) if spaced else _cells(text, self.separator)
        return [cells[k] for k in self.places[:2]] if len(cells) == self.width else ["x", "y"]


def _layout(head: list[str]) -> _Layout | None:
    def rows_with(separator: str) -> list[int]:
        return [k for k, text in enumerate(head) if len(_numeric(text, separator)) in (2, 3)]

    separator = max(_SEPARATORS, key=lambda mark: len(rows_with(mark)))
    if len(rows := rows_with(separator)) < FEWEST:
        return None
    places = _numeric(head[rows[len(rows) // 2]], separator)
    rows = [k for k in rows if _numeric(head[k], separator)[:2] == places[:2]]
    filled = [k for k, text in enumerate(head) if _cells(text, separator)]
    # A title may hold numbers too, so the data start where three rows follow each other.
    start = next((n for n in range(len(filled)) if set(filled[n : n + 3]) <= set(rows)), 0)
    while start and places[0] in _numeric(text := head[filled[start - 1]], separator):
        if separator not in text:  # a count of the rows
            break
        start -= 1
    width = max(len(_cells(head[k], separator)) for k in rows[len(rows) // 2 :][:3])
    title = head[filled[start - 1]] if start else ""
    width = max(width, len(_cells(title, separator)) * (separator != " "))
    return _Layout(separator, filled[start], places, width, title)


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


def _numeric(text: str, separator: str) -> list[int]:
    """Which cells are numbers."""
    cells = _cells(unicodedata.normalize("NFKC", text), separator)
    return [k for k, cell in enumerate(cells) if _NUMBER.fullmatch(cell) and cell[-1] != ","]
