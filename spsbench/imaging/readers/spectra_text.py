"""A spectrum as text. It needs no header, so its rows are told from its titles by their numbers."""

import itertools
import math
import re
import statistics
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from ...errors import InputError, warn
from ...validation import MAX_PIXELS
from . import text
from .numerals import readings
from .picture import Picture
from .spectra import FEWEST, choose_columns, spectrum

_MISSING = "nan", "na", "n/a", "#n/a"
_END_OF_A_ROW = re.compile(r"(\d[.,]\d+|\binf(inity)?|#[A-Z/0]+[!?])\W*$", re.IGNORECASE)
_PACKED_JCAMP = re.compile(r"\s*##\s*(XYDATA|DATA ?TABLE)\s*=\s*\(X\+\+", re.IGNORECASE)

Values = dict[int, float]  # the numbers of a line, by their column from 1; NaN is missing


def read_spectrum(path: Path, decimal: str | None, column: str | None) -> Picture | None:
    """None if the text has no run of rows with numbers. `column` chooses among its signals."""
    head = text.head_of(path)
    if any(map(_PACKED_JCAMP.match, head)):
        raise InputError("it is packed JCAMP-DX; export it as two columns of text, x and y")
    separator = _separator(head, decimal)
    rows = _values(head, separator)
    filled = list(filter(None, rows))
    if len(filled) < FEWEST:
        return None
    numbers = statistics.mode(map(tuple, filled))
    columns = {k: np.array([row[k] for row in filled if tuple(row) == numbers]) for k in numbers}
    layout = _layout(head, separator, rows, numbers)
    header = text.header_cells(layout.header, separator)
    names = {k: header[k - 1] if len(header) == layout.width else "" for k in numbers}
    axis, signal = choose_columns(columns, names, column)
    pairs = partial(_pairs, path, layout, axis, signal)
    (places, heights), _ = text.read_numbers(pairs, ["x", "y"], decimal)
    labels = names[axis] or "x", names[signal] or "y"
    return spectrum(None if axis == signal else places, heights, *labels)


def _separator(head: list[str], decimal: str | None) -> str:
    """The one that gives the most rows of several numbers, or else of one."""
    sizes = {mark: np.array(list(map(len, _values(head, mark)))) for mark in text.SEPARATORS}
    separator = max(sizes, key=lambda mark: np.sum(sizes[mark] > 1))
    several = np.sum(sizes[separator] > 1)
    if several < FEWEST:
        return max(sizes, key=lambda mark: np.sum(sizes[mark] == 1))
    if np.sum(sizes[";"] == 1) < several:
        return separator
    # 54,5 is one number, unless the digits on one side of such commas count up or down.
    pairs = [list(row.values()) for row in _values(head, separator) if len(row) == 2]
    if decimal not in ("comma", ","):
        if abs(np.sign(np.diff(pairs, axis=0)).mean(axis=0)).max() > 0.9:
            return separator
        warn("no column rises or falls, so each line is taken as one number")
    return ";"


def _layout(
    head: list[str], separator: str, rows: list[Values], numbers: tuple[int, ...]
) -> text.Layout:
    """Where the rows start, and the header above them. Most `rows` fill the columns `numbers`."""
    cells = [text.split_cells(written, separator) for written in head]
    filled = [k for k in range(len(head)) if any(cells[k])]
    whole = {k for k in filled if rows[k].keys() >= set(numbers[:2])}
    width = statistics.mode(len(cells[k]) for k in whole)
    if len(numbers) > 1:
        whole = {k for k in whole if not math.isnan(rows[k][numbers[0]])}
    # A title may hold numbers too, so the data start where three rows follow each other.
    start = next((n for n in range(len(filled)) if whole >= set(filled[n : n + 3])), 0)
    preamble = filled[start]
    header = ""
    for k in reversed(filled[:start]):
        fits = min(width, 2) <= len(cells[k]) <= width
        if fits and math.isfinite(rows[k].get(numbers[0], math.nan)):
            preamble = k  # its x is a number, so it is a row, and what it lacks is an error
            continue
        is_row = fits and numbers[:2][-1] in rows[k]
        if (is_row or _END_OF_A_ROW.search(head[k])) and not text.COMMENT.match(head[k]):
            warn(f"line {k + 1}, {head[k][:40]!r}, does not start with a number, and is left out")
        if not is_row:
            header = head[k]
            break
    if separator != " ":
        width = max(width, len(text.header_cells(header, separator)))
    return text.Layout(separator, preamble, header, width)


def _pairs(path: Path, layout: text.Layout, axis: int, signal: int) -> Iterator[text.Row]:
    """The place and the height in each row, up to the text that may follow the rows."""
    rows = text.rows_of(path, layout)
    for count, (line, cells) in enumerate(rows):
        if axis not in _numbers(cells[:axis]) and _is_a_footer(rows, {axis, signal}):
            warn(f"what follows its rows, from line {line} on, is not used")
            return
        if count == MAX_PIXELS:
            raise InputError(f"it is past the size limit of {MAX_PIXELS:,} values")
        place, height = layout.pick(line, cells, [axis - 1, signal - 1])
        is_missing = not height or height.lower() in _MISSING
        yield line, [None if axis == signal else place, None if is_missing else height]


def _is_a_footer(rest: Iterator[tuple[int, list[str]]], numbers: set[int]) -> bool:
    """Whether the rows have ended before the `rest`. It reads that, so a False must be an error.

    They have not if the next line is a row, or if a long run of rows comes later.
    """
    runs = itertools.groupby(_numbers(cells).keys() >= numbers for _, cells in rest)
    return not any(
        are_rows and (index == 0 or len(list(run)) >= FEWEST)
        for index, (are_rows, run) in enumerate(runs)
    )


def _values(head: list[str], separator: str) -> list[Values]:
    return [_numbers(text.split_cells(written, separator)) for written in head]


def _numbers(cells: list[str]) -> Values:
    """They are good only for ordering the rows, as 1,234 may be 1234."""
    values: Values = {}
    for number, cell in enumerate(cells, 1):
        for value in [math.nan] if cell.lower() in _MISSING else readings(cell).values():
            values.setdefault(number, value)
    return values
