"""A spectrum or a diffraction pattern: a column of places, and one of values."""

import itertools
import re
import unicodedata
import warnings
from array import array
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...validation import MAX_PIXELS, Array
from .numerals import Numerals
from .picture import Axis, Picture, grey
from .tables import HEADER_WITHIN, MAX_TABLE_BYTES, lines_of, split_cells

FEWEST = 16  # rows
MAX_LISTED = 8  # signals, in a message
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


def read_spectrum(path: Path, decimal: str | None, column: str | None = None) -> Picture | None:
    """None if the text has no run of rows with a place and its values.

    `column` chooses among several signals: by name, or by its number in the file, from 1.
    """
    if path.stat().st_size > MAX_TABLE_BYTES:
        raise InputError("it is past the size limit of 2 GiB for a table; use NPY")
    with lines_of(path) as numbered:
        head = [text for _, text in itertools.islice(numbered, HEADER_WITHIN + 99)]
    if any(re.match(r"\s*##\s*(XYDATA|DATA ?TABLE)\s*=\s*\(X\+\+", text, re.I) for text in head):
        raise InputError("it is packed JCAMP-DX; export it as two columns of text, x and y")
    if not (layout := _layout(head)):
        _refuse_a_lone_column(head)
        return None
    numerals, place = Numerals(decimal), layout.place_of(column)
    with lines_of(path) as numbered:
        rows = itertools.islice(numbered, layout.first, None)
        columns, remarks = _values(rows, layout, place, numerals)
    if mark := numerals.settle():
        return read_spectrum(path, mark, column)
    names = [layout.name_of(layout.places[0]) or "x", layout.name_of(place) or "y"]
    if np.isnan(columns[1]).all():
        raise InputError(f"its signal column {names[1]!r} is empty; choose another with --column")
    if len(layout.places) > 3 and not (np.diff(columns[0]).all() and _is_ordered(columns[0])):
        return None  # a table of another kind
    if column is None and len(layout.places) > 2:
        remarks.append(
            f"it has several signals: {layout.signals()}. The first is used; choose with --column"
        )
    if _numeric(layout.title, layout.separator):
        remarks.append(f"{layout.title[:40]!r} is taken as a title")
    for remark in remarks:
        warnings.warn(remark, stacklevel=2)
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

    def name_of(self, place: int) -> str:
        text = self.title.lstrip("#% ").strip(" ")
        spaced = self.separator == " "
        cells = re.split(r"\s+(?![(\[])", text) if spaced else _cells(text, self.separator)
        return cells[place] if len(cells) == self.width else ""

    def signals(self) -> str:
        listed = [f"{place + 1} {self.name_of(place)}".strip() for place in self.places[1:]]
        return ", ".join(listed[:MAX_LISTED]) + (", …" if listed[MAX_LISTED:] else "")

    def place_of(self, column: str | None) -> int:
        if column is None:
            return self.places[1]
        wanted, later = column.strip().casefold(), range(self.places[0] + 1, self.width)
        named = [place for place in later if self.name_of(place).casefold() == wanted]
        if len(found := named or [place for place in later if str(place + 1) == wanted]) != 1:
            raise InputError(
                f"--column {column} does not name one of its signals: {self.signals()}"
            )
        return found[0]


def _values(
    rows: Iterator[tuple[int, str]], layout: _Layout, place: int, numerals: Numerals
) -> tuple[Array, list[str]]:
    """The places and the heights, and remarks on the lines that were left out."""
    values, skipped, remarks = array("d"), [], []
    for line, text in rows:
        if not (cells := _cells(text, layout.separator)):
            continue
        if text == layout.title or re.match(r"\s*[#%](?![A-Z/0]+[!?]|N/A)", text):
            skipped.append(line)
            continue
        if layout.places[0] not in _numeric(text, layout.separator) and _is_a_footer(rows, layout):
            remarks.append(f"what follows its rows, from line {line} on, is not used")
            break
        if len(cells) > layout.width or layout.separator not in text:
            raise InputError(f"line {line} has {len(cells)} cell(s), the others {layout.width}")
        x, y = ((cells + [""] * layout.width)[k] for k in (layout.places[0], place))
        values.append(numerals.read(x, line, "x"))
        values.append(np.nan if y.casefold() in _MISSING else numerals.read(y, line, "y"))
        if len(values) > 2 * MAX_PIXELS:
            raise InputError(f"it is past the size limit of {MAX_PIXELS:,} values")
    if skipped:
        remarks.insert(0, f"skipped {len(skipped)} line(s), the first at line {skipped[0]}")
    return np.frombuffer(values).reshape(-1, 2).T, remarks


def _is_a_footer(rest: Iterator[tuple[int, str]], layout: _Layout) -> bool:
    """Whether the rows have ended before the `rest`. It reads that, so a False must be an error.

    They have not if the next line is a row, or if a long run of rows comes later.
    """
    run = 0
    for number, later in enumerate(later for _, later in rest if later.strip()):
        run = run + 1 if _numeric(later, layout.separator) == layout.places else 0
        if run >= FEWEST or (run and not number):
            return False
    return True


def _refuse_a_lone_column(head: list[str]) -> None:
    for separator in _SEPARATORS:
        rows = [text for text in head if separator in text.strip(" ") and _is_lone(text, separator)]
        titles = [
            text
            for text in head
            if len(_cells(text, separator)) == 2 and not _numeric(text, separator)
        ]
        lone = [text for text in head if _is_lone(text, separator)]
        if len(rows) >= FEWEST or (titles and len(lone) >= FEWEST and separator != " "):
            raise InputError("its signal column is empty; export the spectrum with its values")


def _is_lone(text: str, separator: str) -> bool:
    """Whether it has a number, and then only missing values."""
    cells = _cells(text, separator)
    return _numeric(text, separator) == [0] and all(
        cell.casefold() in _MISSING for cell in cells[1:]
    )


def _layout(head: list[str]) -> _Layout | None:
    def rows_with(separator: str) -> list[int]:
        return [k for k, text in enumerate(head) if len(_numeric(text, separator)) > 1]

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
